"""Finds the speed that a slow arm keeps up with, so that a path's clock can wait for it.

An arm that is only late is at an average of its recent commands, and so on their track, or inside
its bend. One whose drives cannot go as fast leaves that. So does one whose sag is not yet known;
slowing down tells the two apart.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from nls_motion.arrays import Array
from nls_motion.control.supervision.response import SPACING, Response
from nls_motion.control.supervision.watchdogs import StallWatchdog

OFF, FAR_OFF = 0.004, 0.02  # radians from the track at which the clock slows, and stops
LATE = 0.15  # seconds of commands that make the track, beyond twice the arm's delay
WINDOW = 0.08  # seconds over which the arm's speed is measured
# Shares of the arm's top speed: what is asked while it catches up, under which it has, and after.
CATCHING_UP, CAUGHT_UP, KEPT = 0.5, 0.7, 0.9
FORGETTING = 2.5  # seconds in which that last speed doubles, in case the drives are faster again


class Governor:
    def __init__(self, max_velocity: Array) -> None:
        self._max_velocity = max_velocity
        self.sag = np.zeros(len(max_velocity))
        self.share = self._kept = math.inf  # of the velocity limits
        self._kept_since = self._top = self._worst = self._most_sag = 0.0
        self._measured: deque[tuple[float, Array]] = deque()

    @property
    def behind(self) -> bool:
        return self._top > 0.0

    def restart(self, sag: Array) -> None:
        self._measured.clear()
        self._top = 0.0
        self._take_sag(sag)

    def watch(self, joints: Sequence[float], time: float, response: Response) -> None:
        measured = self._measured
        delay = response.delay
        if measured and time - measured[-1][0] < SPACING:
            return
        measured.append((time, q := np.array(joints)))
        while len(measured) > 2 and measured[1][0] <= time - WINDOW:
            measured.popleft()
        track = response.commands_between(time - 2.0 * delay.total - LATE, time + 2.0 * SPACING)
        if len(measured) < 2 or not len(track):
            return
        moved = np.abs(q - measured[0][1])
        used = float((moved / self._max_velocity).max()) / (time - measured[0][0])
        if moved.max() <= 0.1 * StallWatchdog.STILL:
            used = 0.0
        off = _nearest_on(track, q + self.sag) - (q + self.sag)
        distance = float(np.abs(off).max()) - self._most_sag
        if distance > OFF and not self.behind:
            distance -= float(
                np.abs(_nearest_on(track[[0, -1]], middle := track[len(track) // 2]) - middle).max()
            )

        if self.behind or (distance > OFF and used):
            self._worst = max(self._worst, distance) if self.behind else distance
            self._top = max(self._top, used)
            self.share = CATCHING_UP * self._top if distance < FAR_OFF else 0.0
            if used > CAUGHT_UP * self._top:
                return
            if distance < 0.5 * self._worst:
                self._kept = KEPT * self._top
                self._kept_since = time
            else:
                self._take_sag(self.sag + off)
            self._top = 0.0
        elif not used and (track[0] == track[-1]).all():
            self._take_sag(track[-1] - q)
        self.share = self._kept * (1.0 + ((time - self._kept_since) / FORGETTING) ** 3)

    def _take_sag(self, sag: Array) -> None:
        """In another posture it may differ by as much as its size."""
        self.sag = sag
        self._most_sag = float(np.abs(sag).max())


def _nearest_on(track: Array, place: Array) -> Array:
    if len(track) == 1:
        return np.asarray(track[0])
    steps = np.diff(track, axis=0)
    shares = ((place - track[:-1]) * steps).sum(axis=1) / ((steps * steps).sum(axis=1) + 1e-300)
    places = track[:-1] + shares.clip(0.0, 1.0)[:, None] * steps
    return np.asarray(places[((places - place) ** 2).sum(axis=1).argmin()])
