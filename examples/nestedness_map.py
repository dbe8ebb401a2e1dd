"""Map where a congestion equilibrium is nested, as the curve bends and the density tilts.

For a cluster, pass ``executor=client.get_executor()`` from Dask in place of the process pool.
"""

from concurrent.futures import ProcessPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

import geonest as gn

CURVATURES = np.linspace(0, 2, 41)
TILTS = np.arange(9)
COLOURS = {"not nested": "#d95f02", "nested": "#a6cee3", "guaranteed without solving": "#1f78b4"}


def equilibrium(curvature, tilt):
    t = np.linspace(0, 1, 24)
    return gn.Congestion(np.column_stack([t, curvature * t**2]), density={(0, tilt): 1})


if __name__ == "__main__":
    problems = [equilibrium(curvature, tilt) for tilt in TILTS for curvature in CURVATURES]
    with ProcessPoolExecutor() as pool:
        solutions = gn.solve_many(problems, executor=pool, progress=True)
    kinds = np.array([s.nested + gn.nestedness.guaranteed(s.problem) for s in solutions])
    for k, name in enumerate(COLOURS):
        print(f"{np.count_nonzero(kinds == k):4} {name}")

    figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
    colours = ListedColormap(list(COLOURS.values()))
    ax.pcolormesh(CURVATURES, TILTS, kinds.reshape(len(TILTS), -1), cmap=colours, vmin=0, vmax=2)
    ax.set(xlabel="a, for 24 sites on the curve $(t, a t^2)$", ylabel="p, for the density $x_2^p$")
    patches = [Patch(color=colour, label=name) for name, colour in COLOURS.items()]
    figure.legend(handles=patches, loc="outside upper center", ncols=3, frameon=False)
    figure.savefig("nestedness_map.png", dpi=110)
    print("saved nestedness_map.png")
