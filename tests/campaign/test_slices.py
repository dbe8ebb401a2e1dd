"""A slice of each campaign. A case raises if it fails."""

import pytest

from .__main__ import CAMPAIGNS

SLICES = {"solves": 150, "families": 9, "nested": 150, "proofs": 120, "diagrams": 300}
SLICES |= {"box_diagrams": 150, "box_solves": 60, "box_proofs": 25, "slabs": 100, "lifted": 100}
SLICES |= {"lifted_priced": 60, "priced": 100, "near_ties": 4, "priced_proofs": 40}
SLICES |= {"moves": 20, "smooth": 15, "extremes": 60, "exports": 450, "repairs": 200}
SLICES |= {"discs": 100, "outside": 100, "outside_lifted": 40, "outside_proofs": 40}
SLICES |= {"interactions": 40, "barycenters": 40, "derivatives": 60, "market_proofs": 30}
SLICES |= {"disguised": 60, "warped": 20, "turned": 25, "distances": 15, "curved_solves": 40}
SLICES |= {"curved_nested": 10, "flat": 30, "cost_derivatives": 10, "steep": 10}
SLICES |= {"solid_diagrams": 100, "solid_integrals": 30, "solid_solves": 15, "solid_proofs": 10}
SLICES |= dict.fromkeys(["formulas", "tables", "problems", "saved"], 500)
CASES = [
    pytest.param(name, seed, marks=() if 5 * seed < count else pytest.mark.slow)
    for name, count in SLICES.items()
    for seed in range(count)
]
RARE = [
    ("exports", 1451),
    ("lifted", 618),
    ("priced", 803),
    ("priced", 3019),
    ("solves", 6638),
    ("outside", 541),
]
RARE += [("outside", seed) for seed in (819, 1104, 1331, 1403)]
RARE += [("barycenters", seed) for seed in (170, 321, 428, 855)]
RARE += [("interactions", seed) for seed in (66, 67, 91, 132, 462, 1547, 1583, 1667)]
RARE += [("derivatives", seed) for seed in (32, 59, 89, 287)]
RARE += [("near_ties", 77), ("nested", 7064)]
RARE += [("lifted_priced", seed) for seed in (527, 1020, 3307)]


@pytest.mark.parametrize(("name", "seed"), CASES + RARE)
def test_case(name, seed):
    attempt, _ = CAMPAIGNS[name]
    attempt(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1701, 3087])
def test_full_sites_on_a_disconnected_support(seed):
    assert CAMPAIGNS["priced"][0](seed)["residual"] < 1e-11
