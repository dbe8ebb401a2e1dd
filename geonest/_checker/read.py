"""What a saved certificate says. In its JSON a number is a float64, and a string is a rational.

Data of the wrong shape raises KeyError, TypeError or ValueError.
"""

import math
from typing import Any

from flint import fmpq

from .arithmetic import from_float, from_text
from .geometry.lattice import corners_of, stated_images
from .statement import (
    UNDECIDED,
    Bounds,
    Claim,
    CoupledWitness,
    Hints,
    MeshData,
    PixelData,
    Point,
    Ring,
    Statement,
    Terms,
    Ties,
    Witness,
    first_in_a_group,
)


def _number(value: Any) -> fmpq:
    if isinstance(value, str):
        return from_text(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{value!r:.40} is not a number")
    return from_float(value)


def _list(values: Any, name: str, length: int | None = None) -> list[Any]:
    if not isinstance(values, list) or length not in (None, len(values)):
        raise ValueError(f"{name} must be a list" + (f" of {length}" if length else ""))
    return values


def _numbers(values: Any, name: str, length: int | None = None) -> list[fmpq]:
    return [_number(value) for value in _list(values, name, length)]


def _points(values: Any, dimension: int = 2) -> list[Point]:
    return [tuple(_numbers(point, "a point", dimension)) for point in _list(values, "points")]


def _indices(values: Any, allowed: range, length: int | None = None) -> list[int]:
    if not all(type(i) is int and i in allowed for i in _list(values, "indices", length)):
        raise ValueError(f"an index is not an integer from {allowed[0]} to {allowed[-1]}")
    return list(values)


def _density(data: Any, dimension: int) -> Terms | PixelData | MeshData:
    if "terms" in data:
        powers = (_indices(term[:-1], range(2**16), dimension) for term in data["terms"])
        return [(*p, _number(term[-1])) for p, term in zip(powers, data["terms"], strict=True)]
    if "array" in data:
        columns = len(data["array"][0])
        rows = (_list(row, "a row", columns) for row in data["array"])
        values = [{k: _number(x) for k, x in enumerate(row) if x != 0} for row in rows]
        return PixelData(_numbers(data["extent"], "extent", 4), columns, values)
    points = _points(data["points"])
    triangles = [_indices(corners, range(len(points)), 3) for corners in data["triangles"]]
    return MeshData(points, triangles, _numbers(data["values"], "values", len(points)))


def _dimension(domain: Any) -> int:
    if isinstance(domain, list):
        return len(domain) // 2
    return len(domain["origin"]) if "vectors" in domain else 3 if "points" in domain else 2


def _edges(domain: Any, dimension: int) -> Ring:
    if "vectors" not in domain:
        return ()
    return tuple(_points(_list(domain["vectors"], "vectors", dimension), dimension))


def _rings(domain: Any, dimension: int) -> list[Ring]:
    if edges := _edges(domain, dimension):
        return [corners_of(tuple(_numbers(domain["origin"], "origin", dimension)), edges)]
    if "points" in domain:
        if len(points := _points(domain["points"], 3)) < 4:
            raise ValueError("a polytope must have four points or more")
        return [tuple(points)]
    if dimension != 2:
        ends = _numbers(domain, "domain", 2 * dimension)
        return [(tuple(ends[:dimension]), tuple(ends[dimension:]))]
    polygons = domain["coordinates"]
    if domain["type"] == "Polygon":
        polygons = [polygons]
    elif domain["type"] != "MultiPolygon":
        raise ValueError("domain must be a Polygon or a MultiPolygon")
    rings = [tuple(_points(ring)) for polygon in polygons for ring in polygon]
    return [ring[:-1] if ring[0] == ring[-1] else ring for ring in rings]


def _axes(flags: Any, dimension: int) -> tuple[int, ...]:
    if not all(isinstance(flag, bool) for flag in _list(flags, "periodic", dimension)):
        raise ValueError("periodic must be true or false for each axis")
    return tuple(axis for axis, flag in enumerate(flags) if flag)


def _matrix(data: Any, n: int) -> list[list[fmpq]]:
    if not isinstance(data, dict):
        return [_numbers(row, "a row of interaction", n) for row in _list(data, "interaction", n)]
    values = _numbers(data["values"], "values")
    places = (_indices(data[key], range(n), len(values)) for key in ("rows", "columns"))
    matrix = [[fmpq(0)] * n for _ in range(n)]
    for value, i, j in zip(values, *places, strict=True):
        matrix[i][j] += value
    return matrix


def _terms(data: Any, n: int) -> dict[str, Any]:
    """The keys that may be missing."""
    keys = "masses", "fees", "capacities", "sizes"
    terms: dict[str, Any] = {k: _numbers(data[k], k, n) for k in keys if k in data}
    if "outside" in data or "partial" in data:
        is_transport = data["problem"] == "transport"
        if is_transport and data["partial"] is not True:
            raise ValueError("partial must be true, or missing")
        terms["outside"] = fmpq(0) if is_transport else _number(data["outside"])
    if "population" in data:
        people = terms["population"] = _number(data["population"])
        if not people > 0:
            raise ValueError("population must be positive")
        if "capacities" in terms:
            terms["capacities"] = [x / people for x in terms["capacities"]]
    if "interaction" in data:
        terms["interaction"] = _matrix(data["interaction"], n)
    if "weights" in data:
        terms["weights"] = _numbers(data["weights"], "weights")
    if data["problem"] == "congestion":
        energy = {"entropy": 0} if data["energy"] is None else data["energy"]
        terms["energy"] = energy if isinstance(energy, str) else _number(energy["entropy"])
    return terms


def read_statement(data: Any) -> Statement:
    """Read the value of the key `problem`."""
    kind = data["problem"]
    sites = _points(data["sites"], len(data["sites"][0]))
    domain, own = data["domain"], None
    is_list = isinstance(domain, list) and isinstance(domain[0], list | dict)
    first = domain[0] if is_list else domain
    dimension = _dimension(first)
    if kind in ("hedonic", "barycenter"):
        described = _list(data["densities"], "densities")
        costs = _list(data["cost"], "cost", len(described))
    else:
        described = [data["density"]]
        costs = [data["cost"]]
    densities = [_density(density, dimension) for density in described]
    axes = _axes(data.get("periodic", [False] * dimension), dimension)
    if is_list:
        own = [_rings(x, dimension) for x in domain]
    rings = own[0] if own else _rings(domain, dimension)
    terms = _terms(data, len(sites))
    terms["edges"] = _edges(first, dimension) if axes else ()
    return Statement(kind, sites, rings, densities, costs, periodic=axes, own_rings=own, **terms)


def _ties(data: Any, statement: Statement) -> Ties:
    links = []
    for link in _list(data["links"], "links"):
        k, owner, other = _indices(link, range(len(statement.sites) + 1), 3)
        _indices([k], range(len(statement.densities)))
        _indices([owner, other], range(len(statement.sites)))
        links.append((k, owner, other))
    return Ties(_number(data["lead"]), _number(data["slack"]), links)


def _hints(data: Any, statement: Statement) -> Hints:
    images = len(stated_images(statement).points)
    return [
        [_indices(candidates, range(images)) for candidates in _list(marginal, "hints", images)]
        for marginal in _list(data, "hints", len(statement.densities))
    ]


def read_witness(data: Any, statement: Statement) -> Witness | CoupledWitness:
    """Read the value of the key `witness`."""
    n = len(statement.sites)
    hints = _hints(data["hints"], statement)
    if statement.is_coupled:
        centre = [_numbers(row, "centre", n) for row in _list(data["centre"], "centre", len(hints))]
        (anchor,) = _indices([data["anchor"]], range(n))
        return CoupledWitness(centre, _number(data["margin"]), hints, anchor)
    groups = _indices(data["groups"], range(UNDECIDED, n), n)
    (anchor,) = _indices([data.get("anchor", first_in_a_group(groups))], range(n))
    return Witness(
        _numbers(data["centre"], "centre", n),
        _numbers(data["radius"], "radius", n),
        groups,
        _indices(data["dominated"], range(n)),
        hints,
        anchor,
        _ties(data["ties"], statement) if "ties" in data else None,
    )


def _bounds(data: Any) -> Bounds:
    return _number(data["lower"]), _number(data["upper"])


def read_claim(data: Any, statement: Statement) -> Claim:
    """Read the claim from the whole document."""
    n = len(statement.sites)
    if not isinstance(data["nested"], bool | None):
        raise ValueError("nested must be true, false or null")
    rows = [data["potentials"]]
    if statement.weights:
        rows = _list(data["potentials"], "potentials", len(statement.weights))
    return Claim(
        [None if x is None else _bounds(x) for row in rows for x in _list(row, "potentials", n)],
        [_bounds(x) for x in _list(data["masses"], "masses", n)],
        None if data["constant"] is None else _bounds(data["constant"]),
        _bounds(data["value"]),
        data["nested"],
        _indices(data.get("undecided", []), range(n)),
    )
