"""What `nls-motion track` is to follow: a file's waypoints, a scenario, or a curve from flags."""

from __future__ import annotations

import math
import sys
from pathlib import Path
from typing import NamedTuple

from nls_motion.arrays import Array
from nls_motion.checks import POSITIVE
from nls_motion.cli.track.setups import Setup
from nls_motion.errors import InputError
from nls_motion.kinematics.catalogue import default_start
from nls_motion.paths.recording import AT_THE_TOOL
from nls_motion.paths.scenarios import SCENARIOS, Scenario, default_scenario
from nls_motion.paths.waypoints import Waypoints
from nls_motion.ros import configure
from nls_motion.ros.parameters import CURVE, FOR_A_FILE

MAX_STEPS = 2_000_000
RATE, STEPS = 100.0, 200  # by default: for a file, and for a curve in all
STEPS_A_TURN = 20  # of a fast curve, which fewer would pass over


class Course(NamedTuple):
    name: str
    start: float  # its first time
    times: Array  # from there
    targets: Array
    waypoints: Waypoints | None = None


def course_of(setup: Setup) -> Course:
    arm = setup.arm
    values = setup.values
    tool = arm.forward(default_start(arm) if setup.start is None else setup.start)
    has_curve = any(values[part] for part in CURVE)
    if values["path_file"]:
        if has_curve:
            raise InputError(f"give a path or a curve's {', '.join(CURVE)}; not both")
        recording = configure.read_recording(values).placed(arm, values["path_origin"], tool)
        path = recording.path
        name = Path(values["path_file"]).name
        print(f"{name}: {recording.summary()}", flush=True)
        warnings = list(recording.warnings)
        if values["path_origin"] == AT_THE_TOOL and setup.start is None:
            warnings.append("it is placed at the tool in a default posture; give yours as --q0")
        for warning in warnings:
            print(f"nls-motion: {name}: {warning}", file=sys.stderr)
        times = path.times(checked_rate(values["rate"], path.duration))
        return Course(name, path.start, times, path.at(times), path)

    if option := next(filter(values.get, FOR_A_FILE), None):
        raise InputError(f"--{option.replace('_', '-')} needs a --path")
    if setup.own_robot and not (values["scenario"] or has_curve):
        raise InputError("--urdf needs a --path, a --scenario or a curve to follow")
    name = values["scenario"] or default_scenario(setup.built_in or "planar2")
    is_named = values["scenario"] or setup.built_in or not has_curve
    curve = configure.curve_of(values, arm, name if is_named else None, tool)
    duration = SCENARIOS[name].duration if is_named else Scenario.duration
    turns = max(map(abs, curve.frequencies)) / math.tau  # a second
    rate = max(STEPS / duration, STEPS_A_TURN * turns) if values["rate"] is None else values["rate"]
    steps = max(round(duration * checked_rate(rate, duration)), 2)
    times = Scenario("", curve, duration).times(steps)
    return Course("your curve" if has_curve else name, 0.0, times, curve.at(times))


def checked_rate(rate: float | None, duration: float) -> float:
    rate = RATE if rate is None else POSITIVE.check("--rate", rate)
    if duration * rate > MAX_STEPS:
        raise InputError(
            f"{duration:g} s at {rate:g} Hz is more than the limit of {MAX_STEPS:,} "
            "steps; lower --rate, and check that t is in seconds"
        )
    return rate
