"""Power diagrams, and their integrals against a measure mu.

    cell i     {x : c(x, y_i) - v_i <= c(x, y_j) - v_j for all j}
    mass       m_i = mu(cell i)
    Jacobian   d m_i / d v_j = -w_ij, for j != i, and each row sums to 0
    weight     w_ij = integral over the facet between i and j of  density / |grad (c_i - c_j)|

So the Jacobian is the Laplacian of a graph (Kitagawa, Merigot and Thibert, 2019).

With an outside option, a cell also has a *free boundary*, beyond which people stay out. Its weight,
by the same formula, adds to the diagonal alone.
"""

# Kernels read this file.

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from .._errors import InputError
from .._numerics.graph import Edges, laplacian_matrix, net_flows
from .._util import Floats, Ints, Mask
from .cost import Cost

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from .builder import DiagramBuilder
    from .regular import TriangulationBuilder

LOW_DENSITY = 8  # a cell's mean density over its facet's: up to this, a line search is cheaper


class AnyMeasure(Protocol):
    """A density on a domain, in the form in which one kind of diagram integrates it."""

    @property
    def mass_error(self) -> float:
        """An estimate of how far rounding moves a mass, if the total is 1."""

    @property
    def is_piecewise(self) -> bool:
        """Whether the density may jump, or vanish on some volume."""


M = TypeVar("M", bound=AnyMeasure)


class CellMoments(Protocol):
    """Integrals over each cell."""

    @property
    def masses(self) -> Floats: ...

    def centroids(self) -> Floats:
        """The centroids; NaN for a cell without mass."""

    def costs(self) -> Floats:
        """The integral of c(x, y_i) over each cell."""

    def site_gradient(self) -> Floats:
        """The integral over each cell of the gradient of c(x, y) in y, at y_i."""

    def site_curvatures(self) -> Floats:
        """Roughly the integral of the second derivative in y along an axis; not negative."""


class FormulaMoments(NamedTuple):
    """`CellMoments` that have been computed."""

    masses: Floats
    centres: Floats
    integrals: Floats
    gradients: Floats
    curvatures: Floats

    def centroids(self) -> Floats:
        return self.centres

    def costs(self) -> Floats:
        return self.integrals

    def site_gradient(self) -> Floats:
        return self.gradients

    def site_curvatures(self) -> Floats:
        return self.curvatures


class Moments(NamedTuple):
    """Each cell's moments about an anchor near it, so that a distant origin costs no digits."""

    masses: Floats
    first: Floats  # (N, d): the integral of x - anchor
    second: Floats  # that of its squared length
    anchors: Floats  # from the origin
    origin: Floats  # near the domain: one point, or one for each cell
    pivots: Floats  # q y_i, from the origin
    sites: Floats
    cost: Cost

    def local_centroids(self) -> Floats:
        """The centroids, measured from the origin. A cell without mass has its anchor."""
        return self.anchors + self.first / np.where(self.masses > 0, self.masses, np.inf)[:, None]

    def centroids(self) -> Floats:
        masses = np.where(self.masses == 0, np.nan, self.masses)[:, None]
        return np.asarray(self.origin + (self.anchors + self.first / masses))

    def gyration_radii(self) -> Floats:
        """The root mean square distance from each centroid."""
        masses = np.where(self.masses > 0, self.masses, np.inf)
        variances = self.second / masses - np.square(self.first / masses[:, None]).sum(axis=1)
        return np.asarray(np.sqrt(np.maximum(variances, 0)))

    def displacements(self) -> Floats:
        """The integral of x - q y_i over cell i."""
        return np.asarray(self.masses[:, None] * (self.anchors - self.pivots) + self.first)

    def costs(self) -> Floats:
        if not self.cost.q:
            return np.asarray(0.0 - (self.sites * self.displacements()).sum(axis=1))  # never -0.0
        squares = (self.anchors - self.pivots) * (self.displacements() + self.first)
        return np.asarray(self.second + squares.sum(axis=1))

    def site_gradient(self) -> Floats:
        return 0.0 - self.cost.slope * self.displacements()

    def site_curvatures(self) -> Floats:
        return 2 * self.cost.q * self.masses


class Thresholds(NamedTuple):
    """Where each of H hidden sites would first get a cell, if its potential rose."""

    values: Floats  # the potential at which it would: the c-transform of the others' potentials
    neighbors: Ints  # (H, R): the sites whose cells meet at that point, some maybe repeated
    weights: Floats  # (H, R): d value / d potential of each, which are barycentric coordinates
    apart: Floats  # (H, R, d): from the site to each neighbour
    points: Floats  # (H, R or 1, d): the point, measured as each neighbour's centroid is


class StepLimits(NamedTuple):
    """Facets with far less density than the cell behind them, which the Jacobian misjudges."""

    neighbors: Ints
    owners: Ints
    limits: Floats  # the rise of v_neighbor - v_owner that moves the facet to the owner's centroid


NO_LIMITS = StepLimits(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))


class WallFacets(NamedTuple):
    """The facets on the boundary of the domain's hull."""

    cells: Ints
    walls: Ints
    numbers: Ints  # among the diagram's facets

    def only(self, chosen: Ints | Mask) -> WallFacets:
        return WallFacets(*(x[chosen] for x in self))


