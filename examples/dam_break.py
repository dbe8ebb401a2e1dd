"""A dam break: an incompressible fluid with a free surface, by Gallouet and Merigot's scheme.

Each particle has a cell of fixed area, from a partial transport. A spring pulls it to the centroid
of that cell, which stands for the pressure. Each step starts from the potentials of the last.
"""

import matplotlib.pyplot as plt
import numpy as np

import geonest as gn

TANK = (0, 0, 2, 1)
SPACING = 1 / 64
GRAVITY = np.array([0, -9.81])
SPRING, STEP = 150.0, 0.002  # its angular frequency, and the time step

positions = (np.indices((40, 50)).reshape(2, -1).T + 0.5) * SPACING
velocities = np.zeros_like(positions)
areas = np.full(len(positions), SPACING**2)

figure, axes = plt.subplots(2, 2, figsize=(10, 5.4), layout="constrained")
solution, newton_steps = None, []
for step in range(1, 401):
    problem = gn.Transport(positions, areas, domain=TANK, partial=True)
    solution = gn.solve(problem, tol=1e-4 * SPACING**2, initial=solution)
    newton_steps.append(solution.statistics.newton_steps)
    velocities += STEP * (GRAVITY + SPRING**2 * (solution.centroids - positions))
    positions = positions + STEP * velocities
    if step % 100 == 0:
        ax = axes.flat[step // 100 - 1]
        solution.plot(ax, color=np.linalg.norm(velocities, axis=1))
        ax.set(title=f"speed at time {step * STEP:g}", xlabel="", ylabel="")

figure.savefig("dam_break.png", dpi=110)
print(f"{np.mean(newton_steps):.1f} Newton steps for each time step; see dam_break.png")
