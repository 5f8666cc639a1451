"""`nls-motion plan`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import POSITIVE
from nls_motion.cli import options
from nls_motion.errors import InputError
from nls_motion.files import check_distinct, check_writable, new_csv
from nls_motion.ik.engine import compiled_if_it_pays
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.catalogue import default_start
from nls_motion.paths.scenarios import SCENARIOS, collision_options
from nls_motion.planning.planner import planning_entries
from nls_motion.tracking.audit import joint_rates
from nls_motion.tracking.entries import ticking_entries
from nls_motion.tracking.tracker import Tracker


def add_arguments(parser: ArgumentParser) -> None:
    options.add_target(parser, "*")
    parser.add_argument("--joints", nargs="+", type=float, metavar="Q", help="in place of a target")
    parser.add_argument(
        "--max-tilt", type=float, metavar="RAD", help="how far what points up may tilt on the way"
    )
    parser.add_argument("--scenario", choices=SCENARIOS, help="for its arm and its obstacles")
    options.add_arm(parser)
    options.add_parameters(options.add_limits(parser), "max_tool_speed")
    options.add_solver(parser, "lm")
    parser.add_argument(
        "--rate",
        type=float,
        default=100.0,
        metavar="HZ",
        help="of the CSV's rows (default: %(default)g)",
    )
    parser.add_argument("--csv", default="plan.csv", metavar="FILE", help="default: %(default)s")
    parser.add_argument("--figure", default="plan.png", metavar="FILE", help="default: %(default)s")


def run(arguments: Namespace) -> int:
    from nls_motion.plots.output import beside, check_picture
    from nls_motion.plots.route import draw_route

    if bool(arguments.target) == bool(arguments.joints):
        raise InputError("give either a target or --joints")
    if arguments.urdf and not arguments.q0:
        raise InputError("a plan for your own robot needs --q0, the joints that it starts from")
    inputs = arguments.urdf, arguments.srdf, arguments.joint_limits, *arguments.plugin
    check_distinct([arguments.csv, arguments.figure], inputs)
    check_writable(arguments.csv)
    check_picture(arguments.figure)
    dt = 1.0 / POSITIVE.check("--rate", arguments.rate)
    arm, name = options.limited_arm(arguments)
    given = {
        "solver": "lm",
        **options.given(arguments, "solver", "tolerance", "weights", "max_tool_speed"),
    }
    given |= collision_options(vars(arguments), arm)
    is_checked = given["clearance"] is not None
    needed = ticking_entries(arm, is_checked=is_checked)
    needed += planning_entries(is_checked=is_checked or arguments.max_tilt is not None)
    compiled = compiled_if_it_pays(given["solver"], needed, 0.0)
    tracker = Tracker(arm, q0=arguments.q0 or default_start(arm, name), compiled=compiled, **given)

    if arguments.joints:
        trajectory = tracker.plan(joints=arguments.joints, max_tilt=arguments.max_tilt)
    else:
        trajectory = tracker.plan(options.target_of(arguments.target), max_tilt=arguments.max_tilt)
    if trajectory.status != "reached":
        print(f"{trajectory.status}: {trajectory.message}")
        return 1
    q = trajectory.sample(dt)
    times = dt * np.arange(len(q))
    length = np.linalg.norm(np.diff(q, axis=0), axis=1).sum()
    result = f"reached in {trajectory.duration:.3g} s, over {length:.3g} rad"
    headline = f"{name or arm.base + ' to ' + arm.tip}, {given['solver']}: {result}"
    _write_csv(arguments.csv, arm, times, q)
    with beside(arguments.csv, arguments.figure):
        draw_route(arguments.figure, headline, arm, times, q, tracker.obstacles)
    print(headline)
    if len(q) > 2:
        for rate in joint_rates(arm, times, q):
            print(f"{rate.name:<13} {rate.summary(arm.joint_names)}")
    print(f"wrote {arguments.csv}, {arguments.figure}")
    return 0


def _write_csv(path: str, arm: Arm, times: Array, q: Array) -> None:
    rows = np.column_stack([times, arm.forward(q)[:, :3, 3], q])
    with new_csv(path, ["t", "tip_x", "tip_y", "tip_z", *arm.joint_names]) as file:
        np.savetxt(file, rows, fmt="%.14g", delimiter=",", newline="\r\n")
