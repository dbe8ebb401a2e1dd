"""Close the duality gap, on a problem that may be degenerate. Cells may come and go."""

from functools import reduce

import numpy as np
from flint import arb, fmpq

from .._checker.arithmetic import ends, from_float, midpoint
from .._geometry.density import MAX_DEGREE
from .._numerics.exact import dyadic, magnitude
from .components import first_contact
from .equations import Equations, asked
from .linear import solve_in_balls

_MAX_STEPS = 300  # a cycle of three steps doubles the digits; the rest is for cells that vanish
_SEATING_STEPS = 8  # secants on a power law
_FIRST_BITE = 2.0**-40  # of the range of the costs
_MISFIT = 100  # a tiny cell that is off by more than this factor is seated afresh
_TINY = 1e-9  # float64 has served larger cells well
_NEAR_SLACK = 2**20  # a mass or a step within this factor of the slack is rounding
_STEADY = 0.01  # how nearly successive steps must shrink by 1 - 1 / p, for a root of order p


class Descent:
    def __init__(self, dual: Equations, v: list[fmpq], scale: float, slack: fmpq) -> None:
        self.v = list(v)
        self._dual = dual
        self._scale = scale
        self._slack = slack
        self._bits = 40 - magnitude(arb(slack)) - magnitude(arb(scale))
        self._last_step: list[arb] = []

    def _sides(self, v: list[fmpq]) -> tuple[list[arb], list[arb]]:
        first, *second = (tiling.masses for tiling in self._dual.at(v))
        if second:
            return first, second[0]
        if (energy := self._dual.energy) is None:
            return first, list(map(arb, self._dual.demand.given or []))
        least = arb(self._slack) / 4
        wanted = (asked(energy, w, least, mass) for w, mass in zip(v, first))
        if self._dual.has_walls:  # on its wall a site takes what it has
            wanted = (mass if w == 0 else arb(int(w < 0)) for w, mass in zip(v, first))
        return first, [mass.min(arb(most)) for mass, most in zip(wanted, self._dual.capacities)]

    def _to_the_walls(self) -> None:
        """Without an energy, a site that floats leave next to its wall belongs on it."""
        near = from_float(_FIRST_BITE * self._scale)
        for i, mass in enumerate(self._dual.at(self.v)[0].masses):
            has_room = mass < arb(self._dual.capacities[i]) + _TINY
            if has_room and self.v[i] > -near and (mass > 0 or self.v[i] < near):
                self.v[i] = fmpq(0)

    def _excess(self, v: list[fmpq]) -> list[arb]:
        return [(has - wants).mid() for has, wants in zip(*self._sides(v))]

    def _seat(self, i: int) -> None:
        """Give a site a bite of its nearest people, of about the mass that it asks for there."""
        alone = np.arange(len(self.v)) == i
        self.v[i] -= self._dual.costs
        self.v[i] += first_contact(self._dual, self.v, alone, ~alone, self._scale)
        contact = self.v[i] = dyadic(arb(self.v[i]), self._bits) - fmpq(2) ** -self._bits
        tiling = self._dual.at(self.v)[0]
        if not (wanted := self._sides(self.v)[1][i]) > 0:
            # It keeps clear of its neighbours' next steps, unless it would want mass down there.
            self.v[i] -= from_float(_FIRST_BITE * self._scale)
            if self._sides(self.v)[1][i] > 0:
                self.v[i] = contact
            return
        others = np.flatnonzero(~alone).tolist()
        bite = arb(_FIRST_BITE * self._scale)
        for _ in range(_SEATING_STEPS):
            mass, more = (tiling.outer_mass(i, midpoint(k * bite), others) for k in (1, 2))
            if not 0 < mass < more or wanted / 2 < mass < 2 * wanted:
                break
            bite = (bite * (wanted / mass) ** (arb(2).log() / (more / mass).log())).mid()
            bite = bite.max(arb(2) ** -self._bits).min(arb(_FIRST_BITE**0.5 * self._scale)).mid()
        self.v[i] = dyadic(contact + bite, self._bits)

    def _seat_misfits(self) -> None:
        if len(self._dual.populations) > 1:
            return
        held, wanted = self._sides(self.v)
        for i in sorted(range(len(held)), key=lambda i: -wanted[i]):
            has, wants = held[i], wanted[i]
            is_off = has > _MISFIT * wants or wants > _MISFIT * has
            is_tiny = has == 0 or has.max(wants) < _TINY
            if is_off and is_tiny and has.max(wants) > self._slack:
                before = self.v[i]
                self._seat(i)
                if wants > has > 0:  # where hardly anyone lives, a bite may be less than it had
                    self.v[i] = max(self.v[i], before)
                self._last_step = []

    def _step(self, excess: list[arb]) -> list[arb]:
        """Newton's, with a ground that keeps it within the range of the costs and of f'."""
        ground = [abs(e) / (self._scale + self._dual.curvature()) for e in excess]
        if (energy := self._dual.energy) is not None:
            for i, (has, wants) in enumerate(zip(*self._sides(self.v))):
                if self._dual.capacities[i] < 1 and not wants < arb(self._dual.capacities[i]):
                    continue  # it is full
                if has > 0 or wants > 0:
                    rise = self.v[i] + energy.at(1, has) if has > 0 else arb(0)
                    is_far = rise != 0 and abs(excess[i]) > self._slack
                    tangent = 1 / (energy.at(2, has.max(wants)).mid() + arb(self._slack))
                    slope = excess[i] / rise if is_far else tangent
                    ground[i] += abs(slope) if slope.is_finite() else 0
        step = solve_in_balls(self._dual.couplings(self.v), ground, [-e for e in excess])
        return self._carried(step)

    def _carried(self, step: list[arb]) -> list[arb]:
        """Without C only differences count, so the heaviest cell stays where it is.

        With C, the closed sites follow that cell.
        """
        masses = [tiling.masses for tiling in self._dual.at(self.v)]
        pin = step[max(range(len(step)), key=lambda i: masses[0][i].mid())]
        if self._dual.has_constant:
            sites = zip(step, self._dual.capacities, masses[0])
            return [x if capacity or mass > 0 else pin for x, capacity, mass in sites]
        return [(x - pin).mid() if any(held) else arb(0) for x, *held in zip(step, *masses)]

    def _moved(self, step: list[arb], length: arb) -> list[fmpq]:
        moved = [dyadic(v + length * x, self._bits) if x else v for v, x in zip(self.v, step)]
        if self._dual.has_walls:  # none passes its wall, and only a real step takes one off it
            least = self._slack * _NEAR_SLACK
            return [v if v > 0 else fmpq(0) if x > -least else x for v, x in zip(self.v, moved)]
        return moved

    def _extrapolated(self, step: list[arb]) -> list[arb] | None:
        """At a root of order p each step is 1 - 1 / p of the last, and p times it is the rest."""
        last, self._last_step = self._last_step, step
        if not last:
            return None
        now, before = (max(x) - min(x) for x in (step, last))
        order = float(before / (before - now)) if before > now else 0.0
        if not (1.5 < order < MAX_DEGREE + 4 and abs(order - round(order)) < _STEADY * order):
            return None
        self._last_step = []
        return [round(order) * x for x in step]

    def _searched(self, step: list[arb], excess: list[arb]) -> list[fmpq]:
        """The full step if it gains; else near the maximum on its line, which may be past a gap."""
        size = sum(map(abs, excess))
        start = sum(e * x for e, x in zip(excess, step))
        low, high = arb(0), arb(1)
        length = high
        for _ in range(self._bits):
            trial = self._moved(step, length)
            after = self._excess(trial)
            slope = sum(e * x for e, x in zip(after, step))
            is_short = not slope > 0
            if sum(map(abs, after)) < 0.9 * size or (
                is_short and (length == 1 or slope > 0.9 * start)
            ):
                break
            low, high = (length, high) if is_short else (low, length)
            length = ((low + high) / 2).mid()
        return trial

    def _level(self) -> None:
        """The gap cannot see a shift of all potentials, so a heavy cell with room sets C."""
        masses = self._dual.at(self.v)[0].masses
        pairs = zip(self._dual.capacities, masses)
        sureness = [(mass if most == 1 else mass.min(most - mass)).mid() for most, mass in pairs]
        i = max(range(len(masses)), key=sureness.__getitem__)
        shift = self._dual.demand.potential_for(i, ends(masses[i])[1]) - self.v[i]
        if self._dual.has_constant and sureness[i] ** 2 < self._slack * _NEAR_SLACK:  # all are full
            full = (k for k, mass in enumerate(masses) if mass > _TINY)
            shift = reduce(
                arb.min, (self._dual.demand.lowest_with_room(k) - self.v[k] for k in full)
            )
        if shift.is_finite() and not self._dual.has_walls:
            self.v = [v + dyadic(shift, self._bits) for v in self.v]

    def close(self, target: fmpq) -> None:
        """Until the gap is below the target, or for as long as that seems possible."""
        dual = self._dual
        if dual.has_walls:
            self._to_the_walls()
        self._level()
        for _ in range(_MAX_STEPS):
            self._seat_misfits()
            masses = [tiling.masses for tiling in dual.at(self.v)]
            if dual.demand.duality(self.v, masses, self._slack, dual.costs)[1] < target:
                return self._level()
            excess = self._excess(self.v)
            step = self._step(excess)
            leap = self._extrapolated(step)
            following = self._moved(leap, arb(1)) if leap else self._searched(step, excess)
            if following == self.v:
                return
            self.v = following
