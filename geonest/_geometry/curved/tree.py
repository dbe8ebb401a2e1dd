"""The boxes of the subdivision, kept, so that one site can be tried or inserted at a time.

Each node knows the winner at its centre, and each leaf lists the sites that may win in it. A leaf
with a long list is split when it is first visited.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.jit import case, inline, keep_small, kernel, noinline
from ..._util import Floats, Ints
from ..insertion import has_memory, insert_site, locate_site, trial_mass
from ..plane.elements import new_shape
from ..plane.piecewise import PiecewiseMeasure
from .gap import Box, Gap, Point, centre_of, extent, gap_of, gradient, value
from .integrals import BorderSums, new_sums, piece_mass
from .leaf import CANDIDATE, Records
from .nested import new_pieces, side_of
from .subdivision import (
    TOP,
    Setting,
    Walk,
    clip,
    half,
    is_positive,
    new_candidates,
    new_frames,
    new_state,
    new_walk,
    next_leaf,
    pop,
    prune,
    push,
    start,
)

_LONGEST_LIST = 16
_SPARE_DEPTH = 4  # beyond that of one box for each site
_NODES_PER_SITE, _LINKS_PER_SITE = 16, 256  # when they are used up, lists stay long
_END = -1

_NODE = np.dtype([(name, np.int32) for name in ("child", "winner", "head", "count")])
_LINK = np.dtype([("site", np.int32), ("next", np.int32)])
_NODES, _LINKS = range(2)


class SiteTree(NamedTuple):
    """An `Insertion`. A node's second child follows its first; a leaf has the child 0."""

    setting: Setting
    measure: PiecewiseMeasure
    potentials: Floats
    nodes: Records
    links: Records
    used: Ints
    walk: Walk
    depth: int
    volume: float
    dimension: int

    def enlarged(self) -> "SiteTree":
        return self._replace(links=np.resize(self.links, 2 * len(self.links)))


def tree_of(
    setting: Setting, measure: PiecewiseMeasure, potentials: Floats, members: Ints
) -> SiteTree:
    n, count = len(potentials), len(members)
    nodes = np.empty(_NODES_PER_SITE * n, _NODE)
    nodes[0] = 0, members[0], count - 1, count
    links = np.empty(_LINKS_PER_SITE * n, _LINK)
    links["site"][:count], links["next"][:count] = members, np.arange(count) - 1
    lengths = [x for x in np.diff(setting.root)[::2] * setting.units if x]
    state = (
        potentials.copy(),
        nodes,
        links,
        np.array([1, count]),
        new_walk(np.empty(n + 1, CANDIDATE)),
    )
    depth = n.bit_length() + _SPARE_DEPTH
    return SiteTree(setting, measure, *state, depth, float(math.prod(lengths)), len(lengths))


@inline
def _gap(tree: SiteTree, site: int, potential: float, other: int) -> Gap:
    return gap_of(tree.setting.costs, site, other, potential - tree.potentials[other])


@inline
def _link(tree: SiteTree, node: int, site: int) -> None:
    link = tree.links[tree.used[_LINKS]]
    link.site, link.next = site, tree.nodes[node].head
    tree.nodes[node].head = tree.used[_LINKS]
    tree.nodes[node].count += 1
    tree.used[_LINKS] += 1


@inline
def _gather(tree: SiteTree, node: int) -> int:
    """Copy a node's list of sites to the candidates of the tree's walk. Returns their number."""
    link = tree.nodes[node].head
    for k in range(tree.nodes[node].count):
        candidate = tree.walk.candidates[k]
        candidate.site = tree.links[link].site
        candidate.potential = tree.potentials[candidate.site]
        link = tree.links[link].next
    return int(tree.nodes[node].count)


@case(has_memory, SiteTree)
def _has_memory(tree: SiteTree) -> bool:
    """Whether there is memory for one more link in every leaf."""
    return bool(tree.used[_LINKS] + len(tree.nodes) <= len(tree.links))


