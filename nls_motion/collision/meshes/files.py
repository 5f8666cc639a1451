"""Reads the triangles of a mesh file."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.meshes.assimp import FACET, STL_HEADER, triangles_in
from nls_motion.errors import InputError
from nls_motion.files import decode, read_bytes

FORMATS = ("stl", "obj", "dae", "glb")
MAX_BYTES = 64 << 20
LARGEST_UNSCALED = 100.0  # metres: a larger mesh was drawn in another unit
Y_UP_TO_Z_UP = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]])


def read_triangles(file: Path) -> Array:
    return parse_triangles(read_bytes(file, MAX_BYTES), str(file))


def parse_triangles(data: bytes, name: str) -> Array:
    """The name's extension gives the format. A scene that holds nothing has no triangles."""
    kind = Path(name).suffix[1:].lower()
    if kind not in FORMATS:
        raise InputError(f"{name} is not a mesh of a known kind: {', '.join(FORMATS)}")
    if not data:
        raise InputError(f"{name} is empty")
    try:
        triangles = triangles_in(_as_assimp_takes_it(data, kind), kind)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{name} is not a valid mesh: {str(error).strip():.200}") from None
    if kind == "obj" and not len(triangles):  # any text passes for an empty OBJ
        raise InputError(f"{name} is not a valid mesh: it has no faces")
    return triangles @ Y_UP_TO_Z_UP.T if kind == "glb" else triangles  # as RViz turns it


def check_unit(triangles: Array, name: str) -> None:
    """Refuse a mesh that was given no scale, and whose size shows that it needs one."""
    size = np.ptp(triangles.reshape(-1, 3), axis=0).max()
    if size > LARGEST_UNSCALED:
        raise InputError(
            f"{name} is {size:.4g} m across; if it is drawn in millimetres, give it the scale 0.001"
        )


def _as_assimp_takes_it(data: bytes, kind: str) -> bytes:
    """It refuses a binary STL with padding, reads half a text one, and skips indented OBJ lines."""
    if kind == "stl":
        if b"endfacet" in data[:1000] and b"endsolid" not in data[-1000:]:
            raise ValueError("it is cut short, as it has no endsolid")
        facets = int.from_bytes(data[STL_HEADER - 4 : STL_HEADER], "little")
        return data[: STL_HEADER + facets * FACET.itemsize]  # text counts as more than there is
    if kind == "obj":
        lines = decode(data).splitlines()
        return "\n".join(map(str.lstrip, lines)).encode() + b"\n"
    return data
