"""`chain`'s formulas, for LANES postures at once.

The lane is each array's last index and each innermost loop, so the compiler vectorises those.
It gives up on a long loop whose rows it cannot tell apart, so such a loop indexes by constants.
"""

from __future__ import annotations

from typing import Annotated

from nls_motion.jit import LARGEST_REDUCED, Floats, Struct, fused, jitable, sin_cos, small_sin_cos
from nls_motion.kinematics.chain import MAX_JOINTS, Chain, moved
from nls_motion.kinematics.frames import Frame, Vec, compose, load_frame

LANES = 64  # with fewer, the compiler unrolls a short loop in place of vectorising it
Lanes = Annotated[Floats, LANES]


class LaneWalk(Struct):
    q: Annotated[Floats, MAX_JOINTS, LANES]
    amount: Lanes  # of the joint that the walk is at: its angle, or its travel
    sin: Lanes
    cos: Lanes
    frame: Annotated[Floats, 12, LANES]  # that it has got to
    axes: Annotated[Floats, MAX_JOINTS, 6, LANES]  # each joint's direction and position


@jitable
def walk_lanes(chain: Chain, walk: LaneWalk) -> None:
    """Leave the tip's frame for each posture in `walk.frame`."""
    first = load_frame(chain.origin[0])
    for lane in range(LANES):
        store_lane_frame(walk.frame, lane, first)
    for k in range(chain.joints):
        _displace(chain, k, walk)
        slides = chain.slides[k]
        next_origin = load_frame(chain.origin[k + 1])
        for r in range(6):
            copy_lanes(walk.frame[6 + r], walk.axes[k][r])
        for lane in range(LANES):
            after = moved(slides, lane_frame(walk.frame, lane), walk.sin[lane], walk.cos[lane])
            store_lane_frame(walk.frame, lane, compose(after, next_origin))


@jitable
def _displace(chain: Chain, k: int, walk: LaneWalk) -> None:
    """As `displacement` does. The rare angle that needs the C library is done apart."""
    q = walk.q[int(chain.variable[k])]
    multiplier = chain.multiplier[k]
    offset = chain.offset[k]
    large = 0
    for lane in range(LANES):
        walk.amount[lane] = multiplier * q[lane] + offset
        large += int(abs(walk.amount[lane]) >= LARGEST_REDUCED)
    if chain.slides[k]:
        for lane in range(LANES):
            walk.sin[lane] = walk.amount[lane]
        return
    for lane in range(LANES):
        walk.sin[lane], walk.cos[lane] = small_sin_cos(walk.amount[lane])
    if large:
        for lane in range(LANES):
            if abs(walk.amount[lane]) >= LARGEST_REDUCED:
                walk.sin[lane], walk.cos[lane] = sin_cos(walk.amount[lane])


@fused
def copy_lanes(source: Floats, target: Floats) -> None:
    for lane in range(LANES):
        target[lane] = source[lane]


@fused
def lane_vec(rows: Floats, first: int, lane: int) -> Vec:
    return rows[first][lane], rows[first + 1][lane], rows[first + 2][lane]


@fused
def store_lane_vec(rows: Floats, first: int, lane: int, vec: Vec) -> None:
    rows[first][lane], rows[first + 1][lane], rows[first + 2][lane] = vec


@fused
def lane_frame(rows: Floats, lane: int) -> Frame:
    return (
        lane_vec(rows, 0, lane),
        lane_vec(rows, 3, lane),
        lane_vec(rows, 6, lane),
        lane_vec(rows, 9, lane),
    )


@fused
def store_lane_frame(rows: Floats, lane: int, frame: Frame) -> None:
    store_lane_vec(rows, 0, lane, frame[0])
    store_lane_vec(rows, 3, lane, frame[1])
    store_lane_vec(rows, 6, lane, frame[2])
    store_lane_vec(rows, 9, lane, frame[3])
