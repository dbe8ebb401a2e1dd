import json
import os
from fractions import Fraction as F

import numpy as np
import pytest
import shapely
from support.oracles import DATA

import geonest as gn

PROBLEMS = [
    gn.Transport([["0.1", 0.2], [F(2, 3), 1], [0, 0]], [0.1, 0.7, 0], density="x/3 + y^2"),
    gn.Congestion(gn.curves.parabola(4), energy=gn.Entropy(0.1), domain=(0, 0, "1.1", 1)),
    gn.Congestion(gn.curves.line(3), energy="s^2 - sqrt(s)", cost="bilinear"),
    gn.Hedonic(gn.curves.line(3), [1, "x"], domain=shapely.Polygon([(0, 0), (2, 0), (0, 2.1)])),
]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_everything_round_trips(problem, tmp_path):
    solution, certificate = gn.solve(problem), gn.certify(problem, 25)
    loaded = []
    for thing in (problem, solution, certificate):
        gn.save(thing, tmp_path / "first.json")
        loaded.append(gn.load(tmp_path / "first.json"))
        gn.save(loaded[-1], tmp_path / "second.json")
        assert (tmp_path / "first.json").read_text() == (tmp_path / "second.json").read_text()
    assert gn.certify(loaded[0], 25).value == certificate.value
    assert loaded[1].potentials.tolist() == solution.potentials.tolist()
    assert loaded[2].potentials == certificate.potentials


@pytest.mark.parametrize("path", sorted(DATA.glob("version1_*.json")), ids=lambda path: path.name)
def test_files_of_format_version_1_still_open(path):
    saved = gn.load(path)
    assert float(saved.value) == pytest.approx(gn.solve(saved.problem).value, abs=1e-13)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "a.json").write_text('{"format": "geonest", "version": 99}')
    with pytest.raises(gn.InputError, match="needs a newer"):
        gn.load(tmp_path / "a.json")


def nudged(text, by=F(1, 10**21)):
    return str(F(text) + by)


def shift(interval):
    interval.update(lower=nudged(interval["lower"]), upper=nudged(interval["upper"]))


@pytest.mark.parametrize(
    "falsify",
    [
        lambda d: shift(d["constant"]),
        lambda d: shift(d["value"]),
        lambda d: shift(d["masses"][1]),
        lambda d: shift(d["potentials"][2]),
        lambda d: d["value"].update(upper=d["value"]["lower"]),
        lambda d: d["potentials"].__setitem__(1, None),
        lambda d: d["problem"]["sites"][1].__setitem__(0, nudged(d["problem"]["sites"][1][0])),
        lambda d: d["problem"].update(energy={"entropy": "0.1"}),
        lambda d: d.update(nested=not d["nested"]),
        lambda d: d.update(digits=40),
        lambda d: d["witness"]["centre"].__setitem__(0, nudged(d["witness"]["centre"][0])),
        lambda d: d["witness"].update(radius=["0"] * 4),
        lambda d: d["witness"].update(groups=[0, 0, 0, -1]),
        lambda d: d["witness"].update(dominated=[1]),
    ],
)
def test_a_falsified_certificate_is_rejected(falsify, tmp_path):
    path = tmp_path / "proof.json"
    gn.save(gn.certify(PROBLEMS[1], 20), path)
    data = json.loads(path.read_text())
    falsify(data)
    path.write_text(json.dumps(data))
    with pytest.raises(gn.ProofError):
        gn.load(path)


def test_verifying_runs_no_compiled_code_and_trusts_no_hints(tmp_path, monkeypatch):
    path = tmp_path / "proof.json"
    gn.save(gn.certify(PROBLEMS[3], 20), path)
    data = json.loads(path.read_text())
    data["witness"]["hints"] = [[[], [], []], [[2], [], [0]]]
    path.write_text(json.dumps(data))
    monkeypatch.delattr("geonest._geometry.marginal.PlaneBuilder")
    assert gn.load(path).digits == 20


def test_geojson_cells(tmp_path):
    solution = gn.solve(PROBLEMS[0])
    gn.save(solution, tmp_path / "cells.geojson")
    features = json.loads((tmp_path / "cells.geojson").read_text())["features"]
    assert features[2]["geometry"] is None
    areas = [shapely.geometry.shape(feature["geometry"]).area for feature in features[:2]]
    assert areas == pytest.approx(solution.diagram.masses()[:2])


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(gn.InputError, match="No space"):
        gn.save(gn.solve(PROBLEMS[0]), tmp_path / "out.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_text_keeps_its_digits(tmp_path):
    long = "0." + "1234567891" * 4
    (tmp_path / "sites.txt").write_text(f"0 0\n{long} 0\n")
    (tmp_path / "p.toml").write_text(
        'problem = "transport"\nsites = "sites.txt"\nmasses = [0.1, 0.9]'
    )
    c = gn.certify(gn.load(tmp_path / "p.toml"))
    assert F(long) * (F(long) - F(1, 5)) in c.potentials[1]
    assert np.isclose(float(c.masses[0]), 0.1)


def test_a_false_claim_that_potentials_are_not_unique(tmp_path):
    path = tmp_path / "proof.json"
    gn.save(gn.certify(gn.Transport([[0, 0.5], [1, 0.5]]), 10), path)
    data = json.loads(path.read_text())
    data["witness"].update(centre=["0", "0"], radius=["0", "0"], groups=[0, 1])
    data["potentials"][1] = None
    path.write_text(json.dumps(data))
    with pytest.raises(gn.ProofError, match="group"):
        gn.load(path)
