"""What `nls-motion track` runs: from its flags alone, or as the node would."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nls_motion.arrays import Array
from nls_motion.checks import check_choice
from nls_motion.cli import options
from nls_motion.control.settings import ControlSettings
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.catalogue import default_start
from nls_motion.paths.scenarios import collision_options
from nls_motion.ros import configure
from nls_motion.ros.bringup.settings import Settings
from nls_motion.ros.parameters import ALL, CURVE, FOR_A_FILE, NODES, UNSET, check_parameter, checked
from nls_motion.solvers.registry import load_plugin, tracking_solvers
from nls_motion.tracking.options import OPTIONS, for_the_servo
from nls_motion.tracking.tracker import Tracker

PLAIN: dict[str, Any] = {"precondition": False, "predict": False}
TUNING = [name for name in OPTIONS if name not in (*PLAIN, "max_iterations")]
MOTION = [name for name in TUNING if name not in ("solver", "tolerance", "weights")]


@dataclass(frozen=True)
class Setup:
    arm: Arm
    arm_name: str
    built_in: str  # the same, if it is a built-in one
    limits: str  # whose they are, in words
    solvers: list[str]
    tracker: Callable[[str, Array, bool | None], Tracker]  # from a solver, a start and `compiled`
    start: Array | None  # None for a robot that may begin in any posture
    values: dict[str, Any]  # weights, scenario, rate, and those of the path and collisions

    @property
    def own_robot(self) -> bool:
        return bool(self.values.get("urdf") or self.values.get("robot_description"))

    @property
    def is_planned(self) -> bool:
        return ControlSettings(motion=self.values["motion"], max_tilt=self.max_tilt).always_plans

    @property
    def max_tilt(self) -> float | None:
        """Only a parameter file gives one."""
        return self.values.get("max_tilt") or None

    @property
    def described(self) -> str:
        arm = self.arm
        chain = f"{len(arm.lower)} joints from {arm.base} to {arm.tip}"
        return f"{self.arm_name}, {chain}, reach {arm.reach:.3g} m; {self.limits}"


def setup_of(arguments: Namespace) -> Setup:
    if arguments.namespace and not arguments.params_file:
        raise InputError("--namespace needs --params-file")
    is_like_the_node = arguments.as_node or arguments.params_file
    return _as_node(arguments) if is_like_the_node else _from_flags(arguments)


def _from_flags(arguments: Namespace) -> Setup:
    arm, name = options.limited_arm(arguments)
    tuning = options.given(arguments, *TUNING) | (PLAIN if arguments.plain else {})
    tuning |= collision_options(vars(arguments), arm)
    start = arguments.q0 or (None if arguments.urdf else default_start(arm, name))
    origin = check_parameter("--path-origin", ALL["path_origin"], arguments.path_origin)
    values = {**vars(arguments), "path_file": arguments.path, "path_origin": origin}

    def tracker(solver: str, q0: Array, compiled: bool | None) -> Tracker:
        return Tracker(arm, q0=q0, compiled=compiled, **for_the_servo({**tuning, "solver": solver}))

    called = _called(name or arguments.urdf)
    limits = "only its own limits and those given (see --as-node)"
    return Setup(arm, called, name, limits, _solvers(arguments, "isdfm"), tracker, start, values)


def _as_node(arguments: Namespace) -> Setup:
    """Flags override the parameter file, as launch arguments do."""
    shared = ALL.keys() - {"plugin", "solver"}
    given = options.given(arguments, *(name for name in vars(arguments) if name in shared))
    if arguments.solver:
        given["solver"] = arguments.solver[0]
    if arguments.arm or arguments.links or arguments.urdf:
        given |= {
            "link_lengths": arguments.links or UNSET,
            "robot_description": arguments.urdf or UNSET,
        }
    if arguments.path:
        given = {**dict.fromkeys(CURVE, UNSET), **given, "path_file": arguments.path}
    elif arguments.scenario or given.keys() & CURVE:
        given = {**dict.fromkeys(("path_file", *FOR_A_FILE), UNSET), **given}
    settings = Settings(
        (), arguments.params_file, given | (PLAIN if arguments.plain else {}), arguments.namespace
    )
    chosen = settings.of("tracker")
    wanted = arguments.solver or [chosen.get("solver", "lm")]
    if chosen.get("plugin") and any(each not in tracking_solvers() for each in wanted):
        load_plugin(chosen["plugin"])
    values = checked(NODES["tracker"], chosen)
    if (name := configure.arm_name(values)) == "topic":
        raise InputError("the node would take its robot from a topic; give --urdf")
    arm = configure.make_arm(values)
    simulated = checked(NODES["sim_arm"], settings.of("sim_arm"))

    def tracker(solver: str, q0: Array, compiled: bool | None) -> Tracker:
        made = configure.make_tracker({**values, "solver": solver}, arm, compiled)
        made.reset(q0)
        made.servo.smooth(values["smoothing"] or 0.0)
        return made

    known = simulated["initial_joints"] or not values["robot_description"]
    start = arguments.q0 or (configure.initial_joints(simulated, arm) if known else None)
    source = values["robot_description"] or ""
    called = _called(name or ("a URDF" if "<" in source else source))
    solvers = _solvers(arguments, values["solver"])
    return Setup(arm, called, name, "the node's limits", solvers, tracker, start, values)


def _solvers(arguments: Namespace, default: str) -> list[str]:
    names = dict.fromkeys(arguments.solver or [default])
    return [check_choice("solver", name, tracking_solvers()) for name in names]


def _called(name: str | None) -> str:
    return Path(name).name if name else "a planar arm"
