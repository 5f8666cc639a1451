"""Proves that a straight line in joint space keeps the clearance, all the way along.

The line is a step, and then the distance that it takes to brake. Each end of a stretch of it has a
plane that separates the pair. Across a plane that turns evenly from the one to the other, the gap
sags below its chord by no more than the joints' speeds and levers allow. A stretch for which that
proves nothing is halved. So nothing is stepped over, however thin.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

from nls_motion.collision.kernel.contacts import UNUSED, Contacts, record
from nls_motion.collision.kernel.pairs import (
    MAX_JOINTS,
    MAX_PAIRS,
    Scene,
    bodies_of,
    fit_plane,
    gap,
    measure,
    place_bodies,
    rough_gap,
)
from nls_motion.jit import Floats, Struct, Table, fused, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.kinematics.frames import apart, load_vec

# The nodes, which are the postures at which a line can be measured, are evenly spaced from its
# start to the next command, and from there to rest. One more is free for the caller's use.
NEXT, REST, SPARE = 16, 32, 33
SLACK = 7e-4  # metres within the clearance that are still accepted
NO_WORSE = 2e-5  # metres: the same, for a pair that is within it already
BAND = 3e-3  # metres outside the clearance, at which contacts are collected
# The most measurements for halving one line, and more for each near pair. If they do not prove
# it clear, it counts as blocked.
MEASUREMENTS, FOR_EACH_PAIR = 400, 4
UNKNOWN = -math.inf

ByBodies = Annotated[Floats, MAX_JOINTS + 1, MAX_JOINTS + 1]  # of one body, seen from an earlier


class Sweep(Struct):
    q: Joints
    velocity: Joints
    overshoot: Joints  # past a position limit, where the real braking will leave the line
    dt: float
    braking: float  # the rest of the line, in seconds at that velocity
    spare_time: float

    lever: Annotated[Floats, MAX_JOINTS + 1, MAX_JOINTS]
    allowance: ByBodies  # more clearance, for an arm that will not keep exactly to the line
    speed: ByBodies  # bounds on any point's speed, acceleration and distance from the line
    acceleration: ByBodies
    stray: ByBodies
    odometer: ByBodies  # a bound on the distance that it has covered so far
    # The reading at which a pair could first come within its clearance, or UNKNOWN.
    due: Annotated[Any, Table(float, MAX_PAIRS)]
    deficit: Annotated[Any, Table(float, MAX_PAIRS)]  # how much too near it has been put

    placed: int  # one bit for each node whose frames are known
    posture: Joints
    frames: Annotated[Floats, SPARE + 1, MAX_JOINTS + 1, 4, 3]
    budget: int


@fused
def time_of(sweep: Sweep, node: int) -> float:
    if node == SPARE:
        return sweep.spare_time
    return (sweep.dt * min(node, NEXT) + sweep.braking * max(node - NEXT, 0)) / NEXT


@fused
def frames_at(sweep: Sweep, scene: Scene, node: int) -> Floats:
    if not sweep.placed & (1 << node):
        _place(sweep, scene, node)
    return sweep.frames[node]


@jitable
def _place(sweep: Sweep, scene: Scene, node: int) -> None:
    sweep.placed |= 1 << node
    time = time_of(sweep, node)
    for i in range(scene.chain.variables):
        sweep.posture[i] = sweep.q[i] + time * sweep.velocity[i]
    place_bodies(scene.chain, sweep.posture, sweep.frames[node])


@fused
def clearance_of(sweep: Sweep, scene: Scene, p: int) -> float:
    a, b = bodies_of(scene, p)
    return scene.pairs.clearance[p] + sweep.allowance[a][b]


@jitable
def least_accepted(sweep: Sweep, scene: Scene, p: int) -> float:
    return clearance_of(sweep, scene, p) - SLACK - sweep.deficit[p]


@jitable
def bound_motion(sweep: Sweep, scene: Scene) -> None:
    """Call it whenever the line has changed. If its start has too, clear `placed`."""
    chain = scene.chain
    sweep.placed &= 1
    for body in range(1, chain.joints + 1):
        speed = acceleration = stray = 0.0
        for k in range(body - 1, -1, -1):
            i, lever = int(chain.variable[k]), sweep.lever[body][k]
            rate = abs(chain.multiplier[k] * sweep.velocity[i])
            if not chain.slides[k]:  # centripetal and Coriolis
                acceleration += rate * (rate * lever + 2.0 * speed)
            speed += rate * lever
            stray += abs(chain.multiplier[k]) * sweep.overshoot[i] * lever
            sweep.speed[body][k], sweep.acceleration[body][k] = speed, acceleration
            sweep.stray[body][k] = stray


@jitable
def take_step(sweep: Sweep, scene: Scene) -> None:
    """The arm moves on to the next command."""
    for body in range(1, scene.chain.joints + 1):
        for k in range(body):
            sweep.odometer[body][k] += sweep.speed[body][k] * sweep.dt


@fused
def may_come_within(sweep: Sweep, scene: Scene, p: int, margin: float, time: float) -> bool:
    """Of its clearance. This test alone settles most pairs."""
    a, b = bodies_of(scene, p)
    reading = sweep.odometer[a][b] + sweep.speed[a][b] * time + sweep.stray[a][b]
    return bool(reading + margin >= sweep.due[p])


@jitable
def comes_within(
    sweep: Sweep, scene: Scene, p: int, margin: float, node: int, beyond: float
) -> bool:
    """The same by the pair's plane, up to a node and for a share of the approach `beyond` it."""
    start, time = frames_at(sweep, scene, 0), time_of(sweep, node)
    (a, b), clearance = bodies_of(scene, p), clearance_of(sweep, scene, p)
    bend = 0.0 if node == SPARE else sweep.acceleration[a][b] * time * time
    fit_plane(scene, p, start)
    for exact in (False, True):
        first = gap(scene, p, start) if exact else rough_gap(scene, p, start)
        sweep.due[p] = sweep.odometer[a][b] + first - clearance
        if not may_come_within(sweep, scene, p, margin, (1.0 + beyond) * time):
            return False
        end = frames_at(sweep, scene, node)
        last = gap(scene, p, end) if exact else rough_gap(scene, p, end)
        lowest = min(_lowest(first, last, bend), last + beyond * (last - first))
        if lowest - sweep.stray[a][b] >= clearance + margin:
            return False
    return True


