"""Congestion: a site asks for the mass s at which f'(s) = C - v, for a strictly convex f."""

import math
from abc import abstractmethod

import numpy as np
from flint import arb, fmpq

from .._checker.arithmetic import to_float
from .._checker.energy.convexity import Energy, energy_of
from .._numerics.bytecode import assemble
from .._util import Floats, Mask
from .inverse import LEAST, Marginal
from .protocol import BLUR, FAINT, Demand, Response
from .wants import ELASTIC, NONE, Wants

_FAR = 0.25  # a mass that is off by less than this share of itself is served by the tangent
PRICE_ROUNDING = 4 * 2.0**-52  # of C - v, relative to its terms
_MOST_GROWTH = 8  # of what a site asks for, in one step
_FLATTEST = -600  # binary exponent: f'' may vanish at a point, but a slope must be finite


class Elastic(Demand):
    has_constant = True

    def __init__(self, energy: Energy, slope_at_zero: float) -> None:
        self._energy = energy
        self._slope_at_zero = slope_at_zero

    @property
    def may_leave_idle(self) -> bool:
        return math.isfinite(self._slope_at_zero)

    @abstractmethod
    def marginal(self, masses: Floats) -> Floats:
        """f'(masses)."""

    @abstractmethod
    def curvature(self, masses: Floats) -> Floats:
        """f''(masses)."""

    def marginal_costs(self, masses: Floats) -> tuple[Floats, Floats]:
        return self.marginal(masses), self.curvature(masses)

    @abstractmethod
    def inverse(self, marginals: Floats, guess: Floats | None = None) -> tuple[Floats, Floats]:
        """The inverse of f', and its derivative."""

    @abstractmethod
    def compiled(self) -> Marginal: ...

    @abstractmethod
    def balance(self, potentials: Floats) -> Response:
        """The masses that total 1, and their C."""

    def is_sharp(self, potentials: Floats, response: Response) -> bool:
        """Whether the rounding of C - v surely moves no mass by more than `BLUR`."""
        return False

    def respond(self, potentials: Floats, held: list[Floats], grain: float = 0.0) -> Response:
        response = self.balance(potentials)
        return self.contented(potentials, held[0], response, grain) if held else response

    def contented(
        self, potentials: Floats, supply: Floats, response: Response, grain: float
    ) -> Response:
        """Where f' is so flat that C - v does not fix a mass, the site takes what it is given."""
        if self.is_sharp(potentials, response):
            return response
        masses, slopes, constant = response
        assert slopes is not None and constant is not None
        rounding = PRICE_ROUNDING * (np.abs(potentials) + abs(constant)) + grain
        unclear = np.flatnonzero(np.abs(supply - masses) > np.minimum(slopes * rounding, BLUR))
        marginals = self.marginal(np.maximum(supply[unclear], LEAST))
        is_content = np.abs(marginals - (constant - potentials[unclear])) <= rounding[unclear]
        content = unclear[is_content]
        masses[content] = supply[content]
        slopes[content] = self.inverse(marginals[is_content])[1]
        return response

    def wants(self, response: Response) -> Wants:
        assert response.constant is not None
        return Wants(ELASTIC, NONE, self.compiled(), response.constant)

    def idle_above(self, thresholds: list[Floats], sites: Mask) -> Floats:
        return np.full(len(thresholds[0]), -self._slope_at_zero)

    def secant_slopes(self, potentials: Floats, supply: Floats, response: Response) -> Floats:
        """A tangent to an exponential would take as many steps as the exponent is wrong by."""
        masses, tangents, constant = response
        assert tangents is not None and constant is not None
        gaps = np.abs(supply - masses)
        far = np.flatnonzero((gaps > _FAR * masses) & (supply > FAINT))
        rise = self.marginal(supply[far]) - (constant - potentials[far])
        slopes = tangents.copy()
        slopes[far] = gaps[far] / np.maximum(np.abs(rise), LEAST)
        return slopes

    def lowest(self, supply: Floats, response: Response) -> Floats:
        assert response.constant is not None
        most = np.clip(_MOST_GROWTH * np.maximum(supply, response.masses), LEAST, 1)
        return response.constant - self.marginal(most)

    def precise_slope(self, mass: arb) -> arb:
        return 1 / (self._energy.at(2, mass).mid() + arb(2) ** _FLATTEST)


class EntropyDemand(Elastic):
    def __init__(self, weight: fmpq) -> None:
        super().__init__(energy_of(weight), -math.inf)
        self._weight = to_float(weight)

    def marginal(self, masses: Floats) -> Floats:
        return self._weight * np.log(masses)

    def curvature(self, masses: Floats) -> Floats:
        return self._weight / masses

    def inverse(self, marginals: Floats, guess: Floats | None = None) -> tuple[Floats, Floats]:
        masses = np.exp(marginals / self._weight)
        return masses, masses / self._weight

    def compiled(self) -> Marginal:
        return Marginal(self._weight, assemble([]), assemble([]), 1.0, -math.inf, 0.0)

    def is_sharp(self, potentials: Floats, response: Response) -> bool:
        # A site with a mass that counts has a potential within 40 weights of C.
        size = 2 * abs(response.constant or 0) + 40 * self._weight
        return bool(PRICE_ROUNDING * size * response.masses.max() <= BLUR * self._weight)

    def balance(self, potentials: Floats) -> Response:
        least = float(potentials.min())
        masses = least - potentials
        masses /= self._weight
        total = float(np.exp(masses, out=masses).sum())
        masses /= total
        return Response(masses, masses / self._weight, least - self._weight * math.log(total))

    def value(self, masses: Floats) -> float:
        positive = masses[masses > 0]
        return self._weight * float(np.sum(positive * np.log(positive)))
