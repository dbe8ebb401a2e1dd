"""The `Marginal` of a formula with flat borders. It is that of a power diagram of other sites:

    c(x, y_i) = scale * base(x, points_i) + offsets_i + what all sites share.

The base is the bilinear cost, with the points phi(y_i). Only if staying out cuts cells by balls is
it the quadratic one.
"""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._checker.arithmetic import from_float, to_float
from .._numerics.double_double import EPS
from .._numerics.exact import as_point
from .._numerics.graph import Edges, degrees_of, net_flows
from .._numerics.jit import case
from .._numerics.symbolic.bounds import at_a_point, difference, rounding_error
from .._numerics.symbolic.expression import ZERO, Node, variable
from .._util import Floats, Ints, Mask, scattered
from .cost import BILINEAR, QUADRATIC, Cost
from .density import Density, Polynomial, max_degree
from .diagram import FormulaMoments, Moments, StepLimits, Thresholds
from .domain import Domain
from .formula import FormulaCost, names_of
from .insertion import IncrementalDiagram
from .marginal import LaguerreDiagram, Marginal, measure_for
from .nested.model import NestedModel, find_breaks, k_max, level_range, line, mass_above
from .ordering import order_along
from .outside import place_of_origin

_SAMPLE = 256  # sites


class FlatForm(NamedTuple):
    cost: FormulaCost
    domain: Domain
    sites: Floats
    base: Cost
    points: Floats
    offsets: Floats
    scale: float
    size: float  # of the terms that are rounded in a cost

    def restrict(self, chosen: Ints) -> FlatForm:
        arrays = {name: getattr(self, name)[chosen] for name in ("sites", "points", "offsets")}
        return self._replace(**arrays)

    def base_potentials(self, potentials: Floats) -> Floats:
        return (potentials - self.offsets) / self.scale

    def own_potentials(self, base: Floats, sites: Mask | slice = slice(None)) -> Floats:
        return self.scale * base + self.offsets[sites]

    def base_outside(self, outside: Any) -> Any:
        return outside if outside is None or self.scale == 1 else outside / from_float(self.scale)


@lru_cache(maxsize=16)
def _tangent(cost: FormulaCost, is_relative: bool) -> tuple[list[Node], list[Node]]:
    """The cost and its gradient in x, maybe less those of a site z; and their rounding errors."""
    formulas = [cost.formula, *cost.derivatives(cost.formula, "x")]
    if is_relative:
        others = {y: variable(f"z{y[1:]}") for y in names_of("y", cost.site_dimension)}
        formulas = [at_a_point(difference(part, others)) for part in formulas]
    return formulas, list(map(rounding_error, formulas))


