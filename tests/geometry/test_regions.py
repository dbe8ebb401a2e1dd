"""Diagrams on any polygon, and integrals of pictures and meshes."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import shapely
from scipy.spatial import Delaunay
from support.oracles import assert_masses, assert_partition
from support.regions import ELL, FRAME, ISLANDS, random_density, random_region, random_sites

import geonest as gn

ENGINES = ["compiled", "exact"]
PAIR = [[0.25, 0.5], [0.75, 0.5]]
SQUARE_MESH = [[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 3, 2]]


def dense(jacobian, n):
    if not isinstance(jacobian, dict):
        return jacobian.toarray()
    return np.array([[float(jacobian.get((i, j), 0)) for j in range(n)] for i in range(n)])


@pytest.mark.parametrize("seed", range(120))
def test_engines_agree(seed):
    rng = np.random.default_rng(seed)
    options = {"domain": random_region(rng), "cost": "bilinear" if seed % 7 == 0 else "quadratic"}
    density, sites = random_density(rng), random_sites(rng, rng.integers(1, 14))
    n, potentials = len(sites), rng.integers(0, 2, len(sites)) / 16
    assert_partition(sites, potentials, (1, density), **options)
    fast, exact = (gn.power_diagram(sites, potentials, engine=e, **options) for e in ENGINES)
    close = {"rtol": 0, "atol": 1e-13}
    np.testing.assert_allclose(
        dense(fast.jacobian(density), n), dense(exact.jacobian(density), n), **close
    )
    np.testing.assert_allclose(
        fast.transport_costs(density), exact.transport_costs(density).astype(float), **close
    )
    heavy = fast.masses(density) > 1e-3
    np.testing.assert_allclose(
        fast.centroids(density)[heavy], exact.centroids(density)[heavy].astype(float), **close
    )
    points = rng.random((20, 2))
    assert fast.locate(points).tolist() == exact.locate(points).tolist()
    assert repr(fast) == repr(exact)


@pytest.mark.parametrize("seed", range(10))
def test_masses_are_shapelys_areas_of_cells_in_pixels(seed):
    rng = np.random.default_rng(seed)
    values, region = rng.random((5, 7)), random_region(rng) or ELL
    sites = rng.random((9, 2))
    cells = shapely.get_parts(
        shapely.voronoi_polygons(
            shapely.multipoints(sites), extend_to=shapely.box(-2, -2, 3, 3), ordered=True
        )
    )
    rows, columns = np.indices(values.shape).reshape(2, -1)
    pixels = shapely.box(
        columns / 5 - 0.2, 0.9 - (rows + 1) / 5, (columns + 1) / 5 - 0.2, 0.9 - rows / 5
    )
    areas = shapely.area(shapely.intersection(shapely.intersection(cells, region)[:, None], pixels))
    diagram = gn.power_diagram(sites, domain=region)
    picture = gn.Pixels(values, extent=(-0.2, -0.1, 1.2, 0.9))
    np.testing.assert_allclose(diagram.masses(picture), areas @ values.ravel(), rtol=0, atol=1e-14)
    assert shapely.area(diagram.polygons ^ shapely.intersection(cells, region)).max() < 1e-14


def test_a_mesh_of_a_linear_function_is_that_polynomial():
    rng = np.random.default_rng(0)
    points = np.vstack([SQUARE_MESH[0], rng.integers(1, 1024, (300, 2)) / 1024])
    triangles = Delaunay(points).simplices
    triangles[::2] = triangles[::2, ::-1]
    mesh, sites = gn.Mesh(points, triangles, 1 + points @ [2, 3]), rng.random((12, 2))
    exact = gn.power_diagram(sites, engine="exact")
    assert exact.masses(mesh).tolist() == exact.masses("1 + 2*x + 3*y").tolist()
    assert exact.jacobian(mesh) == exact.jacobian("1 + 2*x + 3*y")
    assert_masses(gn.power_diagram(sites).masses(mesh), exact.masses("1 + 2*x + 3*y"))


def test_large_pictures_and_cells_with_many_edges():
    rng, angles = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 60, endpoint=False)
    sites = np.vstack([[0.5, 0.5], 0.5 + 0.4 * np.column_stack([np.cos(angles), np.sin(angles)])])
    assert_partition(sites, densities=[gn.Pixels(rng.random((70, 90)))], domain=ELL)
    flat, diagram = gn.Pixels(np.full((700, 900), 3)), gn.power_diagram(rng.random((3000, 2)))
    np.testing.assert_allclose(diagram.masses(flat), diagram.masses(3), rtol=0, atol=4e-15)
    assert abs(diagram.jacobian(flat) - diagram.jacobian(3)).max() < 1e-9


@pytest.mark.parametrize("engine", [*ENGINES, "voro"])
def test_a_cell_may_be_in_several_parts(engine):
    diagram = gn.power_diagram([[0.5, 0.25], [0.5, 0.75]], domain=ISLANDS, engine=engine)
    assert [cell.geom_type for cell in diagram.polygons] == ["MultiPolygon"] * 2
    assert diagram.masses().astype(float) == pytest.approx([0.25, 0.25])
    assert diagram.locate([[0.5, 0.5], [0.1, 0.9]]).tolist() == [-1, 1]


@pytest.mark.parametrize("engine", ENGINES)
def test_cells_meet_only_within_the_domain(engine):
    apart = gn.power_diagram(PAIR, domain=ISLANDS, engine=engine)
    assert len(apart.neighbors) == 0
    assert not dense(apart.jacobian(), 2).any()
    around = [[0.3, 0.3], [0.3, 0.7], [0.7, 0.7], [0.72, 0.3]]
    assert len(gn.power_diagram(around, engine=engine).neighbors) == 5
    diagram = gn.power_diagram(around, domain=FRAME - shapely.box(0.4, 0, 0.6, 0.5), engine=engine)
    assert diagram.neighbors.tolist() == [[0, 1], [1, 2], [2, 3]]
    assert diagram.nested


@pytest.mark.parametrize(
    ("lead", "meet"), [(0.25, False), (0.25 + 2**-54, True), (0.25 - 2**-55, False)]
)
def test_a_border_within_an_ulp_of_the_boundary(lead, meet):
    diagram = gn.power_diagram(PAIR, [lead, 0], domain=ISLANDS)
    assert len(diagram.neighbors) == meet
    assert_partition(PAIR, [lead, 0], domain=ISLANDS)


@pytest.mark.parametrize("engine", ENGINES)
def test_where_the_density_jumps_the_jacobian_takes_the_mean(engine):
    jacobian = gn.power_diagram(PAIR, engine=engine).jacobian(gn.Pixels([[1, 5]]))
    assert dense(jacobian, 2).tolist() == [[3, -3], [-3, 3]]


def test_map_coordinates_and_either_orientation():
    rng, corner = np.random.default_rng(0), np.array([512345.678, 4812345.678])
    city = shapely.transform(FRAME - shapely.Point(1, 1).buffer(0.2), lambda p: corner + 900 * p)
    picture = gn.Pixels(rng.random((9, 7)), (*(corner - 50), *(corner + 1000)))
    sites = corner + 900 * rng.random((15, 2))
    for domain in (city, city.reverse(), shapely.force_3d(city, 7), city.__geo_interface__):
        assert_partition(sites, densities=(1, "x", picture), domain=domain)
    assert gn.power_diagram(sites, domain=city).masses().sum() == pytest.approx(
        city.area, rel=1e-12
    )


def test_text_keeps_its_digits():
    wkt = """POLYGON ((0 0, 0.3 0, 0.3 0.1, 0.1 0.1, 0.1 0.3, 0 0.3, 0 0),
                      (0.01 0.01, 0.02 0.01, 0.01 0.02, 0.01 0.01))"""
    diagram = gn.power_diagram([[0, 0]], domain=wkt, engine="exact")
    assert diagram.masses()[0] == Fraction("0.05") - Fraction("0.00005")
    picture = gn.Pixels([["0.1", Fraction(1, 3)]], extent=("0", "0", "0.2", "0.1"))
    assert diagram.masses(picture)[0] == Fraction("0.000995") + Fraction(1, 300)


def test_a_hole_may_touch_the_outline():
    domain = shapely.Polygon(
        [(0, 0), (1, 0), (1, 1), (0, 1)], [[(0.5, 0), (0.75, 0.5), (0.25, 0.5)]]
    )
    assert gn.power_diagram(PAIR, domain=domain, engine="exact").masses().tolist() == [0.4375] * 2


def test_they_pickle():
    problem = gn.Hedonic(
        PAIR, [gn.Pixels([[1, 2]]), gn.Mesh(*SQUARE_MESH, [1, 2, 3, 4])], domain=FRAME
    )
    solution = gn.solve(problem)
    copy = pickle.loads(pickle.dumps(solution))
    assert copy.value == solution.value
    assert gn.solve(copy.problem).potentials.tolist() == solution.potentials.tolist()


def test_the_callers_arrays_are_copied():
    values = np.ones((2, 2), np.float32)
    picture, mask = gn.Pixels(values), gn.Pixels(values > 0)
    values[:] = 7
    assert gn.power_diagram(PAIR).masses(picture).tolist() == [0.5, 0.5]
    assert gn.power_diagram(PAIR).masses(mask).tolist() == [0.5, 0.5]


def ring(*points):
    return {"type": "Polygon", "coordinates": [points]}


def parts(*rings):
    return {"type": "MultiPolygon", "coordinates": [[points] for points in rings]}


TINY = Fraction(1, 10**40)


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        (shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), r"Self-intersection\[0.5 0.5\]"),
        (shapely.MultiPolygon([ELL, shapely.box(0.2, 0.2, 2, 2)]), "Self-intersection"),
        (shapely.Polygon(ELL.exterior, [shapely.box(2, 2, 3, 3).exterior]), "Hole lies outside"),
        (ring(*SQUARE_MESH[0], *SQUARE_MESH[0]), "not a valid polygon"),
        (ring([0, 0], [2, 0], [1, 0], [3, 0], [0, 1]), "not a valid polygon"),
        # A loop that float64 cannot see, which would count some area twice.
        (ring([0, 0], [1 + TINY, 0], [1 + TINY, TINY], [1, -TINY], [1, 1]), "too fine|not a valid"),
        (ring([0, 1], [1, 1], [1, 2], [0.5, 1 + TINY], [0, 2]), "Self-intersection"),
        (ring([0, 0], [3, 1], [3, 2], [1, Fraction(1, 3) - TINY], [0, 2]), "too fine|not a valid"),
        (ring([0, 0], [10, 1], [10, 2], [1, Fraction(1, 10) - TINY], [0, 2]), "too fine"),
        (
            parts(
                [[0, 0], [3, 0], [3, 1]],
                [
                    [Fraction(3, 10), Fraction(1, 10)],
                    [Fraction(23, 10), Fraction(23, 30) - Fraction(1, 10**20)],
                    [Fraction(29, 10), Fraction(29, 30)],
                    [Fraction(3, 10), 2],
                ],
            ),
            "too fine",
        ),
        (
            parts([[-0.1, -0.3], [0.1, 0.3], [-0.5, 0.5]], [[-1e-40, 0], [1, -1], [1, 0]]),
            "too fine",
        ),
        (parts([[0, 0], [1, 0], [0, 1]], [[1, 1], [1, 0], [0, 1]]), "merge its parts"),
        ([[0, 0], [1, 0], [0, 1]], "one shapely Polygon"),
        ([ELL, FRAME], "one shapely Polygon"),
        (ring([0, 0], [1, 0], [np.nan, 1]), r"domain\[2, 0\] = nan"),
        (ring("00", "10", "01"), "not valid GeoJSON"),
        ({"type": "Polygon"}, "not valid GeoJSON"),
        (shapely.Polygon(), "empty"),
        ("POLYGON EMPTY", "empty"),
        (shapely.LineString(PAIR), "not a LineString"),
        ("POINT (0 0)", "must be a POLYGON"),
        ("POLYGON ((0 0, 1 0, 0 1))", "not valid WKT"),
        ("POLYGON " + "(" * 10**5, "must be a POLYGON"),
        (shapely.Polygon(gn.curves.parabola(100_001)), "limit is 100000"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_bad_domains(domain, message):
    with pytest.raises(gn.InputError, match=message):
        gn.power_diagram(PAIR, domain=domain)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gn.Pixels([[1, 2], [-3, 4]]), r"array\[1, 0\] = -3.0 is negative"),
        (lambda: gn.Pixels([[1, "-1e-999"]]), r"array\[0, 1\] .* is negative"),
        (lambda: gn.Pixels(np.array([[1, np.nan]])), r"array\[0, 1\] = nan"),
        (lambda: gn.Pixels(np.ones((4, 4, 3)), (0, 0, 1, 1)), "one value for each pixel"),
        (lambda: gn.Transport(PAIR, density=gn.Pixels(np.ones((4, 4, 3)))), "for colours"),
        (lambda: gn.Pixels([[]]), "empty"),
        (lambda: gn.Pixels(np.broadcast_to(1.0, (10**5, 10**5))), "limit"),
        (lambda: gn.Pixels([[1]], (0, 1, 0, 1)), "extent .* is flat or reversed"),
        (lambda: gn.Mesh(*SQUARE_MESH, [1, 1, -1, 1]), r"values\[2\] = -1.0 is negative"),
        (lambda: gn.Mesh(*SQUARE_MESH, [1, np.nan, 1, 1]), r"values\[1\] = nan"),
        (lambda: gn.Mesh(*SQUARE_MESH, [1, 1, 1]), r"values must have shape \(4,\)"),
        (lambda: gn.Mesh(SQUARE_MESH[0], [[2, 3, 4]], [1] * 4), r"triangles\[0, 2\] = 4"),
        (lambda: gn.Mesh(SQUARE_MESH[0], [[0, 1, 2], [1, 0, 3]], [1] * 4), "overlap"),
        (lambda: gn.Transport(PAIR, density=gn.Mesh(PAIR, [[0, 1, 1]], [1, 1])), "flat"),
        (lambda: gn.Transport(PAIR, density=np.ones((3, 3))), "Pixels"),
        (lambda: gn.Transport(PAIR, density=gn.Pixels([[0, 0]])), "zero"),
        (lambda: gn.Transport(PAIR, density=gn.Pixels([[0, 1], [0, 0]]), domain=ELL), "zero"),
        (lambda: gn.Transport(PAIR, density="x + y - 0.1", domain=ELL), "negative at"),
    ],
)
def test_bad_densities(make, message):
    with pytest.raises(gn.InputError, match=message):
        make()


def test_a_density_may_be_negative_in_a_hole():
    problem = gn.Transport(PAIR, density="(x - 0.5)^2 + (y - 0.5)^2 - 0.05", domain=FRAME)
    assert gn.solve(problem).potentials == pytest.approx([0, 0], abs=1e-15)


def test_measured_densities_bring_their_own_domain():
    picture = gn.Pixels([[1, 3]], extent=(10, 10, 14, 11))
    solution = gn.solve(gn.Transport([[11, 10], [13, 10]], [1, 3], density=picture))
    assert [cell.bounds for cell in solution.diagram.polygons] == [
        (10, 10, 12, 11),
        (12, 10, 14, 11),
    ]


def test_the_hull_of_a_mesh_loses_no_sliver():
    mesh = gn.Mesh(
        [[-0.1, -0.3], [1e-35, 0], [0.1, 0.3], [-0.5, 0.5]], [[0, 1, 3], [1, 2, 3]], [1] * 4
    )
    own, wide = (
        gn.certify(gn.Transport(PAIR, density=mesh, domain=domain), 50).value
        for domain in (None, (-1, -1, 1, 1))
    )
    assert own.lower <= wide.upper and wide.lower <= own.upper


@pytest.mark.parametrize("seed", range(6))
def test_regions_that_touch_themselves_all_over(seed):
    """Shapely's own triangulation fails on some of these."""
    rng = np.random.default_rng(seed)
    i, j = np.nonzero(rng.random((30, 30)) < 0.65)
    region = shapely.union_all(shapely.box(i, j, i + 1, j + 1))
    region = shapely.transform(region, lambda p: p @ [[1, seed % 2], [-(seed % 3), 2]])
    diagram = gn.power_diagram(30 * rng.random((4, 2)), domain=region, engine="exact")
    assert diagram.masses().sum() == region.area
    assert_partition(diagram.sites, domain=region)


def test_a_region_that_shapely_fails_to_triangulate(monkeypatch):
    for wrong in (lambda shape: shapely.delaunay_triangles(shape), lambda _: shapely.from_wkt("?")):
        monkeypatch.setattr(shapely, "constrained_delaunay_triangles", wrong)
        assert gn.power_diagram(PAIR, domain=ELL, engine="exact").masses().tolist() == [0.5, 0.25]
