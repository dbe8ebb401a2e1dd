"""Divide a convex polygon in a box among a few sites, by inserting one at a time.

A new site cuts the boundary of each earlier cell where their gap changes sign. In order along their
border, the cuts at which that boundary leaves the old cell are joined to those at which it returns.
Each vertex is classified once, so every boundary is closed whatever the rounding, and an error in a
position costs only the area next to it.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._numerics.jit import inline, keep_small, noinline
from ..._numerics.runtime import stack_array
from ..._util import Floats
from .arcs import (
    BORDER,
    NOBODY,
    SIDE,
    UNRESOLVED,
    Along,
    Branch,
    Piece,
    fit,
    make_straight,
    point_at,
    set_end,
    span,
)
from .gap import Box, Costs, Gap, Point, gap_of, gradient, most, value
from .relation import ALWAYS, CROSSING, NEVER, RELATION, TIED, relate
from .roots import root, simple_until, value_at

MOST_PIECES = 384
_MOST_OWNERS = 64
_MOST_VERTICES = 512
FAILED = -1  # in place of a number of pieces

CANDIDATE = np.dtype([("site", np.int64), ("potential", np.float64)])
_VERTEX = np.dtype([("u", float), ("w", float), ("owner", np.int64), ("is_won", np.int64)])
_CUT = np.dtype([("owner", np.int64), ("vertex", np.int64), ("leaves", np.int64), ("key", float)])

_new_owners = stack_array(CANDIDATE, _MOST_OWNERS)
_new_relations = stack_array(RELATION, _MOST_OWNERS)
_new_vertices = stack_array(_VERTEX, _MOST_VERTICES)
_new_cuts = stack_array(_CUT, 2 * _MOST_VERTICES)
_new_counts = stack_array(np.int64, 5)
_PIECES, _VERTICES, _CUTS, _NEW, _TIED = range(5)

Records = Any  # an array of them


class _Leaf(NamedTuple):
    """A box being divided among its sites. Until then, pieces name sites by place in `owners`."""

    costs: Costs
    box: Box
    pieces: Records
    owners: Records
    relations: Records  # of the new site to each owner
    vertices: Records
    cuts: Records
    counts: Records  # of pieces, vertices and cuts; the new site's place; a bit for each tied owner


@inline
def gap_between(costs: Costs, first: Piece, second: Piece) -> Gap:
    return gap_of(costs, first.site, second.site, first.potential - second.potential)


@inline
def _gap_to(leaf: _Leaf, owner: int) -> Gap:
    return gap_between(leaf.costs, leaf.owners[leaf.counts[_NEW]], leaf.owners[owner])


@inline
def _position(leaf: _Leaf, vertex: int) -> Point:
    return leaf.vertices[vertex].u, leaf.vertices[vertex].w


@inline
def _add_vertex(leaf: _Leaf, x: Point, owner: int) -> int:
    """The last one is used again if there is no room, which `_is_full` then tells."""
    k: int = min(leaf.counts[_VERTICES], _MOST_VERTICES - 1)
    leaf.counts[_VERTICES] = k + 1
    leaf.vertices[k].u, leaf.vertices[k].w = x
    leaf.vertices[k].owner = owner
    return k


@inline
def _add_piece(leaf: _Leaf) -> int:
    k: int = min(leaf.counts[_PIECES], MOST_PIECES - 1)
    leaf.counts[_PIECES] = k + 1
    return k


@inline
def _is_full(leaf: _Leaf) -> bool:
    return bool(leaf.counts[_PIECES] == MOST_PIECES or leaf.counts[_VERTICES] == _MOST_VERTICES)


@inline
def _relate_to_owners(leaf: _Leaf) -> int:
    """NEVER if the new site wins nowhere, CROSSING if it may, or IRREGULAR."""
    present = 0
    for k in range(leaf.counts[_PIECES]):
        present |= 1 << leaf.pieces[k].left
        present |= 1 << leaf.pieces[k].right if leaf.pieces[k].right != NOBODY else 0
    result = CROSSING
    for owner in range(leaf.counts[_NEW]):
        relation = leaf.relations[owner]
        if not present >> owner & 1:
            continue
        relation.kind = relate(_gap_to(leaf, owner), leaf.box, relation)
        if relation.kind == TIED:
            leaf.counts[_TIED] |= 1 << owner
        if relation.kind in (NEVER, TIED):  # to lose to one site everywhere is enough
            return NEVER
        result = max(result, relation.kind)
    return result


@inline
def _classify_vertices(leaf: _Leaf) -> None:
    for k in range(leaf.counts[_VERTICES]):
        vertex = leaf.vertices[k]
        vertex.is_won = value(_gap_to(leaf, vertex.owner), (vertex.u, vertex.w)) < 0
    for k in range(leaf.counts[_PIECES]):
        piece = leaf.pieces[k]
        if _is_wholly_won(leaf, piece):
            leaf.vertices[piece.first].is_won = leaf.vertices[piece.last].is_won = True


@inline
def _is_wholly_won(leaf: _Leaf, piece: Piece) -> bool:
    other = piece.left if piece.right == NOBODY else piece.right
    return ALWAYS in (leaf.relations[piece.left].kind, leaf.relations[other].kind)


@inline
def _is_transversal(normal: Floats, slopes: Floats) -> bool:
    """Whether no vector in one box is parallel to one in the other. The gap is then monotone."""
    a, b = normal[0] * slopes[2], normal[0] * slopes[3]
    c, d = normal[1] * slopes[2], normal[1] * slopes[3]
    e, f = normal[2] * slopes[0], normal[2] * slopes[1]
    g, h = normal[3] * slopes[0], normal[3] * slopes[1]
    return bool(min(a, b, c, d) > max(e, f, g, h) or max(a, b, c, d) < min(e, f, g, h))


@inline
def _add_cut(leaf: _Leaf, owner: int, vertex: int, leaves: bool) -> None:
    if owner != NOBODY and not _is_full(leaf):
        cut = leaf.cuts[leaf.counts[_CUTS]]
        cut.owner, cut.vertex, cut.leaves = owner, vertex, leaves
        leaf.counts[_CUTS] += 1


@inline
def _reassign(leaf: _Leaf, piece: Piece, is_won: bool) -> None:
    """A side passes to the new site. A border is marked to be dropped."""
    if is_won:
        piece.left = leaf.counts[_NEW] if piece.right == NOBODY else NOBODY


@noinline
def _cut(leaf: _Leaf, k: int) -> None:
    """Split piece k wherever the new site begins or ceases to win it."""
    keep_small()
    piece = leaf.pieces[k]
    is_won, ends_won = leaf.vertices[piece.first].is_won, leaf.vertices[piece.last].is_won
    relation = leaf.relations[piece.left]
    is_simple = _is_wholly_won(leaf, piece) or _is_transversal(piece.normal, relation.slopes)
    if is_simple and is_won == ends_won:
        _reassign(leaf, piece, is_won)
        return
    gap = _gap_to(leaf, piece.left)
    slopes = relation.slopes[0], relation.slopes[1], relation.slopes[2], relation.slopes[3]
    noise = relation.noise + piece.error * most(slopes, piece.axis)
    t, end = span(piece)
    step, before = end - t, value_at(Along(gap, piece), t)
    while not _is_full(leaf):
        along = Along(gap, piece)
        reached = end if is_simple else simple_until(along, t, end, step, noise, 0.0)
        after = value_at(along, reached)
        if (ends_won if reached == end else after < 0) != is_won:
            x = point_at(piece, root(along, t, reached, before, after, relation.noise))
            vertex = _add_vertex(leaf, x, leaf.counts[_NEW])
            leaf.vertices[vertex].is_won = True
            _add_cut(leaf, piece.left, vertex, not is_won)
            _add_cut(leaf, piece.right, vertex, is_won)
            rest = _add_piece(leaf)
            leaf.pieces[rest] = piece
            piece.last = leaf.pieces[rest].first = vertex
            set_end(piece, 1, x)
            set_end(leaf.pieces[rest], 0, x)
            _reassign(leaf, piece, is_won)
            piece, is_won = leaf.pieces[rest], 1 - is_won
        if reached == end:
            break
        t, step, before = reached, reached - t, after
    _reassign(leaf, piece, is_won)


@inline
def _add_border(leaf: _Leaf, owner: int, sign: float, first: int, last: int) -> None:
    relation = leaf.relations[owner]
    axis = int(relation.axis)
    branch = Branch(_gap_to(leaf, owner), leaf.box, axis, sign, relation.convexity, relation.noise)
    end = _position(leaf, last)[1 - axis]
    step = end - _position(leaf, first)[1 - axis]
    while first != last and not _is_full(leaf):
        piece = leaf.pieces[_add_piece(leaf)]
        start = _position(leaf, first)
        stop = end if abs(end - start[1 - axis]) <= 2 * abs(step) else start[1 - axis] + 2 * step
        while not fit(branch, start, stop, piece) and stop != start[1 - axis]:
            middle = (start[1 - axis] + stop) / 2
            stop = start[1 - axis] if middle == stop else middle
        piece.left, piece.right, piece.kind, piece.first = owner, leaf.counts[_NEW], BORDER, first
        first = last if stop == end else _add_vertex(leaf, point_at(piece, stop), owner)
        piece.last = first
        set_end(piece, 0, start)
        set_end(piece, 1, _position(leaf, first))
        for k in range(4):
            piece.normal[k] = relation.slopes[k]
        step = stop - start[1 - axis]


@inline
def _first_cut(leaf: _Leaf, owner: int, leaves: int) -> int:
    """The owner's remaining cut with this value of `leaves` and the least key; or -1."""
    best = -1
    for k in range(leaf.counts[_CUTS]):
        cut = leaf.cuts[k]
        if cut.owner == owner and cut.leaves == leaves:
            best = k if best < 0 or cut.key < leaf.cuts[best].key else best
    return best


