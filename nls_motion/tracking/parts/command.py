"""`Command`: where the arm is, its limits, braking, the jerk filter, and who drives it now."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import cached_property, partial
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.scene import Scene
from nls_motion.jit import duplicate, reader_of, unbox
from nls_motion.jit.block import Member, Owner
from nls_motion.kinematics.arm import Arm
from nls_motion.motion.braking import BRAKE_TO_REST, braking_time, collect_rows
from nls_motion.motion.jerk import planned_acceleration
from nls_motion.tracking.kernel.play import AT_THE_START
from nls_motion.tracking.parts.output_filter import OutputFilter


class Driver(Enum):
    NOBODY = auto()  # the arm has been put where it is, so whoever drives next starts afresh
    SERVO = auto()
    PLAYER = auto()


# A step looks at these, and a lookup in an Enum takes a tenth of its time.
NOBODY, SERVO, PLAYER = Driver


class Command(Owner):
    """Its driver's kernel gives it a velocity for each step, through `motion.command.move`.

    With a jerk limit, what is sent to the arm is the `filter`'s output, which lags behind.
    """

    def __init__(self, arm: Arm, member: Member) -> None:
        self.driver = NOBODY
        self.filter = OutputFilter(arm, member) if arm.has_jerk_limit else None
        self.shares = 1.0, 1.0  # of the limits on velocity and on acceleration, that are in force
        self._arm = arm
        self._member = member
        self._n = len(arm.lower)
        self._zeros = [0.0] * self._n
        self._starts: dict[bytes, Array] = {}  # of the plans made since it was last driven

    @cached_property
    def box(self) -> Any:
        """The box that a driver's kernel takes."""
        return self._member.box

    @property
    def q(self) -> Array:
        """The joints that were last sent."""
        return self._read_q()

    @property
    def velocity(self) -> Array:
        return self._read_velocity()

    @property
    def unfiltered_q(self) -> Array:
        return np.array(self._state.q[: self._n])

    @property
    def unfiltered_velocity(self) -> Array:
        return np.array(self._state.velocity[: self._n])

    @property
    def dt(self) -> float:
        """The length of the last step."""
        return float(self._state.dt)

    @property
    def is_at_rest(self) -> bool:
        """Whether the last step moved nothing, and the filter has nothing left to send."""
        if self.filter and (self._is_lagging or self.filter.is_refused):
            return False
        return not any(self._state.velocity[: self._n])

    @property
    def must_brake(self) -> bool:
        """Whether the arm could not stand still at once."""
        sent = self.filter.output if self.filter else self._state
        return self._is_lagging or (self._state.has_inertia and any(sent.velocity[: self._n]))

    @cached_property
    def max_acceleration(self) -> Array:
        """The whole limits of the unfiltered command. A jerk limit lowers them."""
        return planned_acceleration(self._arm)

    @property
    def braking_time(self) -> float:
        """The seconds that braking would take, with the whole of the acceleration limits."""
        return float(braking_time(self._state.velocity, self.max_acceleration, self._n))

    @property
    def velocity_share(self) -> float:
        """How much of the whole velocity limits the last step used."""
        return float((np.abs(self.unfiltered_velocity) / self._arm.max_velocity).max())

    def lag(self, dt: float) -> float:
        """The seconds by which the jerk limit delays what is sent."""
        window = self.filter.window if self.filter else 0.0
        return 0.5 * window if dt < window else 0.0

    def use_scene(self, scene: Scene) -> None:
        if self.filter:
            self.filter.use_scene(scene)

    def hand_to(self, driver: Driver, window: float | None = None) -> None:
        """The player gives the jerk filter's `window` that its trajectory was timed for."""
        self.driver = driver
        if self.filter:
            self.filter.follow_a_route(window)

    def place(self, q: Sequence[float]) -> None:
        """Go on from rest at q."""
        n = self._n
        state_q, state_velocity = self._unfiltered
        state_q[:n] = q
        state_velocity[:n] = self._zeros
        self._state.was_driven = True
        self.driver = NOBODY
        if self.filter:
            self.filter.place(q)

    def scale_limits(self, velocity: float, acceleration: float) -> None:
        self.shares = velocity, acceleration
        self._state.max_velocity[: self._n] = (velocity * self._arm.max_velocity).tolist()
        self._state.max_acceleration[: self._n] = (acceleration * self.max_acceleration).tolist()

    def cap_tool_speed(self, most: float | None) -> None:
        if self.filter:
            self.filter.cap_tool_speed(most or math.inf, self.braking_time)

    def send(self, dt: float, out: Array) -> int:
        """Pass the newest command through the filter. Return how the output stands to it."""
        assert self.filter
        standing = self.filter.send(dt, out)
        if self.filter.is_refused:  # while the output brakes, the command waits wherever that is
            self._state.q[: self._n] = out.tolist()
            self._state.velocity[: self._n] = self._zeros
            self.driver = NOBODY
            if not self.velocity.any():
                self.filter.place(out.tolist())
        return standing

    def trial_box(self) -> Any:
        """A copy with the whole limits, for working out how the arm would brake."""
        box = duplicate(self.box)
        if self.shares != (1.0, 1.0):
            unbox(box).max_velocity[: self._n] = self._arm.max_velocity.tolist()
            unbox(box).max_acceleration[: self._n] = self.max_acceleration.tolist()
        return box

    def braking_path(self, dt: float) -> Array:
        """The unfiltered commands with which it would brake in a straight line, in rows."""
        if not self.unfiltered_velocity.any():
            return np.empty((0, self._n))
        brake = BRAKE_TO_REST.bound(self._member.compiled, writes=True)
        return collect_rows(partial(brake, self.trial_box(), dt), self._n)

    def note_start(self, start: Array) -> None:
        """A plan is made from there, as that is where the arm is expected to come to rest."""
        if self._state.was_driven:
            self._starts.clear()
            self._state.was_driven = False
        self._starts[start.tobytes()] = start

    def has_only_braked_since(self, start: Array) -> bool:
        """Whether that start was noted. Steps of other lengths end the braking a little off it."""
        gaps = (np.abs(start - noted).max() for noted in self._starts.values())
        return not self._state.was_driven and min(gaps, default=math.inf) <= AT_THE_START

    @property
    def _is_lagging(self) -> bool:
        n = self._n
        return self.filter is not None and self.filter.output.q[:n] != self._state.q[:n]

    @cached_property
    def _state(self) -> Any:
        return self._member.fields

    @cached_property
    def _read_q(self) -> Callable[[], Array]:
        return reader_of((self.filter.output if self.filter else self._state).q, self._n)

    @cached_property
    def _read_velocity(self) -> Callable[[], Array]:
        return reader_of((self.filter.output if self.filter else self._state).velocity, self._n)

    @cached_property
    def _unfiltered(self) -> tuple[Any, Any]:
        return self._state.q, self._state.velocity
