"""Tells a stream of targets from a lone one. The tracker and the node both go by this."""

from __future__ import annotations

import math

from nls_motion.jit import Struct, jitable

SLOWEST = 0.25  # seconds: targets farther apart are each a request of their own
PATIENCE = 4.0  # intervals without a new target, after which a stream has stopped


UNTOLD, LONE, CONTINUED = range(3)  # what a controller has said of the next target


class Stream(Struct):
    told: int
    silence: float  # seconds since the target last changed
    interval: float  # between its last two changes; 0 for a lone target


@jitable
def continues(interval: float, smoothing: float) -> bool:
    """Whether a target after so long belongs to a stream. Long smoothing allows a slower one."""
    return interval <= max(SLOWEST, PATIENCE * smoothing)


@jitable
def forget_stream(stream: Stream) -> None:
    stream.silence = math.inf
    stream.interval = 0.0


@jitable
def update_stream(
    stream: Stream, changed: bool, has_waited: bool, smoothing: float, dt: float
) -> None:
    """A target is a lone one, however soon it comes, if its sender `has_waited` for the arm."""
    stream.silence += dt
    if not changed:
        return
    if stream.told == CONTINUED:
        stream.interval = min(stream.silence, 0.5 * SLOWEST + dt)
    elif stream.told == UNTOLD and not has_waited and continues(stream.silence, smoothing):
        stream.interval = stream.silence
    else:
        stream.interval = 0.0
    stream.silence = 0.0
    stream.told = UNTOLD


@jitable
def is_running(stream: Stream) -> bool:
    return stream.silence < PATIENCE * stream.interval