@jitable
def is_clear(sweep: Sweep, scene: Scene, contacts: Contacts, anticipation: float) -> bool:
    """Whether the line keeps the clearance. Where it does not, contacts are recorded.

    With some seconds of `anticipation`, so are all places that are about to matter.
    """
    last, clear = REST if sweep.braking > 0.0 else NEXT, True
    margin, time = BAND if anticipation else -SLACK, time_of(sweep, last)
    sweep.budget = MEASUREMENTS
    for c in range(contacts.count):
        contacts.current[c] = 0.0
    for p in range(scene.pairs.count):
        if may_come_within(sweep, scene, p, margin, time + anticipation):
            if comes_within(sweep, scene, p, margin, last, anticipation / time):
                clear &= _examine(sweep, scene, contacts, p, last, anticipation > 0.0)
            else:
                sweep.deficit[p] = 0.0
    for c in range(contacts.count):
        if contacts.pair[c] != UNUSED and not contacts.current[c]:
            p = contacts.pair[c]
            if contacts.idle[c] > 0.0 and contacts.gap[c] > clearance_of(sweep, scene, p) + BAND:
                contacts.pair[c] = UNUSED
            else:
                _collect(sweep, scene, contacts, p, contacts.node[c])
    return clear


@jitable
def _examine(
    sweep: Sweep, scene: Scene, contacts: Contacts, p: int, last: int, collecting: bool
) -> bool:
    sweep.budget += FOR_EACH_PAIR
    _update_deficit(sweep, scene, p)
    if collecting:
        _collect(sweep, scene, contacts, p, last)
        near = clearance_of(sweep, scene, p) + BAND
        if sweep.braking > sweep.dt and gap(scene, p, frames_at(sweep, scene, NEXT)) < near:
            _collect(sweep, scene, contacts, p, NEXT)

    least, plane = least_accepted(sweep, scene, p), scene.pairs.plane[p]
    low, length, low_measured, high_measured = 0, last, False, False
    at_low, at_high, low_normal, high_normal = 0.0, 0.0, load_vec(plane), load_vec(plane)
    while low < last:
        high = low + length
        if not low_measured:
            at_low, low_normal = gap(scene, p, frames_at(sweep, scene, low)), load_vec(plane)
        if not high_measured:
            at_high, high_normal = gap(scene, p, frames_at(sweep, scene, high)), load_vec(plane)
        turn = apart(low_normal, high_normal)
        if _least_gap(sweep, scene, p, low, high, at_low, at_high, turn) >= least:
            low, length, at_low, low_normal = high, high & -high, at_high, high_normal
            low_measured, high_measured = high_measured, False
        elif sweep.budget == 0:
            return False
        elif not (low_measured and high_measured):  # the worse end first: its plane may do for both
            node = low if high_measured or (not low_measured and at_low < at_high) else high
            frames = frames_at(sweep, scene, node)
            distance = measure(scene, p, frames)
            sweep.budget -= 1
            # Deep in an overlap, the way out may be on the far side, so look earlier first.
            if distance < least and (distance > min(least, 0.0) or length == 1):
                record(contacts, scene, p, node, frames)
                return False
            if node == low:
                at_low, low_normal, low_measured = distance, load_vec(plane), True
            else:
                at_high, high_normal, high_measured = distance, load_vec(plane), True
        elif length > 1:
            length, high_measured = length // 2, False
        else:
            _collect(sweep, scene, contacts, p, high)
            return False
    return True


