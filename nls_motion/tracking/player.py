"""The tracker's side of planning: where a plan starts, playing it, and leaving it for the servo."""

from __future__ import annotations

import math
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.queries import NO_PAIR
from nls_motion.collision.proof import curve
from nls_motion.collision.proof.prover import Prover
from nls_motion.errors import InputError
from nls_motion.ik.problem import go_to, true_error
from nls_motion.ik.results import BLOCKED, RATE_LIMITED, REACHED, STATUSES, Outcome, Step
from nls_motion.ik.task import FINE, aim, target_fault
from nls_motion.jit import put
from nls_motion.motion.braking import braking_path, resting_place
from nls_motion.motion.command import NO_TIME, keep_limits, move, stoppable
from nls_motion.motion.joint_move import JointMove, joint_move
from nls_motion.planning.limits import limits_of
from nls_motion.planning.path.planner import PathPlanner
from nls_motion.planning.planner import Planner
from nls_motion.planning.playback import Playback
from nls_motion.planning.trajectory import Trajectory, ends_of
from nls_motion.tracking.guard.neighbours import CROWDED
from nls_motion.tracking.kernel.request import NOTHING, TWIST_SIZE
from nls_motion.tracking.kernel.stages import HOLD

if TYPE_CHECKING:
    from nls_motion.tracking.tracker import Tracker

AT_THE_START = 1e-6  # radians from a trajectory's start, within which the arm is there
CURVES_A_STEP = 200  # that are proved again, which is far more than an arm passes while it brakes


