"""Borders in a gap or a deep valley of the density, and how far they are from people."""

from typing import Any

import numpy as np

from ...._demand.protocol import FAINT
from ...._types import Floats
from ...division import STEEP
from ...protocol import Cliffs
from ..diagram.cells import Cells, blank_polygons
from ..integration.simplex import UNIT_INTEGRAND
from .measure import Measure
from .smooth import Smooth


def find_cliffs(
    layout: Any, cells: Cells, measure: Measure, masses: Floats, edge_means: Floats
) -> Cliffs:
    polygons = cells.polygons
    labels = cells.labels()
    counts = np.diff(polygons.offsets)
    held = masses[labels]
    areas = Smooth(UNIT_INTEGRAND).masses(polygons)
    owners = np.repeat(np.arange(polygons.size), counts)
    is_cliff = (polygons.across >= 0) & (STEEP * edge_means * areas[owners] < held[owners])
    edges = np.flatnonzero(is_cliff & (held[owners] > FAINT))
    owners = owners[edges]

    # Moments are costly, so only these cells get them.
    is_wanted = np.zeros(polygons.size, bool)
    is_wanted[owners] = True
    wanted = blank_polygons(polygons.vertices, counts * is_wanted)
    wanted.starts[:] = polygons.starts[np.repeat(is_wanted, counts)]
    moments = measure.moments(wanted)[owners]
    first_corners = polygons.vertices[polygons.starts[polygons.offsets[owners]]]
    inwards = first_corners - polygons.vertices[polygons.starts[edges]]
    inwards += moments[:, 1:3] / np.maximum(moments[:, :1], FAINT)

    takers = labels[polygons.across[edges]]
    holders = labels[owners]
    apart = layout.between(takers, holders)
    leads = (1 + layout.q) * (layout.domain.frame.stretched(inwards) * apart).sum(axis=1)
    return Cliffs(takers, holders, leads)
