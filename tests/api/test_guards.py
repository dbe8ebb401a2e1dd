"""Slips in ordinary use get a message that names their cause."""

import io
import json
import warnings

import numpy as np
import pytest
import shapely
from scipy.spatial import Delaunay

import geonest as gn
from geonest._io.cli import main

SITES = [[0.25, 0.25], [0.75, 0.25], [0.5, 0.75]]


def layer(geometries, epsg):
    return {
        "type": "FeatureCollection",
        "crs": {"type": "name", "properties": {"name": f"EPSG:{epsg}"}},
        "features": [{"type": "Feature", "properties": {}, "geometry": g} for g in geometries],
    }


def points(coordinates, epsg):
    return layer([{"type": "Point", "coordinates": c} for c in coordinates], epsg)


def region(x0, y0, x1, y1, epsg):
    ring = [[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]]
    return layer([{"type": "Polygon", "coordinates": [ring]}], epsg)


def complaints(action):
    """The input warnings and the input error that an action gives, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            action()
        except gn.InputError as error:
            return str(error)
    return " ".join(str(w.message) for w in caught if w.category is gn.InputWarning)


@pytest.fixture
def pyplot():
    pytest.importorskip("matplotlib").use("Agg")
    import matplotlib.pyplot as plt

    yield plt
    plt.close("all")


def test_a_forgotten_periodic_box_gives_the_warning_that_a_plain_box_gives():
    sites = 100 * np.random.default_rng(0).random((50, 3))
    assert "domain" in complaints(lambda: gn.Transport(sites))
    assert "domain" in complaints(lambda: gn.Transport(sites, periodic=True))


def test_an_approximation_prints_briefly():
    bell = gn.approximate(lambda x, y: np.exp(-10 * ((x - 0.5) ** 2 + (y - 0.5) ** 2)))
    assert len(repr(bell)) < 500


def test_the_titles_of_a_hedonic_figure_lie_within_it(pyplot):
    axes = gn.solve(gn.Hedonic(gn.curves.line(4), [1, "4*x1*x2"])).plot()
    figure = axes[0].figure
    figure.savefig(io.BytesIO(), format="png")
    assert all(ax.title.get_window_extent().y1 <= figure.bbox.y1 for ax in axes)


@pytest.mark.slow
def test_a_plot_of_many_round_cells_does_not_single_out_a_few_sites(pyplot):
    from matplotlib.collections import PathCollection

    density = gn.Pixels([[1, 1, 1, 1], [1, 0.1, 0.1, 1], [1, 1, 1, 1]])
    first = gn.solve(gn.Transport(np.random.default_rng(0).random((4000, 2)), density=density))
    ax = gn.solve(first.problem.with_sites(first.centroids)).plot()
    drawn = sum(len(c.get_offsets()) for c in ax.collections if isinstance(c, PathCollection))
    assert drawn == 0


def test_the_value_in_an_answer_is_judged_and_other_numbers_are_listed(tmp_path, capsys):
    (tmp_path / "p.toml").write_text(f'problem = "transport"\nsites = {SITES}\n')
    solution = gn.solve(gn.Transport(SITES))
    for factor, code in [(1, 0), (10, 1)]:
        answer = {"potentials": solution.potentials.tolist(), "value": factor * solution.value}
        (tmp_path / "a.json").write_text(json.dumps(answer | {"gap": 0.5}))
        assert main(["check", str(tmp_path / "p.toml"), str(tmp_path / "a.json")]) == code
        assert "not judged: gap" in capsys.readouterr().out


def test_different_reference_systems_are_refused(tmp_path):
    sites, domain = points([[-84.4, 33.7], [-81.1, 32.1]], 4326), region(0, 0, 3, 3, 26916)
    message = "CRS 'EPSG:26916' and 'EPSG:4326': project"
    with pytest.raises(gn.InputError, match=message):
        gn.Transport(sites, domain=domain)
    (tmp_path / "s.geojson").write_text(json.dumps(sites))
    keys = {"problem": "transport", "sites": "s.geojson", "domain": domain}
    (tmp_path / "p.json").write_text(json.dumps(keys))
    with pytest.raises(gn.InputError, match=message):
        gn.load(tmp_path / "p.json")


@pytest.mark.parametrize(
    "name", ["urn:ogc:def:crs:EPSG::26916", "http://www.opengis.net/def/crs/EPSG/0/26916"]
)
def test_one_system_under_two_names(name):
    sites = points([[1, 1], [2, 2]], 0) | {"crs": {"type": "name", "properties": {"name": name}}}
    assert not complaints(lambda: gn.Transport(sites, domain=region(0, 0, 3, 3, 26916)))


@pytest.mark.parametrize("code", [4326, 4277])
def test_degrees_give_a_warning(code):
    sites, domain = points([[10.2, 60.2], [10.8, 60.7]], code), region(10, 60, 11, 61, code)
    with pytest.warns(gn.InputWarning, match="in degrees"):
        gn.Transport(sites, domain=domain)


def test_shapes_as_a_density_and_pairs_as_a_box():
    with pytest.raises(gn.InputError, match="layer of shapes"):
        gn.Transport(SITES, density=shapely.box(0, 0, 1, 1))
    with pytest.raises(gn.InputError, match="not a list of pairs"):
        gn.Transport([[1, 2, 3], [4, 5, 6]], domain=[(0, 10)] * 3)


@pytest.mark.parametrize("seed", range(40))
def test_triangles_are_refused_just_if_they_overlap(seed):
    rng = np.random.default_rng(seed)
    nodes = np.unique(rng.integers(0, 7, (25, 2)), axis=0)
    triangles = Delaunay(nodes).simplices
    triangles = np.vstack([triangles[rng.random(len(triangles)) < 0.3], [[0, 1, 2]]])
    triangles[-1] += len(nodes)
    nodes = np.vstack([nodes, rng.integers(0, 6, 2) + np.array([[0, 0], [1, 0], [0, 1]])])
    shapes = shapely.polygons(nodes[triangles])
    is_overlapping = shapely.area(shapes).sum() > shapely.union_all(shapes).area + 1e-9
    said = complaints(lambda: gn.Mesh(nodes / 10, triangles, np.ones(len(nodes)), at="points"))
    assert ("overlap" in said) == is_overlapping


def test_a_saved_mesh_opens_although_its_triangles_overlap(tmp_path):
    nodes = [[0, 0], [1, 0], [0, 1], [0.125, 0.125], [0.625, 0.125], [0.125, 0.625]]
    mesh = {"points": nodes, "triangles": [[0, 1, 2], [3, 4, 5]], "values": [1] * 6}
    problem = {"problem": "transport", "sites": [[0, 0]], "density": mesh}
    saved = {"format": "geonest", "version": 1, "kind": "problem", "problem": problem}
    (tmp_path / "p.json").write_text(json.dumps(saved))
    (density,) = gn.load(tmp_path / "p.json").densities
    assert gn.power_diagram([[0, 0]]).masses(density) == pytest.approx([0.625])


def test_values_that_fit_both_points_and_triangles():
    nodes = [[0, 0], [1, 0], [0, 1], [0.25, 0.25], [0.5, 0.25]]
    mesh = nodes, Delaunay(nodes).simplices, [1, 0, 0, 0, 0]
    with pytest.warns(gn.InputWarning, match="at='triangles'"):
        gn.Mesh(*mesh)
    areas = shapely.area(shapely.polygons(np.array(nodes)[mesh[1]]))
    expected = {"points": areas[(mesh[1] == 0).any(axis=1)].sum() / 3, "triangles": areas[0]}
    for at, mass in expected.items():
        assert gn.power_diagram([[0, 0]]).masses(gn.Mesh(*mesh, at=at)) == pytest.approx([mass])
