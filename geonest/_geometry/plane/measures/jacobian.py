"""d m_i / d v_j = -(integral of the density along the shared edge) / |grad (c_i - c_j)|."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...._data.domain import Frame
from ...._kernels.jit import kernel
from ...._kernels.threads import over_blocks
from ...._linear.graph import Edges, joined
from ...._types import Floats, Ints
from ...lattice import Lattice, offset
from ..diagram.cells import Cells, Polygons, corner
from .measure import Measure


class _Seen(NamedTuple):
    sites: Floats
    lattice: Lattice | None
    frame: Frame
    q: float


@kernel
def _weigh(first: int, cells: Polygons, labels: Ints, seen: _Seen, means: Floats) -> None:
    """Turn the mean density along each edge into -d m_i / d v_j."""
    sites, lattice, frame, q = seen
    for k in range(len(cells.offsets) - 1):
        i = labels[first + k]
        edge = cells.offsets[k + 1] - 1
        for following in range(cells.offsets[k], cells.offsets[k + 1]):
            if cells.across[edge] >= 0:
                j = labels[cells.across[edge]]
                a = corner(cells, edge)
                b = corner(cells, following)
                dx = frame.width * (b[0] - a[0])
                dy = frame.height * (b[1] - a[1]) + frame.shear * dx
                nx = offset(sites[j, 0], sites[i, 0], lattice, j, i, 0)[0]
                ny = offset(sites[j, 1], sites[i, 1], lattice, j, i, 1)[0]
                # The edge is normal to n, so the ratio of their lengths needs no root.
                ratio = (abs(dx) + abs(dy)) / (abs(nx) + abs(ny))
                means[edge] *= ratio / ((1 + q) * frame.width * frame.height)
            edge = following


def _over_weighted_blocks(
    function: Callable[..., Any],
    layout: Any,
    cells: Cells,
    measure: Measure,
    means: Floats | None,
    *more: Any,
) -> list[Any]:
    """``function(first, polygons, labels, weights, *more)``: a block's weights stay in cache."""
    labels = cells.labels()
    offsets = cells.polygons.offsets
    seen = _Seen(layout.sites, layout.lattice, layout.domain.frame, layout.q)

    def on_block(start: int, stop: int) -> Any:
        block = cells.polygons.between(start, stop)
        if means is None:
            weights = measure.edge_means(block)
        else:
            weights = means[offsets[start] : offsets[stop]].copy()
        _weigh(start, block, labels, seen, weights)
        return function(start, block, labels, weights, *more)

    return over_blocks(on_block, len(labels))


@kernel
def _list_edges(first: int, cells: Polygons, labels: Ints, weights: Floats, out: Edges) -> int:
    count = 0
    for k in range(len(cells.offsets) - 1):
        for edge in range(cells.offsets[k], cells.offsets[k + 1]):
            if cells.across[edge] > first + k and weights[edge] > 0:
                out.tails[count] = labels[first + k]
                out.heads[count] = labels[cells.across[edge]]
                out.weights[count] = weights[edge]
                count += 1
    return count


def _edges_of(first: int, cells: Polygons, labels: Ints, weights: Floats) -> Edges:
    size = len(weights)
    out = Edges(np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size))
    count = _list_edges(first, cells, labels, weights, out)
    tails, heads, weights = out.tails[:count], out.heads[:count], out.weights[:count]
    if first == 0:
        return Edges(tails, heads, weights)
    return Edges(tails.copy(), heads.copy(), weights.copy())  # many blocks, each half unused


def coupling(layout: Any, cells: Cells, measure: Measure, means: Floats | None) -> Edges:
    """The Jacobian of a density that is nowhere negative, as a graph on the sites."""
    return joined(_over_weighted_blocks(_edges_of, layout, cells, measure, means))


@kernel
def _count_entries(start: int, stop: int, cells: Polygons, labels: Ints, counts: Ints) -> None:
    for i in range(start, stop):
        count = 0
        for edge in range(cells.offsets[i], cells.offsets[i + 1]):
            count += cells.across[edge] >= 0
        counts[labels[i]] = count + (count > 0)


@kernel
def _write_rows(
    first: int, cells: Polygons, labels: Ints, weights: Floats, csr: tuple[Any, ...]
) -> None:
    values, columns, rows = csr
    for k in range(len(cells.offsets) - 1):
        i = labels[first + k]
        entry = rows[i]
        diagonal = 0.0
        for edge in range(cells.offsets[k], cells.offsets[k + 1]):
            if cells.across[edge] >= 0:
                columns[entry] = labels[cells.across[edge]]
                values[entry] = -weights[edge]
                entry = entry + 1
                diagonal = diagonal + weights[edge]
        if entry < rows[i + 1]:
            columns[entry], values[entry] = i, diagonal


def jacobian(layout: Any, cells: Cells, measure: Measure) -> Any:
    from scipy.sparse import csr_array

    n = cells.polygons.size
    rows = np.zeros(n + 1, np.int32)
    over_blocks(_count_entries, n, cells.polygons, cells.labels(), rows[1:])
    np.cumsum(rows, out=rows)
    csr = np.empty(rows[-1]), np.empty(rows[-1], np.int32), rows
    _over_weighted_blocks(_write_rows, layout, cells, measure, None, csr)
    matrix = csr_array(csr, shape=(n, n))
    if not layout.domain.is_convex:  # cells may meet outside the domain
        matrix.eliminate_zeros()
    return matrix


def edge_weights(layout: Any, cells: Cells, measure: Measure) -> Floats:
    """For every edge of every cell."""
    blocks = _over_weighted_blocks(lambda *given: given[-1], layout, cells, measure, None)
    return np.concatenate(blocks)
