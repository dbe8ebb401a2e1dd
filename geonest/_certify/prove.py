"""From a solution in floats to a claim that the checker has proved.

The attempts come in the order of their cost: the chord method, damped Newton, and the duality gap.
A congestion whose sites with mass are all full is a transport, and is proved as one.
"""

import math
from contextlib import suppress
from functools import partial
from itertools import compress

import numpy as np
from flint import arb, fmpq, fmpz

from .._checker.arithmetic import from_float, precision, to_float
from .._checker.energy.conjugate import must_all_be_full
from .._checker.equations import ExactDual
from .._checker.statement import MASSLESS, Bounds, Claim, Unproved, Witness, require
from .._checker.verify import prove, require_follows, working_bits
from .._numerics.exact import Numbers, magnitude
from .._solve.data import ProblemData, statement_of
from .._solve.options import SMALL_MASS, Run
from .._solve.problem import Iterate, problem_of
from .._util import Floats, Mask
from .ascent import close_gap
from .box import MAX_CHORD_DIGITS, by_chords, by_damped_newton
from .components import centre_components
from .equations import ExactEquations
from .guess import InitialGuess, initial_guess, unused_range
from .ties import GapWitnesses

SPARE_PLACES = 4  # decimals in the ends of an interval, beyond the digits asked for
_MARGIN = 30  # bits, for the constants in front of a power
# The power of its rise by which a cell grows: at a corner, and where the density vanishes there.
_AT_A_CORNER = 2
_AT_A_ZERO = 5
_WORTH_A_START = 300  # bits
_SECOND_TRY = 60  # more bits, for a near tie that the first box was too wide to clear
_FAILURES = Unproved, ArithmeticError  # the search uses floats, which may overflow


def _used_sites(data: ProblemData, solved: Iterate) -> Mask | None:
    """The sites with mass in float64, if they must all be full."""
    if data.capacities is None or data.outside is not None:
        return None
    capacities = data.capacities.exact
    is_used = (solved.target.masses > SMALL_MASS) | must_all_be_full(capacities)
    return is_used if must_all_be_full(compress(capacities, is_used)) else None


def is_nearly_saturated(data: ProblemData, solved: Iterate) -> bool:
    """Whether they would be, but for other sites whose masses are too small for float64."""
    if data.capacities is None or (is_used := _used_sites(data, solved)) is None:
        return False
    is_open = ~is_used & data.capacities.nonzero
    return bool(is_open.any()) and not solved.problem.energy.allows_zero


def as_transport(data: ProblemData, solved: Iterate) -> ProblemData | None:
    is_used = _used_sites(data, solved)
    if data.capacities is None or is_used is None or is_nearly_saturated(data, solved):
        return None
    masses = [
        capacity * int(used) for capacity, used in zip(data.capacities.exact, is_used, strict=True)
    ]
    given = Numbers(data.capacities.floats * is_used, np.array(masses, object))
    return data._replace(kind="transport", masses=given, energy=None, fees=None, capacities=None)


def with_fees(witness: Witness, data: ProblemData, solved: Iterate) -> Witness:
    """The transport's witness for the congestion. Its empty sites must now have no target."""
    centre = list(witness.centre)
    is_empty = np.equal(witness.groups, MASSLESS)
    if is_empty.any():
        anchor = witness.anchor
        shift = to_float(centre[anchor]) - solved.potentials[anchor]
        bottom, top = unused_range(solved, np.array(list(map(to_float, centre))), is_empty, shift)
        middles = (bottom + top) / 2
        for i, middle in zip(np.flatnonzero(is_empty), middles.tolist(), strict=True):
            centre[i] = from_float(middle)
    fees = data.fees_or_zeros.exact
    return witness._replace(centre=[v + fee for v, fee in zip(centre, fees, strict=True)])


def bits_of(digits: int) -> int:
    return math.ceil((digits + SPARE_PLACES) * math.log2(10))


