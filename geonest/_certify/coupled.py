"""The witness for a barycenter, sizes or an interaction: the chord method, until the gap is small.

Each step solves the float solver's linear system for the exact residual, and gains ten digits.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq

from .._checker.arithmetic import from_float, precision
from .._checker.coupled import Centre, CoupledProblem, prove_coupled
from .._checker.statement import Claim, CoupledWitness, Hints, Unproved, require
from .._checker.verify import require_follows, working_bits
from .._numerics.exact import dyadic, magnitude
from .._numerics.laplacian import laplacian_times
from .._solve.barycenter.linear import solve_coupled
from .._solve.barycenter.problem import BarycenterIterate
from .._solve.data import ProblemData, statement_of
from .._solve.options import SMALL_MASS, Run
from .._solve.problem import Iterate
from .._solve.response import Response, with_feedback
from .._solve.solver import Solved
from .._util import Floats
from .guess import hints_at, hints_of, initial_guess
from .prove import SPARE_PLACES, bits_of, rounded_claim

_ACCURACY = 1e-12  # of a linear solve in floats
_KEPT = 80  # bits of a step
_PATIENCE = 8  # steps that may fail to halve the gap, as where a border lies on a jump
_LEAST_FLOW = 60  # bits by which a facet's weight may be under its usual size, and still link
_SPARE_BITS = (20, 100)  # of the margin: for the number of sites, and then for a steep f'
_NUDGE = 1e-11  # of the cost's scale: it gives a price that floats leave next to 0 its sign
_DEGENERATE = (
    "the gap does not close. With sizes, an interaction or a barycenter, a proof needs masses "
    "that float64 can tell from 0, and empty sites that are clearly so"
)

Rows = list[list[fmpq]]


class _Chord(NamedTuple):
    start: Rows
    hints: Hints
    residuals: Callable[[Centre], list[list[arb]]]
    solve: Callable[[Floats], Floats]  # from those, in floats, to a step for each marginal


def _for_congestion(data: ProblemData, solved: Iterate) -> _Chord:
    n, response = len(solved.masses), Response(solved)
    guess = initial_guess(solved, [fmpq(0)] * n)
    is_free = (response.slopes > 0) & ~guess.is_small
    is_full = ~is_free & ~guess.is_small
    is_behind_a_gap = guess.is_small & ~guess.massless
    start = guess.exact(guess.potentials + 2 * _NUDGE * guess.scale * is_behind_a_gap)
    if not (is_free.any() or solved.problem.has_outside):  # at the least C, a toll is next to 0
        start = [x - from_float(_NUDGE * guess.scale) for x in start]

    def residuals(centre: Centre) -> list[list[arb]]:
        sites = list(enumerate(centre.masses))
        limits = centre.problem.energy.capacities
        prices = [centre.price(i, mass) if is_free[i] else arb(0) for i, mass in sites]
        return [prices, [limits[i] - mass if is_full[i] else arb(0) for i, mass in sites]]

    def solve(rows: Floats) -> Floats:
        change = with_feedback(response, response.to(rows[0], _ACCURACY, rows[1]), _ACCURACY)
        if change is None:
            raise Unproved("the minimum is not strict in float64")
        return np.asarray(change.potentials * ~guess.is_small)[None]

    return _Chord([start], hints_at(data, solved), residuals, solve)


def _for_barycenter(data: ProblemData, solved: BarycenterIterate) -> _Chord:
    problem, v = solved.problem, solved.potentials.copy()
    is_used = solved.nu > SMALL_MASS
    v -= (problem.mean(v) + problem.fees)[solved.nu.argmax()]
    v[:, ~is_used] += _NUDGE * problem.marginals[0].cost_scale
    nudged = problem.at(v)
    is_used |= nudged.masses.min(axis=0) > 0  # a site at its threshold must be kept just there
    hints = hints_of(data, problem.marginals, v, nudged.diagrams)
    graphs = [diagram.laplacian() for diagram in nudged.diagrams]

    def residuals(centre: Centre) -> list[list[arb]]:
        prices = [centre.price(i, arb(0)) if used else arb(0) for i, used in enumerate(is_used)]
        pairs = (zip(x.masses, centre.masses, strict=True) for x in centre.diagrams)
        return [prices, *([a - b for a, b in own] for own in pairs)]

    def solve(rows: Floats) -> Floats:
        prices, errors = rows[0], rows[1:]
        b = np.array([laplacian_times(edges, prices) for edges in graphs]) - errors
        step = solve_coupled(graphs, np.zeros(b.shape), problem.weights, b * is_used, _ACCURACY)
        return np.asarray((step - prices) * is_used)

    start = [[from_float(x) - problem.fee_level for x in row] for row in v.tolist()]
    return _Chord(start, hints, residuals, solve)


def _refined(chord: _Chord, centre: Centre, gap: fmpq, run: Run) -> Centre:
    least, steps_left = math.inf, _PATIENCE
    while True:
        rows = chord.residuals(centre)
        size = max(abs(x).mid() for row in rows for x in row)
        if (reached := size.max(arb(centre.gap()))) < gap:
            return centre
        bits = magnitude(reached)
        run.report(f"the gap has {max(-bits * 3 // 10, 0)} zeros")
        least, steps_left = min(least, bits), _PATIENCE if bits < least - 1 else steps_left - 1
        require(steps_left and size > 0, _DEGENERATE)
        step = chord.solve(np.array([[float(x / size) for x in row] for row in rows]))
        require(np.isfinite(step).all() and step.any(), _DEGENERATE)
        kept = _KEPT - magnitude(size * float(np.abs(step).max()))
        moved = [
            [dyadic(x + size * d, kept) if d else x for x, d in zip(v, row, strict=True)]
            for v, row in zip(centre.potentials, step.tolist(), strict=True)
        ]
        centre = Centre(centre.problem, moved, [diagram.hints for diagram in centre.diagrams])


def enclose_coupled(
    data: ProblemData, solved: Solved, digits: int, run: Run
) -> tuple[CoupledWitness, Claim]:
    """A witness and its claim. Raises Unproved if no proof is found."""
    statement = statement_of(data)
    chord = (
        _for_congestion(data, solved)
        if isinstance(solved, Iterate)
        else _for_barycenter(data, solved)
    )
    potentials, hints = chord.start, chord.hints
    with precision(working_bits(statement, 0)):
        problem = CoupledProblem(statement)
    anchor = int(np.argmax(solved.nu > SMALL_MASS))
    cost_bits = magnitude(arb(problem.cost_bound))
    for spare in _SPARE_BITS:
        bits = bits_of(digits) + spare + max(0, -cost_bits) + 2 * len(solved.nu).bit_length()
        gap_bits = 2 * bits + _LEAST_FLOW + max(0, cost_bits)
        with precision(working_bits(statement, gap_bits)):
            centre = _refined(chord, Centre(problem, potentials, hints), fmpq(2) ** -gap_bits, run)
            potentials, hints = centre.potentials, [diagram.hints for diagram in centre.diagrams]
            witness = CoupledWitness(potentials, fmpq(2) ** -bits, hints, anchor)
            run.report("checking the proof")
            proved = prove_coupled(problem, witness)
        # Another machine's floats give a slightly different proof, which the rounding must cover.
        widths = (high - low for low, high in filter(None, proved.named().values()))
        if max(widths) < fmpq(10) ** -(digits + SPARE_PLACES + 1):
            claim = rounded_claim(proved, digits)
            require_follows(claim, digits, proved)
            return witness, claim
    raise Unproved("the bounds stay too wide, since the problem is nearly degenerate")