@noinline
def _grow(tree: SiteTree, node: int, box: Box, depth: int) -> None:
    keep_small()
    count = tree.nodes[node].count
    if tree.nodes[node].child or count <= _LONGEST_LIST or depth >= tree.depth:
        return
    has_links = tree.used[_LINKS] + 2 * count + len(tree.nodes) <= len(tree.links)
    if not has_links or tree.used[_NODES] + 2 > len(tree.nodes):
        return
    _gather(tree, node)
    first = tree.nodes[node].child = tree.used[_NODES]
    tree.used[_NODES] += 2
    for which in range(2):
        child, candidates = tree.nodes[first + which], tree.walk.candidates
        kept = prune(tree.setting.costs, half(tree.setting, box, which), candidates, count)
        child.child, child.winner, child.head, child.count = 0, candidates[0].site, _END, 0
        for k in range(kept):
            _link(tree, first + which, candidates[k].site)


@noinline
def _next_node(tree: SiteTree, descent: Walk, site: int, potential: float) -> tuple[int, Box]:
    """The next node in which the site may win, or -1. The half where it does better is first."""
    keep_small()
    setting, shape = tree.setting, new_shape()
    while descent.state[TOP]:
        box, node, depth = pop(descent)
        gap = _gap(tree, site, potential, tree.nodes[node].winner)
        if is_positive(gap, box, True) or not clip(setting, box, shape):
            continue
        _grow(tree, node, box, depth)
        child = tree.nodes[node].child
        if child:
            halves = half(setting, box, 0), half(setting, box, 1)
            first = value(_gap(tree, site, 0.0, tree.nodes[child].winner), centre_of(halves[0]))
            last = value(_gap(tree, site, 0.0, tree.nodes[child + 1].winner), centre_of(halves[1]))
            better = int(last < first)
            push(descent, halves[1 - better], child + 1 - better, depth + 1)
            push(descent, halves[better], child + better, depth + 1)
        return node, box
    return -1, setting.root


@noinline
def _cell(tree: SiteTree, site: int, potential: float, is_measured: bool) -> float:
    """The mass of a site's cell at this potential; unless `is_measured`, 1 if it has any area."""
    keep_small()
    descent, pieces = Walk(new_frames(), new_state(), new_candidates()), new_pieces()
    setting, walk = tree.setting, tree.walk
    sums = BorderSums(setting.costs, setting.ring[:0], new_sums())
    start(descent, setting.root, 0)
    mass = size = 0.0
    while True:
        node, box = _next_node(tree, descent, site, potential)
        if node < 0:
            return mass if mass > 2.0**-50 * size else 0.0
        if tree.nodes[node].child:
            continue
        count = _gather(tree, node)
        walk.candidates[count].site, walk.candidates[count].potential = site, potential
        start(walk, box, count + 1)
        count = next_leaf(setting, walk, site, pieces)
        while count:
            for k in range(count):
                if side_of(pieces[k], site):
                    if not is_measured:
                        return 1.0
                    part = side_of(pieces[k], site) * piece_mass(tree.measure, pieces[k], sums)
                    mass, size = mass + part, size + abs(part)
            count = next_leaf(setting, walk, site, pieces)


@case(trial_mass, SiteTree)
def _trial_mass(tree: SiteTree, place: int, image: int, potential: float) -> float:
    return _cell(tree, place, potential, True)


@case(insert_site, SiteTree)
def _insert_site(tree: SiteTree, place: int, image: int, potential: float) -> None:
    descent = Walk(new_frames(), new_state(), new_candidates())
    start(descent, tree.setting.root, 0)
    tree.potentials[place] = potential
    node, box = _next_node(tree, descent, place, potential)
    while node >= 0:
        if value(_gap(tree, place, potential, tree.nodes[node].winner), centre_of(box)) < 0:
            tree.nodes[node].winner = place
        if not tree.nodes[node].child:
            _link(tree, node, place)
        node, box = _next_node(tree, descent, place, potential)


