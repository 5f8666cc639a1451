"""Root-finding results, and the CSV file that keeps them between runs."""

from __future__ import annotations

import csv
import io
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import get_type_hints

from nls_motion.errors import InputError
from nls_motion.files import read_bytes, writing

MAX_BYTES = 1 << 30


@dataclass(frozen=True)
class Case:
    method: str
    problem: str
    start: str
    n: int
    tol: float
    max_iterations: int


@dataclass(frozen=True)
class Record(Case):
    status: str
    iterations: int
    evaluations: int
    seconds: float
    norm: float

    @property
    def case(self) -> Case:
        return Case(*astuple(self)[: len(fields(Case))])

    @property
    def solved(self) -> bool:
        return self.status == "converged"


COLUMNS = get_type_hints(Record)


def _record(row: list[str]) -> Record:
    return Record(*(kind(cell) for kind, cell in zip(COLUMNS.values(), row, strict=True)))


def _whole_record(line: str) -> Record | None:
    """A norm that has lost its exponent shows by being too large for its status."""
    try:
        record = _record(line.rstrip().split(","))
    except ValueError:
        return None
    return None if record.solved and record.norm > record.tol else record


class RecordFile:
    """Appends to a results file. A file that is not one is refused, and left as it is."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.records: dict[Case, Record] = {}
        data = read_bytes(path, MAX_BYTES) if path.exists() else b""
        if not data:
            self._write(tuple(COLUMNS))
            return
        if data == ",".join(COLUMNS).encode():  # only the header, with no line end
            self._write(())
            return
        complete = data[: data.rfind(b"\n") + 1]
        self._parse(complete.decode("utf-8-sig", "replace"))  # rows are added as UTF-8
        if last := data[len(complete) :]:  # saved by an editor, or cut short by a kill
            record = _whole_record(last.decode(errors="replace"))
            with writing(path), path.open("r+b") as file:
                file.truncate(len(complete))
                if record:
                    file.seek(0, io.SEEK_END)
                    file.write(last.rstrip() + b"\r\n")
                    self.records[record.case] = record

    def append(self, record: Record) -> None:
        self._write(astuple(record))
        self.records[record.case] = record

    def _parse(self, text: str) -> None:
        rows = csv.reader(io.StringIO(text, newline=""))
        if tuple(next(rows, ())) != tuple(COLUMNS):
            raise InputError(
                f"{self._path}, line 1: not a results file as bench wrote it; "
                "move it, or choose another --out"
            )
        for row in filter(any, rows):
            try:
                record = _record(row)
            except ValueError:
                raise InputError(
                    f"{self._path}, line {rows.line_num}: damaged; delete that line to run it again"
                ) from None
            self.records[record.case] = record

    def _write(self, row: tuple[object, ...]) -> None:
        with writing(self._path), self._path.open("a", newline="", encoding="utf-8") as file:
            csv.writer(file).writerow(row)