def flat_form(cost: FormulaCost, sites: Floats, domain: Domain, has_outside: bool) -> FlatForm:
    """The cost as a power diagram; to save digits, about a middle site unless people stay out."""
    origin, (formulas, errors) = domain.origin, _tangent(cost, not has_outside)
    some = sites[:: len(sites) // _SAMPLE + 1]
    middle = some[np.argsort(some[:, 0])[len(some) // 2]]
    values = cost.evaluate(formulas, x=origin, y=sites, z=middle)
    heights, slopes = values[:, 0], values[:, 1:]
    reach = float(np.abs(domain.bounds).max())
    rounding = cost.evaluate(errors, x=origin, y=some, z=middle).max(axis=0)
    size = float(rounding[0] + domain.width * rounding[1:].sum() + reach * np.abs(slopes).max())
    if has_outside and (k := cost.curvature):
        squares = np.square(slopes).sum(axis=1) / (4 * k)
        size += float(squares.max()) + k * reach * domain.width
        return FlatForm(
            cost,
            domain,
            sites,
            QUADRATIC,
            np.subtract(origin, slopes / (2 * k), order="C"),
            heights - squares,
            k,
            size,
        )
    offsets = heights - np.einsum("nd,d->n", slopes, origin)
    return FlatForm(
        cost, domain, sites, BILINEAR, np.subtract(0.0, slopes, order="C"), offsets, 1.0, size
    )


class _FlatModel(NamedTuple):
    """A nested model of the base cost, whose scale is 1."""

    sites: Floats
    base: NestedModel
    steps: Floats  # of the offsets

    @property
    def corners(self) -> int:
        return self.base.corners


@case(line, _FlatModel)
def _line(model: _FlatModel, i: int) -> Any:
    return line(model.base, i), model.steps[i]


@case(level_range, _FlatModel)
def _level_range(model: _FlatModel, facet: Any) -> tuple[float, float]:
    low, high = level_range(model.base, facet[0])
    return low + facet[1], high + facet[1]


@case(mass_above, _FlatModel)
def _mass_above(model: _FlatModel, facet: Any, level: float) -> Any:
    return mass_above(model.base, facet[0], level - facet[1])


@case(k_max, _FlatModel)
def _k_max(model: _FlatModel, i: int, level: float) -> Any:
    return k_max(model.base, i, level - model.steps[i]) + model.steps[i + 1]


@case(find_breaks, _FlatModel)
def _find_breaks(model: _FlatModel, i: int, out: Floats) -> None:
    find_breaks(model.base, i, out)
    for k in range(len(out)):
        out[k] += model.steps[i]


def _jensen_gaps(
    form: FlatForm, cells: Any, measure: Any, density: Density, moments: Moments
) -> Floats | None:
    """The integral of a(x) - a(centroid) over each cell, if it has a closed form."""
    cost, domain = form.cost, form.domain
    if cost.curvature is not None:
        return cost.curvature * moments.masses * np.square(moments.gyration_radii())
    shared = cost.shared_polynomial
    has_covariances = domain.dimension == 2 or (domain.dimension == 3 and measure.is_piecewise)
    if shared is not None and shared.degree == 2 and has_covariances:
        covariances = cells.covariances(measure)
        pairs = ((np.repeat(range(len(p)), p), c) for *p, c in shared.terms if sum(p) == 2)
        return np.asarray(sum(to_float(c) * covariances[:, j, k] for (j, k), c in pairs))
    if shared is None or not isinstance(density, Polynomial):
        return None
    if shared.degree + density.degree > max_degree(domain.dimension):
        return None
    # Less its tangent at the origin of the frame, which would only cancel.
    origin, axes = as_point(domain.origin), shared.element.context().gens()
    moved = shared.element.compose(*(x + o for x, o in zip(axes, origin, strict=True)))
    bends = moved.context().from_dict({p: c for p, c in moved.terms() if sum(p) > 1})
    factor = bends.compose(*(x - o for x, o in zip(axes, origin, strict=True)))
    integrals = cells.masses(measure_for(Polynomial.of(factor * density.element), domain, False))
    whole = cells.masses(measure_for(density, domain, False))
    local = moments.local_centroids()
    at_centroids = sum(
        to_float(c) * (local ** list(map(int, p))).prod(axis=1) for p, c in bends.terms()
    )
    return np.asarray(moments.masses * (integrals / np.where(whole, whole, np.inf) - at_centroids))


def flat_moments(
    form: FlatForm, potentials: Floats, cells: Any, measure: Any, density: Density
) -> FormulaMoments:
    """All that depends on the site is affine in x, so its integral is its value at the centroid."""
    cost, moments = form.cost, cells.moments(measure)
    slopes = cost.derivatives(cost.formula, "y")
    bends = sum((cost.derivatives(slope, "y")[k] for k, slope in enumerate(slopes)), ZERO)
    centroids = moments.centroids()
    values = cost.evaluate([cost.formula, bends, *slopes], x=centroids, y=form.sites)
    values = np.where(moments.masses[:, None], moments.masses[:, None] * values, 0.0)
    gaps = _jensen_gaps(form, cells, measure, density, moments)
    steepness = np.abs(values[:, 2:]).sum(axis=1) / form.domain.width
    return FormulaMoments(
        moments.masses,
        centroids,
        _costs_by_quadrature(form, potentials, measure) if gaps is None else values[:, 0] + gaps,
        values[:, 2:],
        np.maximum(np.abs(values[:, 1]), steepness) / cost.site_dimension,
    )


def _costs_by_quadrature(form: FlatForm, potentials: Floats, measure: Any) -> Floats:
    """The costs where a(x) times the density has no closed form: on a line or in the plane."""
    from .curved.builder import CurvedBuilder
    from .curved.diagram import CurvedCells
    from .curved.marginal import moments_of

    cells = CurvedCells(CurvedBuilder(form.sites, form.domain, form.cost), potentials)
    return moments_of(cells, measure).costs()


class _FlatDiagram:
    def __init__(self, marginal: FlatMarginal, base: LaguerreDiagram, potentials: Floats) -> None:
        self._marginal, self._form = marginal, marginal.form
        self._potentials = potentials
        self.base = base
        self.cells = base.cells
        self.masses = base.masses

    @cached_property
    def _edges(self) -> Edges:
        edges, scale = self.base.laplacian(), self._form.scale
        return edges if scale == 1 else edges._replace(weights=edges.weights / scale)

    def laplacian(self) -> Edges:
        return self._edges

    def free_weights(self) -> Floats:
        return self.base.free_weights() / self._form.scale

    def errors(self) -> Floats:
        degrees = degrees_of(self._edges, len(self.masses))
        if self._marginal.outside is not None:
            degrees += self.free_weights()
        return EPS * self._marginal.cost_size * degrees

    def obstacle(self) -> None:
        return None

    def mass_changes(self, motion: Floats) -> Floats:
        form, cost = self._form, self._form.cost
        slopes = cost.derivatives(cost.formula, "y")
        formulas = [part for slope in slopes for part in (slope, *cost.derivatives(slope, "x"))]
        values = cost.evaluate(formulas, x=form.domain.origin, y=form.sites)
        changes = np.einsum("nk,nkd->nd", motion, values.reshape(*motion.shape, -1))
        rises = changes[:, 0] - changes[:, 1:] @ form.domain.origin  # of the offsets
        tails, heads, weights = self._edges
        flows = weights * (rises[heads] - rises[tails])
        gains = net_flows(Edges(tails, heads, flows), len(rises))
        return np.asarray(
            self.base.mass_changes(-changes[:, 1:]) + gains - self.free_weights() * rises
        )

    def moments(self) -> FormulaMoments:
        measure, density = self._marginal.measure, self._marginal.density
        return flat_moments(self._form, self._potentials, self.cells, measure, density)

    def step_limits(self) -> StepLimits:
        limits = self.base.step_limits()
        return limits._replace(limits=self._form.scale * limits.limits)

    def relabelled(self, marginal: Marginal, labels: Ints) -> LaguerreDiagram:
        assert isinstance(marginal, FlatMarginal)
        potentials = scattered(self._potentials, labels)
        return _FlatDiagram(marginal, self.base.relabelled(marginal.base, labels), potentials)


class FlatMarginal:
    def __init__(
        self, form: FlatForm, base: Marginal, density: Density, measure: Any, outside: float | None
    ) -> None:
        self.form, self.base, self.density, self.measure = form, base, density, measure
        self.outside = outside
        self.sites = base.sites
        self.mass_error = base.mass_error
        self.cost_scale = form.scale * base.cost_scale
        self.is_convex = base.is_convex
        self.is_piecewise = base.is_piecewise
        self.limit_flow = base.limit_flow
        self.is_nested_only = base.is_nested_only

    @property
    def cost_size(self) -> float:
        return self.form.size

    def diagram(self, potentials: Floats) -> LaguerreDiagram:
        base = self.base.diagram(self.form.base_potentials(potentials))
        return _FlatDiagram(self, base, potentials)

    def restrict(self, chosen: Ints) -> Marginal:
        parts = self.form.restrict(chosen), self.base.restrict(chosen)
        return FlatMarginal(*parts, self.density, self.measure, self.outside)

    def thresholds(self, potentials: Floats, excluded: Mask) -> Thresholds:
        found = self.base.thresholds(self.form.base_potentials(potentials), excluded)
        return found._replace(values=self.form.own_potentials(found.values, excluded))

    def initial_potentials(self) -> Floats:
        return self.form.own_potentials(self.base.initial_potentials())

    def rearrangement(self, masses: Floats) -> Floats:
        return self.form.own_potentials(self.base.rearrangement(masses))

    def interpolate(
        self, potentials: Floats, excluded: Mask, coarse: LaguerreDiagram, chosen: Ints
    ) -> Floats:
        assert isinstance(coarse, _FlatDiagram)
        base = self.form.base_potentials(potentials)
        found = self.base.interpolate(base, excluded, coarse.base, chosen)
        return self.form.own_potentials(found, excluded)

    def cost_difference_range(self, first: Ints, second: Ints) -> tuple[Floats, Floats]:
        low, high = self.base.cost_difference_range(first, second)
        form, slack = self.form, 8 * EPS * self.cost_size
        steps = form.offsets[first] - form.offsets[second]
        return form.scale * low + steps - slack, form.scale * high + steps + slack

    def cost_range(self) -> tuple[Floats, Floats]:
        """The range of each site's cost; without an outside option, less what all sites share."""
        low, high = self.base.cost_range()
        return self.form.own_potentials(low), self.form.own_potentials(high)

    def cost_oscillation(self) -> float:
        return self.form.scale * self.base.cost_oscillation() + float(np.ptp(self.form.offsets))

    def spatial_order(self) -> Ints:
        return self.base.spatial_order()

    def candidates(self, potentials: Floats, diagram: LaguerreDiagram) -> list[list[int]]:
        assert isinstance(diagram, _FlatDiagram)
        return self.base.candidates(self.form.base_potentials(potentials), diagram.base)

    def first_guess(self, masses: Floats) -> Floats | None:
        if self.outside is None and self.form.cost.site_dimension == self.form.domain.dimension:
            return np.zeros(len(masses))  # it may be a squared distance
        found = self.base.first_guess(masses)
        return None if found is None else self.form.own_potentials(found)

    def line_order(self) -> Ints | None:
        is_curve = self.form.cost.site_dimension == 1 < self.form.domain.dimension
        return order_along(self.form.sites[:, 0]) if is_curve else self.base.line_order()

    def nested_diagram(self, potentials: Floats) -> LaguerreDiagram | None:
        base = self.base.nested_diagram(self.form.base_potentials(potentials))
        return base and _FlatDiagram(self, base, potentials)

    def nested_model(self) -> NestedModel | None:
        if self.form.base == QUADRATIC or (model := self.base.nested_model()) is None:
            return None
        offsets = self.form.offsets
        if self.outside is not None:
            offsets = np.insert(offsets, place_of_origin(self.sites), 0)
        return _FlatModel(model.sites, model, np.diff(offsets))

    def require_twisted(self) -> None:
        """Distinct points make a flat cost twisted."""

    def incremental(self, potentials: Floats, excluded: Mask) -> IncrementalDiagram | None:
        found = self.base.incremental(self.form.base_potentials(potentials), excluded)
        return found and found._replace(offsets=self.form.offsets.copy(), scale=self.form.scale)
