"""What a saved certificate says. In its JSON a number is a float64, and a string is a rational.

Data of the wrong shape raises KeyError, TypeError or ValueError.
"""

import math
from typing import Any

from flint import fmpq

from .arithmetic import from_float, from_text
from .statement import (
    UNDECIDED,
    Bounds,
    Claim,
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


def _rings(domain: Any, dimension: int) -> list[Ring]:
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


def read_statement(data: Any) -> Statement:
    """From the value of the key `problem`."""
    kind = data["problem"]
    dimension = len(data["sites"][0])
    sites = _points(data["sites"], dimension)
    if kind == "hedonic":
        described = _list(data["densities"], "densities", 2)
        costs = _list(data["cost"], "cost", 2)
    else:
        described = [data["density"]]
        costs = [data["cost"]]
    densities = [_density(density, dimension) for density in described]
    axes = _axes(data.get("periodic", [False] * dimension), dimension)
    rings = _rings(data["domain"], dimension)
    statement = Statement(kind, sites, rings, densities, costs, periodic=axes)
    terms: dict[str, Any] = {
        k: _numbers(data[k], k, len(sites)) for k in ("fees", "capacities") if k in data
    }
    if "outside" in data or "partial" in data:
        if kind == "transport" and data["partial"] is not True:
            raise ValueError("partial must be true, or missing")
        terms["outside"] = fmpq(0) if kind == "transport" else _number(data["outside"])
    statement = statement._replace(**terms)
    if kind == "hedonic":
        return statement
    if kind == "transport":
        return statement._replace(masses=_numbers(data["masses"], "masses", len(sites)))
    energy = {"entropy": 0} if data["energy"] is None else data["energy"]
    return statement._replace(
        energy=energy if isinstance(energy, str) else _number(energy["entropy"])
    )


def _ties(data: Any, statement: Statement) -> Ties:
    links = []
    for link in _list(data["links"], "links"):
        k, owner, other = _indices(link, range(len(statement.sites) + 1), 3)
        _indices([k], range(len(statement.densities)))
        _indices([owner, other], range(len(statement.sites)))
        links.append((k, owner, other))
    return Ties(_number(data["lead"]), _number(data["slack"]), links)


def read_witness(data: Any, statement: Statement) -> Witness:
    """From the value of the key `witness`."""
    n = len(statement.sites)
    images = n << len(statement.periodic)
    hints = [
        [_indices(candidates, range(images)) for candidates in _list(marginal, "hints", images)]
        for marginal in _list(data["hints"], "hints", len(statement.densities))
    ]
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
    """From the whole document."""
    n = len(statement.sites)
    if not isinstance(data["nested"], bool | None):
        raise ValueError("nested must be true, false or null")
    return Claim(
        [None if x is None else _bounds(x) for x in _list(data["potentials"], "potentials", n)],
        [_bounds(x) for x in _list(data["masses"], "masses", n)],
        None if data["constant"] is None else _bounds(data["constant"]),
        _bounds(data["value"]),
        data["nested"],
        _indices(data.get("undecided", []), range(n)),
    )
