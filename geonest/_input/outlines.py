"""Polygons from shapely, GeoJSON or WKT, with their corners exactly as written."""

import re
from itertools import groupby
from typing import Any

import numpy as np

from .._checker.plane.polygons import sides
from .._checker.statement import Ring
from .._data.numbers import MAX_COORDINATE
from .._data.polygons import Polygon
from .._errors import InputError, warn
from .._text import brief
from .districts import merged
from .features import as_geojson, geometries
from .numbers import read_array

MAX_CORNERS = 100_000
_MAX_BEFORE_MERGING = 20 * MAX_CORNERS  # most borders of districts are inner ones
_KINDS = ("Polygon", "MultiPolygon")


def _from_wkt(text: str) -> list[Any]:
    """Shapely checks the text and tells which ring is whose; the digits come from the text."""
    import shapely

    text = re.sub(r"(?i)^\s*SRID=\d+;", "", text)
    if not re.fullmatch(r"(?is)\s*(MULTI)?POLYGON[\sZM]*(EMPTY\s*|\((?!\s*\(\s*\(\s*\().*)", text):
        raise InputError(f"domain must be a POLYGON or MULTIPOLYGON in WKT, not {brief(text)}")
    try:
        with np.errstate(all="ignore"):
            parts = shapely.get_parts(shapely.from_wkt(text))
    except shapely.errors.GEOSException as error:
        raise InputError(f"domain is not valid WKT: {str(error).strip()}") from None
    rings = [[p.split() for p in ring.split(",")] for ring in re.findall(r"\(([^()]*)\)", text)]
    counts = [sum(not r.is_empty for r in shapely.get_rings(part)) for part in parts]
    return [rings[stop - count : stop] for count, stop in zip(counts, np.cumsum(counts))]


def _collection(text: str) -> Any:
    import shapely

    if text.upper().count("GEOMETRYCOLLECTION") > 1:
        raise InputError("domain has a collection within a collection: flatten it")
    try:
        return shapely.from_wkt(text)
    except (shapely.errors.GEOSException, NotImplementedError) as error:
        raise InputError(f"domain is not valid WKT: {str(error).strip()}") from None


def _from_geojson(data: Any) -> tuple[list[Any], int]:
    """The polygons, and from how many geometries they come."""
    members = list(geometries(data))
    kinds = [
        m.get("type") if isinstance(m, dict) else "null" if m is None else brief(m) for m in members
    ]
    areas = [member for member, kind in zip(members, kinds) if kind in _KINDS]
    others = sorted({str(kind) for kind in kinds if kind not in _KINDS})
    if others and not areas:
        raise InputError(f"domain must be a Polygon or MultiPolygon, not a {others[0]}")
    if others:
        count = len(members) - len(areas)
        warn(f"{count} of the domain's geometries ({', '.join(others)}) have no area: remove them")
    parts = ([m["coordinates"]] if m["type"] == "Polygon" else m["coordinates"] for m in areas)
    return [part for member in parts for part in member], len(areas)


def _read_ring(points: Any, is_hole: bool) -> Ring:
    exact = read_array(points, "domain", (None, 2), MAX_COORDINATE).exact
    ring = [(x, y) for (x, y), _ in groupby(exact)]
    if len(ring) > 1 and ring[0] == ring[-1]:
        ring.pop()
    if len(ring) < 3:
        raise InputError("domain is flat: it has a ring with fewer than three corners")
    is_clockwise = sum(a[0] * b[1] - a[1] * b[0] for a, b in sides(ring)) < 0
    return tuple(ring if is_clockwise == is_hole else ring[::-1])


def _read_parts(parts: list[Any], most: int) -> tuple[Polygon, ...]:
    if (count := sum(len(ring) - 1 for part in parts for ring in part)) > most:
        raise InputError(f"domain has {count} corners; the limit is {most}")
    return tuple(tuple(_read_ring(ring, k > 0) for k, ring in enumerate(part)) for part in parts)


def read_outlines(source: Any) -> tuple[Polygon, ...]:
    """Several geometries are their union. A third coordinate, the height, is ignored."""
    try:
        if isinstance(source, str) and re.match(r"(?i)\s*GEOMETRYCOLLECTION", source):
            source = _collection(source)
        parts, members = (
            (_from_wkt(source), 1) if isinstance(source, str) else _from_geojson(as_geojson(source))
        )
        parts = [[[p[:2] for p in ring] for ring in part] for part in parts if len(part)]
        if any(isinstance(p, str) for part in parts for ring in part for p in ring):
            raise TypeError
    except (KeyError, TypeError, IndexError, RecursionError):
        raise InputError("domain is not valid GeoJSON: it needs rings of [x, y]") from None
    if not parts:
        raise InputError("domain is empty")
    if members > 1:
        parts = merged(_read_parts(parts, _MAX_BEFORE_MERGING)) or parts
    return _read_parts(parts, MAX_CORNERS)
