"""Sites without mass. The Hessian knows nothing of them, so they are tied to their rivals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.problem import SIGNS
from .._geometry.protocol import Hiding, room_above
from .._linear.graph import Edges
from .._types import Floats, Ints, Mask
from .dual import Dual, Iterate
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
    everyone = np.zeros(len(dual.sites))
    absent = np.ones(len(dual.sites), bool)
    everyone[chosen] = potentials
    absent[chosen] = False
    if absent.any():
        hidings = dual.hidings(everyone, absent)
        everyone[absent] = _brink(dual, potentials, [hiding.thresholds for hiding in hidings])
    return dual.at(everyone - everyone[0])


def _ties(iterate: Iterate, k: int, absent: Mask, hiding: Hiding) -> Edges:
    """Edges whose weights are secants: the mass wanted, over the rise that would bring it."""
    population = iterate.dual.populations[k]
    has = iterate.sides[k]
    wants = iterate.sides[1 - k]
    wanted = np.maximum(wants[absent], FAINT)
    theirs = (hiding.shares * has[hiding.rivals]).sum(axis=1)
    room = room_above(population, hiding, absent, iterate.partitions[k].centres())
    # Short of the threshold, close the gap. Past it and still without mass, double the lead.
    rise = np.abs(hiding.thresholds - SIGNS[k] * iterate.potentials[absent])
    rise += room * np.sqrt(wanted / (wanted + theirs)) + EPS * iterate.dual.cost_range
    weights = (hiding.shares * (wanted / rise)[:, None]).ravel()
    tails = np.repeat(np.flatnonzero(absent), hiding.rivals.shape[1]).astype(np.int32)
    real = weights > 0
    return Edges(tails[real], hiding.rivals.ravel()[real].astype(np.int32), weights[real])


def settle(iterate: Iterate) -> Settled:
    """Move each hidden site to the brink of having a cell, which cannot lower the dual function.

    The cells are not rebuilt, and the potentials are not shifted back to v_0 = 0.
    """
    dual = iterate.dual
    sides = iterate.sides[: len(iterate.partitions)]
    if all(masses.min() > FAINT for masses in sides):
        return Settled(iterate, None, [])
    absences = [masses <= FAINT for masses in sides]
    hidings = {
        k: p.hiding(SIGNS[k] * iterate.potentials, absences[k])
        for k, p in enumerate(dual.populations)
        if absences[k].any()
    }
    hidden: Mask = np.logical_and.reduce(absences)
    if hidden.any():
        potentials = iterate.potentials.copy()
        couplings = iterate.couplings
        thresholds = [hiding.thresholds[hidden[absences[k]]] for k, hiding in hidings.items()]
        brink = _brink(dual, potentials[~hidden], thresholds)
        # A site that has a cell, only where nobody lives, stays where it is.
        stays = sum(thresholds) < 0 if len(sides) == 2 else brink < potentials[hidden]
        potentials[hidden] = np.where(stays, potentials[hidden], brink)
        shifted = dual.on(potentials, iterate.partitions)
        iterate = replace(shifted, known_couplings=couplings, stale=True)
    ties = [_ties(iterate, k, absences[k], hiding) for k, hiding in hidings.items()]
    return Settled(iterate, hidden if hidden.any() else None, ties)
