"""The quick way to a few dozen digits: exact residuals, and the float solver's Jacobian."""

import math

import numpy as np
from flint import arb, fmpq

from .._checker.numbers import from_float
from .._checker.statement import Witness, require
from .._data.balls import dyadic
from .._linear.graph import components, joined
from .._linear.laplacian import LaplacianSolver
from .._solvers.dual import Iterate
from .._types import Floats
from .equations import Equations

MAX_CHORD_DIGITS = 60  # each step gains only a dozen digits, so past that Newton's method wins
_ACCURACY = 1e-13
_LEAST_GAIN = 1e-6  # a step that gains less has met a kink, or a degenerate root
_MARGIN = 16  # the excess at a corner of the box, over that at its centre
_NARROW = 32  # an interval spans up to four radii, and must leave room for its rounding
_GRID = 20  # bits of a step that are kept, beyond those that are right
_FIRM = 1e8  # the pin's tie to the ground, over all other weights together


def chord(dual: Equations, solved: Iterate, v: list[fmpq], digits: int, bits: int) -> Witness:
    """For a problem in which every site has mass, and all are tied together."""
    n = len(v)
    edges = joined(solved.couplings)
    stiffness = 4 * float(edges.weights.sum())
    pin = int(solved.supply.argmax())
    slopes = solved.response.slopes
    is_free = (np.arange(n) != pin) | (slopes is not None)
    require(slopes is not None or not components(edges, n).any(), "the cells fall apart")
    require(slopes is None or slopes.any(), "every site is full")
    ground = ~is_free * _FIRM * (stiffness + 1) if slopes is None else slopes
    in_masses = (
        np.ones(n) if slopes is None else slopes + (slopes == 0)
    )  # of the checker's equations
    solver = LaplacianSolver()

    def solve(b: Floats) -> Floats:
        x = solver.solve(edges, ground, b * is_free, _ACCURACY)
        require(np.isfinite(x).all(), "the Jacobian is singular in float64")
        return x if is_free.all() else x - x[pin]

    shape = np.abs(solve(np.ones(n)))
    widest = (float(shape.max()) + 1e-300) * max(1, 0 if dual.demand.given else stiffness)
    last = math.inf
    while True:
        excess = np.array([float(e) for e in dual.excess(v)]) * in_masses
        size = float(np.abs(excess[is_free]).max(initial=0))
        if _MARGIN * size * widest * _NARROW <= 10.0**-digits:
            break
        require(size < _LEAST_GAIN * last, "the float Jacobian does not serve")
        last = size
        step = size * solve(-excess / size)
        places = _GRID - math.frexp(_ACCURACY * size * float(shape[is_free].min()))[1]
        moves = (dyadic(arb(move), places) for move in step.tolist())
        v = [x + move for x, move in zip(v, moves)]
    height = max(_MARGIN * size, 2.0**-bits / widest)
    radius = list(map(from_float, (height * shape).tolist()))
    return Witness(v, radius, [pin] * n, [], list(dual.hints), 0)
