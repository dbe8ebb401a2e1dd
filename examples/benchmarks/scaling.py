"""How the time of a diagram grows, also where the exact predicates fire often. Saves a plot."""

import time

import matplotlib.pyplot as plt
import numpy as np
from workloads import scattered

import geonest as gn

SIZES = (10**4, 10**5, 10**6)


def grid(n):
    axis = (np.arange(round(n**0.5)) + 0.5) / round(n**0.5)
    return np.dstack(np.meshgrid(axis, axis)).reshape(-1, 2)


def circle(n):
    t = 2 * np.pi * np.arange(n) / n
    return 0.5 + 0.4 * np.column_stack([np.cos(t), np.sin(t)])


def line(n):
    """Shuffled, or its cells would be nested."""
    return np.random.default_rng(0).permutation(gn.curves.line(n))


def clusters(n):
    rng = np.random.default_rng(0)
    which = rng.integers(0, 10, n)
    return scattered(10)[which] + rng.normal(size=(n, 2)) * 10.0 ** -(2 + which[:, None])


def best_time(sites):
    times = []
    while len(times) < 3 or sum(times) < 1:
        start = time.perf_counter()
        gn.power_diagram(sites).masses()
        times.append(time.perf_counter() - start)
    return min(times)


def main():
    print("\n| sites | 10^4 | 10^5 | 10^6 | growth per decade |\n|" + "---|" * 5)
    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    for make in (scattered, grid, circle, line, clusters):
        times = np.array([best_time(make(n)) for n in SIZES])
        cells = [make.__name__, *(f"{1000 * t:.3g} ms" if t < 1 else f"{t:.3g} s" for t in times)]
        growth = ", ".join(f"{ratio:.1f}" for ratio in times[1:] / times[:-1])
        print("|", " | ".join([*cells, growth]), "|", flush=True)
        ax.loglog(SIZES, times, "o-", label=make.__name__)
    ax.loglog(SIZES, np.array(SIZES) * 2e-7, "k:", label="linear growth")
    ax.set(xlabel="sites", ylabel="seconds", title="Voronoi diagram and its masses")
    ax.legend()
    figure.savefig("scaling.png", dpi=100)


if __name__ == "__main__":
    main()
