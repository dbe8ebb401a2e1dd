"""What `solve` returns."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._checker.arithmetic import to_float
from .._geometry.diagram import CellMoments
from .._geometry.engines.base import DiagramSpec
from .._geometry.engines.choice import compiled_engine
from .._numerics.exact import Numbers
from .._solve.options import Statistics, Step
from .._solve.quantization import site_gradient
from .._solve.solver import Solved, solved_at
from .._solve.uniqueness import undetermined
from .._util import Floats, Mask, data_of, frozen, listed, public
from .diagram import Diagram, read_color
from .plot.figures import plot_solution
from .problems import Problem, sites_text


def _row(values: Floats) -> str:
    shown = [f"{x:.6g}" for x in (values if len(values) <= 6 else values[[0, 1, 2, -2, -1]])]
    return "[" + ", ".join(shown if len(values) <= 6 else [*shown[:3], "...", *shown[3:]]) + "]"


class Provenance(NamedTuple):
    """What was known of a solution when it was made, or saved."""

    converged: bool = True
    value: float | None = None
    iterate: Solved | None = None
    statistics: Statistics | None = None


@public
@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The solution of a problem. Made by `solve`.

    Attributes
    ----------
    problem : Transport, Congestion, Hedonic or Barycenter
    potentials : (N,) array
        The v_i, with ``v[0] == 0`` unless there is an outside option. For a Barycenter it
        is (K, N), with such a row for each population.
    masses : (N,) array
        The nu_i: given (Transport), those of the equilibrium (Congestion), or what is traded.
    constant : float or None
        The C of a congestion equilibrium; the least, if every site with mass is full. A
        Barycenter has one too.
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
    _data: Provenance = field(default_factory=Provenance)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it without the cells, which are quick to rebuild."""
        *shown, _ = (getattr(self, name) for name in self.__dataclass_fields__)
        return Solution, (*shown, self._data._replace(iterate=None))

    def __post_init__(self) -> None:
        frozen(self.potentials)
        frozen(self.masses)

    @property
    def iterations(self) -> int:
        """The steps on the problem itself. `statistics` also counts those that found a start."""
        return len(self.history)

    @property
    def statistics(self) -> Statistics | None:
        """The ``route``, ``diagrams``, ``linear_solves`` and ``newton_steps``; None if loaded."""
        return self._data.statistics

    @cached_property
    def _iterate(self) -> Solved:
        return iterate_of(self)

    @property
    def _unit(self) -> float:
        return data_of(self.problem).unit

    @cached_property
    def _moments(self) -> list[CellMoments]:
        return [diagram.moments() for diagram in self._iterate.diagrams]

    @cached_property
    def value(self) -> float:
        """The minimum. It is read off the dual function, so its error is of second order."""
        if self._data.value is not None:
            return self._data.value
        value = self._iterate.value(self._moments) + to_float(self._iterate.problem.fee_level)
        return self._unit * value

    @cached_property
    def all_centroids(self) -> Floats:
        """(K, N, d): for each population, each cell's centre of mass; NaN if it has no mass."""
        return frozen(np.array([moments.centroids() for moments in self._moments]))

    @cached_property
    def all_transport_costs(self) -> Floats:
        """(K, N): for each population, the integral of ``c(x, y_i)`` over cell i, scaled."""
        return frozen(self._unit * np.array([moments.costs() for moments in self._moments]))

    @property
    def centroids(self) -> Floats:
        """(N, d): those of the first population."""
        return np.asarray(self.all_centroids[0])

    @property
    def transport_costs(self) -> Floats:
        """(N,): those of the first population.

        For the quadratic cost, a Transport's total is the squared Wasserstein distance.
        """
        return np.asarray(self.all_transport_costs[0])

    @cached_property
    def tolls(self) -> Floats:
        """(N,): what each site must charge to keep to its capacity; 0 unless it is full."""
        return frozen(self._iterate.tolls())

    @property
    def loads(self) -> Floats:
        """(N,): the masses times the problem's `population`, if it has one."""
        return self.masses * data_of(self.problem).people

    @cached_property
    def convex(self) -> bool:
        """False if the interaction is not convex. This is then a local minimum, maybe of many."""
        return data_of(self.problem).is_convex

    def transport_map(self, points: Any) -> Floats:
        """(M, d): the site that each of (M, d) points goes to; NaN if it takes none."""
        cells = self.diagram.locate(points)
        return np.where(np.expand_dims(cells, -1) >= 0, self.problem.sites[cells], np.nan)

    @cached_property
    def site_gradient(self) -> Floats:
        """(N, d): ``d value / d sites``. For the quadratic cost, ``2 m_i (y_i - centroid_i)``.

        At a minimum, cells and masses move at no cost to first order: only the sites count.
        """
        return frozen(self._unit * site_gradient(self._iterate, self._moments))

    @cached_property
    def undetermined(self) -> Mask:
        """Whether each potential is not unique, or float64 does not fix it.

        The others are right to about 1e-9 of the range of the costs, or to what `tol` allows,
        when they are counted from the first site with mass.
        """
        return frozen(undetermined(self._iterate))

    @cached_property
    def diagrams(self) -> tuple[Diagram, ...]:
        """One diagram for each population; a hedonic market's are at v - fees and at -v."""
        data = data_of(self.problem)
        v = self.potentials
        own = (
            [v - data.fees_or_zeros.floats, 0.0 - v] if data.kind == "hedonic" else np.atleast_2d(v)
        )
        diagrams = []
        for cost, domain, potentials, diagram in zip(
            data.costs, data.domains, own, self._iterate.diagrams, strict=True
        ):
            spec = DiagramSpec(
                data.sites, Numbers(potentials), domain, cost, data.periodic, data.outside
            )
            diagrams.append(Diagram(compiled_engine(spec, diagram.cells)))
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
        """Draw as `Diagram.plot`, paler at low density. `ax` has one axes for each population."""
        engines = [data_of(diagram) for diagram in self.diagrams]
        named = {
            "mass": lambda: self.masses,
            "potential": lambda: np.atleast_2d(self.potentials)[0],
        }
        return plot_solution(data_of(self.problem), engines, ax, read_color(color, cmap, named))

    def __repr__(self) -> str:
        return summary(self, arrays=True)


