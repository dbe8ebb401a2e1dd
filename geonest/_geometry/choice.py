"""Which layout and measure serve a problem. Importing takes time, so the plane imports no other."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from flint import fmpq

from .._data.box import Box
from .._data.domain import AnyDomain, Domain, rectangle
from .._data.polynomial import Polynomial
from .._data.problem import Density, Record
from .._types import Floats
from .layout import Layout
from .plane.layout import LineLayout, PlaneLayout
from .plane.measures.measure import measure_of
from .population import Population
from .protocol import Geometry
from .triangulated import TriangulatedLayout


@lru_cache(maxsize=16)
def _strip(line: Box) -> Domain:
    """A line is solved as the axis of a strip, whose height is a power of two below its length."""
    half = fmpq(2) ** (math.frexp(line.width)[1] - 2)
    return rectangle(line.low[0], -half, line.high[0], half)


def in_a_strip(points: Floats) -> Floats:
    return np.column_stack([points, np.zeros(len(points))]) if points.shape[1] == 1 else points


def flat_kind(dimension: int) -> type[TriangulatedLayout]:
    if dimension == 3:
        from .space.layout import SpaceLayout

        return SpaceLayout
    return PlaneLayout if dimension == 2 else LineLayout


def layout_for(
    sites: Floats,
    domain: AnyDomain,
    cost: str,
    periodic: tuple[int, ...] = (),
    kind: type[TriangulatedLayout] | None = None,
) -> Layout:
    if domain.dimension > 3:
        from .chain.layout import ChainLayout

        return ChainLayout(sites, domain, cost)
    kind = kind or flat_kind(domain.dimension)
    if isinstance(domain, Box) and domain.dimension == 1:
        sites, domain = in_a_strip(sites), _strip(domain)
    if not periodic:
        return kind(sites, domain, cost)
    from .torus.copies import copies_round
    from .torus.layout import TorusLayout

    return TorusLayout(sites, kind, domain, copies_round(sites, domain.bounds, periodic))


def measure_for(density: Density, domain: AnyDomain, normalized: bool) -> Any:
    if isinstance(domain, Domain):
        return measure_of(density, domain, normalized)
    assert isinstance(density, Polynomial)
    if domain.dimension > 1:
        from .box_measure import box_measure

        return box_measure(density, domain, normalized)
    strip = _strip(domain)
    height = 2 * strip.corners[2][1]
    spread = Polynomial(tuple((power, 0, c / height) for power, c in density.terms))
    return measure_of(spread, strip, normalized)


def _bearable(fees: Floats, layouts: list[Layout]) -> Floats:
    """Fees with the same solutions, but no larger than the costs, so that potentials keep digits.

    A good whose fee exceeds the least by more than the costs can differ is not traded anyway.
    """
    most = 2 * sum(layout.cost_gap_bound() for layout in layouts)
    least = fees.min()
    bearable: Floats = (
        np.minimum(fees - least, most) if abs(least) > most else np.minimum(fees, least + most)
    )
    return bearable


def geometries_of(record: Record) -> list[Geometry]:
    """One for each population. The sellers of a hedonic market bear its fees."""
    domain = record.domain
    layouts = [layout_for(record.sites.floats, domain, c, record.periodic) for c in record.costs]
    fees = None
    if record.fees is not None and len(layouts) > 1:
        fees = _bearable(record.fees.floats, layouts)
    return [
        Population(layout, measure_for(density, domain, True), own)
        for layout, density, own in zip(layouts, record.densities, (fees, None))
    ]
