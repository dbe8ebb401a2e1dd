"""An answer beside the truth: its errors, the verdict, and the likely cause of a failure."""

from collections.abc import Iterable
from functools import cached_property
from statistics import median_low
from typing import Any

from flint import fmpq

from .._checker.box.parts import TooIntricate
from .._checker.numbers import from_float, to_float
from .._checker.statement import Bounds
from .._data.numbers import Numbers, from_fraction
from .._data.problem import Record
from .._errors import not_nested
from .._face import record_of
from .._interface.certificate import Certificate
from .._interface.interval import Interval
from .conventions import Truth, other_convention
from .report import Report
from .residuals import Examiner, Residuals
from .rounding import has_inexact_inputs, rounding_of
from .saturation import Saturation, saturation_of
from .scales import scales_of

_LOOSE = (
    "the equations hold, but do not fix the potentials this well: some border lies in a gap, or "
    "where almost nobody lives"
)
_OWN_ERROR = 1e-4  # of the tolerance: what the program may have been off by, before it rounded
_INEXACT = ". Floats such as 0.1 may tip the balance across a gap: give them as text or Fractions"


def decimals(value: fmpq) -> int:
    return len(str(value.q // value.p)) - 1 if 0 < value < 1 else 0


def _bounds(intervals: Iterable[Interval | None]) -> list[Bounds | None]:
    return [(from_fraction(x.lower), from_fraction(x.upper)) if x else None for x in intervals]


def _errors(given: list[fmpq], truth: list[Bounds | None], shift: fmpq) -> list[fmpq]:
    """The farthest that each given value, less `shift`, can be from the truth."""
    return [max(abs(x - shift - end) for end in t) if t else fmpq(0) for x, t in zip(given, truth)]


class Trial:
    def __init__(
        self,
        record: Record,
        answer: dict[str, Numbers],
        proof: Certificate | None,
        digits: int,
        tol: float,
    ) -> None:
        self._record = record
        self._answer = answer
        self._exact = {name: numbers.exact for name, numbers in answer.items()}
        self._proof = proof
        self._digits = digits
        self._tol = tol
        self._scales = scales_of(record)
        self._examiner = Examiner(record, digits)
        self._residuals = None
        self._crossing = None  # two cells, if those of the given potentials cannot be measured
        try:
            if given := self._exact.get("potentials"):
                self._residuals = self._examiner.at(given)
        except TooIntricate as error:
            self._crossing = not_nested(*error.sites, record.domain.dimension)
            if proof is None:
                raise self._crossing from None
        self._bounds = self._truth()
        served = [i for i, mass in enumerate(self._bounds["masses"]) if mass and mass[1] > 0]
        self._saturation = saturation_of(record, served, digits)
        if self._saturation and not self._bounds["constant"][0]:
            least = self._saturation.least(self._enclosed)
            self._bounds["constant"] = [(least, least)]
        self._middles: Truth = {
            name: [None if t is None else (t[0] + t[1]) / 2 for t in bounds]
            for name, bounds in self._bounds.items()
        }

    def _truth(self) -> dict[str, list[Bounds | None]]:
        """Without a proof, the masses and C must at least go with the given potentials."""
        if proof := self._proof:
            proved = proof.potentials, proof.masses, [proof.constant]
            return dict(zip(("potentials", "masses", "constant"), map(_bounds, proved)))
        assert self._residuals is not None
        held, _, _, constant = self._residuals
        return {
            "potentials": [None] * len(held),
            "masses": [(mass, mass) for mass in held],
            "constant": [None if constant is None else (constant, constant)],
        }

    def _failures(self, residuals: Residuals) -> list[float]:
        """The mass error at each site whose equation holds neither in mass nor in price."""
        enough = self._tol * self._scales.constant
        pairs = zip(residuals.masses, residuals.gaps)
        return [error if error > self._tol and gap > enough else 0.0 for error, gap in pairs]

    @cached_property
    def _shift(self) -> fmpq:
        """Of the given potentials from the certified ones."""
        pairs = zip(self._exact.get("potentials", []), self._middles["potentials"])
        return median_low([x - t for x, t in pairs if t is not None] or [fmpq(0)])

    @cached_property
    def _enclosed(self) -> list[fmpq]:
        """The potentials of one solution, counted from the anchor."""
        assert self._proof is not None
        witness = record_of(self._proof)
        v = [w - fee for w, fee in zip(witness.centre, self._record.fees_or_zeros.exact)]
        return [x - v[witness.anchor] for x in v]

    def _holds_at(self, v: list[fmpq]) -> bool:
        return not any(self._failures(self._examiner.at(v)))

    def _fits_a_free_site_0(self, shift: fmpq) -> bool:
        """Whether v_0 = 0 is a solution, with all other potentials shifted so."""
        return self._holds_at([fmpq(0), *(x + shift for x in self._enclosed[1:])])

    @cached_property
    def _constant_shifts(self) -> list[fmpq]:
        """C may go with the potentials as they are given, or with v_0 = 0."""
        first = self._middles["potentials"][0]
        if given := self._exact.get("potentials"):
            return [self._shift, self._shift - given[0] if first is None else -first]
        if first is not None:
            return [-first, fmpq(0)]
        shift = self._exact["constant"][0] - self._middles["constant"][0]
        return [fmpq(0), shift] if self._fits_a_free_site_0(shift) else [fmpq(0)]

    def _shifts(self, name: str) -> list[fmpq]:
        if name == "constant":
            return self._constant_shifts
        return [self._shift if name == "potentials" else fmpq(0)]

    def _rounding(self, blamed: set[str]) -> str | None:
        causes = []
        for name in sorted(blamed):
            shifts = None if name == "potentials" else self._shifts(name)
            noise = from_float(_OWN_ERROR * self._tol * getattr(self._scales, name))
            if not (how := rounding_of(self._answer[name], self._middles[name], shifts, noise)):
                return None
            causes.append(f"the {name} to {how}")
        return f"rounding {' and '.join(causes)} explains this: give more digits, or a larger tol"

    def _hint(self, off: set[str], holds: bool) -> str | None:
        if rounding := self._rounding(off if holds else off | {"potentials"}):
            return rounding
        truth = dict(self._middles)
        if "constant" in self._exact and "potentials" not in self._exact:
            truth["constant"] = [self._middles["constant"][0] + self._constant_shifts[0]]
        if convention := other_convention(self._record, self._exact, truth, self._tol):
            return convention
        if self._crossing:
            return "the cells of these potentials are not nested, so they have no residual here"
        if holds and off == {"potentials"}:
            return _LOOSE + _INEXACT * has_inexact_inputs(self._record)
        if "constant" in off and "potentials" not in self._exact:
            if not self._bounds["potentials"][0]:
                return "site 0 has no mass, so v_0 = 0 does not fix C: give the potentials too"
            if self._proof and self._proof.constant is None:
                return "groups of full sites can shift, and C with them: give the potentials too"
        return None

    def _error_of_a_free_constant(self, saturation: Saturation, from_least: fmpq) -> fmpq:
        (constant,) = self._exact["constant"]
        if given := self._exact.get("potentials"):
            return min(saturation.distance(given, constant + s) for s in (0, given[0]))
        v = self._enclosed
        larger = (c for s in self._constant_shifts if (c := constant - s) >= saturation.least(v))
        fits = any(self._holds_at(saturation.dearest(v, c)) for c in larger)
        return fmpq(0) if fits else from_least

    def report(self) -> Report:
        errors = {
            name: min((_errors(values, self._bounds[name], s) for s in self._shifts(name)), key=max)
            for name, values in self._exact.items()
        }
        if "constant" in errors and self._saturation:
            errors["constant"] = [
                self._error_of_a_free_constant(self._saturation, *errors["constant"])
            ]
        largest = {name: max(values) for name, values in errors.items()}
        relative = {name: to_float(e) / getattr(self._scales, name) for name, e in largest.items()}
        off = {name for name, error in relative.items() if error > self._tol}
        if self._crossing and not off:  # without a residual, an answer can only be shown wrong
            raise self._crossing
        failures = self._failures(self._residuals) if self._residuals else [0.0]
        holds = not any(failures)

        by_site: list[Any] = []
        if names := [name for name in errors if name != "constant"]:
            by_site = errors[max(names, key=relative.__getitem__)]
        if not holds and not off - {"constant"}:
            by_site = failures
        missing = [i for i, t in enumerate(self._bounds["potentials"]) if not t and self._residuals]
        undecided = set(self._proof.undecided if self._proof else missing)
        digits = self._digits
        return Report(
            holds and not off,
            self._tol,
            max(self._residuals.masses) if self._residuals else None,
            {name: to_float(error) for name, error in largest.items()},
            {name: min(decimals(e), digits) if e else digits for name, e in largest.items()},
            by_site.index(max(by_site)) if by_site else None,
            None if holds and not off else self._hint(off, holds),
            tuple(i for i in missing if i not in undecided),
            tuple(i for i in missing if i in undecided),
        )