@fused
def _least_gap(
    sweep: Sweep, scene: Scene, p: int, low: int, high: int, first: float, last: float, turn: float
) -> float:
    """Between two nodes, given the gaps there, across planes whose normals are `turn` apart."""
    (a, b), time = bodies_of(scene, p), time_of(sweep, high) - time_of(sweep, low)
    bend = (sweep.acceleration[a][b] * time + 2.0 * turn * sweep.speed[a][b]) * time
    lowest = _lowest(first, last, bend)
    if lowest < 0.0:  # the normals in between are short, and so understate an overlap
        lowest /= math.sqrt(max(1.0 - 0.25 * turn * turn, 1e-12))
    return float(lowest - (high > NEXT) * sweep.stray[a][b])


@jitable
def _update_deficit(sweep: Sweep, scene: Scene, p: int) -> None:
    """A pair that finds itself too near may only get better."""
    (a, b), deficit = bodies_of(scene, p), 0.0
    if sweep.due[p] - sweep.odometer[a][b] < -SLACK:
        short = (
            clearance_of(sweep, scene, p) - SLACK - measure(scene, p, frames_at(sweep, scene, 0))
        )
        kept = min(short + NO_WORSE, sweep.deficit[p])
        deficit = short + NO_WORSE if short > sweep.deficit[p] else max(kept, 0.0)
    sweep.deficit[p] = deficit


@jitable
def _collect(sweep: Sweep, scene: Scene, contacts: Contacts, p: int, node: int) -> None:
    frames = frames_at(sweep, scene, node)
    measure(scene, p, frames)
    record(contacts, scene, p, node, frames)


@fused
def _lowest(first: float, last: float, bend: float) -> float:
    """Of a function on [0, 1] with these ends, whose second derivative is at most `bend`."""
    rise = last - first
    if 2.0 * abs(rise) >= bend:
        return min(first, last)
    return 0.5 * (first + last) - 0.125 * bend - 0.5 * rise * rise / bend
