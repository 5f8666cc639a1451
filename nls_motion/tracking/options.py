"""The tracker's options, each declared once. Flags and node parameters follow from this."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

from nls_motion.checks import COUNT, POSITIVE, Interval, check_choice, check_flag
from nls_motion.ik.engine import Engine
from nls_motion.ik.problem import check_weights, load_task
from nls_motion.kinematics.arm import Arm
from nls_motion.motion.jerk import planned_tool_share
from nls_motion.planning.goals import Solving
from nls_motion.solvers.registry import tracking_solvers
from nls_motion.tracking.kernel.stages import Stages

PLANNED = "planned"  # a `motion` of the node and the CLI, and not of `step`, which may never wait
AUTO = "auto"  # the same: it plans where the servo would not arrive
MOTIONS = "joint", "linear", PLANNED, AUTO


class Declaration(NamedTuple):
    """`kind` is an Interval, a function that lists the choices, "flag" or "numbers"."""

    default: Any
    kind: Interval | Callable[[], Iterable[str]] | str
    description: str


def _option(*declared: Any) -> Any:
    return field(default=declared[0], metadata={"declared": Declaration(*declared)})


@dataclass(frozen=True)
class TrackerOptions:
    solver: str = _option("isdfm", tracking_solvers, "The method that solves each step")
    tolerance: float | None = _option(
        None, POSITIVE, "The error that counts as reached; unset, 0.1 mm and 1 mrad at the most"
    )
    precondition: bool = _option(True, "flag", "Precondition the method")
    predict: bool = _option(True, "flag", "Start each solve from the predicted joints")
    weights: tuple[float, ...] | None = _option(
        None, "numbers", "Six factors: x, y, z, then rotation about the target's axes"
    )
    max_iterations: int | None = _option(None, COUNT, "The budget of one step")
    motion: str = _option("joint", lambda: MOTIONS[:2], "How the tool gets to a far target")
    max_tool_speed: float | None = _option(
        None, Interval(0.0, ends="(]"), "The tool's top speed in m/s"
    )
    smoothing: float = _option(
        0.0, Interval(0.0, 10.0, "[]"), "Seconds of delay spent on smoothing"
    )
    position_first: bool = False  # even with weights, which then only free some axes

    def __post_init__(self) -> None:
        for name, (default, kind, _) in OPTIONS.items():
            if (value := getattr(self, name)) is default:
                continue
            if isinstance(kind, Interval):
                value = kind.check(name, value)
            elif callable(kind):
                value = check_choice(name, value, list(kind()))
            else:
                value = check_flag(name, value) if kind == "flag" else tuple(check_weights(value))
            object.__setattr__(self, name, value)

    @property
    def timed(self) -> str:
        """The first that has no meaning without dt, or nothing."""
        given = {"smoothing": self.smoothing, "max_tool_speed": self.max_tool_speed}
        given['motion="linear"'] = self.motion == "linear"
        return next(filter(given.get, given), "")

    @cached_property
    def solving(self) -> Solving:
        return Solving(*(getattr(self, name) for name in Solving._fields))

    def apply(self, stages: Stages, engine: Engine, arm: Arm) -> None:
        """Write them to the stages that use them, and leave the state of those as it is."""
        engine.configure(stages.solver, self.precondition, self.max_iterations)
        load_task(stages.solver.problem.task, self.tolerance, self.weights)
        stages.goal.prediction.enabled = self.predict
        stages.goal.posture.enabled = stages.solver.preconditioner.enabled or self.predict
        stages.goal.posture.priority.enabled = self.weights is None or self.position_first
        stages.smoother.delay, stages.linear = self.smoothing, self.motion == "linear"
        stages.tool_speed.most = (self.max_tool_speed or math.inf) * planned_tool_share(arm)


OPTIONS: dict[str, Declaration] = {
    each.name: each.metadata["declared"] for each in fields(TrackerOptions) if each.metadata
}


def for_the_servo(options: dict[str, Any]) -> dict[str, Any]:
    """Where goals are planned, all else is a joint move."""
    return {**options, "motion": "joint"} if options.get("motion") in (PLANNED, AUTO) else options
