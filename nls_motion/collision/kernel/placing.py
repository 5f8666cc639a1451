"""Puts parts into the scene, moves and removes them, and pairs up those that must keep apart."""

from __future__ import annotations

from typing import Any

import numpy as np

from nls_motion.collision.kernel.front import merge_front, set_state, start_row
from nls_motion.collision.kernel.queries import SAMPLES, Queries, is_apart
from nls_motion.collision.kernel.scene import FREE, MAX_ATTACHED, MAX_PARTS, SPLIT, SceneState
from nls_motion.collision.kernel.shapes import radius_around
from nls_motion.jit import Floats, jitable
from nls_motion.jit.binding import Entry
from nls_motion.kinematics.frames import load_frame, load_vec, store_vec, to_base

# The columns that describe a part: its pose as a Frame, its form, and then as in Parts.
# TOUCH is a checksum of the links that may touch it, so that a change of those shows.
POSE, FORM, CLEARANCE, BODY, SHAPE, EXEMPT, TOUCH, NEIGHBOUR, COLUMNS = 0, 12, *range(17, 24)
PRIMITIVE, ABSENT = 0, -1  # in place of a shape
CORNERS = 8  # vertices that are kept for each part, in case it is a primitive
NONE = -1.0  # in place of a clearance
SHOULDER = 2  # the last body that counts as it
LEAST_CLEARANCE = 1e-3  # metres: the work in a step grows as the gap closes


def _place(
    box: Any, rows: Any, changed: Any, paired: int, exceptions: Any, clearance: float
) -> None:
    """Take the rows of the parts that have `changed`, and pair up the first `paired` of them.

    An exception is two parts, their clearance or NONE, and whether they count as spared.
    """
    queries = box[0]
    scene = queries.scene
    parts = queries.scene.parts
    pairs = queries.scene.pairs
    pairs.clock += 1
    started = pairs.clock
    for part in changed:
        _put_part(scene, part, rows[part])
    for k in range(paired):
        part = changed[k]
        arm = parts.links + MAX_ATTACHED
        if parts.present[part]:
            for other in range(parts.count if part < arm else arm):
                if (
                    parts.present[other]
                    and parts.body[other] != parts.body[part]
                    and not parts.exempt[other]
                ):
                    _pair_up(queries, part, other, clearance)
    for exception in exceptions:
        _set_pair(scene, int(exception[0]), int(exception[1]), exception[2], int(exception[3]))
    for p in range(pairs.count):
        a = pairs.parts[p][0]
        b = pairs.parts[p][1]
        root = pairs.root[p]
        if max(parts.moved[a], parts.moved[b], pairs.changed[root]) >= started:
            pairs.changed[p] = pairs.clock
            pairs.shared[p] = parts.neighbour[b]
            pairs.clearance[p] = pairs.clearance[root]


@jitable
def _put_part(scene: SceneState, part: int, row: Floats) -> None:
    """A part that has only moved keeps its pairs, with all that they remember."""
    parts = scene.parts
    shapes = scene.shapes
    given = int(row[SHAPE])
    shape = part if given <= PRIMITIVE else given
    same = given != ABSENT and shape == parts.shape[part] and row[BODY] == parts.body[part]
    for k in range(CLEARANCE - FORM):
        same &= parts.form[part][k] == row[FORM + k]
        parts.form[part][k] = row[FORM + k]
    if not (same and parts.present[part]):
        for other in range(parts.count * parts.present[part]):
            if parts.row[part][other]:
                _set_pair(scene, part, other, NONE, 0)
        if given == PRIMITIVE:
            put_primitive(scene, part)
        parts.ball[part][3] = radius_around(shapes, shape)
    parts.count = max(parts.count, part + 1)
    parts.moved[part] = scene.pairs.clock
    parts.present[part] = int(given != ABSENT)
    parts.shape[part] = shape
    parts.body[part] = int(row[BODY])
    parts.clearance[part] = row[CLEARANCE]
    parts.exempt[part] = int(row[EXEMPT])
    parts.neighbour[part] = int(row[NEIGHBOUR])
    for k in range(4):
        store_vec(parts.pose[part][k], load_vec(row[POSE + 3 * k :]))
    center = to_base(load_frame(parts.pose[part]), load_vec(shapes.bounds[shape][0]))
    store_vec(parts.ball[part], center)