def _outwards(bounds: Bounds, unit: fmpz) -> Bounds:
    """Short decimals, widened for the rounding of a second proof. A point stays as it is."""
    lower, upper = bounds
    if lower == upper:
        return bounds
    return fmpq((lower * unit).floor() - 1, unit), fmpq((upper * unit).ceil() + 1, unit)


def rounded_claim(proved: Claim, digits: int) -> Claim:
    unit = fmpz(10) ** (digits + SPARE_PLACES)
    masses = (_outwards(bounds, unit) for bounds in proved.masses)
    return proved._replace(
        potentials=[bounds and _outwards(bounds, unit) for bounds in proved.potentials],
        masses=[(max(lower, fmpq(0)), upper) for lower, upper in masses],
        constant=proved.constant and _outwards(proved.constant, unit),
        value=_outwards(proved.value, unit),
    )


def _claim(dual: ExactDual, witness: Witness, digits: int) -> Claim:
    proved = prove(dual, witness)
    claim = rounded_claim(proved, digits)
    require_follows(claim, digits, proved)
    return claim


def _leave_out_untraded(dual: ExactEquations, guess: InitialGuess, masses: Floats) -> None:
    """A good whose thresholds in the two marginals coincide needs a proof of its own."""
    likeliest = np.argsort(-masses).tolist()
    untraded = dual.dominated(np.flatnonzero(guess.is_degenerate).tolist(), likeliest)
    dual.excluded = frozenset(untraded)
    guess.massless[untraded] = True


