import pickle
from fractions import Fraction as F

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st
from support.oracles import ROWS, problem_of, row_id

import geonest as gn
from geonest._api.read.domain import read_domain
from geonest._checker.geometry.polygons import PlaneClipper, affine_costs
from geonest._checker.geometry.tiling import tile
from geonest._geometry.engines.exact_measure import all_cells


def near(interval, text, error):
    return abs(interval.midpoint - F(text)) <= error


def intervals(c):
    return [x for x in (*c.potentials, *c.masses, c.constant, c.value) if x is not None]


@pytest.mark.parametrize("row", ROWS, ids=row_id)
def test_the_papers_examples_to_38_digits(row):
    c = gn.certify(problem_of(row, digits=50), digits=40)
    assert near(c.value, row["value"], 1e-38)
    assert near(c.potentials[-1], row["last_potential"], 1e-38)
    assert "constant" not in row or near(c.constant, row["constant"], 1e-38)
    assert c.nested is row["nested"]
    assert max(x.width for x in intervals(c)) <= F(1, 10**40)


def test_thousands_of_digits_of_a_square_root():
    # With the density 2x, half the mass lies left of sqrt(1/2).
    c = gn.certify(gn.Transport([[0, 0], [1, 0]], density="x"), digits=10_000)
    low, high = ((1 - end) / 2 for end in (c.potentials[1].upper, c.potentials[1].lower))
    assert low**2 < F(1, 2) < high**2
    assert high - low < F(1, 10**10_000)
    assert str(c.potentials[1]).startswith("-0.41421356237309504880")


def test_exact_inputs_are_not_rounded():
    c = gn.certify(
        gn.Transport([["0.1", 0], [F(1, 3), 0]], ["0.3", "0.4"], domain=(0, 0, "0.7", 1))
    )
    assert F(1, 9) - F(1, 100) - 2 * F(3, 10) * F(7, 30) in c.potentials[1]
    assert F(3, 7) in c.masses[0]


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.sampled_from(["quadratic", "bilinear"]))
def test_coarse_enclosures_hold_fine_ones_and_the_float_solution(seed, cost):
    rng = np.random.default_rng(seed)
    sites = rng.normal(0.5, 0.5, (rng.integers(1, 9), 2))
    energy = [gn.Entropy(0.001), gn.Entropy(3), "s^2", "s^2 - sqrt(s)", "exp(s)"][rng.integers(5)]
    problem = [
        gn.Transport(
            sites, np.append(rng.integers(0, 3, len(sites) - 1), 1), density="x*y", cost=cost
        ),
        gn.Congestion(sites, energy=energy, density="1 + x", cost=cost),
        gn.Hedonic(sites, ["1 + y", "x"], cost=cost),
    ][rng.integers(3)]
    s, coarse, fine = gn.solve(problem), gn.certify(problem, 3), gn.certify(problem, 30)
    for wide, narrow in zip(intervals(coarse), intervals(fine), strict=True):
        assert narrow.midpoint in wide
    assert float(fine.value) == pytest.approx(s.value, abs=1e-12)
    assert [float(m) for m in fine.masses] == pytest.approx(s.masses, abs=1e-11)
    if s.masses.min() > 1e-9:
        assert [float(v) for v in fine.potentials] == pytest.approx(s.potentials, abs=1e-10)
        assert fine.nested is s.nested


def test_sites_without_mass_are_marked():
    sites = [[5, 0], [0, 0], ["0.5", 0]]
    c = gn.certify(gn.Congestion(sites, energy="s^2"))
    assert (c.potentials[0], c.anchor, c.nested) == (None, 1, True)
    assert "0.9" in c.constant
    assert "0.45" in c.masses[1]
    assert "not unique at sites 0" in repr(c)
    assert gn.certify(gn.Transport(sites, [1, 0, 1])).potentials[1] is None
    assert gn.certify(gn.Hedonic(sites, [1, "x"])).potentials[0] is None
    only_the_best = gn.certify(gn.Hedonic(gn.curves.line(3), [1, "x"], cost="bilinear"))
    assert (only_the_best.anchor, 1 in only_the_best.masses[2]) == (2, True)


def test_a_mass_far_below_float64_still_has_a_unique_potential():
    c = gn.certify(gn.Congestion([["0.5", "0.5"], [3, "0.5"]], energy=gn.Entropy("0.001")), 30)
    assert near(c.potentials[1], "3.75", 1e-30)


def test_borders_that_touch_on_the_boundary_leave_the_verdict_open():
    # The middle cell is the triangle (1/4, 1), (1/2, 0), (3/4, 1).
    sites, hair = [[0, 0], [4, 1], [8, 0]], F(1, 10**25)
    for middle, verdict in [(2, None), (2 + hair, True), (2 - hair, False)]:
        assert (
            gn.certify(gn.Transport(sites, [3, middle, 3], cost="bilinear"), 30).nested is verdict
        )


def test_too_many_digits():
    with pytest.raises(gn.InputError, match="digits"):
        gn.certify(gn.Transport([[0, 0]]), 10_001)


@pytest.mark.parametrize(
    ("lower", "upper", "text"),
    [
        ("1.23456", "1.23459", "1.2345"),
        ("-1.23459", "-1.23456", "-1.2345"),
        ("0.49999999", "0.50000001", "0.5000"),
        ("-0.000001", "0.000001", "0.00000"),
        ("1/3", "1/3", "1/3"),
        ("1", "5", "[1, 5]"),
    ],
)
def test_an_interval_prints_only_certain_digits(lower, upper, text):
    assert str(gn.Interval(F(lower), F(upper))) == text


def test_a_solution_stands_for_its_problem_and_certificates_pickle():
    c = gn.certify(gn.solve(gn.Congestion(gn.curves.line(3))), 20)
    assert pickle.loads(pickle.dumps(c)).constant == c.constant


small = st.integers(-1, 5)


@given(
    st.dictionaries(st.tuples(small, small), st.integers(-6, 6), min_size=1, max_size=12),
    st.integers(0, 2**32),
)
def test_any_hints_lead_to_the_true_cells(potentials, seed):
    n, rng = len(potentials), np.random.default_rng(seed)
    sites = [(fmpq(x), fmpq(y)) for x, y in potentials]
    corners = read_domain((0, 0, 4, 4)).corners
    scene = affine_costs(sites, list(map(fmpq, potentials.values())), corners, "quadratic")
    cells, _ = tile(
        PlaneClipper(scene), [rng.integers(0, n, rng.integers(0, 4)).tolist() for _ in range(n)]
    )
    assert list(map(sorted, cells)) == list(map(sorted, all_cells(scene)))


def test_hints_that_leave_a_stale_polygon_between_ties():
    sites = [(fmpq(k, 4), fmpq(0)) for k in (4, 3, -1, -2)]
    potentials = [fmpq(k, 4) for k in (0, -1, 0, 0)]
    scene = affine_costs(sites, potentials, read_domain(None).corners, "quadratic")
    cells, _ = tile(PlaneClipper(scene), [[0, 1], [0], [0], [0, 2]])
    assert list(map(sorted, cells)) == list(map(sorted, all_cells(scene)))
