"""Finds the serialised MarkerArrays that later ones replace, far faster than they can be read."""

from __future__ import annotations

import struct

from visualization_msgs.msg import Marker

ENCAPSULATION = 4  # bytes before the first field, from which alignment counts
LITTLE_ENDIAN = b"\x00\x01"

Key = tuple[bytes, int]


def still_needed(messages: list[bytes]) -> list[bytes]:
    """Drop the messages whose every marker is added or deleted again by a later one."""
    if len(messages) == 1:
        return messages
    later: set[Key] = set()
    kept = []
    for data in reversed(messages):
        markers = _markers_in(data)
        keys = {key for key, action in markers if action != Marker.DELETEALL}
        erasures = {key[0] for key, action in markers if action == Marker.DELETEALL}
        if erasures or not keys or not keys <= later:
            kept.append(data)
        if b"" in erasures:
            break
        later |= keys
    return kept[::-1]


def _markers_in(data: bytes) -> list[tuple[Key, int]]:
    """Each one's key and action; none if the layout is not the known one."""
    cursor = _Cursor(data)
    try:
        markers = [_skip_marker(cursor) for _ in range(cursor.integer())]
    except struct.error:
        return []
    is_whole = data.startswith(LITTLE_ENDIAN) and 0 <= len(data) - cursor.offset < 8
    return markers if is_whole else []


def _skip_marker(cursor: _Cursor) -> tuple[Key, int]:
    cursor.skip_header()
    key = cursor.text(), cursor.integer()
    cursor.integer()  # type
    action = cursor.integer()
    cursor.skip(10, 8)  # pose and scale
    cursor.skip(6, 4)  # color and lifetime
    cursor.skip(1, 1)  # frame_locked
    cursor.skip(3 * cursor.integer(), 8)  # points
    cursor.skip(4 * cursor.integer(), 4)  # colors
    cursor.text()  # texture_resource
    cursor.skip_header()  # of the texture
    cursor.text()  # its format
    cursor.skip(cursor.integer(), 1)  # its data
    cursor.skip(2 * cursor.integer(), 4)  # uv_coordinates
    for _field in ("text", "mesh_resource", "mesh_file.filename"):
        cursor.text()
    cursor.skip(cursor.integer(), 1)  # mesh_file.data
    cursor.skip(1, 1)  # mesh_use_embedded_materials
    return key, action


class _Cursor:
    """A place in a CDR message."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.offset = ENCAPSULATION

    def skip(self, count: int, size: int) -> None:
        if count:
            self.offset += (ENCAPSULATION - self.offset) % size + count * size

    def integer(self) -> int:
        self.skip(1, 4)
        return int(struct.unpack_from("<I", self._data, self.offset - 4)[0])

    def text(self) -> bytes:
        length = self.integer()
        self.skip(length, 1)
        return self._data[self.offset - length : self.offset].rstrip(b"\0")

    def skip_header(self) -> None:
        self.skip(2, 4)
        self.text()
