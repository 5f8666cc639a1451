"""A line in joint space, and bounds on how far it moves each body.

The line is a step, and then the distance that it takes to brake. The bounds add up on an odometer
for each two bodies, so a pair that is far apart is not looked at again until it could be near.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

from nls_motion.collision.kernel.boxes import lowest
from nls_motion.collision.kernel.pairs import fit_plane, gap, rough_gap
from nls_motion.collision.kernel.scene import (
    ACTIVE,
    MAX_JOINTS,
    MAX_PAIRS,
    ByBodies,
    SceneState,
    bodies_of,
    place_bodies,
)
from nls_motion.jit import Floats, Struct, Table, fused, jitable
from nls_motion.kinematics.chain import Joints

# The nodes, which are the postures at which a line can be measured, are evenly spaced from its
# start to the next command, and from there to rest. One more is free for the caller's use.
NEXT, REST, SPARE = 16, 32, 33
SLACK = 7e-4  # metres within the clearance that are still accepted
DEEPEST = 1e-4  # metres: but two shapes that may touch never overlap by more
UNKNOWN = -math.inf


class Line(Struct):
    q: Joints
    velocity: Joints
    overshoot: Joints  # past a position limit, where the real braking will leave the line
    dt: float
    braking: float  # the rest of the line, in seconds at that velocity
    spare_time: float

    speed: ByBodies  # bounds on any point's speed, acceleration and distance from the line
    acceleration: ByBodies
    stray: ByBodies
    odometer: ByBodies  # a bound on the distance that it has covered so far
    seen: int  # the clock of the pairs, when `due` last caught up with it
    # The reading at which a pair could first come within its clearance, or UNKNOWN.
    due: Annotated[Any, Table(float, MAX_PAIRS)]
    deficit: Annotated[Any, Table(float, MAX_PAIRS)]  # how much too near it has been put

    placed: int  # one bit for each node whose frames are known
    posture: Joints
    frames: Annotated[Floats, SPARE + 1, MAX_JOINTS + 1, 4, 3]
    budget: int


@fused
def time_of(line: Line, node: int) -> float:
    if node == SPARE:
        return line.spare_time
    return (line.dt * min(node, NEXT) + line.braking * max(node - NEXT, 0)) / NEXT


@fused
def frames_at(line: Line, scene: SceneState, node: int) -> Floats:
    if not line.placed & (1 << node):
        _place(line, scene, node)
    return line.frames[node]


@jitable
def _place(line: Line, scene: SceneState, node: int) -> None:
    line.placed |= 1 << node
    time = time_of(line, node)
    for i in range(scene.chain.variables):
        line.posture[i] = line.q[i] + time * line.velocity[i]
    place_bodies(scene.chain, line.posture, line.frames[node])


@fused
def clearance_of(scene: SceneState, p: int) -> float:
    """The one that is proved, less the slack."""
    return float(max(scene.pairs.clearance[p], SLACK - DEEPEST))


@jitable
def least_accepted(line: Line, scene: SceneState, p: int) -> float:
    return float(clearance_of(scene, p) - SLACK - line.deficit[p])


@jitable
def aimed_at(line: Line, scene: SceneState, p: int) -> float:
    """The distance at which a pair that is pressed together should come to rest."""
    return float(scene.pairs.clearance[p] - line.deficit[p])


@jitable
def bound_motion(line: Line, scene: SceneState) -> None:
    """Call it whenever the line has changed. If its start has too, clear `placed`."""
    line.placed &= 1
    bound_rates(scene, line.velocity, line.overshoot, line.speed, line.acceleration, line.stray)


@jitable
def bound_rates(
    scene: SceneState,
    velocity: Floats,
    offset: Floats,
    speeds: Floats,
    accelerations: Floats,
    strays: Floats,
) -> None:
    """Bound the speed and acceleration of each body's points, and how far offsets move them."""
    chain = scene.chain
    for body in range(1, chain.joints + 1):
        speed = acceleration = stray = 0.0
        for k in range(body - 1, -1, -1):
            i = int(chain.variable[k])
            lever = scene.lever[body][k]
            rate = abs(chain.multiplier[k] * velocity[i])
            if not chain.slides[k]:  # centripetal and Coriolis
                acceleration += rate * (rate * lever + 2.0 * speed)
            speed += rate * lever
            stray += abs(chain.multiplier[k]) * offset[i] * lever
            speeds[body][k] = speed
            accelerations[body][k] = acceleration
            strays[body][k] = stray


@jitable
def take_step(line: Line, scene: SceneState) -> None:
    """The arm moves on to the next command."""
    for body in range(1, scene.chain.joints + 1):
        for k in range(body):
            line.odometer[body][k] += line.speed[body][k] * line.dt


@jitable
def move_start(line: Line, scene: SceneState, q: Floats) -> None:
    """Use it in place of `take_step`, for lines that do not each begin where the last one led."""
    for i in range(scene.chain.variables):
        line.velocity[i] = q[i] - line.q[i]
        line.q[i] = q[i]
    line.dt = 1.0
    line.placed = 0
    bound_motion(line, scene)
    take_step(line, scene)


@jitable
def catch_up(line: Line, scene: SceneState, first: int) -> None:
    """Forget the gaps of the pairs that have changed, from row `first` on."""
    pairs = scene.pairs
    if line.seen != pairs.clock:
        for p in range(first, pairs.count):
            if pairs.changed[p] > line.seen:
                line.due[p] = UNKNOWN if pairs.state[p] == ACTIVE else math.inf
    line.seen = pairs.clock


@fused
def may_come_within(line: Line, scene: SceneState, p: int, margin: float, time: float) -> bool:
    """Whether the pair may come within `margin` of its clearance.

    This test alone settles most pairs.
    """
    a, b = bodies_of(scene, p)
    reading = line.odometer[a][b] + line.speed[a][b] * time + line.stray[a][b]
    return bool(reading + margin >= line.due[p])


@fused
def note_gap(line: Line, scene: SceneState, p: int, at_start: float) -> None:
    a, b = bodies_of(scene, p)
    line.due[p] = line.odometer[a][b] + at_start - clearance_of(scene, p)


@jitable
def comes_within(
    line: Line, scene: SceneState, p: int, margin: float, node: int, beyond: float
) -> bool:
    """The same by the pair's plane, up to a node and for a share of the approach `beyond` it."""
    start = frames_at(line, scene, 0)
    time = time_of(line, node)
    a, b = bodies_of(scene, p)
    bend = 0.0 if node == SPARE else line.acceleration[a][b] * time * time
    scene.traversal.work += 2
    fit_plane(scene, p, start)
    first = rough_gap(scene, p, start)
    note_gap(line, scene, p, first)
    if not may_come_within(line, scene, p, margin, (1.0 + beyond) * time):
        return False
    end = frames_at(line, scene, node)
    near = clearance_of(scene, p) + margin + line.stray[a][b]
    if _least(first, rough_gap(scene, p, end), bend, beyond) >= near:
        return False
    first = gap(scene, p, start)
    note_gap(line, scene, p, first)
    return may_come_within(line, scene, p, margin, (1.0 + beyond) * time) and (
        _least(first, gap(scene, p, end), bend, beyond) < near
    )


@fused
def _least(first: float, last: float, bend: float, beyond: float) -> float:
    return min(lowest(first, last, bend), last + beyond * (last - first))
