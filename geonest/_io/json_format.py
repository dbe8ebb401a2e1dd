"""The JSON that geonest saves. In it a number is a float64, and a string is an exact rational."""

import inspect
import math
import re
from typing import Any

import numpy as np
from flint import fmpq

from .._api.certificate import Certificate, certificate_of, potential_rows, require_provable
from .._api.interval import Interval
from .._api.markets import Barycenter, Hedonic
from .._api.problems import Congestion, Problem, Transport, potentials_shape
from .._api.read.cost import is_name
from .._api.read.districts import Districts
from .._api.read.energy import Entropy
from .._api.read.numbers import rational, read_array, read_choice, read_sites
from .._api.read.sampled import Mesh, Pixels, saved_mesh
from .._api.solution import Provenance, Solution
from .._checker.read import read_claim, read_statement, read_witness
from .._checker.statement import (
    UNDECIDED,
    Claim,
    CoupledWitness,
    Statement,
    Unproved,
    Witness,
    first_in_a_group,
)
from .._checker.verify import reprove, require_follows
from .._errors import InputError, ProofError, error_context
from .._geometry.cost import COSTS
from .._geometry.density import (
    MeshDensity,
    PixelDensity,
    SolidDensity,
    TetrahedronDensity,
    VoxelDensity,
)
from .._geometry.domain import Box, ConvexPolytope, Domain, Region
from .._numerics.exact import MAX_POTENTIAL, Numbers, as_text
from .._solve.data import Interaction, ProblemData
from .._solve.methods import METHODS
from .._solve.options import Step
from .._util import brief, data_of

FORMAT, VERSION = "geonest", 8

_KINDS: dict[str, Any] = {
    kind.__name__.lower(): kind for kind in (Transport, Congestion, Hedonic, Barycenter)
}
_SPARSE = "rows", "columns", "values"
_ENTROPY = re.compile(
    r"\s*(?:gn\.)?entropy\s*(?:\(\s*(?:weight\s*=)?([^()]*)\))?\s*", re.IGNORECASE
)


def is_document(data: Any) -> bool:
    return isinstance(data, dict) and data.get("format") == FORMAT


def _numbers(values: Numbers) -> Any:
    if values.are_floats:
        return values.floats.tolist()
    return np.frompyfunc(as_text, 1, 1)(np.array(values.exact, dtype=object)).tolist()


def _domain(domain: Domain, crs: Any) -> Any:
    if isinstance(domain, Box):
        return list(map(as_text, domain.low + domain.high))
    if domain.edges:
        vectors = [list(map(as_text, edge)) for edge in domain.edges]
        shape: dict[str, Any] = {
            "vectors": vectors,
            "origin": list(map(as_text, domain.corners[0])),
        }
    elif isinstance(domain, Region):
        shape = _region(domain)
    else:
        shape = {"points": [list(map(as_text, corner)) for corner in domain.corners]}
    return shape | ({"crs": crs} if crs else {})


def _region(domain: Region) -> dict[str, Any]:
    parts = [
        [[[as_text(x), as_text(y)] for x, y in (*ring, ring[0])] for ring in polygon]
        for polygon in domain.polygons or [(domain.corners,)]
    ]
    if len(parts) == 1:
        return {"type": "Polygon", "coordinates": parts[0]}
    return {"type": "MultiPolygon", "coordinates": parts}


def _density(density: Any) -> Any:
    if isinstance(density, PixelDensity):
        low, _, high, _ = density.extent.corners
        return {"array": _numbers(density.values), "extent": list(map(as_text, low + high))}
    if isinstance(density, VoxelDensity):
        return {"array": _numbers(density.values), "extent": _domain(density.extent, None)}
    if isinstance(density, MeshDensity | TetrahedronDensity):
        points, values = _numbers(density.nodes), _numbers(density.values)
        return {"points": points, "triangles": density.triangles.tolist(), "values": values}
    return {"terms": [[*powers, as_text(c)] for *powers, c in density.terms]}


def _energy(energy: fmpq | str) -> Any:
    if isinstance(energy, str):
        return energy
    return {"entropy": as_text(energy)} if energy else None


def _interaction(interaction: Interaction) -> Any:
    if interaction.written is not None:
        return _numbers(interaction.written)
    entries = interaction.matrix.tocoo()
    parts = entries.row, entries.col, entries.data
    return {key: part.tolist() for key, part in zip(_SPARSE, parts, strict=True)}


