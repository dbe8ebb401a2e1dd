"""The JSON that geonest saves. In it a number is a float64, and a string is an exact rational."""

import inspect
import re
from typing import Any

import numpy as np

from .._errors import InputError
from .._input.domain import Domain
from .._input.numbers import Numbers, as_text, brief, read_choice
from .._input.sampled import Mesh, Pixels
from .._problems.energy import Energy, Entropy
from .._problems.problems import Congestion, Hedonic, Problem, Transport

FORMAT, VERSION = "geonest", 1

_KINDS: dict[str, Any] = {"transport": Transport, "congestion": Congestion, "hedonic": Hedonic}
_ENTROPY = re.compile(
    r"\s*(?:gn\.)?entropy\s*(?:\(\s*(?:weight\s*=)?([^()]*)\))?\s*", re.IGNORECASE
)


def is_document(data: Any) -> bool:
    return isinstance(data, dict) and data.get("format") == FORMAT


def _numbers(values: Numbers) -> Any:
    if values.are_floats:
        return values.floats.tolist()
    return np.frompyfunc(as_text, 1, 1)(np.array(values.exact, dtype=object)).tolist()


def _domain(domain: Domain) -> Any:
    parts = [
        [[[as_text(x), as_text(y)] for x, y in (*ring, ring[0])] for ring in polygon]
        for polygon in domain.polygons or [(domain.corners,)]
    ]
    if len(parts) == 1:
        return {"type": "Polygon", "coordinates": parts[0]}
    return {"type": "MultiPolygon", "coordinates": parts}


def _density(density: Any) -> Any:
    if isinstance(density, Pixels):
        low, _, high, _ = density._extent.corners
        return {"array": _numbers(density._values), "extent": list(map(as_text, low + high))}
    if isinstance(density, Mesh):
        points, values = _numbers(density._nodes), _numbers(density._values)
        return {"points": points, "triangles": density._triangles.tolist(), "values": values}
    return {"terms": [[p, q, as_text(c)] for p, q, c in density.terms]}


def _energy(energy: Energy) -> Any:
    return (
        {"entropy": as_text(energy._exact_weight)}
        if isinstance(energy, Entropy)
        else energy._source
    )


def describe_problem(problem: Problem) -> dict[str, Any]:
    kind = next(name for name, cls in _KINDS.items() if isinstance(problem, cls))
    data = {"problem": kind, "sites": _numbers(problem._sites), "domain": _domain(problem._domain)}
    densities = [_density(density) for density in problem._densities]
    if isinstance(problem, Transport):
        data["masses"] = _numbers(problem._masses)
    if isinstance(problem, Congestion):
        data["energy"] = _energy(problem._energy)
    if isinstance(problem, Hedonic):
        return data | {"densities": densities, "cost": list(problem._costs)}
    return data | {"density": densities[0], "cost": problem._costs[0]}


def _build_density(description: Any, name: str) -> Any:
    if not isinstance(description, dict):
        return description
    try:
        if set(description) - {"extent"} == {"array"}:
            return Pixels(**description)
        if set(description) == {"points", "triangles", "values"}:
            return Mesh(**description)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    try:
        terms = {(p, q): c for p, q, c in description["terms"]}
        if len(terms) == len(description["terms"]) and len(description) == 1:
            return terms
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(
        f"{name} as a table must have array and maybe extent; or points, triangles and values; "
        "or terms = [[p, q, coefficient], ...], none repeated"
    )


def _build_energy(description: Any) -> Any:
    weight = None
    if isinstance(description, dict) and set(description) in ({"entropy"}, {"weight"}):
        (weight,) = description.values()
    elif isinstance(description, str) and (match := _ENTROPY.fullmatch(description)):
        weight = match[1] or 1
    try:
        return description if weight is None else Entropy(weight)
    except InputError as error:
        raise InputError(f"energy {error}") from None


def build_problem(description: dict[str, Any]) -> Problem:
    arguments = dict(description)
    for key in ("problem", "cost"):
        if isinstance(arguments.get(key), str):
            arguments[key] = arguments[key].strip().lower()
    kind = read_choice(arguments.pop("problem", None), "problem", _KINDS)
    parameters = inspect.signature(_KINDS[kind]).parameters
    for key in arguments.keys() - parameters.keys():
        raise InputError(
            f"{brief(key)[1:-1]} is not a key of a {kind} problem: use {', '.join(parameters)}"
        )
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in arguments:
            raise InputError(f"{key} is missing")
    if "energy" in arguments:
        arguments["energy"] = _build_energy(arguments["energy"])
    if "density" in arguments:
        arguments["density"] = _build_density(arguments["density"], "density")
    if isinstance(arguments.get("densities"), list):
        arguments["densities"] = [_build_density(d, "densities") for d in arguments["densities"]]
    problem: Problem = _KINDS[kind](**arguments)
    return problem
