"""What is timed. A workload has its input, geonest's job, and pysdot's if it can do the same."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

TOL = 1e-10


class Workload(NamedTuple):
    name: str
    n: int
    make: Callable  # n -> input
    ours: Callable  # input -> answer
    theirs: Callable | None = None
    warm_up: bool = True


def library():
    import geonest  # only here, so that it does not count towards pysdot's memory

    return geonest


def peer():
    import peer

    return peer


def parabola(n):
    t = np.linspace(0, 1, n)
    return np.column_stack([t, (t / np.e) ** 2])


def scattered(n, dimension=2):
    return np.random.default_rng(0).random((n, dimension))


def in_space(n):
    return scattered(n, 3)


def gentle_curve(n, dimension):
    t = np.linspace(0, 1, n)
    return np.column_stack([t, *(t**k / (8 * k) for k in range(2, dimension + 1))])


def transport(sites, **options):
    return library().solve(library().Transport(sites, **options), tol=TOL).potentials


def congestion(sites):
    return library().solve(library().Congestion(sites, density="4*x1*x2")).potentials


def hedonic(sites):
    return library().solve(library().Hedonic(sites, [1, "4*x1*x2"])).potentials


def peer_transport(sites, **options):
    return peer().transport(sites, TOL, **options)


def half_full(sites):
    return transport(sites, masses=np.full(len(sites), 0.5 / len(sites)), partial=True)


def peer_half_full(sites):
    return peer().partial_transport(sites, np.full(len(sites), 0.5 / len(sites)), TOL)


def congestion_in_a_box(sites):
    density = "*".join(f"x{k + 1}" for k in range(sites.shape[1]))
    return library().solve(library().Congestion(sites, density=f"1 + {density}")).potentials


def with_image(n):
    """Hills with a fine grain, nowhere zero."""
    rng, (x, y) = np.random.default_rng(2), np.meshgrid(*[np.linspace(0, 1, 512)] * 2)
    hills = sum(np.exp(-((x - a) ** 2 + (y - b) ** 2) / 0.02) for a, b in rng.random((6, 2)))
    return scattered(n), (0.2 + hills) * rng.uniform(0.5, 1.5, x.shape)


def from_image(given):
    return transport(given[0], density=library().Pixels(given[1]))


def peer_from_image(given):
    return peer().transport(given[0], TOL, given[1])


def with_potentials(n, dimension=2):
    return scattered(n, dimension), np.random.default_rng(1).random(n) / n


def masses_and_jacobian(given):
    diagram = library().power_diagram(*given)
    return diagram.masses(), diagram.jacobian()


def peer_masses_and_jacobian(given):
    return peer().masses_and_jacobian(*given)


def after_a_move(n, dimension):
    """Centroidal sites, each moved by up to a tenth of the spacing; and the potentials before."""
    gn = library()
    solution = gn.solve(gn.Transport(scattered(n, dimension)), tol=0.01 / n)
    for _ in range(20):
        solution = gn.solve(gn.Transport(solution.centroids), tol=0.01 / n, initial=solution)
    sites = solution.problem.sites
    moves = np.random.default_rng(1).uniform(-0.1, 0.1, sites.shape) / n ** (1 / dimension)
    return sites + moves, gn.solve(solution.problem, tol=TOL, initial=solution).potentials.copy()


def warm_step(given):
    return library().solve(library().Transport(given[0]), tol=TOL, initial=given[1]).potentials


def peer_warm_step(given):
    return peer_transport(given[0], initial=given[1])


def quarter_circle(n):
    return library().curves.quarter_circle(n)


def long_parabola(n):
    return library().curves.scaled_parabola(n, digits=1020)


def certificate(sites, digits):
    return library().certify(library().Congestion(sites, density="4*x1*x2"), digits, progress=False)


def certificate_from_image(given):
    problem = library().Transport(given[0], density=library().Pixels(given[1]))
    return library().certify(problem, 30, progress=False)


def with_region(n):
    """A ragged coast of 6000 corners, round 1000 square lakes."""
    import shapely

    rng, angles = np.random.default_rng(3), np.linspace(0, 2 * np.pi, 6000, endpoint=False)
    radii = 0.47 + 0.02 * np.sin(9 * angles) + 0.002 * rng.random(6000)
    coast = 0.5 + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    places = 0.2 + 0.015 * np.column_stack(np.divmod(rng.permutation(1600)[:1000], 40))
    square = 0.008 * np.array([[0, 0], [0, 1], [1, 1], [1, 0]])
    lakes = places[:, None] + square + 0.003 * rng.random((1000, 4, 2))
    return scattered(n), shapely.Polygon(coast, lakes)


def transport_certificate(sites, domain=None):
    return library().certify(library().Transport(sites, domain=domain), 30, progress=False)


def certificate_on_region(given):
    return transport_certificate(*given)


WORKLOADS = [
    *(
        Workload("transport, scaled parabola", n, parabola, transport, peer_transport)
        for n in (192, 10**4, 10**5)
    ),
    *(
        Workload("transport, scattered", n, scattered, transport, peer_transport)
        for n in (100, 1000, 3000, 10**5)
    ),
    Workload(
        "masses and Jacobian, scattered",
        10**6,
        with_potentials,
        masses_and_jacobian,
        peer_masses_and_jacobian,
    ),
    Workload("transport from a 512 x 512 image", 10**4, with_image, from_image, peer_from_image),
    Workload("transport, scattered", 10**6, scattered, transport),
    *(Workload("congestion, scaled parabola", n, parabola, congestion) for n in (10**6, 10**7)),
    *(Workload("hedonic, scaled parabola", n, parabola, hedonic) for n in (10**6, 10**7)),
    Workload(
        "transport, quarter circle", 10**4, quarter_circle, partial(transport, density="4*x1*x2")
    ),
    Workload("congestion, quarter circle", 10**4, quarter_circle, congestion),
    Workload("hedonic, quarter circle", 10**4, quarter_circle, hedonic),
    Workload("certify 50 digits, scaled parabola", 192, parabola, partial(certificate, digits=50)),
    Workload(
        "certify 1000 digits, scaled parabola",
        192,
        long_parabola,
        partial(certificate, digits=1000),
    ),
    Workload(
        "certify 30 digits, scaled parabola", 10**4, parabola, partial(certificate, digits=30)
    ),
    Workload("certify 30 digits, scattered", 10**4, scattered, partial(certificate, digits=30)),
    Workload("certify 30 digits, scattered transport", 10**4, scattered, transport_certificate),
    Workload(
        "certify 30 digits, region with 1000 holes",
        16,
        with_region,
        certificate_on_region,
        warm_up=False,
    ),
    Workload(
        "certify 30 digits, 512 x 512 picture",
        10,
        with_image,
        certificate_from_image,
        warm_up=False,
    ),
    Workload(
        "space: volumes and Jacobian",
        10**5,
        partial(with_potentials, dimension=3),
        masses_and_jacobian,
        peer_masses_and_jacobian,
    ),
    Workload("space: transport", 10**5, in_space, transport, peer_transport),
    *(
        Workload(
            name,
            10**5,
            make,
            partial(transport, periodic=True),
            partial(peer_transport, periodic=True),
        )
        for name, make in (
            ("space: periodic transport", in_space),
            ("periodic square: transport", scattered),
        )
    ),
    *(
        Workload(name, 10**4, partial(after_a_move, dimension=d), warm_step, peer_warm_step)
        for name, d in (("warm step", 2), ("space: warm step", 3))
    ),
    *(
        Workload("partial transport", n, scattered, half_full, peer_half_full)
        for n in (10**4, 10**5)
    ),
    Workload("space: partial transport", 10**5, in_space, half_full),
    Workload("space: transport", 10**6, in_space, transport),
    Workload("space: certify 30 digits", 200, in_space, transport_certificate),
    Workload(
        "space: congestion on a curve",
        10**5,
        partial(gentle_curve, dimension=3),
        congestion_in_a_box,
    ),
    Workload(
        "six dimensions: congestion on a curve",
        10**4,
        partial(gentle_curve, dimension=6),
        congestion_in_a_box,
    ),
]