def describe_problem(data: ProblemData) -> dict[str, Any]:
    keys = {"problem": data.kind, "sites": _numbers(data.sites)}
    keys["domain"] = [_domain(x, data.crs) for x in data.own_domains] or _domain(
        data.domain, data.crs
    )
    if data.periodic:
        keys["periodic"] = [axis in data.periodic for axis in range(data.domain.dimension)]
    if data.names is not None:
        keys["names"] = data.names
    for key in ("masses", "fees", "capacities", "sizes", "weights"):
        if (amounts := getattr(data, key)) is not None:
            keys[key] = _numbers(amounts)
    if (people := data.population) is not None:
        keys["population"] = as_text(people)
        if data.capacities is not None:
            keys["capacities"] = [as_text(share * people) for share in data.capacities.exact]
    if data.interaction is not None:
        keys["interaction"] = _interaction(data.interaction)
    if data.outside is not None:
        keys |= (
            {"partial": True} if data.kind == "transport" else {"outside": as_text(data.outside)}
        )
    if (energy := data.energy) is not None:
        keys["energy"] = _energy(energy)
    densities = [_density(density) for density in data.densities]
    if len(densities) > 1:
        return keys | {"densities": densities, "cost": [cost.name for cost in data.costs]}
    return keys | {"density": densities[0], "cost": data.costs[0].name}


def _build_density(description: Any, name: str, is_saved: bool) -> Any:
    if not isinstance(description, dict):
        return description
    try:
        if set(description) - {"extent"} == {"array"}:
            return Pixels(**description)
        if is_saved and set(description) == {"points", "triangles", "values"}:
            return saved_mesh(**description)
        if set(description) == {"districts", "counts"}:
            return Districts(description["districts"], description["counts"])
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
        "or districts and counts; or terms = [[p, q, ..., coefficient], ...], none repeated"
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


def _build_sparse(description: dict[str, Any], sites: Any) -> Any:
    from scipy.sparse import coo_array

    if set(description) != set(_SPARSE):
        raise InputError("interaction as a table must have rows, columns and values")
    n = len(read_sites(sites, may_be_flat=True))
    values = read_array(description["values"], "interaction.values", (None,), MAX_POTENTIAL).floats
    places = []
    for key in _SPARSE[:2]:
        index = read_array(
            description[key], f"interaction.{key}", values.shape, MAX_POTENTIAL
        ).floats
        if not np.isin(index, np.arange(n)).all():
            raise InputError(f"interaction.{key} must be integers from 0 to {n - 1}")
        places.append(index.astype(int))
    return coo_array((values, tuple(places)), shape=(n, n))


def _require_keys(kind: str, arguments: dict[str, Any]) -> None:
    parameters = inspect.signature(_KINDS[kind]).parameters
    for key in arguments.keys() - parameters.keys():
        with error_context(key):
            raise InputError(
                f"{brief(key)[1:-1]} is not a key of a {kind} problem: use {', '.join(parameters)}"
            )
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in arguments:
            raise InputError(f"{key} is missing")


def _build_argument(key: str, description: Any, is_saved: bool) -> Any:
    with error_context(key):
        if key == "energy":
            return _build_energy(description)
        if key == "densities" and isinstance(description, list):
            return [_build_density(density, key, is_saved) for density in description]
        return _build_density(description, key, is_saved) if key == "density" else description


def build_problem(description: dict[str, Any], is_saved: bool = True) -> Problem:
    arguments = dict(description)
    for key in ("problem", "cost"):
        if isinstance(arguments.get(key), str) and is_name(arguments[key]):
            arguments[key] = arguments[key].strip().lower()
    with error_context("problem"):
        kind = read_choice(arguments.pop("problem", None), "problem", _KINDS)
    _require_keys(kind, arguments)
    if isinstance(arguments.get("interaction"), dict):
        with error_context("interaction"):
            arguments["interaction"] = _build_sparse(arguments["interaction"], arguments["sites"])
    problem: Problem = _KINDS[kind](
        **{k: _build_argument(k, x, is_saved) for k, x in arguments.items()}
    )
    return problem


# Problems, solutions and certificates to and from the saved JSON.

Saved = Problem | Solution | Certificate

_LARGEST_WITNESS = 1e300  # it holds v - C, and C is as large as the energy's slope


def _ends(interval: Interval | None) -> dict[str, str] | None:
    if interval is None:
        return None
    return {end: as_text(rational(getattr(interval, end), end)) for end in ("lower", "upper")}


def _describe_witness(witness: Witness | CoupledWitness) -> dict[str, Any]:
    if isinstance(witness, CoupledWitness):
        centre = [list(map(str, row)) for row in witness.centre]
        return witness._asdict() | {"centre": centre, "margin": str(witness.margin)}
    data = {
        "centre": list(map(str, witness.centre)),
        "radius": list(map(str, witness.radius)),
        "groups": witness.groups,
        "dominated": witness.dominated,
        "hints": witness.hints,
    }
    if witness.ties or witness.anchor != first_in_a_group(witness.groups):
        data["anchor"] = witness.anchor
    if ties := witness.ties:
        data["ties"] = {"lead": str(ties.margin), "slack": str(ties.slack), "links": ties.links}
    return data


