"""The witness of a proof by the duality gap: which sites are linked, and which are free to move.

A set of sites that no link holds is moved to the middle of the range in which it changes no mass.
"""

import numpy as np
from flint import arb, fmpq

from .._checker.arithmetic import midpoint
from .._checker.duality_gap import Gap, between
from .._checker.statement import MASSLESS, UNDECIDED, Link, Ties, Unproved, Witness
from .._numerics.exact import dyadic, magnitude
from .._util import Ints, Mask
from .components import rise_to_contact
from .equations import ExactEquations

_MAX_FREE = 200  # groups that are moved to the middle of their range: each costs a pass over all
_SWEEPS = 2  # a group may be free only once its neighbour has moved
_NEXT_TO_NONE = 1e-15  # a mass
_FEW = 30  # sites: so few are all tried as each other's neighbours


def _links(dual: ExactEquations, v: list[fmpq], gap: Gap) -> list[Link]:
    """The links that hold, among neighbours, their neighbours, and the sites that they hide."""
    links = []
    for k, diagram in enumerate(dual.at(v)):
        near = [
            set(range(len(v)) if len(v) <= _FEW else candidates)
            for candidates in diagram.candidates
        ]
        for i, candidates in enumerate(diagram.candidates):
            for j in candidates:
                near[j] |= (
                    {i, *candidates} if diagram.masses[i] == 0 or len(candidates) < _FEW else {i}
                )
        for owner in (i for i, mass in enumerate(diagram.masses) if mass > 0):
            links += [(k, owner, other) for other in sorted(near[owner] - dual.excluded - {owner})]
    return list(filter(gap.holds, links))


def _cycles(links: list[Link], n: int) -> Ints:
    """Labels that agree where links lead both ways."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = np.array([link[:0:-1] if link[0] else link[1:] for link in links], int).reshape(-1, 2)
    graph = coo_array((np.ones(len(pairs), bool), pairs.T), shape=(n, n))
    labels: Ints = connected_components(graph, connection="strong")[1]
    return labels


def _free_groups(dual: ExactEquations, v: list[fmpq], links: list[Link]) -> list[Mask]:
    """The sets of sites that might move together at no cost: all but the heaviest."""
    masses = np.array([float(mass > 0) + float(mass) for mass in dual.at(v)[0].masses])
    if dual.has_multiplier:
        return [np.arange(len(v)) == i for i in np.flatnonzero(masses < 1 + _NEXT_TO_NONE)]
    labels = _cycles(links, len(v))
    still = {labels[masses.argmax()], *labels[list(dual.excluded)]}
    return [labels == label for label in sorted({*labels} - still)]


def _centred(
    dual: ExactEquations, v: list[fmpq], group: Mask, scale: float, bits: int
) -> list[fmpq]:
    """Move a group to the middle of its range; or a site with a target, up to its threshold."""
    others = ~group
    others[list(dual.excluded)] = False
    up = rise_to_contact(dual, v, group, others, scale)
    down = rise_to_contact(dual, v, others, group, scale)
    if (energy := dual.f) is not None:
        i = int(group.argmax())
        if dual.at(v)[0].masses[i] != 0:
            return v
        unused = v[i] + energy.at_zero(1)
        if dual.capacities[i]:
            down = max(midpoint(unused), -up) if unused.is_finite() else -up
    shift = dyadic(arb(up - down) / 2, bits) - fmpq(2) ** -bits
    return [x + shift if moves else x for x, moves in zip(v, group, strict=True)]


def _anchor(dual: ExactEquations, witness: Witness, gap: Gap) -> int:
    """The first site in a group that surely has mass."""
    for i, (least, _) in enumerate(between(gap.most_masses)):
        is_positive = dual.energy.has_target(i, witness.centre[i] + witness.radius[i])
        if witness.groups[i] >= 0 and (least > 0 or is_positive):
            return i
    raise Unproved("no site with mass has a potential that can be decided")


class GapWitnesses:
    """Witnesses at one centre: a complete one, and one that claims only what is sure."""

    def __init__(
        self,
        dual: ExactEquations,
        v: list[fmpq],
        scale: float,
        radius: fmpq,
        margin: fmpq,
        slack: fmpq,
    ) -> None:
        self._dual = dual
        self._radius = radius
        self._sizes = margin, slack
        bits = 40 - magnitude(arb(slack)) - magnitude(arb(scale))
        free = _free_groups(dual, v, _links(dual, v, Gap(dual, v, margin, slack)))
        for group in free[:_MAX_FREE] * _SWEEPS:
            v = _centred(dual, v, group, scale, bits)
        self.centre = v
        self._gap = Gap(dual, v, margin, slack)
        self._links = _links(dual, v, self._gap)

    def _is_massless(self, i: int, candidates: list[int] | None) -> bool:
        dual, v, radius = self._dual, self.centre, self._radius
        if dual.energy.given:
            return not dual.energy.given[i]
        gets_nothing = all(
            diagram.outer_mass(i, 2 * radius, candidates) == 0 for diagram in dual.at(v)
        )
        return i in dual.excluded or (gets_nothing and dual.energy.has_no_target(i, v[i] - radius))

    def _witness(self, groups: list[int]) -> Witness:
        dual = self._dual
        is_free = [g >= 0 and (g != i or dual.has_multiplier) for i, g in enumerate(groups)]
        radius = [self._radius * free for free in is_free]
        links = [link for link in self._links if groups[link[1]] == groups[link[2]] >= 0]
        ties = Ties(*self._sizes, links)
        witness = Witness(self.centre, radius, groups, sorted(dual.excluded), dual.hints, 0, ties)
        return witness._replace(anchor=_anchor(dual, witness, self._gap))

    def complete(self) -> Witness:
        n = len(self.centre)
        labels = np.zeros(n, int) if self._dual.has_multiplier else _cycles(self._links, n)
        roots: dict[int, int] = {}
        groups = [
            MASSLESS if self._is_massless(i, None) else roots.setdefault(labels[i], i)
            for i in range(n)
        ]
        return self._witness(groups)

    def partial(self) -> Witness:
        whole = self.complete()
        pins = set() if self._dual.has_multiplier else {whole.anchor}
        sure = self._gap.enclosed(whole.ties.links if whole.ties else [], pins, self._radius)
        candidates = sorted(sure - set(whole.sites_of(MASSLESS)))
        groups = []
        for i in range(len(self.centre)):
            if i in candidates:
                groups.append(min(pins or candidates))
            else:
                groups.append(MASSLESS if self._is_massless(i, candidates) else UNDECIDED)
        return self._witness(groups)
