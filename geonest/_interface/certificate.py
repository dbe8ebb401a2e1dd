"""Certificates: made by `certify`, and checked again whenever one is loaded."""

from dataclasses import dataclass

from .._checker.statement import Bounds, Claim, Witness
from .._data.numbers import to_fraction
from .._face import public
from .._text import listed
from .interval import Interval
from .problems import Problem

MAX_CERTIFIED_DIGITS = 10_000


@public
@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """Intervals, each at most ``10**-digits`` wide, that provably hold the true solution.

    Attributes
    ----------
    potentials : tuple
        An `Interval` for each ``v_i - v_anchor``, or None where that is proved not to be unique
        or is `undecided`. An interval holds that potential in every solution; a gap narrower
        than it may leave many.
    undecided : tuple of int
        The sites whose potential is None for want of a proof.
    masses : tuple of Interval
    constant : Interval or None
        C, for Congestion, with ``v_anchor = 0``. If all sites with mass are full it is the least
        C, and None if they form separate groups.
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
    _record: Witness
    undecided: tuple[int, ...] = ()

    @property
    def anchor(self) -> int:
        return self._record.anchor

    def __repr__(self) -> str:
        shape = {True: "nested", False: "not nested", None: "nestedness undecided"}[self.nested]
        kind = type(self.problem).__name__
        n = len(self.masses)
        lines = [f"{kind} certificate: {n} sites, {self.digits} digits, {shape}"]
        lines += [f"  value      {self.value}"]
        if self.constant is not None:
            lines += [f"  constant   {self.constant}"]
        missing = {i for i, interval in enumerate(self.potentials) if interval is None}
        undecided = set(self.undecided)
        for state, sites in (("not unique", missing - undecided), ("undecided", undecided)):
            if sites:
                lines += [f"  potentials are {state} at sites {listed(sorted(sites))}"]
        if missing:
            lines += [f"  the others are counted from site {self.anchor}"]
        return "\n".join(lines)


def _interval(bounds: Bounds) -> Interval:
    return Interval(*map(to_fraction, bounds))


def certificate_of(problem: Problem, digits: int, witness: Witness, claim: Claim) -> Certificate:
    """Of a claim that the checker has accepted."""
    return Certificate(
        problem,
        digits,
        tuple(bounds and _interval(bounds) for bounds in claim.potentials),
        tuple(map(_interval, claim.masses)),
        claim.constant and _interval(claim.constant),
        _interval(claim.value),
        claim.nested,
        witness,
        tuple(claim.undecided),
    )
