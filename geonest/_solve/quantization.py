"""Optimal quantisation: move the sites y to a local minimum of the value, by L-BFGS.

    d value / d y_i = integral over cell i of the gradient of c(x, y) in y.

For the quadratic cost that is 2 m_i (y_i - centroid_i). With the integral of the second derivative,
2 m_i, as the initial Hessian, a plain step is Lloyd's, and the past steps add the rest
(Liu et al., "On centroidal Voronoi tessellation", 2009). That diagonal changes with each step,
which SciPy's L-BFGS does not allow.
"""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._errors import NotNestedError
from .._geometry.diagram import CellMoments
from .._numerics.exact import MAX_COORDINATE, Numbers
from .._numerics.laplacian import dot
from .._util import Floats, Mask
from .data import ProblemData
from .options import Run
from .solver import Solved, run_method

_MEMORY = 12  # past steps
_ARMIJO = 1e-4  # the part of the decrease that the slope promises, which a step must give
_CURVATURE = 0.9  # of the strong Wolfe condition
_NOISE = 1e-13  # of the value: below that, only slopes can tell a good step from a bad one
_MAX_HALVINGS = 12
_MANY_HALVINGS = 5  # more suggest that the solves are too rough
_MIN_MASS = 1e-12  # a cell with less has no centroid that float64 could find
_FORCING = 0.01  # a solve's tolerance, in mean masses, when sites are a spacing from centroids
_SOLVE_ITERATIONS = 200
_PERTURBATION = 1e-3  # of the spacing, to leave a saddle, which a symmetric start may lead to
_PERTURBED_STEPS = 60  # within which that must lower the value
_RUNAWAY = 1000  # times the largest coordinate: a site that goes so far has no best place
_MIN_GAIN = 1e-9  # of the transport cost, for a value to count as lower


class Configuration(NamedTuple):
    """Sites, with the solution there."""

    sites: Floats
    potentials: Floats
    value: float
    gradient: Floats
    masses: Floats  # summed over the marginals; infinite where there is next to none
    curvatures: Floats  # likewise
    costs: Floats  # of the first marginal's cells
    centroids: Floats  # likewise

    @property
    def offsets(self) -> Floats:
        """Each site's offset from its best place: for the quadratic cost, its cell's centroid."""
        is_finite = np.isfinite(self.gradient)
        return np.where(is_finite, np.nan_to_num(self.gradient) / self.curvatures[:, None], np.inf)

    @property
    def max_offset(self) -> float:
        return float(np.sqrt(np.square(self.offsets).sum(axis=1).max()))

    def is_better_than(self, other: "Configuration") -> bool:
        return self.value < other.value - _MIN_GAIN * float(np.abs(other.costs).sum())


def site_gradient(iterate: Solved, moments: list[CellMoments]) -> Floats:
    gradients = (
        w * cells.site_gradient() for w, cells in zip(iterate.weights, moments, strict=True)
    )
    return np.asarray(sum(gradients))


def configuration_of(iterate: Solved, sites: Floats, is_fixed: Mask) -> Configuration:
    moments = [diagram.moments() for diagram in iterate.diagrams]
    masses = sum(w * cells.masses for w, cells in zip(iterate.weights, moments, strict=True))
    bends = (w * x.site_curvatures() for w, x in zip(iterate.weights, moments, strict=True))
    curvatures = np.where(np.greater(masses, _MIN_MASS), sum(bends), np.inf)
    return Configuration(
        sites,
        iterate.potentials,
        iterate.value(moments),
        site_gradient(iterate, moments) * ~is_fixed[:, None],
        np.where(np.greater(masses, _MIN_MASS), masses, np.inf),
        np.where(curvatures > 0, curvatures, np.inf),
        moments[0].costs(),
        moments[0].centroids(),
    )


class _InverseHessian:
    def __init__(self) -> None:
        self.pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)

    def update(self, before: Configuration, after: Configuration) -> None:
        step = (after.sites - before.sites).ravel()
        change = (after.gradient - before.gradient).ravel()
        if (curvature := dot(step, change)) > 0:
            self.pairs.append((step, change, curvature))

    def direction(self, here: Configuration) -> Floats:
        """The two-loop recursion (Nocedal, 1980)."""
        direction = -here.gradient.ravel()
        weights = []
        for step, change, curvature in reversed(self.pairs):
            weights.append(dot(step, direction) / curvature)
            direction -= weights[-1] * change
        inverse = np.repeat(1 / here.curvatures, here.sites.shape[1])
        direction *= inverse
        if self.pairs:
            _, change, curvature = self.pairs[-1]
            direction *= curvature / (dot(change, inverse * change) or curvature)
        for (step, change, curvature), weight in zip(self.pairs, reversed(weights), strict=True):
            direction += (weight - dot(change, direction) / curvature) * step
        return direction.reshape(here.sites.shape) * np.isfinite(here.masses)[:, None]


