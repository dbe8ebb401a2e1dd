"""What `solve` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._geometry.diagram import Moments
from .._geometry.engines.base import Setting
from .._geometry.engines.compiled import CompiledEngine
from .._numerics.exact import Numbers
from .._solvers.determinacy import undetermined
from .._solvers.dual import Iterate, dual_of, sellers_fees, value_of
from .._solvers.run import Step
from .._util import Floats, Mask, frozen, listed, public, record_of
from .diagram import Diagram, read_paint
from .plot.figures import plot_solution
from .problems import Problem, sites_text


def _row(values: Floats) -> str:
    shown = [f"{x:.6g}" for x in (values if len(values) <= 6 else values[[0, 1, 2, -2, -1]])]
    return "[" + ", ".join(shown if len(values) <= 6 else [*shown[:3], "...", *shown[3:]]) + "]"


class Provenance(NamedTuple):
    """What was known of a solution when it was made, or saved."""

    converged: bool = True
    value: float | None = None
    iterate: Iterate | None = None


@public
@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The solution of a problem. Made by `solve`.

    Attributes
    ----------
    problem : Transport, Congestion or Hedonic
    potentials : (N,) array
        The v_i, with ``v[0] == 0``.
    masses : (N,) array
        The nu_i: given (Transport), what each site asks for (Congestion), or what is traded.
    constant : float or None
        The C of a congestion equilibrium; the least, if every site with mass is full.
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
    _record: Provenance = field(default_factory=Provenance)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the cells, which are quick to rebuild."""
        *shown, _ = (getattr(self, name) for name in self.__dataclass_fields__)
        return Solution, (*shown, self._record._replace(iterate=None))

    def __post_init__(self) -> None:
        frozen(self.potentials)
        frozen(self.masses)

    @property
    def iterations(self) -> int:
        return len(self.history)

    @cached_property
    def _iterate(self) -> Iterate:
        return iterate_of(self)

    @cached_property
    def _moments(self) -> list[Moments]:
        return [partition.moments() for partition in self._iterate.partitions]

    @cached_property
    def value(self) -> float:
        """The minimum. It is read off the dual function, so its error is of second order."""
        if self._record.value is not None:
            return self._record.value
        return value_of(record_of(self.problem), self._iterate, self._moments)

    @cached_property
    def centroids(self) -> Floats:
        """(N, d): each cell's centre of mass under the first density; NaN if it has no mass."""
        return frozen(self._moments[0].centroids())

    @cached_property
    def transport_costs(self) -> Floats:
        """(N,): the integral of ``c(x, y_i)`` over cell i, under the first density, scaled.

        For the quadratic cost, a Transport's total is the squared Wasserstein distance.
        """
        return frozen(self._moments[0].costs())

    def transport_map(self, points: Any) -> Floats:
        """(M, d): the site that each of (M, d) points goes to; NaN outside the domain."""
        cells = self.diagram.locate(points)
        return np.where(np.expand_dims(cells, -1) >= 0, self.problem.sites[cells], np.nan)

    @cached_property
    def site_gradient(self) -> Floats:
        """(N, d): ``d value / d sites``. For the quadratic cost, ``2 m_i (y_i - centroid_i)``.

        At a minimum, cells and masses move at no cost to first order: only the sites count.
        """
        gradient: Floats = np.sum([moments.site_gradient() for moments in self._moments], axis=0)
        return frozen(gradient)

    @cached_property
    def undetermined(self) -> Mask:
        """(N,): whether each potential is not unique, or float64 does not fix it.

        The others are right to about 1e-9 of the range of the costs, or to what `tol` allows,
        when they are counted from the first site with mass.
        """
        return frozen(undetermined(self._iterate))

    @cached_property
    def diagrams(self) -> tuple[Diagram, ...]:
        """One diagram for each population; a hedonic market's are at v - fees and at -v."""
        record = record_of(self.problem)
        fees = sellers_fees(record)
        seen = self.potentials if fees is None else self.potentials - fees, 0.0 - self.potentials
        diagrams = []
        for cost, v, partition in zip(record.costs, seen, self._iterate.partitions):
            setting = Setting(record.sites, Numbers(v), record.domain, cost, record.periodic)
            diagrams.append(Diagram(CompiledEngine(setting, partition.cells)))
        return tuple(diagrams)

    @property
    def diagram(self) -> Diagram:
        """The first population's diagram."""
        return self.diagrams[0]

    @property
    def nested(self) -> bool:
        """Whether every diagram is nested."""
        return all(diagram.nested for diagram in self.diagrams)

    def plot(self, ax: Any = None, *, color: Any = "site", cmap: Any = None) -> Any:
        """As `Diagram.plot`, and paler where fewer people live. A Hedonic takes two axes."""
        engines = [record_of(diagram) for diagram in self.diagrams]
        named = {"mass": lambda: self.masses, "potential": lambda: self.potentials}
        return plot_solution(record_of(self.problem), engines, ax, read_paint(color, cmap, named))

    def __repr__(self) -> str:
        return summary(self, arrays=True)


def summary(solution: Solution, arrays: bool) -> str:
    effort = f"{solution.method}, {solution.iterations} iterations"
    rows = {
        "value": f"{solution.value:.15g}",
        "constant": None if solution.constant is None else f"{solution.constant:.15g}",
        "potentials": _row(solution.potentials) if arrays else None,
        "masses": _row(solution.masses) if arrays else None,
        "residual": f"{solution.residual:.1e} ({effort})",
    }
    if record_of(solution).converged and solution.undetermined.any():
        loose = listed(np.flatnonzero(solution.undetermined))
        rows["note"] = f"the potentials are undetermined at sites {loose}"
    kind = "solution" if record_of(solution).converged else "iterate (NOT CONVERGED)"
    shape = "nested" if solution.nested else "not nested"
    sites = sites_text(record_of(solution.problem))
    title = f"{type(solution.problem).__name__} {kind}: {sites}, {shape}"
    return "\n".join([title, *(f"  {name:11}{text}" for name, text in rows.items() if text)])


def iterate_of(solution: Solution) -> Iterate:
    known = record_of(solution).iterate
    if known is not None and known.potentials is solution.potentials:
        return known
    return dual_of(record_of(solution.problem)).at(solution.potentials)


def solution_of(
    problem: Problem, iterate: Iterate, method: str, history: list[Step], converged: bool
) -> Solution:
    iterate.known_couplings = None  # large, and no longer needed
    return Solution(
        problem,
        iterate.potentials,
        iterate.dual.demand.masses(iterate.supply, iterate.response),
        iterate.response.constant,
        iterate.residual,
        method,
        tuple(history),
        Provenance(converged, iterate=iterate),
    )
