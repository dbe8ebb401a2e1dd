"""The `Marginal` of a cost with curved borders."""

from __future__ import annotations

import warnings
from functools import cached_property

import numpy as np

from ..._errors import InputError
from ..._numerics.graph import Edges
from ..._numerics.symbolic.bounds import rounding_error
from ..._numerics.symbolic.expression import Node
from ..._util import Floats, Ints, Mask, scattered
from ..diagram import FormulaMoments, StepLimits, Thresholds
from ..formula import sample_points
from ..insertion import IncrementalDiagram, incremental_diagram
from ..marginal import LaguerreDiagram, Marginal, covering_shift
from ..ordering import order_along, spatial_order
from ..plane.measure import Measure, as_piecewise
from . import moments
from .builder import CurvedBuilder
from .diagram import CurvedCells
from .limits import step_limits
from .nested import CurvedModel
from .tree import find_thresholds, find_ties

QUADRATURE_ERROR = 2e-14  # of a mass, if the total is 1, beyond what `Totals.errors` has
_MOST_COST_ERROR = 1e-10  # of the integral of the cost
_THRESHOLD_ERROR = 1e-11  # of the cost's scale


def moments_of(cells: CurvedCells, measure: Measure) -> FormulaMoments:
    builder, sums = cells.builder, cells.moments(measure)
    masses = cells.totals(measure).masses
    error, size = sums[:, moments.COST_ERROR].sum(), np.abs(sums[:, moments.COST]).sum()
    if error > _MOST_COST_ERROR * size:
        message = f"the cost is so rough that its integral may be off by {error:.0e}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    divisors = np.where(masses, sums[:, moments.MASS], np.nan)[:, None]
    local = sums[:, moments.FIRST :][:, :2] / divisors
    centroids = builder.region.frame.to_global(local)[:, : builder.domain.dimension]
    sums[masses == 0] = 0
    axes, slopes = builder.cost.site_dimension, sums[:, moments.STEEPNESS]
    curvatures = np.maximum(sums[:, moments.CURVATURE], slopes / builder.domain.width) / axes
    gradients = sums[:, moments.GRADIENT :][:, :axes]
    return FormulaMoments(masses, centroids, sums[:, moments.COST], gradients, curvatures)


class _CurvedDiagram:
    def __init__(self, cells: CurvedCells, measure: Measure) -> None:
        self.cells = cells
        self._measure = measure
        self.totals = cells.totals(measure)
        self.masses = np.maximum(self.totals.masses, 0)

    @cached_property
    def _graph(self) -> tuple[Edges, Floats]:
        return self.totals.graph()

    def laplacian(self) -> Edges:
        return self._graph[0]

    def free_weights(self) -> Floats:
        return self._graph[1]

    def errors(self) -> Floats:
        return self.totals.errors

    def obstacle(self) -> str | None:
        return self.totals.obstacle()

    def mass_changes(self, motion: Floats) -> Floats:
        return self.cells.integrate(self._measure, motion.copy()).mass_changes()

    def moments(self) -> FormulaMoments:
        return moments_of(self.cells, self._measure)

    def step_limits(self) -> StepLimits:
        return step_limits(self.cells, self.totals, self._measure.is_piecewise)

    def relabelled(self, marginal: Marginal, labels: Ints) -> LaguerreDiagram:
        return marginal.diagram(scattered(self.cells.potentials, labels))


