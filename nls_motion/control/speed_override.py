"""`SpeedOverride`: slows every kind of motion along the way that it would take anyway."""

from __future__ import annotations

import math

from nls_motion.tracking.parts.command import Command
from nls_motion.tracking.tracker import Tracker

BRAKING = 0.7  # of the acceleration limits, which leaves the rest for bends
STANDSTILL = 1e-3  # of the velocity limits: under it the arm stops
QUICKEST = 0.25  # seconds in which a clock may go from standing to full speed


class SpeedOverride:
    """A planned move or a curve has a clock to slow. For the servo, it lowers the limits."""

    def __init__(self) -> None:
        self.speed = 1.0  # the user's
        self.scaling = 1.0  # that which the robot's driver reports
        self.followed = math.inf  # the share of the velocity limits that the arm keeps up with

    @property
    def wanted(self) -> float:
        return self.speed * self.scaling

    def lower_limits(self, tracker: Tracker, dt: float, *, acceleration_too: bool) -> bool:
        """Set the limits for the next step of the servo. Return whether it may move at all.

        The velocity limits come down no faster than the arm can brake. The acceleration limits
        come down only at rest, or the arm could no longer stop where it had planned to.
        """
        wanted = self.wanted
        share, acceleration = tracker.command.shares
        if wanted == share == 1.0:
            return True
        braking_time = tracker.command.braking_time
        if not braking_time:
            share = wanted
            acceleration = 0.0
        elif wanted < share:
            used = min(share, _share_in_use(tracker))
            share = max(wanted, used * (1.0 - BRAKING * dt / braking_time))
            acceleration = 1.0
        else:
            share = wanted
        share = max(share, STANDSTILL)
        acceleration = max(acceleration, share * share) if acceleration_too else 1.0
        tracker.servo.scale_limits(share, acceleration)
        return share > STANDSTILL

    def clock_rate(self, command: Command, rate: float) -> float:
        """Return the rate to aim for, when the last step was at `rate`."""
        if self.followed >= 1.0 or not self.followed:
            return min(self.wanted, self.followed)
        used = command.velocity_share
        return min(self.wanted, self.followed * rate / used) if used and rate else self.wanted

    def ramped(self, command: Command, rate: float, dt: float) -> float:
        """Return the next rate of a clock that does not know the limits itself."""
        wanted = self.clock_rate(command, rate)
        if wanted == rate:
            return rate
        most = dt / QUICKEST
        if rate and command.braking_time:
            most = min(most, BRAKING * dt * rate / command.braking_time)
        return min(max(wanted, rate - most), rate + most)


def _share_in_use(tracker: Tracker) -> float:
    """How much the last step used of the velocity limits, or of the cap on the tool's speed."""
    command = tracker.command
    cap = tracker.servo.max_tool_speed
    if cap == math.inf:
        return command.velocity_share
    tool_velocity = tracker.arm.jacobian(command.unfiltered_q)[:3] @ command.unfiltered_velocity
    return max(command.velocity_share, math.hypot(*tool_velocity) / cap)
