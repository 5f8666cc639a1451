"""`Obstacle`: something that the arm must keep clear of."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.checks import Interval, by_name, check_numbers, check_vector, labels_of
from nls_motion.collision.clouds.cloud import cloud_of
from nls_motion.collision.kernel.placing import NONE
from nls_motion.collision.kernel.scene import MAX_OBSTACLES
from nls_motion.collision.kinds import CLOUD, FLOOR, MESH, PRIMITIVES
from nls_motion.collision.meshes.files import check_unit, read_triangles
from nls_motion.collision.meshes.preparing import UNSCALED, mesh_of, triangles_of
from nls_motion.collision.solid import Solid
from nls_motion.collision.surfaces import Surface, triangles_on
from nls_motion.errors import InputError
from nls_motion.kinematics.poses import check_pose, from_rpy
from nls_motion.kinematics.urdf.packages import find_file

FARTHEST = 1e4  # metres; beyond it, rounding would show in a distance
SIZE = Interval(0.0, FARTHEST, "(]")
HEIGHT = Interval(-FARTHEST, FARTHEST, "[]")
CLEARANCE = Interval(0.0, 10.0, "[]")

Names = Iterable[str]


@dataclass(frozen=True, eq=False, repr=False)
class Obstacle:
    """Make one with `sphere`, `box`, `cylinder`, `mesh`, `cloud` or `floor`. It never changes.

    Lengths are in metres, in the arm's base frame; or in the tool's, for one that is attached.
    A `pose` is that of the centre: (x, y), (x, y, z) or 4 × 4. Each may have a `clearance` of its
    own, in place of the tracker's, and the names of links that may `touch` it.
    """

    solid: Solid
    clearance: float | None = None
    touch: Any = ()
    link: str = ""  # for an attached one that rides on a link, and not on the tool
    row: bytes = field(init=False)  # its first columns, as the scene takes them
    key: bytes = field(init=False)  # equal for equal obstacles
    is_plain: bool = field(init=False)  # whether that row says all there is to say of it

    @classmethod
    def sphere(
        cls, center: ArrayLike, radius: float, *, clearance: float | None = None, touch: Names = ()
    ) -> Obstacle:
        return primitive("sphere", [radius], center, clearance, touch)

    @classmethod
    def box(
        cls, size: ArrayLike, pose: ArrayLike, *, clearance: float | None = None, touch: Names = ()
    ) -> Obstacle:
        """`size` is the whole length along each of its axes."""
        sides = [SIZE.check("each size", side) for side in check_vector("size", size, 3).tolist()]
        return primitive("box", sides, pose, clearance, touch)

    @classmethod
    def cylinder(
        cls,
        radius: float,
        length: float,
        pose: ArrayLike,
        *,
        clearance: float | None = None,
        touch: Names = (),
    ) -> Obstacle:
        """It lies along its z axis."""
        return primitive("cylinder", [radius, length], pose, clearance, touch)

    @classmethod
    def mesh(
        cls,
        path: str | os.PathLike[str] | tuple[ArrayLike, ArrayLike],
        pose: ArrayLike,
        scale: ArrayLike | None = None,
        *,
        clearance: float | None = None,
        touch: Names = (),
    ) -> Obstacle:
        """The triangles of an STL, OBJ, DAE or GLB file, so a hollow counts as hollow.

        `path` may start with package://, or be a pair of vertices and faces. `pose` is that of the
        mesh's origin, and `scale` is one number or three: 0.001 for a mesh in millimetres.
        """
        placed = _placed("pose", pose)
        if isinstance(path, (str, os.PathLike)):
            file = find_file(os.fspath(path), Path.cwd())
            solid = mesh_solid(read_triangles(file), scale, file)
        else:
            solid = mesh_solid(triangles_of(path), scale)
        return cls(solid._replace(pose=placed), clearance, touch)

    @classmethod
    def cloud(
        cls,
        points: ArrayLike,
        pose: ArrayLike | None = None,
        resolution: float = 0.01,
        *,
        clearance: float | None = None,
        touch: Names = (),
    ) -> Obstacle:
        """A fixed scan: rows of x, y and z, in the frame `pose`. NaNs are left out.

        The points in each cell of `resolution` count as the box round them.
        """
        placed = np.eye(4) if pose is None else _placed("pose", pose)
        return cls(Solid(CLOUD, (), placed, cloud=cloud_of(points, resolution)), clearance, touch)

    @classmethod
    def floor(cls, height: float, *, clearance: float | None = None, touch: Names = ()) -> Obstacle:
        """Everything below z = `height`."""
        pose = from_rpy((0.0, 0.0, HEIGHT.check("height", height)))
        return cls(Solid(FLOOR, (), pose), clearance, touch)

    @property
    def surface(self) -> Surface:
        """Its triangles and its pose, for drawing."""
        return Surface(name_of(self), triangles_on(self.solid), self.solid.pose.copy())

    def at(self, pose: ArrayLike) -> Obstacle:
        """The same obstacle at another pose. Of that, a floor takes only the height."""
        placed = _placed("pose", pose)
        if is_floor(self):
            placed = from_rpy((0.0, 0.0, placed[2, 3]))
        return replace(self, solid=self.solid._replace(pose=placed))

    def __post_init__(self) -> None:
        solid = self.solid
        own = None if self.clearance is None else CLEARANCE.check("clearance", self.clearance)
        touch = _link_names(self.touch)
        numbers = np.append(solid.pose[:3].T, (*solid.form, NONE if own is None else own))
        row = (numbers + 0.0).tobytes()  # adding 0 makes -0 the same
        key = row + repr((solid.kind, solid.tree and solid.tree.key, touch, self.link)).encode()
        is_plain = not touch and solid.kind in PRIMITIVES
        vars(self).update(clearance=own, touch=touch, row=row, key=key, is_plain=is_plain)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Obstacle) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"<Obstacle: {name_of(self)}>"


def primitive(
    kind: str,
    size: Sequence[float],
    pose: ArrayLike,
    clearance: float | None = None,
    touch: Names = (),
) -> Obstacle:
    checked = tuple(map(SIZE.check, PRIMITIVES[kind].sizes, size))
    name = "pose" if PRIMITIVES[kind].has_orientation else "center"
    return Obstacle(Solid(kind, checked, _placed(name, pose)), clearance, touch)


def _link_names(given: Any) -> tuple[str, ...]:
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    names = [given] if is_one else list(given)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"touch must be a list of link names, not {given!r:.80}")
    return tuple(sorted(set(names)))


def _placed(name: str, given: ArrayLike) -> Array:
    axes = "xyz" if len(labels_of(given)) > 2 else "xy"
    array = check_numbers(name, by_name(name, given, axes))
    pose = check_pose(name, np.append(array, 0.0) if array.shape == (2,) else given)
    if max(map(abs, pose[:3, 3].tolist())) > FARTHEST:
        raise InputError(f"{name} must be within {FARTHEST:g} m of the base")
    return pose


def mesh_solid(triangles: Array, scale: ArrayLike | None, file: Path | None = None) -> Solid:
    """Return the solid of those triangles, at the origin."""
    name = str(file or "the mesh")
    size: tuple[float, ...] = UNSCALED
    if not len(triangles):
        raise InputError(f"{name} has no triangles")
    if scale is None:
        check_unit(triangles, name)
    else:
        factors = scale if check_numbers("scale", scale).ndim else [scale] * 3
        size = tuple(check_vector("scale", factors, 3).tolist())
    if not all(size):
        raise InputError("scale must not be 0")
    mesh = mesh_of(triangles, size, file)
    if np.abs(mesh.hull_points()).max() > FARTHEST:
        raise InputError(f"{name} reaches over {FARTHEST:g} m from its origin; is its scale right?")
    return Solid(MESH, size, np.eye(4), mesh)


def is_floor(obstacle: Obstacle) -> bool:
    return obstacle.solid.kind == FLOOR


def name_of(obstacle: Obstacle, *, attached: bool = False) -> str:
    kind, _, pose, mesh, _ = obstacle.solid
    x, y, z = pose[:3, 3].round(4) + 0.0
    if is_floor(obstacle):
        return f"the floor at z = {z:g}"
    what = f"mesh {mesh.file.name}" if mesh and mesh.file else kind
    return f"the attached {what}" if attached else f"the {what} at ({x:g}, {y:g}, {z:g})"


def solid_of(obstacle: Obstacle, reach: float) -> Solid:
    """A floor is a box, wider and deeper than `reach`."""
    if not is_floor(obstacle):
        return obstacle.solid
    height = float(obstacle.solid.pose[2, 3])
    side = 4.0 * (reach + max(height, 0.0))
    return Solid("box", (side, side, side), from_rpy((0.0, 0.0, height - 0.5 * side)))


def check_obstacles(
    given: Any, name: str = "obstacles", limit: int = MAX_OBSTACLES
) -> tuple[Obstacle, ...]:
    obstacles = tuple(given) if isinstance(given, Iterable) else (None,)
    if not all(issubclass(kind, Obstacle) for kind in set(map(type, obstacles))):
        raise InputError(f"{name} must be a list of Obstacle, not {given!r:.80}")
    if len(obstacles) > limit:
        raise InputError(f"there are {len(obstacles)} {name}; the limit is {limit}")
    return obstacles  # type: ignore[return-value]
