"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nls_motion.arrays import Array

STATUSES = ("reached", "rate_limited", "unreachable", "not_converged", "blocked")
REACHED, RATE_LIMITED, UNREACHABLE, NOT_CONVERGED, BLOCKED = range(len(STATUSES))
STATUS_NAMES = np.array(STATUSES)
Outcome = tuple[float, int, int]  # error, iterations, and a status or minus the target's fault


@dataclass(slots=True, eq=False)
class Step:
    """One command.

    `error` is the norm of the weighted residual at `q`, in metres (and radians, for a pose).
    `status` is "reached" when that meets the tolerance. Otherwise it is "rate_limited" while the
    arm is on its way, "unreachable" when no nearby posture gets closer, "blocked" when a collision
    is in the way, or "not_converged" when the iterations ran out.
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
