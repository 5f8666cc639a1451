"""Proves that a line in joint space keeps the clearance, all the way along.

Each end of a stretch of it has a plane that separates the pair. Across a plane that turns evenly
from the one to the other, the gap sags below its chord by no more than the joints' speeds and
levers allow. A stretch for which that proves nothing is halved. So nothing is stepped over,
however thin. A pair of hulls that is in the way is split, and its children take their turn.
"""

from __future__ import annotations

import math

from nls_motion.collision.kernel.boxes import lowest
from nls_motion.collision.kernel.front import has_hulls, hollow_side, merge_front, split, surrounds
from nls_motion.collision.kernel.gjk import TOUCHING
from nls_motion.collision.kernel.pairs import (
    fit_plane,
    gap,
    measure,
    measure_afresh,
    radii_of,
    rough_gap,
)
from nls_motion.collision.kernel.queries import NO_PAIR
from nls_motion.collision.kernel.scene import ACTIVE, SceneState, bodies_of
from nls_motion.collision.kernel.trees import NEITHER, SECOND, is_spent
from nls_motion.collision.proof.contacts import UNUSED, Contacts, record, trim
from nls_motion.collision.proof.line import (
    NEXT,
    REST,
    SLACK,
    Line,
    aimed_at,
    catch_up,
    clearance_of,
    comes_within,
    frames_at,
    least_accepted,
    may_come_within,
    note_gap,
    time_of,
)
from nls_motion.jit import fused, jitable
from nls_motion.kinematics.frames import apart, load_vec

NO_WORSE = 2e-5  # metres by which a pair that is within its clearance may still get nearer
BAND = 3e-3  # metres outside the clearance, at which contacts are collected
# The most measurements for halving one line, and more for each near pair. If they do not prove
# it clear, it counts as blocked.
MEASUREMENTS, FOR_EACH_PAIR = 400, 4
LONGEST_FRONT = 8192  # rows: past it the front is merged, as most of it is long out of date
HIDDEN, COARSER = 4e-4, 0.5  # metres of room that a hull may hide, and more for each to spare
STALE = 0.1  # seconds by which a neighbour may hear of this arm late
STRIDE = 4  # nodes between the looks at a neighbour's plane


@jitable
def is_clear(line: Line, scene: SceneState, contacts: Contacts, anticipation: float) -> bool:
    """Whether the line keeps the clearance. Where it does not, contacts are recorded.

    With some seconds of `anticipation`, so are all places that are about to matter. A line whose
    proof runs out of work is not clear. The splits that it has made stay, and shorten the next.
    """
    pairs = scene.pairs
    last = REST if line.braking > 0.0 else NEXT
    clear = True
    margin = BAND if anticipation else -SLACK
    time = time_of(line, last)
    if pairs.count > pairs.roots + LONGEST_FRONT:
        merge_front(pairs)
    catch_up(line, scene, 0)
    trim(contacts, scene)
    line.budget = MEASUREMENTS
    p = 0
    beyond = anticipation / time
    ahead = time + anticipation
    for c in range(contacts.count):
        contacts.current[c] = 0.0
    scene.traversal.work += pairs.count // 8
    while p < pairs.count:
        if is_spent(scene.traversal):
            trim(contacts, scene)
            return False
        if may_come_within(line, scene, p, margin, ahead + pairs.shared[p] * (ahead + STALE)):
            if pairs.shared[p]:
                clear &= _keeps_its_half(line, scene, contacts, p, last, beyond)
            elif comes_within(line, scene, p, margin, last, beyond):
                clear &= _examine(line, scene, contacts, p, last, beyond)
            else:
                line.deficit[p] = 0.0
        p += 1
    trim(contacts, scene)
    for c in range(contacts.count):
        if contacts.pair[c] != UNUSED and not contacts.current[c]:
            p = contacts.pair[c]
            node = contacts.node[c]
            if contacts.idle[c] > 0.0 and contacts.gap[c] > clearance_of(scene, p) + BAND:
                contacts.pair[c] = UNUSED
            else:
                measure(scene, p, frames_at(line, scene, node))
                record(contacts, scene, p, node, frames_at(line, scene, node))
    return clear and not pairs.overflowed


