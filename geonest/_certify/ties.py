"""From potentials with a small duality gap to a witness: who is tied to whom, and who is free."""

import numpy as np
from flint import arb, fmpq

from .._checker.arithmetic import midpoint
from .._checker.duality_gap import Gap, between
from .._checker.statement import MASSLESS, UNDECIDED, Link, Ties, Unproved, Witness
from .._numerics.exact import dyadic, magnitude
from .._util import Ints, Mask
from .components import first_contact
from .equations import Equations

_MAX_FREE = 200  # groups that are moved to the middle of their room: each costs a pass over all
_SWEEPS = 2  # a group may get room only once its neighbour has moved
_NEXT_TO_NONE = 1e-15  # a mass
_FEW = 30  # sites: so few are all tried as each other's rivals


def _links(dual: Equations, v: list[fmpq], gap: Gap) -> list[Link]:
    """Those that hold, among neighbours, their neighbours, and the sites that they hide."""
    links = []
    for k, tiling in enumerate(dual.at(v)):
        near = [set(range(len(v)) if len(v) <= _FEW else rivals) for rivals in tiling.rivals]
        for i, rivals in enumerate(tiling.rivals):
            for j in rivals:
                near[j] |= {i, *rivals} if tiling.masses[i] == 0 or len(rivals) < _FEW else {i}
        for holder in (i for i, mass in enumerate(tiling.masses) if mass > 0):
            links += [(k, holder, rival) for rival in sorted(near[holder] - dual.absent - {holder})]
    return list(filter(gap.holds, links))


def _cycles(links: list[Link], n: int) -> Ints:
    """Labels that agree where links lead both ways."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = np.array([link[:0:-1] if link[0] else link[1:] for link in links], int).reshape(-1, 2)
    graph = coo_array((np.ones(len(pairs), bool), pairs.T), shape=(n, n))
    labels: Ints = connected_components(graph, connection="strong")[1]
    return labels


def _free_groups(dual: Equations, v: list[fmpq], links: list[Link]) -> list[Mask]:
    """The sets of sites that might move together at no cost: all but the heaviest."""
    masses = np.array([float(mass > 0) + float(mass) for mass in dual.at(v)[0].masses])
    if dual.has_constant:
        return [np.arange(len(v)) == i for i in np.flatnonzero(masses < 1 + _NEXT_TO_NONE)]
    labels = _cycles(links, len(v))
    still = {labels[masses.argmax()], *labels[list(dual.absent)]}
    return [labels == label for label in sorted({*labels} - still)]


def _centred(dual: Equations, v: list[fmpq], group: Mask, scale: float, bits: int) -> list[fmpq]:
    """Move a group to the middle of its room; or a site that wants people, up to them."""
    others = ~group
    others[list(dual.absent)] = False
    up = first_contact(dual, v, group, others, scale)
    down = first_contact(dual, v, others, group, scale)
    if (energy := dual.energy) is not None:
        i = int(group.argmax())
        if dual.at(v)[0].masses[i] != 0:
            return v
        idle = v[i] + energy.at_zero(1)
        if dual.capacities[i]:
            down = max(midpoint(idle), -up) if idle.is_finite() else -up
    shift = dyadic(arb(up - down) / 2, bits) - fmpq(2) ** -bits
    return [x + shift if moves else x for x, moves in zip(v, group)]


def _anchor(dual: Equations, witness: Witness, gap: Gap) -> int:
    """The first site in a group that surely has mass."""
    for i, (least, _) in enumerate(between(gap.most_masses)):
        asks = dual.demand.asks_something(i, witness.centre[i] + witness.radius[i])
        if witness.groups[i] >= 0 and (least > 0 or asks):
            return i
    raise Unproved("no site with mass has a potential that can be decided")


class Tying:
    """Witnesses at one centre: a complete one, and one that claims only what is sure."""

    def __init__(
        self, dual: Equations, v: list[fmpq], scale: float, radius: fmpq, lead: fmpq, slack: fmpq
    ) -> None:
        self._dual = dual
        self._radius = radius
        self._sizes = lead, slack
        bits = 40 - magnitude(arb(slack)) - magnitude(arb(scale))
        free = _free_groups(dual, v, _links(dual, v, Gap(dual, v, lead, slack)))
        for group in free[:_MAX_FREE] * _SWEEPS:
            v = _centred(dual, v, group, scale, bits)
        self.centre = v
        self._gap = Gap(dual, v, lead, slack)
        self._links = _links(dual, v, self._gap)

    def _is_massless(self, i: int, rivals: list[int] | None) -> bool:
        dual, v, reach = self._dual, self.centre, self._radius
        if dual.demand.given:
            return not dual.demand.given[i]
        gets_nothing = all(tiling.outer_mass(i, 2 * reach, rivals) == 0 for tiling in dual.at(v))
        return i in dual.absent or (gets_nothing and dual.demand.asks_nothing(i, v[i] - reach))

    def _witness(self, groups: list[int]) -> Witness:
        dual = self._dual
        is_free = [g >= 0 and (g != i or dual.has_constant) for i, g in enumerate(groups)]
        radius = [self._radius * free for free in is_free]
        links = [link for link in self._links if groups[link[1]] == groups[link[2]] >= 0]
        ties = Ties(*self._sizes, links)
        witness = Witness(self.centre, radius, groups, sorted(dual.absent), dual.hints, 0, ties)
        return witness._replace(anchor=_anchor(dual, witness, self._gap))

    def complete(self) -> Witness:
        n = len(self.centre)
        labels = np.zeros(n, int) if self._dual.has_constant else _cycles(self._links, n)
        leaders: dict[int, int] = {}
        groups = [
            MASSLESS if self._is_massless(i, None) else leaders.setdefault(labels[i], i)
            for i in range(n)
        ]
        return self._witness(groups)

    def partial(self) -> Witness:
        whole = self.complete()
        pins = set() if self._dual.has_constant else {whole.anchor}
        sure = self._gap.enclosed(whole.ties.links if whole.ties else [], pins, self._radius)
        rivals = sorted(sure - set(whole.sites_of(MASSLESS)))
        groups = []
        for i in range(len(self.centre)):
            if i in rivals:
                groups.append(min(pins or rivals))
            else:
                groups.append(MASSLESS if self._is_massless(i, rivals) else UNDECIDED)
        return self._witness(groups)
