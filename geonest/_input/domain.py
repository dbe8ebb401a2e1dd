"""Domains, from a box, shapely, GeoJSON or WKT."""

from typing import Any

import numpy as np
from flint import fmpq

from .._checker.plane.polygons import convex_hull
from .._data.box import Box, unit_box
from .._data.domain import AnyDomain, Domain, rectangle
from .._data.numbers import MAX_COORDINATE
from .._data.polygons import winds_once
from .._errors import InputError
from .numbers import read_array
from .outlines import read_outlines

MIN_WIDTH = 1e-30


UNIT_SQUARE = rectangle(fmpq(0), fmpq(0), fmpq(1), fmpq(1))


def _is_geometric(source: Any) -> bool:
    return hasattr(source, "__geo_interface__") or isinstance(source, dict | str)


def read_box(source: Any, name: str) -> Domain:
    box = read_array(source, name, (4,), MAX_COORDINATE)
    width, height = box.floats[2:] - box.floats[:2]
    if not min(width, height) >= MIN_WIDTH:
        raise InputError(
            f"{name} = (xmin, ymin, xmax, ymax) is flat or reversed: xmax - xmin = {width:g} and "
            f"ymax - ymin = {height:g}, but both must be at least {MIN_WIDTH:g}"
        )
    return rectangle(*box.exact)


def require_width(domain: Domain, name: str) -> Domain:
    if not domain.rounded.corners or np.ptp(domain.ring, axis=0).min() < MIN_WIDTH:
        raise InputError(f"{name} is flat: it has no area, or is narrower than {MIN_WIDTH:g}")
    return domain


def _read_region(source: Any) -> Domain:
    """None for the unit square; ``(xmin, ymin, xmax, ymax)``; or shapely, GeoJSON or WKT."""
    if source is None:
        return UNIT_SQUARE
    if not _is_geometric(source):
        if np.iterable(source) and any(
            (np.iterable(x) and not isinstance(x, str)) or hasattr(x, "geom_type") for x in source
        ):
            raise InputError(
                "domain must be (xmin, ymin, xmax, ymax), or one shapely Polygon or MultiPolygon"
            )
        return read_box(source, "domain")
    polygons = read_outlines(source)
    hull = convex_hull(point for polygon in polygons for ring in polygon for point in ring)
    convex = require_width(Domain(hull), "domain")
    if len(polygons) == len(polygons[0]) == 1 and winds_once(polygons[0][0], hull):
        return convex
    domain = Domain(hull, polygons)
    _ = domain.triangles  # this is what refuses an invalid polygon
    return domain


def _read_solid(source: Any, dimension: int) -> Box:
    if _is_geometric(source):
        raise InputError(
            f"domain must be a box (lows..., highs...), since the sites have dimension "
            f"{dimension}: regions are planar"
        )
    name = f"domain, as (lows..., highs...) for sites of dimension {dimension},"
    if np.iterable(source) and any(np.iterable(x) and not isinstance(x, str) for x in source):
        raise InputError(f"{name} must be one flat list, not a list of pairs or corners")
    if np.iterable(source) and (count := len(list(source))) != 2 * dimension:
        raise InputError(f"{name} must have {2 * dimension} numbers, not {count}")
    ends = read_array(source, "domain", (2 * dimension,), MAX_COORDINATE)
    widths = ends.floats[dimension:] - ends.floats[:dimension]
    for axis in np.flatnonzero(widths < MIN_WIDTH)[:1]:
        raise InputError(
            f"{name} is flat or reversed: its width along x{axis + 1} is {widths[axis]:g}, "
            f"but must be at least {MIN_WIDTH:g}"
        )
    return Box(tuple(ends.exact[:dimension]), tuple(ends.exact[dimension:]))


def read_domain(source: Any, dimension: int = 2) -> AnyDomain:
    if isinstance(source, Domain | Box):
        return source
    if dimension == 2:
        return _read_region(source)
    return unit_box(dimension) if source is None else _read_solid(source, dimension)
