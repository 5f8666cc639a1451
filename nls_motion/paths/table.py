"""A table of numbers under headings, as people, spreadsheets and recorders really save it."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from nls_motion.arrays import Array
from nls_motion.columns.headings import POSITION, TIME, Heading, understand

MAX_TITLE_LINES = 100
MAX_HEADER = 100_000  # characters
DELIMITERS = ",;\t| "
# Recorders that write no header: their cells, and the headings that they mean.
_POSE, _STAMP = "x,y,z,qx,qy,qz,qw", r"\d+,\d{1,9},([^,\d][^,]*)?"
HEADERLESS = (
    (_STAMP + "(,[^,]+){7}", f"sec,nanosec,frame_id,{_POSE}"),  # ros2 topic echo --csv
    (_STAMP + "(,[^,]+){3}", "sec,nanosec,frame_id,x,y,z"),
    (r"[\d.eE+]+(,[^,]+){7}", f"timestamp,{_POSE}"),  # TUM
)

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_BRACKETED = re.compile(r" ?[(\[][^()[\]]*[)\]]")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")  # a lost value, not a comment
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


class LineError(Exception):
    def __init__(self, line: int, reason: object) -> None:
        super().__init__(f"line {line}: {reason}")


@dataclass(frozen=True)
class TextTable:
    header: int  # its line; 0 if the headings are implied
    headings: list[Heading]
    delimiter: str
    lines: list[int]
    rows: list[list[str]]

    def filled(self, headings: list[Heading]) -> TextTable:
        """Drop the rows in which all of these are empty, as for another topic's message."""
        kept = [k for k, row in enumerate(self.rows) if any(row[h.column] for h in headings)]
        return replace(self, lines=[self.lines[k] for k in kept], rows=[self.rows[k] for k in kept])

    def cells(self, heading: Heading) -> list[str]:
        """Return a column's cells, in the form that Python reads."""
        cells = (row[heading.column] for row in self.rows)
        return [cell.replace("\N{MINUS SIGN}", "-").replace(",", ".") for cell in cells]

    def numbers(self, headings: list[Heading]) -> Array:
        values = []
        first_with: dict[str, tuple[int, str]] = {}  # decimal mark -> where it first appears
        comma_is_decimal = self.delimiter == ";"
        for line, cells in zip(self.lines, self.rows, strict=True):
            for heading in headings:
                cell = cells[heading.column].replace("\N{MINUS SIGN}", "-")
                value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
                if not abs(value) < (1e20 if heading.quantity == TIME else 1e15):
                    raise LineError(
                        line, f"{heading.text} must be a finite number, not {cell!r:.40}"
                    )
                if mark := "," if "," in cell else "." if "." in cell else "":
                    first_with.setdefault(mark, (line, cell))
                    comma_is_decimal |= mark == "," and not _MAYBE_THOUSANDS.fullmatch(cell)
                values.append(value)

        if len(first_with) == 2:
            (line, cell), (later_line, later) = first_with.values()
            raise LineError(
                later_line, f"{later!r} has another decimal mark than {cell!r} on line {line}"
            )
        if "," in first_with and not comma_is_decimal:
            line, cell = first_with[","]
            raise LineError(
                line, f"the comma in {cell!r} may mark decimals or thousands; use a point"
            )
        return np.reshape(values, (len(self.rows), len(headings)))


def read_table(text: str) -> TextTable:
    # Python 3.10's csv refuses a NUL. The sign in its place is no part of any number or heading.
    lines = re.split(r"\r*\n|\r", text.rstrip("\x1a\0").replace("\0", "\ufffd"))
    header, delimiter, headings = _find_header(lines)
    found = list(_rows(lines, header, delimiter, len(headings)))
    return TextTable(
        header, headings, delimiter, [line for line, _ in found], [row for _, row in found]
    )


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a remark in brackets, such as a unit, belongs to the word before it
        words = " ".join(line.lstrip("# ").split())
        line = _BRACKETED.sub(lambda remark: remark[0].replace(" ", ""), words)
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line.lstrip())


def _has_numbers(line: str, delimiter: str) -> bool:
    cells = line.split(None if delimiter == " " else delimiter)
    return not _is_comment(line) and sum(bool(_NUMBER.fullmatch(c.strip(' "'))) for c in cells) > 1


def _find_header(lines: list[str]) -> tuple[int, str, list[Heading]]:
    """The last line before the numbers that names x and y, since a title may do so too."""
    found = None
    timed = False
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        if found and (
            _NUMBER.search(line) if timed else found[1] != " " and _has_numbers(line, found[1])
        ):
            break
        if len(line) >= MAX_HEADER:
            continue
        for delimiter in DELIMITERS:
            headings = [understand(*each) for each in enumerate(_split(line, delimiter))]
            axes = {h.axis for h in headings if h.quantity in (POSITION, TIME)}
            if {"x", "y"} <= axes and ("t" in axes or not (timed or (_is_comment(line) and found))):
                found = number, delimiter, headings
                timed = "t" in axes
                break
    if found:
        return found
    rows = (each for each in enumerate(lines, 1) if each[1].strip() and not _is_comment(each[1]))
    first, row = next(rows, (1, ""))
    row = row[:MAX_HEADER]
    for pattern, names in HEADERLESS:
        for delimiter in DELIMITERS:
            cells = [cell.replace(",", ".") for cell in _split(row, delimiter)]
            if len(row) < 1000 and re.fullmatch(pattern, ",".join(cells).rstrip(",")):
                return 0, delimiter, [understand(*each) for each in enumerate(names.split(","))]
    example = "such as t, x, y, z, qx, qy, qz, qw"
    if re.search("[a-df-z]", row.lower()) and row.strip().replace("\t", " ").isprintable():
        raise LineError(first, f"no x and y are among {row.strip()!r:.80}; use headings {example}")
    raise LineError(first, f"expected a header that names the columns, {example}")


def _rows(
    lines: list[str], header: int, delimiter: str, width: int
) -> Iterator[tuple[int, list[str]]]:
    for number, record in _records(lines, header, delimiter):
        try:
            cells = _split(record, delimiter)
        except csv.Error as error:
            raise LineError(number, error) from None
        if any(cells[width:]):
            hint = "; decimal commas need ; between columns" if delimiter == "," else ""
            raise LineError(number, f"{len(cells)} values under {width} headings{hint}")
        if any(cells):
            yield number, cells + [""] * (width - len(cells))


def _records(lines: list[str], header: int, delimiter: str) -> Iterator[tuple[int, str]]:
    """Join the lines of a quoted note that runs over several.

    `csv` would let a stray quote, such as a ditto mark, swallow the rows after it in silence.
    """
    start = 0
    record = ""
    for number, line in enumerate(lines[header:], header + 1):
        is_open = record.count('"') % 2 and number - start < MAX_TITLE_LINES
        if is_open and not (_has_numbers(record, delimiter) and _has_numbers(line, delimiter)):
            record += " " + line
        elif not _is_comment(line):
            yield start, record
            start = number
            record = line
    yield start, record
