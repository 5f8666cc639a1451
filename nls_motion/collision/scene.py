"""`Scene`: an arm among obstacles, with what it carries and its other joints."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.checks import Interval
from nls_motion.collision.arm.model import TRAVEL
from nls_motion.collision.arm.pair_filter import own_pairs
from nls_motion.collision.clouds.cloud import Cloud
from nls_motion.collision.kernel import placing
from nls_motion.collision.kernel.placing import ABSENT, LEAST_CLEARANCE, NONE
from nls_motion.collision.kernel.queries import NO_PAIR
from nls_motion.collision.kernel.scene import (
    MAX_ATTACHED,
    MAX_JOINTS,
    MAX_OBSTACLES,
    MAX_ROOTS,
    bodies_of,
    place_bodies,
)
from nls_motion.collision.kinds import CLOUD
from nls_motion.collision.obstacles import (
    CLEARANCE,
    Obstacle,
    check_obstacles,
    is_floor,
    name_of,
    solid_of,
)
from nls_motion.collision.options import OPT_OUT
from nls_motion.collision.proof.curve import PROVE, CurveProof, line_row
from nls_motion.collision.proof.line import SLACK
from nls_motion.collision.resting_pairs import RestingPair, alike, pairs_of, resting_pairs_of
from nls_motion.collision.slots import Slots
from nls_motion.collision.solid import Solid
from nls_motion.collision.tables import Special, Tables
from nls_motion.errors import InputError
from nls_motion.jit import put, take
from nls_motion.jit.block import Block, Owner
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.frames import load_frame
from nls_motion.kinematics.poses import matrix

POSITION = Interval(-1e6, 1e6, "[]")
OBSERVED = "what the camera sees"


class Closest(NamedTuple):
    """Two things that must keep apart. `distance` is in metres, and negative for an overlap."""

    distance: float
    names: tuple[str, str]
    clearance: float  # the one that this pair is to keep
    points: Array  # its two nearest points, in the base frame

    @property
    def pair(self) -> str:
        return " and ".join(self.names)


class Contents(NamedTuple):
    other_joints: dict[str, float]
    obstacles: tuple[Obstacle, ...]
    attached: tuple[Obstacle, ...]
    resting: tuple[RestingPair, ...]
    observed: Cloud | None


class Scene(Owner):
    def __init__(self, arm: Arm, clearance: float, *, compiled: bool) -> None:
        self.clearance = max(CLEARANCE.check("clearance", clearance), LEAST_CLEARANCE)
        try:
            model, own = own_pairs(arm, self.clearance, compiled)
            self.tables = Tables(arm, model, self.clearance, compiled=compiled)
        except InputError as error:
            raise InputError(f"{error}; to move with no such checks, give {OPT_OUT}") from None
        self.model = model
        self.joints = len(arm.lower)
        self.has_neighbours = False  # whether it is told of links that move, besides the hand's
        self.tables.commit((), (), own)
        moving = sum(model.links.body[part.link] > 0 for part in model.parts)
        self.room = min((MAX_ROOTS - len(own)) // moving, MAX_OBSTACLES)
        self._arm = arm
        self._poses = model.links.rest
        self._resting_pairs = list[RestingPair]()
        self._attached = Slots(len(model.parts), MAX_ATTACHED)
        self.observed: Cloud | None = None
        self.observed_part = len(model.parts) + MAX_ATTACHED
        self._obstacles = Slots(self.observed_part + 1, self.room)
        self._special = dict[int, Obstacle]()  # the obstacles that need more than their row
        self.other_joints = {name: arm.structure.other_joints[name] for name in model.links.ranges}
        self._told: set[str] = set()  # those of them whose positions have been given
        self._spans = np.zeros((len(self.tables.rows), 2))
        self.levers = np.empty(0)
        self.extent = 0.0
        self._measure_arm(range(len(model.parts)))

    @property
    def version(self) -> int:
        """A number that no other state of any scene has, but for a copy of this one."""
        return self.tables.version

    @property
    def obstacles(self) -> tuple[Obstacle, ...]:
        return self._obstacles.listed

    @property
    def attached(self) -> tuple[Obstacle, ...]:
        return self._attached.listed

    @property
    def compiled(self) -> bool:
        return self.tables.compiled

    def place(self, given: Any) -> bool:
        """Take these obstacles, and return whether that changes anything."""
        obstacles = check_obstacles(given)
        tables = self.tables
        if len(obstacles) > self.room:
            raise InputError(
                f"there are {len(obstacles)} obstacles; this arm's limit is {self.room}"
            )
        new = self._obstacles.new_among(obstacles)
        special = [each for each in new if not each.is_plain]
        if special:
            self._check(special, obstacles + self.attached)
        parts, emptied = self._obstacles.assign(obstacles, new)
        if not (parts or emptied):
            return False
        if self._special:
            for part in self._special.keys() & {*parts, *emptied}:
                del self._special[part]
                tables.drop_mesh(part)
        rows = np.zeros((len(parts), placing.COLUMNS))  # so each is a primitive, on the base
        rows[:, : placing.BODY] = np.frombuffer(b"".join([each.row for each in new])).reshape(
            -1, placing.BODY
        )
        tables.rows[parts] = rows
        for part in emptied:
            tables.remove(part)
        for each in special:
            self._special[part := self._obstacles.part_of(each)] = each
            self._write(part, each, 0, np.eye(4))
        tables.commit(emptied + parts, (), self._exceptions())
        return True

    def attach(self, given: Any, q: ArrayLike | None) -> bool:
        """Carry these from posture q on, and return whether that changes anything."""
        attached = self.check_attached(given)
        tables = self.tables
        new = self._attached.new_among(attached)
        before = list(self._attached.held)
        rows_before = tables.rows.copy()
        parts, emptied = self._attached.assign(attached, new)
        if not (parts or emptied):
            return False
        for part in emptied:
            tables.remove(part)
            self._spans[part] = 0.0
        for part, each in zip(parts, new, strict=True):
            self._write_attached(part, each)
        self._resting_pairs = [
            pair
            for pair in self._resting_pairs
            if alike(pair.part, tables.rows, self._attached.held)
        ]
        tables.commit(emptied + parts, (), self._exceptions())
        self._measure_arm(parts)
        if q is not None:
            picked = [part for part in parts if not alike(tables.rows[part], rows_before, before)]
            # A scan is of many things, and the part may come near only to what it stood on.
            supports = [part for part, each in self._obstacles.held.items() if not each.solid.cloud]
            self._resting_pairs += resting_pairs_of(tables, picked, supports, q)
            tables.commit((), (), self._exceptions())
        return True

    def place_observed(self, cloud: Cloud | None) -> None:
        """Take what cameras show to be occupied."""
        if cloud is self.observed:
            return
        if cloud:
            known = (each.solid.tree for each in self.obstacles + self.attached)
            self.tables.check_room([cloud, *known])
            solid = Solid(CLOUD, (), np.eye(4), cloud=cloud)
            self.tables.write(self.observed_part, solid, 0, np.eye(4))
        else:
            self.tables.remove(self.observed_part)
        self.observed = cloud
        self.tables.commit([self.observed_part], (), self._exceptions())

    def pose_of(self, link: str, q: Array) -> Array:
        """That of a link in the base frame, or for "" that of the tool."""
        frames = np.zeros((MAX_JOINTS + 1, 4, 3))
        place_bodies(self.tables.scene.chain, q.tolist(), frames)
        body = self.model.links.body[link] if link else len(self.model.offsets)
        return matrix(load_frame(frames[body])) @ self._frame(link)

    def known_parts(self) -> list[int]:
        """All but what cameras see."""
        links = np.flatnonzero(self.tables.rows[: self._attached.first, placing.SHAPE] != ABSENT)
        return [*links.tolist(), *self._attached.held, *self._obstacles.held]

    def touchable_parts(self) -> dict[int, Any]:
        """Those that are carried, or have a `touch` or a smaller clearance, each with a name.

        One that is carried keeps its name if only its pose is corrected.
        """
        names: dict[int, Any] = {
            part: each.key
            for part, each in self._obstacles.held.items()
            if each.touch or (each.clearance is not None and each.clearance < self.clearance)
        }
        for part, each in self._attached.held.items():
            solid = each.solid
            names[part] = solid.kind, solid.size, solid.tree and solid.tree.key, each.link
        return names

    def gaps_to_observed(self, q: ArrayLike, most: float) -> Array:
        """For each part of the arm, how far that is beyond its clearance from it; up to `most`."""
        gaps = np.full(self.observed_part, most)
        pairs = self.tables.scene.pairs
        if self.observed:
            distances = self.tables.distances(q, most)
            parts = take(pairs.parts, len(distances))
            rows = np.flatnonzero((parts[:, 1] == self.observed_part) & (distances < math.inf))
            beyond = distances[rows] - take(pairs.clearance, len(distances))[rows]
            gaps[parts[rows, 0]] = np.minimum(beyond, most)
        return gaps

    def move_others(self, given: Any) -> bool:
        """Take the positions of some joints off the chain, and return whether any link moves."""
        positions = self._checked_positions(given)
        links = self.model.links
        changed = {
            name
            for name, x in positions.items()
            if x != self.other_joints[name] or name not in self._told
        }
        moved = {link for link, joints in links.moved_by.items() if joints & changed}
        self.other_joints = self.other_joints | positions
        self._told = self._told | changed
        if not moved:
            return False
        hand = len(self.model.offsets)
        self.has_neighbours |= any(links.body[link] < hand for link in moved)
        self._poses = links.poses(self.other_joints)
        parts = self.tables.move_links(self._poses, moved)
        for part, each in self._attached.held.items():
            if each.link in moved:
                self._write_attached(part, each)
                parts.append(part)
        self.tables.rows[parts, placing.NEIGHBOUR] = 1.0
        self.tables.commit((), parts + self._remove_known_travels())
        self._measure_arm([part for part in parts if self.tables.rows[part, placing.BODY]])
        return bool(parts)

    @property
    def contents(self) -> Contents:
        told = {name: self.other_joints[name] for name in self._told}
        resting = tuple(self._resting_pairs)
        return Contents(told, self.obstacles, self.attached, resting, self.observed)

    def fill(self, contents: Contents) -> None:
        """Take all that another scene of the same arm has been told."""
        self.move_others(contents.other_joints)
        self.attach((), None)  # so that no pair keeps the clearance of an earlier rest
        self.place(contents.obstacles)
        self.place_observed(contents.observed)
        self.attach(contents.attached, None)
        self._resting_pairs = list(contents.resting)
        self.tables.commit((), (), self._exceptions())

    def check(self, obstacle: Obstacle) -> None:
        """Raise if it names a link that the arm lacks."""
        for link in filter(None, (*obstacle.touch, obstacle.link)):
            if link not in self.model.links.body:
                choices = ", ".join(dict.fromkeys(part.link for part in self.model.parts))
                raise InputError(
                    f"{name_of(obstacle)} names the unknown link {link!r}; choose from {choices}"
                )

    def check_attached(self, given: Any) -> tuple[Obstacle, ...]:
        attached = check_obstacles(given, "attached parts", MAX_ATTACHED)
        if any(map(is_floor, attached)):
            raise InputError("a floor cannot be attached")
        self._check(attached, attached + self.obstacles)
        return attached

    def is_free(self, q: ArrayLike) -> bool:
        return bool(self.tables.too_near([q]).item() == NO_PAIR)

    def are_free(self, postures: Array) -> Any:
        """The same for each row."""
        return self.tables.too_near(postures) == NO_PAIR

    def is_hand_blocked(self, q: ArrayLike) -> bool:
        """Whether the last body is too near to something that no joint moves."""
        p = self.tables.too_near([q]).item()
        state = self.tables.scene
        return p != NO_PAIR and bodies_of(state, p) == (state.chain.joints, 0)

    def is_as_clear(self, q: ArrayLike, other: ArrayLike) -> bool:
        """Whether q keeps the clearance, or else is no farther within it than the other posture."""
        least = np.minimum(self.margins(other), -SLACK) - 1e-9
        return bool((self.margins(q) >= least).all())

    def blocker_along(self, curves: Array, leeway: Array, position: float = 0.0) -> str:
        """The pair that is in the way of an arm which is that far along the curves, or nothing.

        `leeway` is how far each joint may be off a curve that is ROUNDED.
        """
        prove = PROVE.bound(self.compiled)
        pair = prove(self._proof.box, self.tables.box, curves, position, leeway)
        return "" if pair == NO_PAIR else self.describe(pair)

    def blocker_between(self, start: Array, end: Array, leeway: Array) -> str:
        """The same for a joint move, on which a pair may stay as near as it is at the start."""
        line = line_row(0.0, 1.0, start, end - start, leaving=True, rounded=True)
        return self.blocker_along(line[None], leeway)

    def margins(self, q: ArrayLike) -> Array:
        """Each pair's distance, less its clearance. One that is positive is only a lower bound."""
        distances = self.tables.distances(q)
        return distances - take(self.tables.scene.pairs.clearance, len(distances))

    def closest(self, q: ArrayLike) -> Closest | None:
        p = self.tables.closest(q)
        queries = self.tables.queries
        if p == NO_PAIR:
            return None
        clearance = queries.scene.pairs.clearance[p]
        return Closest(queries.distance[p], self.names(p), clearance, np.array(queries.ends))

    def names(self, p: int) -> tuple[str, str]:
        a, b = self.tables.scene.pairs.parts[p]
        return self._name(a), self._name(b)

    def describe(self, p: int) -> str:
        return " and ".join(self.names(p))

    @cached_property
    def _proof(self) -> Block:
        return Block(CurveProof, compiled=self.compiled)

    def _name(self, part: int) -> str:
        if part < len(self.model.parts):
            return self.model.parts[part].name
        if part == self.observed_part:
            return OBSERVED
        attached = part in self._attached.held
        return name_of(
            (self._attached if attached else self._obstacles).held[part], attached=attached
        )

    def _remove_known_travels(self) -> list[int]:
        """A finger's whole travel counts only until its position is known."""
        known = [
            part
            for part, (link, _, role) in enumerate(self.model.parts)
            if role == TRAVEL
            and part in self.tables.meshes
            and self.model.links.moved_by[link] <= self._told
        ]
        for part in known:
            self.tables.remove(part)
        return known

    def _check(self, new: Iterable[Obstacle], everything: Iterable[Obstacle]) -> None:
        for each in new:
            self.check(each)
        if any(each.solid.tree for each in new):
            self.tables.check_room([self.observed, *(each.solid.tree for each in everything)])

    def _checked_positions(self, given: Any) -> dict[str, float]:
        if not isinstance(given, Mapping):
            raise InputError(
                f"other_joints must be a dict of joint names and positions, not {given!r:.80}"
            )
        for name in given.keys() - self.other_joints.keys():
            structure = self._arm.structure
            why = "is locked" if name in structure.other_joints else "is unknown, or mimics another"
            why = "is on the chain" if name in self._arm.joint_names else why
            choices = ", ".join(self.other_joints) or "none"
            raise InputError(f"the joint {name!r:.80} {why}; the other joints are: {choices}")
        return {name: POSITION.check(f"the position of {name}", x) for name, x in given.items()}

    def _write(self, part: int, obstacle: Obstacle, body: int, frame: Array) -> None:
        own = NONE if obstacle.clearance is None else obstacle.clearance
        self.tables.write(part, solid_of(obstacle, self.extent), body, frame, own)
        self.tables.rows[part, placing.TOUCH] = crc32(" ".join(obstacle.touch).encode())

    def _write_attached(self, part: int, obstacle: Obstacle) -> None:
        links = self.model.links
        link = obstacle.link
        self._write(
            part, obstacle, links.body[link] if link else len(self.model.offsets), self._frame(link)
        )
        self.tables.rows[part, placing.NEIGHBOUR] = bool(
            self._told & links.moved_by.get(link, set())
        )

    def _frame(self, link: str) -> Array:
        return self._poses[link] if link else self.model.tool

    def _exceptions(self) -> list[Special]:
        exceptions: list[Special] = [
            (link_part, part, NONE, False)
            for part, each in (*self._special.items(), *self._attached.held.items())
            if each.touch
            for link_part in self.model.parts_named(each.touch)
        ]
        for pair in self._resting_pairs:
            exceptions += pairs_of(
                pair, self.tables.rows, self._attached.held, self._obstacles.held
            )
        return exceptions

    def _measure_arm(self, parts: Iterable[int]) -> None:
        """Those parts have changed, and with them perhaps the levers and the floor's size."""
        model = self.model
        rows = self.tables.rows
        for part in parts:
            each = self._attached.held.get(part)
            link, solid, role = (each.link, each.solid, "") if each else model.parts[part]
            frame = model.links.rest[link] if role == TRAVEL else self._frame(link)
            self._spans[part] = _span(solid._replace(pose=frame @ solid.pose))
        spans = np.zeros((len(model.offsets) + 1, 2))
        arm = slice(self._obstacles.first)
        np.maximum.at(spans, rows[arm, placing.BODY].astype(int), self._spans[arm])
        spans[0] = 0.0
        levers, extent = model.levers(spans)
        if not np.array_equal(levers, self.levers):
            self.levers = levers
            put(
                self.tables.scene.lever,
                0,
                np.pad(levers, ((0, 0), (0, MAX_JOINTS - levers.shape[1]))),
            )
        if extent > self.extent:
            self.extent = 1.5 * extent if self.extent else extent  # so that it seldom grows
            floors = [part for part, each in self._special.items() if is_floor(each)]
            for part in floors:
                self._write(part, self._special[part], 0, np.eye(4))
            self.tables.commit(floors, (), self._exceptions())


def _span(solid: Solid) -> tuple[float, float]:
    """The farthest that its core is from the z axis, and all of it from the origin."""
    corners = solid.corners()
    (*_, radius, disc) = solid.form
    squares = corners * corners
    return np.sqrt(squares[:, :2].sum(axis=1).max()) + disc, np.sqrt(
        squares.sum(axis=1).max()
    ) + disc + radius
