"""GeoJSON and shapely objects, taken apart."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from .._errors import InputError

_DEEPEST = 20  # collections within each other


def as_geojson(source: Any) -> Any:
    return getattr(source, "__geo_interface__", source)


def geometries(data: Any, depth: int = 0) -> Iterator[Any]:
    """Every geometry in it, in order; None for a feature that has none."""
    kind = data.get("type") if isinstance(data, dict) else None
    if depth > _DEEPEST:
        raise TypeError
    if kind in ("FeatureCollection", "GeometryCollection"):
        for member in data["features" if kind == "FeatureCollection" else "geometries"]:
            yield from geometries(as_geojson(member), depth + 1)
    elif kind == "Feature":
        yield from geometries(data["geometry"], depth + 1)
    else:
        yield data


def _is_geometric(source: Any) -> bool:
    return hasattr(source, "__geo_interface__") or (isinstance(source, dict) and "type" in source)


def coordinates_of(sites: Any, dimension: int = 2) -> Any:
    """The rows, if the sites are points of shapely or GeoJSON. Heights count only in space."""
    is_list = isinstance(sites, list | tuple) or getattr(sites, "ndim", None) == 1
    if is_list and any(map(_is_geometric, islice(sites, 1))):
        sites = {"type": "GeometryCollection", "geometries": list(sites)}
    if isinstance(sites, np.ndarray) or not _is_geometric(sites):
        return sites
    rows: list[Any] = []
    try:
        for k, part in enumerate(geometries(as_geojson(sites))):
            kind = part and part["type"]
            if kind not in ("Point", "MultiPoint") or not part["coordinates"]:
                raise InputError(f"sites[{k}] is {f'a {kind}' if kind else 'null'}, not a point")
            points = [part["coordinates"]] if kind == "Point" else part["coordinates"]
            rows += (list(point)[: max(dimension, 2)] for point in points)
    except (KeyError, TypeError):
        raise InputError("sites is not valid GeoJSON: it needs points of [x, y]") from None
    return rows
