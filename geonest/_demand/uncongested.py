"""No energy. A site is full below its *wall* v = C - fee, empty above, and on it takes any mass."""

import numpy as np
from flint import arb

from .._checker.arithmetic import from_float
from .._util import Floats, Mask
from .elastic import PRICE_ROUNDING, EntropyDemand
from .inverse import LEAST
from .priced import Priced
from .protocol import Demand, Kinks, Response
from .rationed import ENOUGH, Rationed
from .wants import GIVEN, Wants

_NEAR = 16  # times the rounding of a price: a site so near the wall is on it


class Uncongested(Rationed):
    def __init__(self, fees: Floats, capacities: Floats | None) -> None:
        super().__init__(fees, capacities)
        self.is_explicit = capacities is None
        self._limits = np.ones(len(fees)) if capacities is None else capacities

    def _with(self, fees: Floats, capacities: Floats | None, crowd: int) -> Demand:
        return Uncongested(fees, capacities)

    @property
    def may_leave_idle(self) -> bool:
        return True

    def _constant(self, prices: Floats) -> float:
        """The least that makes room for everyone."""
        if self.capacities is None:
            return float(prices.min())
        order = np.argsort(prices)
        last = int(np.searchsorted(self.capacities[order].cumsum(), ENOUGH))
        return float(prices[order[min(last, len(order) - 1)]])

    def respond(self, potentials: Floats, held: list[Floats], grain: float = 0.0) -> Response:
        prices = potentials + self.fees
        constant = self._constant(prices)
        tolls = constant - prices
        rounding = _NEAR * (PRICE_ROUNDING * (np.abs(potentials).max() + abs(constant)) + grain)
        supply = held[0] if held else np.zeros(len(prices))
        is_free = (np.abs(tolls) <= rounding) & (supply < self._limits)
        masses = np.where(is_free, supply, self._limits * (tolls >= -rounding))
        return Response(masses, is_free / max(grain, LEAST), constant)

    def _walls(self, response: Response) -> Floats:
        assert response.constant is not None
        return response.constant - self.fees

    def wants(self, response: Response) -> Wants:
        return Wants(GIVEN, self._limits.copy(), walls=self._walls(response))

    def idle_above(self, thresholds: list[Floats], sites: Mask) -> Floats:
        return self._unless_closed(-self.fees[sites], sites)

    def lowered(self, potentials: Floats, supply: Floats, response: Response) -> Floats | None:
        """Above the wall, a site only keeps people from better ones."""
        walls = self._walls(response)
        is_above = (response.masses == 0) & (supply != 0) & (potentials > walls)
        return np.where(is_above, walls, potentials) if is_above.any() else None

    def kinks(self, potentials: Floats, supply: Floats, response: Response) -> Kinks:
        slopes = np.full(len(supply), 1 / LEAST)
        is_idle = (supply == 0) & (response.masses == 0)
        tolls = np.where(is_idle, 0, self._walls(response) - potentials)
        return Kinks(self._limits, np.minimum(supply, self._limits), slopes, tolls, True)

    def secant_slopes(self, potentials: Floats, supply: Floats, response: Response) -> Floats:
        tolls = np.abs(self._walls(response) - potentials)
        slopes: Floats = np.abs(response.masses - supply) / np.maximum(tolls, LEAST)
        return np.where(
            (supply < self._limits) & (response.masses == supply),
            1 / LEAST,
            slopes * (supply < self._limits),
        )

    def softened(self, weight: float) -> Demand:
        return Priced(EntropyDemand(from_float(weight)), self.fees, self.capacities)

    def marginal_costs(self, masses: Floats) -> tuple[Floats, Floats]:
        return self.fees, np.zeros(len(masses))

    def precise_slope(self, mass: arb) -> arb:
        return arb.pos_inf()
