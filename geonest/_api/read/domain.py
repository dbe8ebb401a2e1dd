"""Domains, from a box, shapely, GeoJSON or WKT."""

import re
from itertools import groupby
from typing import Any, cast

import numpy as np
from flint import fmpq

from ..._checker.arithmetic import to_float
from ..._checker.geometry.polygons import convex_hull, sides
from ..._checker.statement import Ring
from ..._errors import InputError, warn
from ..._geometry.domain import MAX_DIMENSION, Box, Domain, Region, rectangle, unit_box
from ..._geometry.polygons import Polygon, shape_of, winds_once
from ..._numerics.exact import MAX_COORDINATE
from ..._util import HasData, brief, data_of
from .numbers import as_geojson, geometries, read_array
from .solids import MAX_CORNERS, MIN_WIDTH, Parallelepiped, Polytope, require_width

# Polygons that share edges, or overlap, as one region.

_NEGLIGIBLE = 1e-9  # of the area: a flaw of digitising, and no statement about the region


def merged(polygons: tuple[Polygon, ...]) -> list[Any] | None:
    """The rings of their union; None if they are apart already. Old corners stay exact."""
    import shapely

    if (shape := shape_of(polygons)).is_valid:
        return None
    parts = shapely.get_parts(shape)
    for k in np.flatnonzero(~shapely.is_valid(parts)):
        mended = shapely.make_valid(parts[k])
        reason = shapely.is_valid_reason(parts[k])
        if abs(mended.area - parts[k].area) > _NEGLIGIBLE * shape.area:
            raise InputError(f"domain is not a valid polygon, in part {k}: {reason}")
        warn(f"part {k} of the domain was mended ({reason}): use shapely.make_valid to see how")
        parts[k] = mended
    union = shapely.union_all(parts)
    if not union.area > 0:
        raise InputError("domain is flat: its parts have no area")
    if (overlap := shapely.area(parts).sum() / union.area - 1) > _NEGLIGIBLE:
        warn(
            f"parts of the domain overlap by {overlap:.2g} of its area, and count once: merge them"
        )
    corners = (corner for polygon in polygons for ring in polygon for corner in ring)
    exact = {(to_float(x), to_float(y)): (x, y) for x, y in corners}
    return [
        [[exact.get(point, point) for point in ring.coords] for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(union)
        if part.area > 0
    ]


# Polygons from shapely, GeoJSON or WKT, with their corners exactly as written.

MAX_BEFORE_MERGING = 20 * MAX_CORNERS  # most borders of districts are inner ones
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
    return [
        rings[stop - count : stop] for count, stop in zip(counts, np.cumsum(counts), strict=True)
    ]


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
    areas = [member for member, kind in zip(members, kinds, strict=True) if kind in _KINDS]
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
        parts = merged(_read_parts(parts, MAX_BEFORE_MERGING)) or parts
    return _read_parts(parts, MAX_CORNERS)


UNIT_SQUARE = rectangle(fmpq(0), fmpq(0), fmpq(1), fmpq(1))


def _is_geometric(source: Any) -> bool:
    return hasattr(source, "__geo_interface__") or isinstance(source, dict | str)


def read_box(source: Any, name: str) -> Region:
    box = read_array(source, name, (4,), MAX_COORDINATE)
    width, height = box.floats[2:] - box.floats[:2]
    if not min(width, height) >= MIN_WIDTH:
        raise InputError(
            f"{name} = (xmin, ymin, xmax, ymax) is flat or reversed: xmax - xmin = {width:g} and "
            f"ymax - ymin = {height:g}, but both must be at least {MIN_WIDTH:g}"
        )
    return rectangle(*box.exact)


def _read_region(source: Any) -> Region:
    """Read ``(xmin, ymin, xmax, ymax)``, shapely, GeoJSON or WKT. None is the unit square."""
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
    convex = require_width(Region(hull), "domain")
    if len(polygons) == len(polygons[0]) == 1 and winds_once(polygons[0][0], hull):
        return convex
    domain = Region(hull, polygons)
    _ = domain.triangles  # this is what refuses an invalid polygon
    return domain


def read_solid(source: Any, dimension: int, key: str = "domain") -> Box:
    if _is_geometric(source):
        raise InputError(
            f"{key} must be a box (lows..., highs...), since the sites have dimension "
            f"{dimension}: regions are planar"
        )
    what = "sites" if key == "domain" else "an array"
    name = f"{key}, as (lows..., highs...) for {what} of dimension {dimension},"
    if np.iterable(source) and any(np.iterable(x) and not isinstance(x, str) for x in source):
        hint = ". For the hull of points, give a Polytope" * (key == "domain" and dimension == 3)
        raise InputError(f"{name} must be one flat list, not a list of pairs or corners{hint}")
    if np.iterable(source) and (count := len(list(source))) != 2 * dimension:
        raise InputError(f"{name} must have {2 * dimension} numbers, not {count}")
    ends = read_array(source, key, (2 * dimension,), MAX_COORDINATE)
    widths = ends.floats[dimension:] - ends.floats[:dimension]
    for axis in np.flatnonzero(widths < MIN_WIDTH)[:1]:
        raise InputError(
            f"{name} is flat or reversed: its width along x{axis + 1} is {widths[axis]:g}, "
            f"but must be at least {MIN_WIDTH:g}"
        )
    return Box(tuple(ends.exact[:dimension]), tuple(ends.exact[dimension:]))


def _known(source: Any) -> Domain | None:
    """The domain, if it is already read, or is a table of the arguments of a solid's class."""
    keys = set(source) - {"crs"} if isinstance(source, dict) else set()
    if keys == {"points"} or keys - {"origin"} == {"vectors"}:
        source = (Polytope if "points" in keys else Parallelepiped)(**{k: source[k] for k in keys})
    if isinstance(source, Polytope | Parallelepiped):
        return data_of(cast(HasData[Domain], source))
    return source if isinstance(source, Domain) else None


def read_domain(source: Any, dimension: int = 2) -> Domain:
    if domain := _known(source):
        if domain.dimension != dimension:
            raise InputError(
                f"domain has {domain.dimension} dimensions, but the sites have {dimension}"
            )
        return domain
    if dimension == 2:
        return _read_region(source)
    return unit_box(dimension) if source is None else read_solid(source, dimension)


def dimension_of(source: Any) -> int | None:
    """The dimension of a domain that is not yet read, if it shows one."""
    if domain := _known(source):
        return domain.dimension
    if _is_geometric(source):
        return 2
    half = len(source) / 2 if hasattr(source, "__len__") else 0
    return int(half) if half in range(1, MAX_DIMENSION + 1) else None
