"""What a solve returns, and how it refuses a target."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nls_motion.arrays import Array
from nls_motion.checks import check_numbers
from nls_motion.errors import InputError
from nls_motion.ik.task import NOT_FINITE, NOT_RIGID
from nls_motion.kinematics.frames import RIGID_WITHIN, flaw_of
from nls_motion.kinematics.poses import NOT_A_POSE

STATUSES = ("reached", "rate_limited", "unreachable", "not_converged", "blocked")
REACHED, RATE_LIMITED, UNREACHABLE, NOT_CONVERGED, BLOCKED = range(len(STATUSES))
Outcome = tuple[float, int, int]  # error, iterations, and a status or minus the target's fault

TARGET_SHAPES = frozenset({(2,), (3,), (4, 4)})


@dataclass(slots=True, eq=False)
class Step:
    """One command.

    `error` is the norm of the weighted residual at `q`, in metres (and radians, for a pose).
    `status` is "reached" when that meets the tolerance. Otherwise it is "rate_limited" when a
    motion limit cut the move short, "unreachable" when no nearby posture gets closer, "blocked"
    when a collision is in the way, or "not_converged" when the iterations ran out.
    """

    q: Array
    error: float
    iterations: int
    status: str


@dataclass(slots=True, eq=False)
class Run:
    """The fields of `Step` for a whole path, with one row for each target."""

    q: Array
    error: Array
    iterations: NDArray[np.int64]
    status: NDArray[np.str_]


def check_target(target: Any) -> Array:
    """Return a target of a valid shape as floats. The solver checks its values."""
    array = check_numbers("target", target)
    if array.shape not in TARGET_SHAPES:
        raise InputError(
            f"target must be (x, y), (x, y, z) or a 4 × 4 pose, not of shape {array.shape}"
        )
    return array


def check_targets(targets: Any) -> Array:
    """Many targets as floats, with their values checked too."""
    array = check_numbers("targets", targets, copy=False)
    if array.shape[1:] not in TARGET_SHAPES:
        raise InputError(f"targets must have shape (N, 2), (N, 3) or (N, 4, 4), not {array.shape}")
    rows = array.reshape(len(array), math.prod(array.shape[1:]))
    for k in np.flatnonzero(~np.isfinite(rows).all(axis=1))[:1]:
        raise refusal(f"target {k}", array[k], NOT_FINITE)
    if array.ndim == 3:
        with np.errstate(all="ignore"):
            flawed = ~(flaw_of(rows.T) < RIGID_WITHIN)
        for k in np.flatnonzero(flawed)[:1]:
            raise refusal(f"target {k}", array[k], NOT_RIGID)
    return array


def refusal(name: str, target: Array, fault: int) -> InputError:
    if fault == NOT_FINITE:
        return InputError(f"{name} must be finite, not {target.tolist()}")
    return InputError(f"{name} {NOT_A_POSE}")
