"""What the solution in floats suggests: a start, the sites without mass, and likely neighbours."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq

from .._checker.arithmetic import from_float
from .._checker.geometry.lattice import images_of, unit_cell
from .._checker.statement import Hints
from .._geometry.cost import QUADRATIC
from .._geometry.marginal import LaguerreDiagram, Marginal, builder_for
from .._numerics.exact import as_floats
from .._solve.data import ProblemData
from .._solve.options import SMALL_MASS
from .._solve.problem import Iterate
from .._util import Floats, Mask

_NEAR_TIE = 1e-9  # of the cost's scale: far above the error of a float potential


class InitialGuess(NamedTuple):
    potentials: Floats
    offsets: list[fmpq]  # fee - C, or 0: in float64, a large one would swamp the potential
    is_small: Mask  # the sites with next to no mass
    massless: Mask  # those of them that seem to have none
    is_degenerate: Mask  # those for which strict complementarity may fail
    dual_bounds: Floats  # above this potential, a small site has a target of 0
    spread: Floats  # potentials with no empty cell, to blend in if a cell is missing
    scale: float  # of the potentials

    def exact(self, potentials: Floats) -> list[fmpq]:
        """The potentials as the checker counts them: exact, with the offsets."""
        return [
            from_float(v) + offset
            for v, offset in zip(potentials.tolist(), self.offsets, strict=True)
        ]


def hints_of(
    data: ProblemData,
    marginals: Sequence[Marginal],
    potentials: Iterable[Floats],
    diagrams: Sequence[LaguerreDiagram],
) -> Hints:
    """Likely neighbours. On a torus they number the checker's images, not those of the floats."""
    if not data.periodic:
        return [m.candidates(v, x) for m, v, x in zip(marginals, potentials, diagrams, strict=True)]
    cell = unit_cell(data.domain.rings, data.domain.edges, data.periodic)
    images = images_of(list(map(tuple, data.sites.exact)), cell)
    points = as_floats(images.points)
    builder = builder_for(points, data.domain, QUADRATIC)
    return [
        builder.candidates(v[images.owners], builder.build(v[images.owners])) for v in potentials
    ]


def hints_at(data: ProblemData, iterate: Iterate) -> Hints:
    problem = iterate.problem
    return hints_of(
        data, problem.marginals, problem.potentials_of(iterate.potentials), iterate.diagrams
    )


def unused_range(
    solved: Iterate, v: Floats, sites: Mask, shift: float = 0
) -> tuple[Floats, Floats]:
    """The potentials at which these sites have no cell and no target, if v is shifted so far."""
    problem = solved.problem
    multiplier = (solved.target.multiplier or 0) + shift
    bottom, top = problem.unused_range(problem.thresholds(v, sites), sites, multiplier)
    return np.maximum(bottom, top - problem.cost_scale), top


def _place_unused(iterate: Iterate, v: Floats) -> Mask:
    """The sites with neither a cell nor a target under an outside option. It moves them in v.

    Thresholds are then only bounds, so each goes as low as its target allows.
    """
    problem, energy = iterate.problem, iterate.problem.energy
    is_unused = np.maximum(iterate.masses, iterate.target.masses) < SMALL_MASS
    if not problem.has_two_marginals:
        bounds = energy.dual_bounds(len(v)) + (energy.multiplier or 0)
        is_unused &= bounds < np.inf
        marginal = problem.marginals[0]
        unreached = marginal.cost_range()[0] - (marginal.outside or 0) - problem.cost_scale
        v[is_unused] = np.maximum(bounds + _NEAR_TIE * problem.cost_scale, unreached)[is_unused]
    return np.asarray(is_unused)


def initial_guess(iterate: Iterate, shifts: list[fmpq]) -> InitialGuess:
    """The checker's potentials exceed the solver's by the `shifts`."""
    problem, scale = iterate.problem, iterate.problem.cost_scale
    v = iterate.potentials.copy()
    is_small = iterate.matched < SMALL_MASS
    massless, is_degenerate = np.zeros((2, len(v)), bool)
    bounds = np.full(len(v), np.inf)
    if problem.has_outside:
        massless = _place_unused(iterate, v)
    elif is_small.any():
        bottom, top = unused_range(iterate, v, is_small)
        bounds[is_small] = bottom
        massless[is_small] = bottom < top
        is_degenerate[is_small] = np.abs(top - bottom) < _NEAR_TIE * scale
        v[is_small] = np.where(bottom < top, (np.minimum(bottom, top) + top) / 2, v[is_small])
    constant = from_float(0.0 if problem.has_outside else iterate.target.multiplier or 0.0)
    if problem.has_multiplier:
        constant += problem.fee_level
    offsets = [shift - constant for shift in shifts]
    spread = problem.initial_potentials()
    return InitialGuess(v, offsets, is_small, massless, is_degenerate, bounds, spread, scale)
