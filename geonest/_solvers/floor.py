"""How small the excess can get in float64."""

import numpy as np

from .._jit import kernel
from .._measures.jacobian import Edges
from .._problems.dual import Iterate
from .._types import Floats

EPS = 2.0**-52
_INTEGRATION = 4e-15  # the error of a mass


@kernel
def _add_couplings(edges: Edges, v: Floats, floor: Floats) -> None:
    for k in range(len(edges.weights)):
        i, j = edges.tails[k], edges.heads[k]
        noise = EPS * edges.weights[k] * (abs(v[i]) + abs(v[j]))
        floor[i], floor[j] = floor[i] + noise, floor[j] + noise


def rounding_floor(iterate: Iterate) -> Floats:
    """How far each excess moves when the potentials move by an ulp or two."""
    v, (_, slopes, constant) = iterate.potentials, iterate.response
    floor = np.full(len(v), _INTEGRATION)
    if slopes is not None and constant is not None:
        floor += 2 * EPS * slopes * (np.abs(v) + abs(constant))
    for edges in iterate.couplings:
        _add_couplings(edges, v, floor)
    return floor


def beyond(iterate: Iterate, floor: Floats) -> float:
    """The total excess that rounding does not explain."""
    over = np.abs(iterate.excess)
    over -= floor
    return float(np.maximum(over, 0, out=over).sum())
