"""From a solution in floats to a claim that the checker has proved."""

import math
from contextlib import suppress

import numpy as np
from flint import fmpq, fmpz

from .._checker.numbers import precision
from .._checker.proof import prove, require_follows, working_bits
from .._checker.statement import Bounds, Claim, Unproved, Witness
from .._data.problem import Record, statement_of
from .._solvers.dual import Iterate
from .._solvers.run import Run
from .._types import Floats
from .equations import Equations
from .gaps import arrange
from .proposal import Proposal, propose
from .refinement import refine

SPARE_PLACES = 4  # decimals in the ends of an interval, beyond the digits asked for
_SECOND_TRY = 60  # more bits, for a near tie that the first box was too wide to clear


def bits_of(digits: int) -> int:
    return math.ceil((digits + SPARE_PLACES) * math.log2(10))


def _outwards(bounds: Bounds, unit: fmpz) -> Bounds:
    """Short decimals, with room for the rounding of a second proof. A point stays as it is."""
    lower, upper = bounds
    if lower == upper:
        return bounds
    return fmpq((lower * unit).floor() - 1, unit), fmpq((upper * unit).ceil() + 1, unit)


def _rounded(proved: Claim, digits: int) -> Claim:
    unit = fmpz(10) ** (digits + SPARE_PLACES)
    masses = (_outwards(bounds, unit) for bounds in proved.masses)
    return proved._replace(
        potentials=[bounds and _outwards(bounds, unit) for bounds in proved.potentials],
        masses=[(max(lower, fmpq(0)), upper) for lower, upper in masses],
        constant=proved.constant and _outwards(proved.constant, unit),
        value=_outwards(proved.value, unit),
    )


def _leave_out_untraded(dual: Equations, proposal: Proposal, supply: Floats) -> None:
    """A good with no room to spare between its two populations needs a proof of its own."""
    likely_rivals = np.argsort(-supply).tolist()
    untraded = dual.dominated(np.flatnonzero(proposal.borderline).tolist(), likely_rivals)
    dual.absent = frozenset(untraded)
    proposal.massless[untraded] = True


def enclose(record: Record, solved: Iterate, digits: int, run: Run) -> tuple[Witness, Claim]:
    """Raises Unproved if no proof is found."""
    statement = statement_of(record)
    dual = Equations(record, statement, solved)
    proposal = propose(solved)
    bits = bits_of(digits)
    if proposal.borderline.any():
        _leave_out_untraded(dual, proposal, solved.supply)
    if dual.has_pieces:
        with precision(working_bits(statement, bits)):
            proposal = arrange(dual, proposal)

    def with_spare(spare: int) -> tuple[Witness, Claim]:
        with precision(working_bits(statement, bits + spare)):
            witness = refine(dual, proposal, bits + min(spare, bits), run)
            run.report("checking the box")
            proved = prove(dual, witness)
        claim = _rounded(proved, digits)
        require_follows(claim, digits, proved)
        return witness, claim

    with suppress(Unproved):
        return with_spare(0)
    return with_spare(_SECOND_TRY)
