"""Certificates: made by `certify`, and checked again whenever one is loaded."""

import math
from dataclasses import dataclass
from fractions import Fraction

from .._errors import ProofError
from .._exact.balls import precision
from .._problems.problems import Problem
from .._text import abridged
from .exact_dual import ExactDual
from .interval import Interval, outwards
from .proof import Proved, Witness, prove

MAX_CERTIFIED_DIGITS = 10_000
SPARE_PLACES = 4  # decimals in the ends of an interval, beyond the digits asked for


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """Intervals, each at most ``10**-digits`` wide, that provably hold the true solution.

    Attributes
    ----------
    potentials : tuple
        An `Interval` for each ``v_i - v_anchor``, or None where that is not unique. An interval
        holds that potential in every solution; a gap narrower than it may leave many.
    masses : tuple of Interval
    constant : Interval or None
        C, for Congestion, with ``v_anchor = 0``.
    value : Interval
    nested : bool or None
        Of the true solution: it holds all over the box that the proof encloses it in.
        None if it could not be decided.
    anchor : int
        The first site with mass: 0, unless site 0 has none.
    """

    problem: Problem
    digits: int
    potentials: tuple[Interval | None, ...]
    masses: tuple[Interval, ...]
    constant: Interval | None
    value: Interval
    nested: bool | None
    _witness: Witness

    @property
    def anchor(self) -> int:
        return self._witness.anchor

    def _named(self) -> dict[str, Interval | None]:
        return {
            **{f"potentials[{i}]": interval for i, interval in enumerate(self.potentials)},
            **{f"masses[{i}]": interval for i, interval in enumerate(self.masses)},
            "constant": self.constant,
            "value": self.value,
        }

    def _too_wide(self) -> list[str]:
        limit = Fraction(1, 10**self.digits)
        return [name for name, x in self._named().items() if x and not 0 <= x.width <= limit]

    def __repr__(self) -> str:
        shape = {True: "nested", False: "not nested", None: "nestedness undecided"}[self.nested]
        kind, n = type(self.problem).__name__, len(self.masses)
        lines = [f"{kind} certificate: {n} sites, {self.digits} digits, {shape}"]
        lines += [f"  value      {self.value}"]
        if self.constant is not None:
            lines += [f"  constant   {self.constant}"]
        if loose := [str(i) for i, interval in enumerate(self.potentials) if interval is None]:
            lines += [f"  potentials are not unique at sites {', '.join(abridged(loose, 10))}"]
            lines += [f"  the others are counted from site {self.anchor}"]
        return "\n".join(lines)


def bits_of(digits: int) -> int:
    return math.ceil((digits + SPARE_PLACES) * math.log2(10))


def working_bits(problem: Problem, bits: int) -> int:
    """Enough for balls round sums of N numbers as large as the costs."""
    size = max(float(abs(problem.sites).max()), float(abs(problem._domain.ring).max()), 1)
    return bits + 400 + 4 * math.ceil(math.log2(size))


def certificate_of(problem: Problem, digits: int, witness: Witness, proved: Proved) -> Certificate:
    places = digits + SPARE_PLACES
    masses = (outwards(*bounds, places) for bounds in proved.masses)
    return Certificate(
        problem,
        digits,
        tuple(bounds and outwards(*bounds, places) for bounds in proved.potentials),
        tuple(Interval(max(mass.lower, Fraction(0)), mass.upper) for mass in masses),
        proved.constant and outwards(*proved.constant, places),
        outwards(*proved.value, places),
        proved.nested,
        witness,
    )


def recheck(claim: Certificate) -> None:
    """Prove the claim again from its witness. Raises ProofError if any part does not follow."""
    problem, witness = claim.problem, claim._witness
    with precision(working_bits(problem, 2 * bits_of(claim.digits))):
        proved = prove(ExactDual(problem, witness.hints, witness.dominated), witness)
    truth = certificate_of(problem, claim.digits + 10, witness, proved)
    for (name, stated), found in zip(claim._named().items(), truth._named().values()):
        if (stated is None) != (found is None):
            raise ProofError(f"{name} is wrongly given or left out")
        if stated and found and not stated.lower <= found.lower <= found.upper <= stated.upper:
            raise ProofError(f"the bounds on {name} do not follow from the proof")
    for name in claim._too_wide():
        raise ProofError(f"the bounds on {name} do not give {claim.digits} digits")
    if claim.nested is not None and claim.nested != proved.nested:
        raise ProofError(f"the verdict nested = {claim.nested} does not follow from the proof")