class FacetRows(NamedTuple):
    """Each facet once, or in several parts. Its normal points from the tail to the head."""

    tails: Ints
    heads: Ints  # ~k for wall k
    shifts: Floats  # (F, d): the head is its site plus so many periods, as seen from the tail's
    sizes: Floats
    normals: Floats  # of any length

    def only(self, chosen: Mask) -> FacetRows:
        return FacetRows._make(x[chosen] for x in self)

    def joined(self, other: FacetRows) -> FacetRows:
        return FacetRows._make(map(np.concatenate, zip(self, other, strict=True)))


def is_path(neighbors: Ints, occupied: Mask) -> bool:
    """Whether each occupied cell touches only the occupied cells before and after it."""
    rank = np.cumsum(occupied)
    return bool(np.all(np.abs(rank[neighbors[:, 1]] - rank[neighbors[:, 0]]) == 1))


def sorted_pairs(tails: Ints, heads: Ints, n: int) -> Ints:
    """Each pair once, with the lower site first."""
    keys = np.sort(np.minimum(tails, heads).astype(np.int64) * n + np.maximum(tails, heads))
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], n))


class PowerDiagram(ABC, Generic[M]):
    """The cells at some potentials, for any measure. Results come in site order."""

    builder: DiagramBuilder[M]

    @abstractmethod
    def masses(self, measure: M) -> Floats: ...

    @abstractmethod
    def pairs(self) -> tuple[Ints, Ints]:
        """The sites on the two sides of each facet. On a torus, a pair may have several."""

    @abstractmethod
    def weights(self, measure: M) -> Floats:
        """The w_ij of each facet."""

    @abstractmethod
    def sizes(self, uniform: M) -> Floats:
        """The length or area of each facet."""

    @abstractmethod
    def moments(self, measure: M) -> Moments: ...

    @abstractmethod
    def occupied(self) -> Mask:
        """Which cells have volume."""

    @abstractmethod
    def relabelled(self, builder: DiagramBuilder[M], labels: Ints) -> PowerDiagram[M]:
        """The same cells, for a builder in which site k is called ``labels[k]``."""

    @abstractmethod
    def locate(self, potentials: Floats, points: Floats) -> Ints:
        """The site whose cell holds each point. The points must lie in the domain."""

    def laplacian(self, measure: M) -> Edges:
        """The facets of positive weight."""
        edges = Edges(*self.pairs(), self.weights(measure))
        if edges.weights.min(initial=1) > 0:
            return edges
        return Edges._make(part[edges.weights > 0] for part in edges)

    def jacobian(self, measure: M) -> csr_array:
        edges = Edges(*self.pairs(), self.weights(measure))
        return laplacian_matrix(edges, len(self.builder.sites))

    @abstractmethod
    def weight_moments(self, measure: M) -> Floats:
        """(E, d): the integrals of `weights`, times x less the origin of the domain's frame."""

    def mass_changes(self, measure: M, motion: Floats) -> Floats:
        """The first-order change of the masses, if the sites move by (N, d) steps at fixed v."""
        if self.builder.cost.outside is not None:
            raise InputError("sites cannot be varied where staying out cuts cells by balls")
        moments, (tails, heads) = self.weight_moments(measure), self.pairs()
        pivots = self.builder.pivots()[:, : motion.shape[1]]
        weights = self.weights(measure)[:, None]
        rises = [((weights * pivots[k] - moments) * motion[k]).sum(axis=1) for k in (tails, heads)]
        flows = self.builder.cost.slope * (rises[1] - rises[0])
        return net_flows(Edges(tails, heads, flows), len(motion))

    def free_weights(self, measure: M) -> Floats:
        """The Jacobian's weight of each cell's free boundary."""
        return np.zeros(len(self.builder.sites))

    def step_limits(self, measure: M, masses: Floats) -> StepLimits:
        """The limits at facets of low density. Solvers ask only if the density is piecewise."""
        return NO_LIMITS

    def release(self) -> None:
        """Say that no diagram of nearby potentials will follow."""
        self.builder.release()

    def neighbors(self) -> Ints:
        return sorted_pairs(*self.pairs(), len(self.builder.sites))

    def is_nested(self) -> bool:
        return is_path(np.column_stack(self.pairs()), self.occupied())


class ExplicitDiagram(PowerDiagram[M]):
    """A diagram that stores its facets, so that a periodic diagram can be made of it."""

    builder: TriangulationBuilder[M]

    @abstractmethod
    def wall_facets(self) -> WallFacets: ...

    @abstractmethod
    def on_walls(self, measure: M, facets: WallFacets) -> Floats:
        """The integral over each of these, of the density just inside."""

    def facet_rows(self, uniform: M) -> FacetRows:
        (tails, heads), on_walls = self.pairs(), self.wall_facets()
        normals = self.builder.between(tails, heads), self.builder.normals()[on_walls.walls]
        return FacetRows(
            np.append(tails, on_walls.cells),
            np.append(heads, ~on_walls.walls),
            np.zeros((len(tails) + len(on_walls.cells), self.builder.sites.shape[1])),
            np.append(self.sizes(uniform), self.on_walls(uniform, on_walls)),
            np.vstack(normals),
        )
