"""What a controller needs of a `Tracker`, beyond its public interface."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.sweep import SLACK
from nls_motion.ik.minimise import Options
from nls_motion.jit import assign, duplicate, unbox
from nls_motion.kinematics.frames import load_frame
from nls_motion.kinematics.poses import matrix
from nls_motion.tracking.kernel.stages import Stages
from nls_motion.tracking.tracker import Tracker


class Driver:
    """It keeps views of the tracker's structs, as looking one up costs as much as a step."""

    def __init__(self, tracker: Tracker) -> None:
        self.tracker, self._n = tracker, tracker._joints
        stages = self._stages = tracker._stages
        self._motion, self._smoother, self._jog = stages.motion, stages.smoother, stages.jog
        self._q, self._velocity = stages.motion.command.q, stages.motion.command.velocity
        self._has_inertia = bool(stages.motion.command.has_inertia)
        self.avoider = tracker._avoider
        self._horizon, self.smoothing = math.inf, float(stages.smoother.delay)

    @property
    def moving(self) -> bool:
        """Whether the arm would have to brake to stand still."""
        return self._has_inertia and any(self.velocity)

    @property
    def settled(self) -> bool:
        """Whether another step to the same target would leave the arm still."""
        return not (self.moving or (self.avoider and self.avoider.dodging))

    @property
    def velocity(self) -> list[float]:
        return list(map(float, self._velocity[: self._n]))

    @property
    def max_tool_speed(self) -> float:
        return float(self._motion.tool_speed.most)

    def is_as_clear(self, q: Sequence[float], other: Sequence[float]) -> bool:
        """Whether q keeps the clearance, or else is no farther within it than the other posture."""
        if self.avoider is None:
            return True
        world = self.avoider.world
        return bool((world.margins(q) >= np.minimum(world.margins(other), -SLACK) - 1e-9).all())

    def jog_target(self) -> Array | None:
        """Where twists have led the target, unless something else has moved the arm since."""
        return matrix(load_frame(self._jog.target)) if self._jog.active else None

    def put_position_first(self) -> None:
        """For weights that only free some axes, and are not a user's own trade-off."""
        self._stages.posture.priority.enabled = True

    def place(self, q: Sequence[float], *, afresh: bool = False) -> None:
        """Go on from rest at q. Unlike `reset`, this keeps the posture to stay near."""
        self._q[: self._n], self._velocity[: self._n] = list(q), [0.0] * self._n
        self._motion.line.on_course = self._jog.active = False
        if self.avoider:
            self.avoider.restart(q, [0.0] * self._n)
        if afresh:
            self._stages.solver.problem.point.m = 0

    def smooth(self, seconds: float) -> None:
        if seconds != self.smoothing:
            if not self.smoothing:
                self._smoother.started = False
            self._smoother.delay = self.smoothing = seconds
            self._motion.horizon = self._horizon

    def expect_stop(self, seconds: float) -> None:
        """The target will stop within this time, so be ready to stop with it."""
        if seconds != self._horizon:
            self._motion.horizon = self._horizon = seconds

    def scout(self) -> Tracker:
        """A copy that only solves: it has no smoothing or clearance, and takes no dt."""
        scout = copy.copy(self.tracker)
        scout.__setstate__({"_box": duplicate(scout._box), "_avoider": None})
        scout._run = self.avoider.kernel_entry if self.avoider else scout._run
        scout._needs_dt, scout._stages.smoother.delay = "", 0.0
        return scout

    def hand_over(self, tracker: Tracker) -> Driver:
        """Let another tracker of the same arm go on exactly where this one is, at its speed."""
        new = Driver(tracker)
        old, stages, own = self._stages, new._stages, unbox(duplicate(tracker._box)).stages
        assign(old, stages, Stages)

        # Only its options stay its own.
        assign(own.solver.options, stages.solver.options, Options)
        stages.solver.preconditioner.enabled = own.solver.preconditioner.enabled
        stages.prediction.enabled = own.prediction.enabled
        stages.posture.enabled = own.posture.enabled
        stages.motion.line.enabled = own.motion.line.enabled
        stages.motion.tool_speed.most = own.motion.tool_speed.most
        task, own_task = stages.solver.problem.task, own.solver.problem.task
        task.tolerance, stages.goal.provisional = own_task.tolerance, True
        priority = own.posture.priority.enabled
        if (list(task.weights), stages.posture.priority.enabled) != (
            list(own_task.weights),
            priority,
        ):
            stages.posture.priority.enabled = priority  # the goal now means something else
            task.weights[:], task.inactive[:] = list(own_task.weights), list(own_task.inactive)
            stages.solver.problem.point.m = 0
        if not stages.motion.line.enabled:
            stages.motion.line.steering = stages.motion.line.far = False
        if new.avoider:
            tracker.obstacles = self.tracker.obstacles
            new.avoider.restart(self._q[: self._n], self.velocity, self.avoider)
        new._horizon, new.smoothing = self._horizon, self.smoothing
        return new
