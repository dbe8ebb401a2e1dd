"""Random parts of problems. All are made for the unit square."""

import numpy as np
import shapely

import geonest as gn

POLYNOMIALS = ["1", "1", "4*x*y", "1+x", "(x-y)^2", "(x-1/2)^2", "x^8", "(1-x)^16", "x^16*y^16"]
# Each formula, with its derivative worked out by hand.
MARGINALS = {
    "s^2": lambda s: 2 * s,
    "s^2/1000": lambda s: s / 500,
    "100*s^2": lambda s: 200 * s,
    "s^1.5": lambda s: 1.5 * s**0.5,
    "s^3": lambda s: 3 * s**2,
    "s^10": lambda s: 10 * s**9,
    "exp(s)": np.exp,
    "-log(s)": lambda s: -1 / s,
    "-sqrt(s)/100": lambda s: -1 / (200 * s**0.5),
    "s*log(s)/20 + s^2": lambda s: (np.log(s) + 1) / 20 + 2 * s,
}
WEIGHTS = [1e-6, 1e-3, 0.02, 1, 100]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def pixel_centres(size):
    ticks = (np.arange(size) + 0.5) / size
    return np.meshgrid(ticks, ticks[::-1])


def bell(centre, deviation, size):
    x, y = pixel_centres(size)
    return np.exp(-((x - centre[0]) ** 2 + (y - centre[1]) ** 2) / (2 * deviation**2))


def dots(rng, count, size, background=0.0):
    values = np.full((size, size), background)
    values.flat[rng.permutation(size * size)[:count]] = 1
    return values


def strokes(rng, count, size):
    values = np.zeros((size, size))
    for ends in rng.random((count, 2, 2)) * size:
        values[*np.linspace(*ends, 4 * size).astype(int).T] = 1
    return values


def discs(rng, count, radius):
    return shapely.union_all(
        shapely.buffer(shapely.points(rng.random((count, 2))), radius, quad_segs=3)
    )


def lattice(n):
    side = int(np.ceil(n**0.5))
    return np.column_stack([axis.ravel() for axis in pixel_centres(side)])[:n]


def circle(n):
    angles = 2 * np.pi * np.arange(n) / n
    return 0.5 + 0.3 * np.column_stack([np.cos(angles), np.sin(angles)])


def sites(rng, n):
    curve = pick(rng, [gn.curves.line, gn.curves.parabola, gn.curves.quarter_circle])
    scattered = rng.random((n, 2))
    spread = pick(rng, [1e-2, 1e-4])
    layouts = [
        scattered,
        scattered,
        scattered + rng.choice([-9, 4], 2),
        rng.normal(size=(n, 2)) * 2,
        rng.random((3, 2))[rng.integers(3, size=n)] + spread * rng.normal(size=(n, 2)),
        lattice(n),
        circle(n),
        curve(n),
        rng.permutation(curve(n)),
    ]
    return pick(rng, layouts)


def masses(rng, n):
    kinds = [
        np.ones(n),
        np.ones(n),
        rng.random(n),
        10 ** (-8 * rng.random(n)),
        rng.random(n) * (rng.random(n) < 0.6),
        np.full(n, 1e-3 / n),
    ]
    values = pick(rng, kinds)
    values[rng.integers(n)] = 1
    return values


def picture(rng):
    size = pick(rng, [3, 8, 32])
    kinds = [
        rng.random((size, size)),
        10 ** (-8 * rng.random((size, size))),
        dots(rng, size, size, pick(rng, [0.0, 1e-6])),
        dots(rng, 3, size),
        strokes(rng, 3, size),
        bell(rng.random(2), 0.08, size),
    ]
    return pick(rng, kinds)


def mesh(rng):
    """Points, triangles and values, with some triangles empty."""
    from scipy.spatial import Delaunay

    points = np.vstack([[[0, 0], [1, 0], [1, 1], [0, 1]], rng.random((12, 2))])
    values = rng.random(16) * (rng.random(16) < 0.5)
    values[-1] = 1
    return points, Delaunay(points).simplices, values


def region(rng):
    square = shapely.box(0, 0, 1, 1)
    distance = pick(rng, [2, 30, 1000])
    kinds = [
        shapely.Point(0.5, 0.5).buffer(0.5, quad_segs=3),
        shapely.box(0, 0, 1, 1e-3),
        square - shapely.box(0.5, 0.5, 1, 1),
        square - discs(rng, 4, 0.15),
        discs(rng, 5, pick(rng, [0.01, 0.1])),
        square | shapely.box(distance, 0, distance + 1, 1),
    ]
    return pick(rng, kinds)


def off_by_an_ulp(rng, values):
    return np.where(rng.random(values.shape) < 0.3, np.nextafter(values, 9), values)
