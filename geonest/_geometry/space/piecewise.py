"""Voxels and meshes of tetrahedra as measures in a domain's local frame, and their integrals."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._checker.arithmetic import from_float, to_float
from ..._errors import InputError
from ..._numerics.double_double import EPS
from ..._numerics.exact import as_point
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints, Mask
from ..box_measure import BoxMeasure, box_measure
from ..density import SolidDensity, TetrahedronDensity, VoxelDensity, one
from ..domain import SolidDomain
from ..elements import gathered, tree_of
from . import tetrahedra, voxels
from .cells import Faces, PlacedCells, Polyhedra
from .clipping import new_graph
from .insertion import TrialDensity
from .integrals import by_cell
from .shapes import MOMENTS, PAIRS
from .tetrahedra import MeshElements
from .voxels import Voxels
from .walls import walls_in_space

_BEYOND = 2.0  # a local coordinate outside the domain
_THINNEST = 1e-17  # an element that is thinner, in the local frame, is lost in rounding
_LEAST_TOTAL = 16  # times the mass that rounding could move into the domain


def _block(size: int) -> int:
    """Each face or cell meets so many elements that a few are worth a thread."""
    return min(max(size // 16, 4), 1024)


class _PiecewiseIntegrals(ABC):
    def __init__(self, placed: PlacedCells) -> None:
        self._placed = placed
        self._cells = placed.cells

    @abstractmethod
    def masses(self) -> Floats: ...

    @abstractmethod
    def _local_moments(self, is_wanted: Mask) -> Floats: ...

    @abstractmethod
    def _on_faces(self, faces: Ints) -> Floats:
        """The integrals over faces, with areas in the 1-norm of the local frame."""

    @abstractmethod
    def _face_moments(self, faces: Ints) -> Floats:
        """The integrals over faces, and the same times each coordinate."""

    def _factors(self, faces: Ints, per_normal: bool) -> Floats:
        normals = self._placed.normals()[faces]
        sizes = np.abs(normals * self._placed.scales).sum(axis=1)
        return np.asarray((1 if per_normal else np.hypot.reduce(normals, axis=1)) / sizes)

    def on_faces(self, faces: Ints, per_normal: bool) -> Floats:
        return self._on_faces(faces) * self._factors(faces, per_normal)

    def face_moments(self, faces: Ints) -> Floats:
        moments = self._face_moments(faces)[:, 1:] * self._placed.scales
        return np.asarray(moments * self._factors(faces, True)[:, None])

    def all_moments(self, is_wanted: Mask | None = None) -> Floats:
        """(N, `MOMENTS`)."""
        scales = self._placed.scales
        wanted = np.ones(len(self._cells.apexes), bool) if is_wanted is None else is_wanted
        units = np.array([1, *scales, *(scales[j] * scales[k] for j, k in PAIRS)], float)
        return np.asarray(self._local_moments(wanted) * units)

    def moments(self, is_wanted: Mask | None = None) -> Floats:
        moments = self.all_moments(is_wanted)
        return np.column_stack([moments[:, :4], moments[:, [4, 7, 9]].sum(axis=1)])


class _VoxelIntegrals(_PiecewiseIntegrals):
    def __init__(self, placed: PlacedCells, grid: Voxels) -> None:
        super().__init__(placed)
        self._grid = grid
        self._block = _block(len(self._cells.faces.inner))

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        on_faces = np.zeros(len(self._cells.faces.inner))
        given = voxels.integrate_faces, self._grid, on_faces
        masses, errors = by_cell(self._cells, 2, *given, block=self._block).T
        return np.where(masses > errors, masses, 0.0), on_faces  # an empty cell's fluxes cancel

    def masses(self) -> Floats:
        return self._sums[0].copy()

    def _local_moments(self, is_wanted: Mask) -> Floats:
        has_mass = is_wanted & (self._sums[0] > 0)
        given = voxels.integrate_moments, self._grid, has_mass
        return by_cell(self._cells, MOMENTS, *given, block=self._block)

    def _on_faces(self, faces: Ints) -> Floats:
        return self._sums[1][faces]

    def _face_moments(self, faces: Ints) -> Floats:
        out = np.zeros((len(faces), 4))
        given = self._cells, self._grid, faces, out
        over_blocks(voxels.integrate_face_moments, len(out), *given, block=self._block)
        return out


def integrals_within(
    mesh: MeshElements, offsets: Ints, planes: Floats, apexes: Floats | None
) -> Floats:
    """Cell k has the half-spaces ``offsets[k]:offsets[k + 1]``. With apexes, all its moments."""
    out = np.zeros((len(offsets) - 1, 1 if apexes is None else MOMENTS))
    apexes = np.zeros((len(out), 3)) if apexes is None else apexes
    most = int(np.diff(offsets).max(initial=0))

    def on_block(start: int, stop: int) -> None:
        tetrahedra.integrate_cells(
            start, stop, mesh, (offsets, planes), new_graph(most), apexes, out
        )

    over_blocks(on_block, len(out), block=_block(len(out)))
    return out


class _MeshIntegrals(_PiecewiseIntegrals):
    def __init__(self, placed: PlacedCells, mesh: MeshElements) -> None:
        super().__init__(placed)
        self._mesh = mesh
        self._known = np.full(len(self._cells.faces.inner), np.nan)  # integrals over the faces

    @cached_property
    def _planes(self) -> Floats:
        offsets, corners, _, _ = self._cells.faces
        normals = self._placed.normals() * self._placed.scales
        normals /= np.abs(normals).sum(axis=1, keepdims=True)
        levels = (normals * self._cells.vertices[corners[offsets[:-1]]]).sum(axis=1)
        return np.column_stack([normals, levels])

    def _over_cells(self, is_wanted: Mask, apexes: Floats | None) -> Floats:
        owners = np.append(self._cells.faces.inner, self._cells.faces.outer)
        sides = np.flatnonzero((owners >= 0) & is_wanted[owners.clip(0)])
        sides = sides[np.argsort(owners[sides], kind="stable")]
        offsets = np.searchsorted(owners[sides], np.arange(len(is_wanted) + 1))
        planes = np.vstack([self._planes, -self._planes])[sides]
        return integrals_within(self._mesh, offsets, planes, apexes)

    def masses(self) -> Floats:
        return self._over_cells(np.ones(len(self._cells.apexes), bool), None)[:, 0]

    def _local_moments(self, is_wanted: Mask) -> Floats:
        return self._over_cells(is_wanted, self._cells.vertices[self._cells.apexes])

    def _over_faces(self, faces: Ints, count: int) -> Floats:
        out = np.zeros((len(faces), count))
        given = self._cells, self._mesh, faces, self._planes, out
        over_blocks(tetrahedra.integrate_faces, len(out), *given, block=_block(len(out)))
        return out

    def _on_faces(self, faces: Ints) -> Floats:
        missing = faces[np.isnan(self._known[faces])]
        self._known[missing] = self._over_faces(missing, 1)[:, 0]
        return self._known[faces]

    def _face_moments(self, faces: Ints) -> Floats:
        return self._over_faces(faces, 4)


class PiecewiseMeasure(NamedTuple):
    trial: TrialDensity  # with its voxels or its mesh
    uniform: BoxMeasure
    mass_error: float

    @property
    def is_piecewise(self) -> bool:
        return True

    def over(self, placed: PlacedCells) -> _PiecewiseIntegrals:
        _, grid, mesh = self.trial
        return _VoxelIntegrals(placed, grid) if grid.values.size else _MeshIntegrals(placed, mesh)


class _Elements(NamedTuple):
    """A density in the local frame, and its elements within the domain's bounding box."""

    trial: TrialDensity
    masses: Floats
    widths: Floats | float  # the least side of each one's box


