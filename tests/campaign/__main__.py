"""Run random campaigns, from the folder `tests`. Each case follows from its seed alone."""

import argparse
import collections
import resource
import signal
import sys
import time
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest

import geonest as gn

from . import (
    algebra,
    boxes,
    costs,
    curves,
    diagrams,
    exports,
    extremes,
    fuzz,
    large,
    markets,
    moves,
    nested,
    outside,
    priced,
    proofs,
    repairs,
    smooth,
    solids,
    solves,
)

SECONDS = 120  # for one case, compilation included
BYTES = 4 * 2**30  # for one process
# For each campaign: a function that tries one seed and returns some figures; and how many seeds.
CAMPAIGNS = {
    "solves": (solves.attempt, 10**4),
    "families": (large.attempt, 90),
    "larger": (partial(large.attempt, n=30_000), 18),
    "nested": (nested.attempt, 10**4),
    "proofs": (proofs.attempt, 2000),
    "diagrams": (diagrams.attempt, 10**5),
    "box_diagrams": (boxes.diagram, 10**4),
    "repairs": (repairs.attempt, 10**4),
    "box_solves": (boxes.solve, 3000),
    "box_proofs": (boxes.proof, 500),
    "solid_diagrams": (solids.diagram, 3000),
    "solid_integrals": (solids.integrals, 1000),
    "solid_solves": (solids.solve, 1000),
    "solid_proofs": (solids.proof, 200),
    "exports": (exports.attempt, 30_000),
    "slabs": (curves.slabs, 3000),
    "lifted": (curves.lifted, 3000),
    "lifted_priced": (curves.lifted_priced, 1000),
    "priced": (priced.solve, 5000),
    "priced_large": (partial(priced.solve, sizes=[3000, 10_000]), 300),
    "near_ties": (priced.solve_near_ties, 200),
    "priced_proofs": (priced.proof, 1000),
    "discs": (outside.discs, 1500),
    "outside": (outside.solve, 3000),
    "outside_large": (partial(outside.solve, sizes=[3000, 10_000]), 20),
    "outside_lifted": (outside.lifted, 600),
    "outside_proofs": (outside.proof, 400),
    "interactions": (markets.interaction, 2000),
    "barycenters": (markets.barycenter, 2000),
    "barycenters_large": (partial(markets.barycenter, sizes=[1000, 3000]), 30),
    "derivatives": (markets.derivative, 2000),
    "market_proofs": (markets.proof, 500),
    "disguised": (costs.disguised, 500),
    "warped": (costs.warped, 300),
    "turned": (costs.turned, 200),
    "distances": (costs.distances, 30),
    "curved_solves": (costs.curved_solve, 300),
    "steep": (costs.steep, 60),
    "curved_nested": (costs.nested, 30),
    "flat": (costs.flat, 300),
    "cost_derivatives": (costs.derivative, 100),
    "extremes": (extremes.attempt, 2000),
    "moves": (moves.attempt, 500),
    "smooth": (smooth.attempt, 300),
    "algebra": (algebra.attempt, 20_000),
    "formulas": (fuzz.formula, 10**5),
    "tables": (fuzz.table, 10**5),
    "problems": (fuzz.problem_file, 10**5),
    "saved": (fuzz.saved_file, 10**5),
}


def _confine():
    gn.set_threads(1)
    warnings.simplefilter("ignore", gn.InputWarning)
    resource.setrlimit(resource.RLIMIT_AS, (BYTES, BYTES))


def _time_out(*_):
    raise TimeoutError(f"over {SECONDS} s")


def _outcome(name, seed):
    signal.signal(signal.SIGALRM, _time_out)
    signal.alarm(SECONDS)
    try:
        return CAMPAIGNS[name][0](seed)
    except (Exception, pytest.fail.Exception) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return f"{name}, seed {seed}: {error!r:.200} in {place.name}, line {place.lineno}"
    finally:
        signal.alarm(0)


def run(name, seeds):
    """Prints the failures and a summary, and returns whether there were none."""
    start = time.perf_counter()
    figures = collections.defaultdict(dict)
    failures = 0
    with ProcessPoolExecutor(initializer=_confine) as pool:
        for seed, outcome in zip(
            seeds, pool.map(partial(_outcome, name), seeds, chunksize=10), strict=True
        ):
            if isinstance(outcome, str):
                failures += 1
                print(outcome, flush=True)
                continue
            for key, value in outcome.items():
                figures[key][seed] = value
    print(f"{name}: {len(seeds)} cases, {failures} failed, {time.perf_counter() - start:.0f} s")
    for key, by_seed in figures.items():
        values = np.array(list(by_seed.values()), float)
        middle, high = np.percentile(values, [50, 99])
        worst = sorted(by_seed, key=by_seed.get, reverse=True)[:3]
        print(
            f"  {key}: {len(values)} cases, mean {values.mean():.3g}, median {middle:.3g}, "
            f"99% {high:.3g}, most {values.max():.3g} (seeds {worst})"
        )
    return not failures


def main():
    parser = argparse.ArgumentParser(prog="python -m campaign", description=__doc__)
    parser.add_argument("name", nargs="?", choices=CAMPAIGNS, help="by default, all")
    parser.add_argument("--count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    passed = [
        run(name, range(options.first, options.first + (options.count or count)))
        for name, (_, count) in CAMPAIGNS.items()
        if options.name in (None, name)
    ]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
