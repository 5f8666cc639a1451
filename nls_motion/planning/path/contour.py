"""`Contour`: straight lines between waypoints, and what is asked of the tool along them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array, first_where
from nls_motion.checks import Interval, check_vector
from nls_motion.errors import InputError
from nls_motion.ik.targets import check_targets
from nls_motion.kinematics.frames import TURN
from nls_motion.kinematics.poses import (
    between,
    from_quaternion,
    from_rows,
    quaternion,
    same_sided,
    to_rows,
    turns_between,
)
from nls_motion.paths.waypoints import Waypoints

DEVIATION = 1e-4
DEVIATIONS = Interval(1e-6, 1.0, "[]")
SPEEDS = Interval(1e-6, ends="[)")
MAX_WAYPOINTS = 1_000_000
SAME = 1e-9  # metres or seconds between two waypoints that count as one
UNEVEN = 0.02  # of the deviation: what a straight line between two quaternions may add
# A row: the parameter, and then the position and a quaternion.
U, PLACE, TURNED = 0, slice(1, 4), slice(4, 8)


@dataclass(frozen=True, eq=False)
class Contour:
    """Its parameter is the time, if it has times, and else the distance. It starts at 0."""

    rows: Array
    numbers: Array  # of the user's waypoints, for each row; fractions lie between two
    distances: Array  # along it, for each row
    axes: int  # of a target: 2, 3, or 6 for a pose
    has_times: bool
    speed: float
    deviation: float
    has_waypoints: bool = True  # of the user's, for a message to name

    @classmethod
    def of(
        cls,
        targets: ArrayLike,
        speed: float | None = None,
        times: ArrayLike | None = None,
        deviation: float = DEVIATION,
    ) -> Contour:
        if speed is not None and times is not None:
            raise InputError("give a path either a speed or times, not both")
        speed = math.inf if speed is None else SPEEDS.check("speed", speed)
        deviation = DEVIATIONS.check("deviation", deviation)
        given = check_targets(targets)
        if not 0 < len(given) <= MAX_WAYPOINTS:
            raise InputError(f"a path takes 1 to {MAX_WAYPOINTS:,} waypoints, not {len(given):,}")
        rows = np.zeros((len(given), 8))
        numbers = np.arange(float(len(given)))
        if given.ndim == 3:
            rows[:, 1:] = same_sided(to_rows(given))
            axes = 6
        else:
            axes = given.shape[1]
            rows[:, 1 : 1 + axes] = given
            rows[:, -1] = 1.0
        np.clip(rows[:, PLACE], -1e9, 1e9, out=rows[:, PLACE])  # so that squares stay finite

        angles = turns_between(rows[:, TURNED])
        steps = np.maximum(np.linalg.norm(np.diff(rows[:, PLACE], axis=0), axis=1), TURN * angles)
        distances = np.append(0.0, np.cumsum(steps))
        rows[:, U] = distances if times is None else _checked_times(times, steps)
        table = np.column_stack([rows, numbers, distances])
        widest = (250.0 * UNEVEN * deviation / TURN) ** (1.0 / 3.0)  # the line is off by θ³/250
        if angles.max(initial=0.0) > widest:
            table = _subdivided(table, np.ceil(angles / widest).clip(1).astype(int))
        table = table[np.append(True, np.diff(table[:, U] // SAME) > 0.0)]
        rows = table[:, :8].copy()
        numbers = table[:, 8].copy()
        distances = table[:, 9].copy()
        return cls(rows, numbers, distances, axes, times is not None, speed, deviation)

    @classmethod
    def through(cls, path: Waypoints, deviation: float = DEVIATION) -> Contour:
        targets, times, parts = path.as_lines()
        contour = cls.of(targets, path.speed, None if path.speed else times, deviation)
        return replace(contour, numbers=contour.numbers / parts)

    @property
    def end(self) -> float:
        return float(self.rows[-1, U])

    def at(self, u: float) -> Array:
        """The target there."""
        row = self._row_at(u)
        return (
            from_quaternion(row[PLACE].tolist(), row[TURNED].tolist())
            if self.axes == 6
            else row[1 : 1 + self.axes]
        )

    def targets_at(self, u: Array) -> Array:
        rows = np.column_stack([np.interp(u, self.rows[:, U], each) for each in self.rows.T[1:]])
        return from_rows(rows) if self.axes == 6 else rows[:, : self.axes]

    def after(self, u: float) -> Contour:
        """What is left of it."""
        kept = self.rows[:, U] > u + SAME
        rows = np.vstack([self._row_at(u), self.rows[kept]])
        numbers, distances = (
            np.append(np.interp(u, self.rows[:, U], each), each[kept])
            for each in (self.numbers, self.distances)
        )
        rows[:, U] -= rows[0, U]
        return replace(self, rows=rows, numbers=numbers, distances=distances - distances[0])

    def moved_by(self, pose: Array) -> Contour:
        """The same in another frame, in which its own has that pose."""
        x, y, z, w = quaternion(pose)
        turning = np.array([(w, z, -y, -x), (-z, w, x, -y), (y, -x, w, -z), (x, y, z, w)])
        rows = self.rows.copy()
        rows[:, PLACE] = self.rows[:, PLACE] @ pose[:3, :3].T + pose[:3, 3]
        rows[:, TURNED] = self.rows[:, TURNED] @ turning
        return replace(self, rows=rows)

    def starting_at(self, pose: Array) -> Contour:
        """Put a line from that pose before it. It must be of poses, and have no times."""
        poses = np.vstack([pose[None], from_rows(self.rows[:, 1:])])
        speed = self.speed if self.speed < math.inf else None
        contour = Contour.of(poses, speed, None, self.deviation)
        return replace(contour, has_waypoints=False)

    def where(self, u: float, within: float = 0.0) -> str:
        """Say where u is. Waypoints count from 0, and one `within` so much of u counts as there."""
        number = float(np.interp(u, self.rows[:, U], self.numbers))
        nearest = float(np.interp(round(number), self.numbers, self.rows[:, U]))
        if not self.has_waypoints:
            name = "at"
        elif abs(nearest - u) <= within + SAME:
            u = nearest
            name = f"at waypoint {round(number)}"
        else:
            name = f"between waypoints {math.floor(number)} and {math.floor(number) + 1}"
        place = self._row_at(u)[PLACE][: self.axes]
        return f"{name} ({', '.join(f'{round(x, 4) + 0.0:g}' for x in place)})"

    def _row_at(self, u: float) -> Array:
        k = int(np.searchsorted(self.rows[:, U], u, side="right"))
        if not 0 < k < len(self.rows):
            return self.rows[-1 if k else 0].copy()
        before, after = self.rows[k - 1], self.rows[k]
        return before + (u - before[U]) / (after[U] - before[U]) * (after - before)


def _checked_times(times: ArrayLike, steps: Array) -> Array:
    checked = check_vector("times", times, len(steps) + 1)
    intervals = np.diff(checked)
    if (k := first_where((intervals < 0.0) | ((intervals < SAME) & (steps > SAME)))) is not None:
        raise InputError(
            f"times must increase, but waypoint {k + 1} has {checked[k + 1]:g} after {checked[k]:g}"
        )
    if checked[-1] - checked[0] > 1e6:
        raise InputError(f"times must be in seconds, and these span {checked[-1] - checked[0]:g}")
    return checked - checked[0]


def _subdivided(table: Array, parts: np.ndarray) -> Array:
    """Cut each line into so many parts, turning evenly."""
    k = np.repeat(np.arange(len(parts)), parts)
    share = ((np.arange(len(k)) - (np.cumsum(parts) - parts)[k]) / parts[k])[:, None]
    rows = table[k] + share * (table[k + 1] - table[k])
    rows[:, TURNED] = between(table[k, TURNED], table[k + 1, TURNED], share)
    return np.vstack([rows, table[-1]])
