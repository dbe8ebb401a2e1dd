"""Every entry of the table in docs/features.md: it works, or is refused with a cause."""

from pathlib import Path

import numpy as np
import pytest
from support.kkt import assert_kkt
from support.regions import FRAME
from support.solids import FCC, OCTAHEDRON, cubes

import geonest as gn

PAGE = Path(__file__).parents[2] / "docs/features.md"
TRIANGLES = gn.Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]], [1, 2, 3, 1])
HEXAGONAL = gn.Parallelepiped([[1, 0], [0.5, 0.875]])
# For each row, a dimension and the options that stand for it.
ROWS = {
    "line, polynomial": (1, [{"density": "1 + x"}]),
    "line, `Pixels`": (1, [{"density": gn.Pixels([1, 3, 2])}]),
    "circle, polynomial": (1, [{"density": "1 + x", "periodic": True}]),
    "circle, `Pixels`": (1, [{"density": gn.Pixels([1, 3, 2]), "periodic": True}]),
    "convex polygon, polynomial": (2, [{"density": "1 + x*y"}]),
    "any polygon, polynomial": (2, [{"density": "1 + x*y", "domain": FRAME}]),
    "any polygon, `Pixels` or `Mesh`": (
        2,
        [{"density": gn.Pixels([[1, 2], [3, 1]])}, {"density": TRIANGLES, "domain": FRAME}],
    ),
    "planar torus, polynomial": (
        2,
        [{"density": "1 + x*y", "periodic": True, "domain": x} for x in (None, HEXAGONAL)],
    ),
    "planar torus, `Pixels` or `Mesh`": (
        2,
        [{"density": TRIANGLES, "periodic": True, "domain": HEXAGONAL}],
    ),
    "box in space, constant": (3, [{}]),
    "box in space, polynomial": (3, [{"density": "1 + x*z"}]),
    "polytope, constant": (3, [{"domain": OCTAHEDRON}]),
    "polytope, polynomial": (3, [{"density": "1 + x*z", "domain": OCTAHEDRON}]),
    "box or polytope, voxels or tetrahedra": (
        3,
        [
            {"density": gn.Pixels([[[1, 2]], [[3, 1]]]), "domain": OCTAHEDRON},
            {"density": gn.Mesh(*cubes(np.ones((1, 1, 1))), np.arange(1, 9))},
        ],
    ),
    "torus in space, constant": (3, [{"periodic": True, "domain": FCC}]),
    "torus in space, polynomial": (3, [{"density": "1 + x*z", "periodic": True}]),
    "torus in space, voxels or tetrahedra": (
        3,
        [{"density": gn.Pixels([[[1, 2]], [[3, 1]]]), "periodic": True}],
    ),
    "box in 4 to 6 dimensions, polynomial": (4, [{"density": "1 + x1*x4"}]),
}


def cost_of(letter, dimension):
    axes = range(1, dimension + 1)
    return {
        "q": "quadratic",
        "b": "bilinear",
        "f": " + ".join(f"{k + 1}*(x{k}-y{k})^2" for k in axes),
        "c": " + ".join(f"(x{k}-y{k})^2 + (x{k}-y{k})^4/8" for k in axes),
    }[letter]


def solved(problem, method="auto"):
    assert_kkt(solution := gn.solve(problem, method), engine="compiled")
    return solution


def every_problem(sites, options):
    setting = options.copy()
    density = setting.pop("density", 1)
    solved(gn.Transport(sites, [2, 3, 2], **options))
    solved(gn.Hedonic(sites, [density, 1], **setting))
    solution = solved(gn.Congestion(sites, capacities=[1, 0.3, 1], fees=[0, 0.01, 0], **options))
    assert gn.check(solution.problem, potentials=solution.potentials)
    assert not gn.check(solution.problem, potentials=solution.potentials + np.array([0, 1e-3, 0]))


def barycenter(sites, options):
    setting = options.copy()
    density = setting.pop("density", 1)
    solved(gn.Barycenter(sites, [density, 1], **setting))


def staying_out(sites, options):
    level = -0.3 if options["cost"] == "bilinear" else 0.1
    return solved(gn.Congestion(sites, energy=gn.Entropy(0.1), outside=level, **options))


def proof(sites, options):
    solution = solved(gn.Transport(sites, [2, 3, 2], **options))
    assert float(gn.certify(solution, 15).value) == pytest.approx(solution.value)


def proof_with_outside(sites, options):
    solution = staying_out(sites, options)
    assert float(gn.certify(solution, 15).value) == pytest.approx(solution.value)


def engines(sites, options):
    setting = options.copy()
    density = setting.pop("density", 1)
    v = gn.solve(gn.Transport(sites, **options)).potentials
    fast, exact = (gn.power_diagram(sites, v, engine=x, **setting) for x in ("compiled", "exact"))
    assert fast.masses(density) == pytest.approx(exact.masses(density).astype(float))


def sensitivity(sites, options):
    solution = gn.solve(gn.Congestion(sites, **options))
    step = 1e-5 * np.cos(np.arange(sites.size)).reshape(sites.shape)
    after = gn.solve(solution.problem.with_sites(sites + step))
    change = gn.sensitivity(solution, sites=step).masses
    assert change == pytest.approx(after.masses - solution.masses, abs=1e-8)


def moving(sites, options):
    problem = gn.Transport(sites[:2], **options)  # two cells are nested in any dimension
    best = gn.optimize_sites(problem, tol=1e-3, fixed=[True, False])
    assert best.value <= gn.solve(problem).value


def nested(sites, options):
    assert solved(gn.Congestion(sites, **options), "nested_newton").nested


def facets(sites, options):
    site, _, _, size, normal = gn.solve(gn.Transport(sites, **options)).diagram.facets
    assert np.abs([np.bincount(site, size * n) for n in normal.T]).max() < 1e-12


COLUMNS = {
    "solve, check": every_problem,
    "Barycenter": barycenter,
    "outside": staying_out,
    "sensitivity": sensitivity,
    "optimize_sites": moving,
    "nested methods": nested,
    "facets": facets,
    "exact engine": engines,
    "certify": proof,
    "certify, outside": proof_with_outside,
}


def attempt(row, column, letter):
    """One callable for each setting of the row."""
    dimension, settings = ROWS[row]
    t = np.array([[0.21], [0.47], [0.83]])
    sites = t + 0.03 * t**2 * np.sqrt(np.arange(dimension))
    cost = {"cost": cost_of(letter, dimension)}
    return [lambda x=x: COLUMNS[column](sites, x | cost) for x in settings]


def table():
    lines = (
        x for x in PAGE.read_text(encoding="utf-8").split("## The table")[1].split("\n") if "|" in x
    )
    header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return {(row[0], c): x for row in rows for c, x in zip(header[1:], row[1:], strict=True)}


def test_the_table_is_whole():
    assert list(table()) == [(row, column) for row in ROWS for column in COLUMNS]


@pytest.mark.slow
@pytest.mark.parametrize(("row", "column"), table())
def test_an_entry(row, column):
    for letter in "qbfc":
        for run in attempt(row, column, letter):
            if letter in table()[row, column]:
                run()
            else:
                with pytest.raises(gn.InputError, match=r"\w+ \w+ \w+"):
                    run()
