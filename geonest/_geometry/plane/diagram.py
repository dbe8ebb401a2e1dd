"""Polygons, as a `PowerDiagram`.

w_ij = (integral of the density along the shared edge) / |grad (c_i - c_j)|
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ..._numerics.double_double import NEGLIGIBLE_MASS
from ..._numerics.graph import Edges, joined
from ..._numerics.jit import kernel
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints, Mask, remembers_last
from ..diagram import LOW_DENSITY, ExplicitDiagram, Moments, StepLimits, WallFacets
from ..domain import Frame
from ..lattice import Lattice, offset
from ..locate import near_cells
from .cells import Cells, Polygons, blank_polygons, corner, locate_in_polygons
from .integrals import UNIT_INTEGRAND, PolynomialMeasure
from .measure import Measure

if TYPE_CHECKING:
    from ..builder import DiagramBuilder
    from .builder import PlaneBuilder


_BLOCK = 8192  # cells


class _Geometry(NamedTuple):
    sites: Floats
    lattice: Lattice | None
    frame: Frame
    q: float


@kernel
def _weigh(first: int, cells: Polygons, labels: Ints, geometry: _Geometry, means: Floats) -> None:
    """Turn the mean density along each edge into -d m_i / d v_j."""
    sites, lattice, frame, q = geometry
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
    builder: PlaneBuilder,
    cells: Cells,
    measure: Measure,
    means: Floats | None,
    *more: Any,
) -> list[Any]:
    """``function(first, polygons, labels, weights, *more)``: a block's weights stay in cache."""
    labels = cells.labels()
    offsets = cells.polygons.offsets
    geometry = _Geometry(builder.sites, builder.lattice, builder.domain.frame, builder.cost.q)

    def on_block(start: int, stop: int) -> Any:
        block = cells.polygons.between(start, stop)
        if means is None:
            weights = measure.edge_means(block)
        else:
            weights = means[offsets[start] : offsets[stop]].copy()
        _weigh(start, block, labels, geometry, weights)
        return function(start, block, labels, weights, *more)

    return over_blocks(on_block, len(labels), block=_BLOCK)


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


def laplacian(builder: PlaneBuilder, cells: Cells, measure: Measure, means: Floats | None) -> Edges:
    """The Jacobian of a density that is nowhere negative, as a graph on the sites."""
    return joined(_over_weighted_blocks(_edges_of, builder, cells, measure, means))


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


def jacobian(builder: PlaneBuilder, cells: Cells, measure: Measure, means: Floats | None) -> Any:
    from scipy.sparse import csr_array

    n = cells.polygons.size
    rows = np.zeros(n + 1, np.int32)
    over_blocks(_count_entries, n, cells.polygons, cells.labels(), rows[1:])
    np.cumsum(rows, out=rows)
    csr = np.empty(rows[-1]), np.empty(rows[-1], np.int32), rows
    _over_weighted_blocks(_write_rows, builder, cells, measure, means, csr)
    matrix = csr_array(csr, shape=(n, n))
    if means is not None:  # cells may meet where there is no mass
        matrix.eliminate_zeros()
    return matrix


def edge_weights(
    builder: PlaneBuilder, cells: Cells, measure: Measure, means: Floats | None
) -> Floats:
    """The Jacobian's weight of every edge of every cell."""
    blocks = _over_weighted_blocks(lambda *given: given[-1], builder, cells, measure, means)
    return np.concatenate(blocks)


# Facets in a gap or a deep valley of the density, and how far they are from the mass behind them.


