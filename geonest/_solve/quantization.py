"""Move the sites to a local minimum of the value, by L-BFGS.

The gradient at a site is twice its mass times its offset from its centroid. So with the masses as
the first guess of the Hessian, a plain step is Lloyd's, and the memory of past steps adds the rest.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._errors import NotNestedError
from .._geometry.data import Record
from .._numerics.exact import MAX_COORDINATE, Numbers
from .._numerics.laplacian import dot
from .._solvers.dual import Iterate, dual_of, value_of
from .._solvers.methods import run_method
from .._solvers.run import Run
from .._util import Floats

_MEMORY = 12  # past steps
_DECREASE = 1e-4  # of what the slope promises
_NOISE = 1e-13  # of the value: below that, only slopes can tell a good step from a bad one
_MAX_HALVINGS = 12
_SUSPECT = 5  # halvings
_SLIGHT = 1e-12  # a cell with less mass has no centroid that float64 could find
_INNER = 0.01  # of a mean mass, times the offsets over the spacing: how well each solve must hold
_SOLVE_ITERATIONS = 200
_JOLT = 1e-3  # of the spacing: a push off a saddle, which a symmetric start may lead to
_PROBE = 60  # steps in which such a push must pay
_GAIN = 1e-9  # of the value, for it to count as paying


class Placement(NamedTuple):
    """Sites, with the solution there."""

    sites: Floats
    potentials: Floats
    value: float
    gradient: Floats
    masses: Floats  # of all populations together; infinite where there is next to none
    costs: Floats  # of the first population's cells

    @property
    def offsets(self) -> Floats:
        """From the centroids."""
        offsets: Floats = self.gradient / (2 * self.masses[:, None])
        return offsets

    @property
    def farthest(self) -> float:
        return float(np.sqrt(np.square(self.offsets).sum(axis=1).max()))


def placement_of(record: Record, iterate: Iterate) -> Placement:
    moments = [partition.moments() for partition in iterate.partitions]
    masses = np.sum([cells.masses for cells in moments], axis=0)
    return Placement(
        record.sites.floats,
        iterate.potentials,
        value_of(record, iterate, moments),
        np.sum([cells.site_gradient() for cells in moments], axis=0),
        np.where(masses > _SLIGHT, masses, np.inf),
        moments[0].costs(),
    )


class _Memory:
    def __init__(self) -> None:
        self.pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)

    def learn(self, before: Placement, after: Placement) -> None:
        step, change = (
            (after.sites - before.sites).ravel(),
            (after.gradient - before.gradient).ravel(),
        )
        if (curvature := dot(step, change)) > 0:
            self.pairs.append((step, change, curvature))

    def direction(self, here: Placement) -> Floats:
        """The two-loop recursion."""
        direction = -here.gradient.ravel()
        weights = []
        for step, change, curvature in reversed(self.pairs):
            weights.append(dot(step, direction) / curvature)
            direction -= weights[-1] * change
        inverse = np.repeat(1 / (2 * here.masses), here.sites.shape[1])
        direction *= inverse
        if self.pairs:
            _, change, curvature = self.pairs[-1]
            direction *= curvature / (dot(change, inverse * change) or curvature)
        for (step, change, curvature), weight in zip(self.pairs, reversed(weights)):
            direction += (weight - dot(change, direction) / curvature) * step
        return direction.reshape(here.sites.shape) * np.isfinite(here.masses)[:, None]


class Mover:
    def __init__(self, record: Record, tol: float, run: Run) -> None:
        """`tol` is a distance. Each step is recorded in `run`, with its largest offset."""
        self._record = record
        self._tol = tol
        self._run = run
        n, dimension = record.sites.floats.shape
        self._spacing = record.domain.width / n ** (1 / dimension)
        self._inner = _INNER
        self._random = np.random.default_rng(0)

    def place(self, sites: Floats, near: Placement | None) -> Placement:
        """Solved only as well as the next step needs."""
        record = self._record._replace(sites=Numbers(sites))
        accuracy = self._inner * min(near.farthest / self._spacing if near else 1, 1) / len(sites)
        run = Run(accuracy if accuracy > _SLIGHT / 10 else None, _SOLVE_ITERATIONS)
        iterate, _ = run_method(dual_of(record), "auto", near and near.potentials, run)
        return placement_of(record, iterate)

    def _tried(self, sites: Floats, near: Placement) -> Placement | None:
        with suppress(NotNestedError):
            if np.abs(sites).max() <= MAX_COORDINATE:
                return self.place(sites, near)
        return None

    def _along(self, here: Placement, direction: Floats) -> tuple[Placement, int] | None:
        """A point at which the value is lower, and how often the step was halved."""
        slope = dot(here.gradient.ravel(), direction.ravel())
        noise = _NOISE * (abs(here.value) + float(here.costs.sum()))
        for halvings in range(_MAX_HALVINGS * (slope < 0)):
            length = 0.5**halvings
            if trial := self._tried(here.sites + length * direction, here):
                gain = here.value - trial.value
                falls = dot(trial.gradient.ravel(), direction.ravel()) < -0.9 * slope
                if gain > -_DECREASE * length * slope + noise or (gain >= -noise and falls):
                    return trial, halvings
        return None

    def _descents(self, here: Placement) -> Iterator[tuple[Placement, int]]:
        """Until the sites are at their centroids, or no step gains."""
        memory = _Memory()
        while here.farthest > self._tol:
            found = self._along(here, memory.direction(here))
            if self._inner and (not found or found[1] > _SUSPECT):
                self._inner = 0  # at the kink of a capacity, a rough solve misjudges the value
                here = self.place(here.sites, here)
            elif found:
                memory.learn(here, found[0])
                here = found[0]
                yield found
            elif memory.pairs:
                memory.pairs.clear()
            else:
                return

    def _reseated(self, here: Placement) -> Placement | None:
        """With each site that has no mass moved into one of the costliest cells, if that pays."""
        idle = np.flatnonzero(np.isinf(here.masses))
        if not len(idle) or self._record.kind == "transport":
            return None
        hosts = np.argsort(-here.costs)[: len(here.sites) - len(idle)]
        hosts = hosts[np.arange(len(idle)) % len(hosts)]
        radii = np.sqrt(here.costs[hosts] / here.masses[hosts]).clip(max=self._spacing)
        nudges = radii[:, None] / 4 * self._random.normal(size=(len(idle), here.sites.shape[1]))
        sites = here.sites.copy()
        sites[idle] = (here.sites - here.offsets)[hosts] + nudges
        return self._if_better(self._tried(sites, here), here)

    def _if_better(self, trial: Placement | None, here: Placement) -> Placement | None:
        return (
            trial if trial and trial.value < here.value - _GAIN * float(here.costs.sum()) else None
        )

    def _off_a_saddle(self, here: Placement) -> Placement | None:
        jolt = _JOLT * self._spacing * self._random.normal(size=here.sites.shape)
        if (start := self._tried(here.sites + jolt, here)) is None:
            return None
        trials = (trial for trial, _ in islice(self._descents(start), _PROBE))
        return next((trial for trial in trials if self._if_better(trial, here)), None)

    def settle(self, here: Placement) -> Placement:
        """The best placement that was found within the limit of the run."""
        run = self._run
        start: Placement | None = (not run.exhausted and self._reseated(here)) or here
        while start and not run.exhausted:
            here = start
            for here, halvings in self._descents(start):
                run.record(here.farthest, halvings, None)
                if run.exhausted:
                    return here
            if here.farthest > self._tol:
                break
            start = self._reseated(here) or self._off_a_saddle(here)
        return here
