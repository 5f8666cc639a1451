import csv
import json
from pathlib import Path

import numpy as np
import pytest

from nls_motion import InputError
from nls_motion.bench.papers import profiles
from nls_motion.bench.papers.claims import CLAIMS, FAILS, HOLDS, Evidence
from nls_motion.bench.papers.experiments import PAPERS
from nls_motion.bench.papers.problems import PROBLEMS, STARTS, interior_root
from nls_motion.bench.papers.records import COLUMNS, Case, Record, RecordFile
from nls_motion.bench.papers.runs import run_case, run_cases
from nls_motion.bench.papers.workers import in_workers
from nls_motion.bench.plan.planners import PlanResult
from nls_motion.bench.plan.problems import read_suite
from nls_motion.bench.plan.table import touching
from nls_motion.bench.speed import avoiders, laps
from nls_motion.bench.speed.clutter import clutter
from nls_motion.cli.main import main


def record(method, problem, cost, status="converged"):
    return Record(method, problem, "1", 9, 1e-6, 1000, status, cost, cost, cost, 0.0)


def test_chandrasekhars_convolution_equals_its_matrix_form():
    x = np.random.default_rng(0).random(37)
    mu = (np.arange(37) + 0.5) / 37
    expected = x - 1 / (1 - 0.1 / 74 * (mu[:, None] / (mu[:, None] + mu)) @ x)
    assert PROBLEMS["chandrasekhar"].F(x) == pytest.approx(expected, abs=1e-14)
    assert run_case(Case("midsl", "chandrasekhar", "0.5", 100_000, 1e-5, 100)).solved


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_corner_problem_is_one_whose_root_is_0_on_its_sets_edge(name):
    problem = PROBLEMS[name]
    project = problem.constraint(7) or np.asarray
    at_edge = not project(np.full(7, -1e-3)).any()
    assert problem.corner == (not problem.F(np.zeros(7)).any() and at_edge)
    if name.startswith("interior"):
        assert not problem.F(interior_root(7)).any()


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "bidiagonal-sine": [np.sin(1), 2 + np.sin(2), 2 + np.sin(3)],
        "laplace-exponential": [np.e - 1, np.e**2 - 1, np.e**3 + 3],
        "tridiagonal-linear": [3.5, 8, 8.5],
        "cubic-chain": [4, 35, 39],
        "neighbour-quadratic": [4 - 4 / 3, 4, 8 - 4 / 3],
        "trigonometric-exponential": [
            2 - np.sin(1) * np.sin(3),
            30 - np.sin(1) * np.sin(5) - 1 / np.e,
            9 - 2 / np.e,
        ],
    }.items(),
)
def test_coupled_problems_have_their_printed_end_rows(name, expected):
    assert PROBLEMS[name].F(np.array([1.0, 2.0, 3.0])) == pytest.approx(expected)


def test_every_start_and_every_printed_problem_belongs_to_a_paper():
    assert {start for paper in PAPERS.values() for start in paper.starts} == set(STARTS)
    printed = {name for paper in PAPERS.values() for name in paper.problems.values()}
    assert printed == {name for name in PROBLEMS if not name.startswith("interior")}


def test_profiles_count_a_failure_as_a_failure_however_cheap():
    records = [
        *(record("a", "p", 10), record("b", "p", 30)),
        *(record("a", "q", 1, "stalled"), record("b", "q", 50)),
        *(record("a", "r", 1, "stalled"), record("b", "r", 1, "stalled")),
    ]
    ratios = profiles.performance_profile(records, "iterations")
    assert (ratios["a"].tolist(), ratios["b"].tolist()) == ([1, np.inf, np.inf], [3, 1, np.inf])
    assert profiles.data_profile(records)["b"].tolist() == [3, 5, np.inf]
    assert profiles.wins(records, "evaluations") == {"a": 1 / 3, "b": 1 / 3}


def test_a_run_resumes_after_being_killed_in_the_middle_of_a_row(tmp_path):
    cases = [Case("isdfm", "exponential", start, 10, 1e-6, 100) for start in ("1", "2", "0.5")]
    first = run_cases(cases, path := tmp_path / "roots.csv", 1)
    path.write_bytes(path.read_bytes()[:-9])
    again = run_cases(cases, path, 1)
    assert again[:2] == first[:2]  # the times too, so they did not run again
    assert again[2].seconds != first[2].seconds
    assert list(RecordFile(path).records) == cases


