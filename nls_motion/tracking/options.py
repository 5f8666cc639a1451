"""The tracker's options, each declared once. Keywords, flags and parameters follow from this."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from nls_motion.checks import Interval
from nls_motion.ik.options import SolverOptions
from nls_motion.options import Choice, Flag, Number, between, option, options_of

PLANNED = "planned"  # a `motion` of the node and the CLI, and not of `step`, which may never wait
AUTO = "auto"  # the same: it plans where the servo would not arrive
SERVO_MOTIONS = "joint", "linear"
MOTIONS = *SERVO_MOTIONS, PLANNED, AUTO


@dataclass(frozen=True)
class TrackerOptions(SolverOptions):
    predict: bool = option(True, Flag(), "Start each solve from the predicted joints")
    motion: str = option(
        "joint", Choice(lambda: SERVO_MOTIONS), "How the tool gets to a far target"
    )
    max_tool_speed: float | None = option(
        None, Number(Interval(0.0, ends="(]")), "The tool's top speed in m/s"
    )
    smoothing: float = option(0.0, between(0.0, 10.0), "Seconds of delay spent on smoothing")
    position_first: bool = False  # even with weights, which then only free some axes

    @property
    def needing_dt(self) -> str:
        """The name of one that is on, and has no meaning without dt; or nothing."""
        if self.smoothing:
            return "smoothing"
        if self.max_tool_speed:
            return "max_tool_speed"
        return 'motion="linear"' if self.motion == "linear" else ""


OPTIONS = options_of(TrackerOptions)


def for_the_servo(options: dict[str, Any]) -> dict[str, Any]:
    """Where goals are planned, all else is a joint move."""
    return {**options, "motion": "joint"} if options.get("motion") in (PLANNED, AUTO) else options