class CurvedMarginal:
    is_nested_only = False
    limit_flow = 0.3  # with a tenth, steps for plain distance empty many more cells

    def __init__(self, builder: CurvedBuilder, measure: Measure) -> None:
        self.builder = builder
        self.measure = measure
        self.sites = builder.sites
        self.outside = builder.outside
        self.mass_error = measure.mass_error + QUADRATURE_ERROR
        self.is_convex = builder.domain.is_convex
        self.is_piecewise = measure.is_piecewise
        sampled = self._sampled(builder.cost.formula)
        self._least = sampled.min(axis=0)
        spreads = np.ptp(sampled - np.median(sampled, axis=1, keepdims=True), axis=0)
        self.cost_scale = max(float(spreads.max()), 1e-200)
        if self.outside is not None:
            self.cost_scale = max(self.cost_scale, float(np.ptp(sampled, axis=0).min()))

    def _sampled(self, formula: Node) -> Floats:
        """(S, N), at points of the domain."""
        builder = self.builder
        points = sample_points(builder.domain)
        return np.array([builder.cost.evaluate([formula], x=x, y=self.sites)[:, 0] for x in points])

    @cached_property
    def cost_size(self) -> float:
        return float(np.nanmax(self._sampled(rounding_error(self.builder.cost.formula))))

    def diagram(self, potentials: Floats) -> LaguerreDiagram:
        return _CurvedDiagram(CurvedCells(self.builder, potentials), self.measure)

    def restrict(self, chosen: Ints) -> Marginal:
        return CurvedMarginal(self.builder.with_sites(self.sites[chosen]), self.measure)

    def thresholds(self, potentials: Floats, excluded: Mask) -> Thresholds:
        """Lower bounds, by bisection. The one neighbour of each is only near the point."""
        sites = np.flatnonzero(excluded)
        values, nearest = np.empty(len(sites)), np.empty(len(sites), np.int64)
        tree = self.builder.tree(self.measure, potentials, excluded)
        tolerance = _THRESHOLD_ERROR * self.cost_scale
        find_thresholds(tree, sites, tolerance, values, nearest)
        neighbors = nearest[:, None] % len(potentials)
        unknown = np.full((len(sites), 1, self.builder.domain.dimension), np.nan)
        return Thresholds(values - tolerance, neighbors, np.ones(neighbors.shape), unknown, unknown)

    def initial_potentials(self) -> Floats:
        """Roughly the least cost of each site, near which it then wins. Some cells may be empty."""
        builder, potentials = self.builder, self._least
        if builder.cost.site_dimension == builder.domain.dimension:
            nearest = np.clip(self.sites, *builder.domain.bounds)
            own = builder.cost.evaluate([builder.cost.formula], x=nearest, y=self.sites)[:, 0]
            potentials = np.fmin(potentials, np.where(np.isfinite(own), own, np.nan))
        shift = 0 if self.outside is None else covering_shift(self, potentials)
        return np.asarray(potentials + shift)

    def rearrangement(self, masses: Floats) -> Floats:
        return self.initial_potentials()

    def interpolate(
        self, potentials: Floats, excluded: Mask, coarse: LaguerreDiagram, chosen: Ints
    ) -> Floats:
        """Each rises until it reaches a centroid."""
        assert isinstance(coarse, _CurvedDiagram)
        centroids = np.full((len(potentials) + 1, 2), np.nan)
        centroids[chosen] = coarse.totals.rough_centroids[:-1]
        sites = np.flatnonzero(excluded)
        values = np.empty(len(sites))
        find_ties(self.builder.tree(self.measure, potentials, excluded), sites, centroids, values)
        return np.where(np.isfinite(values), values, potentials[~excluded].mean())

    def cost_difference_range(self, first: Ints, second: Ints) -> tuple[Floats, Floats]:
        ranges = self.builder.difference_ranges(first, second)
        return ranges[:, 0], ranges[:, 1]

    def cost_range(self) -> tuple[Floats, Floats]:
        return self.builder.cost_ranges[:, 0], self.builder.cost_ranges[:, 1]

    def cost_oscillation(self) -> float:
        return float(np.ptp(self.cost_range()))

    def spatial_order(self) -> Ints:
        return spatial_order(self.sites)

    def candidates(self, potentials: Floats, diagram: LaguerreDiagram) -> list[list[int]]:
        raise TypeError("the checker has only flat borders")

    def first_guess(self, masses: Floats) -> None:
        return None

    def line_order(self) -> Ints | None:
        return order_along(self.sites[:, 0]) if self.sites.shape[1] == 1 else None

    def nested_diagram(self, potentials: Floats) -> LaguerreDiagram | None:
        cells = CurvedCells(self.builder, potentials)
        diagram = _CurvedDiagram(cells, self.measure) if cells.is_proved_nested else None
        return diagram if diagram and diagram.masses.all() else None

    def nested_model(self) -> CurvedModel | None:
        if self.is_piecewise or self.outside is not None or self.builder.untwisted:
            return None
        return CurvedModel(self.sites.copy(), self.builder.setting, as_piecewise(self.measure))

    def require_twisted(self) -> None:
        if self.is_convex and (fault := self.builder.untwisted):
            i, where = fault
            raise InputError(
                "the cost is not twisted, as the paper's hypothesis (H1) asks: the gradient in x "
                f"of c(x, {self.sites[i + 1].tolist()}) - c(x, {self.sites[i].tolist()}) vanishes, "
                f"or does not exist, near {where}"
            )

    def incremental(self, potentials: Floats, excluded: Mask) -> IncrementalDiagram:
        tree = self.builder.tree(self.measure, potentials, excluded)
        return incremental_diagram(tree, np.arange(len(potentials))[:, None])