def find_step_limits(
    builder: PlaneBuilder, cells: Cells, measure: Measure, masses: Floats, edge_means: Floats
) -> StepLimits:
    polygons = cells.polygons
    labels = cells.labels()
    counts = np.diff(polygons.offsets)
    held = masses[labels]
    areas = PolynomialMeasure(UNIT_INTEGRAND).masses(polygons)
    owners = np.repeat(np.arange(polygons.size), counts)
    is_low = (polygons.across >= 0) & (LOW_DENSITY * edge_means * areas[owners] < held[owners])
    edges = np.flatnonzero(is_low & (held[owners] > NEGLIGIBLE_MASS))
    owners = owners[edges]

    # Moments are costly, so only these cells get them.
    is_wanted = np.zeros(polygons.size, bool)
    is_wanted[owners] = True
    wanted = blank_polygons(polygons.vertices, counts * is_wanted)
    wanted.starts[:] = polygons.starts[np.repeat(is_wanted, counts)]
    moments = measure.moments(wanted)[owners]
    first_corners = polygons.vertices[polygons.starts[polygons.offsets[owners]]]
    inwards = first_corners - polygons.vertices[polygons.starts[edges]]
    inwards += moments[:, 1:3] / np.maximum(moments[:, :1], NEGLIGIBLE_MASS)

    neighbors = labels[polygons.across[edges]]
    owners = labels[owners]
    apart = builder.between(neighbors, owners)
    limits = builder.cost.slope * (builder.domain.frame.stretched(inwards) * apart).sum(axis=1)
    return StepLimits(neighbors, owners, limits)


def segment_means(measure: Measure, ends: Floats) -> Floats:
    """The mean density along (E, 2, 2) segments. Each is a polygon whose way back is a wall."""
    numbers = np.arange(2 * len(ends) + 1, dtype=np.int32)
    segments = Polygons(ends.reshape(-1, 2), numbers[::2].copy(), numbers[:-1], -(numbers[:-1] & 1))
    return measure.edge_means(segments)[::2]


_INSIDE = 1 - 2.0**-45  # takes an edge off the wall, where a picture may end or jump


