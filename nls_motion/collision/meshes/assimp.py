"""Calls assimp, the library that RViz and MoveIt read meshes with.

It uses the C interface, as no Python binding is both on PyPI and in rosdep. assimp hands the
scene back as a binary STL, so nothing here depends on how a version lays out its meshes.
"""

from __future__ import annotations

from contextlib import ExitStack, suppress
from ctypes import CDLL, POINTER, Structure, c_char_p, c_size_t, c_uint, c_void_p, string_at
from ctypes.util import find_library
from functools import cache
from importlib.metadata import PackageNotFoundError, files

import numpy as np

from nls_motion.arrays import Array
from nls_motion.errors import InputError

STL_HEADER = 84  # bytes, of which the last four count the facets
FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])

IN_MEMORY = "$$$___magic___$$$"  # assimp's name for a file that it is handed as bytes
TRIANGULATE = 0x8
SORT_BY_PRIMITIVE = 0x8000
POINTS_AND_LINES = 0x3
PROPERTIES = {
    b"IMPORT_COLLADA_IGNORE_UP_DIRECTION": True,  # as in ROS
    b"IMPORT_NO_SKELETON_MESHES": True,  # or it would make up a shape for an empty scene
    b"PP_SBP_REMOVE": POINTS_AND_LINES,
}


class _AiScene(Structure):
    _fields_ = (("flags", c_uint), ("root", c_void_p), ("meshes", c_uint))


class _Blob(Structure):
    _fields_ = (("size", c_size_t), ("data", c_void_p))


def triangles_in(data: bytes, extension: str) -> Array:
    """The corners of each, where the file's nodes and unit put them. It raises assimp's error."""
    assimp = library()
    with ExitStack() as cleanup:
        store = c_void_p(assimp.aiCreatePropertyStore())
        cleanup.callback(assimp.aiReleasePropertyStore, store)
        for name, value in PROPERTIES.items():
            assimp.aiSetImportPropertyInteger(store, name, value)
        scene = assimp.aiImportFileFromMemoryWithProperties(
            data, len(data), TRIANGULATE | SORT_BY_PRIMITIVE, extension.encode(), store
        )
        if not scene:
            error = assimp.aiGetErrorString().decode(errors="replace")
            raise ValueError(error.replace(f"{IN_MEMORY}.{extension}", "it"))
        cleanup.callback(assimp.aiReleaseImport, scene)
        if not scene.contents.meshes:
            return np.empty((0, 3, 3))
        blob = assimp.aiExportSceneToBlob(scene, b"stlb", 0)
        if not blob:
            raise ValueError("assimp cannot place its parts")
        cleanup.callback(assimp.aiReleaseExportBlob, blob)
        stl = string_at(blob.contents.data, blob.contents.size)
    return np.frombuffer(stl, FACET, offset=STL_HEADER)["corners"].astype(float)


@cache
def library() -> CDLL:
    assimp = CDLL(_library_path())
    assimp.aiCreatePropertyStore.restype = c_void_p
    assimp.aiImportFileFromMemoryWithProperties.restype = POINTER(_AiScene)
    assimp.aiExportSceneToBlob.restype = POINTER(_Blob)
    assimp.aiGetErrorString.restype = c_char_p
    return assimp


def _library_path() -> str:
    """The one that pip has installed, or else the one that rosdep has."""
    with suppress(PackageNotFoundError):
        for file in files("cmeel-assimp") or ():
            if file.name in ("libassimp.so", "libassimp.dylib"):
                return str(file.locate())
    if path := find_library("assimp"):
        return path
    raise InputError("meshes need assimp: run `rosdep install`, or `pip install cmeel-assimp`")
