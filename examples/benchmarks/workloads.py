"""What is timed. A workload has its input, geonest's job, and pysdot's if it can do the same."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

TOL = 1e-10


class Workload(NamedTuple):
    name: str
    n: int
    make: Callable  # n -> input
    ours: Callable  # input -> answer
    theirs: Callable | None = None


def library():
    import geonest  # only here, so that it does not count towards pysdot's memory

    return geonest


def peer():
    import peer

    return peer


def parabola(n):
    t = np.linspace(0, 1, n)
    return np.column_stack([t, (t / np.e) ** 2])


def scattered(n):
    return np.random.default_rng(0).random((n, 2))


def transport(sites, **options):
    return library().solve(library().Transport(sites, **options), tol=TOL).potentials


def congestion(sites):
    return library().solve(library().Congestion(sites, density="4*x1*x2")).potentials


def hedonic(sites):
    return library().solve(library().Hedonic(sites, [1, "4*x1*x2"])).potentials


def peer_transport(sites):
    return peer().transport(sites, TOL)


WORKLOADS = [
    Workload("transport, scaled parabola", 10**4, parabola, transport, peer_transport),
    Workload("congestion, scaled parabola", 10**6, parabola, congestion),
]
