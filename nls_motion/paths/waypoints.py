"""A smooth path through timed waypoints."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.kinematics.poses import from_rows, same_sided


class Waypoints:
    """Rows of x, y, then optionally z, then optionally a quaternion, at rising times.

    Each coordinate follows a monotone cubic (Fritsch and Butland). So the velocity is
    continuous, the path never overshoots a waypoint, and a repeated one is a true pause.
    Time counts from the first waypoint, and the path stays at the last.
    """

    def __init__(self, times: Array, values: Array, start: float = 0.0) -> None:
        self._times, self._values = (
            times - times[0],
            same_sided(values) if values.shape[1] == 7 else values,
        )
        self.start, self.duration = start + float(times[0]), float(self._times[-1])
        self._slopes = _monotone_slopes(self._times, self._values)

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
        bend = (1 - s) * (width * self._slopes[k] - rise) - s * (width * self._slopes[k + 1] - rise)
        rows = self._values[k] + s * (rise + (1 - s) * bend)
        if rows.shape[1] == 7:
            rows = from_rows(rows)
        return rows if np.ndim(t) else rows[0]


def _monotone_slopes(times: Array, values: Array) -> Array:
    widths = np.diff(times)[:, None]
    chords = np.diff(values, axis=0) / widths
    before, after = chords[:-1], chords[1:]
    w_before, w_after = 2 * widths[1:] + widths[:-1], widths[1:] + 2 * widths[:-1]
    inner = np.zeros_like(before)
    mean = (w_before + w_after) * before * after, w_before * after + w_after * before
    np.divide(*mean, out=inner, where=before * after > 0.0)
    return np.vstack([chords[:1], inner, chords[-1:]])
