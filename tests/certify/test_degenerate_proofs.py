"""Proofs on the symmetric problems that people choose as test cases."""

import json
from fractions import Fraction as F

import numpy as np
import pytest
from campaign import proofs
from support.oracles import DATA

import geonest as gn
from geonest._io.cli import main

ROW = [["1/6", "1/2"], ["1/2", "1/2"], ["5/6", "1/2"]]
CORNER = gn.Transport([[0, 1], [1, 0]], density=gn.Pixels(np.eye(2)))
# The border lies where the density vanishes to the twelfth order.
FLAT = gn.Transport([[0, 0], [1, 0], [2, 0], [9, 9]], [2, 1, 1, 0], density="(x - 1/2)^12")


def edited(certificate, path, change):
    gn.save(certificate, path)
    change(document := json.loads(path.read_text()))
    path.write_text(json.dumps(document))
    return gn.load(path)


def test_a_border_through_a_pixel_corner():
    proof = gn.certify(CORNER, 100)
    assert 0 in proof.potentials[1] and F(1, 6) in proof.value and proof.nested


def test_a_degenerate_root_that_is_not_rational():
    # Sites 0 and 1 halve a pixel along x + 2 y = const, while site 2 touches them at a corner.
    problem = gn.Transport([[0, 1], [1, 3], [3, -1]], [1, 6, 7], density=gn.Pixels(np.eye(2)))
    proof = gn.certify(problem, 40)
    assert not proof.undecided
    assert [float(v) for v in proof.potentials[:2]] == pytest.approx(
        gn.solve(problem).potentials[:2]
    )


def test_a_site_that_is_about_to_have_mass():
    proof = gn.certify(gn.Congestion([[1, 0], [3, 0]], energy="2*s^2"))
    assert 4 in proof.potentials[1] and 4 in proof.constant and 0 in proof.masses[1]


def test_the_anchor_is_not_a_degenerate_site():
    assert gn.certify(gn.Congestion([[3, 0], [1, 0]], energy="2*s^2")).anchor == 1


def test_a_good_with_a_tiny_trade():
    people = gn.Pixels([[1e-15, 1, 1]])
    assert 0 in gn.certify(gn.Hedonic([[0, 0.5], [0.5, 0.5]], [people, people]), 20).potentials[1]


@pytest.mark.parametrize("sites", [[[0.5, 0.5]], [[0.5, 0.5], [5, 5]]])
def test_a_mass_of_one_where_the_energy_ends(sites):
    proof = gn.certify(gn.Congestion(sites, energy="(1-s)**1.5"), 20)
    assert 1 in proof.masses[0] and 0 in proof.constant


@pytest.mark.parametrize("energy", ["tan(s)", "(s-1/3)**4", "s^10", "cosh(s) - s^2/2"])
def test_flat_energies(energy):
    proof = gn.certify(gn.Congestion(ROW, energy=energy), 20)
    assert all(F(1, 3) in mass for mass in proof.masses) and 0 in proof.potentials[2]


@pytest.mark.slow
def test_what_cannot_be_decided_is_listed_and_the_rest_is_proved(tmp_path):
    proof = gn.certify(FLAT, 10)
    assert proof.undecided == (1, 2) and proof.potentials[1:] == (None,) * 3
    assert "undecided at sites 1, 2" in repr(proof) and "not unique at sites 3" in repr(proof)
    assert float(proof.value) == pytest.approx(gn.solve(FLAT).value, abs=1e-10)
    report = gn.check(FLAT, potentials=gn.solve(FLAT).potentials)
    assert report.ok and report.undecided == (1, 2) and report.not_unique == (3,)
    assert not gn.check(FLAT, potentials=[0, 0, 0, 0]).ok
    with pytest.raises(gn.ProofError, match="undecided"):
        edited(proof, tmp_path / "c.json", lambda d: d.update(undecided=[]))


@pytest.mark.parametrize(
    "forge",
    [
        lambda w: w["ties"].update(links=w["ties"]["links"][:1]),
        lambda w: w["ties"].update(lead="1/10"),
        lambda w: w["ties"].update(lead="0"),
        lambda w: w.pop("ties"),
    ],
)
def test_a_broken_proof_by_the_gap_is_rejected(forge, tmp_path):
    problem = gn.Transport([[0, 1], [1, 0]], density=gn.Pixels(np.eye(2)))
    strait = gn.Pixels([[1, 0, 0], [0, 0, 0], [0, 0, 1]])
    proof = gn.certify(problem, 10)

    def change(document):
        forge(document["witness"])
        if "ties" not in document["witness"]:  # then the signs hold, but not across a gap
            document["problem"]["density"]["array"] = strait._data.values.floats.tolist()

    with pytest.raises(gn.ProofError):
        edited(proof, tmp_path / "c.json", change)


def test_separate_groups_have_a_verdict():
    strait = gn.Pixels([[1, 0, 1]])
    assert gn.certify(gn.Transport([[0.25, 0.5], [0.75, 0.5]], density=strait), 20).nested is True
    shuffled = gn.Transport([[0, 0], [1, 0], [0.2, 0], [0.8, 0]], density=strait)
    assert gn.certify(shuffled, 20).nested is False


def test_fewer_digits_is_a_weaker_claim(tmp_path):
    proof = gn.certify(gn.Congestion(ROW, density="4*x*y"), 300)
    assert edited(proof, tmp_path / "c.json", lambda d: d.update(digits=1)).digits == 1


@pytest.mark.parametrize(
    "problem",
    [
        gn.Transport([[0.5, 0.5], [0.2, 0.5], [0.8, 0.5]], [0, 1, 1]),
        gn.Hedonic([[5, 5], [0.2, 0.5], [0.8, 0.5]], [1, "x"]),
    ],
)
def test_an_anchor_must_have_mass(problem, tmp_path):
    def change(document):
        document["witness"]["groups"][0] = 0
        document["potentials"] = [{"lower": "0", "upper": "0"}, None, None]
        document["nested"] = None

    with pytest.raises(gn.ProofError, match="mass"):
        edited(gn.certify(problem, 10), tmp_path / "c.json", change)


def test_a_proof_of_version_2_opens_and_verify_names_its_problem(capsys):
    assert main(["verify", str(DATA / "version2_certificate.json")]) == 0
    printed = capsys.readouterr().out
    assert "2: [[0.0, 1.0], [1.0, 0.0]]" in printed and "Pixels: 2 x 2" in printed


def test_intervals_format_and_print_at_any_length():
    third = gn.Interval(F(1, 3) - F(1, 10**10_000), F(1, 3) + F(1, 10**10_000))
    assert f"{third:.10f} {third:8.2e} {third:.30f}" == f"0.3333333333 3.33e-01 0.{'3' * 30}"
    assert f"{third}" == str(third)
    assert str(third.lower).endswith("0" * 10_000) and len(repr(third.width)) > 10_000


def test_a_site_whose_only_people_are_very_few():
    proof = gn.certify(proofs.case_of(1387).problem, 20)
    assert not proof.undecided and 0 < proof.masses[2].lower < 1e-16
