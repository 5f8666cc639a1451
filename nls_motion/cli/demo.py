"""`nls-motion demo`."""

from __future__ import annotations

import importlib.util
import math
import os
from argparse import ArgumentParser, Namespace

import numpy as np

from nls_motion.checks import Interval, check_choice
from nls_motion.errors import InputError
from nls_motion.kinematics.catalogue import ARMS
from nls_motion.paths.scenarios import SCENARIOS, default_scenario
from nls_motion.solvers.registry import tracking_solvers


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--arm", choices=ARMS, help="default: the scenario's")
    parser.add_argument("--scenario", choices=SCENARIOS, help="default: the one made for the arm")
    parser.add_argument(
        "--solver", default="isdfm", help=f"{', '.join(tracking_solvers())} (default: %(default)s)"
    )
    parser.add_argument(
        "--source",
        choices=("lissajous", "topic"),
        default="lissajous",
        help="with topic, click on the monitor to move the arm (default: %(default)s)",
    )
    parser.add_argument(
        "--duration",
        type=float,
        metavar="SECONDS",
        help="default: the scenario's, or until the window is closed",
    )
    parser.add_argument(
        "--picture", default="nls_motion_demo.png", metavar="FILE", help="default: %(default)s"
    )
    parser.add_argument("--no-window", action="store_true", help="do not show the live monitor")


def run(arguments: Namespace) -> int:
    from nls_motion.ros.main import require_ros

    require_ros()
    from nls_motion.plots.output import check_picture
    from nls_motion.ros.bringup.demo import run_demo
    from nls_motion.ros.bringup.processes import isolate

    name = arguments.scenario or default_scenario(arguments.arm or "planar2")
    arm = arguments.arm or SCENARIOS[name].arm
    solver = check_choice("solver", arguments.solver, tracking_solvers())
    duration = SCENARIOS[name].duration if arguments.duration is None else arguments.duration
    Interval(1, 600, "[]").check("--duration", duration)
    check_picture(arguments.picture)
    what = f"{name} on {arm} with {solver}, for {duration:g} s"
    if arguments.source == "topic":
        if arguments.no_window:
            raise InputError("--source topic needs the window, to click in")
        what = f"{arm} with {solver}; close the window to end"
        duration = arguments.duration or math.inf

    print(
        f"{what} (localhost, ROS domain {isolate()})",
        flush=True,
    )
    parameters = {"arm": arm, "scenario": name, "solver": solver, "source": arguments.source}
    summary = run_demo(parameters, duration, arguments.picture, window=not arguments.no_window)

    def reported(key: str) -> list[float]:
        return [float(report[key]) for report in summary.reports]

    engine = "compiled" if summary.reports[-1]["compiled"] == "true" else "uncompiled"
    if engine == "uncompiled" and importlib.util.find_spec("numba"):
        engine += "; `nls-motion compile` speeds it up"
    for label, errors in (
        ("command error ", summary.command_errors),
        ("tracking error", summary.tracking_errors),
    ):
        if len(errors):
            print(f"{label}  median {np.median(errors):.1e} m, worst {errors.max():.1e} m")
    median = np.median(reported("solve_time_us"))
    worst = max(reported("max_solve_time_us"))
    print(f"solve time      median {median:.0f} µs, worst {worst:.0f} µs ({engine})")
    print(f"rate            {np.mean(reported('rate_hz')):.1f} Hz")
    print(f"picture         {os.path.abspath(arguments.picture)}")
    return 0
