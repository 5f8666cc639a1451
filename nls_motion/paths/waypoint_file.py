"""Reads waypoints from a CSV file, as people and spreadsheets really save them."""

from __future__ import annotations

import csv
import math
import os
import re
from collections.abc import Iterator

import numpy as np

from nls_motion.errors import InputError
from nls_motion.files import decode, read_bytes
from nls_motion.paths.waypoints import Waypoints

MAX_BYTES = 64 << 20
MAX_TITLE_LINES = 100

QUATERNION = ("qx", "qy", "qz", "qw")
COLUMNS = ("t", "x", "y", "z", *QUATERNION)
# Ignoring one of these would silently drop the orientation that the user meant.
OTHER_ORIENTATIONS = ("roll", "pitch", "yaw", "rx", "ry", "rz", "w", "theta", "angle")
_LENGTHS = {"": 1.0, "m": 1.0, "cm": 100.0, "mm": 1000.0}
PER_UNIT = {"t": {"": 1.0, "s": 1.0, "sec": 1.0, "ms": 1000.0}, **dict.fromkeys("xyz", _LENGTHS)}

_HEADING = re.compile(r"#?\s*([a-z]+)(?:_([a-z]+)|\s*[(\[/]\s*([^)\]]*?)\s*[)\]]?)?")
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")  # a lost value, not a comment
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


class _LineError(Exception):
    def __init__(self, line: int, reason: str) -> None:
        super().__init__(f"line {line}: {reason}")


def read_waypoints(path: str | os.PathLike[str]) -> Waypoints:
    """Read columns t, x, y, and optionally z and qx, qy, qz, qw. Other columns are ignored."""
    name = os.fspath(path)
    # Only titles and notes can hold other than ASCII, so any legacy code page will do.
    text = decode(read_bytes(path, MAX_BYTES), name, fallback="cp1252")
    lines = re.split(r"\r*\n|\r", text.rstrip("\x1a\0"))
    try:
        header, delimiter, headings = _find_header(lines)
        columns = _columns(header, headings)
        rows = list(_rows(lines, header, delimiter, len(headings)))
        if len(rows) < 2:
            raise _LineError(header, f"a path needs at least 2 waypoints, and {len(rows)} follow")
        table = _numbers(rows, columns, delimiter)
        _check(table, [line for line, _ in rows])
    except _LineError as error:
        raise InputError(f"{name}, {error}") from None
    return Waypoints(table[:, 0], table[:, 1:])


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.lstrip("# ").split()
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]


def _heading(cell: str) -> tuple[str, str]:
    """A heading's name and unit: "Time (s)" is ("t", "s")."""
    found = _HEADING.fullmatch(cell.lower().lstrip("\ufeff"))
    if not found:
        return "", ""
    return "t" if found[1] == "time" else found[1], found[2] or found[3] or ""


def _find_header(lines: list[str]) -> tuple[int, str, list[tuple[str, str]]]:
    found = None
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        if found and _NUMBER.search(line):
            break
        for delimiter in ",;\t| " if len(line) < 10_000 else "":
            headings = [_heading(cell) for cell in _split(line, delimiter)]
            if {"t", "x", "y"} <= {name for name, _ in headings}:
                found = number, delimiter, headings  # a later one wins: this may be a title
                break
    if found:
        return found
    first = next((number for number, line in enumerate(lines, 1) if line.strip()), 1)
    raise _LineError(first, "expected a header that names the columns t, x and y")


def _columns(line: int, headings: list[tuple[str, str]]) -> dict[str, tuple[int, float]]:
    """For each column that we read, in our order: its position, and its units in one SI unit."""
    found: dict[str, tuple[int, float]] = {}
    for index, (name, unit) in enumerate(headings):
        if name in OTHER_ORIENTATIONS:
            raise _LineError(line, f"column {name!r} is not read; give qx, qy, qz and qw instead")
        if name not in COLUMNS:
            continue
        units = PER_UNIT.get(name, {"": 1.0})
        if unit not in units:
            known = ", ".join(filter(None, units)) or "none"
            raise _LineError(line, f"column {name} has the unit {unit!r}; choose from {known}")
        if name in found:
            raise _LineError(line, f"column {name} appears twice")
        found[name] = index, units[unit]
    missing = [name for name in ("z", *QUATERNION) if name not in found]
    if missing and any(name in found for name in QUATERNION):
        raise _LineError(line, f"a pose also needs the columns {', '.join(missing)}")
    return {name: found[name] for name in COLUMNS if name in found}


def _rows(
    lines: list[str], header: int, delimiter: str, width: int
) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines[header:], header + 1):
        if line.startswith("#") and not _SPREADSHEET_ERROR.match(line):
            continue
        try:
            cells = _split(line, delimiter)
        except csv.Error as error:
            raise _LineError(number, str(error)) from None
        if any(cells[width:]):
            hint = "; decimal commas need ; between columns" if delimiter == "," else ""
            raise _LineError(number, f"{len(cells)} values under {width} headings{hint}")
        if any(cells):
            yield number, cells + [""] * (width - len(cells))


def _numbers(
    rows: list[tuple[int, list[str]]], columns: dict[str, tuple[int, float]], delimiter: str
) -> np.ndarray:
    values = []
    first_with: dict[str, tuple[int, str]] = {}  # decimal mark -> where it first appears
    comma_is_decimal = delimiter == ";"
    for line, cells in rows:
        for name, (index, per_unit) in columns.items():
            cell = cells[index].replace("\N{MINUS SIGN}", "-")
            value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
            if not abs(value) < 1e15:
                raise _LineError(line, f"{name} must be a finite number, not {cell!r:.40}")
            if mark := "," if "," in cell else "." if "." in cell else "":
                first_with.setdefault(mark, (line, cell))
                comma_is_decimal |= mark == "," and not _MAYBE_THOUSANDS.fullmatch(cell)
            values.append(value / per_unit)

    if len(first_with) == 2:
        (line, cell), (later_line, later_cell) = first_with.values()
        raise _LineError(
            later_line, f"{later_cell!r} has another decimal mark than {cell!r} on line {line}"
        )
    if "," in first_with and not comma_is_decimal:
        line, cell = first_with[","]
        raise _LineError(line, f"the comma in {cell!r} may mark decimals or thousands; use a point")
    return np.reshape(values, (len(rows), len(columns)))


def _check(table: np.ndarray, lines: list[int]) -> None:
    times = table[:, 0]
    for k in np.flatnonzero(np.diff(times) < 1e-9)[:1]:
        raise _LineError(
            lines[k + 1], f"t must increase, but {times[k + 1]:g} follows {times[k]:g}"
        )
    if table.shape[1] == len(COLUMNS):
        lengths = np.linalg.norm(table[:, 4:], axis=1)
        for k in np.flatnonzero(np.abs(lengths - 1.0) > 0.05)[:1]:
            raise _LineError(lines[k], f"the quaternion's length is {lengths[k]:g}, not 1")
