"""Partial transport, and markets that not everyone joins."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.optimize import brentq
from support.kkt import assert_kkt

import geonest as gn

SITES = np.random.default_rng(0).random((40, 2))
CENTRE = [[0.5, 0.5]]


def test_a_partial_transport_scales_nothing():
    problem = gn.Transport([[1, 1]], [6], density=5, domain=(0, 0, 2, 2), partial=True)
    solution = gn.solve(problem)
    square = 6 / (5 * math.pi)
    assert solution.potentials == pytest.approx([square], abs=1e-15)
    assert problem.masses.tolist() == solution.masses.tolist() == [6]
    assert solution.value == pytest.approx(3 * square) == solution.transport_costs[0]
    assert np.isnan(solution.transport_map([[0.1, 0.1]])).all()
    assert "stay out   70% of the population" in repr(solution)
    assert problem.partial and problem.outside == 0 and not solution.undetermined.any()


def test_the_tolerance_is_in_the_units_of_the_masses():
    problem = gn.Transport(SITES, np.full(40, 1e4), density=1e6, partial=True)
    solution = gn.solve(problem, tol=1e-3)
    error = np.abs(solution.diagram.masses(1e6) - 1e4).max()
    assert error <= 1e-3 and solution.residual == pytest.approx(error, abs=1e-9)
    assert solution.history[-1].residual == solution.residual


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("share", [1e-4, 0.5, 0.999])
@pytest.mark.parametrize("initial", [None, 0, 5])
def test_any_share_from_any_start(dimension, share, initial):
    sites = np.random.default_rng(1).random((50, dimension))
    problem = gn.Transport(sites, np.full(50, share / 50), partial=True)
    start = None if initial is None else np.full(50, initial)
    assert assert_kkt(gn.solve(problem, initial=start)) < 1e-12


@pytest.mark.parametrize("cost", ["quadratic", "bilinear"])
def test_the_whole_density_gives_the_balanced_solution(cost):
    whole = gn.solve(gn.Transport(SITES, np.full(40, 1 / 40), cost=cost, partial=True))
    balanced = gn.solve(gn.Transport(SITES, cost=cost))
    assert whole.potentials - whole.potentials[0] == pytest.approx(balanced.potentials, abs=1e-13)
    assert whole.value == pytest.approx(balanced.value, abs=1e-14)
    assert whole.diagram.masses() == pytest.approx(1 / 40, abs=1e-14)


def test_entropy_has_its_literal_derivative():
    problem = gn.Congestion(CENTRE, energy=gn.Entropy(0.02), fees=[0.01], outside=0.05)
    solution = gn.solve(problem)
    v = brentq(
        lambda v: math.pi * (v + 0.05) - math.exp(-(v + 0.01) / 0.02 - 1), -0.05, 1, xtol=1e-16
    )
    mass = math.pi * (v + 0.05)
    assert solution.potentials == pytest.approx([v], abs=1e-14) and solution.constant == -0.02
    value = mass * ((v + 0.05) / 2 + 0.02 * math.log(mass) + 0.01) + 0.05 * (1 - mass)
    assert solution.value == pytest.approx(value, abs=1e-15)


@pytest.mark.parametrize(("energy", "slope"), [(None, 0), ("s^2", 2), (gn.Entropy(0.5), 0.5)])
@pytest.mark.parametrize("capacities", [None, [1, 0.5]])
def test_a_site_that_everyone_takes_charges_no_toll(energy, slope, capacities):
    terms = {"fees": [1, 1e4], "capacities": capacities, "outside": 100}
    solution = gn.solve(gn.Congestion(SITES[:2], energy=energy, **terms), initial=[-50, -900])
    assert solution.masses == pytest.approx([1, 0], abs=1e-14)
    assert solution.potentials[0] == pytest.approx(-1 - slope, abs=1e-12)


def test_capacities_may_total_less_than_the_population():
    solution = gn.solve(gn.Congestion(CENTRE, energy=None, capacities=[0.1], outside=1))
    assert solution.potentials == pytest.approx([0.1 / math.pi - 1], abs=1e-15)


@pytest.mark.parametrize("fee", [0.03, -0.01])
def test_both_sides_of_a_market_may_stay_out(fee):
    solution = gn.solve(gn.Hedonic(CENTRE, [1, 1], fees=[fee], outside=0.05))
    square = 0.05 - fee / 2
    mass = math.pi * square
    assert solution.potentials == pytest.approx([fee / 2], abs=1e-15)
    assert solution.value == pytest.approx(mass * (square + fee) + 0.1 * (1 - mass), abs=1e-15)
    assert [d.masses()[0] for d in solution.diagrams] == pytest.approx([mass] * 2, abs=1e-15)


def test_moving_sites():
    problem = gn.Transport([[0.05, 0.5], [0.1, 0.55]], [0.05, 0.05], partial=True)
    assert gn.optimize_sites(problem).value == pytest.approx(0.05**2 / math.pi, abs=1e-9)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("cost", ["quadratic", "bilinear"])
def test_those_who_stay_out_are_drawn_in_white(dimension, cost):
    problem = gn.Transport([[0.9] * dimension], [0.3], cost=cost, partial=True)
    ax = gn.solve(problem).diagram.plot()
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3]
    out, inside = (ax.transData.transform(p).astype(int) for p in ([0.1, 0.1], [0.97, 0.8]))
    assert (pixels[out[1], out[0]] == 255).all() and (pixels[inside[1], inside[0]] < 255).any()
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gn.Transport(CENTRE, [1 + 1e-12], partial=True), "but the density only 1"),
        (lambda: gn.Transport(CENTRE, partial=True), "needs masses"),
        (lambda: gn.Transport(CENTRE, [0.1], partial="yes"), "True or False"),
        (lambda: gn.Transport([[0, 0, 0]], [0.1], density="x1", partial=True), "constant"),
        (
            lambda: gn.Congestion([[1, 0], [0, 0]], cost="bilinear", outside=0),
            r"sites\[1\] is the origin",
        ),
        (lambda: gn.Congestion(CENTRE, capacities=[0], outside=1), "all zero"),
        (lambda: gn.Hedonic(CENTRE, [1, 1], outside="far"), "outside"),
        (lambda: gn.solve(gn.Congestion(CENTRE, outside=1), "newton"), "no outside option"),
        (lambda: gn.nestedness.guaranteed(gn.Congestion(CENTRE, outside=1)), "no outside option"),
        (lambda: gn.nestedness.mass_bounds(gn.Congestion(CENTRE, outside=1)), "no outside option"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(gn.InputError, match=message):
        call()
