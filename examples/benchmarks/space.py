"""Domains and densities in space, each beside the uniform cube."""

from itertools import permutations

import numpy as np
from jobs import N, seconds
from scipy.ndimage import gaussian_filter
from workloads import TOL

import geonest as gn

FCC = gn.Parallelepiped([[0, 1, 1], [1, 0, 1], [1, 1, 0]])


def tetrahedra(side, rng):
    """Six in each small cube, with a random value at each point."""
    shape = (side + 1,) * 3
    paths = [np.cumsum([[0, 0, 0], *np.eye(3, dtype=int)[[*p]]], 0) for p in permutations(range(3))]
    corners = np.indices([side] * 3).reshape(3, -1).T[:, None, None] + np.array(paths)
    numbers = np.ravel_multi_index(corners.reshape(-1, 3).T, shape).reshape(-1, 4)
    return gn.Mesh(np.indices(shape).reshape(3, -1).T / side, numbers, rng.random(shape).ravel())


def main():
    rng = np.random.default_rng(0)
    sites, x = rng.random((N, 3)), np.indices([128] * 3) / 128
    voxels = {
        "smooth": 1 + x[0] * x[1] + np.sin(6 * x[2]) ** 2,
        "random": rng.random(x[0].shape),
        "a Gaussian": np.exp(-12 * np.square(x - 0.4).sum(axis=0)),
        "a ball": np.square(x - 0.5).sum(axis=0) < 0.2,
        "half pores": gaussian_filter(rng.normal(size=x[0].shape), 4) > 0,
    }
    skew = gn.Parallelepiped([[1, 0, 0], [30, 1, 0], [0, 10, 1]])
    settings = {
        "the uniform cube": dict,
        **{f"128^3 voxels, {k}": lambda a=a: {"density": gn.Pixels(a)} for k, a in voxels.items()},
        "10^5 tetrahedra": lambda: {"density": tetrahedra(26, np.random.default_rng(0))},
        "an octahedron": lambda: {"domain": gn.Polytope(np.vstack([np.eye(3), -np.eye(3)]) + 0.5)},
        "the periodic cube": lambda: {"periodic": True},
        "its lattice, with the edges (1, 0, 0), (30, 1, 0), (0, 10, 1)": lambda: {
            "domain": skew,
            "periodic": True,
        },
    }
    print("\n| transport to 10^4 sites | time | over the uniform cube |\n|---|---|---|")
    unit = None
    for name, options in settings.items():
        time = seconds(lambda: gn.solve(gn.Transport(sites, **options()), tol=TOL))  # noqa: B023
        unit = unit or time
        print(f"| {name} | {time:.2g} s | {time / unit:.2g} |", flush=True)
    points = rng.random((10**6, 3))
    for name, options in {
        "cube": {},
        "periodic cube": {"periodic": True},
        "face-centred cell": {"domain": FCC, "periodic": True},
    }.items():
        diagram = gn.power_diagram(sites @ FCC.vectors if "domain" in options else sites, **options)
        print(f"locate, 10^6 points in the {name}: {seconds(lambda: diagram.locate(points)):.2g} s")  # noqa: B023
