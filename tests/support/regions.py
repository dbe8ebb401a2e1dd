"""Random regions, pictures and meshes. Their corners are often on a grid, so that ties abound."""

import numpy as np
import shapely
from scipy.spatial import Delaunay

import geonest as gn

ELL = shapely.Polygon([(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)])
FRAME = shapely.box(0, 0, 1, 1) - shapely.box(0.25, 0.25, 0.75, 0.75)
ISLANDS = shapely.box(0, 0, 0.25, 1) | shapely.box(0.75, 0, 1, 1)


def random_region(rng):
    kind = rng.integers(4)
    if kind == 0:
        return None
    if kind == 1:
        n = rng.choice([2, 3, 4, 8])
        squares = np.argwhere(rng.random((n, n)) < 0.6).tolist() or [[0, 0]]
        return shapely.union_all(
            [shapely.box(i / n, j / n, (i + 1) / n, (j + 1) / n) for i, j in squares]
        )
    if kind == 2:
        bites = shapely.polygons(
            (rng.integers(0, 6, (3, 1, 2)) + rng.integers(0, 4, (3, 3, 2))) / 8
        )
        return shapely.box(0, 0, 1, 1) - shapely.union_all(bites[shapely.area(bites) > 0])
    centres = shapely.points(rng.random((rng.integers(1, 5), 2)))
    return shapely.union_all(shapely.buffer(centres, rng.uniform(0.15, 0.25), quad_segs=2))


def random_density(rng):
    kind = rng.integers(5)
    if kind < 2:
        return [1, "1 + x^2*y^4 + 3*y^2"][kind]
    if kind < 4:
        shape = rng.choice([2, 3, 4, 8, 13], 2)
        values = rng.random(shape) * (rng.random(shape) < rng.choice([0.5, 1]))
        values[::2, ::2] += 0.1
        return gn.Pixels(values)
    points = np.dstack(np.meshgrid(*[np.linspace(0, 1, 5)] * 2)).reshape(-1, 2)
    points += rng.choice([0, 0.1]) * rng.normal(size=points.shape)
    triangles = Delaunay(points).simplices
    triangles = triangles[rng.random(len(triangles)) < rng.choice([0.7, 1])]
    return gn.Mesh(points, triangles, rng.random(25) * (rng.random(25) < 0.8))


def random_sites(rng, n):
    return (
        rng.random((n, 2))
        if rng.random() < 0.5
        else np.unique(rng.integers(0, 9, (n, 2)) / 8, axis=0)
    )
