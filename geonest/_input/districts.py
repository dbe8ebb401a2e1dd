"""Polygons that share edges, or overlap, as one region."""

from typing import Any

import numpy as np

from .._checker.numbers import to_float
from .._data.polygons import Polygon, shape_of
from .._errors import InputError, warn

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
