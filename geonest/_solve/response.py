"""How a solution responds to a small change of its problem: one linear solve.

Let J be the Jacobian of the masses, S the slopes of the target, and u the change of v - C. If the
fees change by p, the cells' masses by e, and the masses that are fixed or full by c, then

    (J + S) u = c - e - S p,        and the masses change by  J u + e.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._numerics.graph import components, degrees_of, joined
from .._numerics.laplacian import LaplacianSolver, dot, laplacian_times
from .._util import Floats, Ints, Mask
from .congestion import TINY
from .problem import Iterate

_MAX_STEPS = 500  # of conjugate gradients
_LEAST_ACCURACY = 1e-8  # of a product with M: the system's curvature may be a small difference
_WEAK = 1e-4  # of the largest response: conjugate gradients hardly see the error at such a site
_FLAT = 1e-9  # a curvature, over that without the interaction, which rounding cannot tell from 0


class Change(NamedTuple):
    potentials: Floats  # less that of C, if there is one
    masses: Floats


class Response:
    def __init__(self, iterate: Iterate) -> None:
        n, slopes = len(iterate.masses), iterate.target.slopes
        self._iterate = iterate
        self.interaction = iterate.interaction
        self._edges = joined(iterate.laplacians)
        self._free_weights = iterate.free_weights + np.zeros(n)
        self.slopes = np.zeros(n) if slopes is None else slopes * (iterate.masses > 0)
        self._diagonal = self.slopes + self._free_weights
        degrees = degrees_of(self._edges, n)
        self._is_stiff = self.slopes > degrees
        own = np.minimum(self.slopes, degrees + self._free_weights)  # about the diagonal of M
        self.is_weak = own < _WEAK * own.max()
        self._solver = LaplacianSolver()

    @cached_property
    def groups(self) -> tuple[Ints, Mask]:
        """The components of the cells, and at which sites those can shift freely."""
        labels = components(self._edges, len(self.slopes))
        return labels, (np.bincount(labels, self._diagonal) == 0)[labels]

    def without_effect(self, fees: Floats) -> Floats:
        """The part of them that moves no mass: those of full or unused sites, and common levels."""
        labels, is_free = self.groups[0], self.slopes > 0
        shares = self._iterate.masses * is_free
        levels = np.bincount(labels, shares * fees) / np.maximum(np.bincount(labels, shares), TINY)
        levels *= np.bincount(labels, self._free_weights) == 0
        return np.where(is_free, levels[labels], fees)

    def _first_times(self, x: Floats) -> Floats:
        """The first marginal's Jacobian."""
        iterate = self._iterate
        free = iterate.diagrams[0].free_weights() if iterate.problem.has_outside else 0
        return laplacian_times(iterate.laplacians[0], x) + free * x

    def to(self, fees: Floats, accuracy: float, gains: Floats | float = 0.0) -> Change:
        """`gains` is c - e, and e is not in the masses that come back."""
        if self._iterate.problem.has_two_marginals:
            b = self._first_times(fees) + gains
            u = self._solver.solve(self._edges, self._diagonal, b, accuracy)
            return Change(u, self._first_times(u - fees))
        base = -fees * self._is_stiff  # S p might swamp the rest
        b = gains - self.slopes * (fees + base) - self._first_times(base)
        u = base + self._solver.solve(self._edges, self._diagonal, b, accuracy)
        return Change(u, self._first_times(u))


class Prices(NamedTuple):
    """A solution of (1 + K M) p = b; or a direction of negative curvature, which one has met."""

    step: Floats
    change: Change  # that the step causes, but for the part that moves no mass
    is_concave: bool = False


def equilibrium_prices(response: Response, b: Floats, accuracy: float) -> Prices:
    """Fees p lower the masses by M p. So those which equal b + K (their effect) solve that system.

    It is self-adjoint in the inner product of M, and positive just where the equilibrium is a
    strict local minimum. Conjugate gradients stop where it is not (Steihaug, 1983). They cannot see
    the part of p that moves no mass, so that is kept apart.
    """
    assert response.interaction is not None
    fine = min(accuracy / 100, _LEAST_ACCURACY)
    step, moved = np.zeros(len(b)), np.zeros((2, len(b)))
    unseen = response.without_effect(b)
    residual = direction = b - unseen
    effect = along = np.array(response.to(residual, fine))
    first = size = -dot(residual, effect[1])
    for _ in range(_MAX_STEPS):
        if not size > accuracy**2 * first:
            break
        image = direction - response.interaction(along[1])
        curvature, plain = -dot(image, along[1]), -dot(direction, along[1])
        if not curvature > _FLAT * plain:
            if curvature < -_FLAT * plain:
                return Prices(direction, Change(*along), is_concave=True)
            break
        length, inert = size / curvature, response.without_effect(image)
        step, moved = step + length * direction, moved + length * along
        residual, unseen = residual - length * (image - inert), unseen - length * inert
        effect = np.array(response.to(residual, fine))
        size, before = -dot(residual, effect[1]), size
        direction, along = residual + size / before * direction, effect + size / before * along
    return Prices(step + unseen + residual * response.is_weak, Change(*moved))


def with_feedback(response: Response, change: Change, accuracy: float) -> Change | None:
    """Add the effect of the interaction on a change. None unless the minimum is strict."""
    if response.interaction is None:
        return change
    found = equilibrium_prices(response, response.interaction(change.masses), 100 * accuracy)
    potentials = response.to(found.step, accuracy).potentials  # full sites follow a level too
    total = Change(change.potentials + potentials, change.masses + found.change.masses)
    return None if found.is_concave else total
