"""The problem that every solver sees, and its dual.

    minimise over nu:   sum_k T_k(mu_k, nu) + F(nu),

where T_k is the cost of transport from marginal k, and F is the energy. The dual function is
concave. Its variable is one vector v of potentials, and its gradient is minus the *residual*:

    one marginal     m(v) - nu(v),               with the target nu(v) of the energy;
    two marginals    m_1(v - fees) - m_2(-v),    since a linear F ties v_1 + v_2 + fees = 0.

A constant added to v changes neither, so the gauge v_0 = 0 is imposed. With an outside option
there is no gauge, since that has the potential 0 itself. See Merigot and Thibert,
"Optimal transport: discretization and algorithms" (2021), and Blanchet and Carlier (2016).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from flint import fmpq

from .._checker.arithmetic import to_float
from .._geometry.diagram import CellMoments, Thresholds
from .._geometry.dispatch import marginal_for
from .._geometry.marginal import LaguerreDiagram, Marginal
from .._numerics.double_double import EPS
from .._numerics.exact import MAX_POTENTIAL, Numbers
from .._numerics.graph import Edges, degrees_of, joined
from .._numerics.jit import kernel
from .._numerics.laplacian import dot
from .._util import Floats, Ints, Mask, frozen
from .congestion import Target, function_of
from .data import ProblemData, shares_of
from .energy import Energy, FixedMasses, LinearEnergy, SeparableEnergy, marginal_price
from .options import Statistics

_RESOLUTION = EPS / 1024  # of the cost's scale: a change of potential that moves no facet
_ZERO = fmpq(0)


@kernel
def _max_norm(values: Floats) -> float:
    largest = 0.0
    has_nan = False
    for i in range(len(values)):
        largest = abs(values[i]) if abs(values[i]) > largest else largest
        has_nan |= values[i] != values[i]
    return math.nan if has_nan else largest


@kernel
def _add_step(start: Floats, step: Floats, shift: float, length: float, out: Floats) -> bool:
    """False if a potential is past the limit."""
    is_moderate = True
    for i in range(len(out)):
        out[i] = start[i] + length * (step[i] - shift)
        is_moderate &= abs(out[i]) < MAX_POTENTIAL
    return is_moderate


class Iterate:
    """The dual function at one point."""

    # Where the fees stand in for an interaction: its product with masses, and the value's error.
    interaction: Callable[[Floats], Floats] | None = None
    correction = 0.0

    def __init__(self, problem: Problem, potentials: Floats, masses: list[Floats]) -> None:
        self.problem = problem
        self.potentials = potentials
        self.masses = masses[0]  # of the first marginal's cells
        self.is_verified = False  # by `termination`, which need not test it twice
        if len(masses) > 1:
            self.aim_at(Target(masses[1]))
        else:
            self.aim_at(problem.energy.target(potentials, self.masses, problem.resolution))

    def aim_at(self, target: Target) -> None:
        self.target = target
        self.residuals: Floats = self.masses - target.masses
        self.residual = _max_norm(self.residuals)

    @cached_property
    def diagrams(self) -> list[LaguerreDiagram]:
        return self.problem.diagrams(self.potentials)

    @cached_property
    def laplacians(self) -> list[Edges]:
        """The Jacobian of the residual is their sum, plus the target's slopes on the diagonal."""
        return [diagram.laplacian() for diagram in self.diagrams]

    @cached_property
    def free_weights(self) -> Floats | float:
        """What an outside option adds to that diagonal."""
        diagrams = self.diagrams if self.problem.has_outside else ()
        return sum((diagram.free_weights() for diagram in diagrams), 0.0)

    @cached_property
    def cell_errors(self) -> Floats | float:
        """The mass errors from costs that are rounded, or integrated by quadrature."""
        if not self.problem.is_model:
            return sum((diagram.errors() for diagram in self.diagrams), 0.0)
        if not (size := max(marginal.cost_size for marginal in self.problem.marginals)):
            return 0.0
        return EPS * size * degrees_of(joined(self.laplacians), len(self.masses))

    def release(self, *names: str) -> None:
        """Free the memory of the diagrams or the Laplacians. They are built again on demand."""
        for name in () if self.problem.is_model else names:
            vars(self).pop(name, None)

    def finish(self) -> None:
        """Free what only a further step would need."""
        self.release("laplacians")
        for diagram in vars(self).get("diagrams", ()):
            diagram.cells.release()

    @cached_property
    def size(self) -> float:
        """The largest absolute value of a potential."""
        return max(float(self.potentials.max()), -float(self.potentials.min()))

    @property
    def matched(self) -> Floats:
        """The mass on which each cell and its target agree."""
        return np.minimum(self.masses, self.target.masses)

    @property
    def is_empty(self) -> Mask:
        """Which sites have no mass in any marginal."""
        return np.asarray(np.max([diagram.masses for diagram in self.diagrams], axis=0) <= 0)

    @property
    def is_held(self) -> Mask:
        """No facet would stop a Newton step at an empty cell, so coordinate ascent moves it.

        That needs another site to stay. If everyone stays out, the step must move them all.
        """
        is_empty = self.is_empty
        return is_empty & ~is_empty.all()

    @property
    def nu(self) -> Floats:
        """The masses that a solution reports."""
        nu = self.masses if self.problem.has_two_marginals else self.target.masses
        return np.minimum(nu, 1) if self.problem.has_outside else nu

    @property
    def weights(self) -> list[float]:
        """The weights of the marginals' costs in the value."""
        return [1.0] * len(self.problem.marginals)

    @property
    def constant(self) -> float | None:
        """C, for the fees as they were given."""
        multiplier = self.target.multiplier
        return None if multiplier is None else multiplier + to_float(self.problem.fee_level)

    def tolls(self) -> Floats:
        return self.problem.energy.tolls(self.potentials, self.target)

    def value(self, moments: list[CellMoments]) -> float:
        """The dual function's value, from the cells' moments; without the level of the fees."""
        costs = sum(float(cells.costs().sum()) for cells in moments)
        energy = self.problem.energy.value(self.nu)
        if self.problem.has_outside:
            sides = zip(self.problem.marginals, moments, strict=True)
            costs += sum((m.outside or 0) * max(1 - math.fsum(x.masses), 0) for m, x in sides)
        elif self.target.multiplier is not None:
            energy += self.target.multiplier * (1 - math.fsum(self.nu))
        return costs + energy + self.correction - dot(self.potentials, self.residuals)


