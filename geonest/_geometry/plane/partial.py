"""Polygons cut by discs, as a `PowerDiagram`: the cells of the quadratic cost with staying out."""

from __future__ import annotations

import math
from functools import cached_property
from typing import cast

import numpy as np

from ..._numerics.jit import kernel
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints, Mask, remembers_last
from ..builder import DiagramBuilder
from ..density import CONSTANT
from ..diagram import StepLimits, WallFacets
from ..lattice import Lattice
from .builder import LineBuilder, PlaneBuilder
from .cells import Cells, Polygons, corner
from .diagram import PlaneDiagram, segment_means
from .discs import Discs, cut, disc_at, span
from .insertion import PlaneInsertion
from .integrals import PolynomialMeasure
from .measure import Measure, as_piecewise
from .sectors import sum_sectors

_BLOCK = 4096  # cells
_COARSEST = 2 * math.pi / 64  # the angle between two points that stand for an arc


@kernel
def _find_spans(start: int, stop: int, polygons: Polygons, discs: Discs, out: Floats) -> None:
    for k in range(start, stop):
        disc = disc_at(discs, k)
        edge = polygons.offsets[k + 1] - 1
        for following in range(polygons.offsets[k], polygons.offsets[k + 1]):
            a, b = corner(polygons, edge), corner(polygons, following)
            out[edge, 0], out[edge, 1] = span(disc, a, b)
            edge = following


@kernel
def _cut_all(corners: Floats, offsets: Ints, discs: Discs, outlines: Floats, ends: Ints) -> None:
    for k in range(len(offsets) - 1):
        shape, count = corners[2 * offsets[k] :], offsets[k + 1] - offsets[k]
        size = cut(disc_at(discs, k), shape, count, outlines[3 * ends[k] :])
        ends[k + 1] = ends[k] + size


