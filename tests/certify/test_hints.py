"""A verdict depends on neither the origin nor the units, and its hint is true."""

from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geonest as gn

SITES = np.array([[F(x, 16), F(y, 16)] for x, y in [(2, 3), (13, 5), (8, 14), (6, 7), (15, 15)]])


def placed(kind, scale, shift):
    sites = SITES * scale + shift
    domain = (shift, shift, shift + scale, shift + scale)
    if kind == "transport":
        return sites, gn.Transport(sites, [1, 2, 3, 4, 5], domain=domain)
    energy = gn.Entropy(scale**2 / 4) if kind == "entropy" else f"{scale**2} * (s*log(s) + s^2)"
    return sites, gn.Congestion(sites, domain=domain, energy=energy)


def slip(values, size):
    return values + size * (np.arange(len(values)) == len(values) // 2)


# Each maps an answer, the squares of the sites and the unit of cost to a changed quantity.
CHANGES = {
    "none": lambda a, y, unit: {},
    "sign": lambda a, y, unit: {"potentials": -a["potentials"]},
    "half": lambda a, y, unit: {"potentials": a["potentials"] / 2},
    "Brenier": lambda a, y, unit: {"potentials": (y - a["potentials"]) / 2},
    "reversed": lambda a, y, unit: {key: a[key][::-1] for key in ("potentials", "masses")},
    "radii": lambda a, y, unit: {
        "potentials": np.sqrt((a["potentials"] - a["potentials"].min()).astype(float))
    },
    "unscaled": lambda a, y, unit: {"masses": 7 * a["masses"]},
    "potential": lambda a, y, unit: {"potentials": slip(a["potentials"], unit * F(1, 999983))},
    "mass": lambda a, y, unit: {"masses": slip(a["masses"], F(1, 999983))},
    "C": lambda a, y, unit: {"constant": a["constant"] + unit * F(1, 999983)},
    "C sign": lambda a, y, unit: {"constant": -a["constant"]},
}


def verdict(kind, change, scale, shift):
    sites, problem = placed(kind, scale, shift)
    s = gn.solve(placed(kind, F(1), 0)[1])
    unit = scale**2
    answer = {
        "potentials": np.array(list(map(F, s.potentials))) * unit,
        "masses": np.array(list(map(F, s.masses))),
        "constant": s.constant and F(s.constant) * unit,
    }
    report = gn.check(problem, **answer | CHANGES[change](answer, (sites**2).sum(axis=1), unit))
    return report.ok, report.hint


@settings(max_examples=60)
@given(
    st.sampled_from(["transport", "entropy", "formula"]),
    st.sampled_from(list(CHANGES)),
    st.sampled_from([F(1, 10**5), F(1, 3), F(1), F(10**5)]),
    st.sampled_from([0, -3, 10**6]),
)
def test_moving_and_rescaling_change_nothing(kind, change, scale, widths):
    kind = "entropy" if change.startswith("C") and kind == "transport" else kind
    ok, hint = verdict(kind, change, F(1), 0)
    assert ok == (change == "none")
    assert (hint is None) == (change in ("none", "potential", "mass", "C"))
    assert verdict(kind, change, scale, widths * scale) == (ok, hint)


@pytest.mark.parametrize("wrong", [np.log(2), 1 - np.log(2), 50, 1e-6 - np.log(2)])
def test_a_wrong_constant_on_a_map(wrong):
    problem = gn.Congestion([[2e4, 5e4], [8e4, 5e4]], domain=(0, 0, 1e5, 1e5))
    assert gn.check(problem, constant=-np.log(2)).ok
    assert not gn.check(problem, constant=wrong).ok
    assert not gn.check(problem, potentials=[0, 0], masses=[0.5, 0.5], constant=wrong).ok


def test_the_constant_when_site_0_has_no_mass():
    problem = gn.Congestion([[5, 5], [0.25, 0.5], [0.75, 0.5]], energy="s**2")
    s = gn.solve(problem)
    assert gn.check(problem, potentials=s.potentials, constant=s.constant).ok
    assert gn.check(problem, potentials=s.potentials + 3, constant=s.constant).ok
    assert not gn.check(problem, potentials=s.potentials, constant=1).ok
    assert gn.check(problem, constant=s.constant).ok
    assert gn.check(problem, constant=1).ok  # counted from the anchor
    assert "site 0" in gn.check(problem, constant=0.5).hint  # then site 0 would ask for mass


@pytest.mark.slow
def test_the_solvers_answer_under_a_flat_energy_passes():
    problem = gn.Congestion(gn.curves.line(4), energy="s^10", cost="bilinear", density="4*x*y")
    s = gn.solve(problem)
    assert gn.check(problem, potentials=s.potentials, masses=s.masses, constant=s.constant).ok


@pytest.mark.parametrize(
    ("shorten", "words"),
    [
        (lambda v: v.round(9), "potentials to 9 decimal places"),
        (lambda v: [f"{x:.4e}" for x in v], "potentials to 5 significant digits"),
        (lambda v: v.astype(np.float32), "single precision"),
    ],
)
def test_rounding_is_named_only_if_it_is_the_cause(shorten, words):
    problem = gn.Congestion(gn.curves.line(192))
    v = gn.solve(problem).potentials
    assert words in gn.check(problem, potentials=shorten(v)).hint
    assert gn.check(problem, potentials=shorten(slip(v, 1e-3))).hint is None


def test_exact_inputs_are_not_blamed():
    masses = [1 + F(1, 10**20), 1]
    problem = gn.Transport([[0.25, 0.5], [0.75, 0.5]], masses, density=gn.Pixels([[1, 0, 1]]))
    hint = gn.check(problem, potentials=[0, 0]).hint
    assert "gap" in hint and "Fractions" not in hint


H = F(1, 2)


@pytest.mark.parametrize("energy", [None, gn.Entropy(), "s^2", "s^10"])
@pytest.mark.parametrize("far", [10, 10**9])
def test_an_unused_site_does_not_hide_wrong_cells(energy, far):
    # The true masses are 1/2, 1/2 and 0. The wrong potentials give 0.05, 0.95 and 0.
    problem = gn.Congestion([[0, H], [1, H], [far, H]], energy=energy)
    report = gn.check(problem, potentials=[0, "0.9", 0])
    assert not report.ok and report.residual > 0.44
    assert gn.check(problem, potentials=gn.solve(problem).potentials).ok


def test_without_an_energy_the_residual_is_the_distance_from_the_true_masses():
    close = gn.Congestion([[H - F(1, 10**9), H], [H + F(1, 10**9), H]], energy=None)
    report = gn.check(close, potentials=[0, F(1, 10**9)])
    assert not report.ok and report.residual == pytest.approx(0.25)


def test_an_empty_site_may_not_be_cheaper_than_the_others():
    problem = gn.Congestion([[0, H], [1, H], [5, H]], energy=None)
    assert gn.check(problem, potentials=[0, 0, 1]).ok
    assert gn.check(problem, potentials=[0, 0, -1]).worst_site is not None
    assert not gn.check(problem, potentials=[0, 0, -1]).ok


def test_the_value_is_judged():
    problem = gn.Transport([[0, 0], [1, 0]])
    assert (
        gn.check(problem, value="5/12").ok and gn.check(problem, value=5 / 12).digits["value"] > 15
    )
    report = gn.check(problem, potentials=[0, 0], value=F(5, 12) + F(1, 10**6))
    assert not report.ok and report.errors["value"] == pytest.approx(1e-6) and not report.unjudged


def test_without_a_proof_the_report_says_that_the_value_was_not_judged(monkeypatch):
    def fail(*_):
        raise gn.ProofError("no proof")

    monkeypatch.setattr("geonest._api.check.certify", fail)
    report = gn.check(gn.Transport([[0, 0], [1, 0]]), potentials=[0, 0], value=7)
    assert report.unjudged == ("value",) and "not judged: value" in repr(report)


def test_the_intervals_of_a_certificate_stand_for_their_midpoints():
    problem = gn.Congestion(SITES)
    proof = gn.certify(problem, 20)
    answer = {name: getattr(proof, name) for name in ("potentials", "masses", "constant", "value")}
    assert gn.check(problem, **answer, tol=1e-19).ok


def test_a_factor_of_one_half_is_named_in_an_answer_with_three_digits():
    rng = np.random.default_rng(3)
    problem = gn.Transport(rng.random((12, 2)))
    rough = gn.solve(problem).potentials + 2e-4 * rng.uniform(-1, 1, 12)
    assert "1/2" in gn.check(problem, potentials=rough / 2).hint