def _planes(density: VoxelDensity, domain: SolidDomain, axis: int) -> tuple[Floats, slice]:
    """The planes of the layers that meet the domain's bounding box, and which layers those are."""
    extent, count = density.extent.rounded, density.values.floats.shape[axis]
    origin, scale = from_float(domain.origin[axis]), from_float(domain.scales[axis])
    low, high = (extent.low[axis] - origin) / scale, (extent.high[axis] - origin) / scale
    step = (high - low) / count
    first = min(max(int(((-1 - low) / step).floor()), 0), count)
    stop = min(max(int(((1 - low) / step).ceil()), first), count)
    inner = [to_float(low + step * k) for k in range(first, stop + 1)]
    return np.clip([-_BEYOND, *inner, _BEYOND], -_BEYOND, _BEYOND), slice(first, stop)


def _of_voxels(density: VoxelDensity, domain: SolidDomain, plain: TrialDensity) -> _Elements:
    lines, layers = zip(*(_planes(density, domain, axis) for axis in range(3)), strict=True)
    values = np.pad(density.values.floats[layers] * domain.scales.prod(), 1)
    planes, guess = np.zeros((3, max(map(len, lines)))), np.zeros((3, 2))
    for axis, x in enumerate(lines):
        planes[axis, : len(x)] = x
        rate = (len(x) - 3) / (x[-2] - x[1] or 1)
        guess[axis] = 1 - rate * x[1], rate
    dx, dy, dz = widths = list(map(np.diff, lines))
    columns = values * dz
    below = np.zeros_like(values)
    np.cumsum(columns[..., :-1], axis=2, out=below[..., 1:])
    columns *= np.outer(dx, dy)[..., None]
    width = min(np.median(x[1:-1]) if len(x) > 2 else 1 for x in widths)
    grid = Voxels(values, below, planes, guess)
    return _Elements(plain._replace(voxels=grid), columns.ravel(), max(width, _THINNEST))


