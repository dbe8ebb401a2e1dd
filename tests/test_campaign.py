"""A seeded slice of each campaign."""

import pytest
from campaign.__main__ import CAMPAIGNS

SLICES = {"solves": 150, "families": 9, "chains": 150, "proofs": 120, "diagrams": 300}
SLICES |= {"box_diagrams": 150, "box_solves": 60, "box_proofs": 25, "slabs": 100, "lifted": 100}
SLICES |= {"priced": 100, "near_ties": 4, "priced_proofs": 40, "moves": 20, "smooth": 15}
SLICES |= {"extremes": 60, "exports": 450}
SLICES |= dict.fromkeys(["formulas", "tables", "problems", "saved"], 500)


@pytest.mark.parametrize("name", SLICES)
def test_a_slice(name):
    attempt, _ = CAMPAIGNS[name]
    assert all(isinstance(attempt(seed), dict) for seed in range(SLICES[name]))


@pytest.mark.parametrize("seed", [1701, 3087])
def test_full_sites_among_gaps(seed):
    assert CAMPAIGNS["priced"][0](seed)["residual"] < 1e-11
