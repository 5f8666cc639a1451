"""The scene's data: rigid bodies carry parts, parts have shapes, and pairs of those keep apart.

Body 0 is the base, which carries the obstacles, and body k + 1 is what joint k carries. A part is
one <collision> of a link, one attached thing, or one obstacle.
"""

from __future__ import annotations

from typing import Annotated, Any

from nls_motion.collision.kernel.shapes import Shapes
from nls_motion.collision.kernel.trees import Traversal
from nls_motion.jit import Floats, Struct, Table, fused, jitable
from nls_motion.kinematics.chain import Chain, displacement, moved
from nls_motion.kinematics.frames import (
    IDENTITY,
    Frame,
    compose,
    load_frame,
    load_vec,
    seen_from,
    store_frame,
)

MAX_JOINTS = 32
MAX_LINK_PARTS = 256
MAX_ATTACHED = 16
MAX_OBSTACLES = 256
MAX_PARTS = MAX_LINK_PARTS + MAX_ATTACHED + MAX_OBSTACLES + 2  # what cameras see, and PROBE
PROBE = MAX_PARTS - 1  # no part has this row, whose primitive is for asking about any box
# The first is for links and obstacles. The second adds attached parts, and pairs that are split.
MAX_ROOTS, MAX_PAIRS = 1 << 15, 1 << 16
FREE, ACTIVE, SPLIT = range(3)  # the states of a pair's row

Frames = Annotated[Floats, MAX_JOINTS + 1, 4, 3]  # of every body, in one posture
ByBodies = Annotated[Floats, MAX_JOINTS + 1, MAX_JOINTS + 1]  # of one body, seen from an earlier


def _each_part(kind: type, *shape: int) -> Table:
    return Table(kind, MAX_PARTS, *shape, used="count")


def _each_pair(kind: type, *shape: int) -> Table:
    return Table(kind, MAX_PAIRS, *shape, used="count")


class Parts(Struct):
    """Those of the links come first, then MAX_ATTACHED, what cameras see, and the obstacles."""

    links: int
    count: int
    shape: Annotated[Any, _each_part(int)]  # the root of its tree
    present: Annotated[Any, _each_part(int)]
    body: Annotated[Any, _each_part(int)]
    pose: Annotated[Any, _each_part(float, 4, 3)]  # on that body
    form: Annotated[Any, _each_part(float, 5)]  # a primitive's half sizes, ball and disc
    ball: Annotated[Any, _each_part(float, 4)]  # around it: the centre on its body, and the radius
    clearance: Annotated[Any, _each_part(float)]  # its own; negative if it has none
    exempt: Annotated[Any, _each_part(int)]  # 1 for a link that may touch any obstacle
    neighbour: Annotated[Any, _each_part(int)]  # 1 for a link that something else may move
    moved: Annotated[Any, _each_part(int)]  # when, by the clock of the pairs
    row: Annotated[Any, _each_part(int, MAX_PARTS)]  # of its pair with another, plus 1; or 0


class Pairs(Struct):
    """The roots come first: one for each two parts that must keep apart.

    A pair whose hulls cover a hollow is split into the pairs of their children, which go at the
    end. The active pairs together cover all the triangles of every root.
    """

    roots: int
    count: int
    clock: int  # counts the changes to these rows
    overflowed: bool  # whether a pair could not be split, for want of rows
    vacancies: int
    vacant: Annotated[Any, Table(int, MAX_PAIRS, used="vacancies")]  # the free rows among the roots

    state: Annotated[Any, _each_pair(int)]
    root: Annotated[Any, _each_pair(int)]
    made: Annotated[Any, _each_pair(int)]  # when it got its shapes, or was split
    changed: Annotated[Any, _each_pair(int)]  # when that happened, or one of its parts was moved
    parts: Annotated[Any, _each_pair(int, 2)]  # the first is on the later body
    bodies: Annotated[Any, _each_pair(int, 2)]
    shapes: Annotated[Any, _each_pair(int, 2)]
    clearance: Annotated[Any, _each_pair(float)]
    spared: Annotated[Any, _each_pair(int)]  # 1 if that is lowered, as the two are always near
    shared: Annotated[Any, _each_pair(float)]  # 1 if the second is a neighbour, which takes half
    plane: Annotated[Any, _each_pair(float, 4)]  # its normal, and its height with both radii
    vertices: Annotated[Any, _each_pair(int, 2)]
    simplex_size: Annotated[Any, _each_pair(int)]
    simplex: Annotated[Any, _each_pair(float, 6, 3)]


class SceneState(Struct):
    chain: Chain
    # [body][k]: the most that a unit speed of joint k moves any point of the body
    lever: Annotated[Floats, MAX_JOINTS + 1, MAX_JOINTS]
    traversal: Traversal
    parts: Parts
    pairs: Pairs
    shapes: Shapes


@jitable
def place_bodies(chain: Chain, q: Floats, frames: Floats) -> None:
    for k in range(chain.joints):
        frames[k + 1][0][0], frames[k + 1][0][1] = displacement(chain, k, q)
    frame = IDENTITY
    store_frame(frames[0], frame)
    for k in range(chain.joints):
        sin, cos, _ = load_vec(frames[k + 1][0])
        frame = moved(chain.slides[k], compose(frame, chain.origin[k]), sin, cos)
        store_frame(frames[k + 1], frame)


@fused
def bodies_of(scene: SceneState, p: int) -> tuple[int, int]:
    return scene.pairs.bodies[p][0], scene.pairs.bodies[p][1]


@fused
def frames_of(scene: SceneState, p: int, frames: Floats) -> tuple[Frame, Frame]:
    """Return the frames of the pair's two parts."""
    a, b = bodies_of(scene, p)
    parts = scene.pairs.parts[p]
    pose = scene.parts.pose
    first = compose(load_frame(frames[a]), pose[parts[0]])
    return first, compose(load_frame(frames[b]), pose[parts[1]]) if b else load_frame(
        pose[parts[1]]
    )


@jitable
def relative_frame(scene: SceneState, p: int, frames: Floats) -> Frame:
    """The first part's frame, in that of the second."""
    first, second = frames_of(scene, p, frames)
    return seen_from(second, first)
