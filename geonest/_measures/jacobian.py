"""d m_i / d v_j = -(integral of the density along the shared edge) / |grad (c_i - c_j)|."""

from typing import Any, NamedTuple

import numpy as np

from .._geometry.cells import Cells, Polygons, corner, offsets_of
from .._geometry.layout import Layout
from .._input.domain import Frame
from .._jit import kernel
from .._threads import over_blocks
from .._types import Floats, Ints
from .measure import Measure


class Edges(NamedTuple):
    """A weighted graph, each edge once. The Jacobian is its Laplacian."""

    tails: Ints
    heads: Ints
    weights: Floats


def joined(graphs: list[Edges]) -> Edges:
    return graphs[0] if len(graphs) == 1 else Edges(*map(np.concatenate, zip(*graphs)))


@kernel
def _weigh(
    start: int, stop: int, cells: Polygons, sites: Floats, frame: Frame, slope: float, means: Floats
) -> None:
    """Turn the mean density along each edge into -d m_i / d v_j."""
    for i in range(start, stop):
        edge = cells.offsets[i + 1] - 1
        for following in range(cells.offsets[i], cells.offsets[i + 1]):
            j = cells.across[edge]
            if j >= 0:
                a, b = corner(cells, edge), corner(cells, following)
                dx = frame.width * (b[0] - a[0])
                dy = frame.height * (b[1] - a[1]) + frame.shear * dx
                nx, ny = sites[j, 0] - sites[i, 0], sites[j, 1] - sites[i, 1]
                # The edge is normal to n, so the ratio of their lengths needs no root.
                ratio = (abs(dx) + abs(dy)) / (abs(nx) + abs(ny))
                means[edge] *= ratio / (slope * frame.width * frame.height)
            edge = following


def _edge_weights(layout: Layout, cells: Cells, measure: Measure) -> Floats:
    weights = measure.edge_means(cells.polygons)
    arguments = cells.polygons, cells.sites, layout.domain.frame, 1 + layout.q, weights
    over_blocks(_weigh, len(cells.sites), *arguments)
    return weights


@kernel
def _list_edges(cells: Polygons, labels: Ints, weights: Floats, out: Edges) -> int:
    count = 0
    for i in range(len(labels)):
        for edge in range(cells.offsets[i], cells.offsets[i + 1]):
            if cells.across[edge] > i and weights[edge] > 0:
                out.tails[count], out.heads[count] = labels[i], labels[cells.across[edge]]
                out.weights[count] = weights[edge]
                count += 1
    return count


def coupling(layout: Layout, cells: Cells, measure: Measure) -> Edges:
    """The Jacobian of a density that is nowhere negative, as a graph on the sites."""
    size = len(cells.sites) if cells.order is None else len(cells.polygons.starts) // 2
    out = Edges(np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size))
    count = _list_edges(cells.polygons, cells.labels(), _edge_weights(layout, cells, measure), out)
    return Edges(out.tails[:count], out.heads[:count], out.weights[:count])


@kernel
def _count_entries(start: int, stop: int, cells: Polygons, labels: Ints, counts: Ints) -> None:
    for i in range(start, stop):
        count = 0
        for edge in range(cells.offsets[i], cells.offsets[i + 1]):
            count += cells.across[edge] >= 0
        counts[labels[i]] = count + (count > 0)


@kernel
def _write_rows(
    start: int, stop: int, cells: Polygons, labels: Ints, weights: Floats, csr: tuple[Any, ...]
) -> None:
    values, columns, rows = csr
    for i in range(start, stop):
        k, diagonal = rows[labels[i]], 0.0
        for edge in range(cells.offsets[i], cells.offsets[i + 1]):
            if cells.across[edge] >= 0:
                columns[k], values[k] = labels[cells.across[edge]], -weights[edge]
                k, diagonal = k + 1, diagonal + weights[edge]
        if k < rows[labels[i] + 1]:
            columns[k], values[k] = labels[i], diagonal


def jacobian(layout: Layout, cells: Cells, measure: Measure) -> Any:
    from scipy.sparse import csr_array

    n, labels = len(cells.sites), cells.labels()
    counts = np.empty(n, np.int32)
    over_blocks(_count_entries, n, cells.polygons, labels, counts)
    rows = offsets_of(counts)
    csr = np.empty(rows[-1]), np.empty(rows[-1], np.int32), rows
    over_blocks(_write_rows, n, cells.polygons, labels, _edge_weights(layout, cells, measure), csr)
    return csr_array(csr, shape=(n, n))
