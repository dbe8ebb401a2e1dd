"""Jobs that have no peer, each beside the plain way to do it in geonest."""

import timeit
from functools import partial

import numpy as np
from workloads import TOL, parabola, scattered

import geonest as gn

N = 10**4


def seconds(job):
    return min(timeit.repeat(job, number=1, repeat=3))


def lloyd(problem, steps):
    solution = gn.solve(problem, tol=TOL)
    for _ in range(steps):
        solution = gn.solve(problem.with_sites(solution.centroids), tol=TOL, initial=solution)
    return solution.value


def after_moves(problem, moves):
    try:
        return gn.optimize_sites(problem, max_iter=moves).value
    except gn.ConvergenceError as error:
        return error.solution.value


def moving_sites():
    print("\n| moving 10^4 sites | 200 Lloyd steps | `optimize_sites`, to that value | share |")
    print("|---" * 4 + "|")
    for name, problem in {
        "equal masses": gn.Transport(scattered(N)),
        "quantisation": gn.Congestion(scattered(N), energy=None),
    }.items():
        lloyd(problem, 2)
        start = timeit.default_timer()
        goal = lloyd(problem, 200)
        slow = timeit.default_timer() - start
        moves = next(k for k in range(20, 400, 4) if after_moves(problem, k) <= goal)
        fast = seconds(partial(after_moves, problem, moves))
        print(f"| {name} | {slow:.2g} s | {fast:.2g} s, {moves} moves | {fast / slow:.2f} |")


def fees_and_capacities():
    print("\n| 10^4 sites | plain | with fees | with capacities | with both |\n" + "|---" * 5 + "|")
    for layout, sites in {"curve": parabola(N), "scattered": scattered(N)}.items():
        fees = {"fees": 0.02 * np.sin(5 * sites[:, 0])}
        capacities = {"capacities": np.full(N, 1.2 / N)}
        for name, energy in {"entropy": gn.Entropy(), "s^2": "s^2", "no energy": None}.items():

            def job(terms, sites=sites, energy=energy):
                gn.solve(gn.Congestion(sites, density="4*x1*x2", energy=energy, **terms))

            plain, *others = (
                seconds(partial(job, t)) for t in ({}, fees, capacities, fees | capacities)
            )
            ratios = " | ".join(f"{other / plain:.1f}x" for other in others)
            print(f"| {layout}, {name} | {1000 * plain:.0f} ms | {ratios} |")


def lattices():
    print("\n| cells of 10^5 sites | scattered | a decimal lattice | ratio |\n" + "|---" * 4 + "|")
    for name, shape in {"plane": (316, 316), "space": (46, 46, 46)}.items():
        lattice = (np.indices(shape).reshape(len(shape), -1).T + 0.5) / shape
        plain, tied = (
            seconds(lambda sites=sites: gn.power_diagram(sites).masses())
            for sites in (scattered(*lattice.shape), lattice)
        )
        print(f"| {name} | {plain:.2g} s | {tied:.2g} s | {tied / plain:.1f} |")


def transport(sites, **options):
    return gn.solve(gn.Transport(sites, **options))


def thin_tori():
    print("\n| transport | N | in a box | periodic | ratio |\n" + "|---" * 5 + "|")
    for n in (12_000, 48_000):
        for name, (sites, domain) in {
            "a line": (scattered(n, 1), None),
            "a row in the square": (scattered(n) * [1, 0], None),
            "a strip, 1 by 0.001": (scattered(n) * [1, 1e-3], (0, 0, 1, 1e-3)),
        }.items():
            plain, wrapped = (
                seconds(partial(transport, sites, domain=domain, periodic=periodic))
                for periodic in (False, True)
            )
            print(f"| {name} | {n:,} | {plain:.2g} s | {wrapped:.2g} s | {wrapped / plain:.1f} |")


def pictures_with_gaps():
    rng = np.random.default_rng(0)
    strokes = np.zeros((128, 128))
    for ends in rng.random((8, 2, 2)) * 128:
        strokes[*np.linspace(*ends, 512).astype(int).T] = 1
    towns = np.zeros((128, 128))
    for row, column in rng.integers(0, 112, (6, 2)):
        towns[row : row + 16, column : column + 16] = 1
    return {
        "six towns": towns,
        "eight strokes": strokes,
        "half of the pixels": rng.random((32, 32)) > 0.5,
    }


def capacities_on_gaps():
    energies = {"entropy / 1000": gn.Entropy("0.001"), "s^2": "s^2", "no energy": None}
    print("\n| picture, capacities | transport |", " | ".join(energies), "|\n" + "|---" * 5 + "|")
    sites = scattered(N)
    for name, picture in pictures_with_gaps().items():
        density = gn.Pixels(picture * 1.0)
        plain = seconds(partial(transport, sites, density=density))
        for total in (1.01, 1.2):
            terms = {"density": density, "capacities": np.full(N, total / N)}
            problems = (gn.Congestion(sites, energy=f, **terms) for f in energies.values())
            ratios = (f"{seconds(partial(gn.solve, p)) / plain:.1f}x" for p in problems)
            print(f"| {name}, {total} / N | {plain:.2g} s |", " | ".join(ratios), "|", flush=True)


def main():
    lattices()
    thin_tori()
    moving_sites()
    fees_and_capacities()
    capacities_on_gaps()