@noinline
def _join_cuts(leaf: _Leaf) -> bool:
    keep_small()
    for k in range(leaf.counts[_CUTS]):
        cut = leaf.cuts[k]
        relation, x = leaf.relations[cut.owner], _position(leaf, cut.vertex)
        if relation.kind != CROSSING:
            return False
        slope = relation.slopes[2 * relation.axis]
        if relation.convexity:
            slope = gradient(_gap_to(leaf, cut.owner), x)[1][relation.axis]
        cut.key = x[1 - relation.axis] + (4 if slope > 0 else -4)  # by branch, and then along it
    for k in range(leaf.counts[_CUTS]):
        owner = leaf.cuts[k].owner
        while owner != NOBODY and _first_cut(leaf, owner, 1) >= 0:
            out = leaf.cuts[_first_cut(leaf, owner, 1)]
            back = leaf.cuts[_first_cut(leaf, owner, 0)]
            if (out.key > 0) != (back.key > 0):
                return False
            _add_border(leaf, owner, 1.0 if out.key > 0 else -1.0, out.vertex, back.vertex)
            out.owner = back.owner = NOBODY
    return True


@inline
def _insert(leaf: _Leaf) -> bool:
    _classify_vertices(leaf)
    leaf.counts[_CUTS] = 0
    for k in range(leaf.counts[_PIECES]):
        _cut(leaf, k)
    if _is_full(leaf):
        return False
    kept = has_won = 0
    for k in range(leaf.counts[_PIECES]):
        has_won |= leaf.pieces[k].left == leaf.counts[_NEW]
        if leaf.pieces[k].left != NOBODY:
            if kept < k:
                leaf.pieces[kept] = leaf.pieces[k]
            kept += 1
    leaf.counts[_PIECES] = kept
    for k in range(leaf.counts[_VERTICES]):
        if leaf.vertices[k].is_won:
            leaf.vertices[k].owner = leaf.counts[_NEW]
    is_joined = _join_cuts(leaf)
    leaf.counts[_NEW] += has_won or leaf.counts[_CUTS] > 0
    return is_joined and not _is_full(leaf) and leaf.counts[_NEW] < _MOST_OWNERS - 1


