"""Judge POT, which must first replace the population with a grid of points. Needs extra 'bench'."""

import numpy as np
import ot

import geonest as gn

sites = np.random.default_rng(0).random((8, 2))
problem = gn.Transport(sites)

errors = []
for side in (20, 80):
    axis = (np.arange(side) + 0.5) / side
    grid = np.dstack(np.meshgrid(axis, axis)).reshape(-1, 2)
    _, log = ot.emd(ot.unif(side**2), ot.unif(len(sites)), ot.dist(grid, sites), log=True)
    report = gn.check(problem, potentials=log["v"], tol=1e-3)
    print(f"\nPOT on a {side} x {side} grid\n{report}")
    errors.append(report.errors["potentials"])
assert errors[1] < errors[0]
