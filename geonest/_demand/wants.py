"""A demand as kernels see it: what one site asks for while all the others stay as they are."""

import math
from typing import NamedTuple

from .._kernels.jit import routine
from .._kernels.programs import assemble
from .._types import Floats
from .inverse import Marginal, demand

GIVEN, ELASTIC, BUYERS = range(3)
_NO_MARGINAL = Marginal(1.0, assemble([]), assemble([]), 1.0, -math.inf, 0.0)


class Wants(NamedTuple):
    kind: int  # BUYERS leaves the asking to a second population
    masses: Floats  # if GIVEN
    marginal: Marginal = _NO_MARGINAL  # if ELASTIC
    constant: float = 0.0
    crowd: float = 1.0  # how many sites each stands for
    portion: float = 1.0  # of what it asks for, that a site is given


@routine
def asked_at(wants: Wants, site: int, potential: float) -> float:
    if wants.kind == GIVEN:
        return wants.portion * float(wants.masses[site])
    return wants.portion * min(
        wants.crowd * demand(wants.marginal, wants.constant - potential, 0.0)[0], 1.0
    )
