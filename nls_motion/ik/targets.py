"""The forms in which users give targets, and the one that the solver takes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import check_numbers, labels_of, select
from nls_motion.columns.headings import understand
from nls_motion.columns.poses import pose_columns, pose_rows
from nls_motion.errors import InputError
from nls_motion.ik.task import NOT_FINITE, NOT_RIGID
from nls_motion.kinematics.frames import RIGID_WITHIN, flaw_of
from nls_motion.kinematics.poses import NOT_A_POSE, UNIT_LENGTH, from_quaternion, from_rows

TARGET_SHAPES = frozenset({(2,), (3,), (4, 4)})


def as_target(target: Any) -> Array:
    """Floats in one of those shapes. The solver checks their values."""
    array = _numbers("target", target).copy()
    if array.shape == (7,):
        if not np.isfinite(array).all():
            raise refusal("target", array, NOT_FINITE)
        return from_quaternion(array[:3].tolist(), array[3:].tolist())
    if array.shape not in TARGET_SHAPES:
        raise InputError(
            "target must be (x, y), (x, y, z), (x, y, z, qx, qy, qz, qw) or a 4 × 4 pose, "
            f"not of shape {array.shape}"
        )
    return array


def as_targets(targets: Any) -> Array:
    """The same for many."""
    array = _numbers("targets", targets)
    if array.shape[1:] == (7,):
        _check_finite(array)
        with np.errstate(over="ignore"):
            lengths = np.linalg.norm(array[:, 3:], axis=1)
        for k in np.flatnonzero((lengths <= UNIT_LENGTH[0]) | (lengths >= UNIT_LENGTH[1]))[:1]:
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
        for k in np.flatnonzero(flawed)[:1]:
            raise refusal(f"target {k}", array[k], NOT_RIGID)
    return array


def refusal(name: str, target: Array, fault: int) -> InputError:
    if fault == NOT_FINITE:
        return InputError(f"{name} must be finite, not {target.tolist()}")
    return InputError(f"{name} {NOT_A_POSE}")


def _check_finite(targets: Array) -> None:
    rows = targets.reshape(len(targets), math.prod(targets.shape[1:]))
    for k in np.flatnonzero(~np.isfinite(rows).all(axis=1))[:1]:
        raise refusal(f"target {k}", targets[k], NOT_FINITE)


def _numbers(name: str, given: Any) -> Array:
    """A DataFrame or a Series is read as a waypoint file is, if its labels mean anything."""
    labels = labels_of(given)
    headings = [understand(k, str(label)) for k, label in enumerate(labels)]
    if not any(heading.quantity for heading in headings):
        return check_numbers(name, given, copy=False)
    try:
        columns = pose_columns(headings)
        others = [each for each in headings if each not in columns and not each.quantity]
        if len(headings) == 3 and others:
            raise ValueError(f"if {others[0].text} is the height, name it z; if not, drop it")
        numbers = select(name, given, [labels[heading.column] for heading in columns])
        rows = pose_rows(columns, np.atleast_2d(numbers))
    except ValueError as error:
        raise InputError(f"{name}, with the labels {labels!r:.200}: {error}") from None
    return rows if numbers.ndim == 2 else rows[0]
