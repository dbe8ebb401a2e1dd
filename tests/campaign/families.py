"""Large problems that are hard for Newton's method. Each maps (n, rng) to a problem."""

import shapely

import geonest as gn

from .generators import bell, discs, dots, strokes

SIZE = 128  # of the pictures


def far_islands(n, rng):
    """The far one has three tenths of the sites, and half of the people."""
    sites = rng.random((n, 2))
    sites[: 3 * n // 10, 0] += 300
    return gn.Transport(sites, domain=shapely.box(0, 0, 1, 1) | shapely.box(300, 0, 301, 1))


def steep_hedonic(n, rng):
    return gn.Hedonic(rng.random((n, 2)), ("x^16", "(1-x)^16"))


def line_art(n, rng):
    sites = rng.random((n, 2))
    people = gn.Pixels(strokes(rng, 8, SIZE))
    return gn.Congestion(sites, density=people, energy=gn.Entropy("0.001"))


def twenty_pixels(n, rng):
    return gn.Transport(rng.random((n, 2)), density=gn.Pixels(dots(rng, 20, SIZE)))


def stars(n, rng):
    return gn.Transport(rng.random((n, 2)), density=gn.Pixels(dots(rng, 50, SIZE, 1e-6)))


def two_gaussians(n, rng):
    both = [gn.Pixels(bell(centre, 0.05, SIZE)) for centre in ((0.25, 0.3), (0.7, 0.8))]
    return gn.Hedonic(rng.random((n, 2)), both)


def archipelago(n, rng):
    return gn.Transport(rng.random((n, 2)), domain=discs(rng, 15, 0.01))


def corner(n, rng):
    return gn.Transport(rng.random((n, 2)), density="x^16*y^16")


def empty_sites(n, rng):
    return gn.Congestion(rng.normal(size=(n, 2)), energy="s^2")


FAMILIES = [
    far_islands,
    steep_hedonic,
    line_art,
    twenty_pixels,
    stars,
    two_gaussians,
    archipelago,
    corner,
    empty_sites,
]
