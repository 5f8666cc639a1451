"""How the arm answers its commands, fitted to the last few seconds of both.

The model is first order plus dead time, with an offset for each joint, such as its sag:

    measured + lag · d(measured)/dt = command(t - dead_time) - offset
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.control.supervision.watchdogs import gap

WINDOW = 3.0  # seconds of history
SPACING = 0.008  # seconds between the samples that are kept
REFIT = 0.25  # seconds between fits
REACH = 2  # samples to each side of a velocity's difference, to get under the encoder's steps
LONGEST, LARGEST_CHANGE = 0.5, 0.05  # seconds of delay that are believed, and in one fit
# The weights of the last fit, as a variance of the velocity (rad²/s²). With less motion than the
# first, the delay cannot be seen. The second holds its split into dead time and lag.
KEEP_DELAY, KEEP_SPLIT = 2e-4, 2e-5
EXPLAINED = 0.7  # a fit that leaves more of the squared gap to the commands is of something else
MISTIMED = 0.05  # of the delay: by how much even a good fit may be off
DRIFT = 0.03  # radians that an offset may change by, for each radian that the arm moves
RECENT = 15  # samples that the offset is taken from
SETTLING = 0.4  # seconds that a lagging arm takes to sag to its first command, or to reach its last


class Delay(NamedTuple):
    dead_time: float
    lag: float = 0.0

    @property
    def total(self) -> float:
        return self.dead_time + self.lag


class Response:
    """Rows of its history are a time, then the joints. A command's row ends with its progress."""

    def __init__(self, delay: Delay) -> None:
        self._fits = deque([(-math.inf, delay)], maxlen=round(WINDOW / REFIT))
        self._commands: deque[tuple[float, ...]] = deque(maxlen=round(2 * WINDOW / SPACING))
        self._measured: deque[tuple[float, ...]] = deque()
        self._fitted_at = -math.inf

    @property
    def delay(self) -> Delay:
        return self._fits[-1][1]

    def forget(self, since: float = math.inf) -> None:
        """Drop the history, and any fit that was made after `since`."""
        self._commands.clear()
        self._measured.clear()
        while len(self._fits) > 1 and self._fits[-1][0] > since:
            self._fits.pop()

    def commanded(self, time: float, q: Sequence[float], progress: float) -> None:
        while self._commands and self._commands[-1][0] > time:  # planned ahead, then replaced
            self._commands.pop()
        if not self._commands or time - self._commands[-1][0] >= 0.5 * SPACING:
            self._commands.append((time, *q, progress))

    def measured(self, time: float, q: Sequence[float]) -> None:
        if self._commands and not (self._measured and time - self._measured[-1][0] < SPACING):
            self._measured.append((time, *q))
            while self._measured[0][0] < time - WINDOW:
                self._measured.popleft()
            if time - self._fitted_at >= REFIT:
                self._fitted_at = time
                self._refit(time)

    def commands_between(self, first: float, last: float) -> Array:
        """Their joints, from the one that was in force at `first`."""
        rows = []
        for row in reversed(self._commands):
            if row[0] <= last:
                rows.append(row[1:-1])
            if row[0] <= first:
                break
        return np.array(rows[::-1])

    def command_at(self, time: float) -> tuple[float, ...]:
        earlier = (row for row in reversed(self._commands) if row[0] <= time)
        return next(earlier, self._commands[0])[1:-1]

    def last_followed(self, q: Sequence[float], still_since: float) -> tuple[Array, float] | None:
        """The command that holds the arm at q, and how sure that is in radians, if it is known."""
        # A lagging arm moves on for a while after it has stopped obeying.
        slowest = max(abs(delay.total) for _, delay in self._fits)
        trusted = still_since - min(0.05 + 4.0 * slowest, SETTLING + 0.1)
        earlier = [delay for time, delay in self._fits if time <= trusted] or [self._fits[0][1]]
        delay = earlier[-1]
        if not (samples := self._samples(delay, trusted)):
            return None
        gaps, rates, velocities = samples
        offsets = gaps - delay.lag * velocities
        offset = np.median(offsets[-RECENT:], axis=0)

        then = next(row for row in self._measured if row[0] >= trusted - 0.5 * RECENT * SPACING)
        unsettled = abs(delay.total - earlier[-2].total) if len(earlier) > 1 else 2 * LARGEST_CHANGE
        unsettled = max(unsettled, abs(self.delay.total - delay.total))
        mistimed = MISTIMED * abs(delay.total) + unsettled
        doubt = np.abs(offsets - offset).max() + DRIFT * gap(then[1:], q)
        return q + offset, float(doubt + mistimed * np.abs([rates, velocities])[:, -RECENT:].max())

    def nearest_command(self, q: Array, since: float) -> tuple[Array, float]:
        """The latest of the commands nearest to q from about `since` on, and its progress."""
        rows = np.array(self._commands)
        rows = rows[min(np.searchsorted(rows[:, 0], since - 2.0 * SETTLING), len(rows) - 1) :][::-1]
        row = rows[np.abs(rows[:, 1:-1] - q).max(axis=1).argmin()]
        return row[1:-1], float(row[-1])

    def _samples(self, delay: Delay, end: float) -> tuple[Array, Array, Array] | None:
        """Return rows of command - measured, the command's velocity, and the arm's."""
        if len(self._measured) <= 2 * REACH:
            return None
        commands = np.array(self._commands)
        rows = np.array(self._measured)
        spans = rows[2 * REACH :] - rows[: -2 * REACH]
        middle = rows[REACH:-REACH]
        times = middle[:, 0] - delay.dead_time
        used = (middle[:, 0] <= end) & (times >= commands[0, 0] + SETTLING)
        if used.sum() < 5:
            return None
        around = times[used] + REACH * SPACING * np.array([[-1.0], [0.0], [1.0]])
        joints = [np.interp(around, commands[:, 0], each) for each in commands[:, 1:-1].T]
        before, sent, after = np.stack(joints, axis=-1)
        rate = (after - before) / (2.0 * REACH * SPACING)
        return sent - middle[used, 1:], rate, spans[used, 1:] / spans[used, :1]

    def _refit(self, now: float) -> None:
        """One Gauss-Newton step in the total delay, and in the lag's share of it."""
        delay = self.delay
        if not (samples := self._samples(delay, now)):
            return
        behind, rate, velocity = ((part - part.mean(axis=0)).ravel() for part in samples)
        miss = behind - delay.lag * velocity
        columns = np.stack([rate, velocity - rate])
        normal = columns @ columns.T / len(samples[0]) + np.diag([KEEP_DELAY, KEEP_SPLIT])
        change = np.linalg.solve(normal, columns @ miss / len(samples[0]))
        whole = behind + delay.dead_time * rate
        left = miss - change @ columns
        if left @ left <= EXPLAINED * max(whole @ whole, (2.0 * SPACING) ** 2 * (rate @ rate)):
            change = np.clip(change, -LARGEST_CHANGE, LARGEST_CHANGE)
            total = float(np.clip(delay.total + change[0], -2.0 * SPACING, LONGEST))
            lag = float(np.clip(delay.lag + change[1], 0.0, max(total, 0.0)))
            self._fits.append((now, Delay(total - lag, lag)))
