"""People who differ in five ways choose among forty goods along one line of quality.

The paper's sufficient condition says, before any solve, whether the cells will be nested: each
good's mass must exceed the least that keeps its two borders apart. The straighter the line, the
smaller that is.
"""

import numpy as np

import geonest as gn

DENSITY = "1 + x1*x2 + x3*(1 - x4) + x5^2"


def goods(bend):
    t = np.linspace(0.1, 0.9, 40)
    return np.column_stack([t, 0.2 + t / 2, 0.8 - t / 3, 0.5 + bend * t**2, 0.5 - bend * t**3])


print("bend   worst minimal mass   least mass, at least   guaranteed   solution")
for bend in (0.01, 0.05, 0.15, 0.5):
    problem = gn.Congestion(goods(bend), density=DENSITY, energy=gn.Entropy(5))
    needed = gn.nestedness.worst_minimal_mass(problem).max()
    least = gn.nestedness.mass_bounds(problem)[0].min()
    try:
        outcome = f"nested, C = {gn.solve(problem).constant:.12f}"
    except gn.NotNestedError:
        outcome = "not nested"
    is_sure = gn.nestedness.guaranteed(problem)
    print(f"{bend:4}   {needed:18.4f}   {least:20.4f}   {is_sure!s:>10}   {outcome}")
