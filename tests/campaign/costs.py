"""Costs that are formulas: curved cells beside cells that are known, and solves of every kind."""

import re
import warnings
from unittest import mock

import numpy as np
import pytest
import shapely
import sympy
from support.kkt import assert_kkt

import geonest as gn
from geonest import nestedness
from geonest._geometry.curved import diagram as curved
from geonest._util import data_of

from . import generators, markets, outside, priced
from .generators import pick

SQUARES = "(x1-y1)^2+(x2-y2)^2"
DISGUISES = [f"sqrt((1+{SQUARES})^2)-1", f"exp(log(1+{SQUARES}))-1", "abs(x1-y1)^2+abs(x2-y2)^2"]
DISTANCES = [
    "euclidean",
    "euclidean",
    "((x1-y1)^4+(x2-y2)^4)^(1/4)",
    "(x1-y1)^4+(x2-y2)^4",
    f"({SQUARES})^(3/4)",
    f"sqrt(1+9*({SQUARES}))",
    f"log(1+5*({SQUARES}))",
    "abs(x1-y1)^3+abs(x2-y2)^1.5",
    f"(1+y1^2)*({SQUARES})",  # the borders are circles, and cells may have holes
    f"(2+sin(5*x1)*cos(4*x2))*sqrt({SQUARES})",
]
WAVY = [f"-exp(-8*({SQUARES}))", "-cos(7*(x1-y1))-cos(5*(x2-y2))+x1*y2"]
SCALAR = [
    "-x1*y-x2*y^2/8+x1^2*x2*y/10",
    "-exp(x1*y)-x2*y",
    "(x1+x2^2/2-y)^2",
    "sqrt((x1-2*y)^2+(x2+1)^2)",
    "-y*sqrt(1+x1^2+x2)+y^2*x2/20",
]
STEEP = ["-x1^(y/2+1/4)*x2^(3/4-y/2)", "-sqrt(x1*y)-x2*y^2", "-(sqrt(x1*y)+sqrt(x2))^2"]


def _density(rng):
    sampled = [gn.Pixels(generators.picture(rng)), gn.Mesh(*generators.mesh(rng), at="points")]
    return pick(rng, [*generators.POLYNOMIALS[:6], "(2*x-1)^12", "x^16*y^16", *sampled, *sampled])


def _assert_within_the_error(diagram, density, expected, other_error, total):
    """Returns the largest error, and the largest share of its estimate that it uses."""
    errors, estimate = np.abs(diagram.masses(density) - expected), diagram.mass_error(density)
    shares = errors / (estimate + other_error + 1e-300)
    assert shares.max() <= 1, f"an error of {errors[shares.argmax()]:.1e} exceeds its estimate"
    return {"error": errors.max() / (total or 1), "share of the estimate": shares.max()}


def _assert_polygons(diagram, domain):
    polygons = diagram.polygons
    width = np.ptp(np.reshape(getattr(domain, "bounds", domain), (2, 2)), axis=0).max()
    assert shapely.is_valid(polygons).all()
    allowed = 1e-6 * width * (shapely.length(polygons) + width)
    assert (np.abs(shapely.area(polygons) - diagram.masses()) <= allowed).all()
    assert shapely.coverage_is_valid(polygons)


