"""The tool's pose for each row of joints."""

from __future__ import annotations

from typing import Any

from nls_motion.jit.binding import ROWS, Entry
from nls_motion.kinematics.compiled import Walk
from nls_motion.kinematics.lanes.walk import LANES, walk_lanes


def _poses_of_rows(box: Any, q: Any, out: Any) -> None:
    """Each row of `out` gets the 16 numbers of a pose."""
    chain = box[0].chain
    walk = box[0].lanes
    for first in range(0, len(q), LANES):
        count = min(LANES, len(q) - first)
        for lane in range(count):
            for i in range(chain.variables):
                walk.q[i][lane] = q[first + lane, i]
        walk_lanes(chain, walk)
        for lane in range(count):
            pose = out[first + lane]
            for column in range(4):
                for row in range(3):
                    pose[4 * row + column] = walk.frame[3 * column + row][lane]
                pose[12 + column] = 1.0 if column == 3 else 0.0


POSES_OF_ROWS = Entry(_poses_of_rows, Walk, ROWS, ROWS, has_lanes=True)
