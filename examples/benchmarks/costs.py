"""Other costs, in units of pysdot's solve with the quadratic cost on as many scattered sites."""

import timeit
from functools import partial

import numpy as np
import peer
from jobs import seconds
from workloads import parabola, scattered

import geonest as gn

TOL = 1e-9
FOUR_NORM = "((x1-y1)^4 + (x2-y2)^4)^(1/4)"
NESTED = "-x1*y - x2*y^2/8 + x1^2*x2*y/10"
FORM = "2*(x1-y1)^2 + (x1-y1)*(x2-y2) + (x2-y2)^2"


def solve(kind, sites, cost):
    return gn.solve(kind(sites, cost=cost), tol=TOL)


def along_a_line(n):
    return np.linspace(0, 1, n)


CURVED = [
    ("plain distance, scattered", gn.Transport, scattered, "euclidean", (10**3, 10**4, 10**5)),
    ("the 4-norm, scattered", gn.Transport, scattered, FOUR_NORM, (10**3,)),
    (
        "sum of fourth powers, scattered",
        gn.Transport,
        scattered,
        "(x1-y1)^4+(x2-y2)^4",
        (10**3, 10**4),
    ),
    ("nested transport", gn.Transport, along_a_line, NESTED, (10**4, 10**5)),
    ("nested congestion", gn.Congestion, along_a_line, NESTED, (10**4, 10**5)),
]


def curved():
    print(
        "\n| curved borders | N | geonest | pysdot, quadratic | in its units |\n" + "|---" * 5 + "|"
    )
    units = {}
    for name, kind, make, cost, sizes in CURVED:
        solve(kind, make(300), cost)
        for n in sizes:
            if n not in units:
                units[n] = seconds(partial(peer.transport, scattered(n), TOL))
            ours = seconds(partial(solve, kind, make(n), cost))
            print(
                f"| {name} | {n:,} | {ours:.2g} s | {units[n]:.2g} s | {ours / units[n]:.2g} |",
                flush=True,
            )
    fresh = partial(gn.power_diagram, scattered(2), cost=f"{FOUR_NORM} + x1*y2/7")
    print(f"\nA new formula compiles in {timeit.timeit(fresh, number=1):.2g} s.")


def flat():
    print("\n| flat borders | N | formula | quadratic | ratio |\n" + "|---" * 5 + "|")
    for n in (10**3, 10**5):
        rows = [
            ("a quadratic form, scattered", gn.Transport, scattered(n), FORM, scattered(n)),
            (
                "congestion on a curve",
                gn.Congestion,
                along_a_line(n),
                "-x1*y - x2*y^2/8",
                parabola(n),
            ),
        ]
        for name, kind, sites, cost, points in rows:
            jobs = partial(solve, kind, sites, cost), partial(solve, kind, points, "quadratic")
            ours, plain = (min(timeit.repeat(job, number=1, repeat=9)) for job in jobs)
            times = f"{1000 * ours:.3g} ms | {1000 * plain:.3g} ms"
            print(f"| {name} | {n:,} | {times} | {ours / plain:.2g} |")


def main():
    flat()
    curved()
