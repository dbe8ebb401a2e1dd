"""`Districts`: head counts on polygons, as a mesh."""

from typing import Any

import numpy as np

from ..._errors import InputError, warn
from ..._geometry.density import MeshDensity
from ..._numerics.exact import MAX_COORDINATE, Numbers
from ..._util import Floats, brief, frozen, public
from .crs import crs_of
from .domain import MAX_BEFORE_MERGING
from .numbers import as_geojson
from .sampled import Mesh, read_values
from .solids import MAX_CORNERS

_POLYGON, _MULTIPOLYGON = 3, 6  # shapely's numbers
_SLIVERS = 1e-9  # of the area: a smaller overlap is a flaw of digitising


def _features(source: Any) -> list[Any] | None:
    data = (
        None if hasattr(source, "geometry") or hasattr(source, "geom_type") else as_geojson(source)
    )
    is_layer = isinstance(data, dict) and isinstance(data.get("features"), list)
    return data["features"] if is_layer else None  # type: ignore[index]


def _column(source: Any, name: str) -> Any:
    features, known = _features(source), list(getattr(source, "columns", ()))
    try:
        if features is None:
            return source[name]
        known = list(features[0]["properties"])
        return [feature["properties"][name] for feature in features]
    except (KeyError, TypeError, IndexError, ValueError):
        fault = "not every district has" if name in known else f"is none of {brief(known)}"
        raise InputError(f"counts names the column {brief(name)}, which {fault}") from None


def _shape(item: Any, k: int) -> Any:
    import shapely

    try:
        if isinstance(item, dict) and item.get("type") == "Feature":
            item = item["geometry"]
        if isinstance(item, str):
            item = shapely.from_wkt(item)
        shape = item if isinstance(item, shapely.Geometry) else shapely.geometry.shape(item)
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise InputError(f"geometries[{k}] is no polygon: {brief(item)}") from None
    if shapely.get_type_id(shape) not in (_POLYGON, _MULTIPOLYGON):
        raise InputError(f"geometries[{k}] is a {shape.geom_type}, not a polygon")
    return shape


def _read_shapes(source: Any) -> Any:
    import shapely

    items = _features(source) or getattr(source, "geometry", source)
    if isinstance(items, str | dict) or not np.iterable(items) or not len(items := list(items)):
        raise InputError(f"geometries must be a list or a layer of polygons, not {brief(source)}")
    shapes = shapely.force_2d([_shape(item, k) for k, item in enumerate(items)])
    if (count := shapely.get_num_coordinates(shapes).sum()) > MAX_BEFORE_MERGING:
        raise InputError(f"geometries have {count} corners; the limit is {MAX_BEFORE_MERGING}")
    for k in np.flatnonzero(~shapely.is_valid(shapes))[:1]:
        reason = shapely.is_valid_reason(shapes[k])
        raise InputError(f"geometries[{k}] is not valid ({reason}): see shapely.make_valid")
    for k in np.flatnonzero(~(shapely.area(shapes) > 0))[:1]:
        raise InputError(f"geometries[{k}] has no area")
    if np.abs(shapely.total_bounds(shapes)).max() > MAX_COORDINATE:
        raise InputError(f"geometries exceed the limit {MAX_COORDINATE:g}")
    return shapes


@public
class Districts(Mesh):
    """A density that spreads each count evenly over its polygon. Their union is the default domain.

    Corners, and each count over its area, are rounded to float64. Where polygons overlap, the
    densities add.

    Parameters
    ----------
    geometries : polygons
        A list of them, from shapely or as WKT or GeoJSON; a GeoDataFrame; or a FeatureCollection.
    counts : (D,) array_like, or str
        The number of people in each, or the name of the column that has it.

    Examples
    --------
    >>> import shapely
    >>> towns = Districts([shapely.box(0, 0, 1, 1), shapely.box(1, 0, 3, 1)], [300, 100])
    >>> solve(Congestion([[0, 0], [4, 0]], density=towns, energy=None, population="sum")).loads
    array([350.,  50.])
    """

    def __init__(self, geometries: Any, counts: Any) -> None:
        import shapely

        shapes = _read_shapes(geometries)
        people = _column(geometries, counts) if isinstance(counts, str) else counts
        heads = read_values(people, "counts", (len(shapes),))
        pieces = shapely.constrained_delaunay_triangles(shapes)
        triangles, owners = shapely.get_parts(pieces, return_index=True)
        points = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)
        areas = np.bincount(owners, shapely.area(triangles), len(shapes))
        values = (heads.floats / areas)[owners].repeat(3)
        corners = np.arange(len(points), dtype=np.int32).reshape(-1, 3)
        self._data = MeshDensity(Numbers(points), corners, Numbers(values))
        self.geometries = frozen(shapes)
        self._counts = heads
        self.crs = crs_of(geometries)

    @property
    def counts(self) -> Floats:
        return self._counts.floats

    def __repr__(self) -> str:
        return f"<Districts: {len(self.counts)} polygons, {self.counts.sum():g} people>"


def head_count(districts: Districts) -> Any:
    return sum(districts._counts.exact)  # noqa: SLF001


def union_of(layers: list[Districts]) -> Any:
    """The districts' union in shapely; or its convex hull, if the union has too many corners."""
    import shapely

    shapes = np.concatenate([layer.geometries for layer in layers])
    union = shapely.union_all(shapes)
    if len(layers) == 1 and (overlap := shapely.area(shapes).sum() / union.area - 1) > _SLIVERS:
        warn(f"the districts overlap by {overlap:.2g} of their area, and there their densities add")
    if (count := shapely.get_num_coordinates(union)) <= MAX_CORNERS:
        return union
    warn(f"the outline of the districts has {count} corners, so the domain is its convex hull")
    return union.convex_hull
