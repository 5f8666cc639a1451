"""The forms in which users give targets, and the one that the solver takes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from nls_motion.arrays import Array, first_where
from nls_motion.checks import check_numbers, labels_of, select
from nls_motion.columns.headings import (
    RTDE_FRAME,
    TIME,
    Heading,
    is_from_rtde,
    is_like_an_angle,
    names_a_frame,
    per_si_unit,
    understand,
)
from nls_motion.columns.poses import (
    HOW_TO_HEAD,
    divisors_of,
    guesses_degrees,
    pose_columns,
    pose_rows,
)
from nls_motion.errors import InputError
from nls_motion.ik.task import NOT_FINITE, NOT_RIGID
from nls_motion.kinematics.frames import RIGID_WITHIN, flaw_of
from nls_motion.kinematics.poses import NOT_A_POSE, UNIT_LENGTH, from_quaternion, from_rows

TARGET_SHAPES = frozenset({(2,), (3,), (4, 4)})


def as_target(target: Any, base: str = "") -> Array:
    """Floats in one of those shapes. The solver checks their values.

    Given the name of the `base`, it refuses a table that names another frame.
    """
    array = _numbers("target", target, base).copy()
    if array.shape == (7,):
        numbers = array.tolist()
        if not all(map(math.isfinite, numbers)):
            raise refusal("target", array, NOT_FINITE)
        return from_quaternion(numbers[:3], numbers[3:])
    if array.shape not in TARGET_SHAPES:
        raise InputError(
            "target must be (x, y), (x, y, z), (x, y, z, qx, qy, qz, qw) or a 4 × 4 pose, "
            f"not of shape {array.shape}"
        )
    return array


def as_targets(targets: Any, base: str = "") -> Array:
    """The same for many."""
    array = _numbers("targets", targets, base)
    if array.shape[1:] == (7,):
        _check_finite(array)
        with np.errstate(over="ignore"):
            lengths = np.linalg.norm(array[:, 3:], axis=1)
        if (
            k := first_where((lengths <= UNIT_LENGTH[0]) | (lengths >= UNIT_LENGTH[1]))
        ) is not None:
            raise InputError(f"target {k} has no unit quaternion: its length is {lengths[k]:g}")
        return from_rows(array)
    if array.shape[1:] not in TARGET_SHAPES:
        raise InputError(
            f"targets must have shape (N, 2), (N, 3), (N, 7) or (N, 4, 4), not {array.shape}"
        )
    return array


def check_targets(targets: Any) -> Array:
    """`as_targets`, with their values checked too."""
    _check_finite(array := as_targets(targets))
    if array.ndim == 3:
        with np.errstate(all="ignore"):
            flawed = ~(flaw_of(array.reshape(-1, 16).T) < RIGID_WITHIN)
        if (k := first_where(flawed)) is not None:
            raise refusal(f"target {k}", array[k], NOT_RIGID)
    return array


def one_or_many(given: Any, base: str) -> Array:
    """`as_target` or `check_targets`, whichever suits its shape."""
    array = _numbers("target", given, base)
    if array.shape in TARGET_SHAPES:
        return array
    return as_target(array) if array.ndim < 2 else check_targets(array)


def times_of(targets: Any) -> Array | None:
    """Return the times in seconds, from a DataFrame that has a column for them."""
    labels = labels_of(targets)
    clocks = [each for each in _headings(tuple(labels)) if each.quantity == TIME]
    if not clocks:
        return None
    try:
        (clock,) = clocks
        column = select("targets", targets, [labels[clock.column]])[..., 0]
        return column / per_si_unit(TIME, clock.si_unit())
    except ValueError:
        named = ", ".join(each.text for each in clocks)
        raise InputError(f"the times are not clear from {named}; give times or a speed") from None


def refusal(name: str, target: Array, fault: int) -> InputError:
    if fault == NOT_FINITE:
        return InputError(f"{name} must be finite, not {target.tolist()}")
    return InputError(f"{name} {NOT_A_POSE}")


def _check_finite(targets: Array) -> None:
    if (entry := first_where(~np.isfinite(targets).ravel())) is not None:
        k = entry // math.prod(targets.shape[1:])
        raise refusal(f"target {k}", targets[k], NOT_FINITE)


@lru_cache(maxsize=16)
def _headings(labels: tuple[Any, ...]) -> list[Heading]:
    """A label of several levels counts as their words."""
    return [understand(k, " ".join(map(str, np.ravel(each)))) for k, each in enumerate(labels)]


class _Layout(NamedTuple):
    """How a table is read."""

    labels: list[Any]  # of the pose's columns
    columns: list[Heading]
    divisors: Array
    frames: list[Any]  # the labels of those that name one
    unknown: list[Heading]  # beside only x and y, where a number may be the height


@lru_cache(maxsize=16)
def _layout(labels: tuple[Any, ...], base: str) -> _Layout | None:
    """None if no label means anything. A loop over a table's rows asks the same each time."""
    headings = _headings(labels)
    if not any(heading.quantity for heading in headings):
        return None
    columns = pose_columns(headings)
    if base and is_from_rtde(columns[0]):
        _check_frames([RTDE_FRAME], base)
    others = [each for each in headings if each not in columns]
    for each in others:
        if len(columns) < 6 and is_like_an_angle(each):
            raise ValueError(f"{each.text} may be part of an orientation; {HOW_TO_HEAD}")
    return _Layout(
        [labels[heading.column] for heading in columns],
        columns,
        divisors_of(columns, np.zeros((1, len(columns)))),
        [labels[each.column] for each in others if base and names_a_frame(each)],
        [each for each in others if len(columns) == 2 and not each.quantity],
    )


def _check_frames(frames: Iterable[Any], base: str) -> None:
    for frame in set(frames):
        if isinstance(frame, str) and frame and base not in (frame, frame.rpartition("/")[2]):
            raise ValueError(
                f"it is in the frame {frame!r:.80}; bring it into {base}, and head it x, y, z "
                "with no frame_id"
            )


def _numbers(name: str, given: Any, base: str) -> Array:
    """A DataFrame or a Series is read as a waypoint file is, if its labels mean anything.

    There is nobody to warn, so what would get a warning there is refused.
    """
    labels = labels_of(given)
    if labels:
        try:
            if layout := _layout(tuple(labels), base):
                return _read(name, given, labels, layout, base)
        except ValueError as error:
            raise InputError(f"{name}, with the labels {labels!r:.200}: {error}") from None
    return check_numbers(name, given, copy=False)


def _read(name: str, table: Any, labels: list[Any], layout: _Layout, base: str) -> Array:
    numbers = select(name, table, layout.labels)
    rows = numbers if numbers.ndim == 2 else numbers[None]
    for label in layout.frames:
        _check_frames(np.ravel(table[label]).tolist(), base)
    for each in layout.unknown:
        if np.asarray(table[labels[each.column]]).dtype.kind in "fiu":
            raise ValueError(f"if {each.text} is the height, name it z; if not, drop it")
    if guesses_degrees(layout.columns, rows):  # one row of it might be read in another unit
        raise ValueError("its angles exceed 2π; give their unit, as in roll (deg)")
    rows = pose_rows(layout.columns, rows / layout.divisors)
    return rows if numbers.ndim == 2 else rows[0]
