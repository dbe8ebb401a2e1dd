"""A Newton step that foresees which sites will be full, and which empty.

The cells are taken to first order, but each site's demand keeps its kinks. Guess the state of each
site, solve, and correct the guess: the primal-dual active set method. Where demands are stiff, that
moves the edge of a full stretch by only one site a round. If it does not settle, the demands are
made soft, so that news travels far, and then stiffened again by stages.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._demand.inverse import LEAST
from ..._demand.protocol import Kinks
from ..._numerics.graph import Edges, degrees_of
from ..._numerics.laplacian import dot, laplacian_times
from ..._util import Floats, Ints, Mask
from ..dual import Iterate

_ROUNDS = 3  # each needs a new factorisation, which costs about as much as the cells
_LAST_ROUNDS = 6
_STIFFENING = 4  # from one stage to the next: news then travels half as far
_LEAP = 64  # the same, after a stage that changed nothing
_TOLERATED = 0.05  # of the excess: a guess that misplaces less mass is not worth correcting


_EMPTY, _FREE, _FULL = -1, 0, 1


class _Trial(NamedTuple):
    step: Floats
    states: Ints  # as they were assumed
    corrected: Ints
    is_settled: bool


class KinkedStep:
    def __init__(
        self,
        iterate: Iterate,
        kinks: Kinks,
        edges: Edges,
        solve: Callable[[Floats, Floats], Floats],
        forget: Callable[[], None],
    ) -> None:
        """`solve` takes slopes and a shortfall. It must `forget` before they change much."""
        n = len(iterate.supply)
        self._supply = iterate.supply
        self._excess = iterate.excess
        self._is_waiting = iterate.is_empty if iterate.partitions else np.zeros(n, bool)
        self._kinks = kinks
        # On a chain, a site at its wall keeps whatever it gets, even less than nothing.
        self._least = -np.inf if kinks.is_wall and not iterate.partitions else 0.0
        self._edges = edges
        self._degrees = degrees_of(edges, n)
        self._solve = solve
        self._forget = forget
        self._first_masses = self._alone(kinks.slopes, 0.0, iterate.supply)
        moves = np.clip(self._first_masses, self._least, kinks.capacities) - iterate.supply
        # A hair below its wall a site has a large excess, though it has hardly anything to do.
        self._enough = _TOLERATED * min(np.abs(iterate.excess).sum(), np.abs(moves).sum())

    def _alone(self, slopes: Floats, step: Floats | float, supply: Floats) -> Floats:
        """The mass of each site, if from there it alone met its demand without the kinks."""
        _, masses, _, tolls, _ = self._kinks
        share = self._degrees / np.maximum(slopes + self._degrees, LEAST)
        alone: Floats = supply + share * (masses - supply + slopes * (tolls - step))
        return alone

    def _states(self, masses: Floats) -> Ints:
        return np.subtract(masses > self._kinks.capacities, masses < self._least, dtype=np.int8)

    def _trial(self, slopes: Floats, states: Ints) -> _Trial:
        capacities, masses, _, tolls, _ = self._kinks
        is_free = states == _FREE
        base = tolls * is_free  # taken out first, since the slopes may be enormous
        bounds = capacities * (states == _FULL)
        shortfall = np.where(is_free, masses, bounds) - self._supply
        shortfall -= laplacian_times(self._edges, base)
        shortfall[self._is_waiting] = 0
        step = base + self._solve(slopes * is_free, shortfall)
        supply = self._supply + laplacian_times(self._edges, step)
        alone = self._alone(slopes, step, supply)
        corrected = np.where(self._is_waiting, states, self._states(alone))
        # A site passes through the free state: jumps from full to empty would go on for ever.
        corrected[corrected * states < 0] = _FREE
        wrong = np.flatnonzero(corrected != states)
        misplaced = np.abs(
            np.clip(alone[wrong], self._least, capacities[wrong]) - supply[wrong]
        ).sum()
        return _Trial(step, states, corrected, bool(misplaced <= self._enough))

    def _corrected(self, states: Ints, rounds: int) -> _Trial:
        trial = self._trial(self._kinks.slopes, states)
        for _ in range(rounds - 1):
            if trial.is_settled:
                break
            self._forget()
            trial = self._trial(self._kinks.slopes, trial.corrected)
        return trial

    def _by_stages(self) -> _Trial:
        stiffness = float(len(self._supply)) ** -2
        states = self._states(self._supply)
        while stiffness < 1:
            self._forget()
            trial = self._trial(np.minimum(self._kinks.slopes, stiffness * self._degrees), states)
            states = trial.corrected
            stiffness *= _LEAP if trial.is_settled else _STIFFENING
        self._forget()
        return self._corrected(states, _LAST_ROUNDS)

    def _along_a_path(self) -> Ints | None:
        """The states at walls, at once: the room left up to each border can only rise.

        So it is the isotonic regression of what it would be with every site on its wall.
        """
        from scipy.optimize import isotonic_regression  # slow to import, and seldom needed

        capacities, _, _, tolls, _ = self._kinks
        tails, heads, weights = self._edges
        borders = np.minimum(tails, heads)
        is_path = (
            np.array_equal(borders, np.arange(len(tolls) - 1))
            and (tails + heads == 2 * borders + 1).all()
        )
        if not (is_path and weights.min() > 0):
            return None
        room = np.cumsum(capacities - self._supply - laplacian_times(self._edges, tolls))
        fitted = isotonic_regression(room[:-1], weights=1 / weights).x.clip(0, room[-1])
        is_free = np.diff(fitted, prepend=0, append=room[-1]) > 0
        return np.where(is_free, _FREE, _FULL)

    def _ascends(self, step: Floats, is_full: Mask) -> bool:
        """A site that leaves the wall asks at once for all that it can hold."""
        leaves = is_full & self._kinks.is_wall
        return dot(step, np.where(leaves, self._supply - self._kinks.capacities, self._excess)) < 0

    def found(self, ground: Floats) -> Floats:
        _, _, slopes, tolls, is_wall = self._kinks
        if is_wall:
            self._forget()
        trial = self._corrected(self._states(self._first_masses), _ROUNDS)
        if not trial.is_settled:
            states = self._along_a_path() if is_wall and self._least < 0 else None
            self._forget()
            trial = self._by_stages() if states is None else self._corrected(states, _ROUNDS)
        highest = tolls if is_wall else np.inf
        if self._ascends(step := np.minimum(trial.step, highest), trial.states == _FULL):
            return step
        own = self._degrees + ground + (LEAST if is_wall else slopes * (tolls == 0) + LEAST)
        alone: Floats = np.minimum(-self._excess / own, highest)  # each site by itself ascends
        return alone
