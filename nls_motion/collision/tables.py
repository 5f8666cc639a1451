"""`Tables`: the scene's data, as Python fills and asks it. It starts with the arm's links."""

from __future__ import annotations

import math
import secrets
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.collision.arm.model import OUTER_HALF, TRAVEL, CollisionModel
from nls_motion.collision.kernel import placing, queries
from nls_motion.collision.kernel.placing import ABSENT, COLUMNS, CORNERS, NONE, PLACE, PRIMITIVE
from nls_motion.collision.kernel.queries import QUERY, SAMPLES, Queries
from nls_motion.collision.kernel.scene import MAX_JOINTS, MAX_PARTS, place_bodies
from nls_motion.collision.kernel.shapes import MAX_EDGES, MAX_SHAPES, MAX_VERTICES
from nls_motion.collision.meshes.mesh import Mesh
from nls_motion.collision.meshes.preparing import check_triangles
from nls_motion.collision.solid import Solid, Tree
from nls_motion.errors import InputError
from nls_motion.jit import put, take
from nls_motion.jit.binding import INTEGERS
from nls_motion.jit.block import Block, Owner
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.chain import Chain

ENTRIES = [QUERY, PLACE]
FOR_PRIMITIVES = MAX_PARTS, CORNERS * MAX_PARTS, 0  # the shapes, vertices and edges before any mesh
SPARE_SHAPES = 100_000  # of meshes that have been replaced, and are not yet worth clearing out

Special = tuple[int, int, float, bool]  # as `placing` takes it


