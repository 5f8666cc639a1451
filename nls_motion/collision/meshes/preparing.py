"""Makes a `Mesh` of triangles. Each is prepared once, and then known by its content."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from nls_motion.arrays import Array
from nls_motion.cache import Arrays, digest_of, source_of
from nls_motion.checks import check_numbers
from nls_motion.collision.meshes.mesh import Mesh
from nls_motion.collision.prepared import cached
from nls_motion.errors import InputError

MAX_TRIANGLES = 1_400_000  # of all the meshes in a scene; the largest binary STL has fewer
FARTHEST = 1e9  # a larger coordinate is damage
UNSCALED = (1.0, 1.0, 1.0)

IN_USE: WeakValueDictionary[str, Mesh] = WeakValueDictionary()


def mesh_of(
    triangles: Array, scale: tuple[float, ...] = UNSCALED, file: Path | None = None
) -> Mesh:
    """One with no file is not kept on disk, as a sensor may send new ones without end."""
    name = str(file or "the mesh")
    check_triangles(f"{name} has", len(triangles))
    digest = digest_of(source_of(Path(__file__).parent), triangles.tobytes())
    mesh = IN_USE.get(digest)
    if mesh is None:
        prepare = partial(_prepare, triangles, name)
        arrays = cached(digest, prepare) if file else prepare()
        arrays.update((key, arrays[key].item()) for key in ("triangles", "is_convex"))
        mesh = Mesh(file, digest, **arrays)
    mesh = IN_USE[digest] = replace(mesh, file=file, scale=scale)
    return mesh


def triangles_of(given: Any) -> Array:
    """Return the corners of each face, for a pair of vertices and faces."""
    if not (isinstance(given, (tuple, list)) and len(given) == 2):
        wanted = "name a mesh file, or be a pair of vertices and faces"
        raise InputError(f"path must {wanted}; not be {given!r:.80}")
    vertices = check_numbers("vertices", given[0])
    faces = check_numbers("faces", given[1])
    for name, array in (("vertices", vertices), ("faces", faces)):
        if array.shape[1:] != (3,):
            raise InputError(f"{name} must be of shape (N, 3), not {array.shape}")
    check_triangles("the mesh has", len(faces))
    if not ((faces == faces.round()) & (faces >= 0) & (faces < len(vertices))).all():
        raise InputError(f"faces must be whole numbers of vertices, from 0 to {len(vertices) - 1}")
    return vertices[faces.astype(int)]


def convex_hull_of(points: Array) -> Mesh:
    from scipy.spatial import ConvexHull

    facets = ConvexHull(points, qhull_options="QJ").simplices  # QJ takes flat ones too
    return mesh_of(points[facets]).as_hull()


def check_triangles(subject: str, count: int) -> None:
    if count > MAX_TRIANGLES:
        raise InputError(
            f"{subject} {count:,} triangles, and the limit is {MAX_TRIANGLES:,}; use a simpler mesh"
        )


def _prepare(triangles: Array, name: str) -> Arrays:
    if not (np.abs(triangles).max() < FARTHEST and np.ptp(triangles, axis=(0, 1)).any()):
        raise InputError(f"the vertices of {name} are not finite, or all the same")
    try:
        from nls_motion.collision.meshes.hull_tree import hull_tree
    except ImportError as error:
        raise InputError(f"meshes need SciPy ({error}): pip install scipy") from None
    return hull_tree(triangles, Path(name).name)