@jitable
def crowded_neighbour(line: Line, scene: SceneState, contacts: Contacts) -> int:
    """A pair with a neighbour, of whose gap the line takes more than its half; or NO_PAIR."""
    pairs = scene.pairs
    last = REST if line.braking > 0.0 else NEXT
    catch_up(line, scene, 0)
    contacts.count = 0
    p = 0
    while p < pairs.count:  # it grows, as pairs are split
        is_active = pairs.shared[p] and pairs.state[p] == ACTIVE
        if is_active and not _keeps_its_half(line, scene, contacts, p, last, 0.0):
            return int(pairs.root[p])
        p += 1
    return NO_PAIR


@jitable
def is_refined(line: Line, scene: SceneState, p: int, node: int, distance: float) -> bool:
    """Split the pair that has just been measured at a node, if its hulls hide room that counts.

    The farther they are from the clearance, the more they may hide.
    """
    if not has_hulls(scene, p):
        return False
    frames = frames_at(line, scene, node)
    beyond = max(distance - aimed_at(line, scene, p), 0.0)
    enough = max(distance, least_accepted(line, scene, p)) + HIDDEN + COARSER * beyond
    return _split(line, scene, p, hollow_side(scene, p, frames, distance, enough, p))


@jitable
def _split(line: Line, scene: SceneState, p: int, side: int) -> bool:
    if side != NEITHER:
        first = scene.pairs.count
        split(scene, p, side)
        line.due[p] = math.inf
        catch_up(line, scene, first)
    return side != NEITHER


@jitable
def _examine(
    line: Line, scene: SceneState, contacts: Contacts, p: int, last: int, beyond: float
) -> bool:
    """A pair that is split counts as clear, as its children will answer for it."""
    line.budget += FOR_EACH_PAIR
    if not _update_deficit(line, scene, p):
        return True
    if beyond:
        for node in range(last, 0, -NEXT):
            frames = frames_at(line, scene, node)
            near = clearance_of(scene, p) + BAND
            if node == last or (line.braking > line.dt and gap(scene, p, frames) < near):
                distance = measure(scene, p, frames)
                matters = has_hulls(scene, p) and comes_within(line, scene, p, BAND, last, beyond)
                if matters and is_refined(line, scene, p, node, distance):
                    return True
                record(contacts, scene, p, node, frames)

    least = least_accepted(line, scene, p)
    plane = scene.pairs.plane[p]
    low = 0
    length = last
    low_measured = False
    high_measured = False
    at_low = 0.0
    at_high = 0.0
    low_normal = load_vec(plane)
    high_normal = load_vec(plane)
    while low < last:
        high = low + length
        if not low_measured:
            at_low = gap(scene, p, frames_at(line, scene, low))
            low_normal = load_vec(plane)
        if not high_measured:
            at_high = gap(scene, p, frames_at(line, scene, high))
            high_normal = load_vec(plane)
        turn = apart(low_normal, high_normal)
        if _least_gap(line, scene, p, low, high, at_low, at_high, turn) >= least:
            low = high
            length = high & -high
            at_low = at_high
            low_normal = high_normal
            low_measured = high_measured
            high_measured = False
        elif line.budget == 0 or is_spent(scene.traversal):
            return False
        elif not (low_measured and high_measured):  # the worse end first: its plane may do for both
            node = low if high_measured or (not low_measured and at_low < at_high) else high
            distance = measure(scene, p, frames_at(line, scene, node))
            line.budget -= 1
            if distance < least and is_refined(line, scene, p, node, distance):
                return True
            # Deep in an overlap, the way out may be on the far side, so look earlier first.
            if distance < least and (distance > min(least, 0.0) or length == 1):
                record(contacts, scene, p, node, frames_at(line, scene, node))
                return False
            if node == low:
                at_low = distance
                low_normal = load_vec(plane)
                low_measured = True
            else:
                at_high = distance
                high_normal = load_vec(plane)
                high_measured = True
        elif length > 1:
            length = length // 2
            high_measured = False
        else:
            distance = measure(scene, p, frames_at(line, scene, high))
            record(contacts, scene, p, high, frames_at(line, scene, high))
            return is_refined(line, scene, p, high, distance)
    return True