class Tables(Owner):
    """Write parts or their `rows`, and then `commit`."""

    def __init__(
        self, arm: Arm, model: CollisionModel, clearance: float, *, compiled: bool
    ) -> None:
        self.model = model
        self.clearance = clearance
        self._block = Block(Queries, compiled=compiled)
        self.rows = np.zeros((MAX_PARTS, COLUMNS))
        self.meshes = dict[int, Tree]()  # and clouds
        self._have_meshes_changed = False  # since the last commit
        self.rows[:, placing.SHAPE] = ABSENT
        self._roots: dict[str, int] = {}  # of the meshes that the scene holds
        scene = self.scene
        shapes = self.scene.shapes
        arm.structure.fill(scene.chain)
        put(self.queries.samples, 0, _sample_frames(arm))
        scene.parts.links = len(model.parts)
        shapes.count, shapes.vertices, shapes.edges = FOR_PRIMITIVES
        shapes.primitives = MAX_PARTS
        for part, (link, solid, role) in enumerate(model.parts):
            self.write(part, solid, model.links.body[link], model.links.rest[link])
            self.rows[part, placing.EXEMPT] = link in model.exempt or role == OUTER_HALF
        self.check_room(())
        self._query  # noqa: B018 (it is loaded now, so that no step waits for it)
        self._append_meshes()
        self._arm_alone = dict(self._roots), shapes.count, shapes.vertices, shapes.edges
        self.commit((), range(len(model.parts)))

    @property
    def compiled(self) -> bool:
        return self._block.compiled

    @property
    def box(self) -> Any:
        return self._block.box

    @property
    def queries(self) -> Any:
        return self._block.fields

    @cached_property
    def scene(self) -> Any:
        """Its `SceneState`."""
        return self.queries.scene

    def write(
        self, part: int, solid: Solid, body: int, frame: Array, clearance: float = NONE
    ) -> None:
        """The solid's pose is in `frame`, which is on that body."""
        self.rows[part, placing.FORM : placing.EXEMPT] = *solid.form, clearance, body, PRIMITIVE
        self.move(part, frame @ solid.pose)
        self.drop_mesh(part)
        if solid.tree:
            self.meshes[part] = solid.tree
            self._have_meshes_changed = True

    def drop_mesh(self, part: int) -> None:
        if self.meshes.pop(part, None):
            self._have_meshes_changed = True

    def move(self, part: int, pose: Array) -> None:
        self.rows[part, : placing.FORM] = pose[:3].T.ravel()

    def move_links(self, poses: Mapping[str, Array], links: Collection[str]) -> list[int]:
        """Return the parts that move with those links."""
        moved = []
        for part, (link, solid, role) in enumerate(self.model.parts):
            if link in links and role != TRAVEL:
                self.move(part, poses[link] @ solid.pose)
                moved.append(part)
        return moved

    def remove(self, part: int) -> None:
        self.rows[part, placing.SHAPE] = ABSENT
        self.drop_mesh(part)

    def check_room(self, meshes: Iterable[Tree | None]) -> None:
        """Raise if the scene has no room for those meshes and the arm's own."""
        own = (part.solid.mesh for part in self.model.parts)
        distinct = {mesh.key: mesh for mesh in (*own, *meshes) if mesh}.values()
        check_triangles(
            "the scene's meshes have",
            sum(mesh.triangles for mesh in distinct if isinstance(mesh, Mesh)),
        )
        if not _fits(FOR_PRIMITIVES, distinct):
            raise InputError(
                "the scene's meshes and clouds are too large together; use simpler ones"
            )

    def commit(
        self, paired: Sequence[int], moved: Sequence[int] = (), exceptions: Sequence[Special] = ()
    ) -> None:
        """Hand those rows to the scene. Parts that have only `moved` keep their clearances."""
        self.version = secrets.randbits(63)
        if self._have_meshes_changed:
            paired = [*paired, *self._store_meshes()]
        changed = np.array([*paired, *moved], np.int64)
        listed = np.array(exceptions, float)
        self._place(
            self.box, self.rows, changed, len(paired), listed.reshape(-1, 4), self.clearance
        )

    def too_near(self, postures: Any) -> Any:
        """For each row, a pair that is within its clearance, or NO_PAIR."""
        pairs = np.empty(len(postures), np.int64)
        rows = np.array(postures, float, order="C")
        self._query(self.box, queries.CHECK, rows, pairs, 0.0, 0, 0)
        return pairs

    def closest(self, q: ArrayLike) -> int:
        return self._ask(queries.CLOSEST, q)

    def distances(self, q: ArrayLike, beyond: float = 0.0, rows: range | None = None) -> Array:
        """Measure those roots, or all.

        From `beyond` its clearance on, a distance is a lower bound.
        """
        rows = rows or range(self.scene.pairs.roots)
        self._ask(queries.MEASURE, q, beyond, rows.start, rows.stop)
        return take(self.queries.distance, rows.stop)[rows.start :]

    def _ask(
        self, question: int, q: ArrayLike, beyond: float = 0.0, first: int = 0, end: int = 0
    ) -> int:
        return self._query(self.box, question, np.array([q], float), INTEGERS, beyond, first, end)

    def _store_meshes(self) -> list[int]:
        """If the scene holds mostly old ones, it starts anew. Return the parts to put back."""
        shapes = self.scene.shapes
        arms_roots, *arms_sizes = self._arm_alone
        others = {mesh.key: mesh for mesh in self.meshes.values() if mesh.key not in arms_roots}
        missing = [mesh for key, mesh in others.items() if key not in self._roots]
        in_use = sum(len(mesh.bounds) for mesh in others.values())
        most = arms_sizes[0] + 2 * in_use + (SPARE_SHAPES if missing else 0)
        again = []
        if shapes.count > most or not _fits((shapes.count, shapes.vertices, shapes.edges), missing):
            again = [part for part in self.meshes if part >= len(self.model.parts)]
            self.rows[again, placing.SHAPE] = ABSENT
            self._place(self.box, self.rows, np.array(again, np.int64), 0, np.empty((0, 4)), 0.0)
            shapes.count, shapes.vertices, shapes.edges = arms_sizes
            self._roots = dict(arms_roots)
        self._append_meshes()
        return again

    def _append_meshes(self) -> None:
        for part, mesh in self.meshes.items():
            if mesh.key not in self._roots:
                self._roots[mesh.key] = mesh.append_to(self.scene.shapes)
            self.rows[part, placing.SHAPE] = self._roots[mesh.key]
        self._have_meshes_changed = False

    @cached_property
    def _query(self) -> Callable[..., int]:
        return QUERY.bound(self.compiled, writes=True)

    @cached_property
    def _place(self) -> Callable[..., None]:
        return PLACE.bound(self.compiled)


def random_postures(ranges: Iterable[Any], count: int) -> Array:
    low, high = np.clip(list(ranges), -math.tau, math.tau).reshape(-1, 2).T
    return np.random.default_rng(0).uniform(low, high, (count, len(low)))


def _sample_frames(arm: Arm) -> Array:
    structure = arm.structure
    chain = Chain()
    structure.fill(chain)
    frames = np.zeros((SAMPLES, MAX_JOINTS + 1, 4, 3))
    for q, out in zip(
        random_postures((v.stops for v in structure.variables), SAMPLES), frames, strict=True
    ):
        place_bodies(chain, q.tolist(), out)
    return frames


def _fits(used: tuple[int, ...], meshes: Iterable[Tree]) -> bool:
    needed = sum((mesh.sizes for mesh in meshes), np.array(used))
    return bool((needed <= (MAX_SHAPES, MAX_VERTICES, MAX_EDGES)).all())
