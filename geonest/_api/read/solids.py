"""`Polytope` and `Parallelepiped`: domains as users give them; and the cell of an ASE object."""

from typing import Any

import numpy as np
from flint import fmpq_mat

from ..._checker.geometry.polygons import convex_hull
from ..._checker.statement import Unproved
from ..._errors import InputError
from ..._geometry.domain import (
    MAX_POLYTOPE_CORNERS,
    Domain,
    Region,
    parallelepiped,
    polytope_round,
    rounded_points,
)
from ..._numerics.exact import MAX_COORDINATE, Numbers
from ..._util import Floats, public
from .numbers import is_atoms, read_array

MIN_WIDTH = 1e-30
MAX_CORNERS = 100_000  # in the plane
_FLATTEST = 1e-12  # the least thickness of a domain, over its width


def require_width(domain: Region, name: str) -> Region:
    if not domain.rounded.corners or np.ptp(domain.ring, axis=0).min() < MIN_WIDTH:
        raise InputError(f"{name} is flat: it has no area, or is narrower than {MIN_WIDTH:g}")
    return domain


def require_thick(corners: Floats, name: str) -> None:
    """Refuse a slanted domain that is too thin. Kernels scale each axis, so others will do."""
    widths = np.ptp(corners, axis=0)
    if widths.min() < MIN_WIDTH:
        raise InputError(f"{name} is flat, or narrower than {MIN_WIDTH:g}")
    if np.linalg.svd((corners - corners[0]) / widths, compute_uv=False)[-1] < _FLATTEST:
        raise InputError(f"{name} is flat, or thinner than {_FLATTEST:g} of its width")


def _read_points(points: Any, name: str) -> Numbers:
    numbers = read_array(points, name, (None, None), MAX_COORDINATE)
    if numbers.floats.shape[1] not in (2, 3):
        raise InputError(f"{name} must have 2 or 3 columns, not {numbers.floats.shape[1]}")
    return numbers


@public
class Polytope:
    """A domain: the convex hull of some points, in the plane or in space.

    Parameters
    ----------
    points : (V, 2) or (V, 3) array_like
        Those that are no corners are dropped.

    Examples
    --------
    >>> simplex = Polytope([[0, 0, 0], [6, 0, 0], [0, 1, 0], [0, 0, 1]])
    >>> power_diagram([[0, 0, 0], [6, 0, 0]], domain=simplex).masses()
    array([0.875, 0.125])
    """

    def __init__(self, points: Any) -> None:
        numbers = _read_points(points, "points")
        dimension = numbers.floats.shape[1]
        if len(numbers) <= dimension:
            raise InputError(
                f"points has {len(numbers)} rows, but must have at least {dimension + 1}"
            )
        domain: Domain | None
        if dimension == 2:
            domain = require_width(Region(convex_hull(map(tuple, numbers.exact))), "their hull")
        else:
            require_thick(numbers.floats, "the hull of the points")
            try:
                domain = polytope_round(numbers)
            except Unproved:
                raise InputError("the hull of the points is flat") from None
        most = MAX_CORNERS if dimension == 2 else MAX_POLYTOPE_CORNERS
        if domain is None or len(domain.corners) > most:
            raise InputError(f"the hull of the points has more corners than the limit of {most}")
        self._data: Domain = domain

    @property
    def points(self) -> Floats:
        """The corners, in float64."""
        return self._data.vertices.copy()

    def __repr__(self) -> str:
        return f"<Polytope: {len(self.points)} corners in {self._data.dimension} dimensions>"


@public
class Parallelepiped:
    """A domain that may be periodic along any of its edges: ``origin + t . vectors``, 0 <= t <= 1.

    Parameters
    ----------
    vectors : (2, 2) or (3, 3) array_like
        One row for each edge. Entry k of `periodic` goes with row k.
    origin : (d,) array_like, optional
        Zero by default.

    Examples
    --------
    >>> fcc = Parallelepiped([[0, 1, 1], [1, 0, 1], [1, 1, 0]])
    >>> len(power_diagram([[0, 0, 0]], domain=fcc, periodic=True).facets.size)
    12
    """

    def __init__(self, vectors: Any, origin: Any = None) -> None:
        edges = _read_points(vectors, "vectors")
        count, dimension = edges.floats.shape
        if count != dimension:
            raise InputError(f"vectors must have shape (2, 2) or (3, 3), not {(count, dimension)}")
        given = np.zeros(count) if origin is None else origin
        corner = tuple(read_array(given, "origin", (count,), MAX_COORDINATE).exact)
        rows = tuple(map(tuple, edges.exact))
        require_thick(np.vstack([np.zeros(count), edges.floats]), "the parallelepiped")
        if not fmpq_mat(list(map(list, rounded_points([corner, *rows])[1:]))).det():
            raise InputError("the parallelepiped is flat, or too small beside its origin")
        self._data: Domain = parallelepiped(corner, rows)
        require_thick(self._data.vertices, "in float64, the parallelepiped")
        if np.abs(self._data.bounds).max() > MAX_COORDINATE:
            raise InputError(f"a corner of the parallelepiped exceeds the limit {MAX_COORDINATE:g}")

    @property
    def vectors(self) -> Floats:
        return Numbers.of(self._data.edges).floats

    @property
    def origin(self) -> Floats:
        return Numbers.of(self._data.rings[0][0]).floats

    def __repr__(self) -> str:
        return f"Parallelepiped({self.vectors.tolist()}, origin={self.origin.tolist()})"


def as_given(domain: Domain) -> Polytope | Parallelepiped:
    shape = object.__new__(Parallelepiped) if domain.edges else object.__new__(Polytope)
    shape._data = domain  # noqa: SLF001
    return shape


def domain_and_periodicity(sites: Any, domain: Any, periodic: Any) -> tuple[Any, Any]:
    """An ASE `Atoms` object brings those that are not given."""
    if not is_atoms(sites):
        return domain, False if periodic is None else periodic
    if domain is None:
        if not (cell := np.array(sites.get_cell(), float)).any(axis=1).all():
            raise InputError(
                "the Atoms have no cell along some axis: give a domain, or use center(vacuum=...)"
            )
        domain = Parallelepiped(cell, np.ravel(sites.get_celldisp()))
    return domain, sites.get_pbc().tolist() if periodic is None else periodic
