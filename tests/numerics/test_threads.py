import multiprocessing
import os
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import geonest as gn

PROBLEMS = [
    gn.Congestion(gn.curves.line(5), energy="s^2"),
    gn.Congestion(gn.curves.quarter_circle(3), density="x*y"),  # not nested
    "not a problem",
    gn.Hedonic(gn.curves.parabola(4), [1, "x"]),
]


def large_answers():
    scattered = gn.Transport(np.random.default_rng(0).random((40_000, 2)))
    curve = gn.Congestion(gn.curves.scaled_parabola(70_000), density="x*y")
    solutions = [gn.solve(problem) for problem in (scattered, curve)]
    return [
        (s.potentials.tobytes(), s.value, s.diagram.jacobian().data.tobytes()) for s in solutions
    ]


@pytest.fixture(scope="module")
def with_one_thread():
    usual = gn.set_threads(1)
    answers = large_answers()
    assert gn.set_threads(usual) == 1
    return answers


def test_results_do_not_depend_on_threads(with_one_thread):
    usual = gn.set_threads(5)
    with ThreadPoolExecutor(3) as pool:
        answers = [future.result() for future in [pool.submit(large_answers) for _ in range(3)]]
    gn.set_threads(usual)
    assert all(answer == with_one_thread for answer in answers)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_after_a_fork(with_one_thread):
    large_answers()  # so that the parent's pool has threads
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert pool.submit(large_answers).result(timeout=120) == with_one_thread


def test_certifying_from_several_threads():
    problem, digits = gn.Congestion(gn.curves.line(9)), [10, 300, 20, 200] * 2
    with ThreadPoolExecutor(4) as pool:
        proofs = list(pool.map(lambda d: gn.certify(problem, d).constant, digits))
    assert proofs == [gn.certify(problem, d).constant for d in digits]


@pytest.fixture(params=["none", "processes", "dask"])
def executor(request):
    if request.param == "processes":
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool
    elif request.param == "dask":
        options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
            yield client.get_executor()
    else:
        yield None


def test_solve_many(executor, capsys):
    results = gn.solve_many(
        iter(PROBLEMS), executor=executor, method="nested_newton", progress=True
    )
    assert "4/4 problems done, 2 failed" in capsys.readouterr().err
    assert list(map(type, results)) == [gn.Solution, gn.NotNestedError, gn.InputError, gn.Solution]
    assert results[3].potentials == pytest.approx(gn.solve(PROBLEMS[3]).potentials, abs=1e-14)

    proofs = gn.solve_many([*PROBLEMS[:2], PROBLEMS[0]], executor=executor, digits=20)
    assert [proof.nested for proof in proofs] == [True, False, True]
    (stopped,) = gn.solve_many(PROBLEMS[1:2], executor=executor, max_iter=0)
    assert stopped.solution.iterations == 0


def test_a_problem_that_does_not_pickle_spoils_nothing_else():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        bad, good = gn.solve_many([lambda: 0, PROBLEMS[3]], executor=pool)
    assert isinstance(bad, Exception)
    assert good.nested


def test_a_pickled_solution_is_whole_and_small():
    solution = gn.solve(gn.Congestion(gn.curves.line(1000)))
    data = pickle.dumps(solution)
    assert repr(pickle.loads(data)) == repr(solution)
    assert len(data) < 40 * 1000


@pytest.mark.parametrize("options", [{"tolerance": 1}, {"tol": 0}, {"digits": 0}, {"executor": 2}])
def test_a_bad_option_is_raised_at_once(options):
    with pytest.raises(gn.InputError):
        gn.solve_many(PROBLEMS, **options)


def test_ctrl_c_while_a_thread_starts_does_not_block_the_exit():
    code = """
import threading
from geonest import set_threads
from geonest._numerics.threads import run_all

def start_and_interrupt(thread, start=threading.Thread.start):
    start(thread)
    raise KeyboardInterrupt

threading.Thread.start = start_and_interrupt
set_threads(2)
run_all(int, [(), ()])
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert done.stderr.rstrip().endswith("KeyboardInterrupt")
