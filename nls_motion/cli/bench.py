"""`nls-motion bench`."""

from __future__ import annotations

import importlib.util
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from nls_motion.bench.motion.robots import ROBOTS
from nls_motion.bench.papers import profiles
from nls_motion.bench.papers.problems import PROBLEMS, STARTS
from nls_motion.bench.papers.records import Case, Record
from nls_motion.bench.papers.runs import (
    DF_SANE,
    MEANINGS,
    VARIANTS,
    default_methods,
    glossary,
    run_cases,
)
from nls_motion.bench.papers.scenarios import TOLERANCE, compare, verdict
from nls_motion.checks import COUNT, POSITIVE, Interval, check_choice
from nls_motion.cli import options
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.catalogue import named_arm
from nls_motion.paths.scenarios import SCENARIOS
from nls_motion.progress import ProgressBar
from nls_motion.solvers.registry import BASELINE, tracking_solvers
from nls_motion.tracking.tracker import Tracker

DEFAULT_FOLDER = "bench-results"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("suite", nargs="?", choices=SUITES, help="default: roots, then tracking")
    parser.formatter_class = RawDescriptionHelpFormatter
    suites = [f"  {name:<9} {suite.__doc__}" for name, suite in SUITES.items()]
    parser.epilog = "\n".join(
        ["suites:", *suites, "", "other methods:", *(f"  {line}" for line in glossary(MEANINGS))]
    )
    options.add_results(parser, DEFAULT_FOLDER)
    options.add_plugin(parser)
    parser.add_argument("--methods", nargs="+", metavar="NAME", help="default: all")
    roots = parser.add_argument_group("roots")
    for flag, names in (("--problems", PROBLEMS), ("--starts", STARTS)):
        roots.add_argument(
            flag,
            nargs="+",
            choices=names,
            default=list(names),
            metavar="NAME",
            help="default: all of %(choices)s",
        )
    roots.add_argument(
        "--sizes", nargs="+", type=int, default=[1000], metavar="N", help="default: 1000"
    )
    roots.add_argument("--tol", type=float, default=1e-6, help="default: %(default)g")
    roots.add_argument(
        "--max-iterations", type=int, default=1000, metavar="N", help="default: %(default)s"
    )
    speed = parser.add_argument_group("peers and node")
    speed.add_argument(
        "--targets",
        type=int,
        default=1000,
        metavar="N",
        help="in each workload (default: %(default)s)",
    )
    speed.add_argument(
        "--seconds", type=float, default=20.0, help="of running at 1 kHz (default: %(default)g)"
    )
    plan = parser.add_argument_group("plan and clouds")
    plan.add_argument(
        "--scenes",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="problems in JSON, in place of its own",
    )
    motion = parser.add_argument_group("motion, plan, paths and clouds")
    motion.add_argument(
        "--seeds",
        type=int,
        default=200,
        metavar="N",
        help="runs of each case on each arm (default: %(default)s)",
    )
    motion.add_argument(
        "--robots",
        nargs="+",
        choices=ROBOTS,
        default=ROBOTS,
        metavar="NAME",
        help="default: all of %(choices)s",
    )


def run(arguments: Namespace) -> int:
    for method in arguments.methods or ():
        check_choice("method", method, [*default_methods(), BASELINE, *VARIANTS])
    for size in arguments.sizes:
        Interval(3, 1e9, "[]", whole=True).check("--sizes", size)
    Interval(2, 1e6, "[]", whole=True).check("--targets", arguments.targets)
    COUNT.check("--seeds", arguments.seeds)
    COUNT.check("--jobs", arguments.jobs)
    COUNT.check("--max-iterations", arguments.max_iterations)
    POSITIVE.check("--tol", arguments.tol)
    Interval(1.0, ends="[)").check("--seconds", arguments.seconds)

    if arguments.scenes and arguments.suite not in ("plan", "clouds"):
        raise InputError("--scenes is for the suites plan and clouds")

    folder = options.results_folder(arguments.out or DEFAULT_FOLDER)
    for suite in [arguments.suite] if arguments.suite else ["roots", "tracking"]:
        SUITES[suite](arguments, folder)
    has_figures = any(folder.glob("*.png"))
    results = "Tables and figures" if has_figures else "Tables"
    print(f"\n{results} are in {folder}")
    return 0