class Problem:
    """Marginals on the same sites, and an energy. `fee_level` was taken off all the fees."""

    is_model = False  # whether the masses are those of the nested model, which has no diagram

    def __init__(
        self,
        marginals: list[Marginal],
        energy: Energy,
        fee_level: fmpq = _ZERO,
        statistics: Statistics | None = None,
    ) -> None:
        first, last = marginals[0], marginals[-1]
        self.has_two_marginals = len(marginals) == 2
        if len(marginals) > 1 and not (self.has_two_marginals and isinstance(energy, LinearEnergy)):
            raise NotImplementedError("the dual has one marginal, or two and a linear energy")
        self.marginals = marginals
        self.energy = energy
        self.fee_level = fee_level
        self.statistics = statistics or Statistics()
        self.signs = (1.0, -1.0)[: len(marginals)]  # d v_k / d v
        self.has_multiplier = len(marginals) == 1 and energy.lower is None
        self.has_outside = first.outside is not None
        self.sites = first.sites
        self.mass_error = max(first.mass_error, last.mass_error)
        self.is_piecewise = first.is_piecewise or last.is_piecewise
        self.limit_flow = max(first.limit_flow, last.limit_flow)
        self.cost_scale = first.cost_scale
        self.resolution = _RESOLUTION * self.cost_scale

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def capacities(self) -> Floats | None:
        return self.energy.upper if self.has_multiplier else None

    @property
    def mean_mass(self) -> float:
        """The mean mass of a site; or the most that it can be."""
        given = self.energy.lower if self.has_outside else None
        return 1 / len(self) if given is None else float(given.mean())

    @property
    def is_explicit(self) -> bool:
        """Whether `voronoi_potentials` is the solution."""
        return self.has_multiplier and self.energy.f is None and self.energy.upper is None

    @property
    def coupling_fees(self) -> Floats | None:
        """The fees in the constraint between two marginals."""
        return self.energy.fees if self.has_two_marginals else None

    def potentials_of(self, v: Floats) -> list[Floats]:
        """The potentials v_k of each marginal."""
        if not self.has_two_marginals:
            return [v]
        return [v if self.coupling_fees is None else v - self.coupling_fees, -v]

    def mean_potentials(self, own: list[Floats], sites: Mask | slice = slice(None)) -> Floats:
        """The v that comes nearest to giving each marginal its own potentials, at some sites."""
        if not self.has_two_marginals:
            return own[0]
        fees = 0 if self.coupling_fees is None else self.coupling_fees[sites]
        return (own[0] + fees - own[1]) / 2

    def potential_range(self) -> float:
        """A bound on the differences of the potentials in some solution."""
        fees = 0 if self.coupling_fees is None else float(np.ptp(self.coupling_fees))
        return max(marginal.cost_oscillation() for marginal in self.marginals) + fees

    # Iterates

    def diagrams(self, v: Floats) -> list[LaguerreDiagram]:
        self.statistics.diagrams += len(self.marginals)
        return [
            m.diagram(own) for m, own in zip(self.marginals, self.potentials_of(v), strict=True)
        ]

    def on(self, v: Floats, diagrams: list[LaguerreDiagram]) -> Iterate:
        iterate = Iterate(self, v, [diagram.masses for diagram in diagrams])
        iterate.diagrams = diagrams
        return iterate

    def _evaluate(self, v: Floats) -> Iterate:
        return self.on(v, self.diagrams(v))

    def _gauge(self, v: Floats) -> float:
        return 0.0 if self.has_outside else float(v[0])

    def in_gauge(self, v: Floats) -> Floats:
        return v - shift if (shift := self._gauge(v)) else v

    def at(self, v: Floats) -> Iterate:
        return self._evaluate(self.in_gauge(v))

    def along(self, v: Floats, step: Floats, length: float) -> Iterate | None:
        """The iterate at v + length * step, unless that diverges."""
        moved = np.empty(len(step))
        is_moderate = _add_step(v, step, self._gauge(step), float(length), moved)
        return self._evaluate(moved) if is_moderate else None

    def nested_at(self, v: Floats) -> Iterate | None:
        """The iterate at v in linear time, if the cells are nested and none is empty."""
        v = self.in_gauge(v)
        diagrams = []
        for marginal, own in zip(self.marginals, self.potentials_of(v), strict=True):
            if (diagram := marginal.nested_diagram(own)) is None:
                return None
            self.statistics.diagrams += 1
            diagrams.append(diagram)
        return self.on(v, diagrams)

    # Potentials to start from

    def initial_potentials(self) -> Floats:
        """Potentials with no empty cell; for two marginals, a compromise."""
        return self.mean_potentials([m.initial_potentials() for m in self.marginals])

    def voronoi_potentials(self) -> Floats:
        """The solution without congestion or capacities, within the range of the costs."""
        energy, n = self.energy, len(self)
        fees = np.zeros(n) if energy.fees is None else energy.fees
        v = np.maximum(fees.min() - fees, -1.5 * self.potential_range()) if fees.any() else fees
        if energy.multiplier is None:
            return np.asarray(v)
        crowding = energy.f.when_even(n) if energy.f else 0
        return np.asarray(v + (energy.multiplier - fees.min() - crowding))

    # Subsets of the sites

    def with_energy(self, energy: Energy) -> Problem:
        return Problem(self.marginals, energy, self.fee_level, self.statistics)

    def restrict(self, chosen: Ints, energy: Energy | None = None) -> Problem:
        """The problem with only the chosen sites, in that order; and maybe another energy."""
        marginals = [marginal.restrict(chosen) for marginal in self.marginals]
        energy = energy or self.energy.restrict(chosen)
        return Problem(marginals, energy, self.fee_level, self.statistics)

    def thresholds(self, v: Floats, excluded: Mask) -> list[Thresholds]:
        self.statistics.diagrams += len(self.marginals)
        own = self.potentials_of(v)
        return [m.thresholds(x, excluded) for m, x in zip(self.marginals, own, strict=True)]

    def unused_range(
        self, thresholds: list[Thresholds], excluded: Mask, multiplier: float | None
    ) -> tuple[Floats, Floats]:
        """The potentials between which each excluded site has neither a cell nor a target."""
        top = thresholds[0].values
        if not self.has_two_marginals:
            return (multiplier or 0) + self.energy.dual_bounds(len(self))[excluded], top
        fees = 0 if self.coupling_fees is None else self.coupling_fees[excluded]
        return -thresholds[1].values, top + fees

    def below_threshold(self, thresholds: Floats, others: Floats) -> Floats:
        """Potentials with no cell, even after a shift of all potentials has rounded them."""
        scale = np.abs(thresholds) + np.abs(others).max() + self.cost_scale
        return np.asarray(thresholds - 4 * EPS * scale)

    def extend(self, chosen: Ints, potentials: Floats, multiplier: float | None = None) -> Iterate:
        """The iterate with these potentials at the chosen sites, and no cell at the others.

        Given the multiplier, the others have a target of 0 if they can, even if that gives them a
        cell.
        """
        v = np.zeros(len(self))
        v[chosen] = potentials
        excluded = np.ones(len(self), bool)
        excluded[chosen] = False
        if excluded.any():
            bottom, top = self.unused_range(self.thresholds(v, excluded), excluded, multiplier)
            if self.has_two_marginals:
                v[excluded] = (bottom + top) / 2
            elif multiplier is not None and self.energy.allows_zero:
                v[excluded] = np.maximum(self.below_threshold(top, potentials), bottom)
            else:
                v[excluded] = self.below_threshold(top, potentials)
        return self.at(v)


