"""The methods against the papers' own numbers."""

import csv
from pathlib import Path

import numpy as np
import pytest

from nls_motion import History, Orthant, solve
from nls_motion.bench.papers.experiments import PAPERS
from nls_motion.bench.papers.problems import PROBLEMS, STARTS
from nls_motion.bench.papers.records import Case
from nls_motion.bench.papers.runs import run_case
from nls_motion.bench.papers.scenarios import FORMS, scenario_tracker
from nls_motion.solvers.registry import METHODS

LINES = Path(__file__).with_name("published.csv").read_text().splitlines()
ROWS = list(csv.DictReader(line for line in LINES if not line.startswith("#")))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(row.values()))
def test_iterations_match_the_printed_row(row):
    paper = PAPERS[row["paper"]]
    problem, start = paper.problems[row["problem"]], paper.starts[int(row["start"]) - 1]
    record = run_case(Case(row["method"], problem, start, 1000, paper.tol, 1000))
    assert record.solved
    assert record.iterations - int(row["iterations"]) in (0, 1)  # authors often omit the last


def test_midsl_gives_the_printed_norm_only_with_the_corrected_relaxation():
    F, x0 = PROBLEMS["nonsmooth"].F, np.full(1000, 0.5)
    corrected = solve(F, x0, method="midsl", tol=1e-5)
    stated = solve(F, x0, method="midsl", tol=1e-5, options={"relaxation": 1.2})
    assert corrected.norm == pytest.approx(1.37e-6, rel=0.01)
    assert stated.iterations >= 2 * corrected.iterations


@pytest.mark.parametrize("method", ["sprp1-cut", "sprp2-cut"])
def test_a_cut_search_gives_sprps_one_iteration_and_14_evaluations(method):
    record = run_case(Case(method, "nonsmooth", "2", 500, 1e-10, 1000))
    assert (record.iterations, record.evaluations, record.norm) == (1, 14, 0.0)


def test_cgais_is_as_fast_as_published_on_problem_3_4_only_without_its_shift():
    F, x0 = PROBLEMS["tridiagonal-exponential"].F, STARTS["1"](1000)
    assert solve(F, x0, method="cgais", project=Orthant()).iterations > 200
    assert solve(F, x0, method="cgais", project=Orthant(), options={"shift": 0}).iterations <= 3


@pytest.mark.parametrize(
    ("solver", "iterations"),
    {
        "cgais": 49,
        "sais": 139,
        "isdfm": 14,
        "sprp1": 33,
        "sprp2": 98,
        "ittmdy": 42,
        "midsl": 58,
    }.items(),
)
def test_plain_tracking_takes_as_long_as_in_a_second_implementation(solver, iterations):
    tracker, targets = scenario_tracker(
        "muhammad2021-1", solver=solver, tolerance=1e-8, **FORMS["plain"]
    )
    run = tracker.follow(targets)
    assert np.median(run.iterations) == pytest.approx(iterations, rel=0.12)
    assert run.error.max() < 1e-3


@pytest.mark.parametrize(("method", "least"), [("msgpalg", 38), ("dais1", 28)])
def test_a_fitted_rival_matches_as_many_printed_rows_as_the_manual_says(method, least):
    lines = Path(__file__).with_name("rivals.csv").read_text().splitlines()[1:]
    rows = [row for row in csv.DictReader(lines) if row["method"] == method]
    paper, matched = PAPERS["aji2023"], 0
    for row in rows:
        problem, start = paper.problems[row["problem"]], paper.starts[int(row["start"]) - 1]
        record = run_case(Case(method, problem, start, 1000, paper.tol, 1000))
        matched += record.solved and record.iterations - int(row["iterations"]) in (0, 1)
    assert len(rows) == 48 and matched >= least


def test_the_dais_methods_take_the_short_and_the_long_spectral_step():
    F, s, y = np.array([[1.0, 2.0], [1.0, 0.0], [2.0, 2.0]])
    history = History(F, F, s, y, s)
    assert METHODS["dais1"].direction(history, 0.0) == pytest.approx(-F * 2 / 8)
    assert METHODS["dais2"].direction(history, 0.0) == pytest.approx(-F * 1 / 2)
