"""Reads waypoints from a file, and says how it understood them."""

from __future__ import annotations

import math
import os
import re
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby, pairwise

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import POSITIVE
from nls_motion.columns.headings import (
    ANGLES,
    AXES,
    PLAIN,
    POSITION,
    QUATERNION,
    TIME,
    Heading,
    belongs_with,
    choose,
    is_like_an_angle,
    per_si_unit,
)
from nls_motion.errors import InputError
from nls_motion.files import decode, read_bytes
from nls_motion.kinematics.frames import TURN
from nls_motion.kinematics.poses import quaternions_from_rpy, same_sided, turns_between
from nls_motion.paths.table import LineError, Table, read_table
from nls_motion.paths.waypoints import CUBIC, Waypoints

MAX_BYTES = 64 << 20
BULGE = 1e-3  # metres by which a cubic may leave the straight line without a warning
EPOCH_UNITS = {"ns": 1e17, "us": 1e14, "ms": 1e11}  # a larger time is a stamp since 1970 in this
HOW_TO_HEAD = (
    "head it qx, qy, qz, qw, or roll (deg), pitch (deg), yaw (deg) about the fixed x, y and z"
)


@dataclass(frozen=True)
class Recording:
    path: Waypoints
    read: str  # which columns, in which units
    ignored: list[str]
    doubts: list[str]
    frame: str  # the one that its first row names, if any

    def summary(self) -> str:
        return f"{self.read}; ignored {', '.join(self.ignored) or 'nothing'}"

    def warnings(self, base: str) -> list[str]:
        elsewhere = self.frame and not f"/{self.frame}".endswith(f"/{base}")
        warnings = self.doubts + [f"its frame {self.frame!r} is taken to be {base}"] * bool(
            elsewhere
        )
        bulge, k = self.path.bulge()
        if bulge > BULGE:
            warnings.append(
                f"the curve between waypoints {k} and {k + 1} is {1e3 * bulge:.3g} mm off the "
                "straight line; for straight lines, set interpolation to linear"
            )
        return warnings


def read_waypoints(
    path: str | os.PathLike[str], speed: float | None = None, interpolation: str = CUBIC
) -> Recording:
    """`speed`, in metres a second, times a file that has no times."""
    name = os.fspath(path)
    # Only titles and notes can hold other than ASCII, so any legacy code page will do.
    text = decode(read_bytes(path, MAX_BYTES), name, fallback="cp1252")
    try:
        return _recording(
            read_table(text), speed and POSITIVE.check("path_speed", speed), interpolation
        )
    except LineError as error:
        raise InputError(f"{name}, {error}") from None


def _recording(table: Table, speed: float | None, interpolation: str) -> Recording:
    try:
        clock, place, turn = _columns(table)
        units = [heading.si_unit() for heading in (*clock, *place, *turn)]
    except ValueError as error:
        raise LineError(table.header, error) from None
    rows, table = len(table.rows), table.filled(place + turn)
    if len(table.rows) < 2:
        raise LineError(
            table.header, f"a path needs at least 2 waypoints, and {len(table.rows)} follow"
        )
    if bool(clock) == bool(speed):
        fault = (
            "it has times, so it takes no speed"
            if clock
            else "no column is a time; head one t, or give a speed"
        )
        raise LineError(table.header, f"{fault} (--path-speed, or path_speed)")

    used = [*clock, *place, *turn]
    numbers, doubts = table.numbers(used), []
    for i, heading in enumerate(used):
        units[i] = units[i] or _likely_unit(heading, numbers[:, i], numbers[:, -3:])
    if turn and units[-1] == "deg" and not turn[-1].unit:
        doubts.append(
            "its angles exceed 2π, so they are read as degrees; head them as in roll (deg)"
        )
    values = numbers / [per_si_unit(h.quantity, unit) for h, unit in zip(used, units, strict=True)]
    values = values[:, len(clock) :]
    if len(turn) == 3:
        values = np.hstack([values[:, :3], quaternions_from_rpy(values[:, 3:])])
    _check_quaternions(values, table)
    start, times = (
        _times(table, clock, units) if clock else (0.0, _distances(values) / (speed or 1.0))
    )
    kept = _distinct(times, values, table)

    ignored = [heading for heading in table.headings if heading not in used and heading.text]
    if not turn and (angles := [heading.text for heading in ignored if is_like_an_angle(heading)]):
        doubts.append(
            f"{', '.join(angles)} may be an orientation, which is not read; {HOW_TO_HEAD}"
        )
    parts = [f"{len(kept)} waypoints", *_described(used, units)]
    if len(kept) < rows:
        parts[0] += f" ({rows - len(kept)} empty or repeated rows dropped)"
    if not clock:
        parts.append(f"timed at {speed:g} m/s")
    if not table.header:
        parts.append("these headings are assumed, as it has none")
    frames = [table.rows[0][h.column] for h in ignored if h.text.lower().endswith("frame_id")]
    path = Waypoints(times[kept], values[kept], start, interpolation, speed)
    return Recording(path, "; ".join(parts), [h.text for h in ignored], doubts, "".join(frames[:1]))


