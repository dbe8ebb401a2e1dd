"""The paper's standard and damped Newton methods, with the analytic Jacobian."""

import numpy as np

from ..._errors import InputError, NotNestedError
from ..._numerics.graph import Edges, components, joined
from ..._numerics.laplacian import solve_laplacian
from ..._util import Floats
from ..dual import Dual, Iterate
from ..newton import moved, newton
from ..run import Run, Stopped

_MAX_HALVINGS = 40  # a step of 1e-12 of the full one is no progress
_UNBALANCED = 1e-9  # more excess in a group than rounding explains


def _pseudo_inverse(edges: Edges, slopes: Floats, base: Iterate) -> Floats:
    """-J^+ G. It cannot move mass to a group of cells that nothing ties to the rest."""
    groups = components(edges, len(slopes))
    loose = np.bincount(groups, slopes) == 0
    for group in np.flatnonzero(loose & (np.abs(np.bincount(groups, base.excess)) > _UNBALANCED)):
        members = np.flatnonzero(groups == group)
        if 2 * len(members) <= len(groups):
            raise Stopped(f"the Jacobian is singular: cell {members[0]} is empty or cut off", base)
    step = solve_laplacian(edges, slopes, -base.excess, accuracy=1e-13)
    step -= (loose * np.bincount(groups, step) / np.bincount(groups))[groups]
    return step


class _Standard:
    def prepare(self, iterate: Iterate) -> Iterate:
        return iterate

    def direction(self, base: Iterate, error: float) -> Floats:
        slopes = base.response.slopes
        diagonal = np.zeros(len(base.excess)) if slopes is None else slopes
        return _pseudo_inverse(joined(base.couplings), diagonal, base)

    def advance(self, base: Iterate, step: Floats, floor: Floats) -> tuple[Iterate, int]:
        return moved(base, step, 1), 0


class _Damped(_Standard):
    def advance(self, base: Iterate, step: Floats, floor: Floats) -> tuple[Iterate, int]:
        """As in the paper, a cell that vanishes counts as a loss of nestedness."""
        for halvings in range(_MAX_HALVINGS):
            try:
                trial = moved(base, step, 0.5**halvings)
            except NotNestedError:
                continue
            if all(
                after.is_nested() and not (before.occupied() & ~after.occupied()).any()
                for before, after in zip(base.partitions, trial.partitions)
            ):
                return trial, halvings
        cause = (
            "the solution may not be nested"
            if all(cells.is_nested() for cells in base.partitions)
            else "the start is not nested"
        )
        raise Stopped(f"{_MAX_HALVINGS} halvings gave no nested iterate; {cause}", base)


def _start(dual: Dual, initial: Floats | None) -> Iterate:
    if dual.demand.is_explicit:
        return dual.at(dual.guess())
    return dual.at(np.zeros(len(dual.sites)) if initial is None else initial)


def standard_newton(dual: Dual, initial: Floats | None, run: Run) -> Iterate:
    return newton(_start(dual, initial), run, _Standard())


def damped_newton(dual: Dual, initial: Floats | None, run: Run) -> Iterate:
    if not dual.populations[0].is_convex:
        raise InputError("damped_newton needs a convex domain; the default method takes any")
    return newton(_start(dual, initial), run, _Damped())
