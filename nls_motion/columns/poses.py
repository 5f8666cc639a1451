"""From the columns that hold a pose to rows of x, y, z and a quaternion."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from nls_motion.arrays import Array
from nls_motion.columns.headings import (
    ANGLES,
    AXES,
    PLAIN,
    POSITION,
    QUATERNION,
    ROTATION_VECTOR,
    Heading,
    belongs_with,
    choose,
    per_si_unit,
)
from nls_motion.kinematics.poses import quaternions_from_rpy, quaternions_from_vectors

HOW_TO_HEAD = (
    "head it qx, qy, qz, qw, or roll (deg), pitch (deg), yaw (deg) about the fixed x, y and z"
)


def pose_columns(headings: Sequence[Heading]) -> list[Heading]:
    """x, y, perhaps z, and then perhaps an orientation. A ValueError says what is missing."""
    place = choose(headings, POSITION, "xy")
    if not place:
        raise ValueError("no x and y belong together; head the position x, y, z")
    if len(place) == 2:
        _check_no_height(headings)
    headings = [heading for heading in headings if belongs_with(heading, place[0])]
    turn: list[Heading] = []
    for quantity in (QUATERNION, ANGLES, ROTATION_VECTOR):
        turn = turn or choose(headings, quantity, AXES[quantity])
    begun = turn or [
        each
        for each in headings
        if each.quantity == ROTATION_VECTOR
        or (each.quantity in (QUATERNION, ANGLES) and each.rank == PLAIN)
    ]
    if begun and not (turn and len(place) == 3):
        quantity = begun[0].quantity
        axes = {h.axis for h in begun}
        prefix = {QUATERNION: "q", ROTATION_VECTOR: "rotation about "}.get(quantity, "")
        missing = [prefix + axis for axis in AXES[quantity] if axis not in axes]
        needed = ["z", *missing] if len(place) < 3 else missing
        raise ValueError(f"a pose also needs the columns {', '.join(needed)}")
    return place + turn


def _check_no_height(headings: Sequence[Heading]) -> None:
    """A z that has no x of its own is likely to be meant for the x and y that were found."""
    for heading in headings:
        if re.match(r"height|altitude|elevation", heading.text, re.IGNORECASE):
            raise ValueError(f"if {heading.text} is the height, name it z; if not, drop it")
    places = [heading for heading in headings if heading.quantity == POSITION]
    with_x = {heading.group for heading in places if heading.axis == "x"}
    for heading in places:
        if heading.axis == "z" and heading.group not in with_x:
            raise ValueError(
                f"{heading.text} has no x and y of its own; "
                "if it is the height, head the position x, y, z, and if not, drop it"
            )


def units_of(columns: Sequence[Heading], numbers: Array) -> list[str]:
    """Each heading's own, or else metres and radians. Angles past 2π can only be degrees."""
    degrees = _are_past_a_turn(numbers)
    usual = {POSITION: "m", ANGLES: "deg" if degrees else "rad", ROTATION_VECTOR: "rad"}
    return [heading.si_unit() or usual.get(heading.quantity, "") for heading in columns]


def guesses_degrees(columns: Sequence[Heading], numbers: Array) -> bool:
    lacks_a_unit = any(each.quantity == ANGLES and not each.unit for each in columns)
    return lacks_a_unit and _are_past_a_turn(numbers)


def _are_past_a_turn(numbers: Array) -> bool:
    return bool(np.count_nonzero(np.abs(numbers[:, 3:]) > math.tau + 0.01))


def divisors_of(columns: Sequence[Heading], numbers: Array) -> Array:
    """How many of each column's unit make the SI one."""
    units = zip(columns, units_of(columns, numbers), strict=True)
    return np.array([per_si_unit(heading.quantity, unit) for heading, unit in units], float)


def pose_rows(columns: Sequence[Heading], rows: Array) -> Array:
    """The same rows, which are in SI units, with a quaternion in place of any angles."""
    if len(columns) != 6:
        return rows
    convert = quaternions_from_rpy if columns[-1].quantity == ANGLES else quaternions_from_vectors
    return np.hstack([rows[:, :3], convert(rows[:, 3:])])
