"""Exported cells fit together. The campaign `exports` tries many more."""

import numpy as np
import pytest
import shapely
from campaign.exports import attempt, require_closed, require_coverage

import geonest as gn


def lattice(side, dimension):
    return (np.indices([side] * dimension).reshape(dimension, -1).T + 0.5) / side


@pytest.mark.parametrize("engine", ["compiled", "exact", "voro"])
def test_the_cells_of_a_cubic_lattice_are_closed_cubes(engine):
    diagram = gn.power_diagram(lattice(3, 3), engine=engine)
    assert [(len(v), len(faces)) for ((v, faces),) in diagram.polyhedra] == [(8, 6)] * 27
    assert require_closed(diagram, 0, 1)


@pytest.mark.parametrize("periodic", [False, True])
def test_equal_cells_on_a_lattice_dissolve_into_the_square(periodic):
    polygons = gn.solve(gn.Transport(lattice(5, 2), periodic=periodic)).diagram.polygons
    assert shapely.coverage_is_valid(polygons)
    assert shapely.coverage_union_all(polygons).equals(shapely.box(0, 0, 1, 1))


def test_cells_that_a_curved_boundary_cuts_share_their_edges():
    ring = shapely.Point(0.5, 0.5).buffer(0.5) - shapely.Point(0.5, 0.5).buffer(0.2)
    require_coverage(
        gn.power_diagram(np.random.default_rng(0).random((2000, 2)), domain=ring), ring
    )


def test_neighbours_without_a_border_can_be_dropped():
    sites = lattice(5, 2)
    diagram = gn.power_diagram(sites, 1e-18 * np.random.default_rng(0).random(25))
    assert len(diagram.neighbors) > len(diagram.neighbors[diagram.border_sizes > 1e-12]) == 40


def test_a_coverage_that_geos_cannot_clean_at_the_first_distance():
    assert attempt(1451) == {}
