import pickle
import signal
import subprocess
import sys

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from support.kkt import assert_kkt, mass_error
from support.oracles import (
    ROWS,
    problem_of,
    row_id,
)

import geonest as gn

DENSITIES = ["1", "4*x*y", "(x-y)^2", "(x-1/2)^2", "x^8*y^8", "(1-x)^16*(1-y)^16", "x^20"]
densities = st.sampled_from(DENSITIES)
costs = st.sampled_from(["quadratic", "bilinear"])


@st.composite
def hard_sites(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = rng.choice([1, 2, 3, 8, 20])
    kinds = [
        rng.random((n, 2)),
        rng.random((n, 2)) + rng.choice([-9, 4], 2),
        rng.normal(size=(n, 2)) * 3,
        rng.permutation(gn.curves.parabola(n)),
        rng.permutation(gn.curves.line(n)),
        gn.curves.quarter_circle(n),
        np.array([(i / 3, j / 3) for i in range(4) for j in range(1 + n // 5)]),
        rng.random((3, 2))[rng.integers(0, 3, n)] + rng.normal(size=(n, 2)) * 1e-2,
    ]
    return kinds[rng.integers(len(kinds))]


@pytest.mark.parametrize("row", ROWS, ids=row_id)
def test_the_papers_examples(row):
    s = gn.solve(problem_of(row))
    assert s.potentials[0] == 0
    assert s.potentials[-1] == pytest.approx(float(row["last_potential"]), abs=1e-12)
    assert s.value == pytest.approx(float(row["value"]), abs=1e-12)
    assert s.nested is row["nested"]
    if "constant" in row:
        assert s.constant == pytest.approx(float(row["constant"]), abs=1e-12)


@given(hard_sites(), densities, costs, st.integers(0, 2**32))
@pytest.mark.slow
def test_hard_transport(sites, density, cost, seed):
    rng = np.random.default_rng(seed)
    masses = 10 ** (-8 * rng.random(len(sites))) * (rng.random(len(sites)) < 0.8)
    masses[rng.integers(len(sites))] = 1
    s = gn.solve(gn.Transport(sites, masses, density=density, cost=cost))
    assert_kkt(s, tol=1e-11)
    assert s.potentials[0] == 0
    assert not s.diagram.masses()[masses == 0].any()


@given(hard_sites(), densities, costs, st.sampled_from([0.001, 0.05, 1, 100]))
@pytest.mark.slow
def test_hard_congestion(sites, density, cost, weight):
    s = gn.solve(gn.Congestion(sites, density=density, cost=cost, energy=gn.Entropy(weight)))
    assert_kkt(s, tol=1e-11)


@given(hard_sites(), st.tuples(densities, densities), st.tuples(costs, costs))
@pytest.mark.slow
def test_hard_hedonic(sites, both, cost):
    s = gn.solve(gn.Hedonic(sites, both, cost=cost))
    assert_kkt(s, tol=1e-11)


def test_a_good_that_nobody_trades():
    s = gn.solve(gn.Hedonic([[5, 5], [0.3, 0.5], [0.7, 0.5]], [1, "x"]))
    assert s.masses[0] == 0
    assert all(d.polygons[0].is_empty for d in s.diagrams)
    assert s.nested


def test_a_site_with_next_to_no_mass_is_priced_where_its_cell_vanishes():
    s = gn.solve(gn.Congestion([[0.5, 0.5], [3, 0.5]], energy=gn.Entropy(0.001)))
    assert s.potentials[1] == pytest.approx(2**2 - 0.5**2, abs=1e-12)


def test_strips_whose_masses_do_not_sum_to_one_in_floats():
    n = 292
    sites = np.column_stack([(np.arange(n) + 0.5) / n, np.full(n, 0.5)])
    s = gn.solve(gn.Transport(sites, np.full(n, 1 / n)))
    assert s.potentials == pytest.approx(0, abs=1e-14)
    assert s.value == pytest.approx((1 + 1 / n**2) / 12, rel=1e-14)


@pytest.mark.parametrize(
    "domain", [(6e5, 5e6, 6e5 + 30, 5e6 + 20), shapely.Point(6e5, 5e6).buffer(30, quad_segs=3)]
)
def test_map_coordinates(domain):
    sites = np.random.default_rng(0).random((12, 2)) * 20 + [6e5, 5e6]
    s = gn.solve(gn.Transport(sites, domain=domain))
    assert_kkt(s, tol=1e-14)


@pytest.mark.parametrize("kind", [gn.Transport, gn.Congestion])
def test_many_sites_shuffled_give_the_same_answer(kind):
    sites = gn.curves.scaled_parabola(3000)
    order = np.append(0, 1 + np.random.default_rng(0).permutation(2999))
    curve, full = (gn.solve(kind(y, density="x*y")) for y in (sites, sites[order]))
    assert curve.nested
    assert not full.nested
    assert full.potentials == pytest.approx(curve.potentials[order], abs=1e-12)


def test_a_long_curve_has_accurate_potentials_and_not_just_a_small_residual():
    n = 200_000
    t = (np.arange(n) + 0.5) / n
    s = gn.solve(gn.Transport(np.column_stack([t, 0 * t]), density="2*x"))
    levels = np.diff(t) * (t[1:] + t[:-1] - 2 * np.sqrt(np.arange(1, n) / n))
    assert s.potentials[1:] == pytest.approx(levels.cumsum(), abs=1e-12)


def test_a_poor_initial_guess_does_no_harm():
    problem = gn.Transport(np.random.default_rng(2).random((30, 2)))
    s = gn.solve(problem, initial=np.arange(30) * 100.0)
    assert s.potentials == pytest.approx(gn.solve(problem).potentials, abs=1e-13)


@pytest.mark.parametrize("sites", [gn.curves.line(40), np.random.default_rng(0).random((40, 2))])
def test_an_unconverged_answer_is_never_returned(sites):
    problem = gn.Congestion(sites, density="x*y")
    with pytest.raises(gn.ConvergenceError, match="max_iter") as caught:
        gn.solve(problem, max_iter=1)
    last = pickle.loads(pickle.dumps(caught.value)).solution
    assert last.iterations == 1
    assert last.residual == pytest.approx(mass_error(problem, last.potentials, last.masses))
    assert "NOT CONVERGED" in repr(last)
    with pytest.raises(gn.ConvergenceError, match="float64"):
        gn.solve(problem, tol=1e-25)


@pytest.mark.parametrize("gap", [1e-11, 1e-14, 2.0**-53])
def test_it_warns_when_float64_is_not_enough(gap):
    sites = [[0.1, 0.1], [0.7, 0.7], [0.7 + gap, 0.7], [0.2, 0.9]]
    with pytest.warns(RuntimeWarning, match="float64"):
        s = gn.solve(gn.Transport(sites, [1, 5, 2, 3]))
    assert s.residual == pytest.approx(mass_error(s.problem, s.potentials, s.masses))


def test_summary_and_progress(capsys):
    s = gn.solve(gn.Congestion(gn.curves.line(1000)), progress=True)
    assert "iteration   1" in capsys.readouterr().err
    assert repr(s).startswith("Congestion solution: 1000 sites, nested")
    assert len(repr(s)) < 400
    assert len(s.history) == s.iterations


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_stops_a_solve():
    gn.solve(gn.Transport(np.random.default_rng(0).random((200, 2)), density="x^8"))  # compiles
    code = (
        "import geonest as gn, numpy as np, signal\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sites = np.random.default_rng(0).random((10**6, 2))\n"
        "gn.solve(gn.Transport(sites, density='x^8'), progress=True)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, text=True) as child:
        child.stderr.readline()
        child.send_signal(signal.SIGINT)
        assert child.stderr.read().rstrip().endswith("KeyboardInterrupt")
