"""Turns targets that arrive in steps into a smooth motion.

Each new target starts a ramp from the last one, which lasts until the next is due. The ramps
are timed by a phase-locked loop, so jitter in the arrivals does not become jitter in speed. A
parabolic window then rounds their corners. The result is a weighted mean of recent targets, so
it never overshoots them, and it equals the last one as soon as the window has passed.
"""

from __future__ import annotations

import math
from typing import Annotated

from nls_motion.jit import Floats, Struct, clip, jitable
from nls_motion.kinematics.frames import (
    IDENTITY,
    Frame,
    from_position_and_quaternion,
    relative_quaternion,
    store_frame,
)

RAMPS = 32  # the most that can be under way; a faster stream is sampled
PHASE_GAIN, INTERVAL_GAIN = 0.45, 0.03  # as good for late arrivals as for late samples
LONGEST_RAMP = 4.0 / 3.0  # times the delay; it leaves the window half as long as the ramp


class Smoother(Struct):
    """Places are x, y, z and a quaternion. Times count from the start of the stream."""

    delay: float  # seconds; 0 for no smoothing
    started: bool
    now: float
    newest: Annotated[Floats, 7]
    waiting: bool  # whether the target has changed since `newest` was taken
    taken_at: float
    interval: float  # between arrivals
    arrivals: int  # that the interval rests on
    first: int  # the ramps under way are a ring
    count: int
    rise: Annotated[Floats, RAMPS, 7]
    timing: Annotated[Floats, RAMPS, 4]  # start, end, the window's width, the rise's length
    due: float  # the end of the newest ramp
    place: Annotated[Floats, 7]
    result: Annotated[Floats, 4, 3]  # that place as a Frame
    remaining: float  # the length of the way from there to the newest target
    horizon: float  # the seconds for which the result is sure to go on as it is moving


@jitable
def start_at(smoother: Smoother, frame: Frame) -> None:
    smoother.started = True
    smoother.waiting = False
    smoother.now = smoother.due = smoother.interval = smoother.remaining = 0.0
    smoother.taken_at = -math.inf
    smoother.arrivals = 0
    smoother.count = 0
    _place_of(frame, smoother.newest, smoother.newest)
    store_frame(smoother.result, frame)


@jitable
def smooth(
    smoother: Smoother, target: Frame, changed: bool, streaming: bool, turning: float, dt: float
) -> None:
    """Advance by `dt`. A radian of rotation counts as `turning` metres of the way."""
    smoother.now += dt
    smoother.waiting |= changed
    taken = 0.0
    rested = (smoother.now - smoother.taken_at) * (RAMPS - 8) >= 2.0 * smoother.delay
    if smoother.waiting and rested and smoother.count < RAMPS:
        taken = _take(smoother, streaming, target, turning, dt)

    place = smoother.place
    before = smoother.remaining + taken
    for c in range(7):
        place[c] = smoother.newest[c]
    while smoother.count and _done(smoother.timing[smoother.first], smoother.now) == 1.0:
        smoother.first = (smoother.first + 1) % RAMPS
        smoother.count = smoother.count - 1
    smoother.remaining = 0.0
    for k in range(smoother.count):
        ramp = (smoother.first + k) % RAMPS
        left = 1.0 - _done(smoother.timing[ramp], smoother.now)
        smoother.remaining += left * smoother.timing[ramp][3]
        for c in range(7):
            place[c] -= left * smoother.rise[ramp][c]

    # The newest target is always at least half a window ahead, until the stream stops.
    least = smoother.delay - 0.5 * min(smoother.interval, LONGEST_RAMP * smoother.delay)
    covered = before - smoother.remaining
    smoother.horizon = min(least, smoother.remaining * dt / covered) if covered > 0.0 else 0.0
    store_frame(
        smoother.result, from_position_and_quaternion(place) if is_busy(smoother) else target
    )


@jitable
def is_busy(smoother: Smoother) -> bool:
    """Whether the result is still on its way to the newest target."""
    return smoother.count > 0 or smoother.waiting


@jitable
def _take(smoother: Smoother, streaming: bool, target: Frame, turning: float, dt: float) -> float:
    """Start a ramp to the target, and return its length."""
    ramp = (smoother.first + smoother.count) % RAMPS
    rise = smoother.rise[ramp]
    timing = smoother.timing[ramp]
    newest = smoother.newest
    _place_of(target, newest, rise)
    squared = 0.0
    for c in range(7):
        rise[c], newest[c] = rise[c] - newest[c], rise[c]
        squared += rise[c] * rise[c] * (1.0 if c < 3 else 4.0 * turning * turning)
    start, end = _schedule(smoother, streaming, dt)
    width = 2.0 * smoother.delay - min(smoother.interval, LONGEST_RAMP * smoother.delay)
    timing[0] = start
    timing[1] = end
    timing[2] = width
    timing[3] = math.sqrt(squared)
    smoother.count = smoother.count + 1
    smoother.waiting = False
    smoother.taken_at = smoother.now
    smoother.due = end
    return timing[3]


@jitable
def _schedule(smoother: Smoother, streaming: bool, dt: float) -> tuple[float, float]:
    """Update the interval, and return the start and end of a new ramp."""
    longest = LONGEST_RAMP * smoother.delay
    gap = smoother.now - smoother.taken_at
    shortest = 1e-3 * smoother.delay
    arrival = smoother.now - 0.5 * dt  # during the last step
    if not streaming or gap == math.inf:
        smoother.arrivals = 0
        smoother.interval = 0.0
        return arrival, arrival + shortest
    smoother.arrivals += 1
    smoother.interval += max(INTERVAL_GAIN, 1.0 / smoother.arrivals) * (gap - smoother.interval)
    length = min(smoother.interval, longest)
    late = arrival - smoother.due
    if smoother.interval > longest or abs(late) > 0.5 * length + dt or smoother.arrivals == 1:
        return arrival, max(arrival + length, smoother.due + shortest)
    gain = max(PHASE_GAIN, 1.0 / smoother.arrivals)
    return smoother.due, smoother.due + max(length + gain * late, shortest)


@jitable
def _done(timing: Floats, now: float) -> float:
    """The share of a ramp that has passed through the window."""
    start = timing[0]
    end = timing[1]
    width = timing[2]
    if now >= end + width:
        return 1.0
    passed = _integral((now - start) / width) - _integral((now - end) / width)
    return clip(passed * width / (end - start), 0.0, 1.0)


@jitable
def _integral(x: float) -> float:
    """Integrate the window's step response, 3x² - 2x³."""
    return 0.0 if x <= 0.0 else x - 0.5 if x >= 1.0 else x * x * x * (1.0 - 0.5 * x)


@jitable
def _place_of(frame: Frame, near: Floats, out: Floats) -> None:
    """Of the two quaternions for one rotation, take the one on the side of `near`."""
    x, y, z, w = relative_quaternion(IDENTITY, frame)
    side = x * near[3] + y * near[4] + z * near[5] + w * near[6]
    scale = math.copysign(1.0, side) / math.sqrt(x * x + y * y + z * z + w * w)
    out[0], out[1], out[2] = frame[3]
    out[3] = scale * x
    out[4] = scale * y
    out[5] = scale * z
    out[6] = scale * w
