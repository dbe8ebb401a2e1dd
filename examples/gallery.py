"""The pictures of docs/gallery.md."""

import matplotlib.pyplot as plt
import numpy as np
import shapely
import shapely.plotting

import geonest as gn

rng = np.random.default_rng(1)


def equilibria(axes):
    for ax, curve in zip(axes, (gn.curves.scaled_parabola, gn.curves.quarter_circle), strict=True):
        solution = gn.solve(gn.Congestion(curve(12), density="4*x1*x2"))
        solution.plot(ax).set_title("nested" if solution.nested else "not nested")


def school_problem(**options):
    coast = [
        (0, 1),
        (3, 0),
        (8, 0.5),
        (10, 3),
        (9, 7),
        (6, 8),
        (5.5, 5),
        (4, 5),
        (3, 7.5),
        (0.5, 6),
    ]
    town = shapely.Polygon(coast) - shapely.Point(7, 3).buffer(0.8)
    homes = gn.Pixels.from_function(
        lambda x, y: 0.15 + np.exp(-((x - 3) ** 2 + (y - 3) ** 2) / 5), (80, 100), (0, 0, 10, 8)
    )
    places = [(2, 2), (3.5, 3.5), (1.5, 5.5), (5.5, 1.2), (8.6, 2), (7.5, 6), (5.6, 4)]
    return gn.Congestion(places, density=homes, domain=town, energy=None, **options)


def schools(axes):
    for ax, capacities in zip(axes, (None, [0.17] * 7), strict=True):
        solution = gn.solve(problem := school_problem(capacities=capacities))
        solution.plot(ax).set_title("each holds 17%" if capacities else "the nearest school")
        for place, mass in zip(problem.sites, solution.masses, strict=True):
            ax.annotate(f"{mass:.0%}", place, (0, 6), textcoords="offset points", ha="center")


def distances(axes):
    for ax, cost in zip(axes, ("quadratic", "euclidean"), strict=True):
        solution = gn.solve(school_problem(capacities=[0.15] * 7, cost=cost))
        name = "plain" if cost == "euclidean" else "squared"
        solution.plot(ax).set_title(f"{name} distance")


def stippling(axes):
    def ink(x, y):
        r = np.hypot(x - 0.5, y - 0.5)
        return (0.03 + np.sin(14 * r + np.arctan2(y - 0.5, x - 0.5) / 2) ** 4) * (r < 0.5)

    problem = gn.Transport(rng.random((2000, 2)), density=gn.Pixels.from_function(ink, (128, 128)))
    dots = gn.optimize_sites(problem, tol=1e-3).problem.sites
    axes[0].imshow(ink(*np.meshgrid(*[np.linspace(0, 1, 400)] * 2)), "Greys", origin="lower")
    axes[1].scatter(*dots.T, s=5, color="black", linewidths=0)
    for ax in axes:
        ax.set_aspect("equal")
        ax.set_axis_off()


def grains(axes):
    problem = gn.Transport(rng.random((200, 3)), rng.lognormal(sigma=0.8, size=200), periodic=True)
    solution = gn.optimize_sites(problem, tol=1e-4)
    solution.plot(axes[0]).set_title("by grain")
    solution.plot(axes[1], color="mass").set_title("by volume")


def characteristics(axes):
    t = np.linspace(0.1, 0.9, 12)
    goods = np.column_stack([t, 0.2 + t / 2, 0.8 - t / 3, 0.5 + t**2 / 20, 0.5 - t**3 / 20])
    solution = gn.solve(gn.Congestion(goods, density="1 + x1*x2 + x3*(1 - x4) + x5^2"))
    solution.plot(axes[0]).set_title("a section of the cells")
    for k, means in enumerate(solution.centroids.T):
        axes[1].plot(means, "o-", label=f"$x_{k + 1}$")
    axes[1].set(xlabel="good", title="the mean type of its buyers")
    axes[1].legend(ncols=2)


def grid(side):
    ticks = (np.arange(side) + 0.5) / side
    return np.column_stack([axis.ravel() for axis in np.meshgrid(ticks, ticks)])


def city(axes):
    blocks = grid(30)
    squares = np.square(blocks[:, None] - blocks).sum(axis=2)
    for ax, pull in zip(axes, (0.3, 0.8), strict=True):
        terms = {"energy": "200*s^3", "interaction": -pull * np.exp(-squares / 0.008)}
        solution = gn.solve(gn.Congestion(blocks, density="1 + x1/2", **terms))
        crowding = 900 * solution.masses.reshape(30, 30)
        image = ax.imshow(crowding, "magma_r", vmin=0, vmax=8, origin="lower", extent=(0, 1, 0, 1))
        ax.figure.colorbar(image, shrink=0.8, label="people, over their mean")
        ax.set_title(f"attraction {pull}")


def barycenter(axes):
    ring = shapely.Point(0.2, 0.2).buffer(0.18) - shapely.Point(0.2, 0.2).buffer(0.11)
    cross = shapely.box(0.62, 0.15, 0.98, 0.25) | shapely.box(0.75, 0.02, 0.85, 0.38)
    shapes = [ring, cross, shapely.Polygon([(0.3, 0.64), (0.7, 0.64), (0.5, 0.98)])]
    sites = grid(90)
    for ax, weights in zip(axes, ([1, 1, 1], [6, 1, 1]), strict=True):
        solution = gn.solve(gn.Barycenter(sites, [1, 1, 1], weights, domain=shapes))
        ax.imshow(solution.masses.reshape(90, 90), "Greys", origin="lower", extent=(0, 1, 0, 1))
        for k, shape in enumerate(shapes):
            shapely.plotting.plot_polygon(shape, ax, add_points=False, color=f"C{k}", alpha=0.25)
        ax.set_title(f"weights {weights}")


for draw in (equilibria, schools, distances, stippling, grains, characteristics, city, barycenter):
    space = {"projection": "3d"} if draw is grains else {}
    figure, axes = plt.subplots(1, 2, figsize=(9, 4.2), layout="constrained", subplot_kw=space)
    draw(axes)
    figure.savefig(f"{draw.__name__}.png", dpi=90)
    print(f"saved {draw.__name__}.png")