def _columns(table: Table) -> tuple[list[Heading], list[Heading], list[Heading]]:
    headings = table.headings
    place = choose(headings, POSITION, "xy")
    if not place:
        raise ValueError("no x and y belong together; head the position x, y, z")
    headings = [heading for heading in headings if belongs_with(heading, place[0])]
    turn = choose(headings, QUATERNION, AXES[QUATERNION]) or choose(headings, ANGLES, AXES[ANGLES])
    begun = turn or [h for h in headings if h.quantity in (QUATERNION, ANGLES) and h.rank == PLAIN]
    if begun and not (turn and len(place) == 3):
        quantity, axes = begun[0].quantity, {h.axis for h in begun}
        missing = ["q" * (quantity == QUATERNION) + a for a in AXES[quantity] if a not in axes]
        raise ValueError(
            f"a pose also needs the columns {', '.join(['z'] * (len(place) < 3) + missing)}"
        )
    return _clock(table), place, turn


def _clock(table: Table) -> list[Heading]:
    """One column, or a stamp's seconds and nanoseconds. A sender's stamp beats a recorder's."""
    times = [heading for heading in table.headings if heading.quantity == TIME]
    stamps = [
        [seconds, rest]
        for seconds, rest in pairwise(times)
        if seconds.group == rest.group
        and seconds.unit.startswith("sec")
        and re.match("n(ano)?sec", rest.unit)
    ]
    clocks = stamps + [[h] for h in times if not any(h in stamp for stamp in stamps)]
    if len(plain := [clock for clock in clocks if clock[0].rank == PLAIN]) > 1:
        raise ValueError(f"column {plain[1][0].text} appears twice")

    def preference(clock: list[Heading]) -> tuple[bool, bool]:
        ends = [[row[h.column] for h in clock] for row in table.rows[:1] + table.rows[-1:]]
        return ends[:1] == ends[1:], "header" not in clock[0].group

    return plain[0] if plain else min(clocks, key=preference, default=[])


def _likely_unit(heading: Heading, column: Array, angles: Array) -> str:
    if heading.quantity == TIME:
        return next((unit for unit, least in EPOCH_UNITS.items() if column.min() > least), "s")
    if heading.quantity == ANGLES:
        return "deg" if np.abs(angles).max() > math.tau + 0.01 else "rad"
    return "m" if heading.quantity == POSITION else ""


def _times(table: Table, clock: list[Heading], units: list[str]) -> tuple[float, Array]:
    """The first, and the seconds since. A float has too few digits for stamps since 1970."""
    parts = [
        [Decimal(cell) / int(per_si_unit(TIME, unit)) for cell in table.cells(heading)]
        for heading, unit in zip(clock, units, strict=False)
    ]
    times = list(map(sum, zip(*parts, strict=True)))
    return float(times[0]), np.array([float(time - times[0]) for time in times])


def _distances(values: Array) -> Array:
    steps = np.linalg.norm(np.diff(values[:, :3], axis=0), axis=1)
    if values.shape[1] == 7:
        steps = np.maximum(steps, TURN * turns_between(same_sided(values)[:, 3:]))
    return np.cumsum([0.0, *steps])


def _distinct(times: Array, values: Array, table: Table) -> np.ndarray:
    """The rows that do not merely repeat the one before."""
    steps = np.diff(times)
    repeats = (np.abs(steps) < 1e-9) & (np.diff(_distances(values)) < 1e-9)
    for k in np.flatnonzero((steps < 1e-9) & ~repeats)[:1]:
        raise LineError(table.lines[k + 1], f"t must increase, but it changes by {steps[k]:g} s")
    if repeats.all():
        raise LineError(table.lines[-1], "a path needs at least 2 waypoints that differ")
    return np.flatnonzero([True, *~repeats])


def _check_quaternions(values: Array, table: Table) -> None:
    lengths = np.linalg.norm(values[:, 3:], axis=1)
    for k in np.flatnonzero(np.abs(lengths - 1.0) > 0.05)[: values.shape[1] == 7]:
        raise LineError(table.lines[k], f"the quaternion's length is {lengths[k]:g}, not 1")


def _described(used: list[Heading], units: list[str]) -> list[str]:
    described = []
    for quantity, group in groupby(zip(used, units, strict=True), lambda pair: pair[0].quantity):
        headings, own = zip(*group, strict=True)
        unit = f" in {', '.join(dict.fromkeys(own))}" if any(own) else ""
        described.append(f"{quantity} from {', '.join(h.text for h in headings)}{unit}")
    return described
