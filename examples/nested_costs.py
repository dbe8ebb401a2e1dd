"""The paper's equilibrium under costs with curved borders: the tables of docs/nested-costs.md."""

import matplotlib.pyplot as plt
import numpy as np

import geonest as gn
from geonest import nestedness

COSTS = {
    "index": "(x1 + x2^2/2 - y)^2",
    "parks": "-y*log(1 + x1) - y^2*sqrt(1 + x2)/8",
    "road": "sqrt((x1 - y)^2 + (x2 + 1)^2)",
    "quartic": "(x1 - y)^4 + (x2 - y^2)^4",
}


def equilibrium(cost, n):
    return gn.Congestion(np.linspace(0, 1, n), cost=cost, domain=(0, 0, 1, 1))


def row(name, n):
    problem = equilibrium(COSTS[name], n)
    solution = gn.solve(problem)
    methods = ("nested_bisection", "nested_newton") if solution.nested else ()
    steps = " and ".join(str(gn.solve(problem, m, tol=1e-10).iterations) for m in methods)
    low, high = (np.log(n) + bound for bound in nestedness.constant_bounds(problem))
    status = "guaranteed" if nestedness.guaranteed(problem) else "yes" if solution.nested else "no"
    figures = f"{solution.constant + np.log(n):.9f} | {low:.2f} to {high:.2f}"
    margin = n * nestedness.margins(solution).min()
    return f"| {name} | {n} | {figures} | {margin:.4f} | {status} | {steps} |"


print("| cost | N | C + log N | its bounds | N times the least margin | nested | sweeps |")
print("|---" * 7 + "|")
for name in COSTS:
    for n in (6, 24, 96):
        print(row(name, n))

figure, axes = plt.subplots(1, len(COSTS), figsize=(12, 3.3), layout="constrained")
for ax, (name, cost) in zip(axes, COSTS.items(), strict=True):
    gn.solve(equilibrium(cost, 12)).plot(ax).set_title(name)
figure.savefig("nested_costs.png", dpi=80)
