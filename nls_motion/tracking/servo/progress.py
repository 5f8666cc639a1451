"""Tells when an arm that slides toward a fixed target has got as near as it will."""

from __future__ import annotations

import math
from typing import Annotated

from nls_motion.jit import Floats, Struct, jitable
from nls_motion.kinematics.frames import frames_apart, load_frame, store_frame

SAME_TARGET = 1e-7  # metres and radians
STREAM = 0.25  # seconds: targets farther apart are each a move of their own
GAIN, LEAST_GAIN = 3e-3, 3e-5  # the share and the metres by which an error must fall, to count
PATIENCE, TIME_CONSTANTS = 0.25, 2.5  # without any: seconds, or the slide's own if that is longer
BRISK = 0.15  # rad/s: a faster arm may be on its way round something
DETOUR = 10.0  # times that patience, which it then gets


class Progress(Struct):
    target: Annotated[Floats, 4, 3]
    still: float  # seconds since it moved
    interval: float  # between its last two moves
    tool_error: float  # the least so far
    joint_error: float
    waited: float  # as a share of the patience


@jitable
def watch_target(progress: Progress, target: Floats, dt: float) -> float:
    """Return how far it has moved, in metres or radians."""
    progress.still += min(dt, 0.5 * STREAM)
    moved = frames_apart(load_frame(progress.target), load_frame(target), 1.0)
    if moved <= SAME_TARGET:
        return 0.0
    store_frame(progress.target, load_frame(target))
    progress.interval, progress.still = progress.still, 0.0
    start_over(progress)
    return moved


@jitable
def is_streaming(progress: Progress) -> bool:
    """Whether the target keeps moving, so that the arm is not going to come to rest."""
    return progress.still < progress.interval <= STREAM


@jitable
def start_over(progress: Progress) -> None:
    progress.tool_error, progress.joint_error, progress.waited = math.inf, math.inf, 0.0


@jitable
def is_stuck(
    progress: Progress, tool_error: float, joint_error: float, speed: float, gain: float, dt: float
) -> bool:
    progress.waited += (
        dt / max(PATIENCE, TIME_CONSTANTS / gain) / (DETOUR if speed > BRISK else 1.0)
    )
    if tool_error < (1.0 - GAIN) * progress.tool_error - LEAST_GAIN:
        progress.tool_error, progress.waited = tool_error, 0.0
    if joint_error < (1.0 - GAIN) * progress.joint_error:
        progress.joint_error, progress.waited = joint_error, 0.0
    return progress.waited >= 1.0