@noinline
def _first_tie(tree: SiteTree, site: int, points: Floats) -> tuple[float, int, Box]:
    """The least potential at which it ties at a sample; with the winner there, and the box.

    The samples are `points`, one in each cell or NaN; or if there are none, the leaves' centres.
    """
    keep_small()
    descent = Walk(new_frames(), new_state(), new_candidates())
    start(descent, tree.setting.root, 0)
    least, neighbor, place = math.inf, int(tree.nodes[0].winner), tree.setting.root
    while True:
        node, box = _next_node(tree, descent, site, least)
        if node < 0:
            return least, neighbor, place
        count = 0 if tree.nodes[node].child else _gather(tree, node) if len(points) else 1
        for k in range(count):
            other = int(tree.walk.candidates[k].site if len(points) else tree.nodes[node].winner)
            x = (points[other, 0], points[other, 1]) if len(points) else centre_of(box)
            tie = value(_gap(tree, site, 0.0, other), x)
            if tie < least:
                least, neighbor, place = tie, other, box


@inline
def _steepness(setting: Setting, gap: Gap, box: Box) -> float:
    """Roughly the greatest length of a gap's gradient in a box, in true units."""
    steepest = 0.0
    for x in ((box[0], box[2]), centre_of(box), (box[1], box[3])):
        du, dw = gradient(gap, x)[1]
        slope = abs(du) / setting.units[0] + abs(dw) / (setting.units[1] or 1.0)
        steepest = slope if steepest < slope < math.inf else steepest
    return steepest


@noinline
def threshold(tree: SiteTree, site: int, tolerance: float) -> tuple[float, int, float]:
    """A potential with no cell, near those with one; a neighbour, and their gap's steepness."""
    keep_small()
    setting = tree.setting
    low, neighbor, box = _first_tie(tree, site, setting.ring[:0])
    low = low if abs(low) < math.inf else 0.0
    steepness = _steepness(setting, _gap(tree, site, 0.0, neighbor), box)
    step = steepness * extent(box, 0) * setting.units[0] / 16
    step = max(step, 2.0**-40 * abs(low), 1e-100)
    has_cell = _cell(tree, site, low, False)
    step *= -1 if has_cell else 1
    while _cell(tree, site, low + step, False) == has_cell and abs(step) < 1e100:
        low, step = low + step, 4 * step
    low, high = min(low, low + step), max(low, low + step)
    while high - low > max(tolerance, 2.0**-46 * abs(low)):
        middle = (low + high) / 2
        low, high = (low, middle) if _cell(tree, site, middle, False) else (middle, high)
    return low, neighbor, steepness


@case(locate_site, SiteTree)
def _locate_site(tree: SiteTree, place: int, image: int) -> tuple[float, float]:
    low, _, steepness = threshold(tree, place, math.inf)
    return low, steepness


@kernel
def find_thresholds(
    tree: SiteTree, sites: Ints, tolerance: float, values: Floats, neighbors: Ints
) -> None:
    for k in range(len(sites)):
        values[k], neighbors[k], _ = threshold(tree, sites[k], tolerance)


@kernel
def find_ties(tree: SiteTree, sites: Ints, points: Floats, values: Floats) -> None:
    for k in range(len(sites)):
        values[k] = _first_tie(tree, sites[k], points)[0]


@inline
def _owner(tree: SiteTree, x: Point) -> int:
    node, depth, box = 0, 0, tree.setting.root
    _grow(tree, node, box, depth)
    while tree.nodes[node].child:
        first = half(tree.setting, box, 0)
        which = int((x[0] > first[1]) if first[1] < box[1] else (x[1] > first[3]))
        node, depth, box = tree.nodes[node].child + which, depth + 1, half(tree.setting, box, which)
        _grow(tree, node, box, depth)
    count = _gather(tree, node)
    best = int(tree.walk.candidates[0].site)
    for k in range(1, count):
        site = int(tree.walk.candidates[k].site)
        gap = value(_gap(tree, site, tree.potentials[site], best), x)
        best = site if gap < 0 or (gap == 0 and site < best) else best
    return best


@kernel
def find_owners(tree: SiteTree, points: Floats, owners: Ints) -> None:
    for k in range(len(points)):
        owners[k] = _owner(tree, (points[k, 0], points[k, 1]))
