"""Many problems at once, here or on any executor."""

import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future, as_completed
from typing import Any

from .._errors import InputError
from .._solve.options import Run
from .._util import brief
from .certificate import certify, require_certifiable
from .problems import Problem
from .solve import read_options, solve

_REPORT_EVERY = 0.5  # seconds


def _attempt(problem: Problem, digits: int | None, options: dict[str, Any]) -> Any:
    try:
        solution = solve(problem, **options)
        return solution if digits is None else certify(solution, digits, progress=False)
    except Exception as error:
        return error.with_traceback(None)  # whose frames would keep every array alive


def _on_executor(
    executor: Executor, problems: list[Problem], *job: Any
) -> Iterator[tuple[int, Any]]:
    futures: dict[Future[Any], int] = {}
    try:
        for k, problem in enumerate(problems):
            try:
                futures[executor.submit(_attempt, problem, *job)] = k
            except Exception as error:
                yield k, error
        for future in as_completed(futures):
            try:
                yield futures[future], future.result()
            except Exception as error:  # the worker was lost, or the problem did not pickle
                yield futures[future], error
    finally:
        for future in futures:
            future.cancel()


def solve_many(
    problems: Iterable[Problem],
    *,
    executor: Executor | None = None,
    progress: bool = False,
    digits: int | None = None,
    **options: Any,
) -> list[Any]:
    """Solve each problem. The list has, in order, its `Solution` or the error that it raised.

    Parameters
    ----------
    executor : concurrent.futures.Executor, optional
        Such as a process pool, or Dask's ``client.get_executor()``. By default, this thread.
    digits : int, optional
        Return a `Certificate` of that many digits in place of each solution.
    **options
        For `solve`.

    Examples
    --------
    >>> [type(result).__name__ for result in solve_many([Transport([[0, 0]]), None])]
    ['Solution', 'InputError']
    """
    if not isinstance(problems, Iterable):
        raise InputError(f"problems must be a list of problems, not {brief(problems)}")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be an Executor (Dask: client.get_executor()), not {brief(executor)}"
        )
    for name in options.keys() - {"method", "tol", "max_iter", "initial"}:
        raise InputError(f"{name} is not an option of solve")
    read_options(options.get("method", "auto"), options.get("tol"), options.get("max_iter"))
    if digits is not None:
        require_certifiable(1, digits)

    waiting = list(problems)
    results: list[Any] = [None] * len(waiting)
    outcomes = (
        enumerate(_attempt(problem, digits, options) for problem in waiting)
        if executor is None
        else _on_executor(executor, waiting, digits, options)
    )
    run = Run(None, 0, bool(progress))
    failed = 0
    last = 0.0
    for done, (k, result) in enumerate(outcomes, start=1):
        results[k] = result
        failed = failed + isinstance(result, Exception)
        if done == len(waiting) or time.perf_counter() > last + _REPORT_EVERY:
            run.report(f"{done}/{len(waiting)} problems done, {failed} failed")
            last = time.perf_counter()
    return results
