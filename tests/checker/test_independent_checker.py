"""A checker that was written from the documented format agrees with geonest's own."""

import json
import subprocess
import sys
from fractions import Fraction as F
from pathlib import Path

import pytest

import geonest as gn

SCRIPT = Path(__file__).parents[2] / "examples" / "independent_checker.py"
SCATTERED = [[0.1, 0.2], [0.8, 0.3], [0.5, 0.9], [0.4, 0.4]]
PROBLEMS = [
    gn.Transport(SCATTERED, [1, 2, 3, 4], density="1 + x*y"),
    gn.Transport(SCATTERED, [0, 2, 3, 4], cost="bilinear", domain=(-1, 0, 2, "1/3")),
    gn.Transport(gn.curves.scaled_parabola(5), density="4*x*y"),
    gn.Transport([[0, 0], [1, 0]], density="(x - 1/2)^2"),  # the border lies on the zeros
]


def exit_code(document, folder):
    (path := folder / "edited.json").write_text(json.dumps(document))
    return subprocess.run([sys.executable, "-I", "-S", SCRIPT, path], check=False).returncode


def saved(problem, folder):
    gn.save(gn.certify(problem, 12), path := folder / "proof.json")
    return json.loads(path.read_text())


def shift(interval):
    for end in interval:
        interval[end] = str(F(interval[end]) + F(1, 10**10))


def move_both(document):
    shift(document["potentials"][-1])
    centre = document["witness"]["centre"]
    centre[-1] = str(F(centre[-1]) + F(1, 10**10))


FORGERIES = [
    move_both,
    lambda d: shift(d["potentials"][-1]),
    lambda d: shift(d["value"]),
    lambda d: shift(d["masses"][1]),
    lambda d: d.update(nested=not d["nested"]),
    lambda d: d.update(digits=40),
    lambda d: d["problem"]["masses"].__setitem__(-1, 7),
    lambda d: d["problem"]["density"]["terms"].append([0, 3, "-99"]),
]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_it_accepts_proofs_and_rejects_forgeries(problem, tmp_path):
    document = saved(problem, tmp_path)
    assert exit_code(document, tmp_path) == 0
    for forge in FORGERIES:
        forge(forged := json.loads(json.dumps(document)))
        assert exit_code(forged, tmp_path) == 1


def test_it_declines_other_problems(tmp_path):
    assert exit_code(saved(gn.Congestion(SCATTERED), tmp_path), tmp_path) == 2
    document = saved(gn.Transport(SCATTERED), tmp_path)
    bow_tie = {"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [1, 0], [0, 1], [0, 0]]]}
    for change in ({"domain": bow_tie}, {"density": {"terms": [[1, 0, 5], [1, 0, 0], [0, 0, 1]]}}):
        assert exit_code(document | {"problem": document["problem"] | change}, tmp_path) == 2


def test_it_declines_a_torus(tmp_path):
    assert exit_code(saved(gn.Transport(SCATTERED, periodic=True), tmp_path), tmp_path) == 2


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d["problem"].update(periodic=[True, True]),
        lambda d: d["problem"].update(fees=[0, 0, 0, 1]),
        lambda d: d["problem"]["density"].update(array=[[1]]),
        lambda d: d["problem"]["domain"].update(type="MultiPolygon"),
        lambda d: d["witness"].update(dominated=[1]),
        lambda d: d["value"].update(exact="1/3"),
        lambda d: d.update(centroids=[]),
        lambda d: d.update(kind="solution"),
        lambda d: d.update(constant=d["value"]),
    ],
)
def test_it_declines_any_key_or_claim_that_it_does_not_check(change, tmp_path):
    change(document := saved(PROBLEMS[0], tmp_path))
    assert exit_code(document, tmp_path) == 2
    shift(document["masses"][0])
    assert exit_code(document, tmp_path) == 2


def test_it_declines_undecided_sites(tmp_path):
    flat = gn.Transport([[0, 0], [1, 0], [2, 0]], [2, 1, 1], density="(2*x1 - 1)^8")
    document = saved(flat, tmp_path)
    assert document["undecided"] and exit_code(document, tmp_path) == 2


def test_it_declines_a_density_whose_sign_it_cannot_prove(tmp_path):
    assert exit_code(saved(gn.Transport(SCATTERED, density="(x - y)^2"), tmp_path), tmp_path) == 2
