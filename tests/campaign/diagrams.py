"""Degenerate diagrams: the compiled engine agrees with the exact one."""

from fractions import Fraction

import numpy as np
import shapely
from support.oracles import assert_partition

import geonest as gn

from .generators import off_by_an_ulp, pick

SQUARE = shapely.box(0, 0, 1, 1)
DOMAINS = [
    SQUARE,
    SQUARE,
    shapely.Polygon([(0, 0), (1, 0), (0, 1)]),
    shapely.Polygon([(0.5, 0), (1, 0.5), (0.5, 1), (0, 0.5)]),
    SQUARE - shapely.box(0.5, 0.5, 1, 1),
    SQUARE - shapely.box(0.25, 0.25, 0.75, 0.75),
    shapely.box(0, 0, 0.5, 0.5) | shapely.box(0.5, 0.5, 1, 1),
]


def case_of(seed):
    """Small lattices make ties of every kind: copies, collinear and cocircular sites."""
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 11)
    steps = pick(rng, [2, 3, 4, 8])
    sites = rng.integers(-1, steps + 2, (n, 2)) / steps
    if rng.random() < 0.2:
        sites[:, 1] = pick(rng, [0.5, sites[:, 0], 1 - sites[:, 0]])
    cost = pick(rng, ["quadratic", "bilinear"])
    potentials = pick(rng, [0, 1]) * rng.integers(-2, 3, n) / steps**2
    if cost == "bilinear":
        potentials -= (sites**2).sum(axis=1) / 2
    if rng.random() < 0.3:
        sites = off_by_an_ulp(rng, sites)
        potentials = off_by_an_ulp(rng, potentials)
    return sites, potentials, {"domain": pick(rng, DOMAINS), "cost": cost}


def _price(point, site, potential, cost):
    x, y = (np.array(list(map(Fraction, p))) for p in (point, site))
    return (sum((x - y) ** 2) if cost == "quadratic" else -sum(x * y)) - Fraction(potential)


def attempt(seed):
    sites, potentials, options = case_of(seed)
    assert_partition(
        sites, potentials, [pick(np.random.default_rng(seed), [1, "x*y^2"])], **options
    )
    points = np.random.default_rng(seed).integers(0, 5, (6, 2)) / 4
    exact = gn.power_diagram(sites, potentials, engine="exact", **options)
    found = gn.power_diagram(sites, potentials, **options).locate(points)
    for point, ours, theirs in zip(points, found, exact.locate(points), strict=True):
        assert min(ours, theirs) >= 0 or ours == theirs, "locate differs on the domain"
        if ours >= 0:
            assert exact.masses()[[ours, theirs]].all(), "locate gives an empty cell"
            prices = [
                _price(point, sites[i], potentials[i], options["cost"]) for i in (ours, theirs)
            ]
            assert prices[0] == prices[1], "locate gives a worse site"
    return {}
