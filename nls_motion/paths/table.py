"""A table of numbers under headings, as people, spreadsheets and recorders really save it."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass, replace
from itertools import compress, count

import numpy as np

from nls_motion.arrays import Array, first_where
from nls_motion.columns.headings import POSITION, TIME, Heading, understand

MAX_TITLE_LINES = 100
MAX_HEADER = 100_000  # characters
DELIMITERS = ",;\t| "
BETWEEN = "\0"  # no cell has one
# Recorders that write no header: their cells, and the headings that they mean.
_POSE, _STAMP = "x,y,z,qx,qy,qz,qw", r"\d+,\d{1,9},([^,\d][^,]*)?"
HEADERLESS = (
    (_STAMP + "(,[^,]+){7}", f"sec,nanosec,frame_id,{_POSE}"),  # ros2 topic echo --csv
    (_STAMP + "(,[^,]+){3}", "sec,nanosec,frame_id,x,y,z"),
    (r"[\d.eE+]+(,[^,]+){7}", f"timestamp,{_POSE}"),  # TUM
)

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_FOR_NUMPY = bytes.maketrans(b",_x", b".??")  # before 1.23 it takes 1_0 and 0x10 for numbers
_BRACKETED = re.compile(r" ?[(\[][^()[\]]*[)\]]")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")  # a lost value, not a comment
_MAYBE_THOUSANDS = re.compile(r"[-+\N{MINUS SIGN}]?[1-9][0-9]{0,2},[0-9]{3}")


class LineError(Exception):
    def __init__(self, line: int, reason: object) -> None:
        super().__init__(f"line {line}: {reason}")


@dataclass(frozen=True)
class TextTable:
    header: int  # its line; 0 if the headings are implied
    headings: list[Heading]
    delimiter: str
    lines: list[int]
    rows: list[str]  # one for each of those lines: a cell for each heading, with BETWEEN between

    def cell(self, row: int, heading: Heading) -> str:
        return self.rows[row].split(BETWEEN, heading.column + 1)[heading.column].strip()

    def cells(self, heading: Heading) -> list[str]:
        return [self.cell(row, heading) for row in range(len(self.rows))]

    def filled(self, headings: list[Heading]) -> TextTable:
        """Drop the rows in which all of these are empty, as for another topic's message."""
        wanted = {each.column for each in headings}
        cells = (r"\s*" if k in wanted else f"[^{BETWEEN}]*" for k in range(max(wanted) + 1))
        is_empty = re.compile(f"{BETWEEN.join(cells)}({BETWEEN}|$)").match
        kept = [not is_empty(row) for row in self.rows]
        lines = list(compress(self.lines, kept))
        return replace(self, lines=lines, rows=list(compress(self.rows, kept)))

    def numbers(self, headings: list[Heading], kind: type = float) -> Array:
        """There must be a row."""
        values = self._parsed(headings, kind)
        limits = [1e20 if each.quantity == TIME else 1e15 for each in headings]
        if (entry := first_where(~(np.abs(values) < limits).ravel())) is not None:
            row, k = divmod(entry, len(headings))
            cell = self.cell(row, headings[k])
            reason = f"{headings[k].text} must be a finite number, not {cell!r:.40}"
            raise LineError(self.lines[row], reason)
        if any("," in row for row in self.rows):
            self._check_commas(headings)
        return values

    def _parsed(self, headings: list[Heading], kind: type) -> Array:
        """A cell that is no number gives NaN."""
        text = "\n".join(self.rows).encode("ascii", "replace").translate(_FOR_NUMPY)
        columns = [each.column for each in headings]
        try:
            return np.loadtxt(text.split(b"\n"), kind, None, BETWEEN, usecols=columns, ndmin=2)
        except ValueError:
            return np.array([list(map(_as_number, self.cells(h))) for h in headings], kind).T

    def _check_commas(self, headings: list[Heading]) -> None:
        """Raise unless they are sure to be decimal marks."""
        first_with: dict[str, tuple[int, str]] = {}  # decimal mark -> where it first appears
        is_decimal = self.delimiter == ";"
        for line, *cells in zip(self.lines, *map(self.cells, headings), strict=True):
            for cell in cells:
                if mark := "," if "," in cell else "." if "." in cell else "":
                    first_with.setdefault(mark, (line, cell))
                    is_decimal = is_decimal or (
                        mark == "," and not _MAYBE_THOUSANDS.fullmatch(cell)
                    )
        if len(first_with) == 2:
            (line, cell), (later_line, later) = first_with.values()
            raise LineError(
                later_line, f"{later!r} has another decimal mark than {cell!r} on line {line}"
            )
        if "," in first_with and not is_decimal:
            line, cell = first_with[","]
            raise LineError(
                line, f"the comma in {cell!r} may mark decimals or thousands; use a point"
            )


def _as_number(cell: str) -> str:
    plain = cell.replace("\N{MINUS SIGN}", "-").replace(",", ".")
    return plain if _NUMBER.fullmatch(plain) else "nan"


def read_table(text: str) -> TextTable:
    # The sign in place of a NUL is no part of any number or heading.
    text = text.rstrip("\x1a\0").replace("\0", "\ufffd")
    lines = re.sub(r"\r\r*\n", "\n", text).replace("\r", "\n").split("\n")
    header, delimiter, headings = _find_header(lines)
    records = _records(lines[header:], delimiter)
    blank = f' \t"{delimiter}'
    has_cells = [record.strip(blank) for record in records]
    numbers = list(compress(count(header + 1), has_cells))
    rows = _rows(numbers, list(compress(records, has_cells)), delimiter, len(headings))
    return TextTable(header, headings, delimiter, numbers, rows)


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


def _rows(lines: list[int], records: list[str], delimiter: str, width: int) -> list[str]:
    rows = []
    for line, record in zip(lines, records, strict=True):
        if delimiter != " " and '"' not in record and record.count(delimiter) == width - 1:
            rows.append(record.replace(delimiter, BETWEEN))
        else:
            rows.append(BETWEEN.join(_row(line, record, delimiter, width)))
    return rows


def _row(line: int, record: str, delimiter: str, width: int) -> list[str]:
    """One cell for each heading."""
    try:
        cells = _split(record, delimiter)
    except csv.Error as error:
        raise LineError(line, error) from None
    if any(cells[width:]):
        hint = "; decimal commas need ; between columns" if delimiter == "," else ""
        raise LineError(line, f"{len(cells)} values under {width} headings{hint}")
    return cells[:width] + [""] * (width - len(cells))


def _records(lines: list[str], delimiter: str) -> list[str]:
    """The same lines with no comments, and with all of a quoted note on the line where it starts.

    `csv` would let a stray quote, such as a ditto mark, swallow the rows after it in silence.
    """
    records = lines.copy()
    for k in [k for k, line in enumerate(lines) if '"' in line or "#" in line]:
        if _is_comment(records[k]):
            records[k] = ""
        for later in range(k + 1, min(k + MAX_TITLE_LINES, len(lines))):
            if records[k].count('"') % 2 == 0:
                break
            if _has_numbers(records[k], delimiter) and _has_numbers(lines[later], delimiter):
                break
            records[k] += " " + lines[later]
            records[later] = ""
    return records
