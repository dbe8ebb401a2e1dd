"""Coordinate ascent for a barycentre: give one site the same mass in every marginal.

Let v_k(s) be the potential at which its cell in marginal k has the mass s. The price
sum_k w_k v_k(s) + fee rises with s, and must be 0. If it is positive at s = 0, the site is unused.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._geometry.insertion import IncrementalDiagram, has_memory, insert, mass_at, threshold_of
from ..._numerics.double_double import EPS, NEGLIGIBLE_MASS
from ..._numerics.jit import inline, kernel, noinline
from ..._numerics.runtime import RECORD_BYTES, load_record, store_record
from ..._util import Floats, Ints, Mask
from ..options import OPTIONS
from .problem import BarycenterProblem

_MAX_TRIALS = 100
_NEARLY_ALL = 0.99
_BATCH = 1024  # sites between two chances for Ctrl-C
_THRESHOLD, _LOW, _HIGH, _TRIAL, _RISE = range(5)  # the columns of the scratch memory


class _Sites(NamedTuple):
    potentials: Floats
    is_used: Mask
    weights: Floats
    fees: Floats
    guess: float  # of a mass
    tol: float  # relative, in the root of a mass


@noinline
def _potential_for(
    diagram: IncrementalDiagram, site: int, target: float, own: Floats, tol: float
) -> None:
    """Set ``own[_TRIAL]``, between `_LOW` and `_HIGH`. A small cell grows as its rise squared."""
    low, high = max(own[_LOW], own[_THRESHOLD]), own[_HIGH]
    v = own[_THRESHOLD] + own[_RISE] * math.sqrt(target)
    for trial in range(_MAX_TRIALS):
        threshold = own[_THRESHOLD]
        if high < math.inf and (trial % 3 == 2 or not low < v < high):
            v = (low + high) / 2
        elif not low < v:
            v = low + 3 * (low - threshold) + EPS * (own[_RISE] + abs(low))
        ratio = math.sqrt(mass_at(diagram, site, v) / target)
        if abs(ratio - 1) <= tol or high - low <= 4 * EPS * abs(v):
            break
        low, high = (low, v) if ratio > 1 else (v, high)
        own[_THRESHOLD] = threshold if ratio > 0 else v  # the cell has yet to reach the support
        v = threshold + (v - threshold) / max(ratio, 1 / 4)
    own[_TRIAL] = v
    own[_RISE] = max(v - own[_THRESHOLD], EPS * abs(v)) / math.sqrt(target)


@inline
def _price(sites: _Sites, site: int, work: Floats, row: int) -> float:
    price: float = sites.fees[site]
    for k in range(len(work)):
        price += sites.weights[k] * work[k, row]
    return price


@noinline
def _update(
    table: Ints, example: IncrementalDiagram, site: int, sites: _Sites, work: Floats
) -> None:
    has_mass = False  # at the potentials that it has
    for k in range(len(work)):
        diagram = load_record(table, k, example)
        threshold, apart = threshold_of(diagram, site)
        if sites.potentials[k, site] > threshold:
            if mass_at(diagram, site, sites.potentials[k, site]) > 0:
                has_mass = True
            else:
                threshold = sites.potentials[k, site]
        side = (sites.guess * diagram.insertion.volume) ** (1 / diagram.insertion.dimension)
        work[k, _THRESHOLD] = work[k, _LOW] = threshold
        work[k, _HIGH], work[k, _RISE] = math.inf, side * apart / math.sqrt(sites.guess)
    if not has_mass:
        return
    least, most = 0.0, math.inf  # masses
    below, above = _price(sites, site, work, _LOW), math.inf  # their prices
    slack, mass = -below, sites.guess
    for trial in range(_MAX_TRIALS if below < 0 else 0):
        tol = sites.tol * (1 - mass)
        for k in range(len(work)):
            _potential_for(load_record(table, k, example), site, mass, work[k], tol)
        if least == 0:
            for k in range(len(work)):
                work[k, _LOW] = work[k, _THRESHOLD]
            below = _price(sites, site, work, _LOW)
            slack = -below
            if below >= 0:
                above = math.inf
                break
        price = _price(sites, site, work, _TRIAL)
        for k in range(len(work)):
            work[k, _HIGH if price > 0 else _LOW] = work[k, _TRIAL]
        least, below, most, above = (
            (least, below, mass, price) if price > 0 else (mass, price, most, above)
        )
        if most - least <= min(least, 1 - most) or most <= NEGLIGIBLE_MASS or least >= _NEARLY_ALL:
            break
        # Aim a little past the root. Across a gap in the support, the price tells nothing.
        mass *= min((slack / (price + slack)) ** 2, 16.0) * (0.75 if price > 0 else 1.35)
        if least == 0 and trial > 0:
            mass = min(mass, most / 10 ** (trial - 1))
        if not least < mass < most:
            mass = math.sqrt(least * most)
        mass = min(mass, (1 + least) / 2)
    is_used = sites.is_used[site] = least > 0
    for k in range(len(work)):
        v = work[k, _LOW] - below
        if above < math.inf:
            v = work[k, _LOW] + (work[k, _HIGH] - work[k, _LOW]) * (below / (below - above))
        sites.potentials[k, site] = v
        if is_used:
            insert(load_record(table, k, example), site, v)


@kernel
def _store(table: Ints, row: int, diagram: IncrementalDiagram) -> None:
    store_record(table, row, diagram)


@kernel
def _update_all(
    table: Ints, example: IncrementalDiagram, queue: Ints, sites: _Sites, work: Floats
) -> int:
    """Update the queued sites in turn. Returns how many there was memory for."""
    for place in range(len(queue)):
        for k in range(len(work)):
            if not has_memory(load_record(table, k, example).insertion):
                return place
        _update(table, example, queue[place], sites, work)
    return len(queue)


def sweep(problem: BarycenterProblem, potentials: Floats, is_used: Mask, queue: Ints) -> None:
    """Update the queued sites in turn, in place. Some site that is used must not be among them."""
    guess = 1 / (np.count_nonzero(is_used) + 1)
    is_used[queue] = False
    found = (m.incremental(v, ~is_used) for m, v in zip(problem.marginals, potentials, strict=True))
    diagrams = [diagram for diagram in found if diagram is not None]
    problem.statistics.diagrams += len(diagrams)
    tol = OPTIONS.coordinate_tolerance / 2
    sites = _Sites(potentials, is_used, problem.weights.copy(), problem.fees.copy(), guess, tol)
    table, work = np.empty((len(diagrams), RECORD_BYTES), np.int8), np.empty((len(diagrams), 5))
    while len(batch := queue[:_BATCH]):
        for row, diagram in enumerate(diagrams):
            _store(table, row, diagram)
        done = _update_all(table, diagrams[0], batch, sites, work)
        if done < len(batch):
            diagrams = [diagram.enlarged() for diagram in diagrams]
        queue = queue[done:]
