"""`Player`: the next velocity along a trajectory, while what is left of that is clear."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.queries import NO_PAIR
from nls_motion.collision.proof import curve
from nls_motion.collision.scene import Scene
from nls_motion.errors import InputError
from nls_motion.ik.results import BLOCKED, RATE_LIMITED, REACHED
from nls_motion.jit import duplicate, put
from nls_motion.jit.block import Block, Member, Owner
from nls_motion.kinematics.arm import Arm
from nls_motion.motion.braking import braking_reach, collect_rows
from nls_motion.motion.command import NO_TIME
from nls_motion.planning.limits import Limits
from nls_motion.planning.trajectory import Trajectory
from nls_motion.tracking.guard.guard import GuardState
from nls_motion.tracking.kernel.output import LAGGING, STILL
from nls_motion.tracking.kernel.play import (
    AT_REST,
    AT_THE_END,
    AT_THE_START,
    BRAKE_ON_THE_ROUTE,
    CROWDED,
    MOVING,
    PLAY,
    PlayerState,
)
from nls_motion.tracking.parts.command import PLAYER, Command

CURVES_A_STEP = 200  # that are proved again, which is far more than an arm passes while it brakes
TOO_WIDE = "the trajectory was planned for wider limits than this tracker has"


class Player(Owner):
    """Plays one trajectory at a time: `check_playable`, `start` from rest, and then `play`."""

    trajectory: Trajectory  # the last one that was started

    def __init__(
        self, arm: Arm, command: Command, scene: Scene | None, limits: Limits, *, compiled: bool
    ) -> None:
        self._arm = arm
        self._command = command
        self._scene = scene
        self._limits = limits
        self._n = len(arm.lower)
        self._block = Block(PlayerState, compiled=compiled)
        arm.copy_chain_to(self._block)
        self._is_too_wide = False  # whether the limits have been lowered under the trajectory's
        self._version = 0  # of the scene in which `_obstacle` was looked for
        self._proved = 0  # how many of the trajectory's curves are clear in that
        self._obstacle = ""  # the pair that is in the way of what is left
        self._neighbour = ""  # the pair with another arm, for which it is braking

    @property
    def blocker(self) -> str:
        """The pair that holds it up, or nothing."""
        return self._obstacle or self._neighbour

    @cached_property
    def clock(self) -> Any:
        """It is for reading: `time`, `rate` and `dt`."""
        return self._block.fields.playback.clock

    def is_playing(self, trajectory: object) -> bool:
        if self._command.driver is not PLAYER:
            return False
        return getattr(trajectory, "identity", None) == self.trajectory.identity

    def use_scene(self, scene: Scene) -> None:
        self._scene = scene

    def use_limits(self, limits: Limits) -> None:
        self._limits = limits
        if self._command.driver is PLAYER:
            self._is_too_wide = not self.trajectory.limits.are_within(limits)

    def check_playable(
        self, trajectory: Trajectory, dt: float, resting_place: Callable[[], Array]
    ) -> None:
        """Raise unless it is for this arm, and starts where the arm comes to rest."""
        if not isinstance(trajectory, Trajectory):
            wanted = "must come from Tracker.plan, plan_path or plan_sequence"
            raise InputError(f"trajectory {wanted}, not be {trajectory!r:.80}")
        if (joints := len(trajectory.start)) != self._n:
            raise InputError(f"the trajectory is for {joints} joints, and the arm has {self._n}")
        if trajectory.has_failed:
            return
        if not trajectory.limits.are_within(self._limits):
            raise InputError(TOO_WIDE)
        command = self._command
        if command.has_only_braked_since(trajectory.start):
            return
        # It may come from a copy of this tracker, which reckoned with steps of another length.
        allowed = AT_THE_START + np.abs(command.unfiltered_velocity) * max(dt, command.dt)
        apart = np.abs(trajectory.start - resting_place())
        if (apart > allowed).any():
            i = int((apart - allowed).argmax())
            raise InputError(
                "the trajectory does not start where the arm comes to rest: "
                f"{self._arm.joint_names[i]} is {apart[i]:.3g} away; plan again"
            )
        command.note_start(trajectory.start)

    def start(self, trajectory: Trajectory) -> None:
        """Take the command over. The arm must be at rest, at the start or beside it."""
        self.trajectory = trajectory
        self._is_too_wide = False
        self._version = trajectory.scene_version
        self._proved = len(trajectory.curves)
        self._obstacle = self._neighbour = ""

        # Under a jerk limit, it is the trajectory's own acceleration that goes with its window.
        limits = trajectory.limits if self._command.filter else self._limits
        clock = self.clock
        clock.n = self._n
        clock.time = clock.rate = clock.dt = clock.position = 0.0
        clock.is_uneven = False
        put(clock.q, 0, trajectory.start)
        put(clock.velocity, 0, np.zeros(self._n))
        put(clock.max_acceleration, 0, limits.max_acceleration)
        put(clock.lowest, 0, trajectory.postures.min(axis=0))
        put(clock.highest, 0, trajectory.postures.max(axis=0))
        put(self._block.fields.end, 0, trajectory.end)
        self._command.hand_to(PLAYER, min(trajectory.limits.window, self._limits.window))
        self._obstacle = self._blocker_before_the_start()

    def play(self, dt: float, speed: float, out: Array) -> tuple[float, int]:
        """Write the next command. Return how far the tool has yet to go, and the status."""
        if self._is_too_wide:
            raise InputError(TOO_WIDE)
        is_blocked = self._scene is not None and self._is_route_blocked(self._scene, dt, speed)
        to_go, outcome = self._advance(dt, 0.0 if is_blocked else speed, False, out)
        if outcome & AT_THE_END:
            return to_go, REACHED
        return to_go, BLOCKED if is_blocked and outcome & AT_REST else RATE_LIMITED

    def stop(self, dt: float, out: Array) -> tuple[float, int]:
        """The same for a step of braking along the route."""
        to_go, outcome = self._advance(dt, 0.0, True, out)
        return to_go, REACHED if outcome & AT_REST else RATE_LIMITED

    def braking_path(self, dt: float) -> Array:
        """The unfiltered commands that `stop` would give, in rows."""
        playback = duplicate(Member(self._block, "playback").box)
        brake = BRAKE_ON_THE_ROUTE.bound(self._block.compiled, writes=True)
        arguments = playback, self._command.trial_box(), self.trajectory.stretches, dt
        return collect_rows(partial(brake, *arguments), self._n)

    def can_leave(self) -> bool:
        """Whether the arm could brake in a straight line from here, as the servo counts on."""
        command = self._command
        limits = self._limits
        if self.trajectory.limits.window < limits.window:
            return command.is_at_rest  # the jerk limit's window can change only at rest
        q = command.unfiltered_q
        velocity = command.unfiltered_velocity
        end = q + braking_reach(velocity, limits.max_acceleration, self._n) * velocity
        if (end < np.minimum(limits.lower, q)).any() or (end > np.maximum(limits.upper, q)).any():
            return False
        return not self._blocker_between(q, end)

    def _advance(self, dt: float, speed: float, stops: bool, out: Array) -> tuple[float, int]:
        command = self._command
        stretches = self.trajectory.stretches
        to_go, outcome = self._kernel(
            self._block.box, command.box, stretches, dt, speed, stops, out
        )
        if not command.filter:
            return to_go, outcome
        standing = command.send(dt, out)
        to_go = math.dist(self._arm.forward(out)[:3, 3].tolist(), self._block.fields.aim[:])
        if standing == LAGGING:
            return to_go, MOVING
        return to_go, outcome if standing == STILL else outcome & AT_THE_END

    def _is_route_blocked(self, scene: Scene, dt: float, speed: float) -> bool:
        if scene.version != self._version or self._proved < len(self.trajectory.curves):
            self._look_ahead(scene.version)
        self._neighbour = ""
        if scene.has_neighbours and not self._obstacle and dt >= NO_TIME:
            self._neighbour = self._crowded_neighbour(scene, dt, speed)
        return bool(self._obstacle or self._neighbour)

    def _look_ahead(self, version: int) -> None:
        """If the scene has changed, prove the rest of the route again: some of it at each step."""
        curves = self.trajectory.curves
        if version != self._version:
            self._version = version
            still_there = self._obstacle and self._next_blocker()
            self._obstacle = self._blocker_before_the_start() or still_there
            if not self._obstacle:
                ends = curves[:, curve.START] + curves[:, curve.LENGTH]
                self._proved = int((ends >= self.clock.position).argmax())
        if not self._obstacle:
            self._obstacle = self._next_blocker()
            if not self._obstacle:
                self._proved += CURVES_A_STEP

    def _next_blocker(self) -> str:
        """The pair that is in the way on the first curves that have yet to be proved."""
        assert self._scene
        curves = self.trajectory.curves[self._proved : self._proved + CURVES_A_STEP]
        leeway = self.trajectory.limits.leeway
        return self._scene.blocker_along(curves, leeway, self.clock.position)

    def _blocker_before_the_start(self) -> str:
        if self.clock.time:
            return ""
        return self._blocker_between(self._command.unfiltered_q, self.trajectory.start)

    def _blocker_between(self, start: Array, end: Array) -> str:
        if not self._scene or np.abs(end - start).max() <= AT_THE_START:
            return ""
        return self._scene.blocker_between(start, end, self._limits.leeway)

    def _crowded_neighbour(self, scene: Scene, dt: float, speed: float) -> str:
        """A route is proved for another arm that stands still, but that one may be coming."""
        boxes = self._block.box, self._command.box, self._guard.box, scene.tables.box
        crowded = CROWDED.bound(self._block.compiled, writes=True)
        pair = crowded(boxes, self.trajectory.stretches, dt, speed)
        return "" if pair == NO_PAIR else scene.describe(pair)

    @cached_property
    def _kernel(self) -> Callable[..., tuple[float, int]]:
        return PLAY.bound(self._block.compiled, writes=True)

    @cached_property
    def _guard(self) -> Block:
        """It only remembers which gaps are wide, so a copy can do without it."""
        guard = Block(GuardState, compiled=self._block.compiled)
        guard.fields.line.seen = -1
        return guard
