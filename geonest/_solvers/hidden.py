"""Sites without mass. The Hessian knows nothing of them, so they are tied to their rivals."""

from typing import NamedTuple

import numpy as np

from .._geometry.hiding import Hiding
from .._measures.jacobian import Edges
from .._problems.dual import Dual, Iterate
from .._types import Floats, Ints, Mask
from .floor import EPS

FAINT = 1e-18  # less mass than this is rounding error


class Settled(NamedTuple):
    iterate: Iterate
    hidden: Mask | None  # the sites with mass in no population; None if there are none
    ties: list[Edges]


def _brink(dual: Dual, potentials: Floats, thresholds: list[Floats]) -> Floats:
    """Just short of winning a cell; with two populations, halfway between their thresholds."""
    if len(thresholds) == 2:
        return (thresholds[0] - thresholds[1]) / 2
    scale = np.abs(thresholds[0]) + np.abs(potentials).max() + dual.cost_range
    brink: Floats = thresholds[0] - 4 * EPS * scale
    return brink


def complete(dual: Dual, chosen: Ints, potentials: Floats) -> Iterate:
    """The iterate with these potentials at the chosen sites, and the others left out."""
    everyone, absent = np.zeros(len(dual.sites)), np.ones(len(dual.sites), bool)
    everyone[chosen], absent[chosen] = potentials, False
    if absent.any():
        hidings = [p.layout.hiding(p.sign * everyone, absent) for p in dual.populations]
        everyone[absent] = _brink(dual, potentials, [hiding.thresholds for hiding in hidings])
    return dual.at(everyone - everyone[0])


def _ties(iterate: Iterate, k: int, absent: Mask, hiding: Hiding) -> Edges:
    """Edges whose weights are secants: the mass wanted, over the rise that would bring it."""
    layout, _, sign = iterate.dual.populations[k]
    has, wants = iterate.sides[k], iterate.sides[1 - k]
    wanted = np.maximum(wants[absent], FAINT)
    theirs = (hiding.shares * has[hiding.rivals]).sum(axis=1)
    room = layout.room(hiding, absent, iterate.cells[k].centres())
    # Short of the threshold, close the gap. Past it and still without mass, double the lead.
    rise = np.abs(hiding.thresholds - sign * iterate.potentials[absent])
    rise += room * np.sqrt(wanted / (wanted + theirs)) + EPS * iterate.dual.cost_range
    weights = (hiding.shares * (wanted / rise)[:, None]).ravel()
    tails, real = np.repeat(np.flatnonzero(absent), 3).astype(np.int32), weights > 0
    return Edges(tails[real], hiding.rivals.ravel()[real].astype(np.int32), weights[real])


def settle(iterate: Iterate) -> Settled:
    """Move each hidden site to the brink of having a cell, which cannot lower the dual function.

    The cells are not rebuilt, and the potentials are not shifted back to v_0 = 0.
    """
    dual, sides = iterate.dual, iterate.sides[: len(iterate.cells)]
    if all(masses.min() > FAINT for masses in sides):
        return Settled(iterate, None, [])
    absences = [masses <= FAINT for masses in sides]
    hidings = {
        k: p.layout.hiding(p.sign * iterate.potentials, absences[k])
        for k, p in enumerate(dual.populations)
        if absences[k].any()
    }
    hidden: Mask = np.logical_and.reduce(absences)
    if hidden.any():
        potentials, couplings = iterate.potentials.copy(), iterate.couplings
        thresholds = [hiding.thresholds[hidden[absences[k]]] for k, hiding in hidings.items()]
        brink = _brink(dual, potentials[~hidden], thresholds)
        # A site that has a cell, only where nobody lives, stays where it is.
        stays = sum(thresholds) < 0 if len(sides) == 2 else brink < potentials[hidden]
        potentials[hidden] = np.where(stays, potentials[hidden], brink)
        iterate = dual.on_cells(potentials, iterate.cells)
        iterate.couplings, iterate.stale = couplings, True
    ties = [_ties(iterate, k, absences[k], hiding) for k, hiding in hidings.items()]
    return Settled(iterate, hidden if hidden.any() else None, ties)
