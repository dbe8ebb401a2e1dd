"""Proofs and verdicts with an outside option, and their files."""

import json
from fractions import Fraction as F
from pathlib import Path

import mpmath
import numpy as np
import pytest

import geonest as gn
from geonest._io.cli import main

DATA = Path(__file__).parents[1] / "data"
PAIR = [["0.4", "0.5"], ["0.6", "0.5"]]
SITES = np.random.default_rng(0).random((6, 2))


def test_two_discs_to_200_digits():
    certificate = gn.certify(gn.Transport(PAIR, ["0.3", "0.3"], density=3, partial=True), 200)
    with mpmath.workdps(230):
        d = mpmath.mpf("0.1")

        def area(square):
            angle = mpmath.pi - mpmath.acos(d / mpmath.sqrt(square))
            return square * angle + d * mpmath.sqrt(square - d * d)

        square = mpmath.findroot(lambda s: area(s) - d, 0.04)
        assert all(square in interval for interval in certificate.potentials)
        half = mpmath.sqrt(square - d * d)
        angle = mpmath.pi - mpmath.atan(half / d)
        assert 3 * (square**2 * angle + d * half * (d * d + half**2 / 3)) in certificate.value
    assert certificate.masses[0].lower == certificate.masses[0].upper == F(3, 10)


def test_a_screening_model_has_rational_masses():
    """With v = -2 m, the marginal buyer has x1 = 1 - m and is indifferent: 1 - m = 2 m + 1/4."""
    problem = gn.Congestion([[1, 0]], cost="bilinear", energy="s^2", outside="-1/4")
    certificate = gn.certify(problem, 40)
    assert F(1, 4) in certificate.masses[0] and F(-1, 2) in certificate.potentials[0]
    assert F(-7, 32) + F(1, 16) - F(3, 16) in certificate.value and 0 in certificate.constant


@pytest.mark.parametrize("name", ["partial", "congestion", "hedonic"])
def test_saved_certificates_open_and_falsified_ones_do_not(name, tmp_path):
    source = DATA / f"version5_{name}.json"
    certificate = gn.load(source)
    solution = gn.solve(certificate.problem)
    assert list(map(float, certificate.masses)) == pytest.approx(solution.masses, abs=1e-13)
    for key, value in [
        ("masses", [0.2, 0.1]) if name == "partial" else ("outside", "0.051"),
        (None, 0),
    ]:
        document = json.loads(source.read_text())
        if key:
            document["problem"][key] = value
        else:
            del document["problem"]["partial" if name == "partial" else "outside"]
        (path := tmp_path / "wrong.json").write_text(json.dumps(document))
        with pytest.raises((gn.ProofError, gn.InputError)):
            gn.load(path)


@pytest.mark.parametrize(
    ("problem", "is_proved"),
    [
        (gn.Transport(SITES, np.full(6, 0.05), partial=True), True),
        (gn.Congestion(SITES, energy=gn.Entropy(0.01), outside=0.02), True),
        (gn.Congestion(SITES, energy=None, capacities=np.full(6, 0.05), outside=0.02), True),
        (gn.Hedonic(SITES, [1, "4*x*y"], outside=0.02), True),
        (gn.Transport(SITES, np.full(6, 0.05), density=gn.Pixels([[1, 2]]), partial=True), False),
        (gn.Congestion(np.c_[SITES, SITES[::-1, 0]], energy="s^2", outside=0.1), False),
    ],
)
def test_check(problem, is_proved):
    solution = gn.solve(problem)
    v = solution.potentials
    report = gn.check(problem, potentials=v, masses=solution.masses, value=solution.value)
    assert report and report.proved == is_proved
    assert ("judged in floats" in repr(report)) != is_proved
    assert "shifted" in gn.check(problem, potentials=v + 0.001).hint
    assert "opposite sign" in gn.check(problem, potentials=-v).hint
    wrong = gn.check(problem, potentials=v + 1e-6 * (np.arange(6) == 4))
    assert not wrong and wrong.worst_site == 4
    assert not gn.check(problem, value=solution.value + 1e-6)
    if not is_proved:
        with pytest.raises(gn.InputError, match="except in the plane with a polynomial"):
            gn.certify(problem)


def test_potentials_that_are_not_unique_are_judged_by_their_cells():
    problem = gn.Transport(SITES, np.full(6, 1 / 6), partial=True)
    v = gn.solve(gn.Transport(SITES)).potentials
    assert gn.check(problem, potentials=v + 2)
    assert not gn.check(problem, potentials=v)
    with pytest.raises(gn.ProofError, match="needs unique potentials"):
        gn.certify(gn.Hedonic(SITES, [1, 1], outside=10))


@pytest.mark.parametrize("keys", ["partial = true\nmasses = [0.1, 0.2]", "outside = 0.05"])
def test_problem_files(keys, tmp_path, capsys):
    kind = "transport" if "partial" in keys else "congestion"
    file = tmp_path / "problem.toml"
    file.write_text(f'problem = "{kind}"\nsites = [[0.4, 0.5], [0.6, 0.5]]\n{keys}\n')
    for name in ("solution.json", "answer.csv", "cells.geojson"):
        assert main(["solve", str(file), "--out", str(tmp_path / name)]) == 0
    assert "stay out" in capsys.readouterr().out
    assert main(["check", str(file), str(tmp_path / "answer.csv")]) == 0
    saved = gn.load(tmp_path / "solution.json")
    assert json.loads((tmp_path / "solution.json").read_text())["version"] == 5
    assert saved.diagram.masses() == pytest.approx(saved.masses, abs=1e-14)
    assert saved.masses.sum() < 0.9
