"""From a mesh file to convex shapes. Only this needs trimesh and SciPy."""

from __future__ import annotations

import io
import re
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.shapes import Convex
from nls_motion.errors import InputError
from nls_motion.files import decode, read_bytes

FORMATS = ("stl", "obj", "dae")
MAX_BYTES = 64 << 20
ADVICE = "pip install trimesh scipy pycollada, which is nls_motion's extra `collision`"


def mesh_shapes(file: Path, scale: tuple[float, ...]) -> list[Convex]:
    kind = file.suffix[1:].lower()
    if kind not in FORMATS:
        raise InputError(f"{file} is not a mesh of a known kind: {', '.join(FORMATS)}")
    data = read_bytes(file, MAX_BYTES)
    for library in ("trimesh", "scipy.spatial", *["collada"] * (kind == "dae")):
        try:
            import_module(library)
        except Exception as error:  # beside the wrong NumPy, it raises almost anything
            raise InputError(f"{library} cannot be imported ({error}); {ADVICE}") from None
    try:
        pieces = _pieces(data, kind)
    except Exception as error:  # the loaders raise whatever their parsing runs into
        raise InputError(f"{file} is not a valid mesh: {str(error).strip():.200}") from None
    return [Convex(piece.vertices * scale, edges=piece.edges) for piece in pieces]


@lru_cache(maxsize=32)
def _pieces(data: bytes, kind: str) -> list[Convex]:
    from nls_motion.collision.meshes.hull_tree import convex_pieces

    return convex_pieces(*_mesh(data, kind))


def _mesh(data: bytes, kind: str) -> tuple[Array, Any]:
    """Its vertices, and the two ends of each edge."""
    import trimesh

    binary = len(data) == 84 + 50 * int.from_bytes(data[80:84], "little")  # by its count of facets
    if kind == "obj" or (kind == "stl" and not binary and b"vertex" in data.replace(b"\0", b"")):
        data = "\n".join(decode(data, "it", fallback="latin-1").splitlines()).encode()
    # As in ROS, a DAE file's unit counts and its up axis does not.
    stated = kind == "dae" and re.search(rb"<unit\s[^>]*meter\s*=\s*[\"']([^\"']+)", data)
    unit = float(stated[1].replace(b",", b".")) if stated else 1.0
    scene: Any = trimesh.load(
        io.BytesIO(data), kind, force="scene", process=False, skip_materials=True
    )
    parts = [part for part in scene.dump() if len(getattr(part, "faces", ()))]
    if not parts:
        raise ValueError("it has no triangles")
    points = unit * np.concatenate([part.vertices for part in parts])
    firsts = np.cumsum([0, *(len(part.vertices) for part in parts)])
    edges = np.concatenate([first + part.edges for first, part in zip(firsts, parts, strict=False)])
    if not (np.isfinite(points).all() and np.ptp(points, axis=0).any()):
        raise ValueError("its vertices are not finite, or all the same")
    return points, edges
