"""What `solve` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._diagrams.compiled import CompiledDiagram
from .._diagrams.diagram import Diagram
from .._input.numbers import Numbers
from .._measures.moments import Moments
from .._problems.dual import Iterate
from .._problems.energy import Energy
from .._problems.problems import Problem
from .._types import Floats, frozen
from .laplacian import dot
from .run import Step


def _row(values: Floats) -> str:
    shown = [f"{x:.6g}" for x in (values if len(values) <= 6 else values[[0, 1, 2, -2, -1]])]
    return "[" + ", ".join(shown if len(values) <= 6 else [*shown[:3], "...", *shown[3:]]) + "]"


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The solution of a problem. Made by `solve`.

    Attributes
    ----------
    problem : Transport, Congestion or Hedonic
    potentials : (N,) array
        The v_i, with ``v[0] == 0``.
    masses : (N,) array
        The nu_i: given (Transport), ``(f')^-1(C - v)`` (Congestion) or ``m1(v)`` (Hedonic).
    constant : float or None
        The C of a congestion equilibrium.
    residual : float
        The largest mass error, recomputed from `potentials`.
    method : str
    history : tuple
        For each iteration its ``residual``, ``halvings`` and ``constant``.
    """

    problem: Problem
    potentials: Floats
    masses: Floats
    constant: float | None
    residual: float
    method: str
    history: tuple[Step, ...]
    _converged: bool = True

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the cells, which are quick to rebuild."""
        return Solution, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    def __post_init__(self) -> None:
        frozen(self.potentials), frozen(self.masses)

    @property
    def iterations(self) -> int:
        return len(self.history)

    @cached_property
    def _iterate(self) -> Iterate:
        return self.problem._dual().at(self.potentials)

    @cached_property
    def _moments(self) -> list[Moments]:
        pairs = zip(self._iterate.dual.populations, self._iterate.cells)
        return [Moments(layout, cells, measure) for (layout, measure, _), cells in pairs]

    @cached_property
    def value(self) -> float:
        """The minimum. It is read off the dual function, so its error is of second order."""
        iterate = self._iterate
        costs = sum(float(moments.costs().sum()) for moments in self._moments)
        energy = iterate.dual.demand
        congestion = energy._total(self.masses) if isinstance(energy, Energy) else 0.0
        return costs + congestion - dot(self.potentials, iterate.excess)

    @cached_property
    def site_gradient(self) -> Floats:
        """(N, 2): ``d value / d sites``. For the quadratic cost, ``2 m_i (y_i - centroid_i)``.

        At a minimum, cells and masses move at no cost to first order: only the sites count.
        """
        gradient: Floats = np.sum([moments.site_gradient() for moments in self._moments], axis=0)
        return frozen(gradient)

    @cached_property
    def diagrams(self) -> tuple[Diagram, ...]:
        """One diagram for each population; a hedonic market's second is at potentials -v."""
        problem, diagrams = self.problem, []
        for (layout, _, sign), cells in zip(self._iterate.dual.populations, self._iterate.cells):
            potentials = Numbers(self.potentials if sign > 0 else 0.0 - self.potentials)
            diagram = CompiledDiagram(problem._sites, potentials, problem._domain, layout.cost)
            diagram._cells = cells
            diagrams.append(diagram)
        return tuple(diagrams)

    @property
    def diagram(self) -> Diagram:
        """The first population's diagram."""
        return self.diagrams[0]

    @property
    def nested(self) -> bool:
        """Whether every diagram is nested."""
        return all(diagram.nested for diagram in self.diagrams)

    def plot(self, ax: Any = None) -> Any:
        """Draw cells, sites and density. Returns the axes; a Hedonic takes and returns two."""
        from .._plotting import plot_solution

        return plot_solution(self, ax)

    def __repr__(self) -> str:
        return self._summary(arrays=True)

    def _summary(self, arrays: bool) -> str:
        rows = {
            "value": f"{self.value:.15g}",
            "constant": None if self.constant is None else f"{self.constant:.15g}",
            "potentials": _row(self.potentials) if arrays else None,
            "masses": _row(self.masses) if arrays else None,
            "residual": f"{self.residual:.1e} ({self.method}, {self.iterations} iterations)",
        }
        kind = "solution" if self._converged else "iterate (NOT CONVERGED)"
        shape = "nested" if self.nested else "not nested"
        title = f"{type(self.problem).__name__} {kind}: {len(self.masses)} sites, {shape}"
        return "\n".join([title, *(f"  {name:11}{text}" for name, text in rows.items() if text)])


def solution_of(
    problem: Problem, iterate: Iterate, method: str, history: list[Step], converged: bool
) -> Solution:
    masses = iterate.supply if iterate.dual.demand is None else iterate.response.masses
    solution = Solution(
        problem,
        iterate.potentials,
        masses,
        iterate.response.constant,
        iterate.residual,
        method,
        tuple(history),
        converged,
    )
    vars(iterate).pop("couplings", None)  # large, and no longer needed
    vars(solution)["_iterate"] = iterate
    return solution