@jitable
def put_primitive(scene: SceneState, part: int) -> None:
    shapes = scene.shapes
    form = scene.parts.form[part]
    first = CORNERS * part
    x, y, z = load_vec(form)
    for k in range(CORNERS):
        corner = x if k & 4 else -x, y if k & 2 else -y, z if k & 1 else -z
        store_vec(shapes.vertex[first + k], corner)
    shapes.span[part][0] = first
    shapes.span[part][1] = first + CORNERS
    shapes.radius[part] = form[3]
    shapes.disc[part] = form[4]
    store_vec(shapes.bounds[part][1], (x + form[4], y + form[4], z))


@jitable
def _pair_up(queries: Queries, part: int, other: int, default: float) -> None:
    """Two that never get their clearance, as a shoulder and its table, only keep from touching.

    An attached part that is never even that far from a link is held by it.
    """
    scene = queries.scene
    parts = queries.scene.parts
    clearance = max(parts.clearance[part], parts.clearance[other])
    is_own = clearance >= 0.0
    clearance = default if clearance < 0.0 else clearance
    p = parts.row[part][other] - 1
    p = _set_pair(scene, part, other, clearance, 0) if p < 0 else p
    # Beyond the shoulder, an obstacle's own clearance is never lowered, and the tracker's is halved
    # only until the link can get that far away.
    is_beyond = parts.body[part] + parts.body[other] > SHOULDER
    is_beyond &= max(part, other) >= parts.links + MAX_ATTACHED
    insists = is_own and is_beyond and part > other
    spared = not (insists or _is_ever_apart(queries, p, clearance))
    if spared and _is_ever_apart(queries, p, min(clearance, LEAST_CLEARANCE)):
        lowered = default if default < clearance else LEAST_CLEARANCE
        if is_beyond and not is_own:
            lowered = 0.5 * clearance
        while lowered > LEAST_CLEARANCE and not _is_ever_apart(queries, p, lowered):
            lowered = 0.5 * lowered if is_beyond else LEAST_CLEARANCE
        _set_pair(scene, part, other, max(lowered, LEAST_CLEARANCE), 1)
    else:
        held = spared and other < parts.links <= part < parts.links + MAX_ATTACHED
        _set_pair(scene, part, other, NONE if held and parts.body[other] else clearance, 0)


@jitable
def _is_ever_apart(queries: Queries, p: int, distance: float) -> bool:
    k = 0
    while k < SAMPLES and not is_apart(queries.scene, p, queries.samples[k], distance):
        k += 1
    return k < SAMPLES


@jitable
def _set_pair(scene: SceneState, a: int, b: int, clearance: float, spared: int) -> int:
    """Add it, change it, or for NONE remove it. Return its row."""
    parts = scene.parts
    pairs = scene.pairs
    p = parts.row[a][b] - 1
    if clearance == NONE:
        if p >= 0:
            if pairs.state[p] == SPLIT:
                merge_front(pairs)
            set_state(pairs, p, FREE)
            parts.row[a][b] = parts.row[b][a] = 0
            pairs.vacant[pairs.vacancies] = p
            pairs.vacancies = pairs.vacancies + 1
        return int(p)
    if p < 0:
        if pairs.vacancies:
            pairs.vacancies -= 1
            p = pairs.vacant[pairs.vacancies]
        else:
            if pairs.count > pairs.roots:
                merge_front(pairs)
            p = pairs.roots
            pairs.roots = pairs.count = p + 1
        first, second = (a, b) if parts.body[a] > parts.body[b] else (b, a)
        start_row(scene, p, first, second)
        parts.row[a][b] = parts.row[b][a] = p + 1
    if pairs.clearance[p] != clearance:
        pairs.clearance[p] = clearance
        pairs.changed[p] = pairs.clock
    pairs.spared[p] = spared
    return int(p)


_ROWS = np.empty((MAX_PARTS, COLUMNS))
PLACE = Entry(_place, Queries, _ROWS, np.empty(1, np.int64), 0, _ROWS, 0.0)
