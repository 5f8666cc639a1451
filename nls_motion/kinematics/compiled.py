"""An arm's pose and Jacobian as compiled code, for when a solver has loaded that anyway."""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np

from nls_motion.jit import Floats, Struct
from nls_motion.jit.binding import Entry
from nls_motion.kinematics.chain import MAX_JOINTS, Chain, forward, jacobian
from nls_motion.kinematics.lanes.walk import LaneWalk

POSE = np.eye(4)


class Walk(Struct):
    chain: Chain
    axes: Annotated[Floats, MAX_JOINTS, 6]
    columns: Annotated[Floats, MAX_JOINTS, 6]
    lanes: LaneWalk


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


KINEMATICS = Entry(_kinematics, Walk, np.empty(4)[::2], POSE)  # q may be a column of something
