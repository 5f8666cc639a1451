"""`Playback`: one clock along a trajectory, whose rate changes within the acceleration limits.

Running the clock at any steady rate up to 1 keeps the limits, as the trajectory does. So each step
has a rate that is sure to do, the last one, and goes from there toward the wanted one.
"""

from __future__ import annotations

from copy import copy

import numpy as np

from nls_motion.arrays import Array
from nls_motion.planning.trajectory import Trajectory, ends_of, place_at

TRIES = 20  # at a rate: the first two by linear interpolation, and the rest halving at least
UNEVEN = 0.85  # of the speed and the acceleration: with uneven steps, the rest is for catching up


class Playback:
    def __init__(self, trajectory: Trajectory, max_acceleration: Array) -> None:
        self.trajectory, self._acceleration = trajectory, max_acceleration
        self._end = trajectory._times[-1]
        self.time = self.position = self.rate = self.dt = 0.0
        self.q = ends_of(trajectory)[0]
        self.velocity = np.zeros_like(self.q)
        self.uneven = False

    @property
    def ended(self) -> bool:
        return self.time >= self._end

    def advance(self, dt: float, speed: float) -> None:
        share = UNEVEN if self.uneven else 1.0
        allowed, rate = share * 0.5 * (dt + (self.dt or dt)) * self._acceleration, min(speed, share)
        position, q, change = self._after(dt, rate)
        if (np.abs(change) > allowed).any():
            held = self._after(dt, self.rate)
            for attempt in range(TRIES):
                extra = change - held[2]
                room = np.maximum(allowed - np.sign(extra) * held[2], 0.0)
                way = 0.999 * (room / np.maximum(np.abs(extra), 1e-300)).min()
                rate = self.rate + min(way, 1.0 if attempt < 2 else 0.5) * (rate - self.rate)
                position, q, change = self._after(dt, rate)
                if (np.abs(change) <= np.maximum(allowed, np.abs(held[2]))).all():
                    break
            else:
                rate, (position, q, change) = self.rate, held
        self.time, self.rate, self.dt = self.time + rate * dt, rate, dt
        self.position, self.q, self.velocity = position, q, (q - self.q) / dt

    def braking(self, dt: float) -> Array:
        """The postures that steps at a speed of 0 give, until it is at rest."""
        twin, postures = copy(self), []
        while twin.velocity.any():
            twin.advance(dt, 0.0)
            postures.append(twin.q)
        return np.array(postures).reshape(-1, len(self.q))

    def _after(self, dt: float, rate: float) -> tuple[float, Array, Array]:
        position, q = place_at(self.trajectory, self.time + rate * dt)
        return position, q, (q - self.q) / dt - self.velocity
