"""The dual function as it would be if the cells were nested.

It is concave too, and its Hessian is tridiagonal. Where its maximiser is nested, that is the true
solution.
"""

from dataclasses import dataclass

from .._errors import InputError
from .._geometry.nested.model import Chain, chain_masses
from .._solve.sweep import potentials_of, splitting_levels
from .._util import Floats
from .dual import Dual, Iterate


@dataclass
class Relaxation(Dual):
    chains: list[Chain]

    def at(self, potentials: Floats) -> Iterate:
        held, couplings = chain_masses(self.chains, potentials, self.populations[0].fees)
        response = self.demand.respond(potentials, held, self.grain)
        return Iterate(self, potentials, held[0], response, [], [couplings])

    def split(self, bisect: bool = False) -> Floats:
        """The potentials that solve it, if there is no C to find."""
        targets = self.demand.before_lines(len(self.sites))
        return potentials_of(
            splitting_levels(self.chains, targets, bisect, self.populations[0].fees)
        )


def relax(dual: Dual) -> Relaxation | None:
    """None unless each density is one polynomial on a convex domain."""
    chains = [chain for population in dual.populations if (chain := population.chain())]
    if len(chains) < len(dual.populations):
        return None
    return Relaxation(dual.populations, dual.demand, chains)


def require_relaxation(dual: Dual, user: str) -> Relaxation:
    if (relaxation := relax(dual)) is None:
        raise InputError(f"{user} needs one polynomial density on a convex domain, not periodic")
    return relaxation
