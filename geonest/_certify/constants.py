"""The values of C that belong to some solution, where C or the potentials are not unique.

The masses nu and the cells are unique. With p_i = v_i + fee_i + f'(nu_i), the solutions are then
the (v, C) that satisfy these difference constraints:

    p_i <= C                               if nu_i > 0
    p_i >= C                               if nu_i < capacity_i
    v_j - v_i <= c(x, y_j) - c(x, y_i)     for each x of the support in cell i

So the range of C - v_k is given by the shortest paths between C and v_k in their graph.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq

from .._checker.arithmetic import midpoint, precision
from .._checker.energy.conjugate import must_all_be_full
from .._checker.energy.convexity import congestion_function
from .._checker.equations import ExactDual
from .._checker.statement import MASSLESS, UNDECIDED, Bounds, Witness
from .._checker.verify import working_bits
from .._geometry.engines.exact_measure import MeasuredCells, exact_measure
from .._solve.data import ProblemData, statement_of
from .components import CellSupports
from .prove import bits_of

_C = -1  # the node of C, and of the sites that move with it; any other node is a site's number
_LEFT_OUT = -2  # empty sites whose potential may fall without end, and so constrain nothing
_TIE = 1e-12  # relative: floats cannot order what is closer

_Edge = tuple[int, int, fmpq]  # the second node can rise by so much more than the first


class Range(NamedTuple):
    low: fmpq | None  # None if there is no bound
    high: fmpq | None

    def distance(self, x: fmpq) -> fmpq:
        below = fmpq(0) if self.low is None else self.low - x
        above = fmpq(0) if self.high is None else x - self.high
        return max(below, above, fmpq(0))


def _shortest_path(edges: list[_Edge], start: int, goal: int) -> fmpq | None:
    """The length of the shortest path, by Dijkstra's method. Rounding may make an edge negative."""
    leaving = defaultdict(list)
    for a, b, slack in edges:
        leaving[a].append((b, max(slack, fmpq(0))))
    waiting = [(fmpq(0), start)]
    while waiting:
        length, a = heapq.heappop(waiting)
        if a == goal:
            return length
        for b, slack in leaving.pop(a, ()):
            heapq.heappush(waiting, (length + slack, b))
    return None


class Constants:
    """The values of C for a congestion problem whose masses lie within these bounds."""

    def __init__(self, data: ProblemData, masses: list[Bounds], digits: int) -> None:
        self._data = data
        self._statement = statement_of(data)
        self._digits = digits
        self._bits = working_bits(self._statement, bits_of(digits))
        capacities = self._statement.capacities or [fmpq(1)] * len(masses)
        self.are_all_full = must_all_be_full(
            c for c, (_, most) in zip(capacities, masses, strict=True) if most > 0
        )
        energy = congestion_function(data.energy)
        # fee + f', at the sites that surely have mass and at those that are surely not full.
        self._with_mass: dict[int, fmpq] = {}
        self._below_capacity: dict[int, fmpq] = {}
        with precision(self._bits):
            for i, (fee, (least, most)) in enumerate(
                zip(data.fees_or_zeros.exact, masses, strict=True)
            ):
                if least > 0 and (slope := energy.at(1, arb(least))).is_finite():
                    self._with_mass[i] = fee + midpoint(slope)
                if most < capacities[i] or capacities[i] == 1:
                    slope = energy.at(1, arb(min(most, fmpq(1)))) if most else energy.at_zero(1)
                    if slope.is_finite():
                        self._below_capacity[i] = fee + midpoint(slope)

    def at(self, v: list[fmpq]) -> Range:
        """The C that go with these potentials."""
        return Range(
            max((v[i] + charge for i, charge in self._with_mass.items()), default=None),
            min((v[i] + charge for i, charge in self._below_capacity.items()), default=None),
        )

    def enclosed(self, witness: Witness) -> tuple[list[fmpq], fmpq]:
        """The potentials and the least C of the solution that a proof has enclosed."""
        v = [w - fee for w, fee in zip(witness.centre, self._data.fees_or_zeros.exact, strict=True)]
        return v, self.at(v).low if self.are_all_full else fmpq(0)

    def _node(self, witness: Witness, i: int, site: int) -> int:
        """Sites whose potentials are proved to move together share a node."""
        group = witness.groups[i]
        if group == UNDECIDED or (group == MASSLESS and i == site):
            return i
        if group == MASSLESS:
            return _C if i in self._below_capacity else _LEFT_OUT
        return group if self.are_all_full else _C

    def _between_cells(self, witness: Witness, v: list[fmpq], nodes: list[int]) -> Iterator[_Edge]:
        dual = ExactDual(self._statement, witness.hints)
        unfolded = dual.at([x + fee for x, fee in zip(v, dual.shifts, strict=True)])[0].unfolded
        measure = exact_measure(self._data.densities[0], self._data.domain)
        measured = MeasuredCells(measure, unfolded.clipper, unfolded.cells, dual.images)
        supports = CellSupports(measured, unfolded.marginal.total, fmpq(10) ** -self._digits)
        labels = np.array(nodes)
        for i in self._with_mass:
            others = np.flatnonzero((labels != nodes[i]) & (labels != _LEFT_OUT))
            if not len(others):
                continue
            corners, margins = supports.margins(i)
            least = np.full(len(v) + 1, np.inf)  # for each node; the last is C
            np.minimum.at(least, labels[others], margins[others].min(axis=1, initial=np.inf))
            tie = _TIE * np.abs(margins[others]).max(axis=1, initial=0)
            for k, p in np.argwhere(margins[others] <= (least[labels[others]] + tie)[:, None]):
                j = int(others[k])
                yield nodes[i], nodes[j], supports.exact_margin(j, corners[p])

    def counted_from(self, site: int, witness: Witness) -> Range:
        """The values of C - v_site over all solutions."""
        v, constant = self.enclosed(witness)
        nodes = [self._node(witness, i, site) for i in range(len(v))]
        for i in witness.sites_of(MASSLESS):
            if nodes[i] == _C:  # as low as it can be, it constrains the others least
                v[i] = constant - self._below_capacity[i]
        edges = [(_C, nodes[i], constant - v[i] - x) for i, x in self._with_mass.items()]
        edges += [(nodes[i], _C, v[i] + x - constant) for i, x in self._below_capacity.items()]
        with precision(self._bits):
            edges += self._between_cells(witness, v, nodes)
        fall = _shortest_path(edges, _C, nodes[site])
        rise = _shortest_path(edges, nodes[site], _C)
        here = constant - v[site]
        return Range(None if fall is None else here - fall, None if rise is None else here + rise)
