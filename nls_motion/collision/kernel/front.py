"""Splits a pair whose hulls cover a hollow, and so keeps a front through the meshes' trees.

Splitting only ever widens a gap, so whatever was proved before it stays proved.
"""

from __future__ import annotations

from nls_motion.collision.kernel.boxes import is_beyond
from nls_motion.collision.kernel.pairs import UNFITTED, radii_of
from nls_motion.collision.kernel.scene import (
    ACTIVE,
    MAX_PAIRS,
    SPLIT,
    Pairs,
    SceneState,
    relative_frame,
)
from nls_motion.collision.kernel.shapes import has_children, is_box, size_of
from nls_motion.collision.kernel.trees import (
    EXACT,
    NEITHER,
    SECOND,
    is_spent,
    side_to_split,
)
from nls_motion.jit import Floats, fused, jitable


@fused
def has_hulls(scene: SceneState, p: int) -> bool:
    shapes = scene.pairs.shapes[p]
    return has_children(scene.shapes, shapes[0]) or has_children(scene.shapes, shapes[1])


@fused
def is_with_a_cloud(scene: SceneState, p: int) -> bool:
    """Whether its second shape is a tree of boxes, whose hull is seldom worth a look."""
    b = scene.pairs.shapes[p][1]
    return is_box(scene.shapes, b) and has_children(scene.shapes, b)


@jitable
def hollow_side(
    scene: SceneState, p: int, frames: Floats, distance: float, enough: float, among: int
) -> int:
    """Which shape to split, of a pair that has just been measured.

    It is NEITHER if any two triangles of the pair `among` are less than `enough` apart. With no
    work left to find that out, it is split, which is always sound.
    """
    shapes = scene.shapes
    traversal = scene.traversal
    pairs = scene.pairs
    radii = radii_of(scene, p)
    a = pairs.shapes[p][0]
    b = pairs.shapes[p][1]
    enough = max(enough + radii, EXACT)
    side = side_to_split(shapes, traversal, a, b, traversal.nearest, distance + radii, enough)
    if side != NEITHER:
        a = pairs.shapes[among][0]
        b = pairs.shapes[among][1]
        frame = relative_frame(scene, p, frames)
        is_near = not is_beyond(shapes, traversal, a, b, frame, enough)
        if is_near and not is_spent(traversal):
            return NEITHER
    return side


@fused
def surrounds(scene: SceneState, p: int) -> bool:
    """Whether the second shape is a hull that is large enough to hold the first in a hollow."""
    shapes = scene.shapes
    a = scene.pairs.shapes[p][0]
    b = scene.pairs.shapes[p][1]
    return has_children(shapes, b) and size_of(shapes, b) > size_of(shapes, a)


@jitable
def split(scene: SceneState, p: int, side: int) -> None:
    pairs = scene.pairs
    a, b = pairs.shapes[p][0], pairs.shapes[p][1]
    children = scene.shapes.children[b if side == SECOND else a]
    if pairs.count + children[1] - children[0] > MAX_PAIRS:
        pairs.overflowed = True
        return
    pairs.clock += 1
    for child in range(children[0], children[1]):
        row = pairs.count
        pairs.count = pairs.count + 1
        start_row(scene, row, pairs.parts[p][0], pairs.parts[p][1])
        pairs.shapes[row][0], pairs.shapes[row][1] = (a, child) if side == SECOND else (child, b)
        pairs.root[row] = pairs.root[p]
        pairs.clearance[row] = pairs.clearance[p]
    set_state(pairs, p, SPLIT)


@jitable
def start_row(scene: SceneState, p: int, first: int, second: int) -> None:
    """Make row p the root pair of two parts."""
    pairs = scene.pairs
    parts = scene.parts
    for side, part in enumerate((first, second)):
        pairs.parts[p][side] = part
        pairs.bodies[p][side] = parts.body[part]
        pairs.shapes[p][side] = parts.shape[part]
    pairs.root[p] = p
    pairs.simplex_size[p] = UNFITTED
    pairs.shared[p] = parts.neighbour[second]
    set_state(pairs, p, ACTIVE)


@fused
def set_state(pairs: Pairs, p: int, state: int) -> None:
    pairs.state[p] = state
    pairs.made[p] = pairs.clock
    pairs.changed[p] = pairs.clock


@jitable
def merge_front(pairs: Pairs) -> None:
    """Go back to the roots. What is still needed is split again."""
    pairs.clock += 1
    pairs.count = pairs.roots
    pairs.overflowed = False
    for p in range(pairs.roots):
        if pairs.state[p] == SPLIT:
            set_state(pairs, p, ACTIVE)