def disguised(seed):
    """The quadratic cost, forced onto the curved path."""
    rng = np.random.default_rng(seed)
    n, cost, density = pick(rng, [1, 2, 3, 4, 9, 16, 40]), pick(rng, DISGUISES), _density(rng)
    sites = generators.sites(rng, n)
    domain = pick(rng, [(0, 0, 1, 1), generators.region(rng)])
    if rng.random() < 0.15:
        sites, domain, density = sites[:, :1] + 1e-3 * rng.random((n, 1)), (0, 1), "1+x^3"
        cost = re.sub(r"\+(abs)?\(x2-y2\)\^2", "", cost)
    v = pick(rng, [0, 0, 1e-9, 0.02, 0.3]) * rng.random(n)
    if rng.random() < 0.3 and getattr(domain, "area", 1) > 0.01:
        v = gn.solve(gn.Transport(sites, generators.masses(rng, n), domain=domain)).potentials
    options = {"domain": domain, "outside": pick(rng, [None, None, 1 / 16, 0.01])}
    diagram, known = (gn.power_diagram(sites, v, cost=c, **options) for c in (cost, "quadratic"))
    total = abs(gn.power_diagram(sites[:1], domain=domain).masses(density)[0])
    masses = known.masses(density)
    figures = _assert_within_the_error(diagram, density, masses, known.mass_error(density), total)
    reach = 1 + np.abs(sites).max() + np.abs(getattr(domain, "bounds", domain)).max()
    slack = 10 * diagram.mass_error(density).max() + 1e-12 * total
    costs = diagram.transport_costs(density) - known.transport_costs(density)
    assert np.abs(costs).max() <= slack * reach**2
    moved = masses[:, None] * (diagram.centroids(density) - known.centroids(density))
    assert np.abs(np.nan_to_num(moved)).max() <= slack * reach
    if slack < 1e-10 * total:
        jacobian = known.jacobian(density).toarray()
        wrong = np.abs(diagram.jacobian(density).toarray() - jacobian).max()
        figures["error of the Jacobian"] = wrong / (np.abs(jacobian).max() + total)
        assert figures["error of the Jacobian"] <= 1e-7 or rng.random() * v.any() == 0
    points = rng.random((50, sites.shape[1]))
    assert (diagram.locate(points) == known.locate(points)).all()
    if sites.shape[1] == 2:
        _assert_polygons(diagram, domain)
    return figures


def warped(seed):
    """With z = x^2 along each axis, the cells are those of a power diagram in z."""
    rng = np.random.default_rng(seed)
    n = pick(rng, [2, 3, 9, 30, 100])
    sites, v = generators.sites(rng, n), pick(rng, [0, 0.01, 0.1]) * rng.random(n)
    p = pick(rng, ["1", "1+(X)", "(X)*(Y)^3", "((X)-(Y))^2", "(X)^7*(Y)^8"])
    density = "4*x1*x2*" + f"({p})".replace("X", "x1^2").replace("Y", "x2^2")
    diagram = gn.power_diagram(sites, v, cost="(x1^2-y1)^2+(x2^2-y2)^2")
    known, plain = gn.power_diagram(sites, v), p.replace("X", "x1").replace("Y", "x2")
    masses = known.masses(plain)
    figures = _assert_within_the_error(
        diagram, density, masses, known.mass_error(plain), masses.sum()
    )
    jacobian = known.jacobian(plain).toarray()
    slack = 1e-7 + 1e3 * diagram.mass_error(density).max() / masses.sum()
    wrong = np.abs(diagram.jacobian(density).toarray() - jacobian).max()
    assert wrong <= slack * (np.abs(jacobian).max() + masses.sum())
    return figures


def on_a_grid(sites, v, cost, limit, size=400):
    """Areas in the unit square, by brute force and sympy."""
    text = f"sqrt({SQUARES})" if cost == "euclidean" else cost
    names = "x1 x2 " + ("y" if sites.ndim == 1 else "y1 y2")
    c = sympy.lambdify(sympy.symbols(names), sympy.sympify(text), "numpy")
    shifts = np.random.default_rng(0).random((2, size, size))
    x1, x2 = (np.indices((size, size)) + shifts).reshape(2, -1) / size
    best, owners = np.full(len(x1), np.inf if limit is None else limit), np.full(len(x1), len(v))
    for i, site in enumerate(sites):
        values = c(x1, x2, *np.ravel(site)) - v[i]
        best, owners = np.minimum(best, values), np.where(values < best, i, owners)
    return np.bincount(owners, minlength=len(v) + 1)[:-1] / len(x1)


def _swapped(text):
    """In the coordinates (1 - x2, x1), which the boxes split in other places."""
    text = f"sqrt({SQUARES})" if text == "euclidean" else text
    return re.sub(r"x[12]", lambda m: "x2" if m[0] == "x1" else "(1-x1)", text)