class PlaneDiagram(ExplicitDiagram[Measure]):
    builder: PlaneBuilder

    def __init__(self, builder: PlaneBuilder, cells: Cells) -> None:
        self.builder = builder
        self.cells = cells

    def masses(self, measure: Measure) -> Floats:
        return self.cells.by_site(measure.masses(self.cells.polygons))

    def _find_means(self, measure: Measure) -> Floats:
        return measure.edge_means(self.cells.polygons)

    @remembers_last
    def _edge_means(self, measure: Measure) -> Floats:
        return self._find_means(measure)

    def _kept_means(self, measure: Measure) -> Floats | None:
        """The mean density along each edge; None if so cheap that each block finds its own."""
        return self._edge_means(measure) if measure.is_piecewise else None

    def _edges(self) -> tuple[Ints, Ints]:
        """The edges towards a later polygon, and the polygon that each belongs to."""
        polygons = self.cells.polygons
        owners = np.repeat(np.arange(polygons.size, dtype=np.int32), np.diff(polygons.offsets))
        edges = np.flatnonzero(polygons.across > owners)
        return edges, owners[edges]

    def pairs(self) -> tuple[Ints, Ints]:
        edges, owners = self._edges()
        labels = self.cells.labels()
        return labels[owners], labels[self.cells.polygons.across[edges]]

    def weights(self, measure: Measure) -> Floats:
        return edge_weights(self.builder, self.cells, measure, self._kept_means(measure))[
            self._edges()[0]
        ]

    def weight_moments(self, measure: Measure) -> Floats:
        edges, _ = self._edges()
        ramps = measure.edge_means(self.cells.polygons, ramp=True)
        later = edge_weights(self.builder, self.cells, measure, ramps)[edges, None]
        ends = self._ends(edges)
        local = (self.weights(measure)[:, None] - later) * ends[:, 0] + later * ends[:, 1]
        return self.builder.domain.frame.stretched(local)[:, : self.builder.dimension]

    def _ends(self, edges: Ints) -> Floats:
        """(E, 2, 2), in local coordinates."""
        vertices, offsets, starts, _ = self.cells.polygons
        owners = np.searchsorted(offsets, edges, "right") - 1
        following = np.where(edges + 1 < offsets[owners + 1], edges + 1, offsets[owners])
        return np.asarray(vertices[starts[np.column_stack([edges, following])]])

    def sizes(self, uniform: Measure) -> Floats:
        frame = self.builder.domain.frame
        edges, _ = self._edges()
        lengths = np.hypot(*frame.stretched(np.diff(self._ends(edges), axis=1)[:, 0]).T)
        sizes: Floats = lengths * self._find_means(uniform)[edges]
        sizes /= frame.width * frame.height
        return sizes

    def laplacian(self, measure: Measure) -> Edges:
        return laplacian(self.builder, self.cells, measure, self._kept_means(measure))

    def jacobian(self, measure: Measure) -> Any:
        return jacobian(self.builder, self.cells, measure, self._kept_means(measure))

    def _local_moments(self, measure: Measure) -> Floats:
        return measure.moments(self.cells.polygons)

    def covariances(self, measure: Measure) -> Floats:
        """(N, 2, 2): the integral of (x - centroid)(x - centroid)' over each cell."""
        local = self.cells.by_site(self._local_moments(measure))
        first, masses = local[:, 1:3], np.where(local[:, 0], local[:, 0], np.inf)
        central = local[:, [[3, 4], [4, 5]]] - np.einsum("ni,nj,n->nij", first, first, 1 / masses)
        axes = self.builder.domain.frame.stretched(np.eye(2))
        return np.asarray(np.einsum("ia,nij,jb->nab", axes, central, axes))

    def moments(self, measure: Measure) -> Moments:
        frame = self.builder.domain.frame
        polygons = self.cells.polygons
        local = self.cells.by_site(self._local_moments(measure))
        corners = polygons.vertices[polygons.starts.take(polygons.offsets[:-1], mode="clip")]
        axes = slice(self.builder.dimension)
        slant = frame.shear * frame.width
        squares = [frame.width**2 + slant**2, 2 * slant * frame.height, frame.height**2]
        second = (
            local[:, 3] * squares[0] if axes.stop == 1 else (local[:, 3:] * squares).sum(axis=1)
        )
        first = frame.stretched(local[:, 1:3])[:, axes]
        anchors = frame.stretched(self.cells.by_site(corners))[:, axes]
        moments: Moments = self.builder.moments(local[:, 0], first, second, anchors)
        return moments

    def step_limits(self, measure: Measure, masses: Floats) -> StepLimits:
        return find_step_limits(
            self.builder, self.cells, measure, masses, self._edge_means(measure)
        )

    def occupied(self) -> Mask:
        return self.cells.occupied()

    def neighbors(self) -> Ints:
        return self.cells.neighbors()

    def is_nested(self) -> bool:
        return self.cells.is_nested()

    def relabelled(self, builder: DiagramBuilder[Measure], labels: Ints) -> PlaneDiagram:
        return PlaneDiagram(cast("PlaneBuilder", builder), self.cells.renumbered(labels))

    def locate(self, potentials: Floats, points: Floats) -> Ints:
        near = near_cells(self, potentials, points)
        return locate_in_polygons(self.builder, potentials, self.cells, points, near)

    def wall_facets(self) -> WallFacets:
        polygons = self.cells.polygons
        edges = np.flatnonzero(polygons.across < 0)
        owners = np.searchsorted(polygons.offsets, edges, "right") - 1
        return WallFacets(self.cells.labels()[owners], ~polygons.across[edges], edges)

    def _wall_ends(self, facets: WallFacets) -> Floats:
        return self._ends(facets.numbers)

    def on_walls(self, measure: Measure, facets: WallFacets) -> Floats:
        ends = self._wall_ends(facets)
        frame = self.builder.domain.frame
        lengths = np.hypot(*frame.stretched(ends[:, 1] - ends[:, 0]).T)
        means = segment_means(measure, ends * _INSIDE if measure.is_piecewise else ends)
        return np.asarray(means * lengths / (frame.width * frame.height))
