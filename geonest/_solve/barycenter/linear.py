"""The linear system of a barycentre, for matrices A_k that are each a Laplacian plus a diagonal:

    A_k d_k = b_k + y,        sum_k w_k d_k = 0,

with one unknown vector y. Conjugate gradients solve it within the constraint (Gould, Hribar and
Nocedal, 2001), so the time is linear in the number of marginals.
"""

import numpy as np

from ..._numerics.cholesky import factorize, precondition
from ..._numerics.graph import Edges, joined
from ..._numerics.laplacian import dot, laplacian_times
from ..._util import Floats

_MAX_STEPS = 1000
# Of the next marginal's matrix, in a preconditioner. A gap in one support would else look free.
_BLEND = 0.1


def stacked(graphs: list[Edges], n: int) -> Edges:
    """The graphs as one, in which node i of graph k is k n + i."""
    return joined([Edges(a + k * n, b + k * n, w) for k, (a, b, w) in enumerate(graphs)])


def solve_coupled(
    graphs: list[Edges], diagonal: Floats, weights: Floats, b: Floats, accuracy: float
) -> Floats:
    """`diagonal`, b and the result have a row for each marginal."""
    n = b.shape[1]
    scales = np.array([g.weights.sum() for g in graphs]) + diagonal.sum(axis=1) + 1e-300
    w = weights[:, None]
    share = 1 / (scales * (weights / scales).sum())[:, None]  # the softest gives way most
    whole = stacked(graphs, n)
    ratios = _BLEND * scales / np.roll(scales, -1)
    following = [
        g._replace(weights=g.weights * x)
        for g, x in zip(graphs[1:] + graphs[:1], ratios, strict=True)
    ]
    factor = factorize(joined([whole, stacked(following, n)]), diagonal.ravel())

    def projected(r: Floats) -> Floats:
        """The residual, less the multiplier y that suits it."""
        return np.asarray(r - (w * share * r).sum(axis=0))

    def preconditioned(r: Floats) -> Floats:
        z = r.copy()
        precondition(factor, z.ravel())
        return np.asarray(z - share * (w * z).sum(axis=0))

    def inner(x: Floats, y: Floats) -> float:
        return dot((w * x).ravel(), y.ravel())

    d, residual = np.zeros(b.shape), projected(b)
    direction = preconditioned(residual)
    first = size = inner(residual, direction)
    for _ in range(_MAX_STEPS):
        if not size > accuracy**2 * first:
            break
        image = laplacian_times(whole, direction.ravel()).reshape(b.shape) + diagonal * direction
        length = size / max(inner(direction, image), 1e-6 * size)
        d += length * direction
        residual = projected(residual - length * image)
        z = preconditioned(residual)
        size, before = inner(residual, z), size
        direction = z + size / before * direction
    return d