@pytest.mark.parametrize(("norm", "kept"), [("3.5e-07", True), ("3.5e-0", False), ("", False)])
def test_a_last_row_with_no_line_end_is_kept_if_it_is_whole(tmp_path, norm, kept):
    path = tmp_path / "roots.csv"
    path.write_text(",".join(COLUMNS) + f"\nisdfm,exponential,1,9,1e-06,9,converged,1,2,0.1,{norm}")
    RecordFile(path).append(record("a", "p", 1))
    assert [case.method for case in RecordFile(path).records] == ["isdfm"] * kept + ["a"]


def test_a_worker_that_dies_or_raises_is_reported_and_the_rest_go_on(tmp_path, capsys):
    (tmp_path / "p.py").write_text(
        "import os, nls_motion as n\n"
        "n.register_method('dies', lambda h: os._exit(9))\n"
        "n.register_method('raises', lambda h: 1 // 0)"
    )
    cases = [Case(m, "interior-laplace", "1", 10, 1e-6, 500) for m in ("dies", "raises", "isdfm")]
    records = run_cases(cases, tmp_path / "roots.csv", 1, [str(tmp_path / "p.py")])
    assert [record.status for record in records] == ["crashed", "crashed", "converged"]
    assert list(RecordFile(tmp_path / "roots.csv").records) == cases[2:]
    died, raised = (line for line in capsys.readouterr().err.splitlines() if "crashed" in line)
    assert "dies on interior-laplace from start 1, n = 10" in died
    assert "ZeroDivisionError" in raised


@pytest.mark.parametrize(("won", "verdict"), [(8, HOLDS), (7, FAILS)])
def test_a_claimed_share_gets_its_verdict(won, verdict):
    records = [record("ittmdy", str(k), 1 if k < won else 3) for k in range(10)]
    records += [record("ttmdy", str(k), 2) for k in range(10)]
    judge = CLAIMS["noinakorn2021"]["Inertia wins 85% of cases in iterations"]
    assert judge(Evidence(records, {})) == (
        verdict,
        f"best in iterations, of 10 cases: ittmdy {won}0%, ttmdy {10 - won}0%",
    )


@pytest.mark.parametrize("text", ["my notes", "a,b\n1,2", ",".join(COLUMNS) + "\nisdfm,7\n"])
def test_a_foreign_or_damaged_results_file_is_refused_and_kept(tmp_path, text):
    (tmp_path / "roots.csv").write_text(text)
    with pytest.raises(InputError, match=r"roots\.csv, line"):
        RecordFile(tmp_path / "roots.csv")
    assert (tmp_path / "roots.csv").read_text() == text


def test_df_sane_is_held_to_the_same_tolerance():
    pytest.importorskip("scipy")
    result = run_case(Case("df-sane", "exponential", "1", 100_000, 1e-6, 1000))
    assert (result.solved, result.evaluations) == (True, 9)


@pytest.mark.long
def test_the_race_is_judged_independently(robots):
    from nls_motion.bench.speed.race import race
    from nls_motion.bench.speed.workloads import judge, workloads

    for work in workloads(12):
        rows = race(work, ["SciPy"], laps=1)
        if work.cold:  # some poses have only postures that collide
            rows = [row for row in rows if row["solver"] == "nls_motion inverse_kinematics"]
        assert {row["solved %"] for row in rows} == {"100.0"}
        assert (judge(work, np.tile(work.start, (12, 1))) > work.tolerance).all()


@pytest.mark.long
def test_the_bare_laps_reach_their_targets(robots):
    missed = {row["method"]: row["missed %"] for row in laps.out_of_reach(100)}
    assert all(50 < share < 75 for share in missed.values())
    with_a_peer = [row["call"] for row in laps.small_calls(3) if row["Pinocchio (µs)"]]
    assert with_a_peer == ["arm.forward(q)", "arm.jacobian(q)"]
    pytest.importorskip("dynibo")
    for row in laps.beside_dynibo(20):
        assert row["worst last error"] <= 1.001 * row["tolerance"]


