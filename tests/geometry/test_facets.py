"""Whole cells, their faces, and point location in bulk."""

import numpy as np
import pytest
import shapely
from scipy.spatial import cKDTree
from support.regions import FRAME
from support.solids import OCTAHEDRON, assert_whole

import geonest as gn


@pytest.mark.parametrize("dimension", [2, 3])
def test_grains_round_sites_that_lie_anywhere(dimension):
    rng = np.random.default_rng(0)
    sites = rng.random((300, dimension)) + rng.integers(-3, 4, (300, dimension))
    solution = gn.solve(gn.Transport(sites, rng.lognormal(size=300), periodic=True))
    assert_whole(solution.diagram, np.eye(dimension))
    if dimension == 2:  # Euler's formula on the torus
        assert len(solution.diagram.facets.site) == 6 * 300


def test_two_sites_on_a_cylinder():
    diagram = gn.power_diagram([[0.25, 0.5], [2.75, 0.5]], periodic=[True, False])
    rows = np.column_stack(diagram.facets)[diagram.facets.site == 0]
    assert rows.tolist() == [
        [0, -1, 0, 0, 0.5, 0, -1],
        [0, -1, 0, 0, 0.5, 0, 1],
        [0, 1, -3, 0, 1, -1, 0],
        [0, 1, -2, 0, 1, 1, 0],
    ]
    assert shapely.equals(diagram.whole_cells, shapely.box([0, 2.5], 0, [0.5, 3], 1)).all()


@pytest.mark.parametrize(
    ("dimension", "options"),
    [
        (1, {}),
        (2, {"domain": FRAME}),
        (2, {"cost": "bilinear", "outside": -0.3}),
        (2, {"cost": "(x1-y1)^2 + 3*(x2-y2)^2"}),
        (3, {"domain": OCTAHEDRON, "engine": "voro"}),
    ],
)
def test_the_divergence_theorem_holds_for_each_cell(dimension, options):
    sites = np.random.default_rng(0).random((12, dimension))
    potentials = -np.square(sites).sum(axis=1) / 2 * (options.get("cost") == "bilinear")
    diagram = gn.power_diagram(sites, potentials, **options)
    site, neighbor, _, size, normal = diagram.facets
    assert np.abs([np.bincount(site, size * n) for n in normal.T]).max() < 1e-9
    assert np.column_stack([site, neighbor])[site < neighbor].tolist() == diagram.neighbors.tolist()
    assert size[site < neighbor] == pytest.approx(diagram.border_sizes)
    if options.get("domain") is FRAME:
        assert size[neighbor < 0].sum() == pytest.approx(FRAME.length)


def test_an_empty_cell_has_no_faces_and_no_shape():
    diagram = gn.power_diagram([[0.2] * 3, [0.7] * 3], [0, -9], periodic=True)
    assert diagram.facets.site.tolist() == [0] * 6
    assert diagram.whole_cells[1][0].shape == (0, 3) and diagram.whole_cells[1][1] == []


def test_a_whole_disc():
    diagram = gn.power_diagram([[0, 0]], [0.04], periodic=True, outside=0)
    assert diagram.whole_cells[0].area == pytest.approx(0.04 * np.pi, rel=1e-3)


@pytest.mark.parametrize(
    "options", [{"cost": "euclidean"}, {"outside": 1}, {"outside": 1, "domain": FRAME}]
)
def test_curved_borders_have_no_table(options):
    with pytest.raises(gn.InputError, match="flat borders"):
        _ = gn.power_diagram([[0.2, 0.1], [0.7, 0.9]], **options).facets


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_locate_takes_a_grid_of_points(dimension):
    rng = np.random.default_rng(0)
    sites, points = rng.random((200, dimension)), rng.random((20, 30, 10, dimension))
    diagram = gn.power_diagram(sites, periodic=True)
    assert (diagram.locate(points + 2) == cKDTree(sites, boxsize=1).query(points)[1]).all()
    assert diagram.locate(points[:2, :1].tolist()).shape == (2, 1, 10)
    assert diagram.locate(points[:0]).shape == (0, 30, 10)
    with pytest.raises(gn.InputError, match="shape"):
        diagram.locate(np.zeros((3, 3, 4)))
