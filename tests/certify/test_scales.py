"""Proofs at the ends of the stated limits."""

import json
import math
from fractions import Fraction as F

import numpy as np
import pytest

import geonest as gn

H = F(1, 2)
THREE = np.array([[0.1, 0.2], [0.7, 0.3], [0.4, 0.9]])


@pytest.mark.parametrize(
    ("weight", "width"), [(1e17, 1), (1e30, 1), (1e100, 1), (1, 1e-9), (1, 1e-29)]
)
def test_an_entropy_that_dwarfs_the_costs_makes_the_masses_equal(weight, width, tmp_path):
    problem = gn.Congestion(THREE * width, energy=gn.Entropy(weight), domain=(0, 0, width, width))
    gn.save(gn.certify(problem, 10), tmp_path / "proof.json")
    assert [float(m) for m in gn.load(tmp_path / "proof.json").masses] == pytest.approx([1 / 3] * 3)
    s = gn.solve(problem)
    assert gn.check(problem, potentials=s.potentials, constant=s.constant, value=s.value).ok


def test_a_huge_domain():
    width = 10**29
    proof = gn.certify(gn.Transport([[0, 0], [width, 0]], [1, 2], domain=(0, 0, width, width)), 10)
    assert F(width**2, 3) in proof.potentials[1]


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("fee", [50, 1000, 10**6])
def test_a_nearly_empty_site_beside_full_ones(fee, periodic):
    # The dear site has a mass of about exp(-fee), and the other two are full but for that.
    sites = [["1/4", H], ["3/4", H], [H, H]]
    proof = gn.certify(
        gn.Congestion(sites, fees=[0, 0, fee], capacities=[H] * 3, periodic=periodic), 15
    )
    assert float(proof.value) == pytest.approx(5 / 48 - math.log(2), abs=1e-14)
    assert float(proof.constant) == pytest.approx(-math.log(2), abs=1e-14)


def test_a_constant_that_no_full_site_attains_is_not_proved(tmp_path):
    problem = gn.Congestion([["1/4", H], ["3/4", H], [H, H]], fees=[0, 0, 1000], capacities=[H] * 3)
    gn.save(gn.certify(problem, 10), path := tmp_path / "proof.json")
    document = json.loads(path.read_text())
    shift = F(1, 1000)
    document["witness"]["centre"] = [str(F(w) - shift) for w in document["witness"]["centre"]]
    document["constant"] = {end: str(F(x) + shift) for end, x in document["constant"].items()}
    path.write_text(json.dumps(document))
    with pytest.raises(gn.ProofError, match="do not bound"):
        gn.load(path)


def test_a_torus_with_a_large_fee_and_an_energy_that_is_steep_at_zero():
    sites = [[F(a, 4), F(b, 4)] for a, b in [(1, 1), (3, 1), (1, 3), (3, 3), (2, 2)]]
    terms = {"energy": "-sqrt(s)", "fees": [0, 0, 0, 0, 10**6], "capacities": [H] * 5}
    proof = gn.certify(gn.Congestion(sites, periodic=True, **terms), 20)
    # The dear site has 1 / (2 sqrt(s)) = 10^6, to first order.
    assert float(proof.masses[4]) == pytest.approx(2.5e-13, rel=1e-5)
