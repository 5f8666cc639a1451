"""Reads waypoints from a file, and says how it understood them."""

from __future__ import annotations

import os
import re
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from nls_motion.arrays import Array, first_where
from nls_motion.checks import POSITIVE
from nls_motion.columns.headings import (
    PLAIN,
    RTDE_FRAME,
    TIME,
    Heading,
    is_from_rtde,
    is_like_an_angle,
    names_a_frame,
    per_si_unit,
)
from nls_motion.columns.poses import (
    HOW_TO_HEAD,
    divisors_of,
    guesses_degrees,
    pose_columns,
    pose_rows,
    units_of,
)
from nls_motion.errors import InputError
from nls_motion.files import decode, read_bytes
from nls_motion.paths.bag import is_bag, read_bag
from nls_motion.paths.recording import SAME, Recording, bad_quaternion, distances, distinct
from nls_motion.paths.table import LineError, TextTable, read_table
from nls_motion.paths.waypoints import Waypoints

MAX_BYTES = 64 << 20
EPOCH_UNITS = {"ns": 1e17, "us": 1e14, "ms": 1e11}  # a larger time is a stamp since 1970 in this
HAS_TIMES = "it has times, so it takes no speed"
SPEED = "(--path-speed, or path_speed)"


def read_waypoints(
    path: str | os.PathLike[str],
    speed: float | None = None,
    interpolation: str | None = None,
    topic: str | None = None,
) -> Recording:
    """`speed`, in metres a second, times a file that has no times. `topic` is one of a bag."""
    name = os.fspath(path)
    if is_bag(name):
        if speed:
            raise InputError(f"{name}: {HAS_TIMES} {SPEED}")
        return read_bag(Path(name), topic, interpolation)
    text = decode(read_bytes(path, MAX_BYTES))
    if topic:
        raise InputError(f"path_topic is for a ROS 2 bag, and {name} is none")
    try:
        return _recording(
            read_table(text), speed and POSITIVE.check("path_speed", speed), interpolation
        )
    except LineError as error:
        raise InputError(f"{name}, {error}") from None


def _recording(table: TextTable, speed: float | None, interpolation: str | None) -> Recording:
    try:
        columns = pose_columns(table.headings)
        clock = _clock(table)
        stated = [heading.si_unit() for heading in (*clock, *columns)]
    except ValueError as error:
        raise LineError(table.header, error) from None
    rows = len(table.lines)
    table = table.filled(columns)
    used = [*clock, *columns]
    if len(table.lines) < 2:
        raise LineError(
            table.header, f"a path needs at least 2 waypoints, and {len(table.lines)} follow"
        )
    if bool(clock) == bool(speed):
        fault = HAS_TIMES if clock else "no column is a time; head one t, or give a speed"
        raise LineError(table.header, f"{fault} {SPEED}")

    stamps, numbers = np.hsplit(table.numbers(used), [len(clock)])
    units = [unit or _likely_unit(column) for unit, column in zip(stated, stamps.T, strict=False)]
    units += units_of(columns, numbers)
    values = pose_rows(columns, numbers / divisors_of(columns, numbers))
    if bad := bad_quaternion(values):
        raise LineError(table.lines[bad[0]], bad[1])
    if speed:
        start, times = 0.0, distances(values) / speed
    else:
        start, times = _times(table, clock, stamps, units)
    kept, doubts = distinct(times, values)
    if len(kept) < 2:
        raise LineError(table.lines[-1], "a path needs at least 2 waypoints that differ in time")

    ignored = [heading for heading in table.headings if heading not in used and heading.text]
    if guesses_degrees(columns, numbers):
        doubts.append(
            "its angles exceed 2π, so they are read as degrees; head them as in roll (deg)"
        )
    if len(columns) < 6 and (angles := [each.text for each in ignored if is_like_an_angle(each)]):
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
    frame = RTDE_FRAME if is_from_rtde(columns[0]) else _frame(table, ignored)
    if frame:
        parts.append(f"in the frame {frame}")
        ignored = [heading for heading in ignored if not names_a_frame(heading)]
    path = Waypoints(times[kept], values[kept], start, interpolation, speed)
    return Recording(path, "; ".join(parts), [h.text for h in ignored], doubts, frame)


def _frame(table: TextTable, ignored: list[Heading]) -> str:
    """Return the frame in the first column that names one. Every row must agree."""
    columns = list(filter(names_a_frame, ignored))
    names = table.cells(columns[0]) if columns else [""]
    first = next(filter(None, names), "")
    for line, name in zip(table.lines, names, strict=False):
        if name not in ("", first):
            raise LineError(line, f"its frame {name!r:.80} is not that of the rows before it")
    return first


def _clock(table: TextTable) -> list[Heading]:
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
        is_still = not table.rows or all(table.cell(0, h) == table.cell(-1, h) for h in clock)
        return is_still, "header" not in clock[0].group

    return plain[0] if plain else min(clocks, key=preference, default=[])


def _likely_unit(times: Array) -> str:
    return next((unit for unit, least in EPOCH_UNITS.items() if times.min() > least), "s")


def _times(
    table: TextTable, clock: list[Heading], stamps: Array, units: list[str]
) -> tuple[float, Array]:
    """The first, and the seconds since. A float has too few digits for stamps since 1970."""
    per_second = [per_si_unit(TIME, unit) for unit in units[: len(clock)]]
    rounding = np.spacing(np.abs(stamps / per_second).max())  # in seconds
    if rounding > 1e-3 * SAME:  # only then, as it parses them again
        stamps = table.numbers(clock, np.longdouble)
    since = ((stamps - stamps[0]) / per_second).sum(axis=1).astype(float)
    steps = np.diff(since)
    if (k := first_where(steps <= -SAME)) is not None:
        raise LineError(table.lines[k + 1], f"t must increase, but it changes by {steps[k]:g} s")
    return float((stamps[0] / per_second).sum()), np.maximum.accumulate(since)


def _described(used: list[Heading], units: list[str]) -> list[str]:
    described = []
    for quantity, group in groupby(zip(used, units, strict=True), lambda pair: pair[0].quantity):
        headings, own = zip(*group, strict=True)
        unit = f" in {', '.join(dict.fromkeys(own))}" if any(own) else ""
        described.append(f"{quantity} from {', '.join(h.text for h in headings)}{unit}")
    return described
