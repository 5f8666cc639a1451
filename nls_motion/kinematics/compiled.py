"""An arm's pose and Jacobian as compiled code, for when a solver has loaded that anyway."""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np

from nls_motion.jit import LANES, Floats, Struct
from nls_motion.jit.binding import ROWS, Entry
from nls_motion.jit.lanes import lane_count, lane_of
from nls_motion.kinematics.chain import (
    MAX_JOINTS,
    Chain,
    LaneJoints,
    forward,
    jacobian,
    put_in_lane,
)

POSE = np.eye(4)


class Walk(Struct):
    chain: Chain
    axes: Annotated[Floats, MAX_JOINTS, 6]
    columns: Annotated[Floats, MAX_JOINTS, 6]
    lane_q: LaneJoints
    lane_axes: Annotated[Floats, MAX_JOINTS, 6, LANES]


def _kinematics(box: Any, q: Any, out: Any) -> bool:
    """Fill in a pose or a Jacobian, whichever `out` has the rows for. Return whether q is valid."""
    walk = box[0]
    n = walk.chain.variables
    valid = len(q) == walk.chain.variables
    for value in q:
        valid &= math.isfinite(value)
    if not valid:
        return False
    tip = forward(walk.chain, q, walk.axes)
    if len(out) == 4:
        for c in range(4):
            out[0, c], out[1, c], out[2, c] = tip[c]
    else:
        jacobian(walk.chain, walk.axes, tip, walk.columns)
        for i in range(n):
            for r in range(6):
                out[r, i] = walk.columns[i][r]
    return True


def _poses_of_rows(box: Any, q: Any, out: Any) -> None:
    """Each row of `out` gets the 16 numbers of a pose."""
    walk = box[0]
    for first in range(0, len(q), lane_count()):
        count = min(lane_count(), len(q) - first)
        for lane in range(count):
            put_in_lane(q[first + lane], walk.lane_q, lane, walk.chain.variables)
        tip = forward(walk.chain, walk.lane_q, walk.lane_axes)
        for column in range(4):
            x, y, z = tip[column]
            for lane in range(count):
                pose = out[first + lane]
                pose[column] = lane_of(x, lane)
                pose[4 + column] = lane_of(y, lane)
                pose[8 + column] = lane_of(z, lane)
                pose[12 + column] = column == 3


KINEMATICS = Entry(_kinematics, Walk, np.empty(4)[::2], POSE)  # q may be a column of something
POSES_OF_ROWS = Entry(_poses_of_rows, Walk, ROWS, ROWS)
