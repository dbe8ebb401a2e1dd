"""The solver's constants, and the limits and bookkeeping of one solve."""

import sys
import time
from dataclasses import dataclass, field, replace
from typing import NamedTuple


@dataclass(frozen=True)
class Options:
    """Each with the case that needs it. Names in backticks are families of the random campaign."""

    # Coordinate ascent updates a cell whose mass over its target is outside this range. A Newton
    # step would overshoot for a sliver, as at the edge of `corner`; and for a cell that must give
    # up most of its mass, it would empty the neighbours, as in `twenty_pixels`.
    min_mass_ratio: float = 1 / 100
    max_mass_ratio: float = 8
    # Relative, in the root of the mass: the next Newton step does the rest.
    coordinate_tolerance: float = 0.2
    # The part of its target that a site gets in each sweep. Sites that are inserted into one gap
    # of the support, as in `archipelago`, empty each other's cells unless they take less.
    relaxations: tuple[float, ...] = (1.0, 1 / 2, 1 / 8, 1 / 64)

    # The least and greatest relative residual of a linear solve (inexact Newton). Exact solves
    # save few diagrams, and cost more time than those, on scattered sites.
    forcing: tuple[float, float] = (1e-4, 1e-2)
    # Of the way to the centroid behind it, for a facet without density. Without this limit a step
    # across the empty space of `far_islands` or `line_art` is halved again and again.
    facet_fraction: float = 0.8
    # Linear solves in one step, for those limits or for the active set.
    max_solves: int = 6
    # The factor between two stages of a homotopy, of the slopes or of the entropy's weight. With
    # longer strides the active set of `near_ties` is lost.
    stiffening: float = 4
    # The part of the residual that may lie at sites in the wrong state. In `near_ties` a few sites
    # change state in every round.
    active_set_tolerance: float = 0.05

    # A stall is so many steps that fail to bring the least residual down by this factor. Crossing
    # a gap in the support takes about five.
    patience: int = 10
    progress: float = 0.9

    # Sites in the coarsest problem. Without multiscale, `families` need twice the work or more.
    coarsest: int = 32
    # In mean masses: the tolerance of a stage of continuation, whose error the next one changes.
    rough_residual: float = 0.1
    # The limit of a stage. One that is cut much shorter leaves `line_art` to the finer stages.
    stage_steps: int = 30
    # The last weight of entropy continuation, over the cost's scale. Full sites in tight clusters,
    # as in `priced`, have potentials that differ by 1e-8.
    least_entropy: float = 1e-13
    # Near sites whose residuals are summed, to tell a good start from a bad one. Scattered sites
    # with equal masses have large residuals that cancel, and need no multiscale.
    block: int = 256
    # In widths of a cell. A start from which cells must travel further is bad, since each Newton
    # step then empties runs of them. Random sites in a row must travel about sqrt(N).
    max_travel: float = 16


MAX_ITER = 1000
SMALL_MASS = 1e-14  # a float mass below this may truly be zero
OPTIONS = Options()


def forcing_term(error: float) -> float:
    """The relative residual of a linear solve, at an iterate with this error."""
    tightest, loosest = OPTIONS.forcing
    return min(loosest, max(error, tightest))


class Step(NamedTuple):
    """One iteration, as recorded in `Solution.history`."""

    residual: float  # after the step
    halvings: int  # how often the step was halved before it was taken
    constant: float | None


@dataclass
class Statistics:
    """The work of one solve, on the problem itself and on all its coarse or regularised forms.

    Attributes
    ----------
    route : tuple of str
        The stages that ran, in the order of their first use.
    diagrams : int
        Laguerre diagrams that were built, of any size.
    linear_solves : int
    newton_steps : int
    """

    route: tuple[str, ...] = ()
    diagrams: int = 0
    linear_solves: int = 0
    newton_steps: int = 0

    def enter(self, stage: str) -> None:
        self.route += () if stage in self.route else (stage,)


@dataclass
class Run:
    tol: float | None
    max_iter: int
    progress: bool = False
    quiet_for: float = 0.0  # seconds
    allowance: float = 0.0  # mass error that the method cannot avoid, beyond rounding
    unit: float = 1.0  # of the masses, in `tol` and in what is recorded
    history: list[Step] = field(default_factory=list)
    started: float = field(default_factory=time.perf_counter)

    @property
    def exhausted(self) -> bool:
        return len(self.history) >= self.max_iter

    def for_steps(self, count: int) -> "Run":
        """A part of this run, with the same history."""
        return replace(self, max_iter=min(self.max_iter, len(self.history) + count))

    def met(self, residual: float) -> bool:
        return residual * self.unit <= (self.tol or 0.0)

    def report(self, text: str) -> None:
        if self.progress and (seconds := time.perf_counter() - self.started) >= self.quiet_for:
            print(f"geonest: {seconds:7.2f} s  {text}", file=sys.stderr, flush=True)

    def record(self, residual: float, halvings: int, constant: float | None) -> None:
        residual *= self.unit
        self.history.append(Step(residual, halvings, constant))
        self.report(f"iteration {len(self.history):3}  residual {residual:.2e}")
