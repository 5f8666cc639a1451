"""`nls-motion track`."""

from __future__ import annotations

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import POSITIVE, one_or_each
from nls_motion.cli import options
from nls_motion.errors import InputError
from nls_motion.files import check_writable
from nls_motion.ik.cold import inverse_kinematics
from nls_motion.kinematics.arm import Arm, slowed
from nls_motion.kinematics.catalogue import default_start
from nls_motion.paths.lissajous import SCENARIOS, default_scenario
from nls_motion.paths.waypoint_file import read_waypoints
from nls_motion.tracking.audit import audit, joint_rates, lapses
from nls_motion.tracking.trace import Trace
from nls_motion.tracking.tracker import MOTIONS, Tracker

MAX_STEPS = 2_000_000
MAX_FINDINGS = 20


def add_arguments(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--scenario", choices=SCENARIOS, help="default: the one made for the arm")
    source.add_argument(
        "--path", metavar="FILE", help="a CSV of t, x, y, and optionally z and qx, qy, qz, qw"
    )
    parser.add_argument(
        "--rate",
        type=float,
        default=100.0,
        metavar="HZ",
        help="steps a second along --path (default: %(default)g)",
    )
    options.add_arm(parser)
    _add_motion(parser)
    options.add_solver(parser, "isdfm")
    parser.add_argument(
        "--plain",
        action="store_true",
        help="as in the papers: no preconditioner, no predicted start",
    )
    parser.add_argument("--csv", default="track.csv", metavar="FILE", help="default: %(default)s")
    parser.add_argument(
        "--figure", default="track.png", metavar="FILE", help="default: %(default)s"
    )
    parser.add_argument("--animation", metavar="FILE", help="also write a GIF")


def _add_motion(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("motion limits")
    for name, unit in (("velocity", "SPEED"), ("acceleration", "RATE")):
        group.add_argument(
            f"--max-{name}",
            nargs="+",
            type=float,
            metavar=unit,
            help="one for all joints or one for each, where lower than the joint's own",
        )
    group.add_argument(
        "--joint-limits", metavar="FILE", help="MoveIt's joint_limits.yaml, for --urdf"
    )
    group.add_argument("--max-tool-speed", type=float, metavar="M/S", help="default: any")
    group.add_argument(
        "--motion", choices=MOTIONS, default="joint", help="to a far target (default: %(default)s)"
    )
    group.add_argument(
        "--smoothing", type=float, default=0.0, metavar="SECONDS", help="of delay (default: none)"
    )


def run(arguments: Namespace) -> int:
    from nls_motion.plots.tracking import animation, draw_run

    _check_outputs(arguments)
    default_arm = SCENARIOS[arguments.scenario].arm if arguments.scenario else "planar2"
    arm, arm_name = options.chosen_arm(arguments, default_arm)
    limits = {name: getattr(arguments, name) for name in ("max_velocity", "max_acceleration")}
    arm = slowed(arm, **{name: one_or_each(given) for name, given in limits.items()})
    name, times, targets = _path(arguments, arm_name)
    motion = {name: getattr(arguments, name) for name in ("motion", "max_tool_speed", "smoothing")}

    def tracker(start: Array, **more: Any) -> Tracker:
        tuning = {"tolerance": arguments.tolerance, "weights": arguments.weights}
        more |= {"precondition": not arguments.plain, "predict": not arguments.plain}
        return Tracker(arm, q0=start, solver=arguments.solver, **tuning, **more)

    # First what the path needs, and then what the arm would really do, from rest at its start.
    start = arguments.q0 or _start(arguments, arm, arm_name, targets[0])
    result = tracker(start).follow(targets)
    limited = tracker(result.q[0], **motion)
    findings = audit(arm, times, result, arguments.max_tool_speed)
    if findings or arguments.smoothing or np.isfinite(arm.max_acceleration).any():
        result = limited.follow(targets, times[1] - times[0])
    if not (findings or arguments.smoothing):  # smoothing trails by design
        findings = lapses(times, result)

    trace = Trace.of(arm, times, targets, result)
    trace.write_csv(arguments.csv, arm.joint_names)
    draw_run(arguments.figure, f"{name}, {arguments.solver}", arm, trace, rates=True)
    if arguments.animation:
        animation(arguments.animation, arm, trace)

    reached = np.count_nonzero(result.status == "reached")
    print(f"{name}, {arguments.solver}: {reached} of {len(times)} steps reached")
    print(f"error         median {np.median(result.error):.1e}, worst {result.error.max():.1e}")
    print(f"iterations    median {np.median(result.iterations):g}, most {result.iterations.max()}")
    for rate in joint_rates(arm, times, result.q):
        print(f"{rate.name:<13} {rate.summary(arm.joint_names)}")
    for finding in findings[:MAX_FINDINGS]:
        print(f"t = {finding.start:.2f} to {finding.end:.2f} s: {finding.what}")
    if len(findings) > MAX_FINDINGS:
        print(f"and {len(findings) - MAX_FINDINGS} more; see the status column")
    print("wrote", ", ".join(filter(None, (arguments.csv, arguments.figure, arguments.animation))))
    return 1 if findings else 0


def _check_outputs(arguments: Namespace) -> None:
    from nls_motion.plots.output import check_picture

    check_writable(arguments.csv)
    check_picture(arguments.figure)
    if arguments.animation:
        check_picture(arguments.animation, (".gif",))
    for source in filter(None, (arguments.path, arguments.urdf, arguments.joint_limits)):
        if (
            os.path.exists(source)
            and os.path.exists(arguments.csv)
            and os.path.samefile(source, arguments.csv)
        ):
            raise InputError(f"the result would overwrite {source}; choose another --csv")


def _path(arguments: Namespace, arm_name: str) -> tuple[str, Array, Array]:
    if arguments.path is None:
        if arguments.urdf and not arguments.scenario:
            raise InputError("--urdf needs a --path or a --scenario to follow")
        name = arguments.scenario or default_scenario(arm_name or "planar2")
        times = SCENARIOS[name].times()
        return name, times, SCENARIOS[name].curve.at(times)
    waypoints, rate = read_waypoints(arguments.path), POSITIVE.check("--rate", arguments.rate)
    if waypoints.duration * rate > MAX_STEPS:
        raise InputError(
            f"{waypoints.duration:g} s at {rate:g} Hz is more than the limit of {MAX_STEPS:,} "
            "steps; lower --rate, and check that t is in seconds"
        )
    times = waypoints.times(rate)
    return Path(arguments.path).name, waypoints.start + times, waypoints.at(times)


def _start(arguments: Namespace, arm: Arm, arm_name: str, first: Array) -> Array:
    """A robot with no stated start may begin in any posture that reaches the first target."""
    start = default_start(arm, arm_name)
    if not arguments.urdf:
        return start
    return inverse_kinematics(arm, first, q0=start, weights=arguments.weights).q
