"""Runs root-finding cases on all cores, saving each result as it comes."""

from __future__ import annotations

import importlib.util
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.papers.problems import PROBLEMS, STARTS, Map
from nls_motion.bench.papers.records import Case, Record, RecordFile
from nls_motion.bench.papers.workers import in_workers
from nls_motion.progress import ProgressBar
from nls_motion.solvers.method import DoubleStep
from nls_motion.solvers.registry import METHODS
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
_CUT = "with its line search cut off after 12 trials at θ = 0.99, which gives the paper's tables"
MEANINGS = {
    "cgwoi": "CGAIS without inertia",
    "cgais-no-shift": "CGAIS with r = 0 in place of the printed 0.01",
    "dais1": "iSDFM with θ = 1, and parameters that are fitted to the tables of aji2023",
    "dais2": "iSDFM with θ = 0, and the parameters of dais1",
    "msgpalg": "iSDFM without inertia, and with parameters that are fitted to those tables",
    "ttmdy": "ITTMDY without inertia",
    "ittmdy-constant": "ITTMDY with the printed constant inertia of 0.9",
    "sprp1-cut": f"SPRP1 {_CUT}",
    "sprp2-cut": f"SPRP2 {_CUT}",
    "midsl-1.2": "MIDSL with the printed ρ = 1.2, in place of the 1.8 that gives its tables",
    "anderson": "our own accelerated method, which is not from the five papers",
    DF_SANE: "SciPy's spectral method, which takes no constraint",
}


def default_methods() -> list[str]:
    return [*METHODS, *([DF_SANE] if importlib.util.find_spec("scipy") else [])]


def run_case(case: Case) -> Record:
    """A method with no projection runs free, and is judged at the nearest feasible point."""
    problem = PROBLEMS[case.problem]
    x0 = STARTS[case.start](case.n)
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
            x = result.x
            status = result.status
            iterations = result.iterations
            evaluations = result.evaluations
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
    cases: Sequence[Case], path: Path, jobs: int, plugins: Sequence[str] = ()
) -> list[Record]:
    """Return a record for each case, running only those that the file does not hold yet.

    A case that crashes counts as failed, and is not saved, so the next run tries it again.
    """
    file = RecordFile(path)
    crashed = {}
    distinct = list(dict.fromkeys(cases))
    waiting = [case for case in distinct if case not in file.records]
    with ProgressBar("solving", len(distinct), "runs", len(distinct) - len(waiting)) as bar:
        for case, result in in_workers(run_case, waiting, jobs, plugins):
            if isinstance(result, Record):
                file.append(result)
            else:
                where = f"{case.method} on {case.problem} from start {case.start}, n = {case.n}"
                bar.say(f"{where}, crashed and counts as failed: {result}")
                crashed[case] = Record(
                    **vars(case),
                    status="crashed",
                    iterations=0,
                    evaluations=0,
                    seconds=0.0,
                    norm=np.nan,
                )
            bar.update()
    return [file.records.get(case) or crashed[case] for case in cases]


def glossary(methods: Iterable[str]) -> list[str]:
    """A line for each name that is not simply a paper's method."""
    return [f"{name}: {MEANINGS[name]}" for name in dict.fromkeys(methods) if name in MEANINGS]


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
