"""Polytopes and parallelepipeds, which may be periodic."""

import pickle
from fractions import Fraction as F

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from support.kkt import assert_kkt
from support.oracles import assert_same_cells
from support.solids import FCC, OCTAHEDRON, assert_same_facets, assert_whole

import geonest as gn
from geonest._checker.arithmetic import to_float
from geonest._checker.geometry.hull import hull_of
from geonest._numerics.exact import Numbers

SIMPLEX = gn.Polytope([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])


@pytest.mark.parametrize("seed", range(20))
def test_the_hull_is_qhulls(seed):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 4, (40, 3)) * 1.0 if seed % 2 else rng.normal(size=(200, 3))
    hull, reference = hull_of(map(tuple, Numbers(points.copy()).exact)), ConvexHull(points)
    assert {tuple(map(to_float, x)) for x in hull.corners} == {
        *map(tuple, points[reference.vertices])
    }
    assert len(hull.faces) == len(np.unique(reference.equations.round(9) + 0.0, axis=0))
    volume = gn.power_diagram([[0, 0, 0]], domain=gn.Polytope(points), engine="exact").masses()
    assert float(volume[0]) == pytest.approx(reference.volume)


def test_a_ball_with_many_corners():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(1500, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    ball, reference = gn.Polytope(points), ConvexHull(points)
    diagram = gn.solve(gn.Transport(rng.random((300, 3)), domain=ball)).diagram
    assert diagram.masses() == pytest.approx(reference.volume / 300, abs=1e-13)
    assert diagram.facets.size[diagram.facets.neighbor < 0].sum() == pytest.approx(reference.area)
    assert (diagram.locate(points) >= 0).all() and (diagram.locate(points * (1 + 1e-14)) < 0).all()
    with pytest.raises(gn.InputError, match="over 1000 corners"):
        gn.power_diagram([[0, 0, 0]], domain=ball, engine="exact")


def test_a_density_need_only_be_positive_on_the_polytope():
    problem = gn.Transport([[0, 0, 0]], density="1 - x - y - z", domain=SIMPLEX)
    assert F(1, 5) in gn.certify(problem, 20).value  # three times 2! / 6!, over 1 / 4!
    with pytest.raises(gn.InputError, match="negative"):
        gn.Transport([[0, 0, 0]], density="0.999 - x - y - z", domain=SIMPLEX)


def test_a_ball_in_a_corner():
    diagram = gn.power_diagram([[0, 0, 0]], [0.25], domain=SIMPLEX, outside=0)
    assert diagram.masses() == pytest.approx([np.pi / 48], abs=1e-15)


@pytest.mark.parametrize("engine", ["compiled", "exact", "voro"])
def test_one_site_in_the_face_centred_cell_is_a_rhombic_dodecahedron(engine):
    diagram = gn.power_diagram([[0.3, 0.1, 0.2]], domain=FCC, periodic=True, engine=engine)
    assert diagram.masses().astype(float) == pytest.approx([2])
    assert diagram.facets.size == pytest.approx([np.sqrt(0.5)] * 12)
    assert not diagram.facets.neighbor.any() and not len(diagram.neighbors)
    ((vertices, faces),) = diagram.whole_cells
    assert (len(vertices), list(map(len, faces))) == (14, [4] * 12)
    assert vertices.mean(axis=0) == pytest.approx([0.3, 0.1, 0.2])


@pytest.mark.parametrize(
    ("change", "count"),
    [
        ([[1, 0], [2000, 1]], 1),
        ([[13, 8], [8, 5]], 30),
        ([[1, 0, 0], [30, 1, 0], [-7, 12, 1]], 1),
        ([[1, 0, 0], [9, 1, 0], [-7, 5, 1]], 40),
    ],
)
def test_a_very_skew_basis_of_a_lattice_gives_the_cells_of_the_plain_one(change, count):
    sites = np.random.default_rng(0).random((count, len(change)))
    plain = gn.power_diagram(sites, periodic=True)
    skew = gn.power_diagram(sites, domain=gn.Parallelepiped(change), periodic=True)
    assert skew.masses() == pytest.approx(plain.masses(), abs=skew.mass_error().max())

    def rows(facets, basis):
        return sorted(
            np.column_stack([facets.site, facets.neighbor, facets.shift @ basis]).tolist()
        )

    assert rows(skew.facets, change) == rows(plain.facets, np.eye(len(change)))
    assert_whole(skew, np.array(change), 1e-9)
    points = np.random.default_rng(1).normal(size=(100, len(change))) * 9
    assert skew.locate(points).tolist() == plain.locate(points).tolist()


def test_a_cell_far_from_the_origin():
    cell = gn.Parallelepiped([[0.1, 0.2], [0.7, -0.1]], [1e6 + 0.1, -3e5])
    sites = cell.origin + np.random.default_rng(0).random((6, 2))
    assert_same_facets(*assert_same_cells(sites, domain=cell, periodic=True))


@pytest.mark.parametrize("setting", [{"domain": OCTAHEDRON}, {"domain": FCC, "periodic": True}])
def test_every_problem_solves(setting):
    sites = np.random.default_rng(0).random((30, 3))
    volume = gn.power_diagram(sites, **setting).masses().sum()
    for problem in [
        gn.Transport(sites, [volume / 90] * 30, partial=True, **setting),
        gn.Congestion(sites, energy=None, capacities=0.04, **setting),
        gn.Congestion(sites, outside=0.02, **setting),
        gn.Congestion(sites, interaction=np.eye(30), **setting),
        gn.Barycenter(sites, [1, "1 + x", "1 + z^2"], domain=setting["domain"]),
    ]:
        assert_kkt(gn.solve(pickle.loads(pickle.dumps(problem))))


@pytest.mark.parametrize("domain", [None, gn.Parallelepiped([[1, 0], [1.5, 0.8]], [-1, 2])])
def test_optimised_periodic_sites_lie_in_the_domain(domain):
    sites = np.random.default_rng(0).normal(size=(12, 2)) * 5
    problem = gn.Transport(sites, domain=domain, periodic=True)
    moved = gn.optimize_sites(problem, fixed=np.arange(12) == 0).problem.sites
    assert moved[0].tolist() == sites[0].tolist()
    assert (gn.power_diagram([[0, 0]], domain=domain).locate(moved[1:]) == 0).all()


def test_domains_read_back():
    sites = [[0, 0, 0]]
    assert (
        len(gn.Transport(sites, domain=gn.Polytope([*OCTAHEDRON.points, [0.5] * 3])).domain.points)
        == 6
    )
    assert gn.Transport(sites, domain=FCC).domain.vectors.tolist() == FCC.vectors.tolist()
    assert gn.Transport([[0, 0]], domain=gn.Parallelepiped([[2, 0], [1, 3]])).domain.area == 6
    assert gn.Hedonic(sites, [1, 1], domain=[FCC, OCTAHEDRON]).domain[1].points.shape == (6, 3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gn.Polytope([[0, 0, 0], [1, 0, 0], [0, 1, 1], [1, 1, 1]]), "flat"),
        (lambda: gn.Polytope([[0, 0], [1, 1], [2, 2]]), "flat"),
        (lambda: gn.Polytope(np.eye(3)), "at least 4"),
        (lambda: gn.Polytope(np.eye(5)), "2 or 3 columns"),
        (lambda: gn.Parallelepiped([[1, 2], [2, 4]]), "flat"),
        (lambda: gn.Parallelepiped(np.eye(3)[:2]), r"\(2, 2\) or \(3, 3\)"),
        (lambda: gn.Parallelepiped(np.eye(2), [1e20, 0]), "flat"),
        (lambda: gn.Parallelepiped(np.eye(2), [0, np.nan]), "finite"),
        (lambda: gn.Transport([[0, 0]], domain=FCC), "3 dimensions, but the sites have 2"),
        (lambda: gn.Transport([[0, 0, 0]], domain=np.eye(4)[:, :3]), "give a Polytope"),
        (lambda: gn.Transport([[0, 0, 0]], domain=SIMPLEX, periodic=True), "Parallelepiped"),
        (lambda: gn.Transport([[0, 0, 0], [1, 1, 2]], domain=FCC, periodic=True), "duplicates"),
        (lambda: gn.Transport([[1e13, 0, 0]], domain=FCC, periodic=True), "2\\^40 periods"),
        (
            lambda: gn.Transport(
                [[0, 0]], domain=gn.Parallelepiped([[1, 0], [1e8, 1]]), periodic=True
            ),
            "so skew",
        ),
        (lambda: gn.solve(gn.Transport(np.eye(3), domain=SIMPLEX), "nested_newton"), "a box"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(gn.InputError, match=message):
        make()
