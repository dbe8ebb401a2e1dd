"""Congestion with fees and capacities: a site asks for min(capacity, (f')^-1(C - v - fee))."""

import math
from functools import cached_property

import numpy as np
from flint import arb

from .._checker.arithmetic import from_float
from .._numerics.exact import EPS
from .._util import Floats, Mask
from .balance import balanced
from .elastic import Elastic, EntropyDemand
from .inverse import LEAST, Marginal
from .protocol import BLUR, Demand, Kinks, Response
from .rationed import Rationed
from .wants import NONE, Wants

_MIDDLING = np.array([1 / math.e, 1])  # over these mean masses, an entropy's f' rises by its weight


class Priced(Rationed):
    def __init__(self, energy: Elastic, fees: Floats, capacities: Floats | None) -> None:
        super().__init__(fees, capacities)
        self.energy = energy

    def _with(self, fees: Floats, capacities: Floats | None, crowd: int) -> Demand:
        energy = self.energy.pooled(np.zeros(0, int), crowd) if crowd > 1 else self.energy
        assert isinstance(energy, Elastic)
        return Priced(energy, fees, capacities)

    @property
    def may_leave_idle(self) -> bool:
        return self.energy.may_leave_idle

    @cached_property
    def _when_full(self) -> tuple[Floats, Floats]:
        """f' at each capacity, and the slope of the demand just below it."""
        assert self.capacities is not None
        marginals = self.energy.marginal(np.maximum(self.capacities, LEAST))
        return marginals, self.energy.inverse(marginals, self.capacities)[1]

    def _likely_constant(self, prices: Floats, held: Floats, capacities: Floats) -> float:
        """That of the sites which have both mass and room, if they asked for what they hold."""
        weights = np.minimum(held, capacities - held)
        free = np.flatnonzero(weights > 0)
        totals = prices[free] + self.energy.marginal(held[free])
        return float(np.average(totals, weights=weights[free])) if len(free) else -math.inf

    def _balance(self, prices: Floats, capacities: Floats, likely: float) -> Response:
        """If every site with mass is full, the least C that will do."""
        kinks = prices + self._when_full[0]

        def asked(constant: float, guess: Floats | None) -> tuple[Floats, Floats]:
            masses, slopes = self.energy.inverse(
                np.minimum(constant - prices, self._when_full[0]), guess
            )
            is_full = kinks <= constant
            np.copyto(masses, capacities, where=is_full)
            np.copyto(slopes, 0.0, where=is_full)
            return masses, slopes

        low = prices.min() + self.energy.marginal(np.array([1 / len(prices)]))[0]
        high = max(low, min(kinks.max(), kinks.min(where=capacities == 1, initial=np.inf)))
        masses, slopes, constant = balanced(asked, low, min(max(likely, low), high), high)
        assert slopes is not None
        if not slopes.any():
            return Response(masses, slopes, float(kinks.max(where=masses > 0, initial=-np.inf)))
        # C is rounded, and where the slopes are steep that alone would keep the total from 1.
        shortage = 1 - masses.sum()
        if abs(shortage) <= EPS * abs(constant or 0) * slopes.sum():
            masses = np.clip(masses + slopes * (shortage / slopes.sum()), 0, capacities)
        return Response(masses, slopes, constant)

    def respond(self, potentials: Floats, held: list[Floats], grain: float = 0.0) -> Response:
        prices = potentials + self.fees
        if self.capacities is None:
            return self.energy.respond(prices, held, grain)
        if not held:
            return self._balance(prices, self.capacities, -math.inf)
        likely = self._likely_constant(prices, held[0], self.capacities)
        response = self._balance(prices, self.capacities, likely)
        return self.energy.contented(prices, np.minimum(held[0], self.capacities), response, grain)

    def wants(self, response: Response) -> Wants:
        capacities = NONE if self.capacities is None else self.capacities.copy()
        return self.energy.wants(response)._replace(masses=capacities, fees=self.fees.copy())

    def idle_above(self, thresholds: list[Floats], sites: Mask) -> Floats:
        return self._unless_closed(
            self.energy.idle_above(thresholds, sites) - self.fees[sites], sites
        )

    def _tolls(self, potentials: Floats, response: Response) -> Floats:
        assert response.constant is not None
        tolls: Floats = np.maximum(
            response.constant - (potentials + self.fees + self._when_full[0]), 0
        )
        return tolls

    def kinks(self, potentials: Floats, supply: Floats, response: Response) -> Kinks | None:
        """A site that asks for nothing, but has people, gets a negative toll: down to its kink."""
        masses, tangents, constant = response
        assert tangents is not None and constant is not None
        unwilling = np.flatnonzero((masses == 0) & (supply > BLUR) & self.may_leave_idle)
        if self.capacities is not None:
            capacities = self.capacities
            tolls = self._tolls(potentials, response)
            tangents = np.where(masses < capacities, tangents, self._when_full[1])
        elif len(unwilling):
            capacities = np.ones(len(supply))
            tolls = np.zeros(len(supply))
        else:
            return None
        prices = potentials + self.fees
        tolls[unwilling] = constant - prices[unwilling] - self.energy.compiled().bottom
        held = np.minimum(supply, capacities)
        slopes = self.energy.secant_slopes(prices + tolls, held, response._replace(slopes=tangents))
        return Kinks(capacities, masses, slopes, tolls, False)

    def secant_slopes(self, potentials: Floats, supply: Floats, response: Response) -> Floats:
        held = supply if self.capacities is None else np.minimum(supply, self.capacities)
        slopes = self.energy.secant_slopes(potentials + self.fees, held, response)
        return slopes if self.capacities is None else slopes * (response.masses < self.capacities)

    def lowest(self, supply: Floats, response: Response) -> Floats | None:
        lowest = self.energy.lowest(supply, response) - self.fees
        if self.capacities is not None:  # a site that would be full by then asks for no more
            lowest[self._tolls(lowest, response) > 0] = -np.inf
        return lowest

    def softened(self, weight: float) -> Demand | None:
        if self.capacities is None or weight <= np.ptp(
            self.energy.marginal(_MIDDLING / len(self.fees))
        ):
            return None
        return Priced(EntropyDemand(from_float(weight)), self.fees, self.capacities)

    def marginal_costs(self, masses: Floats) -> tuple[Floats, Floats]:
        marginals, curvatures = self.energy.marginal_costs(masses)
        return marginals + self.fees, curvatures

    def precise_slope(self, mass: arb) -> arb:
        return self.energy.precise_slope(mass)

    def compiled(self) -> Marginal:
        return self.energy.compiled()

    def value(self, masses: Floats) -> float:
        return self.energy.value(masses) + super().value(masses)
