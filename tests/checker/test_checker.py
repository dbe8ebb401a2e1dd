"""The checker stands alone, and takes no hypothesis on trust."""

import json
import subprocess
import sys

import pytest
from flint import arb, fmpq

import geonest as gn
from geonest._checker.arithmetic import precision
from geonest._checker.duality_gap import Gap
from geonest._checker.energy.convexity import congestion_function
from geonest._checker.equations import ExactDual
from geonest._checker.statement import (
    Claim,
    MeshData,
    PixelData,
    Statement,
    Ties,
    Unproved,
    Witness,
)
from geonest._checker.verify import verify

HALF = fmpq(1, 2)
TINY = fmpq(1, 10**12)


def points(*pairs):
    return tuple((fmpq(x), fmpq(y)) for x, y in pairs)


SQUARE = points((0, 0), (1, 0), (1, 1), (0, 1))
ONE = [(0, 0, fmpq(1))]
# Two sites share the square equally, at a cost of 5/12.
HALVES = Statement(
    "transport", list(points((0, 0), (1, 0))), [SQUARE], [ONE], ["quadratic"], [HALF, HALF]
)
WITNESS = Witness([fmpq(0)] * 2, [fmpq(0), TINY], [0, 0], [], [[[1], [0]]], 0)
CLAIM = Claim(
    [(fmpq(0), fmpq(0)), (-TINY, TINY)],
    [(HALF, HALF)] * 2,
    None,
    (fmpq(5, 12) - TINY, fmpq(5, 12) + TINY),
    True,
    [],
)


def test_a_claim_follows_only_if_it_is_true():
    verify(HALVES, WITNESS, CLAIM, 10)
    with pytest.raises(Unproved, match="value"):
        verify(HALVES, WITNESS, CLAIM._replace(value=(HALF, HALF)), 10)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"densities": [[(0, 1, fmpq(4)), (0, 0, fmpq(-1))]]}, "negative"),
        (
            {"densities": [PixelData(points((0, 0))[0] + SQUARE[2], 1, [{0: 3}, {0: -1}])]},
            "negative",
        ),
        ({"densities": [MeshData(list(SQUARE), [[0, 1, 2]], [3, 3, -1, 0])]}, "negative"),
        ({"densities": [[]]}, "zero"),
        ({"rings": [SQUARE, SQUARE]}, "crosses itself"),
        ({"rings": [SQUARE, points((0, 0), (1, 0), (HALF, HALF))]}, "crosses itself"),
        ({"rings": [SQUARE[::-1]]}, "crosses itself"),
        ({"rings": [points((0, 0), (1, 0), (0, 1), (1, 1))]}, "crosses itself"),
        ({"masses": [fmpq(2), fmpq(-1)]}, "negative"),
        ({"sites": list(points((0, 0), (0, 0)))}, "the same"),
        ({"costs": ["cubic"]}, "unknown"),
        ({"kind": "congestion", "energy": "-s^2"}, "not convex"),
        ({"kind": "congestion", "energy": "s^2 - s^3/2"}, "not convex"),
        ({"kind": "congestion", "energy": fmpq(-1)}, "convex"),
    ],
)
def test_a_false_hypothesis_is_refused(change, fault):
    with pytest.raises(Unproved, match=fault):
        verify(HALVES._replace(**change), WITNESS, CLAIM, 10)