@jitable
def _keeps_its_half(
    line: Line, scene: SceneState, contacts: Contacts, p: int, last: int, beyond: float
) -> bool:
    """Whether the line keeps to its half of the gap to a neighbour, which may brake in the other.

    Each stays on its own side of the plane that is midway between them (buffered Voronoi cells).
    Each sees the other where it was a moment ago, so each also leaves room for its own lead.
    """
    start = frames_at(line, scene, 0)
    time = 2.0 * (1.0 + beyond) * time_of(line, last) + STALE
    margin = BAND if beyond else -SLACK
    fit_plane(scene, p, start)
    note_gap(line, scene, p, rough_gap(scene, p, start))
    if not (may_come_within(line, scene, p, margin, time) and _update_deficit(line, scene, p)):
        return True
    first = before = least = measure(scene, p, start)
    note_gap(line, scene, p, first)
    for node in range(STRIDE, last + 1, STRIDE):
        after = gap(scene, p, frames_at(line, scene, node))
        least = min(least, _least_gap(line, scene, p, node - STRIDE, node, before, after, 0.0))
        before = after
    middle = least_accepted(line, scene, p) + 0.5 * max(first - clearance_of(scene, p), 0.0)
    least = min(least, before + 0.5 * STALE / time_of(line, last) * (before - first))
    if min(least, before + beyond * (before - first)) < middle + SLACK + margin:
        if is_refined(line, scene, p, 0, first):
            return True
        record(contacts, scene, p, 0, start)
    return least >= middle


@fused
def _least_gap(
    line: Line,
    scene: SceneState,
    p: int,
    low: int,
    high: int,
    first: float,
    last: float,
    turn: float,
) -> float:
    """Bound the gap between two nodes, given those across planes that are `turn` apart."""
    a, b = bodies_of(scene, p)
    time = time_of(line, high) - time_of(line, low)
    bend = (line.acceleration[a][b] * time + 2.0 * turn * line.speed[a][b]) * time
    least = lowest(first, last, bend)
    if least < 0.0:  # the normals in between are short, and so understate an overlap
        least /= math.sqrt(max(1.0 - 0.25 * turn * turn, 1e-12))
    if high > NEXT:  # only braking may stray from the line
        least -= line.stray[a][b]
    return float(least)


@jitable
def _update_deficit(line: Line, scene: SceneState, p: int) -> bool:
    """A pair that finds itself too near may only get better. Return False if it is split."""
    a, b = bodies_of(scene, p)
    deficit = 0.0
    if line.due[p] - line.odometer[a][b] < -SLACK:
        distance = measure_afresh(scene, p, frames_at(line, scene, 0))
        short = clearance_of(scene, p) - SLACK - distance
        if (
            short > line.deficit[p]
            and has_hulls(scene, p)
            and _is_only_its_hull(line, scene, p, distance)
        ):
            return False
        kept = min(short + NO_WORSE, line.deficit[p])
        deficit = short + NO_WORSE if short > line.deficit[p] else max(kept, 0.0)
    line.deficit[p] = deficit
    return True


@jitable
def _is_only_its_hull(line: Line, scene: SceneState, p: int, distance: float) -> bool:
    """Split a pair that is too near, unless its two parts truly are as near.

    Shapes of a size that truly intersect stay whole, as single triangles show no way out.
    """
    overlapping = distance + radii_of(scene, p) < TOUCHING
    if overlapping and surrounds(scene, p):
        return _split(line, scene, p, SECOND)
    frames = frames_at(line, scene, 0)
    among = p if overlapping else scene.pairs.root[p]
    return _split(
        line, scene, p, hollow_side(scene, p, frames, distance, distance + NO_WORSE, among)
    )
