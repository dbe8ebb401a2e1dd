"""Compare an answer with proved bounds: its errors, the verdict, and a failure's likely cause."""

from functools import cached_property
from statistics import median_low

from flint import fmpq

from .._checker.arithmetic import from_float, to_float
from .._checker.geometry.polytopes import TooIntricate
from .._checker.statement import Bounds, Claim, Witness
from .._errors import not_nested
from .._numerics.exact import Numbers
from .._solve.data import ProblemData
from .constants import Constants
from .hints import Truth, has_inexact_inputs, other_convention, rounding_of
from .report import Report
from .residuals import Residuals
from .scales import OWN_SIZE, potential_scales, scales_of

PER_SITE = ("potentials", "masses")

_LOOSE = (
    "the equations hold, but do not fix the potentials this well: some border lies in a gap, or "
    "where the density nearly vanishes"
)
_OWN_ERROR = 1e-4  # of the tolerance: what the program may have been off by, before it rounded
_INEXACT = ". Floats such as 0.1 may tip the balance across a gap: give them as text or Fractions"


def decimals(value: fmpq) -> int:
    return len(str(value.q // value.p)) - 1 if 0 < value < 1 else 0


def errors_and_digits(
    errors: dict[str, list[fmpq]], digits: int
) -> tuple[dict[str, float], dict[str, int]]:
    """The largest error of each quantity; and its correct decimal places, up to `digits`."""
    largest = {name: max(values) for name, values in errors.items()}
    correct = {name: min(decimals(e), digits) if e else digits for name, e in largest.items()}
    return {name: to_float(error) for name, error in largest.items()}, correct


def errors_from(given: list[fmpq], truth: list[Bounds | None], shift: fmpq) -> list[fmpq]:
    """The farthest that each given value, less `shift`, can be from the truth."""
    return [
        max(abs(x - shift - end) for end in t) if t else fmpq(0)
        for x, t in zip(given, truth, strict=True)
    ]


class Comparison:
    def __init__(
        self,
        data: ProblemData,
        answer: dict[str, Numbers],
        proof: tuple[Witness, Claim] | None,
        digits: int,
        tol: float,
    ) -> None:
        self._data = data
        self._answer = answer
        self._exact = {name: numbers.exact for name, numbers in answer.items()}
        self._witness = proof[0] if proof else None
        self._proof = proof[1] if proof else None
        self._digits = digits
        self._tol = tol
        self._residuals = None
        self._crossing = None  # two cells, if those of the given potentials cannot be measured
        try:
            if given := self._exact.get("potentials"):
                self._residuals = Residuals(data, given, digits)
        except TooIntricate as error:
            self._crossing = not_nested(*error.sites, data.domain.dimension)
            if proof is None:
                raise self._crossing from None
        self._bounds = self._truth()
        self._masses = list(filter(None, self._bounds["masses"]))
        self._used = [i for i, (least, _) in enumerate(self._masses) if least > 0]
        self._scales = scales_of(data, self._used)
        self._middles: Truth = {
            name: [None if t is None else (t[0] + t[1]) / 2 for t in bounds]
            for name, bounds in self._bounds.items()
        }

    def _truth(self) -> dict[str, list[Bounds | None]]:
        """The proved bounds; without a proof, the masses and C that go with the potentials."""
        if proof := self._proof:
            return {
                "potentials": proof.potentials,
                "masses": list(proof.masses),
                "constant": [proof.constant],
                "value": [proof.value],
            }
        assert self._residuals is not None
        constant = self._residuals.constant
        return {
            "potentials": [None] * len(self._residuals.masses),
            "masses": [(mass, mass) for mass in self._residuals.masses],
            "constant": [None if constant is None else (constant, constant)],
        }

    @cached_property
    def _potential_scales(self) -> list[float]:
        """A site without mass widens no scale but its own, however far off it lies."""
        return list(potential_scales(self._data, self._used).tolist())

    def _scales_of(self, name: str) -> list[float]:
        if name in PER_SITE:
            return self._potential_scales if name == "potentials" else [1.0] * len(self._masses)
        size = abs(to_float(self._middles[name][0] or self._exact[name][0]))
        if name == "constant":
            return [max(self._scales.constant, OWN_SIZE * size)]
        return [max(self._scales.value, size)]

    def _equations(self, residuals: Residuals) -> tuple[list[float], list[float]]:
        """The mass error of each cell, and the size of each failure of an optimality condition.

        A price that is right within the tolerance fixes no mass where f' is flat or absent. The
        true mass then stands in for the target.
        """
        to_truth = errors_from(residuals.masses, self._bounds["masses"], fmpq(0))
        errors, failures = [], []
        for error, price_error, exact in zip(
            residuals.errors, residuals.price_errors, map(to_float, to_truth), strict=True
        ):
            is_priced_right = price_error <= self._tol * self._scales.constant
            failure = exact if error > self._tol and is_priced_right else error
            if self._data.energy == 0 and self._proof:
                errors.append(exact)
                failure = max(failure, exact)
            else:
                errors.append(failure)
            failures.append(failure if failure > self._tol else 0.0)
        return errors, failures

    def _wrongly_occupied(self, residuals: Residuals) -> int | None:
        """A site without mass whose potential is too high, though its cell may be tiny."""
        for i, (_, most) in enumerate(self._masses):
            fall = from_float(2 * self._tol * self._potential_scales[i])  # its neighbours err too
            if most == 0 and residuals.keeps_mass(i, fall):
                return i
        return None

    @cached_property
    def _shift(self) -> fmpq:
        """The shift of the given potentials from the certified ones."""
        given, truth = self._exact.get("potentials"), self._middles["potentials"]
        shifts = [given[i] - truth[i] for i in self._used if given and truth[i] is not None]
        return median_low(shifts or [fmpq(0)])

    def _shifts(self, name: str) -> list[fmpq]:
        """The gauges to try. C may go with v_0 = 0, the given potentials, or else the anchor."""
        if name != "constant":
            return [self._shift if name == "potentials" else fmpq(0)]
        if (first := self._middles["potentials"][0]) is not None:
            return [-first, self._shift]
        given = self._exact.get("potentials")
        return [self._shift, self._shift - given[0]] if given else [self._shift]

    @cached_property
    def _constants(self) -> Constants:
        return Constants(self._data, self._masses, self._digits)

    def _error_of_the_constant(self, if_unique: fmpq) -> fmpq:
        """The distance of the given C from the nearest C of any solution."""
        (constant,) = self._exact["constant"]
        given = self._exact.get("potentials")
        if not self._constants.are_all_full and (given or self._bounds["potentials"][0]):
            return if_unique
        if given:
            return min(self._constants.at(given).distance(constant + s) for s in (0, given[0]))
        witness = self._witness
        assert witness is not None
        ranges = (self._constants.counted_from(site, witness) for site in {0, witness.anchor})
        return min(allowed.distance(constant) for allowed in ranges)

    def _errors_of(self, name: str) -> list[fmpq]:
        values, truth = self._exact[name], self._bounds[name]
        errors = min((errors_from(values, truth, shift) for shift in self._shifts(name)), key=max)
        return [self._error_of_the_constant(*errors)] if name == "constant" else errors

    def _rounding(self, wrong: set[str]) -> str | None:
        causes = []
        for name in sorted(wrong):
            shifts = None if name == "potentials" else self._shifts(name)
            noise = from_float(_OWN_ERROR * self._tol * min(self._scales_of(name)))
            if not (how := rounding_of(self._answer[name], self._middles[name], shifts, noise)):
                return None
            causes.append(f"the {name} to {how}")
        return f"rounding {' and '.join(causes)} explains this: give more digits, or a larger tol"

    def _convention(self) -> str | None:
        truth = {name: values for name, values in self._middles.items() if name != "value"}
        if "potentials" not in self._exact and (constant := truth["constant"][0]) is not None:
            truth["constant"] = [constant + self._shifts("constant")[0]]
        answer = {name: values for name, values in self._exact.items() if name != "value"}
        return other_convention(self._data, answer, truth, self._scales, self._tol, self._digits)

    def _hint(self, off: set[str], holds: bool) -> str | None:
        if cause := self._rounding(off if holds else off | {"potentials"}) or self._convention():
            return cause
        if self._crossing:
            return "the cells of these potentials are not nested, so they have no residual here"
        if holds and off == {"potentials"}:
            return _LOOSE + _INEXACT * has_inexact_inputs(self._data)
        if "constant" in off and "potentials" not in self._exact:
            if self._bounds["potentials"][0] is None:
                state = "has no mass" if self._masses[0][1] == 0 else "has an undecided potential"
                return f"site 0 {state}, so v_0 = 0 may not fix C, but no solution has this one"
            if self._bounds["constant"][0] is None:
                return "groups of full sites can shift, and C with them, but not as far as this"
        return None

    def report(self) -> Report:
        errors = {name: self._errors_of(name) for name in self._exact if name in self._bounds}
        relative = {
            name: [
                to_float(e) / scale for e, scale in zip(values, self._scales_of(name), strict=True)
            ]
            for name, values in errors.items()
        }
        off = {name for name, values in relative.items() if max(values) > self._tol}
        if self._crossing and not off:  # without a residual, an answer can only be shown wrong
            raise self._crossing
        masses, failures = self._equations(self._residuals) if self._residuals else ([], [])
        holds = not any(failures)
        ok = holds and not off
        hint = None if ok else self._hint(off, holds)

        by_site = max((relative[name] for name in PER_SITE if name in errors), key=max, default=[])
        if not holds and off.isdisjoint(PER_SITE):
            by_site = failures
        worst = by_site.index(max(by_site)) if by_site else None
        if ok and self._residuals and (i := self._wrongly_occupied(self._residuals)) is not None:
            ok, worst = False, i
            hint = f"site {i} has no mass in the solution, but these potentials give it a cell"

        missing = [i for i, t in enumerate(self._bounds["potentials"]) if not t and self._residuals]
        undecided = set(self._proof.undecided if self._proof else missing)
        return Report(
            ok,
            self._tol,
            max(masses, default=None),
            *errors_and_digits(errors, self._digits),
            worst,
            hint,
            tuple(i for i in missing if i not in undecided),
            tuple(i for i in missing if i in undecided),
            tuple(name for name in self._exact if name not in errors),
        )
