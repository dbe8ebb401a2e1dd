"""What geonest assumes of python-flint, numba and the interpreter's locks."""

import gc
import math
import os
import subprocess
import sys
import textwrap
import threading
import time
import zipfile
from pathlib import Path

import flint
import numpy as np
import pytest

import geonest as gn

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
LOW_DENSITY = "-log(1.00000000000000001 - s)"  # its pole is 1 in float64, and not in more bits


def run(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        capture_output=True,
        text=True,
        timeout=100,
        env={**os.environ, **environment},
    )


@needs_fork
def test_a_fork_while_another_thread_uses_a_diagram():
    done = run("""
        import os, signal, threading, time
        import numpy as np
        import geonest as gn

        sites = np.random.default_rng(0).random((50_000, 2))
        gn.power_diagram(sites).neighbors
        stop = threading.Event()

        def work():
            while not stop.is_set():
                gn.power_diagram(sites).neighbors

        thread = threading.Thread(target=work)
        thread.start()
        status = 0
        for k in range(8):
            time.sleep(0.02 + 0.007 * k)
            if not (child := os.fork()):
                signal.alarm(5)
                gn.power_diagram(sites[:20]).neighbors
                os._exit(0)
            if status := os.waitpid(child, 0)[1]:
                break
        stop.set()
        thread.join()
        print("hung" if status else "done")
    """)
    assert done.stdout.strip() == "done"


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_during_a_proof_has_the_users_precision_and_collector():
    problem = gn.Transport(np.random.default_rng(0).random((30, 2)))
    gn.certify(problem, 5)
    before = flint.ctx.prec
    thread = threading.Thread(target=gn.certify, args=(problem, 500), kwargs={"progress": False})
    thread.start()
    while thread.is_alive() and flint.ctx.prec == before:
        time.sleep(0.001)
    if not (child := os.fork()):
        os._exit((flint.ctx.prec != before) + 2 * (not gc.isenabled()))
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    thread.join()
    assert {"precision leaked": bool(code & 1), "collector off": bool(code & 2)} == {
        "precision leaked": False,
        "collector off": False,
    }


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_solution_does_not_depend_on_a_proof_in_another_thread():
    problem = gn.Congestion([[0.5, 0.5]], energy=LOW_DENSITY)
    alone = gn.solve(problem).value
    other = gn.Transport(np.random.default_rng(0).random((30, 2)))
    thread = threading.Thread(target=gn.certify, args=(other, 500), kwargs={"progress": False})
    thread.start()
    seen = {alone}
    while thread.is_alive():
        seen.add(gn.solve(problem).value)
    assert seen == {alone}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_solution_is_finite_at_a_high_precision_of_flint():
    with flint.ctx.workprec(200):
        solution = gn.solve(gn.Congestion([[0.5, 0.5]], energy=LOW_DENSITY))
    assert math.isfinite(solution.value) and math.isfinite(solution.constant)


@pytest.mark.parametrize("bits", [2, 10])
def test_a_solution_does_not_depend_on_a_low_precision_of_flint(bits):
    rng = np.random.default_rng(1)
    sites, fees = rng.random((30, 2)), rng.random(30) / 2
    problem = gn.Congestion(sites, energy="-log(1001/1000 - s)", fees=fees)
    expected = gn.solve(problem).potentials
    with flint.ctx.workprec(bits):
        found = gn.solve(problem).potentials
    assert np.array_equal(found, expected)


def test_an_energy_does_not_depend_on_the_series_cap_of_flint():
    before, flint.ctx.cap = flint.ctx.cap, 1
    try:
        problem = gn.Congestion([[0.25, 0.5], [0.75, 0.5]], energy="3 * (cosh(s) - s^2 / 2)")
        assert flint.ctx.cap == 1
    finally:
        flint.ctx.cap = before
    assert gn.solve(problem).constant == pytest.approx(3 * (math.sinh(0.5) - 0.5))


def test_a_proof_and_a_verdict_do_not_depend_on_the_precision_of_flint():
    terms = {"density": gn.Pixels(np.eye(2)), "fees": [0, "1/8"], "capacities": ["0.5", "0.7"]}
    problem = gn.Congestion([[0, 1], [1, 0]], energy="s^3", **terms)

    def answers():
        report = gn.check(problem, potentials=[0, 1], constant=2)
        return gn.certify(problem, 10).potentials, report

    expected = answers()
    with flint.ctx.workprec(2):
        assert answers() == expected


@needs_fork
def test_a_fork_while_another_thread_loads_kernels_and_libraries():
    done = run("""
        import os, signal, threading, time
        import geonest as gn

        def work():
            problem = gn.Transport([[0, 0], [1, 0], [0, 1]], [1, 2, 3], density="1 + x")
            gn.solve(problem).diagram.polygons
            gn.certify(problem, 70)

        gn.solve
        thread = threading.Thread(target=work)
        thread.start()
        children = []
        while thread.is_alive() and len(children) < 4:
            if not (child := os.fork()):
                signal.alarm(80)
                work()
                os._exit(0)
            children.append(child)
            time.sleep(0.15)
        print(*{os.waitpid(child, 0)[1] for child in children})
    """)
    assert done.stdout.strip() == "0"


def test_a_thread_with_a_small_stack_does_not_end_the_process():
    done = run("""
        import threading
        import geonest as gn

        sites = [[(i + 0.5) / 200, (j + 0.5) / 200] for i in range(200) for j in range(200)]

        def work():
            try:
                print(round(gn.power_diagram(sites).masses().sum(), 9))
            except gn.GeonestError as error:
                print(error)

        for kibibytes in (256, 512):  # smallest first, since the C library reuses larger stacks
            threading.stack_size(kibibytes * 1024)
            thread = threading.Thread(target=work)
            thread.start()
            thread.join()
        gn.set_threads(3)  # the new pool's threads would have small stacks too
        work()
    """)
    small, enough, main = done.stdout.splitlines()
    assert enough == main == "1.0" and "stack has 256 KiB" in small


def test_two_zipped_versions_do_not_share_machine_code(tmp_path):
    package = Path(gn.__file__).parent
    for version in "12":
        archive = tmp_path / f"{version}.zip"
        with zipfile.ZipFile(archive, "w") as zipped:
            for path in package.rglob("*.py"):
                text = f"{path.read_text('utf-8')}\nRELEASE = {version}\n"
                zipped.writestr(path.relative_to(package.parent).as_posix(), text)
        done = run(
            f"""
            import sys
            sys.path.insert(0, {str(archive)!r})
            import geonest as gn
            assert ".zip" in gn.__file__
            gn.power_diagram
            """,
            NUMBA_CACHE_DIR=str(tmp_path / "cache"),
        )
        assert done.returncode == 0, done.stderr
    assert len(list((tmp_path / "cache").glob("*"))) == 2
