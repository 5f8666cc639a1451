"""`Obstacle`: something that the arm must keep clear of."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.checks import Interval, check_choice, check_numbers, check_vector
from nls_motion.collision.kernel.shapes import MAX_OBSTACLES, Convex, primitive
from nls_motion.errors import InputError
from nls_motion.kinematics.poses import check_pose, from_numbers, from_rpy

FARTHEST = 1e4  # metres; beyond it, rounding would show in a distance
SIZE, HEIGHT = Interval(0.0, FARTHEST, "(]"), Interval(-FARTHEST, FARTHEST, "[]")
NO_CLEARANCE = "obstacles need a clearance, the distance to keep from them in metres"
# In a flag or a parameter, the numbers come in the order of the arguments in Python.
FORMS = {
    "sphere": "sphere X Y Z RADIUS",
    "box": "box LENGTH WIDTH HEIGHT X Y Z [ROLL PITCH YAW]",
    "cylinder": "cylinder RADIUS LENGTH X Y Z [ROLL PITCH YAW]",
    "floor": "floor HEIGHT",
}


@dataclass(frozen=True, eq=False, repr=False)
class Obstacle:
    """Make one with `sphere`, `box`, `cylinder` or `floor`. It never changes.

    Lengths are in metres, in the arm's base frame. A `pose` is that of the centre: (x, y),
    (x, y, z) or 4 × 4.
    """

    _kind: str
    _size: tuple[float, ...]
    _pose: Array

    @classmethod
    def sphere(cls, center: ArrayLike, radius: float) -> Obstacle:
        return cls("sphere", (SIZE.check("radius", radius),), _placed("center", center))

    @classmethod
    def box(cls, size: ArrayLike, pose: ArrayLike) -> Obstacle:
        """`size` is the whole length along each of its axes."""
        sides = (SIZE.check("each size", side) for side in check_vector("size", size, 3).tolist())
        return cls("box", tuple(sides), _placed("pose", pose))

    @classmethod
    def cylinder(cls, radius: float, length: float, pose: ArrayLike) -> Obstacle:
        """It lies along its z axis."""
        size = SIZE.check("radius", radius), SIZE.check("length", length)
        return cls("cylinder", size, _placed("pose", pose))

    @classmethod
    def floor(cls, height: float) -> Obstacle:
        """Everything below z = `height`."""
        return cls("floor", (), from_rpy((0.0, 0.0, HEIGHT.check("height", height))))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Obstacle) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"<Obstacle: {name_of(self)}>"

    def _key(self) -> tuple[Any, ...]:
        return self._kind, self._size, *self._pose.ravel().tolist()


def _placed(name: str, given: ArrayLike) -> Array:
    array = check_numbers(name, given)
    pose = check_pose(name, np.append(array, 0.0) if array.shape == (2,) else given)
    if np.abs(pose).max() > FARTHEST:
        raise InputError(f"{name} must be within {FARTHEST:g} m of the base")
    return pose


def is_floor(obstacle: Obstacle) -> bool:
    return obstacle._kind == "floor"


def is_among(obstacle: Obstacle, others: Iterable[Obstacle], within: float) -> bool:
    """Whether one of the others is the same, to `within` metres and radians in each number."""
    kind, size, pose = obstacle._kind, obstacle._size, obstacle._pose
    return any(
        other._kind == kind
        and np.abs(other._pose - pose).max() <= within
        and all(abs(a - b) <= within for a, b in zip(other._size, size, strict=True))
        for other in others
    )


def name_of(obstacle: Obstacle) -> str:
    x, y, z = obstacle._pose[:3, 3].round(4) + 0.0
    if is_floor(obstacle):
        return f"the floor at z = {z:g}"
    return f"the {obstacle._kind} at ({x:g}, {y:g}, {z:g})"


def form_of(obstacle: Obstacle, reach: float) -> tuple[str, tuple[float, ...], Array]:
    """Its kind, size and pose as in URDF. A floor is a box, wider and deeper than `reach`."""
    if not is_floor(obstacle):
        return obstacle._kind, obstacle._size, obstacle._pose
    height = float(obstacle._pose[2, 3])
    side = 4.0 * (reach + max(height, 0.0))
    return "box", (side, side, side), from_rpy((0.0, 0.0, height - 0.5 * side))


def shape_of(obstacle: Obstacle, reach: float) -> Convex:
    kind, size, pose = form_of(obstacle, reach)
    return primitive(kind, size).placed(pose)


def check_obstacles(given: Any) -> tuple[Obstacle, ...]:
    obstacles = tuple(given) if isinstance(given, Iterable) else (None,)
    if not all(isinstance(each, Obstacle) for each in obstacles):
        raise InputError(f"obstacles must be a list of Obstacle, not {given!r:.80}")
    if len(obstacles) > MAX_OBSTACLES:
        raise InputError(f"there are {len(obstacles)} obstacles; the limit is {MAX_OBSTACLES}")
    return obstacles  # type: ignore[return-value]


def split_obstacles(given: Any) -> list[str]:
    """One text for each obstacle, from a text or a list of texts. Each begins with its kind."""
    texts = [given] if isinstance(given, str) else given
    if not (isinstance(texts, list) and all(isinstance(text, str) for text in texts)):
        raise InputError(f"obstacles must be text such as 'floor 0', not {given!r:.80}")
    joined = " ".join(re.sub(r"[][(),;'\"]", " ", " ".join(texts)).split())
    return list(filter(None, re.split(rf" (?=(?:{'|'.join(FORMS)})\b)", joined)))


def parse_obstacles(given: Any) -> tuple[Obstacle, ...]:
    return check_obstacles(list(map(_parsed, split_obstacles(given))))


def _parsed(text: str) -> Obstacle:
    kind, *words = text.split()
    form = FORMS[check_choice("kind of obstacle", kind, FORMS)]
    try:
        values = list(map(float, words))
        if kind == "floor" and len(values) == 1:
            return Obstacle.floor(values[0])
        if kind == "sphere" and len(values) == 4:
            return Obstacle.sphere(values[:3], values[3])
        if kind == "box":
            return Obstacle.box(values[:3], from_numbers("its pose", values[3:]))
        if kind == "cylinder" and len(values) > 2:
            return Obstacle.cylinder(values[0], values[1], from_numbers("its pose", values[2:]))
    except ValueError as error:
        form += f" ({error})"
    raise InputError(f"the obstacle {text!r:.80} must read {form}")
