"""Solve one problem of each kind, print the results and draw the cells."""

import matplotlib.pyplot as plt
import numpy as np
import shapely

import geonest as gn

congestion = gn.solve(gn.Congestion(gn.curves.scaled_parabola(24), density="4*x1*x2"))
market = gn.solve(gn.Hedonic(gn.curves.three_halves(12), densities=[1, "4*x1*x2"]))
region = shapely.Point(0.5, 0.5).buffer(0.5) - shapely.box(0.55, 0.4, 1, 0.6)
depots = np.random.default_rng(0).random((30, 2))
transport = gn.solve(gn.Transport(depots, density="x1^2 + x2^2", domain=region))
print(congestion, market, transport, sep="\n\n")

figure, axes = plt.subplots(1, 4, figsize=(14, 3.8), layout="constrained")
congestion.plot(axes[0])
market.plot(axes[1:3])
transport.plot(axes[3])
figure.savefig("cells.png", dpi=120)
print("\nsaved cells.png")
