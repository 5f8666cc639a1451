"""`OutputFilter`: the command's jerk limit, as Python holds it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from types import MethodType
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.scene import Scene
from nls_motion.jit.block import Block, Member, Owner
from nls_motion.kinematics.arm import Arm
from nls_motion.motion.command import load_limits
from nls_motion.motion.jerk import weight, window_of
from nls_motion.tracking.guard.guard import GuardState
from nls_motion.tracking.kernel.output import SEND, SEND_GUARDED, OutputState


class OutputFilter(Owner):
    """It sends the moving average of the commands. `window` is in seconds."""

    def __init__(self, arm: Arm, command: Member) -> None:
        self._command = command
        self._n = len(arm.lower)
        self._block = Block(OutputState, compiled=command.compiled)
        self._scene: Scene | None = None
        self._guard: Block | None = None
        self._history = np.zeros((16, 1 + self._n))
        self._own_window = window_of(arm)
        self.follow_a_route(None)
        arm.copy_chain_to(self._block)
        load_limits(self.output, arm, arm.max_acceleration)

    @cached_property
    def output(self) -> Any:
        """The `CommandState` of what is sent."""
        return self._filter.output

    @property
    def is_refused(self) -> bool:
        """Whether the guard has refused an output, so that it brakes to rest."""
        return bool(self._block.fields.is_refused)

    def use_scene(self, scene: Scene) -> None:
        self._scene = scene
        self._guard = Block(GuardState, compiled=self._block.compiled)
        self._guard.fields.line.seen = -1
        self.drop_views()

    def load(self) -> None:
        """Compile its code now, so that no step waits."""
        self._send  # noqa: B018

    def send(self, dt: float, out: Array) -> int:
        """Write the output for the newest command. Return LAGGING, CAUGHT_UP or STILL."""
        state = self._filter
        if state.count == len(self._history):
            self._history = np.vstack([self._in_order(), self._history])
            state.newest = state.count - 1
        return self._send(self._history, dt, out)

    def cap_tool_speed(self, most: float, braking_time: float) -> None:
        """The commands slow down for a lower cap first, and their average follows."""
        state = self._block.fields
        if most < state.tool_speed.most:
            state.uncapped = self.window + braking_time
        state.tool_speed.most = most

    def follow_a_route(self, window: float | None) -> None:
        """Give the window that it was timed for, or None to leave it."""
        self.window = self._filter.window = window or self._own_window
        self._block.fields.is_on_a_route = window is not None

    def place(self, q: Sequence[float]) -> None:
        """Go on from rest there."""
        state = self._block.fields
        n = self._n
        follower = self._filter.follower
        self.output.q[:n] = follower.last_goal[:n] = state.last_q[:n] = list(q)
        self.output.velocity[:n] = follower.difference[:n] = state.last_velocity[:n] = [0.0] * n
        self._filter.count = 0
        self._filter.last_dt = 0.0
        state.is_refused = False
        self.follow_a_route(None)
        if self._guard:
            self._guard.fields.line.seen = -1

    def outputs(self, commands: Array, dt: float) -> Array:
        """What it would send for the present command and those, until it has caught up."""
        taps = math.ceil(self.window / dt) if dt < self.window else 0
        q = np.vstack([commands, np.repeat(commands[-1:], taps, axis=0)])
        past = self._in_order()[:, 1:]
        velocity = np.vstack([np.zeros((taps, self._n)), past, np.diff(q, axis=0) / dt])
        q = q[1:]
        for k in range(taps):
            end = len(velocity) - k
            q -= weight(self.window, k * dt, dt) * velocity[end - len(q) : end]
        return q

    @cached_property
    def _filter(self) -> Any:
        return self._block.fields.filter

    @cached_property
    def _send(self) -> Callable[..., int]:
        boxes = self._block.box, self._command.box
        compiled = self._block.compiled
        if not (self._scene and self._guard):
            return MethodType(SEND.bound(compiled, writes=True), boxes)
        guarded = *boxes, self._guard.box, self._scene.tables.box
        return MethodType(SEND_GUARDED.bound(compiled, writes=True), guarded)

    def _in_order(self) -> Array:
        """The history's rows, from the oldest."""
        ages = np.arange(self._filter.count)[::-1]
        return self._history.take(self._filter.newest - ages, 0, mode="wrap")