class _Prover:
    def __init__(self, data: ProblemData, solved: Iterate, digits: int, run: Run) -> None:
        self._statement = statement_of(data)
        self._dual = ExactEquations(data, self._statement, solved)
        self._guess = initial_guess(solved, self._dual.shifts)
        self._solved = solved
        self._data = data
        self._digits = digits
        self._bits = bits_of(digits)
        self._run = run
        self._centre: list[fmpq] = []

    def prepare(self) -> None:
        """Deal with gaps in the support and sites without mass, which the quickest proof skips."""
        if self._guess.is_degenerate.any():
            _leave_out_untraded(self._dual, self._guess, self._solved.masses)
        if self._dual.is_piecewise and not self._dual.has_outside:
            with suppress(Unproved), precision(working_bits(self._statement, self._bits)):
                self._guess = centre_components(self._dual, self._guess)
        self._centre = self._guess.exact(self._guess.potentials)

    def _checked(self, witness: Witness) -> tuple[Witness, Claim]:
        self._run.report("checking the box")
        try:
            return witness, _claim(self._dual, witness, self._digits)
        except Unproved:
            self._dual.reset()
            raise

    def by_chord_method(self) -> tuple[Witness, Claim]:
        is_regular = self._digits <= MAX_CHORD_DIGITS and not self._guess.is_small.any()
        require(is_regular and not self._dual.has_outside, "this takes Newton's method")
        with precision(working_bits(self._statement, self._bits)):
            start = self._guess.exact(self._guess.potentials)
            return self._checked(
                by_chords(self._dual, self._solved, start, self._digits, self._bits)
            )

    def _with_short_sites(self, bits: int) -> list[fmpq] | None:
        """A start with so many bits. Long coordinates would slow the early steps to no purpose."""
        sites = self._statement.sites
        if (
            bits < _WORTH_A_START
            or max(x.q.bit_length() for site in sites for x in site) < 1.5 * bits
        ):
            return None
        unit = fmpz(2) ** (bits + _MARGIN)
        short = [tuple(fmpq((x * unit).round(), unit) for x in site) for site in sites]
        with suppress(Unproved), precision(working_bits(self._statement, bits)):
            dual = ExactEquations(self._data, self._statement._replace(sites=short), self._solved)
            dual.excluded = self._dual.excluded
            near = self._with_short_sites(bits // 4)
            return by_damped_newton(dual, self._guess, bits, self._run, near).centre
        return None

    def by_comparison(self, spare: int) -> tuple[Witness, Claim]:
        bits = self._bits
        near = None if spare else self._with_short_sites(bits // 2 + _MARGIN)
        with precision(working_bits(self._statement, bits + spare)):
            witness = by_damped_newton(
                self._dual, self._guess, bits + min(spare, bits), self._run, near
            )
            return self._checked(witness)

    def by_duality_gap(self, order: int, is_last: bool) -> tuple[Witness, Claim]:
        """A proof that decides sites whose mass grows as this power of their rise, or faster."""
        n = len(self._centre)
        scale = self._guess.scale
        trace = sum(float(edges.weights.sum()) for edges in self._solved.laplacians)
        radius_bits = self._bits + max(0, math.frexp(trace + 1 / scale)[1]) + 2
        margin_bits = radius_bits + n.bit_length() + 3
        if self._dual.has_multiplier:  # there a mass must fix its potential, though f' be steep
            steepness = self._dual.curvature() * (trace + 1 / scale)
            margin_bits += _MARGIN + max(0, magnitude(steepness)) + (order > 2) * radius_bits
        gap_bits = margin_bits + order * (margin_bits + max(0, math.frexp(scale)[1])) + _MARGIN
        slack_bits = gap_bits + _MARGIN + max(0, magnitude(arb(n * self._dual.cost_bound)))
        radius, margin, gap, slack = (
            fmpq(1, 2**bits) for bits in (radius_bits, margin_bits, gap_bits, slack_bits)
        )
        self._run.report("closing the duality gap")
        with precision(working_bits(self._statement, slack_bits)):
            v = close_gap(self._dual, self._centre, scale, slack, gap)
            witnesses = GapWitnesses(self._dual, v, scale, radius, margin, slack)
            self._centre = witnesses.centre
            try:
                return self._checked(witnesses.complete())
            except Unproved:
                if not is_last:
                    raise
            return self._checked(witnesses.partial())


def _enclose(data: ProblemData, solved: Iterate, digits: int, run: Run) -> tuple[Witness, Claim]:
    """The quick proof first, then ever more patient ones. Raises Unproved if none is found."""
    search = _Prover(data, solved, digits, run)
    with suppress(*_FAILURES):
        return search.by_chord_method()
    search.prepare()
    attempts = [partial(search.by_comparison, spare) for spare in (0, _SECOND_TRY)]
    if data.outside is not None:  # it has no proof by the duality gap
        for attempt in attempts:
            try:
                return attempt()
            except Unproved as error:
                reason = error
        raise Unproved(
            f"{reason}. With an outside option, a proof needs unique potentials at the sites with "
            "mass, and masses that float64 can tell from 0"
        )
    if is_nearly_saturated(data, solved):  # a box would have to resolve masses such as e^-1000
        attempts = []
    for attempt in (*attempts, partial(search.by_duality_gap, _AT_A_CORNER, False)):
        with suppress(*_FAILURES):
            return attempt()
    return search.by_duality_gap(_AT_A_ZERO, True)


def _enclose_as(
    transport: ProblemData, data: ProblemData, solved: Iterate, digits: int, run: Run
) -> tuple[Witness, Claim]:
    plain = problem_of(transport).at(solved.potentials)
    witness, _ = _enclose(transport, plain, digits + 1, run)
    statement = statement_of(data)
    witness = with_fees(witness, data, solved)
    bits = bits_of(digits) if witness.ties is None else witness.ties.slack.q.bit_length()
    with precision(working_bits(statement, bits + _SECOND_TRY)):
        return witness, _claim(ExactDual(statement, witness.hints), witness, digits)


def enclose(data: ProblemData, solved: Iterate, digits: int, run: Run) -> tuple[Witness, Claim]:
    """A witness and its claim. Raises Unproved if no proof is found."""
    with precision(_MARGIN + bits_of(digits)):  # between the attempts, which choose their own
        if transport := as_transport(data, solved):
            with suppress(*_FAILURES):  # an empty site may be degenerate
                return _enclose_as(transport, data, solved, digits, run)
        try:
            return _enclose(data, solved, digits, run)
        except ArithmeticError as error:
            raise Unproved(f"the search left the range of float64: {error}") from None
