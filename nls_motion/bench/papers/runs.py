"""Runs root-finding cases on all cores, saving each result as it comes."""

from __future__ import annotations

import importlib.util
import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.papers.problems import PROBLEMS, STARTS, Map
from nls_motion.bench.papers.records import Case, Record, RecordFile
from nls_motion.solvers.method import DoubleStep
from nls_motion.solvers.registry import METHODS, load_plugin
from nls_motion.solvers.roots import solve

DF_SANE = "df-sane"
_CUT_SEARCH = {"shrink": 0.99, "max_trials": 12, "accept_last_trial": True}
# Readings of a paper other than our default, by the name that they have in the results.
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "cgais-no-shift": ("cgais", {"shift": 0.0}),
    "ittmdy-constant": ("ittmdy", {"inertia": lambda _k: 0.9}),
    "sprp1-cut": ("sprp1", _CUT_SEARCH),
    "sprp2-cut": ("sprp2", _CUT_SEARCH),
    "midsl-1.2": ("midsl", {"relaxation": 1.2}),
}


def default_methods() -> list[str]:
    return [*METHODS, *([DF_SANE] if importlib.util.find_spec("scipy") else [])]


def run_case(case: Case) -> Record:
    """A method with no projection runs free, and is judged at the nearest feasible point."""
    problem, x0 = PROBLEMS[case.problem], STARTS[case.start](case.n)
    project = problem.constraint(case.n)
    name, options = VARIANTS.get(case.method, (case.method, {}))
    runs_free = name == DF_SANE or isinstance(METHODS[name].roots, DoubleStep)
    if name == DF_SANE:
        from scipy import optimize  # noqa: F401 - before the clock starts

    started = time.perf_counter()
    with np.errstate(all="ignore"):
        if name == DF_SANE:
            x, status, iterations, evaluations = _df_sane(problem.F, x0, case)
        else:
            limits: dict[str, Any] = {"tol": case.tol, "max_iterations": case.max_iterations}
            result = solve(
                problem.F,
                x0,
                method=name,
                project=None if runs_free else project,
                options=options,
                **limits,
            )
            x, status, iterations, evaluations = (
                result.x,
                result.status,
                result.iterations,
                result.evaluations,
            )
        seconds = time.perf_counter() - started
        norm = float(np.linalg.norm(problem.F(project(x) if runs_free and project else x)))
    if status == "converged" and not norm <= case.tol:
        status = "infeasible"
    return Record(
        **vars(case),
        status=status,
        iterations=iterations,
        evaluations=evaluations,
        seconds=seconds,
        norm=norm,
    )


def run_cases(
    cases: Sequence[Case],
    path: Path,
    jobs: int,
    plugins: Sequence[str],
    progress: Callable[[int, int], None],
) -> list[Record]:
    """Return a record for each case, running only those that the file does not hold yet."""
    file = RecordFile(path)
    distinct = list(dict.fromkeys(cases))
    waiting = [case for case in distinct if case not in file.records]
    progress(len(distinct) - len(waiting), len(distinct))
    if waiting:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores
        # Workers inherit this, so Ctrl-C reaches only us, and we end them.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            pool = multiprocessing.get_context("spawn").Pool(
                min(jobs, len(waiting)), _load, (plugins,)
            )
        finally:
            signal.signal(signal.SIGINT, handler)
        with pool:
            for count, record in enumerate(pool.imap_unordered(run_case, waiting), 1):
                file.append(record)
                progress(len(distinct) - len(waiting) + count, len(distinct))
    return [file.records[case] for case in cases]


def _load(plugins: Sequence[str]) -> None:
    for plugin in plugins:
        load_plugin(plugin)


def _df_sane(F: Map, x0: Array, case: Case) -> tuple[Array, str, int, int]:
    from scipy import optimize

    # It has no limit on iterations, so allow the evaluations that ours could use in as many.
    options = {
        "fatol": case.tol,
        "ftol": 0.0,
        "fnorm": np.linalg.norm,
        "maxfev": 10 * case.max_iterations,
    }
    result = optimize.root(F, x0, method=DF_SANE, options=options)
    solved = result.success and result.nit <= case.max_iterations
    return result.x, "converged" if solved else "max_iterations", int(result.nit), int(result.nfev)