def turned(seed):
    """Any cost, beside the same cells turned by a right angle, and beside brute force."""
    rng = np.random.default_rng(seed)
    n, cost = pick(rng, [2, 3, 5, 12, 30]), pick(rng, DISTANCES + WAVY + SCALAR[:3])
    sites = rng.random(n) if cost in SCALAR else generators.sites(rng, n)
    sites = sites / np.abs(sites).max() if cost in WAVY else sites
    v = pick(rng, [0, 0.01, 0.1, 0.3]) * rng.random(n)
    limit = pick(rng, [None, None, None, 0.1])
    values = generators.picture(rng)
    density, other = pick(
        rng,
        [
            (1, 1),
            ("x1^8*x2", _swapped("x1^8*x2")),
            (gn.Pixels(values), gn.Pixels(np.rot90(values))),
        ],
    )
    diagram, image = (
        gn.power_diagram(sites, v, cost=c, outside=limit) for c in (cost, _swapped(cost))
    )
    total = gn.power_diagram([[0, 0]]).masses(density)[0]
    figures = _assert_within_the_error(
        diagram, density, image.masses(other), image.mass_error(other), total
    )
    assert diagram.masses() == pytest.approx(on_a_grid(sites, v, cost, limit), abs=6e-4)
    costs = diagram.transport_costs(density)
    wrong = np.abs(costs - image.transport_costs(other)).max() / (np.abs(costs).sum() + total)
    assert wrong <= 1e-10 + 100 * diagram.mass_error(density).max() / total
    _assert_polygons(diagram, (0, 0, 1, 1))
    return figures | {
        "error of a cost": wrong,
        "estimate": diagram.mass_error(density).max() / total,
    }


def distances(seed):
    """Plain distance, in polar coordinates and by subdivision."""
    rng = np.random.default_rng(seed)
    n = pick(rng, [1, 2, 4, 9, 30, 100])
    domain = pick(
        rng, [(0, 0, 1, 1), (0, 0, 1, 0.01), shapely.Polygon([(0, 0), (1, 0.9), (0.9, 1)])]
    )
    shape = domain if hasattr(domain, "area") else shapely.box(*domain)
    sites = pick(rng, [rng.random((20 * n, 2)), generators.lattice(n), generators.circle(n)])
    sites = sites * shape.bounds[2:]
    sites = np.vstack(
        [sites[shapely.contains_xy(shape, *sites.T)], [[0.61, 0.6 * shape.bounds[3]]]]
    )[-n:]
    density = pick(rng, generators.POLYNOMIALS)
    v = pick(rng, [0, 1e-12, 0.01, 0.3, 5]) * rng.random(len(sites))
    if rng.random() < 0.3:
        v = -pick(rng, [0.9, 1 - 1e-6]) * np.hypot(*(sites - sites[0]).T)  # needles
    options = {"cost": "euclidean", "domain": domain}
    slow = gn.power_diagram(sites, v, **options)
    masses, error = slow.masses(density), slow.mass_error(density)
    with mock.patch.object(curved, "MANY_DISTANCES", 1):
        quick = gn.power_diagram(sites, v, **options)
        figures = _assert_within_the_error(quick, density, masses, error, masses.sum())
        jacobian, costs = quick.jacobian(density).toarray(), quick.transport_costs(density)
        centroids = quick.centroids(density)
    slack = 10 * error.max() + 1e-11 * masses.sum()
    assert costs == pytest.approx(slow.transport_costs(density), abs=slack)
    assert (
        np.abs(np.nan_to_num(masses[:, None] * (centroids - slow.centroids(density)))).max()
        <= slack
    )
    wrong = np.abs(slow.jacobian(density).toarray() - jacobian).max()
    assert wrong <= 1e-5 * (np.abs(jacobian).max() + masses.sum())
    return figures


