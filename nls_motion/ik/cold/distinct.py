"""All of one target's solutions, or a spread of them."""

from __future__ import annotations

from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.scene import Scene
from nls_motion.ik.cold.solutions import Solutions
from nls_motion.ik.targets import refusal
from nls_motion.ik.task import FINE, target_fault

STARTS = range(80)
SAME = 1e-3  # radians or metres: two that are nearer are one


def distinct_solutions(
    solutions: Solutions, scene: Scene | None, target: Array, near: Array
) -> Array:
    """Those that are free, in rows, the nearest first. A whole turn of a joint makes no new one."""
    if (fault := target_fault(target.ravel().tolist())) != FINE:
        raise refusal("target", target, fault)
    found = _attempt(solutions, target, near)
    found = found[np.argsort(np.square(found - near).sum(axis=1), kind="stable")]
    found = found[~_is_repeated(found, solutions.periodic > 0.0)]
    return found[scene.are_free(found)] if scene else found


def _attempt(solutions: Solutions, target: Array, near: Array) -> Array:
    """Lanes find only exact ones, which an arm with too few joints may not have."""
    if solutions.lanes and len(exact := solutions.lanes.each(target, near, len(STARTS))):
        return exact
    steps = solutions.each(target, near, STARTS, 0.0)
    return np.reshape([step.q for step in steps if step.status == "reached"], (-1, len(near)))


def _is_repeated(q: Array, periodic: Any) -> Any:
    """Whether each row is the same as one above it. An angle counts as a point on a circle."""
    points = np.hstack([np.where(periodic, np.sin(q), q), periodic * np.cos(q)])
    products = points @ points.T
    squares = products.diagonal()
    is_same = squares[:, None] + squares - 2.0 * products < SAME**2
    return is_same.argmax(axis=1) < np.arange(len(q)) if len(q) else np.zeros(0, bool)