def _describe_certificate(certificate: Certificate) -> dict[str, Any]:
    rows = [list(map(_ends, row)) for row in potential_rows(certificate)]
    return {
        "digits": certificate.digits,
        "nested": certificate.nested,
        "undecided": list(certificate.undecided),
        "value": _ends(certificate.value),
        "constant": _ends(certificate.constant),
        "potentials": rows if len(rows) > 1 else rows[0],
        "masses": list(map(_ends, certificate.masses)),
        "witness": _describe_witness(data_of(certificate)),
    }


def _describe_solution(solution: Solution) -> dict[str, Any]:
    names = "nested", "value", "constant", "residual", "method", "iterations"
    return {name: getattr(solution, name) for name in names} | {
        "converged": data_of(solution).converged,
        "potentials": solution.potentials.tolist(),
        "masses": solution.masses.tolist(),
        "history": [
            step._asdict() | ({} if step.residual < math.inf else {"residual": None})
            for step in solution.history
        ],
    }


def _version(data: ProblemData, body: dict[str, Any]) -> int:
    """A file that an earlier release can read says so."""
    is_solid = any(
        isinstance(x, ConvexPolytope | SolidDensity) for x in (*data.domains, *data.densities)
    )
    if is_solid or data.domain.edges:
        return 8
    if any(cost.name not in COSTS for cost in data.costs):
        return 7
    if data.is_coupled or data.own_domains or data.population is not None:
        return 6
    if data.outside is not None:
        return 5
    if "witness" in body and len(body["undecided"]) > body["witness"]["groups"].count(UNDECIDED):
        return 4
    is_priced = data.fees is not None or data.capacities is not None or data.energy == 0
    if is_priced or data.periodic or data.domain.dimension != 2:
        return 3
    return 2 if "anchor" in body.get("witness", ()) or data.names is not None else 1


def describe(result: Saved) -> dict[str, Any]:
    if isinstance(result, Certificate):
        kind = "certificate"
        problem = result.problem
        body = _describe_certificate(result)
    elif isinstance(result, Solution):
        kind = "solution"
        problem = result.problem
        body = _describe_solution(result)
    else:
        kind = "problem"
        problem = result
        body = {}
    head = {"format": FORMAT, "version": _version(data_of(problem), body), "kind": kind}
    return head | body | {"problem": describe_problem(data_of(problem))}


def _verified(
    data: Any, statement: Statement, witness: Witness | CoupledWitness, claim: Claim
) -> Claim:
    proved = reprove(statement, witness, claim, data["digits"])
    # Before version 4, the list left out the untraded goods whose price may be unique.
    is_old = data["version"] < 4
    if is_old and isinstance(witness, Witness) and claim.undecided == witness.sites_of(UNDECIDED):
        claim = claim._replace(undecided=proved.undecided)
    require_follows(claim, data["digits"], proved)
    return claim


def _build_certificate(data: Any, problem: Problem) -> Certificate:
    """The checker reads the document for itself, so that what it proves is what is written."""
    require_provable(problem, data["digits"])
    statement = read_statement(data["problem"])
    witness = read_witness(data["witness"], statement)
    sizes = witness.radius if isinstance(witness, Witness) else [witness.margin]
    if max(map(abs, (*np.ravel(witness.centre), *sizes))) > int(_LARGEST_WITNESS):
        raise InputError(f"the witness exceeds the limit {_LARGEST_WITNESS:g}")
    claim = read_claim(data, statement)
    try:
        claim = _verified(data, statement, witness, claim)
        # Two readers may take one text in two ways, and the claim must hold of the problem shown.
        if (shown := read_statement(describe_problem(data_of(problem)))) != statement:
            _verified(data, shown, witness, claim)
    except Unproved as error:
        raise ProofError(str(error)) from None
    return certificate_of(problem, data["digits"], witness, claim)


def _build_solution(data: Any, problem: Problem) -> Solution:
    shape = (len(problem.sites),)
    steps = (Step(**step) for step in data["history"])
    return Solution(
        problem,
        read_array(
            data["potentials"], "potentials", potentials_shape(data_of(problem)), MAX_POTENTIAL
        ).floats,
        read_array(data["masses"], "masses", shape, MAX_POTENTIAL).floats,
        None if data["constant"] is None else float(data["constant"]),
        float(data["residual"]),
        read_choice(data["method"], "method", METHODS),
        tuple(s._replace(residual=math.inf) if s.residual is None else s for s in steps),
        Provenance(bool(data["converged"]), float(data["value"])),
    )


def build(data: dict[str, Any], problem_only: bool = False) -> Saved:
    """A certificate is proved again, so that no unproved one exists."""
    if data.get("version") not in range(1, VERSION + 1):
        raise InputError(f"format version {brief(data.get('version'))} needs a newer geonest")
    kind = read_choice(data.get("kind"), "kind", ("problem", "solution", "certificate"))
    try:
        problem = build_problem(data["problem"])
        if problem_only or kind == "problem":
            return problem
        if kind == "solution":
            return _build_solution(data, problem)
        return _build_certificate(data, problem)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"this {kind} is damaged: {fault}") from None
