"""A congestion whose sites with mass are all full is a transport, and is proved as one."""

from itertools import compress

import numpy as np

from .._checker.congestion import fill_up
from .._checker.numbers import from_float, to_float
from .._checker.statement import MASSLESS, Witness
from .._data.numbers import Numbers
from .._data.problem import Record
from .._solvers.dual import Iterate
from .._types import Mask

_SOME = 1e-14  # a float mass below this may truly be zero


def _served(record: Record, solved: Iterate) -> Mask | None:
    """The sites with mass in float64, if they must all be full."""
    if record.capacities is None:
        return None
    capacities = record.capacities.exact
    is_served = (solved.response.masses > _SOME) | fill_up(capacities)
    return is_served if fill_up(compress(capacities, is_served)) else None


def is_nearly_saturated(record: Record, solved: Iterate) -> bool:
    """Whether they would be, but for other sites whose masses are too small for float64."""
    if record.capacities is None or (is_served := _served(record, solved)) is None:
        return False
    is_open = ~is_served & record.capacities.nonzero
    return bool(is_open.any()) and not solved.dual.demand.may_leave_idle


def as_transport(record: Record, solved: Iterate) -> Record | None:
    is_served = _served(record, solved)
    if record.capacities is None or is_served is None or is_nearly_saturated(record, solved):
        return None
    masses = [
        capacity * int(served) for capacity, served in zip(record.capacities.exact, is_served)
    ]
    given = Numbers(record.capacities.floats * is_served, np.array(masses, object))
    return record._replace(kind="transport", masses=given, energy=None, fees=None, capacities=None)


def with_fees(witness: Witness, record: Record, solved: Iterate) -> Witness:
    """The transport's witness for the congestion. Its empty sites must now ask for nothing."""
    centre = list(witness.centre)
    is_empty = np.equal(witness.groups, MASSLESS)
    if is_empty.any():
        anchor = witness.anchor
        constant = (
            (solved.response.constant or 0) + to_float(centre[anchor]) - solved.potentials[anchor]
        )
        potentials = np.array(list(map(to_float, centre)))
        top = solved.dual.hidings(potentials, is_empty)[0].thresholds
        bottom = constant + solved.dual.demand.idle_above([top], is_empty)
        middles = (np.maximum(bottom, top - solved.dual.cost_range) + top) / 2
        for i, middle in zip(np.flatnonzero(is_empty), middles.tolist()):
            centre[i] = from_float(middle)
    fees = record.fees_or_zeros.exact
    return witness._replace(centre=[v + fee for v, fee in zip(centre, fees)])
