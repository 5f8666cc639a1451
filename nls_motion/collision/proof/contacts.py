"""The places at which shapes come near, each with the gradient of its gap.

A measurement finds one place for a pair. A flat face that rested on only that one would rock from
corner to corner, so earlier places stay for as long as they bear a load (a persistent manifold).
"""

from __future__ import annotations

import math
from typing import Annotated, Any

from nls_motion.collision.kernel.pairs import gradient
from nls_motion.collision.kernel.scene import MAX_JOINTS, SceneState, frames_of
from nls_motion.jit import Floats, Struct, Table, jitable
from nls_motion.kinematics.frames import (
    Frame,
    apart,
    dot3,
    load_vec,
    minus,
    rotate,
    scaled,
    store_vec,
    to_base,
)

MAX_CONTACTS = 32
MANIFOLD = 4  # places for one pair in one posture; a new one then takes over from the nearest
SAME = 1e-3  # metres between places that count as one
DRIFT = 5e-3  # metres that two edges may slide, before their old crossing is forgotten
UNUSED = -1
ON_EDGES, CORNER_OF_A, CORNER_OF_B = range(3)

Each = Annotated[Floats, MAX_CONTACTS]


class Contacts(Struct):
    count: int  # of the slots, some of which may be unused
    pair: Annotated[Any, Table(int, MAX_CONTACTS)]
    made: Annotated[Any, Table(int, MAX_CONTACTS)]  # the pair's, which tells a reused row
    node: Annotated[Any, Table(int, MAX_CONTACTS)]  # the posture that it belongs to
    kind: Each
    a: Annotated[Floats, MAX_CONTACTS, 3]  # as in Nearest
    b: Annotated[Floats, MAX_CONTACTS, 3]
    idle: Each  # seconds since it last bore a load
    current: Each  # 1 if the gap and gradient are those of the present sweep
    gap: Each
    gradient: Annotated[Floats, MAX_CONTACTS, MAX_JOINTS]


@jitable
def record(contacts: Contacts, scene: SceneState, p: int, node: int, frames: Floats) -> None:
    """Take the place that has just been measured, and bring the pair's others up to date."""
    nearest = scene.traversal.nearest
    a, b = load_vec(nearest.a), load_vec(nearest.b)
    kind = CORNER_OF_A if nearest.a_is_corner else CORNER_OF_B if nearest.b_is_corner else ON_EDGES
    slot = UNUSED
    spare = contacts.count
    placed = frames_of(scene, p, frames)
    others = 0
    least = math.inf
    for c in range(contacts.count):
        if contacts.pair[c] == p and contacts.node[c] == node:
            distance = apart(load_vec(contacts.a[c]), a)
            others = others + 1
            if nearest.b_is_corner and contacts.kind[c] == CORNER_OF_B:
                distance = min(distance, apart(load_vec(contacts.b[c]), b))
            if distance < least:
                slot = c
                least = distance
        if contacts.pair[c] == UNUSED:
            spare = min(spare, c)
    if least >= SAME and others < MANIFOLD:
        slot = UNUSED
    if others > (0 if slot == UNUSED else 1):
        for c in range(contacts.count):
            if contacts.pair[c] == p and contacts.node[c] == node and c != slot:
                _refresh(contacts, scene, c, frames, placed)
    if slot == UNUSED:
        slot = spare if spare < MAX_CONTACTS else _idlest(contacts)
        contacts.count = max(contacts.count, slot + 1)
        contacts.idle[slot] = 0.0
    contacts.pair[slot] = p
    contacts.node[slot] = node
    contacts.kind[slot] = kind
    contacts.made[slot] = scene.pairs.made[p]
    store_vec(contacts.a[slot], a)
    store_vec(contacts.b[slot], b)
    _refresh(contacts, scene, slot, frames, placed)


@jitable
def _refresh(
    contacts: Contacts, scene: SceneState, c: int, frames: Floats, placed: tuple[Frame, Frame]
) -> None:
    p = contacts.pair[c]
    radius = scene.shapes.radius
    plane = scene.pairs.plane[p]
    shapes = scene.pairs.shapes[p]
    first, second = placed
    a, b = to_base(first, load_vec(contacts.a[c])), to_base(second, load_vec(contacts.b[c]))
    normal = rotate(second, plane[0], plane[1], plane[2])
    height = dot3(normal, minus(a, b))
    if contacts.kind[c] == ON_EDGES and apart(minus(a, b), scaled(height, normal)) > DRIFT:
        contacts.pair[c] = UNUSED
        return
    contacts.gap[c] = height - radius[shapes[0]] - radius[shapes[1]]
    contacts.current[c] = 1.0
    place = b if contacts.kind[c] == CORNER_OF_B else a
    gradient(scene, p, frames, place, normal, contacts.gradient[c])


@jitable
def _idlest(contacts: Contacts) -> int:
    idlest = 0
    for c in range(contacts.count):
        if (contacts.idle[c], contacts.gap[c]) > (contacts.idle[idlest], contacts.gap[idlest]):
            idlest = c
    return idlest


@jitable
def trim(contacts: Contacts, scene: SceneState) -> None:
    """Drop those whose pair is gone, or has been split."""
    for c in range(contacts.count):
        p = contacts.pair[c]
        if p != UNUSED and (p >= scene.pairs.count or contacts.made[c] != scene.pairs.made[p]):
            contacts.pair[c] = UNUSED
    while contacts.count and contacts.pair[contacts.count - 1] == UNUSED:
        contacts.count -= 1
