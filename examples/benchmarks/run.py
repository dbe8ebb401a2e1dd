"""Time geonest beside pysdot, and check that they agree. Needs the extra `bench`.

Each measurement is a process of its own, so peak memory is its own too. Times are the best of
a few runs after a small warm-up: they include building the problem, but not compilation.
"""

import argparse
import importlib.util
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from workloads import WORKLOADS

AGREEMENT = 1e-6  # of potentials, whose error is the residual's times a condition number


def _measure(index, side):
    workload = WORKLOADS[index]
    job = getattr(workload, side)
    if workload.warm_up:
        job(workload.make(min(workload.n, 300)))
    given, times = workload.make(workload.n), []
    while not times or (sum(times) < 3 and len(times) < 200):
        answer = None  # free the last one first
        start = time.perf_counter()
        answer = job(given)
        times.append(time.perf_counter() - start)
    unit = 2**20 if sys.platform == "darwin" else 2**10
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    return min(times), megabytes, answer if workload.theirs else None


def measure(index, side):
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_measure, index, side).result()


def disagreement(ours, theirs):
    if isinstance(ours, tuple):
        return max(abs(a - b).max() / abs(b).max() for a, b in zip(ours, theirs, strict=True))
    return np.abs(ours - theirs).max()


def start_up():
    """Whole processes: one with nothing compiled yet, and the next."""
    code = "import geonest as gn; print(gn.solve(gn.Congestion(gn.curves.scaled_parabola(192))))"
    with tempfile.TemporaryDirectory() as cache:
        for name in ("first run, compiling", "later run"):
            start, env = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", code], env=env, check=True, capture_output=True)
            print(f"| whole process, {name} | 192 | {time.perf_counter() - start:.3g} s | | | |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="run the rows whose name has this")
    only = parser.parse_args().only
    has_peer = importlib.util.find_spec("pysdot") is not None
    print("| work | N | geonest | pysdot | ratio | answers differ by |\n|" + "---|" * 6)
    for index, workload in enumerate(WORKLOADS):
        if only not in workload.name:
            continue
        seconds, megabytes, ours = measure(index, "ours")
        row = [workload.name, f"{workload.n:,}", f"{seconds:.3g} s, {megabytes:.0f} MB", "", "", ""]
        if workload.theirs and has_peer:
            slower, megabytes, theirs = measure(index, "theirs")
            if not (gap := disagreement(ours, theirs)) < AGREEMENT:
                sys.exit(f"{workload.name}: the answers differ by {gap:.1e}")
            row[3:] = f"{slower:.3g} s, {megabytes:.0f} MB", f"{slower / seconds:.1f}", f"{gap:.0e}"
        print("|", " | ".join(row), "|", flush=True)
    if only in "whole process":
        start_up()
    if only in "jobs":
        import jobs

        jobs.main()
    if only in "solids":
        import space

        space.main()
    if only in "markets":
        import markets

        markets.main()
    if only in "costs" and has_peer:
        import costs

        costs.main()
    if only in "scaling":
        import scaling

        scaling.main()


if __name__ == "__main__":
    main()