class Player:
    """The tracker makes one when it first needs it."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker, self._n = tracker, tracker._joints
        self._limits = limits_of(tracker._arm, tracker._options.max_tool_speed)
        self.playback: Playback | None = None
        self.blocker = ""  # the pair that is in the way of what is left of it
        self.neighbour = ""  # the pair with another arm, for which it is braking
        self._scene = 0  # the state of the scene when that was found
        self._proved = 0  # how many of its curves are clear in that
        self._next: tuple[Trajectory, Array] | None = (
            None  # to play at rest, and how far off it may start
        )

    @cached_property
    def planner(self) -> Planner:
        tracker, options = self._tracker, self._tracker._options
        scene = tracker._avoider.scene if tracker._avoider else None
        return Planner(tracker._arm, scene, options, self._limits, compiled=tracker.compiled)

    @cached_property
    def path_planner(self) -> PathPlanner:
        return PathPlanner(self.planner)

    @cached_property
    def _prover(self) -> Prover:
        assert self._tracker._avoider
        return Prover(self._tracker._avoider.scene)

    def forget_planners(self) -> None:
        """They were made for a tracker with no scene."""
        vars(self).pop("planner", None)
        vars(self).pop("path_planner", None)

    def braking(self, dt: float) -> Array:
        """The commands that `stop` would plan from here, before any jerk limit averages them."""
        return (
            self.playback.braking(dt) if self.playback else braking_path(self._tracker._command, dt)
        )

    def resting_place(self) -> Array:
        """For steps as long as the last."""
        command = self._tracker._command
        if self.playback:
            return np.vstack([self.playback.q, self.playback.braking(command.dt or 1.0)])[-1]
        moving = any(command.velocity[: self._n])
        return resting_place(command, command.dt) if moving else np.array(command.q[: self._n])

    def play(self, trajectory: Trajectory, dt: float, speed: float) -> Step:
        tracker, q = self._tracker, np.empty(self._n)
        identity = getattr(trajectory, "_identity", None)
        if not (self.playback and self.playback.trajectory._identity == identity):
            self._admit(trajectory, dt)
            if trajectory.status != "reached" or self._is_moving():
                step = tracker.stop(dt)
                failed = step.status == "reached" and trajectory.status != "reached"
                return Step(
                    step.q,
                    self._to_go(trajectory, step.q),
                    0,
                    trajectory.status if failed else "rate_limited",
                )
            self._start(trajectory)
        assert self.playback
        if tracker._avoider:
            self._look_ahead(self.playback, tracker._avoider.scene.version)
        self.neighbour = "" if self.blocker else self._crowded_neighbour(self.playback, dt, speed)
        is_held = bool(self.blocker or self.neighbour)
        arrived, still = self._advance(dt, 0.0 if is_held else speed, q)
        status = BLOCKED if is_held and still else RATE_LIMITED
        if arrived and self.playback and self.playback.ended:
            status, tracker._rest[: self._n] = REACHED, q.tolist()  # the posture to stay near
        return Step(q, self._to_go(trajectory, q), 0, STATUSES[status])

    def take_over(self, boxes: Any, given: Array, dt: float, out: Array) -> Outcome:
        """In place of the kernel, while a trajectory is played.

        The servo counts on braking in a straight line. Until it could, the arm brakes on the route.
        """
        tracker, numbers = self._tracker, given.ravel().tolist()
        if not numbers:
            still = self._advance(dt, 0.0, out)[1]
            to_go = self._between(out, self.resting_place())
            return to_go, 0, REACHED if still else RATE_LIMITED
        if (fault := target_fault(numbers)) != FINE:
            return 0.0, 0, -fault
        if dt == math.inf or self._may_leave():
            self.leave()
            return tracker._run(boxes, given, dt, out)
        self._advance(dt, 0.0, out)
        if len(numbers) == TWIST_SIZE:
            return 0.0, 0, RATE_LIMITED
        problem = tracker._stages.solver.problem
        aim(problem.task, problem.point, numbers)
        go_to(problem, out.tolist())
        return true_error(problem), 0, RATE_LIMITED

    def leave(self) -> None:
        tracker, self.playback, self.blocker, self._next = self._tracker, None, "", None
        tracker._run = tracker._servo
        if tracker._avoider:
            tracker._avoider.restart()
        if tracker._limiter:
            tracker._limiter.follow_a_route(None)

    def go_on_from(self, other: Player) -> None:
        """That is the player of another tracker, whose command this one has taken."""
        if other.playback:
            self._enter(other.playback, 0)

    def check_limits_of(self, trajectory: Trajectory) -> None:
        if not trajectory._limits.are_within(self._limits):
            raise InputError("the trajectory was planned for wider limits than this tracker has")

    def _admit(self, trajectory: Trajectory, dt: float) -> None:
        """An arm that is moving comes to rest elsewhere if its steps change in length."""
        if not isinstance(trajectory, Trajectory):
            raise InputError(
                f"trajectory must come from Tracker.plan or plan_path, not be {trajectory!r:.80}"
            )
        its, command = trajectory._limits, self._tracker._command
        if len(its.lower) != self._n:
            raise InputError(
                f"the trajectory is for {len(its.lower)} joints, and the arm has {self._n}"
            )
        if trajectory.status != "reached":
            return
        self.check_limits_of(trajectory)
        known = self._next and self._next[0] is trajectory
        if known and self._is_moving():
            return
        speeds = np.abs(command.velocity[: self._n])
        allowed = (
            self._next[1] if self._next and known else AT_THE_START + speeds * max(dt, command.dt)
        )
        apart = np.abs(ends_of(trajectory)[0] - self.resting_place())
        if (apart > allowed).any():
            i = int((apart - allowed).argmax())
            raise InputError(
                "the trajectory does not start where the arm comes to rest: "
                f"{self._tracker._arm.joint_names[i]} is {apart[i]:.3g} away; plan again"
            )
        self._next = trajectory, allowed

    def _start(self, trajectory: Trajectory) -> None:
        q = np.array(self._tracker._command.q[: self._n])
        if blocker := self.blocker_on(q, ends_of(trajectory)[0] - q):
            raise InputError(
                f"the trajectory does not start where the arm is, and {blocker} are in the way"
            )
        self._enter(Playback(trajectory, self._acceleration_for(trajectory)), trajectory._scene)

    def _acceleration_for(self, trajectory: Trajectory) -> Array:
        """Under a jerk limit, it is the trajectory's own that goes with its window."""
        return (trajectory._limits if self._tracker._limiter else self._limits).max_acceleration

    def _enter(self, playback: Playback, scene: int) -> None:
        tracker, stages = self._tracker, self._tracker._stages
        self.playback, self._scene, self.blocker, self._next = playback, scene, "", None
        self._proved = len(playback.trajectory._curves)
        stages.request.kind, stages.mode.phase, tracker._run = NOTHING, HOLD, self.take_over
        if tracker._avoider:
            tracker._avoider.restart()
        if tracker._limiter:
            tracker._limiter.follow_a_route(
                min(playback.trajectory._limits.window, self._limits.window)
            )

    def _look_ahead(self, playback: Playback, scene: int) -> None:
        """If the scene has changed, prove the rest of the route again: some of it at each step."""
        curves, leeway = playback.trajectory._curves, playback.trajectory._limits.leeway

        def blocker() -> str:
            some = curves[self._proved : self._proved + CURVES_A_STEP]
            return self._prover.blocker(some, leeway, playback.position)

        if scene != self._scene:
            self._scene, self.blocker = scene, self.blocker and blocker()
            if not self.blocker:
                ends = curves[:, curve.START] + curves[:, curve.LENGTH]
                self._proved = int((ends >= playback.position).argmax())
        if not self.blocker and self._proved < len(curves):
            self.blocker = blocker()
            self._proved += 0 if self.blocker else CURVES_A_STEP

    def _crowded_neighbour(self, playback: Playback, dt: float, speed: float) -> str:
        """A route is proved for another arm that stands still, but that one may be coming."""
        tracker = self._tracker
        if not (tracker._avoider and tracker._avoider.scene.has_neighbours) or dt < NO_TIME:
            return ""
        ahead, scene = copy(playback), tracker._avoider.scene
        ahead.advance(dt, speed)
        if not ahead.velocity.any():
            return ""
        pair = CROWDED.bound(tracker.compiled)(tracker._boxes, ahead.velocity, dt)
        return "" if pair == NO_PAIR else " and ".join(scene.names(pair))

    def _advance(self, dt: float, speed: float, out: Array) -> tuple[bool, bool]:
        """Make the next command. Return whether it is at the clock's place, and whether at rest."""
        tracker, playback, n = self._tracker, self.playback, self._n
        command, limiter = tracker._command, tracker._limiter
        assert playback
        if dt >= NO_TIME:
            before = playback.q, playback.velocity
            waits = not playback.time and math.dist(command.q[:n], playback.q) > AT_THE_START
            playback.advance(dt, 0.0 if waits else speed)
            self._follow(playback, *before, dt)
        out[:n] = command.q[:n]
        if limiter and not limiter.send(tracker._boxes, dt, RATE_LIMITED, out)[2]:
            self.leave()
        arrived = out.tolist() == playback.q.tolist()
        return arrived, arrived and not any(tracker._sent.velocity[:n])

    def _follow(self, playback: Playback, last_q: Array, last_velocity: Array, dt: float) -> None:
        """Uneven steps can ask for more than the limits allow. A joint move then catches up."""
        command, n, goal = self._tracker._command, self._n, playback.q.tolist()
        velocity, change = playback.velocity.tolist(), playback.velocity - command.velocity[:n]
        lands = (
            command.q[:n] == last_q.tolist()
            and (np.abs(change) <= (1.0 + 1e-9) * dt * self._limits.max_acceleration).all()
        )
        if not lands:
            follower, playback.uneven = JointMove(), playback.uneven or playback.time > dt
            follower.last_goal[:n], follower.difference[:n] = (
                last_q.tolist(),
                last_velocity.tolist(),
            )
            lands = joint_move(follower, command, goal, math.inf, dt, velocity)
            lands &= not keep_limits(command, velocity, dt)
        move(command, velocity, dt)
        if lands:
            put(command.q, 0, goal)

    def _is_moving(self) -> bool:
        command, sent, n = self._tracker._command, self._tracker._sent, self._n
        return any(command.velocity[:n]) or sent.q[:n] != command.q[:n]

    def _may_leave(self) -> bool:
        command, limits, n = self._tracker._command, self._limits, self._n
        if self.playback and self.playback.trajectory._limits.window < limits.window:
            return not self._is_moving()  # the jerk limit's window can change only at rest
        q, velocity = np.array(command.q[:n]), np.array(command.velocity[:n])
        rooms = zip(
            velocity, q - limits.lower, limits.upper - q, limits.max_acceleration, strict=True
        )
        if any(stoppable(v, below, above, a, 0.0) != v for v, below, above, a in rooms):
            return False
        way = 0.5 * (np.abs(velocity) / limits.max_acceleration).max() * velocity
        return not self.blocker_on(q, way)

    def blocker_on(self, q: Array, way: Array) -> str:
        """Of a straight move."""
        if not (self._tracker._avoider and np.abs(way).max() > AT_THE_START):
            return ""
        line = np.concatenate(((0.0, 1.0, True, True), q, way, 0.0 * q))
        return self._prover.blocker(line[None], self._limits.leeway)

    def _to_go(self, trajectory: Trajectory, q: Array) -> float:
        return self._between(q, ends_of(trajectory)[1])

    def _between(self, a: Array, b: Array) -> float:
        """The distance between the tool's places in two postures."""
        arm = self._tracker._arm
        return math.dist(arm.forward(a)[:3, 3], arm.forward(b)[:3, 3])

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("planner", "path_planner", "_prover")
        }
