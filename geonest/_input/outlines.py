"""Polygons from shapely, GeoJSON or WKT, with their corners exactly as written."""

import re
from itertools import groupby
from typing import Any

import numpy as np

from .._checker.plane.polygons import sides
from .._checker.statement import Ring
from .._data.numbers import MAX_COORDINATE
from .._data.polygons import Polygon
from .._errors import InputError
from .numbers import brief, read_array

MAX_CORNERS = 100_000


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


def _from_geojson(geometry: Any) -> list[Any]:
    """Features are gathered as the parts of one MultiPolygon."""
    kind = geometry.get("type") if isinstance(geometry, dict) else brief(geometry)
    if kind == "FeatureCollection":
        features = geometry["features"]
        return [part for feature in features for part in _from_geojson(feature["geometry"])]
    if kind == "Feature":
        return _from_geojson(geometry["geometry"])
    if kind not in ("Polygon", "MultiPolygon"):
        raise InputError(f"domain must be a Polygon or MultiPolygon, not a {kind}")
    return [geometry["coordinates"]] if kind == "Polygon" else list(geometry["coordinates"])


def _read_ring(points: Any, is_hole: bool) -> Ring:
    exact = read_array(points, "domain", (None, 2), MAX_COORDINATE).exact
    ring = [(x, y) for (x, y), _ in groupby(exact)]
    if len(ring) > 1 and ring[0] == ring[-1]:
        ring.pop()
    if len(ring) < 3:
        raise InputError("domain is flat: it has a ring with fewer than three corners")
    is_clockwise = sum(a[0] * b[1] - a[1] * b[0] for a, b in sides(ring)) < 0
    return tuple(ring if is_clockwise == is_hole else ring[::-1])


def read_outlines(source: Any) -> tuple[Polygon, ...]:
    """A third coordinate, the height, is ignored."""
    geometry = getattr(source, "__geo_interface__", source)
    try:
        parts = _from_wkt(source) if isinstance(source, str) else _from_geojson(geometry)
        parts = [[[p[:2] for p in ring] for ring in part] for part in parts if len(part)]
        if any(isinstance(p, str) for part in parts for ring in part for p in ring):
            raise TypeError
    except (KeyError, TypeError, IndexError, RecursionError):
        raise InputError("domain is not valid GeoJSON: it needs rings of [x, y]") from None
    if not parts:
        raise InputError("domain is empty")
    if (count := sum(len(ring) - 1 for part in parts for ring in part)) > MAX_CORNERS:
        raise InputError(f"domain has {count} corners; the limit is {MAX_CORNERS}")
    return tuple(tuple(_read_ring(ring, k > 0) for k, ring in enumerate(part)) for part in parts)
