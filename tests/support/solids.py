"""Meshes of tetrahedra, and checks of whole cells and their faces."""

from itertools import permutations

import numpy as np
import shapely

import geonest as gn

from .oracles import dense

FCC = gn.Parallelepiped([[0, 1, 1], [1, 0, 1], [1, 1, 0]])
OCTAHEDRON = gn.Polytope(np.vstack([np.eye(3), -np.eye(3)]) / 2 + 0.5)


def cubes(mask):
    """The points and tetrahedra of these voxels of the unit cube: Kuhn's six for each."""
    shape = np.add(np.shape(mask), 1)
    points = np.indices(shape).reshape(3, -1).T / np.shape(mask)
    paths = [np.cumsum([[0, 0, 0], *np.eye(3, dtype=int)[[*p]]], 0) for p in permutations(range(3))]
    corners = np.argwhere(mask)[:, None, None] + np.array(paths)
    return points, np.ravel_multi_index(corners.reshape(-1, 3).T, shape).reshape(-1, 4)


def volume_and_moment(vertices, faces, origin):
    """Of a closed surface, by cones from a point."""
    triangles = [(f[0], f[k], f[k + 1]) for f in faces for k in range(1, len(f) - 1)]
    cones = (vertices - origin)[np.reshape(triangles, (-1, 3)).astype(int)]
    volumes = np.linalg.det(cones) / 6
    return volumes.sum(), volumes @ cones.sum(axis=1) / 4


def assert_same_integrals(fast, exact, density, tol=1e-12):
    jacobian = dense(exact.jacobian(density), len(fast))
    assert np.abs(fast.jacobian(density).toarray() - jacobian).max() <= tol * (1 + jacobian.max())
    costs, masses = (f(density).astype(float) for f in (exact.transport_costs, exact.masses))
    assert np.abs(fast.transport_costs(density) - costs).max() <= tol * (1 + np.abs(costs).sum())
    errors = np.abs(fast.centroids(density) - exact.centroids(density).astype(float)).max(axis=1)
    is_heavy = masses > 1e-12 * masses.sum()
    assert (errors * masses <= tol * masses.sum())[is_heavy].all()


def assert_same_facets(fast, exact, tol=1e-12):
    for name in ("site", "neighbor", "shift"):
        assert getattr(fast.facets, name).tolist() == getattr(exact.facets, name).tolist()
    assert np.abs(fast.facets.size - exact.facets.size).max() <= tol * exact.facets.size.max()
    assert np.abs(fast.facets.normal - exact.facets.normal).max() <= 1e-14


def assert_whole(diagram, periods, tol=1e-11):
    """Each cell is closed, has its mass and its centroid, and faces the images that are named."""
    site, neighbor, shift, size, normal = diagram.facets
    closure = np.array([np.bincount(site, size * n) for n in normal.T])
    assert np.abs(closure).max() <= tol * size.max()
    apart = diagram.sites[neighbor] + shift @ periods - diagram.sites[site]
    lengths = np.linalg.norm(apart, axis=1, keepdims=True)
    assert np.abs(apart - lengths * normal)[neighbor >= 0].max(initial=0) <= 1e-9
    masses, centroids = diagram.masses().astype(float), diagram.centroids().astype(float)
    for cell, mass, centroid in zip(diagram.whole_cells, masses, centroids, strict=True):
        if diagram.sites.shape[1] == 2:
            assert isinstance(cell, shapely.Polygon)
            volume = cell.area
            moment = volume and volume * (cell.centroid.coords[0] - centroid)
        else:
            volume, moment = volume_and_moment(*cell, centroid)
        assert abs(volume - mass) <= tol * masses.sum()
        assert np.abs(moment).max() <= 100 * tol * masses.sum()
