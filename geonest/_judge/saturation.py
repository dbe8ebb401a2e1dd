"""Where the sites with mass are all full, C is not unique: it lies in a range."""

from flint import arb, fmpq

from .._checker.congestion import fill_up
from .._checker.energies import energy_of
from .._checker.numbers import midpoint, precision
from .._data.problem import Record
from .._search.enclosure import bits_of

_SPARE_BITS = 100  # for cancellation in a formula


class Saturation:
    def __init__(self, record: Record, full: list[int], digits: int) -> None:
        assert record.capacities is not None
        capacities = record.capacities.exact
        fees = record.fees_or_zeros.exact
        energy = energy_of(record.energy)
        empty = {i for i, capacity in enumerate(capacities) if capacity} - set(full)
        with precision(bits_of(digits) + _SPARE_BITS):
            self._full = {i: fees[i] + midpoint(energy.at(1, arb(capacities[i]))) for i in full}
            at_zero = energy.at_zero(1)
            self._empty = {i: fees[i] + midpoint(at_zero) for i in empty if at_zero.is_finite()}

    def least(self, v: list[fmpq]) -> fmpq:
        return max(v[i] + charge for i, charge in self._full.items())

    def distance(self, v: list[fmpq], constant: fmpq) -> fmpq:
        """From the range of C that goes with these potentials."""
        over = (constant - v[i] - charge for i, charge in self._empty.items())
        return max(self.least(v) - constant, *over, fmpq(0))

    def dearest(self, v: list[fmpq], constant: fmpq) -> list[fmpq]:
        """With each empty site as unattractive as this C lets it be."""
        return [constant - self._empty[i] if i in self._empty else x for i, x in enumerate(v)]


def saturation_of(record: Record, served: list[int], digits: int) -> Saturation | None:
    if record.capacities is None or not fill_up(record.capacities.at(i) for i in served):
        return None
    return Saturation(record, served, digits)