@noinline
def divide(
    costs: Costs, box: Box, shape: Floats, corners: int, candidates: Records, pieces: Records
) -> int:
    """Divide a box among its sites. Returns the number of pieces, or FAILED if it must be split."""
    keep_small()
    scratch = _new_owners(), _new_relations(), _new_vertices(), _new_cuts(), _new_counts()
    leaf = _Leaf(costs, box, pieces, *scratch)
    leaf.counts[_PIECES] = leaf.counts[_VERTICES] = leaf.counts[_TIED] = 0
    leaf.counts[_NEW] = 1
    leaf.owners[0] = candidates[0]
    for k in range(corners):
        _add_vertex(leaf, (shape[2 * k], shape[2 * k + 1]), 0)
    for k in range(corners):
        piece = pieces[_add_piece(leaf)]
        piece.left, piece.right, piece.kind = 0, NOBODY, SIDE
        piece.first, piece.last = k, (k + 1) % corners
        make_straight(piece, _position(leaf, piece.first), _position(leaf, piece.last))
    for k in range(1, len(candidates)):
        leaf.owners[leaf.counts[_NEW]] = candidates[k]
        kind = _relate_to_owners(leaf)
        if kind != NEVER and (kind != CROSSING or not _insert(leaf)):
            return FAILED
    for k in range(leaf.counts[_PIECES]):
        piece = pieces[k]
        piece.pole[0], piece.pole[1] = shape[0], shape[1]
        if piece.kind == SIDE and leaf.counts[_TIED] >> piece.left & 1:
            piece.kind = UNRESOLVED
        piece.left = leaf.owners[piece.left].site
        piece.right = NOBODY if piece.right == NOBODY else leaf.owners[piece.right].site
    return int(leaf.counts[_PIECES])
