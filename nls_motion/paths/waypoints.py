"""A path through timed waypoints."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.kinematics.frames import TURN
from nls_motion.kinematics.poses import between, from_rows, same_sided, to_rows

CUBIC, LINEAR = INTERPOLATIONS = "cubic", "linear"
CHORDS, MOST_CHORDS = 32, 500_000  # that stand for the cubic between two waypoints, and for all
ON_THE_LINES = 1e-4  # metres by which a cubic that nobody asked for may leave them


class Waypoints:
    """Rows of x, y, then optionally z, then optionally a quaternion, at rising times.

    With cubic interpolation each coordinate is monotone (Fritsch and Butland). So the velocity is
    continuous, the path never overshoots a waypoint, and a repeated one is a true pause.
    With no `interpolation` it is cubic if that stays on the straight lines, and else linear.
    Time counts from the first waypoint, and the path stays at the last.
    `speed` is the one that the times were made from, if they were.
    """

    def __init__(
        self,
        times: Array,
        values: Array,
        start: float = 0.0,
        interpolation: str | None = None,
        speed: float | None = None,
    ) -> None:
        self.speed = speed
        self._times = times - times[0]
        self._values = same_sided(values) if values.shape[1] == 7 else values
        self.start, self.duration = start + float(times[0]), float(self._times[-1])
        self._slopes = _monotone_slopes(self._times, self._values)
        self.interpolation = interpolation or (LINEAR if self.bulge() > ON_THE_LINES else CUBIC)

    def times(self, rate: float) -> Array:
        """Equal steps of at most 1/rate from start to end."""
        return np.linspace(
            0.0, self.duration, max(1, int(np.ceil(self.duration * rate - 1e-6))) + 1
        )

    def at(self, t: ArrayLike) -> Array:
        """The target at one time, or a row for each of several."""
        times = np.clip(np.atleast_1d(t), 0.0, self.duration)
        k = np.minimum(np.searchsorted(self._times, times, "right"), len(self._times) - 1) - 1
        width = (self._times[k + 1] - self._times[k])[:, None]
        s = (times - self._times[k])[:, None] / width
        rise = self._values[k + 1] - self._values[k]
        if self.interpolation == LINEAR:
            rows = self._values[k] + s * rise
            if rows.shape[1] == 7:
                rows[:, 3:] = between(self._values[k, 3:], self._values[k + 1, 3:], s)
        else:
            first, last = width * self._slopes[k] - rise, width * self._slopes[k + 1] - rise
            rows = self._values[k] + s * (rise + (1 - s) * ((1 - s) * first - s * last))
        if rows.shape[1] == 7:
            rows = from_rows(rows)
        return rows if np.ndim(t) else rows[0]

    def moved(self, frame: Array) -> Waypoints:
        """Put its frame at that pose. A free height stays free, unless that lifts or tilts it."""
        values = self._values
        axes = self._values.shape[1]
        if axes == 7:
            values = to_rows(frame @ from_rows(values))
        else:
            values = values @ frame[:3, :axes].T + frame[:3, 3]
            values = values if np.abs(frame[2, [0, 1, 3]]).max() > 1e-12 else values[:, :axes]
        return Waypoints(self._times, values, self.start, self.interpolation, self.speed)

    def as_lines(self) -> tuple[Array, Array, int]:
        """Targets whose straight lines are this path, their times, and the lines to a waypoint."""
        count = len(self._times) - 1
        parts = 1 if self.interpolation == LINEAR else max(min(CHORDS, MOST_CHORDS // count), 1)
        times = np.interp(np.arange(count * parts + 1) / parts, np.arange(count + 1), self._times)
        return self.at(times), times, parts

    def bulge(self) -> float:
        """The most metres by which the cubic leaves a straight line."""
        # A quaternion changes by half of the angle that it turns.
        metres = np.array([1.0] * 3 + [2.0 * TURN] * 4)[: self._values.shape[1]]
        rise = metres * np.diff(self._values, axis=0)
        width = np.diff(self._times)[:, None]
        along = rise / np.maximum(np.linalg.norm(rise, axis=1, keepdims=True), 1e-300)
        first, last = (
            width * (slopes - along * np.sum(slopes * along, axis=1, keepdims=True))
            for slopes in (metres * self._slopes[:-1], metres * self._slopes[1:])
        )
        # At a share s of the way it is off by s(1 - s)((1 - s) first - s last).
        s = np.linspace(0.0, 1.0, 13)[1:-1]
        weights = (s * (1 - s)) ** 2 * [(1 - s) ** 2, -2 * s * (1 - s), s**2]
        pairs = (first, first), (first, last), (last, last)
        products = np.column_stack([np.einsum("ij,ij->i", a, b) for a, b in pairs])
        return float(np.sqrt(abs((products @ weights).max())))


def _monotone_slopes(times: Array, values: Array) -> Array:
    widths = np.diff(times)[:, None]
    chords = np.diff(values, axis=0) / widths
    before, after = chords[:-1], chords[1:]
    w_before = 2 * widths[1:] + widths[:-1]
    w_after = widths[1:] + 2 * widths[:-1]
    inner = np.zeros_like(before)
    mean = (w_before + w_after) * before * after, w_before * after + w_after * before
    np.divide(*mean, out=inner, where=before * after > 0.0)
    return np.vstack([chords[:1], inner, chords[-1:]])