def _problem(rng, sites, densities, **options):
    n, kind = len(sites), rng.random()
    is_open = rng.random() < 0.2
    if kind < 0.35:
        masses = generators.masses(rng, n)
        domain = options.get("domain") or (0, 0, 1, 1)
        centre = [[0] * (len(getattr(domain, "bounds", domain)) // 2)]
        share = pick(rng, [0.1, 0.9]) * gn.power_diagram(centre, domain=domain).masses(densities[0])
        masses *= share / masses.sum()
        return gn.Transport(sites, masses, density=densities[0], partial=is_open, **options)
    terms = {"fees": priced._fees(rng, np.reshape(sites, (n, -1)))}
    if kind < 0.45 and np.shape(sites)[1:] != (5,):
        return gn.Barycenter(sites, [*densities, 1], **terms, **options)
    terms["outside"] = pick(rng, [0, 0.02, 0.2, 10]) if is_open else None
    if kind < 0.6:
        return gn.Hedonic(sites, densities, **terms, **options)
    terms |= {"capacities": priced.capacities_for(rng, n), "energy": pick(rng, priced.ENERGIES)}
    return gn.Congestion(sites, density=densities[0], **terms, **options)


def curved_case(seed):
    rng = np.random.default_rng(seed)
    warnings.filterwarnings("ignore", "float64 cannot|capacities are shares")
    n, cost = (
        pick(rng, [1, 2, 3, 5, 10, 10, 30, 60]),
        pick(rng, DISTANCES + DISTANCES + WAVY + SCALAR),
    )
    sites = generators.sites(rng, n)
    sites = sites / max(np.abs(sites).max(), 1) if cost in WAVY else sites
    sites = pick(rng, [np.linspace(0.01, 1, n), rng.random(n)]) if cost in SCALAR else sites
    pool = ["1", "1", "1+x1", "4*x1*x2", gn.Pixels(generators.picture(rng))]
    densities, domain = [pick(rng, pool) for _ in "12"], (0, 0, 1, 1)
    if rng.random() < 0.15:
        densities, domain = ["1", "1+x1^2"], generators.region(rng)
        domain = domain if domain.bounds[2] < 2 else (0, 0, 1, 1)
    elif rng.random() < 0.1:
        cost = pick(rng, ["abs(x-y)^3", "sqrt(1+9*(x-y)^2)", "-cos(2*(x-y))"])
        sites, densities, domain = rng.random(n), ["1", "1+x"], (0, 1)
    return _problem(rng, sites, densities, cost=cost, domain=domain)


def curved_solve(seed):
    problem = curved_case(seed)
    solution = gn.solve(problem)
    assert_kkt(solution)
    return {
        "iterations": solution.iterations,
        "residual": solution.residual / data_of(problem).unit,
    }


def steep(seed):
    """Costs whose slope is infinite on a wall of the square."""
    rng = np.random.default_rng(seed)
    warnings.filterwarnings("ignore", "float64 cannot|capacities are shares")
    n = pick(rng, [2, 3, 5, 12])
    sites = pick(rng, [np.arange(1, n + 1) / n, rng.random(n)])
    densities = [pick(rng, ["1", "1+x1", gn.Pixels(1 + rng.random((3, 3)))]) for _ in "12"]
    solution = gn.solve(_problem(rng, sites, densities, cost=pick(rng, STEEP)))
    assert_kkt(solution)
    return {"iterations": solution.iterations}


def nested(seed):
    """The paper's methods agree with the default one, and its tests and bounds hold."""
    rng = np.random.default_rng(seed)
    n = pick(rng, [3, 5, 12, 50, 200])
    cost = pick(rng, [*SCALAR, "-x1*y-x2*y^2+x1^2*x2*y/10"])
    options = {"cost": cost, "domain": pick(rng, [None, shapely.Point(0.5, 0.5).buffer(0.5, 3)])}
    sites, density = np.linspace(0, pick(rng, [0.3, 1]), n), pick(rng, ["1", "1+x1*x2"])
    problem = pick(
        rng,
        [
            gn.Transport(sites, 1 + rng.random(n), density=density, **options),
            gn.Congestion(sites, density=density, **options),
            gn.Congestion(sites, density=density, energy=gn.Entropy(5), **options),
            gn.Hedonic(sites, [density, "1+x2"], **options),
        ],
    )
    solution = gn.solve(problem)
    assert_kkt(solution)
    margins = nestedness.margins(solution)
    if solution.masses.min() > 1e-12 and np.abs(margins).min() > 1e-9:
        assert solution.nested == (margins.min() > 0)
    assert solution.nested or not nestedness.guaranteed(problem)
    if isinstance(problem, gn.Congestion):
        low, high = nestedness.constant_bounds(problem)
        least, most = nestedness.mass_bounds(problem)
        assert low <= solution.constant <= high
        assert (least <= solution.masses).all() and (solution.masses <= most).all()
    if not isinstance(problem, gn.Hedonic):
        worst = nestedness.worst_minimal_mass(problem)
        assert (solution.masses[1:-1] - margins <= worst + 1e-12).all()
    for method in ("nested_newton", "nested_bisection"):
        if solution.nested:
            assert gn.solve(problem, method).masses == pytest.approx(solution.masses, abs=1e-9)
        else:
            with pytest.raises(gn.NotNestedError):
                gn.solve(problem, method)
    return {"is nested": solution.nested}


def _flat_setting(rng, n):
    dimension = pick(rng, [1, 2, 2, 2, 3, 5])
    x = sympy.Matrix(sympy.symbols(f"x1:{dimension + 1}"))
    if dimension == 5 or rng.random() < 0.4:
        y = sympy.Symbol("y")
        cost = -x[0] * y - sum(x[k] * y**2 / (30 * k) for k in range(1, dimension)) + y**2 / 3
        shared = pick(rng, [0, 2 * x[0], x[0] ** 3 - x[-1] ** 2])
        return np.linspace(0.1, 1, n), cost + shared, (0,) * dimension + (1,) * dimension
    step = x - sympy.Matrix(sympy.symbols(f"y1:{dimension + 1}"))
    root = sympy.Matrix(rng.integers(-2, 3, (dimension, dimension)).tolist())
    matrix = pick(rng, [root.T * root + sympy.eye(dimension), sympy.eye(dimension) / 2])
    low = pick(rng, [0, 0, 1024])
    return (
        low + rng.random((n, dimension)),
        (step.T * matrix * step)[0],
        (low,) * dimension + (low + 1,) * dimension,
    )


def flat(seed):
    """Solved in floats, tested on exact cells, and proved."""
    rng = np.random.default_rng(seed)
    warnings.filterwarnings("ignore", "float64 cannot|capacities are shares")
    n = pick(rng, [1, 2, 3, 5, 8, 60])
    sites, cost, domain = _flat_setting(rng, n)
    try:
        problem = _problem(rng, sites, ["1", "1+x1"], cost=cost, domain=domain)
        solution = gn.solve(problem)
    except (gn.InputError, gn.NotNestedError) as error:
        causes = "staying out|not nested|constant density|Barycenter"
        if len(domain) <= 4 or not re.search(causes, str(error)):
            raise
        return {"is refused": True}
    assert_kkt(solution)
    if problem.outside is None and n <= 8 and not isinstance(problem, gn.Barycenter):
        certificate = gn.certify(problem, 20)
        assert float(certificate.value) == pytest.approx(solution.value, rel=1e-9, abs=1e-9)
        outside.assert_only_the_true_value_loads(certificate)
    if n <= 8 and solution.residual < 1e-11:
        assert gn.check(problem, potentials=solution.potentials, value=solution.value, tol=1e-7)
        assert not gn.check(problem, masses=solution.masses + 1e-6)
    return {"is refused": False}


def derivative(seed):
    """`sensitivity` beside central differences."""

    def family(rng):
        kind, fixed, varied = markets._family(rng)
        flats = ["2*(x1-y1)^2+(x1-y1)*(x2-y2)+(x2-y2)^2", "-x1*y1-x2*exp(y2)+y1^2/2"]
        fixed = fixed | {"cost": pick(rng, [*flats, *DISTANCES[1:7]]), "periodic": False}
        fixed |= {"outside": 0.2} if fixed.get("outside") else {}
        return kind, fixed, varied | {"sites": rng.random((len(varied["sites"]), 2))}

    return markets.derivative(seed, family)