@pytest.mark.long
def test_the_race_among_obstacles_is_judged_independently(robots):
    pytest.importorskip("trimesh")
    rows = avoiders.race_among_obstacles(clutter("UR5", 800), avoiders.installed_avoiders(), laps=1)
    for row in rows[:2]:
        assert row["least clearance (mm)"] == pytest.approx(10, abs=1)
        assert row["peak rad/s²"] <= 10 + 1e-6


@pytest.mark.long
def test_the_planning_benchmark_reads_a_file_and_judges_every_path(robots, in_tmp, capsys):
    pytest.importorskip("trimesh")
    home, post = (
        [0, -0.3, 0, -2.3, 0, 2.0, 0.8],
        ["cylinder", [0.03, 1.0], [0.4, 0.3, 0.3], [0, 0, 0, 1]],
    )
    ends = ([1.4, *home[1:]], [0.64, *home[1:]], [9, *home[1:]])  # free; in the post; past a limit
    problems = [{"start": home, "goal": goal, "obstacles": [post]} for goal in ends]
    names = [f"panda_joint{k}" for k in range(1, 8)]
    (in_tmp / "a.json").write_text(
        json.dumps({"robot": "panda", "joints": names, "problems": problems})
    )
    assert main(["bench", "plan", "--scenes", "a.json"]) == 0
    assert "1 of its 3 problems are valid" in capsys.readouterr().out
    ours = next(
        csv.DictReader((in_tmp / "bench-results" / "plan.csv").read_text("utf-8").splitlines())
    )
    assert (ours["solved"], ours["touch a mesh"]) == ("1 of 1", "0")
    assert 1.4 < float(ours["length (rad)"]) < 4

    suite = read_suite(in_tmp / "a.json")[0]
    assert touching(suite, [PlanResult(0.0, np.linspace(*suite.problems[0][:2], 50))]) == 1
    (in_tmp / "a.json").write_text('{"robot": "panda"}')
    assert main(["bench", "plan", "--scenes", "a.json"]) == 2
    assert "it lacks 'joints'" in capsys.readouterr().err


def test_workers_run_where_signals_cannot_be_masked(monkeypatch):
    monkeypatch.delattr("signal.pthread_sigmask", raising=False)
    assert sorted(in_workers(abs, [-1, -2], 1, [])) == [(-2, 2), (-1, 1)]


@pytest.mark.long
def test_the_benchmark_of_paths_judges_what_it_times(robots, in_tmp, monkeypatch):
    pytest.importorskip("trimesh")
    for name, value in (("LAPS", 1), ("SIZES", [300]), ("find_spec", lambda _: None)):
        monkeypatch.setattr(f"nls_motion.bench.plan.paths.{name}", value)
    assert main(["bench", "paths", "--robots", "planar3", "--seeds", "4"]) == 0
    smooth, growth, (stars,) = (
        list(
            csv.DictReader(Path(f"bench-results/paths-{name}.csv").read_text("utf-8").splitlines())
        )
        for name in ("smooth", "growth", "stars")
    )
    assert len(smooth) == 8
    assert all(0.9 < float(row["acceleration ÷ limit"]) <= 1 for row in smooth)
    assert all(0 < float(row["off the path (mm)"]) <= 0.1 for row in smooth)
    assert ([row["status"] for row in growth], stars["only they"]) == (["reached"] * 2, "0")


@pytest.mark.long
def test_the_benchmark_of_clouds_judges_its_plans_on_the_true_shapes(robots, in_tmp, monkeypatch):
    pytest.importorskip("mujoco")
    monkeypatch.setattr("nls_motion.bench.clouds.table.SIZES", [(116, 87)])
    assert main(["bench", "clouds", "--seeds", "4"]) == 0
    (intake,), steps, (plans,) = (
        list(
            csv.DictReader(Path(f"bench-results/clouds-{name}.csv").read_text("utf-8").splitlines())
        )
        for name in ("intake", "step", "plan")
    )
    assert intake["points"] == "10092"
    assert len(steps) == 3
    assert int(plans["solved"]) == int(plans["still valid"].split()[0]) > 0
    assert plans["touch a true shape"] == "0"