class SiteOptimizer:
    def __init__(
        self,
        data: ProblemData,
        is_fixed: Mask,
        tol: float,
        run: Run,
        allows: Callable[[Floats], bool],
    ) -> None:
        """`tol` is a distance. Each step is recorded in `run`, with its largest offset.

        `allows` tells whether the costs can be used at some sites.
        """
        self._allows = allows
        self._data = data
        self._is_fixed = is_fixed
        self._tol = tol
        self._run = run
        n, dimension = data.sites.floats.shape
        self._spacing = data.domain.width / n ** (1 / dimension)
        self._farthest = _RUNAWAY * (
            np.abs(data.sites.floats).max() + np.abs(data.domain.bounds).max()
        )
        self._forcing = _FORCING
        self._random = np.random.default_rng(0)
        self.has_lost_nestedness = False  # in some trial, where only nested cells are supported

    def evaluate(self, sites: Floats, near: Configuration | None) -> Configuration:
        """Solve at these sites, only as well as the next step needs."""
        data = self._data._replace(sites=Numbers(sites))
        distance = min(near.max_offset / self._spacing, 1) if near else 1
        tol = self._forcing * distance / len(sites)
        run = Run(tol if tol > _MIN_MASS / 10 else None, _SOLVE_ITERATIONS)
        iterate, _ = run_method(data, "auto", near and near.potentials, run)
        return configuration_of(iterate, sites, self._is_fixed)

    def has_run_away(self, here: Configuration) -> bool:
        return bool(np.abs(here.sites).max() > self._farthest)

    def _trial(self, sites: Floats, near: Configuration) -> Configuration | None:
        try:
            is_allowed = np.abs(sites).max() <= MAX_COORDINATE and self._allows(sites)
            trial = self.evaluate(sites, near) if is_allowed else None
            return trial if trial and np.isfinite(trial.gradient).all() else None
        except NotNestedError:
            self.has_lost_nestedness = True
            return None

    def _line_search(self, here: Configuration, step: Floats) -> tuple[Configuration, int] | None:
        """A point at which the value is lower, and how often the step was halved."""
        slope = dot(here.gradient.ravel(), step.ravel())
        noise = _NOISE * (abs(here.value) + float(np.abs(here.costs).sum()))
        for halvings in range(_MAX_HALVINGS if slope < 0 else 0):
            length = 0.5**halvings
            if trial := self._trial(here.sites + length * step, here):
                gain = here.value - trial.value
                is_flatter = dot(trial.gradient.ravel(), step.ravel()) < -_CURVATURE * slope
                if gain > -_ARMIJO * length * slope + noise or (gain >= -noise and is_flatter):
                    return trial, halvings
        return None

    def _steps(self, here: Configuration) -> Iterator[tuple[Configuration, int]]:
        """Take L-BFGS steps until the sites are at their centroids, or no step gains."""
        hessian = _InverseHessian()
        while here.max_offset > self._tol:
            found = self._line_search(here, hessian.direction(here))
            if self._forcing and (not found or found[1] > _MANY_HALVINGS):
                self._forcing = 0  # where a capacity begins to bind, a rough value misleads
                here = self.evaluate(here.sites, here)
            elif found:
                hessian.update(here, found[0])
                here = found[0]
                yield found
            elif hessian.pairs:
                hessian.pairs.clear()
            else:
                return

    def _relocate_unused(self, here: Configuration) -> Configuration | None:
        """Move each site without mass into one of the costliest cells, if that is better."""
        unused = np.flatnonzero(np.isinf(here.masses) & ~self._is_fixed)
        if not len(unused) or self._data.kind == "transport":
            return None
        cells = np.argsort(-here.costs)[: np.count_nonzero(np.isfinite(here.masses))]
        if not len(cells):  # everyone stays out
            return None
        cells = cells[np.arange(len(unused)) % len(cells)]
        radii = np.sqrt(2 * np.abs(here.costs[cells]) / here.curvatures[cells]).clip(
            max=self._spacing
        )
        noise = radii[:, None] / 4 * self._random.normal(size=(len(unused), here.sites.shape[1]))
        sites = here.sites.copy()
        centres = here.sites - here.offsets
        if here.centroids.shape == sites.shape:
            centres = np.where(self._is_fixed[:, None], here.centroids, centres)
        sites[unused] = centres[cells] + noise
        trial = self._trial(sites, here)
        return trial if trial and trial.is_better_than(here) else None

    def _leave_saddle(self, here: Configuration) -> Configuration | None:
        noise = _PERTURBATION * self._spacing * self._random.normal(size=here.sites.shape)
        if (start := self._trial(here.sites + noise * ~self._is_fixed[:, None], here)) is None:
            return None
        trials = (trial for trial, _ in islice(self._steps(start), _PERTURBED_STEPS))
        return next((trial for trial in trials if trial.is_better_than(here)), None)

    def minimize(self, here: Configuration) -> Configuration:
        """The best configuration that was found within the limit of the run."""
        run = self._run
        start: Configuration | None = (not run.exhausted and self._relocate_unused(here)) or here
        while start and not run.exhausted:
            here = start
            for here, halvings in self._steps(start):
                run.record(here.max_offset, halvings, None)
                if run.exhausted or self.has_run_away(here):
                    return here
            if here.max_offset > self._tol:
                break
            start = self._relocate_unused(here) or self._leave_saddle(here)
        return here