class DiscDiagram(PlaneDiagram):
    """Which cells are occupied and which are neighbours is still that of the whole polygons."""

    def __init__(self, builder: PlaneBuilder, cells: Cells, discs: Discs) -> None:
        super().__init__(builder, cells)
        self._discs = discs  # in the order of the polygons

    @cached_property
    def _sectors(self) -> tuple[Floats, Floats]:
        polygons = self.cells.polygons
        areas, shares = np.empty((polygons.size, 2)), np.empty(len(polygons.starts))
        over_blocks(sum_sectors, polygons.size, polygons, self._discs, shares, areas, block=_BLOCK)
        return areas, shares

    def _constant(self, measure: Measure) -> float | None:
        """The density, if it is one number and the discs are small enough for `sum_sectors`."""
        points, _, frame, outside, dimension = self._discs
        is_constant = isinstance(measure, PolynomialMeasure) and measure.integrand.kind == CONSTANT
        if (
            not is_constant
            or dimension != 2
            or points[:, 2].max() + outside > frame.width * frame.height
        ):
            return None
        return cast(PolynomialMeasure, measure).integrand.quadratic[0]

    @remembers_last
    def _masses_and_rates(self, measure: Measure) -> Floats:
        if (density := self._constant(measure)) is None:
            return as_piecewise(measure).integrals(self.cells.polygons, 2, self._discs)
        frame = self._discs.frame
        return self._sectors[0] * (density / (frame.width * frame.height))

    def masses(self, measure: Measure) -> Floats:
        return self.cells.by_site(self._masses_and_rates(measure)[:, 0].copy())

    def free_weights(self, measure: Measure) -> Floats:
        return self.cells.by_site(self._masses_and_rates(measure)[:, 1].copy())

    def _local_moments(self, measure: Measure) -> Floats:
        return as_piecewise(measure).integrals(self.cells.polygons, 6, self._discs)

    def _spans(self) -> Floats:
        """(E, 2): the part of each edge that is in its disc."""
        polygons = self.cells.polygons
        spans = np.empty((len(polygons.starts), 2))
        over_blocks(_find_spans, polygons.size, polygons, self._discs, spans, block=_BLOCK)
        return spans

    def _parts(self, edges: Ints, spans: Floats) -> Floats:
        ends = self._ends(edges)
        return np.asarray(ends[:, :1] + spans[edges, :, None] * np.diff(ends, axis=1))

    def _find_means(self, measure: Measure) -> Floats:
        if (density := self._constant(measure)) is not None:
            return density * self._sectors[1]
        spans = self._spans()
        means: Floats = (spans[:, 1] - spans[:, 0]) * (self.cells.polygons.across >= 0)
        edges = np.flatnonzero(means)
        means[edges] *= segment_means(measure, self._parts(edges, spans))
        return means

    def _kept_means(self, measure: Measure) -> Floats:
        return self._edge_means(measure)

    def _wall_ends(self, facets: WallFacets) -> Floats:
        return self._parts(facets.numbers, self._spans())

    def step_limits(self, measure: Measure, masses: Floats) -> StepLimits:
        """Gaps in the density count, but not those between the discs."""
        whole = PlaneDiagram(self.builder, self.cells)
        return whole.step_limits(measure, whole.masses(measure))

    def relabelled(self, builder: DiagramBuilder[Measure], labels: Ints) -> DiscDiagram:
        return DiscDiagram(cast(PlaneBuilder, builder), self.cells.renumbered(labels), self._discs)

    def outlines(self, tolerance: float) -> tuple[Floats, Ints]:
        """The cut polygons, with points along each arc that miss it by at most `tolerance`."""
        vertices, offsets, starts, _ = self.cells.polygons
        rows, ends = np.empty((2 * len(starts) + 1, 3)), np.zeros(len(offsets), int)
        _cut_all(vertices[starts].ravel(), offsets, self._discs, rows.ravel(), ends)
        corners, angles = rows[: ends[-1], :2], rows[: ends[-1], 2].clip(0)
        frame = self.builder.domain.frame
        centres = self.builder.pivots()[self.cells.labels()].repeat(np.diff(ends), axis=0)
        radii = (frame.stretched(corners) - centres) @ [1, 1j]
        steps = np.minimum(np.sqrt(8 * tolerance / np.maximum(np.abs(radii), tolerance)), _COARSEST)
        counts = np.maximum(np.ceil(angles / steps).astype(int), 1)
        firsts = np.append(0, counts.cumsum())
        owners = np.arange(len(counts)).repeat(counts)
        turns = (np.arange(len(owners)) - firsts[owners]) * (angles / counts)[owners]
        moves = radii[owners] * np.expm1(1j * turns)
        local = frame._replace(x=0.0, y=0.0).floats_to_local(
            np.column_stack([moves.real, moves.imag])
        )
        return corners[owners] + local, firsts[ends]


class DiscBuilder(PlaneBuilder):
    def _discs(self, points: Floats, lattice: Lattice | None) -> Discs:
        assert self.cost.outside is not None
        return Discs(points, lattice, self.domain.frame, self.cost.outside, self.dimension)

    def _cut(self, whole: PlaneDiagram, potentials: Floats) -> DiscDiagram:
        points, _, _, lattice = self.weighted(potentials, whole.cells.labels())
        return DiscDiagram(self, whole.cells, self._discs(points, lattice))

    def build_nested(self, potentials: Floats) -> DiscDiagram | None:
        whole = super().build_nested(potentials)
        return None if whole is None else self._cut(whole, potentials)

    def build_explicit(self, potentials: Floats) -> DiscDiagram:
        return self._cut(super().build_explicit(potentials), potentials)

    def insertion(
        self, measure: Measure, potentials: Floats, excluded: Mask, images: int
    ) -> PlaneInsertion:
        whole = super().insertion(measure, potentials, excluded, images)
        return whole._replace(discs=self._discs(whole.weighted.points, whole.weighted.lattice))

    def nested_model(self, measure: Measure) -> None:
        return None


class IntervalBuilder(DiscBuilder, LineBuilder):
    """The builder for cells that discs cut, on a line."""
