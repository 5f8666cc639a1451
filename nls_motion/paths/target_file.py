"""Reads a file of targets, which is a waypoint file that needs no times."""

from __future__ import annotations

from typing import Any

from nls_motion.arrays import Array
from nls_motion.columns.headings import names_a_frame
from nls_motion.columns.poses import divisors_of, pose_columns, pose_rows
from nls_motion.errors import InputError
from nls_motion.files import decode, read_bytes
from nls_motion.ik.targets import as_targets
from nls_motion.paths.recording import bad_quaternion
from nls_motion.paths.table import LineError, TextTable, read_table
from nls_motion.paths.waypoint_file import MAX_BYTES


class LabelledColumns(dict[str, Any]):
    """As much of a DataFrame as `as_targets` reads."""

    @property
    def columns(self) -> list[str]:
        return list(self)


def read_targets(path: str, base: str) -> Array:
    """One for each row that has one, repeated or not. What is in doubt is refused."""
    text = decode(read_bytes(path, MAX_BYTES))
    try:
        return as_targets(_labelled(read_table(text)), base)
    except (LineError, InputError) as error:
        raise InputError(f"{path}, {error}") from None


def _labelled(table: TextTable) -> LabelledColumns:
    try:
        used = pose_columns(table.headings)
        table = table.filled(used)
        if not table.rows:
            raise ValueError("no target follows")
        numbers = table.numbers(used)
        rows = pose_rows(used, numbers / divisors_of(used, numbers))
    except ValueError as error:
        raise LineError(table.header, error) from None
    if bad := bad_quaternion(rows):
        raise LineError(table.lines[bad[0]], bad[1])
    # Of the other columns, only the headings and the frames matter.
    columns = {h.text: table.cells(h) if names_a_frame(h) else [""] for h in table.headings}
    return LabelledColumns(columns | {each.text: numbers[:, k] for k, each in enumerate(used)})
