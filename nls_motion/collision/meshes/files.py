"""Reads mesh files. Each is prepared once, and then known by its content."""

from __future__ import annotations

import io
import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.cache import Arrays, cached, digest_of, source_of
from nls_motion.collision.meshes.mesh import Mesh
from nls_motion.errors import InputError
from nls_motion.files import decode, read_bytes

FORMATS = ("stl", "obj", "dae")
MAX_BYTES = 64 << 20
MAX_TRIANGLES = 1_400_000  # of all the meshes in a scene; a binary STL of MAX_BYTES has fewer
FARTHEST = 1e9  # a larger coordinate is damage
ADVICE = "pip install trimesh scipy pycollada, which is nls_motion's extra `collision`"
FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])

_in_use: WeakValueDictionary[str, Mesh] = WeakValueDictionary()


class MeshFile(NamedTuple):
    """Read, but not yet parsed."""

    file: Path | None
    data: bytes

    @classmethod
    def read(cls, file: Path) -> MeshFile:
        if file.suffix[1:].lower() not in FORMATS:
            raise InputError(f"{file} is not a mesh of a known kind: {', '.join(FORMATS)}")
        found = cls(file, read_bytes(file, MAX_BYTES))
        check_triangles(f"{file} has", found.triangles())
        return found

    @classmethod
    def of_triangles(cls, triangles: Array) -> MeshFile:
        """These are not kept on disk, as a sensor may send new ones without end."""
        check_triangles("it has", len(triangles))
        facets = np.zeros(len(triangles), FACET)
        with np.errstate(over="ignore"):  # parsing refuses what is not finite
            facets["corners"] = triangles
        return cls(None, bytes(80) + len(facets).to_bytes(4, "little") + facets.tobytes())

    @property
    def kind(self) -> str:
        return self.file.suffix[1:].lower() if self.file else "stl"

    def triangles(self) -> int:
        """At least. Counting is quick, and parsing is not."""
        if self.kind == "dae":
            counts = re.findall(
                rb"<(?:triangles|polylist)\s[^>]*count\s*=\s*[\"'](\d{1,9})", self.data
            )
            return sum(map(int, counts))
        if self.kind == "obj":
            return self.data.count(b"\nf ")
        return (
            len(self.data) // FACET.itemsize - 1
            if self._is_binary()
            else self.data.count(b"endfacet")
        )

    def mesh(self, scale: tuple[float, ...]) -> Mesh:
        digest = digest_of(source_of(Path(__file__).parent), self.kind.encode(), self.data)
        mesh = _in_use.get(digest)
        if mesh is None:
            arrays = cached(digest, self._prepare) if self.file else self._prepare()
            arrays.update((key, arrays[key].item()) for key in ("triangles", "is_convex"))
            mesh = Mesh(self.file, digest, **arrays)
        mesh = _in_use[digest] = replace(mesh, file=self.file, scale=scale)
        return mesh

    def _is_binary(self) -> bool:
        return len(self.data) == 84 + FACET.itemsize * int.from_bytes(self.data[80:84], "little")

    def _prepare(self) -> Arrays:
        for library in ("trimesh", "scipy.spatial", *["collada"] * (self.kind == "dae")):
            try:
                import_module(library)
            except Exception as error:  # beside the wrong NumPy, it raises almost anything
                raise InputError(f"{library} cannot be imported ({error}); {ADVICE}") from None
        from nls_motion.collision.meshes.hull_tree import hull_tree

        try:
            triangles = self._parse()
        except Exception as error:  # the loaders raise whatever their parsing runs into
            raise InputError(
                f"{self.file or 'it'} is not a valid mesh: {str(error).strip():.200}"
            ) from None
        check_triangles(f"{self.file} has", len(triangles))
        return hull_tree(triangles, self.file.name if self.file else "a mesh")

    def _parse(self) -> Array:
        import trimesh

        data, kind = self.data, self.kind
        is_text = not self._is_binary() and b"vertex" in data.replace(b"\0", b"")
        if kind == "obj" or (kind == "stl" and is_text):
            lines = decode(data, "it", fallback="latin-1").splitlines()
            data = "\n".join(" ".join(line.split()) for line in lines).encode()
        unit = 1.0
        if kind == "dae":  # as in ROS, its unit counts and its up axis does not
            stated = re.search(rb"<unit\s[^>]*meter\s*=\s*[\"']([^\"']+)", data)
            unit = float(stated[1].replace(b",", b".")) if stated else 1.0
        scene: Any = trimesh.load(
            io.BytesIO(data), kind, force="scene", process=False, skip_materials=True
        )
        parts = [part.triangles for part in scene.dump() if len(getattr(part, "faces", ()))]
        if not parts:
            raise ValueError("it has no triangles")
        triangles = unit * np.concatenate(parts)
        faces = self._replace(data=data).triangles()
        if kind != "dae" and len(triangles) < faces:  # a DAE may hold unused parts
            raise ValueError(f"only {len(triangles)} of its {faces} faces can be read")
        if not (np.abs(triangles).max() < FARTHEST and np.ptp(triangles, axis=(0, 1)).any()):
            raise ValueError("its vertices are not finite, or all the same")
        return triangles


def check_triangles(subject: str, count: int) -> None:
    if count > MAX_TRIANGLES:
        raise InputError(
            f"{subject} {count:,} triangles, and the limit is {MAX_TRIANGLES:,}; use a simpler mesh"
        )
