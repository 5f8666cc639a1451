"""`SpeedOverride`: slows every kind of motion along the way that it would take anyway."""

from __future__ import annotations

import math

from nls_motion.tracking.driver import Driver

BRAKING = 0.7  # of the acceleration limits, which leaves the rest for bends
STANDSTILL = 1e-3  # of the velocity limits: under it the arm stops
QUICKEST = 0.25  # seconds in which a clock may go from standing to full speed


class SpeedOverride:
    """A planned move or a curve has a clock to slow. For the servo, it lowers the limits."""

    def __init__(self) -> None:
        self.speed = self.scaling = 1.0  # the user's, and the driver's
        self.followed = math.inf  # the share of the velocity limits that the arm keeps up with

    @property
    def wanted(self) -> float:
        return self.speed * self.scaling

    def lower_limits(self, driver: Driver, dt: float, *, acceleration_too: bool) -> bool:
        """For the next step of the servo. Return whether it may move at all.

        The velocity limits come down no faster than the arm can brake. The acceleration limits
        come down only at rest, or the arm could no longer stop where it had planned to.
        """
        wanted, (share, acceleration) = self.wanted, driver.shares
        if wanted == share == 1.0:
            return True
        if not (time := driver.braking_time):
            share, acceleration = wanted, 0.0
        elif wanted < share:
            used = min(share, driver.share_in_use(of_the_tool=True))
            share, acceleration = max(wanted, used * (1.0 - BRAKING * dt / time)), 1.0
        else:
            share = wanted
        share = max(share, STANDSTILL)
        driver.scale_limits(share, max(acceleration, share * share) if acceleration_too else 1.0)
        return share > STANDSTILL

    def clock_rate(self, driver: Driver, rate: float) -> float:
        """The one to aim for, when the last step was at `rate`."""
        if self.followed >= 1.0 or not self.followed:
            return min(self.wanted, self.followed)
        used = driver.share_in_use(of_the_tool=False)
        return min(self.wanted, self.followed * rate / used) if used and rate else self.wanted

    def ramped(self, driver: Driver, rate: float, dt: float) -> float:
        """The next rate of a clock that does not know the limits itself."""
        if (wanted := self.clock_rate(driver, rate)) == rate:
            return rate
        most = dt / QUICKEST
        if rate and (time := driver.braking_time):
            most = min(most, BRAKING * dt * rate / time)
        return min(max(wanted, rate - most), rate + most)
