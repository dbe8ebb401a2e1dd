"""What `cost=` takes, and what it refuses."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely
import sympy

import geonest as gn
from geonest._io.cli import main

PAIR = [[0.25, 0.5], [0.75, 0.5]]
SQUARES = "(x1-y1)^2+(x2-y2)^2"
DATA = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize(
    ("sites", "options", "message"),
    [
        (PAIR, {"cost": "euclidian"}, "'euclidean', or a formula"),
        (PAIR, {"cost": 2}, "or a formula"),
        (PAIR, {"cost": lambda x, y: x * y}, "or a formula"),
        (PAIR, {"cost": "__import__('os').getpid()"}, "calls '__import__'"),
        (PAIR, {"cost": "x1*z1"}, "unknown name 'z1'"),
        (PAIR, {"cost": "floor(x1*y1)"}, "calls 'floor'"),
        (PAIR, {"cost": "max(x1*y1, x2*y2)"}, "calls 'max'"),
        (PAIR, {"cost": sympy.sympify("Piecewise((x1*y1, x1 > 0), (0, True))")}, "Piecewise"),
        ([0, 1], {"cost": "x1*y", "density": "x2"}, "give a domain"),
        (PAIR, {"cost": "x1*y3"}, "y3, but the sites have 2"),
        (PAIR, {"cost": "x1*y"}, "write y1, y2"),
        (PAIR, {"cost": "x3*y1", "domain": (0, 0, 1, 1)}, "x3, but the domain has 2"),
        (PAIR, {"cost": "x1*y1/0"}, "not finite"),
        (PAIR, {"cost": "x1*y1*9^9^9"}, "not finite"),
        (PAIR, {"cost": "(x1*y1)^1000"}, "limit of 64"),
        (PAIR, {"cost": "+".join(["x1*y1"] * 200)}, "more than 400"),
        (PAIR, {"cost": f"log({SQUARES})"}, r"not finite.*sites\[0\] near x = \(0.25, 0.5\)"),
        (PAIR, {"cost": "y1/(x1+x2-1.2345)"}, "not finite"),
        (PAIR, {"cost": "exp(1000*x1*y1)"}, "not finite"),
        (PAIR, {"cost": "sqrt(x1-y1)+x2"}, r"logarithm of a negative number for sites\[0\]"),
        (PAIR, {"cost": "(x1-y1)^(4*y2)+x2*y1"}, "logarithm of a negative"),
        (PAIR, {"cost": "x1*log(y1-0.5)"}, r"not finite for sites\[0\]"),
        (PAIR, {"cost": "x1*y1+1/(x2-0.3)"}, "not finite"),
        (PAIR, {"cost": "x1*y1+1/(x3-0.3)"}, "cannot be integrated"),
        ([-1, 1], {"cost": "(x1+x2-y^2)^4"}, r"sites\[0\] and sites\[1\] have the same cost"),
        ([-1, 0, 1], {"cost": "x1*y^2+y"}, r"sites\[0\] and sites\[2\] have the same cost"),
        ([0.5, 0.5 + 2 * np.pi], {"cost": "cos(x1+x2^2-y)"}, "same cost"),
        (PAIR, {"cost": "x1^3+y1"}, "same cost"),
        ([[0, 0, 0], [1, 1, 1]], {"cost": "euclidean"}, "one and two dimensions, not 3"),
        (PAIR, {"cost": "euclidean", "periodic": True}, "periodic needs the quadratic cost"),
        (
            [1, 0],
            {"cost": "x1^2*y", "masses": [0.1, 0.1], "partial": True},
            r"sites\[1\].*constant",
        ),
        ([0, 1], {"cost": "euclidean"}, r"shape \(N, d\)"),
    ],
)
def test_a_bad_cost_is_refused_with_its_cause(sites, options, message):
    with pytest.raises(gn.InputError, match=message):
        gn.Transport(sites, **options)


def test_a_root_may_vanish_on_the_boundary():
    triangle = shapely.Polygon([(0, 0), (1, 0), (0, 1)])
    diagram = gn.power_diagram([0, 1], [0, 0.5], cost="y*sqrt(1-x1-x2)", domain=triangle)
    assert diagram.masses()[0] == pytest.approx(0.75**2 / 2, abs=1e-13)


def test_the_dimension_comes_from_the_domain_or_else_from_the_formula():
    assert gn.Transport([0, 1], cost="x*y").domain == (0, 1)
    assert gn.Transport([0, 1], cost="x3*y").domain == (0, 0, 0, 1, 1, 1)
    assert gn.Transport([0, 1], cost="x1*y", density=gn.Pixels([[1]])).domain.area == 1
    problem = gn.Transport(np.array([0, 1]), cost="x1*y", domain=(0, 0, 2, 2))
    assert (problem.sites.shape, problem.cost, problem.periodic) == ((2, 1), "x1*y", False)
    assert problem.with_sites([2, 3]).sites.tolist() == [[2], [3]]
    with pytest.raises(gn.InputError, match="same cost"):
        gn.Transport([0, 1], cost="x1*y^2").with_sites([-1, 1])


def test_a_float_of_sympy_keeps_its_binary_value():
    x, y = sympy.symbols("x1 y")
    problem = gn.Transport([0, 1], cost=0.1 * x * y + sympy.Abs(y))
    assert sympy.sympify(problem.cost) == sympy.Rational(0.1) * x * y + sympy.Abs(y)


@pytest.mark.parametrize("cost", ["euclidean", "-x1*y1-x2*E^y1"])
def test_a_solution_is_saved_drawn_and_exported(cost, tmp_path):
    solution = gn.solve(gn.Transport(PAIR, [1, 2], cost=cost))
    gn.save(solution, path := tmp_path / "a.json")
    assert json.loads(path.read_text())["version"] == 7
    loaded = gn.load(path)
    assert loaded.problem.cost == cost
    assert loaded.diagram.masses() == pytest.approx([1 / 3, 2 / 3], abs=1e-12)
    gn.save(loaded, path := tmp_path / "a.geojson")
    areas = shapely.area(shapely.get_parts(shapely.from_geojson(path.read_text())))
    assert areas == pytest.approx([1 / 3, 2 / 3], abs=1e-6)
    assert loaded.plot().collections


@pytest.mark.parametrize(
    "cost", ["-x*y^3", "(x-y)^4", "-x1*y-x2*y^2/8", "-x1*y-x3*y^2", "-x1*y-x4*y^2/9"]
)
def test_scalar_sites_are_drawn_in_every_dimension(cost):
    ax = gn.solve(gn.Transport([0.1, 0.5, 0.9], cost=cost)).plot()
    assert ax.collections or ax.images


@pytest.mark.parametrize("sites", ["[0.25, 0.75]", "[[0.25], [0.75]]", '"y.csv"'])
def test_a_problem_file_and_the_command_line_take_a_formula(sites, tmp_path, capsys):
    (tmp_path / "y.csv").write_text("x\n0.25\n0.75\n")
    (path := tmp_path / "p.toml").write_text(
        f'problem = "transport"\nsites = {sites}\ncost = "-x1*y"\ndomain = [0, 0, 1, 1]\n'
    )
    assert gn.solve(gn.load(path)).potentials == pytest.approx([0, -0.25])
    out = str(tmp_path / "out.csv")
    assert main(["solve", str(path), "--cost=-x1^2*y", "--out", out]) == 0
    assert main(["check", str(path), out, "--cost=-x1^2*y"]) == 0
    assert "judged in floats" in capsys.readouterr().out
    assert main(["check", str(path), out]) == 1
    assert main(["solve", str(path), "--cost=-x1^2*y", "--digits", "20"]) == 2
    assert "curved borders" in capsys.readouterr().err


def test_files_of_version_7_open():
    certificate = gn.load(DATA / "version7_certificate.json")
    assert certificate.problem.cost == "-x1*y - x2*y^2/8" and certificate.nested
    solution = gn.load(DATA / "version7_solution.json")
    assert solution.diagram.masses() == pytest.approx([0.25, 0.75], abs=1e-12)


@pytest.mark.parametrize(
    "cost", ["-x1*y - x2*y^2/7", "-x1*y - x2*y^2/8 + x1^2/10^9", "-x1*y - x2^2*y^2/8"]
)
def test_a_certificate_does_not_hold_for_another_cost(cost, tmp_path):
    document = json.loads((DATA / "version7_certificate.json").read_text())
    document["problem"]["cost"] = cost
    (path := tmp_path / "forged.json").write_text(json.dumps(document))
    with pytest.raises((gn.ProofError, gn.InputError)):
        gn.load(path)


def test_an_answer_is_matched_to_scalar_sites(tmp_path):
    (tmp_path / "y.csv").write_text("name,x,y\na,7,0.2\nb,8,0.4\nc,9,0.8\n")
    (path := tmp_path / "p.toml").write_text(
        'problem = "congestion"\nsites = "y.csv"\ncost = "-x1*y-x2*y^2/8"\n'
    )
    with pytest.warns(gn.InputWarning, match="'x'"):
        solution = gn.solve(gn.load(path))
    assert solution.problem.sites[:, 0].tolist() == [0.2, 0.4, 0.8]
    gn.save(solution, out := tmp_path / "out.csv")
    head, *rows = out.read_text().splitlines()
    assert head.startswith("y,potential")
    for others, code in ((rows[::-1], 0), ([f"7{row}" for row in rows], 2)):
        out.write_text("\n".join([head, *others]))
        assert main(["check", str(path), str(out)]) == code
