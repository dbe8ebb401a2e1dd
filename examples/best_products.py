"""Which 12 products serve a population best?

People's tastes fill a region with a hole, and bunch in two places. Each product must sell to a
twelfth of them. The value is the mean squared distance between a taste and its product.
"""

import matplotlib.pyplot as plt
import numpy as np
import shapely

import geonest as gn


def crowds(x, y):
    first = np.exp(-20 * ((x - 0.2) ** 2 + (y - 0.75) ** 2))
    second = np.exp(-30 * ((x - 0.8) ** 2 + (y - 0.2) ** 2))
    return 0.1 + first + second


tastes = gn.Pixels.from_function(crowds, (64, 64))
region = (
    shapely.box(0, 0, 1, 1) - shapely.box(0.6, 0.6, 1, 1) - shapely.Point(0.35, 0.3).buffer(0.12)
)
market = gn.Transport(np.random.default_rng(0).random((12, 2)), density=tastes, domain=region)
before, after = gn.solve(market), gn.optimize_sites(market)
print(f"mean squared distance: {before.value:.5f} at first, and then {after.value:.5f}")
off_centre = np.abs(after.problem.sites - after.centroids).max()
print(f"each product is within {off_centre:.0e} of its customers' mean taste")

figure, axes = plt.subplots(1, 2, figsize=(9, 4.5), layout="constrained")
for solution, ax, title in zip(
    (before, after), axes, ("random products", "a local optimum"), strict=True
):
    solution.plot(ax).set_title(title)
figure.savefig("best_products.png", dpi=110)
print("saved best_products.png")
