"""`nls-motion track`."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import POSITIVE
from nls_motion.cli import options
from nls_motion.cli.track import setups
from nls_motion.errors import InputError
from nls_motion.files import check_distinct, check_writable
from nls_motion.ik.cold.inverse import solve_once
from nls_motion.ik.engine import compiled_if_it_pays
from nls_motion.kinematics.arm import has_jerk_limit, structure_of
from nls_motion.kinematics.catalogue import default_start
from nls_motion.paths.scenarios import SCENARIOS, collision_options, default_scenario, has_clearance
from nls_motion.paths.waypoint_file import read_waypoints
from nls_motion.planning import planner
from nls_motion.tracking.audit import joint_rates, likely_cause, listed, rehearse
from nls_motion.tracking.driver import Driver
from nls_motion.tracking.options import PLANNED
from nls_motion.tracking.tracker import entries

MAX_STEPS = 2_000_000
RATE = 100.0
STEP_SECONDS, AVOIDING_SECONDS = 1.5e-4, 5e-4  # roughly, for each row and joint when uncompiled


def add_arguments(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--scenario", choices=SCENARIOS, help="default: the one made for the arm")
    source.add_argument("--path", metavar="FILE", help="waypoints: a CSV, or a recording of poses")
    parser.add_argument("--path-speed", type=float, metavar="M/S", help="for a file with no times")
    parser.add_argument(
        "--rate",
        type=float,
        metavar="HZ",
        help=f"steps a second (default: {RATE:g}; a scenario takes 200 in all, unless --as-node)",
    )
    node = parser.add_argument_group("checking a path for the node")
    node.add_argument(
        "--as-node",
        action="store_true",
        help="use the node's defaults, with its limits for joints that have none",
    )
    node.add_argument(
        "--params-file", metavar="FILE", help="the node's parameter file; implies --as-node"
    )
    node.add_argument("--namespace", default="", help="the node's, for that file's sections")
    options.add_arm(parser)
    options.add_tracker_options(options.add_limits(parser), *setups.MOTION)
    options.add_solver(parser, "isdfm")
    parser.add_argument(
        "--plain",
        action="store_true",
        help="without our additions: no preconditioner, no predicted start",
    )
    parser.add_argument("--csv", default="track.csv", metavar="FILE", help="default: %(default)s")
    parser.add_argument(
        "--figure", default="track.png", metavar="FILE", help="default: %(default)s"
    )
    parser.add_argument("--animation", metavar="FILE", help="also write a GIF")


def run(arguments: Namespace) -> int:
    from nls_motion.plots.tracking import animation, draw_run

    like_the_node = arguments.as_node or arguments.params_file
    if arguments.namespace and not arguments.params_file:
        raise InputError("--namespace needs --params-file")
    setup = (setups.as_node if like_the_node else setups.from_flags)(arguments)
    outputs = _checked_outputs(arguments, setup.values["path_file"])
    arm, solver, weights = setup.arm, setup.values["solver"], setup.values["weights"]
    name, first, times, targets = _path(setup)
    start, planned = setup.start, setup.values["motion"] == PLANNED
    if start is None:
        given = {"weights": weights, **collision_options(setup.values)}
        start = (
            default_start(arm)
            if planned
            else solve_once(arm, targets[0], q0=default_start(arm), **given).q
        )
    avoiding = has_clearance(setup.values)
    seconds = len(times) * len(start) * (AVOIDING_SECONDS if avoiding else STEP_SECONDS)
    needed = entries(clearance=avoiding, jerk=has_jerk_limit(arm))
    needed += planner.entries(clearance=avoiding) * planned
    tracker, approach = setup.tracker(start, compiled_if_it_pays(solver, needed, seconds)), None
    if planned:
        if (plan := tracker.plan(targets[0])).status != "reached":
            print(f"{name}: there is no way to its start, as {plan.message}")
            return 1
        tracker.reset((q := plan.sample(0.02))[-1])
        approach = structure_of(arm).poses(q)[:, :3, 3]
    trace, findings = rehearse(arm, tracker, times, targets, first)

    run, reached = trace.run, np.count_nonzero(trace.run.status == "reached")
    headline = f"{name}, {solver}: {reached} of {len(times)} steps reached"
    trace.write_csv(arguments.csv, arm.joint_names)
    draw_run(
        arguments.figure, headline, arm, trace, tracker.obstacles, whole=True, approach=approach
    )
    if arguments.animation:
        animation(arguments.animation, arm, trace, tracker.obstacles)

    print(headline)
    print(f"arm           {setup.described}")
    if planned:
        print(f"approach      planned, {plan.duration:.3g} s")
    print(f"error         median {trace.miss(measure=np.median)}, worst {trace.miss()}")
    print(f"iterations    median {np.median(run.iterations):g}, most {run.iterations.max()}")
    for rate in joint_rates(arm, times, run.q):
        print(f"{rate.name:<13} {rate.summary(arm.joint_names)}")
    if lag := Driver(tracker).lag(times[1] - times[0]):
        print(f"lag           {1e3 * lag:.3g} ms for the jerk limit; the node makes that up")
    for line in listed(findings):
        print(line)
    if cause := likely_cause(arm, trace):
        print(f"hint: {cause}")
    print("wrote", ", ".join(outputs))
    return 1 if findings else 0


def _checked_outputs(arguments: Namespace, path_file: str | None) -> list[str]:
    from nls_motion.plots.output import check_picture

    outputs = list(filter(None, (arguments.csv, arguments.figure, arguments.animation)))
    inputs = (
        path_file,
        arguments.urdf,
        arguments.srdf,
        arguments.joint_limits,
        arguments.params_file,
    )
    check_distinct(outputs, [*inputs, *arguments.plugin])
    check_writable(arguments.csv)
    check_picture(arguments.figure)
    if arguments.animation:
        check_picture(arguments.animation, (".gif",))
    return outputs


def _path(setup: setups.Setup) -> tuple[str, float, Array, Array]:
    """Its name, its first time, the times from there, and the targets."""
    file, speed, rate = (setup.values[name] for name in ("path_file", "path_speed", "rate"))
    if file:
        recording = read_waypoints(file, speed)
        path, name = recording.path, Path(file).name
        times = path.times(_checked_rate(RATE if rate is None else rate, path.duration))
        print(f"{name}: {recording.summary()}", flush=True)
        for warning in recording.warnings(setup.arm.base):
            print(f"nls-motion: {name}: {warning}", file=sys.stderr)
        return name, path.start, times, path.at(times)
    if speed is not None:
        raise InputError("--path-speed needs a --path")
    if setup.own_robot and not setup.values["scenario"]:
        raise InputError("--urdf needs a --path or a --scenario to follow")
    name = setup.values["scenario"] or default_scenario(setup.built_in or "planar2")
    scenario = SCENARIOS[name]
    times = (
        scenario.times()
        if rate is None
        else scenario.times(
            max(round(scenario.duration * _checked_rate(rate, scenario.duration)), 2)
        )
    )
    return name, 0.0, times, scenario.curve.at(times)


def _checked_rate(rate: float, duration: float) -> float:
    if duration * POSITIVE.check("--rate", rate) > MAX_STEPS:
        raise InputError(
            f"{duration:g} s at {rate:g} Hz is more than the limit of {MAX_STEPS:,} "
            "steps; lower --rate, and check that t is in seconds"
        )
    return rate