def marginals_of(data: ProblemData, level: fmpq = _ZERO) -> list[Marginal]:
    """`level` is taken off the first one's outside option, as it is off its fees."""
    marginals: list[Marginal] = []
    is_curved = data.weights is not None and data.is_curved  # one kernel serves all its marginals
    for cost, density, domain in zip(data.costs, data.densities, data.domains, strict=True):
        outside = None if data.outside is None else data.outside - level * (not marginals)
        sites = data.sites.floats
        marginals.append(
            marginal_for(cost, sites, density, domain, data.periodic, outside, is_curved)
        )
    return marginals


def without_level(fees: Numbers, upper: Floats | None) -> tuple[Floats, fmpq]:
    """The fees less the marginal fee, which would cost digits. Only C and the value change."""
    level = marginal_price(fees.floats, upper)
    exact = fees.at(int(np.argmax(fees.floats == level)))
    if fees.are_floats or abs(level) <= np.ptp(fees.floats):
        return fees.floats - level, exact
    return np.array([to_float(fee - exact) for fee in fees.exact]), exact


def problem_of(data: ProblemData) -> Problem:
    has_outside, is_hedonic = data.outside is not None, len(data.costs) > 1
    if data.masses is not None:
        is_short = has_outside and not data.is_saturated
        masses = (
            frozen(data.masses.floats / (data.people * data.unit))
            if is_short
            else shares_of(data.masses)
        )
        return Problem(marginals_of(data), FixedMasses(masses))
    upper = None
    if data.capacities is not None and data.capacities.floats.min() < 1:
        upper = data.capacities.floats
    fees, level = None if data.fees is None else data.fees.floats, _ZERO
    # Beside an outside option a level counts, but one that draws all sellers in would cost digits.
    if data.fees is not None and (not has_outside or (is_hedonic and data.fees.floats.min() < 0)):
        fees, level = without_level(data.fees, upper)
    marginals = marginals_of(data, level)
    if data.energy:
        f = function_of(data.energy, data.sizes)
        if data.sizes is not None and (weight := f.compiled.weight):
            fees = (0 if fees is None else fees) - weight * np.log(data.sizes.floats)
        multiplier = -f.compiled.weight if has_outside else None  # an entropy's f' lacks that term
        return Problem(marginals, SeparableEnergy(f, fees, upper, multiplier), level)
    if fees is not None and is_hedonic:  # a site with a larger fee has no mass anyway
        fees = np.minimum(fees, fees.min() + 2 * sum(m.cost_oscillation() for m in marginals))
    return Problem(marginals, LinearEnergy(None, fees, upper, 0.0 if has_outside else None), level)
