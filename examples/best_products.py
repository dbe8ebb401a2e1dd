"""Which 12 products serve a population best? Move the sites down the gradient of the value.

People's tastes fill a region with a hole, and bunch in two places. Each product must sell to a
twelfth of them. The value is the mean squared distance between a taste and its product.
"""

import matplotlib.pyplot as plt
import numpy as np
import shapely
from scipy.optimize import minimize

import geonest as gn

x, y = np.meshgrid(np.linspace(0, 1, 64), np.linspace(1, 0, 64))  # row 0 is on top
crowds = np.exp(-20 * ((x - 0.2) ** 2 + (y - 0.75) ** 2)) + np.exp(
    -30 * ((x - 0.8) ** 2 + (y - 0.2) ** 2)
)
tastes = gn.Pixels(0.1 + crowds)
region = (
    shapely.box(0, 0, 1, 1) - shapely.box(0.6, 0.6, 1, 1) - shapely.Point(0.35, 0.3).buffer(0.12)
)


def market(products):
    return gn.solve(gn.Transport(products.reshape(-1, 2), density=tastes, domain=region))


def value_and_gradient(products):
    solution = market(products)
    return solution.value, solution.site_gradient.ravel()


start = np.random.default_rng(0).random(24)
best = minimize(value_and_gradient, start, jac=True, method="BFGS", options={"gtol": 1e-7})
before, after = market(start), market(best.x)
print(
    f"mean squared distance: {before.value:.5f} at first, {after.value:.5f} after {best.nit} steps"
)
off_centre = np.abs(after.problem.sites - after.diagram.centroids(tastes)).max()
print(f"each product is within {off_centre:.0e} of its customers' mean taste")
assert off_centre < 1e-5

figure, axes = plt.subplots(1, 2, figsize=(9, 4.5), layout="constrained")
for solution, ax, title in zip((before, after), axes, ("random products", "a local optimum")):
    solution.plot(ax).set_title(title)
figure.savefig("best_products.png", dpi=110)
print("saved best_products.png")