def mesh_elements(nodes: Floats, corners: Ints, values: Floats) -> tuple[MeshElements, Ints]:
    """The tetrahedra with volume, in a tree; and which of the given ones each is."""
    points, places = np.unique(nodes, axis=0, return_inverse=True)
    corners = places.ravel().astype(np.int32)[corners]
    rising = np.argsort(corners, axis=1)
    corners, values = np.sort(corners, axis=1), np.take_along_axis(values, rising, axis=1)
    a, b, c = (points[corners[:, k]] - points[corners[:, 0]] for k in (1, 2, 3))
    volumes = np.abs((a * np.cross(b, c)).sum(axis=1)) / 6
    terms = np.abs(a) * (
        np.abs(b[:, [1, 2, 0]] * c[:, [2, 0, 1]]) + np.abs(b[:, [2, 0, 1]] * c[:, [1, 2, 0]])
    )
    solid = np.flatnonzero(volumes > EPS * terms.sum(axis=1))  # so that its orientation is sure
    elements, order = tree_of(points, corners[solid])
    chosen = solid[order]
    totals = gathered(volumes[chosen] * values[chosen].mean(axis=1), np.add)
    return MeshElements(elements, values[chosen], totals), chosen


def _of_mesh(density: TetrahedronDensity, domain: SolidDomain, plain: TrialDensity) -> _Elements:
    corners = density.occupied()
    nodes = (density.nodes.floats - domain.origin) / domain.scales
    mesh, _ = mesh_elements(nodes, corners, density.values.floats[corners] * domain.scales.prod())
    low, high = np.hsplit(mesh.elements.boxes[: len(mesh.values)], 2)
    is_near = (low <= 1).all(axis=1) & (high >= -1).all(axis=1)
    # A far corner is rounded by more.
    widths = (high - low).min(axis=1) / np.maximum(np.maximum(-low, high).max(axis=1), 1)
    masses = mesh.totals[: len(mesh.values)]
    return _Elements(plain._replace(mesh=mesh), masses[is_near], widths[is_near])


def _as_one_cell(domain: SolidDomain) -> PlacedCells:
    hull, walls = domain.surface, walls_in_space(domain)
    frame = as_point(domain.origin), as_point(domain.scales)
    local = [
        [to_float((x - origin) / scale) for x, origin, scale in zip(corner, *frame, strict=True)]
        for corner in hull.corners
    ]
    offsets = np.cumsum([0, *map(len, hull.faces)], dtype=np.int32)
    numbers = np.arange(len(hull.faces), dtype=np.int32)
    faces = Faces(offsets, np.concatenate(hull.faces, dtype=np.int32), 0 * numbers, ~numbers)
    cells = Polyhedra(np.array(local), faces, np.zeros(1, np.int32))
    return PlacedCells(cells, domain.scales, lambda: walls.normals, None)


def piecewise_measure(
    density: SolidDensity, domain: SolidDomain, normalized: bool
) -> PiecewiseMeasure:
    uniform = box_measure(one(3), domain, False)
    if isinstance(density, VoxelDensity):
        trial, masses, widths = _of_voxels(density, domain, uniform.trial)
    else:
        assert isinstance(density, TetrahedronDensity)
        trial, masses, widths = _of_mesh(density, domain, uniform.trial)
    measure = PiecewiseMeasure(trial, uniform, uniform.mass_error)
    total = float(measure.over(_as_one_cell(domain)).masses()[0])
    # Each element's faces are off by a rounding error, which moves that share of its mass.
    shares = np.minimum(masses, total) / (total or 1.0) / widths
    measure = measure._replace(
        mass_error=measure.mass_error + EPS * math.sqrt(np.square(shares).sum())
    )
    if not normalized:
        return measure
    if not total > _LEAST_TOTAL * EPS * (masses / widths).max(initial=0):
        raise InputError("density is zero all over the domain, or too nearly so for float64")
    for array in (trial.voxels.values, trial.voxels.below, trial.mesh.values, trial.mesh.totals):
        array /= total
    return measure
