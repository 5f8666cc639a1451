"""What a controller needs of a `Tracker`, beyond its public interface."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.trees import is_spent
from nls_motion.collision.proof.line import SLACK
from nls_motion.ik.options import SolverOptions
from nls_motion.ik.results import REACHED, Step
from nls_motion.jit import assign, duplicate, unbox
from nls_motion.kinematics.frames import load_frame
from nls_motion.kinematics.poses import matrix
from nls_motion.motion.braking import braking_time
from nls_motion.planning.path.contour import Contour
from nls_motion.planning.playback import Playback
from nls_motion.planning.trajectory import Trajectory
from nls_motion.tracking.guard.guard import FOR_A_STEP, limit_work
from nls_motion.tracking.jerk_limiter import Limiter
from nls_motion.tracking.kernel.request import NOTHING, TWIST
from nls_motion.tracking.kernel.stages import DETOUR, HOLD, SEARCH, SLIDE, Stages
from nls_motion.tracking.reference.stream import SLOWEST
from nls_motion.tracking.servo.state import load_servo
from nls_motion.tracking.tracker import Tracker, apply_options


class Driver:
    """It keeps views of the tracker's structs, as looking one up costs as much as a step."""

    def __init__(self, tracker: Tracker) -> None:
        self.tracker, self.arm, self._n = tracker, tracker._arm, tracker._joints
        stages = self._stages = tracker._stages
        self._q, self._velocity = stages.command.q, stages.command.velocity  # as planned
        self._sent, self._limiter = tracker._sent, tracker._limiter
        self._has_inertia = bool(stages.command.has_inertia)
        self.avoider = tracker._avoider
        self._horizon, self.smoothing = math.inf, float(stages.smoother.delay)
        self._checked: Trajectory | None = None
        self.seconds = 0.0  # that the last call through `timed` took
        self.shares = 1.0, 1.0  # of the limits on velocity and on acceleration, that are in force
        self._whole = (
            tracker._arm.max_velocity.tolist(),
            self.planned_acceleration.tolist(),
            self.max_tool_speed,
        )

    @property
    def moving(self) -> bool:
        """Whether the arm would have to brake to stand still."""
        if self._limiter and self._sent.q[: self._n] != self._q[: self._n]:
            return True
        return self._has_inertia and any(self.velocity)

    @property
    def settled(self) -> bool:
        """Whether another step to the same target would leave the arm still."""
        return not (self.moving or (self.avoider and self.avoider.has_self_motion))

    @property
    def velocity(self) -> list[float]:
        return list(map(float, self._sent.velocity[: self._n]))

    @property
    def planned_acceleration(self) -> Array:
        """The limits that moves are planned with. A jerk limit lowers them."""
        return np.array(self._stages.command.max_acceleration[: self._n])

    @property
    def braking_time(self) -> float:
        """With the whole of the acceleration limits."""
        return braking_time(self._velocity, self._whole[1], self._n)

    def share_in_use(self, *, of_the_tool: bool) -> float:
        """Of the whole velocity limits, in the last step; and of the cap on the tool's speed."""
        (limits, _, cap), velocity = self._whole, self._velocity[: self._n]
        share = max(abs(v) / limit for v, limit in zip(velocity, limits, strict=True))
        if of_the_tool and cap < math.inf:
            jacobian = self.arm.jacobian(self._q[: self._n])
            share = max(share, math.hypot(*jacobian[:3] @ velocity) / cap)
        return float(share)

    def scale_limits(self, velocity: float = 1.0, acceleration: float = 1.0) -> None:
        """Let the servo use these shares. The first is of the cap on the tool's speed too."""
        if (velocity, acceleration) != self.shares:
            self.shares, stages, n = (velocity, acceleration), self._stages, self._n
            stages.command.max_velocity[:n] = [velocity * each for each in self._whole[0]]
            stages.command.max_acceleration[:n] = [acceleration * each for each in self._whole[1]]
            stages.tool_speed.most = velocity * self._whole[2]
            load_servo(stages.servo, stages.command)

    @property
    def playback(self) -> Playback | None:
        return self.tracker._player.playback if self.tracker._is_playing else None

    def lag(self, dt: float) -> float:
        """Seconds by which the jerk limit delays the commands."""
        return self._limiter.lag(dt) if self._limiter else 0.0

    def braking(self, dt: float) -> Array:
        """The commands that `stop` would give from here, until the arm is at rest."""
        shares = self.shares
        self.scale_limits()
        planned = self.tracker._player.braking(dt)
        self.scale_limits(*shares)
        return self._limiter.outputs(planned, dt) if self._limiter and self.moving else planned

    @property
    def resting_place(self) -> Array:
        """Where a plan would start."""
        return self.tracker._player.resting_place()

    @property
    def solving(self) -> SolverOptions:
        return self.tracker._options

    @property
    def planning_options(self) -> tuple[SolverOptions, float | None]:
        return self.solving, self.tracker._options.max_tool_speed

    def check_limits_of(self, trajectory: Trajectory) -> None:
        """Raise if a tracker that has taken over while it plays has lower ones."""
        if trajectory is not self._checked:
            self.tracker._player.check_limits_of(trajectory)
            self._checked = trajectory

    def plan_along(self, contour: Contour) -> Trajectory:
        return self.tracker._player.path_planner.plan(self.resting_place, contour)

    @property
    def evaluations(self) -> int:
        """Of the residual, since the tracker was made."""
        return int(self._stages.solver.problem.task.evaluations)

    @property
    def scene(self) -> int:
        """A number that changes whenever the scene does."""
        return self.avoider.scene.version if self.avoider else 0

    @property
    def blocker(self) -> str:
        """The pair that is in the way, or nothing."""
        if self.tracker._is_playing:
            return self.tracker._player.blocker or self.tracker._player.neighbour
        return self.avoider.blocker if self.avoider else ""

    @property
    def is_turned_aside(self) -> bool:
        """Whether something in the way has ended the servo's joint move."""
        return self._stages.mode.phase in (DETOUR, SLIDE, HOLD)

    @property
    def free_goal(self) -> Array | None:
        """The joints that the servo has settled on for a lone target, if they meet it freely."""
        stages = self._stages
        if not self.avoider or stages.search.is_due or stages.mode.phase == SEARCH:
            return None
        goal = np.array(stages.goal.q[: self._n])
        is_met = stages.search.is_met or stages.goal.status == REACHED
        return goal if is_met and self.avoider.scene.is_free(goal) else None

    def is_obstructed(self, goal: Array) -> bool:
        """Whether something is in the way of a joint move to the goal.

        If a step's work is too little to find that out, it says no, and leaves it to the guard.
        """
        assert self.avoider
        scene, start = self.avoider.scene.tables.scene, self.resting_place
        limit_work(scene, FOR_A_STEP)
        is_obstructed = bool(self.tracker._player.blocker_on(start, goal - start))
        is_known = not is_spent(scene.traversal)
        limit_work(scene, 0)
        return is_obstructed and is_known

    def announce(self, *, lone: bool) -> None:
        """Say whether the next target is a lone one.

        A tracker that holds is seldom stepped, so its own clock cannot tell.
        """
        stream = self._stages.request.stream
        stream.silence = math.inf if lone else min(stream.silence, 0.5 * SLOWEST)

    @property
    def max_tool_speed(self) -> float:
        return float(self._stages.tool_speed.most)

    def is_as_clear(self, q: Sequence[float], other: Sequence[float]) -> bool:
        """Whether q keeps the clearance, or else is no farther within it than the other posture."""
        if self.avoider is None:
            return True
        scene = self.avoider.scene
        return bool((scene.margins(q) >= np.minimum(scene.margins(other), -SLACK) - 1e-9).all())

    def jog_target(self) -> Array | None:
        """Where twists have led the reference, unless something else has moved the arm since."""
        jogging = self._stages.request.kind == TWIST and not self._stages.mode.interrupted
        return matrix(load_frame(self._stages.servo.reference)) if jogging else None

    def put_position_first(self) -> None:
        """For weights that only free some axes, and are not a user's own trade-off."""
        self.tracker._options = replace(self.tracker._options, position_first=True)
        self._stages.goal.posture.priority.enabled = True

    def timed(self, step: Callable[..., Step], *arguments: Any) -> Step:
        started, result = perf_counter(), step(*arguments)
        self.seconds = perf_counter() - started
        return result

    def place(self, q: Sequence[float], *, afresh: bool = False) -> None:
        """Go on from rest at q. Unlike `reset`, this keeps the posture to stay near."""
        self._q[: self._n], self._velocity[: self._n] = list(q), [0.0] * self._n
        self._stages.mode.interrupted = True
        if self.tracker._is_playing:
            self.tracker._player.leave()
        if self.avoider:
            self.avoider.restart()
        if self._limiter:
            self._limiter.place(q)
        if afresh:
            self._stages.request.kind = NOTHING

    def smooth(self, seconds: float) -> None:
        if seconds != self.smoothing:
            self._stages.smoother.started &= bool(self.smoothing)
            self._stages.smoother.delay = self.smoothing = seconds

    def expect_stop(self, seconds: float) -> None:
        """The target will stop within this time, so be ready to stop with it."""
        if seconds != self._horizon:
            self._stages.horizon = self._horizon = seconds

    def scout(self) -> Tracker:
        """A copy that only solves: it has no smoothing or clearance, and takes no dt."""
        scout, box = object.__new__(Tracker), duplicate(self.tracker._box)
        bare = {"_avoider": None, "_limiter": None, "_needs_dt": ""}
        state = {**self.tracker.__getstate__(), "_box": box, **bare}
        state.pop("_player", None)
        vars(scout).update(state)
        scout._look_into_box(unbox(box).stages, guarded=bool(self.avoider))
        scout._stages.smoother.delay, scout._stages.linear = 0.0, False
        scout._stages.mode.interrupted = True
        return scout

    def hand_over(self, tracker: Tracker) -> Driver:
        """Let another tracker of the same arm go on exactly where this one is, at its speed."""
        new, old, options = Driver(tracker), self.tracker._options, tracker._options
        stages, shares = new._stages, self.shares
        self.scale_limits()
        assign(self._stages, stages, Stages)
        apply_options(
            replace(options, smoothing=self.smoothing), stages, tracker._engine, tracker._arm
        )
        stages.goal.provisional = True
        if (options.weights, options.position_first) != (old.weights, old.position_first):
            stages.request.kind = NOTHING  # the goal now means something else
        stages.mode.interrupted |= options.motion != old.motion or stages.mode.phase == HOLD
        if new.avoider:
            if self.avoider:
                new.avoider.scene.fill(self.avoider.scene.contents)
            new.avoider.restart(self.avoider)
        if new._limiter and self._limiter:
            assign(unbox(self._limiter.box), unbox(new._limiter.box), Limiter)
            new._limiter.cap_tool_speed(options.max_tool_speed)
            new._limiter.history = self._limiter.history.copy()
        if self.tracker._is_playing:
            tracker._player.go_on_from(self.tracker._player)
        new._horizon, new.smoothing = self._horizon, self.smoothing
        new.scale_limits(*shares)
        return new
