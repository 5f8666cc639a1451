"""Straight moves of the tool from a posture. Random steps seldom find the way out of a hole."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from nls_motion.arrays import Array
from nls_motion.ik.cold.solutions import Solutions
from nls_motion.kinematics.arm import Arm

STEP = 0.01  # of the arm's reach: a joint move as short as that hardly leaves the line
STEPS = 32
JUMP = 0.25  # radians in one step: the solver has left its branch


def retreats_from(
    arm: Arm, solutions: Solutions, q: Array, is_free: Callable[[Array], bool]
) -> Iterator[Array]:
    """Rows of free postures from q on, for each way along an axis of the tool or of the base."""
    pose = arm.forward(q)
    axes = np.vstack([pose[:3, :3].T, np.eye(3)])
    directions = np.vstack([axes, -axes])
    _, distinct = np.unique(directions.round(3) + 0.0, axis=0, return_index=True)
    step = STEP * (arm.structure.reach(most_travel=1.0) or 1.0)
    for direction in directions[np.sort(distinct)]:
        postures = [q]
        target = pose.copy()
        for _ in range(STEPS):
            target[:3, 3] += step * direction
            solution = solutions.first(target, postures[-1])
            has_jumped = np.abs(solution.q - postures[-1]).max() > JUMP
            if solution.status != "reached" or has_jumped or not is_free(solution.q):
                break
            postures.append(solution.q)
        if len(postures) > 1:
            yield np.array(postures)
