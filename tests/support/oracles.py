"""Reference figures, and checks of the compiled engine against the exact one."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import shapely

import geonest as gn

DATA = Path(__file__).parents[1] / "data"
# The paper's examples to 40 digits, from brute-force rational cells.
_EXAMPLES = json.loads((DATA / "examples.json").read_text())
ROWS = _EXAMPLES["congestion"] + _EXAMPLES["hedonic"]
HARD_INPUTS = json.loads((DATA / "hard_inputs.json").read_text())


def row_id(row):
    return f"{row['curve']}-{row.get('density', 'hedonic')}-{row['n']}"


def problem_of(row, digits=None):
    sites = getattr(gn.curves, row["curve"])(row["n"], digits=digits)
    if "densities" in row:
        return gn.Hedonic(sites, row["densities"])
    return gn.Congestion(sites, density=row["density"])


def assert_masses(masses, exact):
    errors = [abs(Fraction(m) - e) for m, e in zip(masses, exact, strict=True)]
    assert max(errors) <= Fraction("4e-15") * sum(exact)


def assert_partition(sites, potentials=None, densities=(1,), **options):
    """The compiled diagram is the exact one, in masses, topology and polygons."""
    fast = gn.power_diagram(sites, potentials, **options)
    exact = gn.power_diagram(sites, potentials, engine="exact", **options)
    assert fast.neighbors.tolist() == exact.neighbors.tolist()
    assert fast.nested == exact.nested
    for density in densities:
        assert_masses(fast.masses(density), exact.masses(density))
    empty = exact.masses() == 0
    assert not fast.masses()[empty].any()
    assert shapely.is_valid(fast.polygons).all()
    assert shapely.is_empty(fast.polygons[empty]).all()


def dense(jacobian, n):
    """Of the exact engine."""
    matrix = np.zeros((n, n))
    for place, value in jacobian.items():
        matrix[place] = value
    return matrix


def assert_same_cells(sites, potentials=None, density=1, points=(), **options):
    """In any dimension, and on a torus: the compiled engine agrees with the exact one."""
    fast = gn.power_diagram(sites, potentials, **options)
    exact = gn.power_diagram(sites, potentials, engine="exact", **options)
    assert fast.neighbors.tolist() == exact.neighbors.tolist()
    assert fast.nested == exact.nested
    masses = exact.masses(density)
    errors = [abs(Fraction(m) - e) for m, e in zip(fast.masses(density), masses, strict=True)]
    assert max(errors) <= Fraction("1e-14") * sum(masses)
    assert not fast.masses()[exact.masses() == 0].any()
    unit = float(sum(exact.masses())) ** (1 - 1 / fast.sites.shape[1])
    assert np.abs(fast.border_sizes - exact.border_sizes).max(initial=0) <= 1e-13 * unit
    for ours, point in zip(fast.locate(points) if len(points) else (), points, strict=True):
        theirs = exact.locate(point)
        assert min(ours, theirs) >= 0 or ours == theirs
        if ours != theirs:  # then they tie, and either wins alone after a tiny rise
            for site in (ours, theirs):
                rise = (np.arange(len(sites)) == site) * Fraction(1, 10**400)
                raised = np.array(list(map(Fraction, exact.potentials))) + rise
                assert (
                    gn.power_diagram(sites, raised, engine="exact", **options).locate(point) == site
                )
    return fast, exact