def report_profiles(records: Sequence[Record], title: str, stem: Path) -> None:
    from nls_motion.bench.papers import charts
    from nls_motion.plots.output import beside

    rows = profiles.summary(records)
    title = f"{title}: {len(records) // len(rows)} cases"
    notes = glossary(r.method for r in records)
    options.show_table(title, rows, table := stem.with_name(f"{stem.name}.csv"))
    if len(rows) > 1:
        print(f'\n"Best" is among these {len(rows)} methods, and a tie counts for each.')
    print(*notes, sep="\n")
    if len(rows) == 1:  # a lone method is always its own best
        return
    panels = {
        f"{label} ÷ the best method's": profiles.performance_profile(records, measure)
        for measure, label in (
            ("iterations", "iterations"),
            ("evaluations", "evaluations"),
            ("seconds", "time"),
        )
    }
    panels["data profile: evaluations ÷ (n + 1)"] = profiles.data_profile(records)
    with beside(table, picture := stem.with_name(f"{stem.name}.png")):
        charts.profiles(picture, title, panels, notes)


def _methods(arguments: Namespace, suite: str, default: list[str], allowed: list[str]) -> list[str]:
    """The chosen methods that this suite can run."""
    methods = [name for name in dict.fromkeys(arguments.methods or default) if name in allowed]
    if not methods and arguments.suite:
        raise InputError(f"{suite} runs none of those methods; choose from {', '.join(allowed)}")
    return methods


def _roots(arguments: Namespace, folder: Path) -> None:
    """Each method on the papers' systems of equations, with performance profiles."""
    methods = _methods(arguments, "roots", default_methods(), [*default_methods(), *VARIANTS])
    if not methods:
        return
    grid = dict.fromkeys(product(arguments.sizes, arguments.problems, arguments.starts, methods))
    cases = [
        Case(method, problem, start, n, arguments.tol, arguments.max_iterations)
        for n, problem, start, method in grid
    ]
    records = run_cases(cases, folder / "roots.csv", arguments.jobs, arguments.plugin)
    for corner, group, title in (
        (True, "corner", "Roots at the corner 0"),
        (False, "interior", "Interior roots"),
    ):
        if chosen := [record for record in records if PROBLEMS[record.problem].corner == corner]:
            report_profiles(chosen, title, folder / group)
    if DF_SANE in methods and len(methods) > 1:
        by_problem = {
            name: [r for r in records if r.problem == name] for name in arguments.problems
        }
        shares = {name: profiles.wins(rows, "evaluations") for name, rows in by_problem.items()}
        won = [name for name, share in shares.items() if share[DF_SANE] == max(share.values()) > 0]
        where = ", ".join(won) or "no problem"
        print(f"\n{DF_SANE} most often needs the fewest evaluations on: {where}")


def _tracking(arguments: Namespace, folder: Path) -> None:
    """Each method on the tracking scenarios, with and without our additions."""
    from nls_motion.plots.output import beside
    from nls_motion.plots.tracking import Subject, draw_comparison

    if not (solvers := _methods(arguments, "tracking", tracking_solvers(), tracking_solvers())):
        return
    results = {}
    table = folder / "tracking.csv"
    with ProgressBar("tracking", len(SCENARIOS), "scenarios") as bar:
        for name in SCENARIOS:
            results[name] = compare(solvers, name)
            bar.update()
    rows = [row for some, _ in results.values() for row in some]
    options.show_table("Tracking, to 1e-8 m", rows, table)
    print("\nplain: without our additions (for sais, SPRP and ittmdy, in a form of our choice)")
    print("preconditioned: with our preconditioner; predicted: also with our predicted start")
    for name, form in product(results, ("plain", "predicted")):
        traces = results[name][1][form]
        arm = SCENARIOS[name].arm
        title = f"{name} on {arm}, each method in its {form} form\n{verdict(traces)}"
        with beside(table, picture := folder / f"tracking-{name}-{form}.png"):
            draw_comparison(picture, Subject(title, named_arm(arm), TOLERANCE), traces)


def _peers(arguments: Namespace, folder: Path) -> None:
    """The time for one target, beside other IK libraries (needs the peers extra)."""
    if not importlib.util.find_spec("pinocchio"):
        raise InputError("peers needs its extra: in the source folder, pip install '.[peers]'")
    from nls_motion.bench.speed import avoiders, charts, clutter, laps, race, workloads

    peers = race.installed_peers()
    panels = {}
    print("Installed peers:", "; ".join(peers) or "none")
    tables = {"out-of-reach": laps.out_of_reach, "small-calls": laps.small_calls}
    tables |= {"bare-laps": laps.beside_dynibo} if "dynibo" in peers else {}
    for name, table in tables.items():
        options.show_table(name, table(arguments.targets), folder / f"peers-{name}.csv")
    for work in workloads.workloads(arguments.targets):
        rows = race.race(work, peers, laps=21)
        options.show_table(work.name, rows, folder / f"peers-{work.name.replace(' ', '-')}.csv")
        measure = "mean" if work.cold else "median"
        panels[f"{work.name}: {measure}"] = {
            row["solver"]
            + ("" if row["solved %"] == "100.0" else f" ({row['solved %']}% solved)"): row[
                f"{measure} (µs)"
            ]
            for row in rows
        }
    for name in clutter.ROBOTS:
        scene = clutter.clutter(name, arguments.targets)
        rows = avoiders.race_among_obstacles(scene, avoiders.installed_avoiders(), laps=11)
        options.show_table(scene.name, rows, folder / f"peers-D-{name}.csv")
    charts.timings(folder / "peers.png", panels, race.OURS)


