"""What a solver may ask of a demand."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
from flint import arb

from .._util import Floats, Ints, Mask
from .inverse import Marginal
from .wants import Wants

FAINT = 1e-16  # less mass than this is lost in the rounding of a total of 1
BLUR = 1e-13  # the most by which rounding may move the mass that a site is said to ask for


class Response(NamedTuple):
    """The masses that the sites ask for at given potentials."""

    masses: Floats
    slopes: Floats | None = None  # -d masses_i / d v_i at a fixed constant; None if they are 0
    constant: float | None = None


class Kinks(NamedTuple):
    """After a step s, a site asks for ``masses - slopes * (s - tolls)``, within its capacity."""

    capacities: Floats
    masses: Floats
    slopes: Floats
    tolls: Floats
    is_wall: bool  # whether it asks for nothing at all once its toll is gone


class Demand(Protocol):
    """The defaults are those of a demand that does not depend on the potentials themselves."""

    has_constant: bool = False  # whether the masses answer to C - v, with C to make them total 1
    fees: Floats | None = None  # that the masses answer to, with C - v
    capacities: Floats | None = None
    is_explicit: bool = False  # whether its `guess` is the solution

    @property
    def may_leave_idle(self) -> bool:
        """Whether it takes a solve to tell which sites have mass."""
        return False

    @property
    def fills_up(self) -> bool:
        """Whether sites may be full: only idle ones then hold back a step, however long."""
        return self.capacities is not None

    def respond(self, potentials: Floats, held: list[Floats], grain: float = 0.0) -> Response:
        """`held` has the masses of each population's cells. No cell feels less than a `grain`."""

    def wants(self, response: Response) -> Wants:
        """For kernels that move one site at a time, from where the demand gave this response."""

    def idle_above(self, thresholds: list[Floats], sites: Mask) -> Floats:
        """The potential, less C, above which each of these sites asks for nothing.

        It is infinite if there is none. `thresholds` are those at which each population, in its
        own potentials, would begin to choose them.
        """

    def guess(self, n: int, most: float) -> Floats:
        """If there is a C: the solution without congestion, within a range of `most`."""
        return np.zeros(n)

    def kinks(self, potentials: Floats, supply: Floats, response: Response) -> Kinks | None:
        """None if the demand has none that a step must foresee."""
        return None

    def marginal_costs(self, masses: Floats) -> tuple[Floats, Floats]:
        """The derivatives of `value` in each mass: the first and the second."""
        return np.zeros(len(masses)), np.zeros(len(masses))

    def lowered(self, potentials: Floats, supply: Floats, response: Response) -> Floats | None:
        """Potentials that are surely better, without looking at the cells; if there are such."""
        return None

    def softened(self, weight: float) -> Demand | None:
        """If it has capacities: the same with an entropy of this weight, unless that is stiffer."""
        return None

    def reserves(self, potentials: Floats, present: Ints) -> Ints:
        """The sites that must join these, for there to be room for everyone."""
        return present[:0]

    def among(self, chosen: Ints) -> Demand:
        """Of only the chosen sites, in that order, if they share everyone between them."""
        return self

    def pooled(self, starts: Ints, crowd: int) -> Demand:
        """Of one site for each run of `crowd` sites, up to a change of C."""
        return self

    def representatives(self, starts: Ints, n: int) -> Ints:
        """The site that best stands for each pair that begins at `starts`."""
        return np.minimum(starts + 1, n - 1)

    def takers(self) -> Ints | None:
        """The sites that may ask for mass, unless all may."""
        return None

    def before_lines(self, n: int) -> Floats:
        """For a chain with no C: the mass of sites 0 to i, less what other populations hold."""
        return np.zeros(n)

    def secant_slopes(self, potentials: Floats, supply: Floats, response: Response) -> Floats:
        """Of the demand, between the mass that a site asks for and the mass that it has."""
        return np.zeros(len(supply))

    def lowest(self, supply: Floats, response: Response) -> Floats | None:
        """Potentials below which the sites would ask for far more than a step should plan for."""
        return None

    def precise_slope(self, mass: arb) -> arb:
        """The slope at which a site asks for this mass, to the working precision."""
        return arb(0)

    def compiled(self) -> Marginal | None:
        """For the sweep along a chain: f', if the masses answer to C."""
        return None

    def masses(self, supply: Floats, response: Response) -> Floats:
        """Those that a solution reports."""
        return response.masses

    def value(self, masses: Floats) -> float:
        """What the objective has besides the cost of transport."""
        return 0.0