def _share_out(solution: Solution) -> str | None:
    data = data_of(solution.problem)
    share = max(1 - math.fsum(solution.masses) / data.unit, 0)
    return None if data.outside is None else f"{100 * round(share, 13):.6g}% of the population"


def summary(solution: Solution, arrays: bool) -> str:
    effort = f"{solution.method}, {solution.iterations} iterations"
    rows = {
        "value": f"{solution.value:.15g}",
        "constant": None if solution.constant is None else f"{solution.constant:.15g}",
        "potentials": _row(solution.potentials)
        if arrays and solution.potentials.ndim == 1
        else None,
        "masses": _row(solution.masses) if arrays else None,
        "stay out": _share_out(solution),
        "residual": f"{solution.residual:.1e} ({effort})",
    }
    if data_of(solution).converged and solution.undetermined.any():
        loose = listed(np.flatnonzero(np.atleast_2d(solution.undetermined).any(axis=0)))
        rows["note"] = f"the potentials are undetermined at sites {loose}"
    kind = "solution" if solution.convex else "local minimum"
    kind = kind if data_of(solution).converged else "iterate (NOT CONVERGED)"
    shape = "nested" if solution.nested else "not nested"
    sites = sites_text(data_of(solution.problem))
    title = f"{type(solution.problem).__name__} {kind}: {sites}, {shape}"
    return "\n".join([title, *(f"  {name:11}{text}" for name, text in rows.items() if text)])


def iterate_of(solution: Solution) -> Solved:
    known = data_of(solution).iterate
    if known is not None and known.potentials is solution.potentials:
        return known
    return solved_at(data_of(solution.problem), solution.potentials, solution.masses)


def solution_of(
    problem: Problem, iterate: Solved, method: str, history: list[Step], converged: bool
) -> Solution:
    iterate.finish()
    data = data_of(problem)
    masses = iterate.nu
    if data.masses is not None and data.outside is not None:  # a partial transport scales nothing
        masses = data.masses.floats / data.people
    return Solution(
        problem,
        iterate.potentials,
        masses,
        iterate.constant,
        data.unit * iterate.residual,
        method,
        tuple(history),
        Provenance(converged, None, iterate, replace(iterate.problem.statistics)),
    )
