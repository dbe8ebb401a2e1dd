"""Congestion along a chain: the solution if the cells are nested, and else often a good guess."""

import numpy as np

from ..._geometry.nested.model import Chain
from ..._numerics.graph import Edges
from ..._solve.sweep import levels_for, potentials_of
from ..._util import Floats
from ..dual import Iterate
from ..floor import beyond, rounding_floor
from ..relaxation import Relaxation, require_relaxation
from ..run import Run, Stopped
from .ascent import ascend

_ITERATIONS = 40  # a chain that is truly nested needs a quarter of that
# With fees or capacities the solution may be far from a chain. So many iterations should then
# halve the error: from a thinned chain, and from equal masses.
_LOOK = 3
_LONG_LOOK = 10
_ROUGH = 1e-3  # of a mean mass: a residual that will do for a guess
_USELESS = 0.5  # a total error that will not
_THINNING = 32  # the thinned chain then costs less than one step on the whole
_SHORTEST_THINNED = 64  # fewer sites than this say little about the masses of the rest
_TAIL = 1e-12  # of smaller masses, the rounding floor excuses much


def _is_long(relaxed: Relaxation) -> bool:
    return len(relaxed.sites) >= _SHORTEST_THINNED * _THINNING


def _likely_masses(relaxed: Relaxation) -> Floats:
    """Equal masses; on a long chain, those of a thinned one, which save most Newton steps."""
    n = len(relaxed.sites)
    if not _is_long(relaxed):
        return np.full(n, 1 / n)
    chosen = np.arange(_THINNING // 2, n, _THINNING)
    pooled = relaxed.demand.pooled(chosen - _THINNING // 2, _THINNING)
    thinned = require_relaxation(relaxed.among(chosen, pooled), "a chain")
    rough = _equilibrium(thinned, Run(_ROUGH / len(chosen), _ITERATIONS))
    masses: Floats = np.interp(np.arange(n), chosen, np.maximum(rough.response.masses, 0))
    masses += 1e-6 / n
    masses /= masses.sum()
    return masses


def likely_start(relaxed: Relaxation) -> Iterate:
    return relaxed.at(potentials_of(levels_for(relaxed.chains[0], _likely_masses(relaxed))))


def _error(iterate: Iterate) -> float:
    return beyond(iterate, rounding_floor(iterate))


def _is_near(iterate: Iterate) -> bool:
    return iterate.residual * len(iterate.excess) < _ROUGH


def _is_worth_more(before: Iterate, after: Iterate) -> bool:
    """A chain with idle sites closes in slowly, and is only a guess in any case."""
    if _is_near(after) and after.dual.demand.may_leave_idle and not after.response.masses.all():
        return False
    return _error(after) <= _error(before) / 2


def _equilibrium(relaxed: Relaxation, run: Run) -> Iterate:
    iterate = likely_start(relaxed)
    look = _LOOK if _is_long(relaxed) else _LONG_LOOK
    if relaxed.demand.fees is None:
        look = _ITERATIONS
    for most in range(look, _ITERATIONS + 1, look):
        try:
            return ascend(iterate, run.until(min(run.max_iter, most)))
        except Stopped as stopped:
            if not _is_worth_more(iterate, stopped.iterate):
                return stopped.iterate
            iterate = stopped.iterate
    return iterate


def _with_tails_rebuilt(chain: Chain, iterate: Iterate) -> Floats:
    """Errors that each cell may have add up along a tail, until its borders cross."""
    masses = np.maximum(iterate.response.masses, 0)
    is_in_tail = np.maximum(masses[1:], masses[:-1]) < _TAIL
    changes = levels_for(chain, masses) - np.diff(iterate.potentials)
    return iterate.potentials + potentials_of(changes * is_in_tail)


def guess_along(relaxed: Relaxation, run: Run) -> tuple[Floats | None, list[Edges] | None]:
    """Potentials, unless they are of no use; and the chain's couplings at them, if known."""
    iterate = _equilibrium(relaxed, run)
    if not _is_near(iterate) and _error(iterate) > _USELESS:
        return None, None
    if _is_near(iterate) and iterate.response.masses.min() < _TAIL:
        return _with_tails_rebuilt(relaxed.chains[0], iterate), None
    return iterate.potentials, iterate.couplings
