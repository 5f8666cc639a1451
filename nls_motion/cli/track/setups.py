"""What `nls-motion track` runs: from its flags alone, or as the node would."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nls_motion.arrays import Array
from nls_motion.cli import options
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.catalogue import default_start
from nls_motion.paths.scenarios import collision_options
from nls_motion.ros import configure
from nls_motion.ros.bringup.settings import Settings
from nls_motion.ros.parameters import ALL, CURVE, NODES, UNSET, checked
from nls_motion.solvers.registry import METHODS, load_plugin
from nls_motion.tracking.driver import Driver
from nls_motion.tracking.options import OPTIONS, for_the_servo
from nls_motion.tracking.tracker import Tracker

PLAIN: dict[str, Any] = {"precondition": False, "predict": False}
TUNING = [name for name in OPTIONS if name not in (*PLAIN, "max_iterations")]
MOTION = [name for name in TUNING if name not in ("solver", "tolerance", "weights")]


@dataclass(frozen=True)
class Setup:
    arm: Arm
    built_in: str  # the arm's name, if it has one
    described: str
    tracker: Callable[[Array, bool | None], Tracker]  # from a start, and whether it is compiled
    start: Array | None  # None for a robot that may begin in any posture
    values: dict[str, Any]  # solver, weights, scenario, rate, and those of the path and collisions

    @property
    def own_robot(self) -> bool:
        return bool(self.values.get("urdf") or self.values.get("robot_description"))


def from_flags(arguments: Namespace) -> Setup:
    arm, name = options.limited_arm(arguments)
    tuning = options.given(arguments, *TUNING) | (PLAIN if arguments.plain else {})
    tuning |= collision_options(vars(arguments))
    start = arguments.q0 or (None if arguments.urdf else default_start(arm, name))
    values = {
        **vars(arguments),
        "path_file": arguments.path,
        "solver": tuning.get("solver", "isdfm"),
    }
    described = (
        _described(arm, name or arguments.urdf)
        + "; only its own limits and those given (see --as-node)"
    )

    def tracker(q0: Array, compiled: bool | None) -> Tracker:
        return Tracker(arm, q0=q0, compiled=compiled, **for_the_servo(tuning))

    return Setup(arm, name, described, tracker, start, values)


def as_node(arguments: Namespace) -> Setup:
    """Flags override the parameter file, as launch arguments do."""
    given = options.given(
        arguments, *(name for name in vars(arguments) if name in ALL.keys() - {"plugin"})
    )
    if arguments.arm or arguments.links or arguments.urdf:
        given |= {
            "link_lengths": arguments.links or UNSET,
            "robot_description": arguments.urdf or UNSET,
        }
    if arguments.path or arguments.scenario:
        given |= {"path_file": arguments.path or UNSET}
    settings = Settings(
        (), arguments.params_file, given | (PLAIN if arguments.plain else {}), arguments.namespace
    )
    chosen = settings.of("tracker")
    if chosen.get("plugin") and chosen.get("solver", "lm") not in (*METHODS, "lm"):
        load_plugin(chosen["plugin"])
    values = checked(NODES["tracker"], chosen)
    if (name := configure.arm_name(values)) == "topic":
        raise InputError("the node would take its robot from a topic; give --urdf")
    if not values["path_file"] and any(values[part] for part in CURVE):
        raise InputError("track follows a --path or a --scenario, and not the file's own curve")
    arm, simulated = configure.make_arm(values), checked(NODES["sim_arm"], settings.of("sim_arm"))

    def tracker(q0: Array, compiled: bool | None) -> Tracker:
        made = configure.make_tracker(values, arm, compiled)
        made.reset(q0)
        Driver(made).smooth(values["smoothing"] or 0.0)
        return made

    known = simulated["initial_joints"] or not values["robot_description"]
    start = arguments.q0 or (configure.initial_joints(simulated, arm) if known else None)
    source = values["robot_description"] or ""
    described = _described(arm, name or ("a URDF" if "<" in source else source))
    return Setup(arm, name, f"{described}; the node's limits", tracker, start, values)


def _described(arm: Arm, name: str | None) -> str:
    called = Path(name).name if name else "planar"
    return (
        f"{called}, {len(arm.lower)} joints from {arm.base} to {arm.tip}, reach {arm.reach:.3g} m"
    )