def _motion(arguments: Namespace, folder: Path) -> None:
    """How comfortably eight arms move on random requests (six need the peers extra)."""
    from nls_motion.bench.motion.scorecard import CASES, scorecard

    rows = scorecard(arguments.robots, range(arguments.seeds))
    options.show_table("Scorecard: less is better", rows, folder / "motion.csv")
    print("", *(f"{name}: {case.__doc__}" for name, case in CASES.items()), sep="\n")


def _plan(arguments: Namespace, folder: Path) -> None:
    """How often and how soon goals are reached, beside roboplan and VAMP, and then paths."""
    _require_peers("plan")
    from nls_motion.bench.plan.problems import generated
    from nls_motion.bench.plan.table import rows_for

    suites = _read_suites(arguments)
    rows: list[dict[str, object]] = []
    for suite in suites or generated(arguments.seeds):
        print(suite.name, flush=True)
        rows += rows_for(suite)
    options.show_table("Planning: lengths and durations are medians", rows, folder / "plan.csv")
    if not suites:
        _paths(arguments, folder)


def _read_suites(arguments: Namespace) -> list[Any]:
    from nls_motion.bench.plan.problems import read_suite

    suites = []
    for file in arguments.scenes or ():
        suite, count = read_suite(file)
        print(f"{file}: {len(suite.problems)} of its {count} problems are valid")
        suites.append(suite)
    return suites


def _clouds(arguments: Namespace, folder: Path) -> None:
    """Taking in scans and frames, and moving beside them (needs the peers extra)."""
    _require_peers("clouds")
    from nls_motion.bench.clouds import table

    suites = _read_suites(arguments) or [table.shelves(arguments.seeds)]
    options.show_table("Intake (ms)", table.intake_rows(), folder / "clouds-intake.csv")
    options.show_table("A step", table.step_rows(), folder / "clouds-step.csv")
    options.show_table("Plans among scans", map(table.plan_row, suites), folder / "clouds-plan.csv")


def _poses(_arguments: Namespace, folder: Path) -> None:
    """Many poses in one call, beside a loop and EAIK (needs the peers extra)."""
    _require_peers("poses")
    from nls_motion.bench.poses import rows_for

    options.show_table("Many poses", [*rows_for("UR5"), *rows_for("Panda")], folder / "poses.csv")


def _paths(arguments: Namespace, folder: Path) -> None:
    """Planning and timing whole paths, beside toppra and roboplan (needs the peers extra)."""
    _require_peers("paths")
    from nls_motion.bench.plan import paths

    for name, title, rows in (
        ("smooth", "Smooth paths of 1000 points, sampled at 1 kHz", paths.smooth_rows()),
        ("growth", "Long recordings", paths.growth_rows()),
        (
            "stars",
            "Stars placed at random",
            paths.placement_rows(arguments.robots, arguments.seeds),
        ),
    ):
        options.show_table(title, rows, folder / f"paths-{name}.csv")


def _require_peers(suite: str) -> None:
    if not importlib.util.find_spec("pinocchio"):
        raise InputError(
            f"{suite} needs the peers extra: in the source folder, pip install '.[peers]'"
        )


def _scaling(_arguments: Namespace, folder: Path) -> None:
    """How the cost grows with joints, steps and unknowns; start-up times."""
    from nls_motion.bench.speed.scaling import TABLES

    for name, rows in TABLES.items():
        options.show_table(name, rows(), folder / f"scaling-{name}.csv")


def _node(arguments: Namespace, folder: Path) -> None:
    """The live node's latency, rate and memory (needs ROS 2)."""
    from nls_motion.ros.main import require_ros, ros_context

    require_ros()
    from nls_motion.bench.speed import live, load
    from nls_motion.ros.bringup.processes import isolate

    isolate()
    Tracker(Arm.planar([1.0]))  # it fills the cache, or the nodes would start uncompiled
    with ros_context([]):
        options.show_table(
            "Target to command", live.latency(arguments.targets), folder / "node-latency.csv"
        )
        options.show_table(
            "At 1 kHz", live.endurance(arguments.seconds), folder / "node-endurance.csv"
        )
        options.show_table(
            "Large messages", load.lost_commands(arguments.seconds), folder / "node-load.csv"
        )


SUITES = {
    "roots": _roots,
    "tracking": _tracking,
    "peers": _peers,
    "motion": _motion,
    "plan": _plan,
    "paths": _paths,
    "clouds": _clouds,
    "poses": _poses,
    "scaling": _scaling,
    "node": _node,
}
