"""The JSON that geonest saves. In it a number is a float64, and a string is an exact rational."""

import inspect
import re
from typing import Any

import numpy as np
from flint import fmpq

from .._data.box import Box
from .._data.domain import AnyDomain, Domain
from .._data.numbers import Numbers, as_text
from .._data.problem import Record
from .._data.sampled import Raster, Triangulated
from .._errors import InputError, about
from .._input.energy import Entropy
from .._input.numbers import read_choice
from .._input.sampled import Mesh, Pixels, saved_mesh
from .._interface.problems import Congestion, Hedonic, Problem, Transport
from .._text import brief

FORMAT, VERSION = "geonest", 4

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


def _domain(domain: AnyDomain, crs: Any) -> Any:
    if isinstance(domain, Box):
        return list(map(as_text, domain.low + domain.high))
    return _region(domain) | ({"crs": crs} if crs else {})


def _region(domain: Domain) -> dict[str, Any]:
    parts = [
        [[[as_text(x), as_text(y)] for x, y in (*ring, ring[0])] for ring in polygon]
        for polygon in domain.polygons or [(domain.corners,)]
    ]
    if len(parts) == 1:
        return {"type": "Polygon", "coordinates": parts[0]}
    return {"type": "MultiPolygon", "coordinates": parts}


def _density(density: Any) -> Any:
    if isinstance(density, Raster):
        low, _, high, _ = density.extent.corners
        return {"array": _numbers(density.values), "extent": list(map(as_text, low + high))}
    if isinstance(density, Triangulated):
        points, values = _numbers(density.nodes), _numbers(density.values)
        return {"points": points, "triangles": density.triangles.tolist(), "values": values}
    return {"terms": [[*powers, as_text(c)] for *powers, c in density.terms]}


def _energy(energy: fmpq | str) -> Any:
    if isinstance(energy, str):
        return energy
    return {"entropy": as_text(energy)} if energy else None


def describe_problem(record: Record) -> dict[str, Any]:
    data = {"problem": record.kind, "sites": _numbers(record.sites)}
    data["domain"] = _domain(record.domain, record.crs)
    if record.periodic:
        data["periodic"] = [axis in record.periodic for axis in range(record.domain.dimension)]
    if record.names is not None:
        data["names"] = record.names
    for key in ("masses", "fees", "capacities"):
        if (amounts := getattr(record, key)) is not None:
            data[key] = _numbers(amounts)
    if (energy := record.energy) is not None:
        data["energy"] = _energy(energy)
    densities = [_density(density) for density in record.densities]
    if len(densities) > 1:
        return data | {"densities": densities, "cost": list(record.costs)}
    return data | {"density": densities[0], "cost": record.costs[0]}


def _build_density(description: Any, name: str, is_saved: bool) -> Any:
    if not isinstance(description, dict):
        return description
    try:
        if set(description) - {"extent"} == {"array"}:
            return Pixels(**description)
        if is_saved and set(description) == {"points", "triangles", "values"}:
            return saved_mesh(**description)
        if set(description) - {"at"} == {"points", "triangles", "values"}:
            return Mesh(**description)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    try:
        terms = {tuple(powers): c for *powers, c in description["terms"]}
        if len(terms) == len(description["terms"]) and len(description) == 1:
            return terms
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(
        f"{name} as a table must have array and maybe extent; or points, triangles and values; "
        "or terms = [[p, q, ..., coefficient], ...], none repeated"
    )


def _build_energy(description: Any) -> Any:
    if isinstance(description, str) and description.strip().lower() == "none":
        return None
    weight = None
    if isinstance(description, dict) and set(description) in ({"entropy"}, {"weight"}):
        (weight,) = description.values()
    elif isinstance(description, str) and (match := _ENTROPY.fullmatch(description)):
        weight = match[1] or 1
    try:
        return description if weight is None else Entropy(weight)
    except InputError as error:
        raise InputError(f"energy {error}") from None


def _require_keys(kind: str, arguments: dict[str, Any]) -> None:
    parameters = inspect.signature(_KINDS[kind]).parameters
    for key in arguments.keys() - parameters.keys():
        with about(key):
            raise InputError(
                f"{brief(key)[1:-1]} is not a key of a {kind} problem: use {', '.join(parameters)}"
            )
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in arguments:
            raise InputError(f"{key} is missing")


def _build_argument(key: str, description: Any, is_saved: bool) -> Any:
    with about(key):
        if key == "energy":
            return _build_energy(description)
        if key == "densities" and isinstance(description, list):
            return [_build_density(density, key, is_saved) for density in description]
        return _build_density(description, key, is_saved) if key == "density" else description


def build_problem(description: dict[str, Any], is_saved: bool = True) -> Problem:
    arguments = dict(description)
    for key in ("problem", "cost"):
        if isinstance(arguments.get(key), str):
            arguments[key] = arguments[key].strip().lower()
    with about("problem"):
        kind = read_choice(arguments.pop("problem", None), "problem", _KINDS)
    _require_keys(kind, arguments)
    problem: Problem = _KINDS[kind](
        **{k: _build_argument(k, x, is_saved) for k, x in arguments.items()}
    )
    return problem
