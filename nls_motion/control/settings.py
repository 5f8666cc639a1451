"""The controller's settings. They are the node's parameters of the same names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from nls_motion.checks import Interval
from nls_motion.errors import InputError
from nls_motion.options import Number, Numbers, between, option
from nls_motion.planning.path.contour import DEVIATION, DEVIATIONS
from nls_motion.planning.upright import TILTS
from nls_motion.tracking.options import AUTO, OPTIONS, PLANNED

GOAL_TOLERANCE = 0.005, 0.05  # metres and radians


class DistanceAndAngle(Numbers):
    """A distance alone keeps the default angle."""

    def check(self, name: str, value: Any) -> list[float]:
        numbers = super().check(name, value)
        if len(numbers) > 2 or not all(number > 0.0 for number in numbers):
            wanted = "metres, and perhaps radians, over 0"
            raise InputError(f"{name} must be {wanted}; not {value!r:.80}")
        return [*numbers, *GOAL_TOLERANCE[len(numbers) :]]


class TiltOrZero(Number):
    """A running node's parameter cannot be unset, so 0 stands for that."""

    def check(self, name: str, value: Any) -> float:
        return 0.0 if super().check(name, value) == 0.0 else TILTS.check(name, value)


@dataclass(frozen=True)
class ControlSettings:
    speed: float = option(1.0, between(0, 1), "Slows every motion along the same way")
    path_deviation: float = option(
        DEVIATION, Number(DEVIATIONS), "Metres by which a planned path may leave its lines"
    )
    max_tilt: float | None = option(
        None,
        TiltOrZero(Interval(0.0, TILTS.high, "[]")),
        "Radians by which a planned move may tilt the tool; 0 for any",
    )
    smoothing: float | None = option(
        None,
        OPTIONS["smoothing"].kind,
        "Seconds of delay spent on smoothing; unset, it suits the targets' rate",
    )
    command_delay: float | None = option(
        None, between(0, 10), "Seconds to aim ahead on a known path; unset, it is measured"
    )
    joint_state_timeout: float = option(
        0.5, between(0.001, 3600), "Seconds without joint states before commands stop"
    )
    target_timeout: float = option(
        0.0, between(0, 3600), "Seconds without a target before the arm stops short; 0 for never"
    )
    max_deviation: float = option(
        0.1, between(1e-4, 100), "How far a joint may stray before the arm counts as moved"
    )
    goal_tolerance: Sequence[float] = option(
        GOAL_TOLERANCE,
        DistanceAndAngle(),
        "Metres and radians by which the measured tool may miss a target that is reached",
    )
    max_lag: float = option(
        0.5,
        between(0, 100),
        "How far a joint may trail before commands wait for it; 0 also ignores a stalled arm",
    )
    motion: str = AUTO
    yields: bool = False  # whether the arm's controller has other clients, and holds by itself

    @property
    def always_plans(self) -> bool:
        """Only a plan keeps to a max_tilt."""
        return self.motion == PLANNED or (self.motion == AUTO and bool(self.max_tilt))
