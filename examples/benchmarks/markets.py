"""Interactions, barycentres beside POT, derivatives and districts."""

import timeit
from functools import partial
from unittest.mock import patch

import numpy as np
import ot
import shapely
from jobs import seconds
from workloads import scattered

import geonest as gn
from geonest._solve.data import Interaction

SIDE = 32  # of the pictures, and of the grid of sites


def with_products(job):
    """Its time, and how much of that goes to products with K."""
    times, product = [], Interaction.times

    def timed(*arguments):
        start = timeit.default_timer()
        result = product(*arguments)
        times.append(timeit.default_timer() - start)
        return result

    with patch.object(Interaction, "times", timed):
        return timeit.timeit(job, number=1), sum(times)


def interactions():
    sites = scattered(2000)
    squares = np.square(sites[:, None] - sites).sum(axis=2)
    print("\n| dense K, 2000 sites | plain | with K | its products | the rest, over plain |")
    print("|---" * 5 + "|")
    for weight in (1, 0.02):
        terms = {"density": "4*x1*x2", "energy": gn.Entropy(weight)}
        plain = seconds(partial(gn.solve, gn.Congestion(sites, **terms)))
        for name, matrix in {"Gaussian": np.exp(-20 * squares), "attraction": squares}.items():
            solve = partial(gn.solve, gn.Congestion(sites, interaction=matrix, **terms))
            ours, products = min(with_products(solve) for _ in range(5))
            row = f"{name}, entropy {weight} | {plain:.2g} s | {ours:.2g} s | {products:.2g} s"
            print(f"| {row} | {(ours - products) / plain:.1f} |")


def shapes():
    ticks = (np.arange(SIDE) + 0.5) / SIDE
    x, y = np.meshgrid(ticks, ticks[::-1])
    ring = np.abs(np.hypot(x - 0.35, y - 0.6) - 0.22) < 0.08
    square = np.maximum(np.abs(x - 0.7), np.abs(y - 0.3)) < 0.2
    triangle = (y > 0.15) & (y < 0.85 - 2 * np.abs(x - 0.5))
    sites = np.column_stack([x.ravel(), y.ravel()])
    return sites, [picture / picture.sum() for picture in (ring, square, triangle)]


def beside_pot():
    """The error is that of the true value at the masses that each returns, and of those masses."""
    sites, pictures = shapes()
    densities = [gn.Pixels(picture) for picture in pictures]
    best = gn.solve(gn.Barycenter(sites, densities))
    columns, costs = np.reshape(pictures, (3, -1)).T, ot.dist(sites)
    programs = {"geonest": lambda: gn.solve(gn.Barycenter(sites, densities)).masses}
    for reg in (1e-2, 3e-3, 1e-3):
        programs[f"POT, `barycenter`, reg {reg:g}"] = partial(
            ot.bregman.barycenter, columns, costs, reg, warn=False
        )
        programs[f"POT, `convolutional_barycenter2d`, reg {reg:g}"] = partial(
            ot.bregman.convolutional_barycenter2d, np.array(pictures), reg, warn=False
        )
    print("\n| three pictures | time | excess value | error of the masses |\n" + "|---" * 4 + "|")
    for name, program in programs.items():
        nu = np.ravel(program())
        nu = nu / nu.sum()
        value = np.mean([gn.solve(gn.Transport(sites, nu, density=d)).value for d in densities])
        errors = f"{value / best.value - 1:.1e} | {np.abs(nu - best.masses).sum():.1e}"
        print(f"| {name} | {seconds(program):.2g} s | {errors} |", flush=True)


def populations():
    sites, rng = scattered(2000), np.random.default_rng(1)
    print("\n| populations, 2000 sites | time | for each |\n" + "|---" * 3 + "|")
    for count in (3, 10, 30, 100):
        densities = [f"1 + {a}*x + {b}*y^2" for a, b in rng.integers(0, 9, (count, 2))]
        time = seconds(partial(gn.solve, gn.Barycenter(sites, densities)))
        print(f"| {count} | {time:.2g} s | {1000 * time / count:.0f} ms |")


def derivatives():
    sites = scattered(10**4)
    print("\n| 10^4 sites | solve | `sensitivity` | share |\n" + "|---" * 4 + "|")
    for problem in (
        gn.Transport(sites),
        gn.Congestion(sites, energy="s^2", capacities=1.05e-4),
        gn.Hedonic(sites, [1, "1 + x"]),
        gn.Barycenter(sites, [1, "1 + x", "1 + y"]),
    ):
        solve = seconds(partial(gn.solve, problem))
        ours = seconds(partial(gn.sensitivity, gn.solve(problem), sites=sites[::-1]))
        print(f"| {type(problem).__name__} | {solve:.2g} s | {ours:.2g} s | {ours / solve:.2f} |")


def districts():
    """Voronoi cells, whose borders are cut fine and then bent."""
    cells = shapely.segmentize(gn.power_diagram(scattered(3000)).polygons, 2.15e-4)
    cells = shapely.transform(
        cells, lambda x: x.round(12) + 2e-4 * np.sin(900 * x[:, ::-1].round(12))
    )
    counts = np.random.default_rng(1).lognormal(8, 1, 3000).round()
    start = timeit.default_timer()
    terms = {"density": gn.Districts(cells, counts), "population": "sum", "energy": None}
    problem = gn.Congestion(scattered(300), capacities=1.2 * counts.sum() / 300, **terms)
    middle = timeit.default_timer()
    gn.solve(problem)
    times = f"{middle - start:.2g} s to read, {timeit.default_timer() - middle:.2g} s to solve"
    print(f"\n3000 districts with {shapely.get_num_coordinates(cells).sum():,} corners: {times}")


def main():
    interactions()
    beside_pot()
    populations()
    derivatives()
    districts()