def test_it_loads_nothing_else():
    code = (
        "import sys, geonest._checker.verify, geonest._checker.read;"
        "print(*{'.'.join(name.split('.')[:2]) for name in sys.modules})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "scipy", "shapely", "sympy"} & set(loaded)
    ours = {name for name in loaded if name.startswith("geonest.")}
    assert ours == {"geonest._checker", "geonest._version"}


@pytest.mark.parametrize("energy", [fmpq(1), fmpq(1, 50), "s*log(s)", "s^2", "-sqrt(s)"])
@pytest.mark.parametrize("slack", [TINY, fmpq(1, 1000), fmpq(1, 13), fmpq(2, 3)])
@pytest.mark.parametrize("offset", [0, fmpq(1, 10), fmpq(-1, 3)])
def test_the_duality_gap_holds_the_minimum_at_any_centre(energy, slack, offset):
    dual = ExactDual(HALVES._replace(kind="congestion", masses=None, energy=energy), WITNESS.hints)
    centre = [fmpq(1), 1 + offset]
    with precision(200):
        value = Gap(dual, centre, TINY, slack).value_less_cost + dual.at(centre)[0].cost()
        assert value.overlaps(fmpq(5, 12) + 2 * congestion_function(energy).at(0, arb(HALF)))


@pytest.mark.parametrize("periodic", [False, True])
def test_a_certificate_cannot_prove_one_domain_and_show_another(tmp_path, periodic):
    problem = gn.Transport([[0.25, 0.5], [0.75, 0.25]], [1, 2], periodic=periodic)
    gn.save(gn.certify(problem, 10), path := tmp_path / "proof.json")
    document = json.loads(path.read_text())
    larger = {"type": "Polygon", "coordinates": [[[0, 0], [5, 0], [5, 5], [0, 5], [0, 0]]]}
    proved = [document["problem"]["domain"]["coordinates"]]
    document["problem"]["domain"] = {"type": "Feature", "geometry": larger, "coordinates": proved}
    path.write_text(json.dumps(document))
    with pytest.raises(gn.InputError, match="Polygon or a MultiPolygon"):
        gn.load(path)


def test_goods_that_are_left_out_are_absent_at_any_level_of_the_potentials():
    # Everyone trades good 0, so the value is 1/12 + 1/12. The witness lets good 2 take 1e-30.
    zero, one, tiny = fmpq(0), fmpq(1), fmpq(1, 10**30)
    sites, uniform = [(HALF,), (fmpq(3),), (zero,)], [(0, one)]
    market = Statement("hedonic", sites, [((zero,), (one,))], [uniform] * 2, ["quadratic"] * 2)
    market = market._replace(fees=[zero, zero, fmpq(10)])
    level = -fmpq(2**400) - 10 + fmpq(1, 4) - tiny
    hints = [[[1, 2], [0, 2], [0, 1]]] * 2
    witness = Witness([level] * 3, [zero] * 3, [0, -2, -1], [2], hints, 0, Ties(one, tiny**2, []))
    room = 1000 * tiny
    masses = [(one - room, one), (zero, room), (zero, zero)]
    claim = Claim(
        [(zero, zero), None, None], masses, None, (fmpq(1, 6), fmpq(1, 6) + room), None, [1]
    )
    with pytest.raises(Unproved, match="value"):
        verify(market, witness, claim._replace(value=(fmpq(1, 6) + 5 * tiny, claim.value[1])), 20)


@pytest.mark.parametrize(
    ("statement", "witness"),
    [
        ({"masses": [HALF]}, {}),
        ({"densities": [ONE, ONE], "costs": ["quadratic"] * 2}, {}),
        ({"kind": "hedonic"}, {}),
        ({"kind": "congestion"}, {}),
        ({"kind": "congestion", "energy": fmpq(1), "capacities": [fmpq(1)]}, {}),
        ({"sites": [(fmpq(0), fmpq(0)), (fmpq(1),)]}, {}),
        ({"periodic": (0, 0)}, {}),
        ({"periodic": (-1,)}, {}),
        ({"densities": [[(-1, 0, fmpq(1))]]}, {}),
        ({"densities": [PixelData(SQUARE[0] + SQUARE[2], 1, [{-1: 3, 0: 1}])]}, {}),
        ({"densities": [MeshData(list(SQUARE), [[0, 1, -1]], [1, 1, 1, 1])]}, {}),
        ({"densities": [MeshData([*SQUARE, (fmpq(10) ** 400, HALF)], [[0, 4, 3]], [1] * 5)]}, {}),
        ({}, {"centre": [fmpq(0)]}),
        ({}, {"radius": [fmpq(0)]}),
        ({}, {"groups": [0]}),
        ({}, {"groups": [0, -3]}),
        ({}, {"anchor": -1}),
        ({}, {"dominated": [-1]}),
        ({}, {"hints": []}),
        ({}, {"hints": [[[1]]]}),
        ({}, {"hints": [[[-1], [0]]]}),
        ({}, {"ties": Ties(TINY, TINY, [(-1, 0, 1)])}),
        ({}, {"ties": Ties(TINY, TINY, [(0, 0, -1)])}),
    ],
)
def test_data_of_the_wrong_shape_is_refused(statement, witness):
    with pytest.raises(Unproved):
        verify(HALVES._replace(**statement), WITNESS._replace(**witness), CLAIM, 10)
