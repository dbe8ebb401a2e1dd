"""A demand as kernels see it: what one site asks for while all the others stay as they are."""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.bytecode import assemble
from .._numerics.jit import inline, routine
from .._util import Floats
from .inverse import Marginal, demand

GIVEN, ELASTIC, BUYERS = range(3)
_NO_MARGINAL = Marginal(1.0, assemble([]), assemble([]), 1.0, -math.inf, 0.0)
NONE = np.zeros(0)  # in place of a number for each site


class Wants(NamedTuple):
    kind: int  # BUYERS leaves the asking to a second population
    masses: Floats  # if GIVEN; if ELASTIC, the capacities
    marginal: Marginal = _NO_MARGINAL  # if ELASTIC
    constant: float = 0.0
    crowd: float = 1.0  # how many sites each stands for
    portion: float = 1.0  # of what it asks for, that a site is given
    fees: Floats = NONE  # if ELASTIC
    walls: Floats = (
        NONE  # potentials at which the sites take whatever comes, and above which nothing
    )


@inline
def entry_or(values: Floats, site: int, otherwise: float) -> float:
    return float(values[site]) if len(values) else otherwise


@routine
def asked_at(wants: Wants, site: int, potential: float) -> float:
    mass = entry_or(wants.masses, site, 1.0)
    if wants.kind == ELASTIC:
        marginal = wants.constant - potential - entry_or(wants.fees, site, 0.0)
        mass = min(mass, wants.crowd * demand(wants.marginal, marginal, 0.0)[0])
    return wants.portion * mass
