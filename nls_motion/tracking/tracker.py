"""`Tracker`: joins a scene, a planner, a servo and a player to one command."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from copy import deepcopy
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy import asarray, empty, ndarray
from numpy.typing import ArrayLike

from nls_motion.arrays import FLOAT, Array
from nls_motion.checks import (
    POSITIVE,
    Interval,
    check_choice,
    check_numbers,
    check_vector,
    quick_vector,
)
from nls_motion.collision.clouds.cloud import Cloud
from nls_motion.collision.clouds.occupancy import RESOLUTION, Occupancy
from nls_motion.collision.obstacles import Obstacle, check_obstacles
from nls_motion.collision.options import clearance_for
from nls_motion.collision.scene import Closest, Scene
from nls_motion.collision.surfaces import Surface, drawing_of
from nls_motion.errors import InputError
from nls_motion.ik.cold.distinct import distinct_solutions
from nls_motion.ik.cold.solutions import Solutions
from nls_motion.ik.engine import Engine
from nls_motion.ik.options import SolverOptions
from nls_motion.ik.results import RATE_LIMITED, REACHED, STATUSES, Outcome, Run, Step
from nls_motion.ik.targets import TARGET_SHAPES, as_target, as_targets, refusal, times_of
from nls_motion.ik.task import FINE, target_fault
from nls_motion.jit.block import Owner
from nls_motion.kinematics.arm import Arm, check_arm, check_joints, check_start, quick_start
from nls_motion.kinematics.poses import check_pose
from nls_motion.planning.limits import Limits, limits_of
from nls_motion.planning.path.contour import DEVIATION, Contour
from nls_motion.planning.planner import Planner
from nls_motion.planning.sequence.moves import (
    CheckedMove,
    FreeMove,
    Move,
    check_goal,
    check_moves,
    check_tilt,
    move_to_one_of,
    moves_along,
)
from nls_motion.planning.trajectory import Trajectory
from nls_motion.solvers.registry import BASELINE
from nls_motion.tracking.entries import playing_entries
from nls_motion.tracking.kernel.request import TWIST_SIZE
from nls_motion.tracking.options import OPTIONS, TrackerOptions
from nls_motion.tracking.parts.command import NOBODY, PLAYER, SERVO, Command
from nls_motion.tracking.parts.paths import follow_step_by_step
from nls_motion.tracking.parts.player import Player
from nls_motion.tracking.parts.servo import Servo, command_in, new_kernel

BRAKE_REQUEST = np.empty((1, 0))
TWIST = "vx", "vy", "vz", "wx", "wy", "wz"
SPEED = Interval(0.0, 1.0, "[]")
SEQUENCES: tuple[Any, ...] = tuple, list
SHORTEST_DT = 1e-4  # seconds: shorter steps would take long to work out, and brake much the same
new_without_init = object.__new__


class Tracker(Owner):
    """Follows a moving target by minimising ½‖FK(q) - target‖² within the arm's limits.

    Args:
        arm: The arm.
        q0: Where it starts, by default mid-range. A redundant arm stays near this posture.
        solver: A paper's method, "lm", or a name from `register_method`.
        tolerance: The error that counts as reached, in metres and radians. Without one, it
            solves to 1e-9 where it can, and a minimum within 0.1 mm and 1 mrad counts too.
        precondition: Run the method on variables in which the problem is well conditioned.
        predict: Start each solve from the last motion carried on. With both this and
            `precondition` off, a method runs in its plain form.
        weights: Six factors on the error: x, y, z along the base's axes, then rotation about
            the target's x, y, z. A zero frees that axis; a larger one makes it win conflicts.
            Without them, a pose that cannot be met keeps its position and gives up orientation.
        max_iterations: The budget of one step: by default 200, or 1000 without `precondition`.
        compiled: True insists on numba and False avoids it; by default it is used if present.
        motion: How to get to a far target. "joint" is the quickest way; with "linear" the tool
            goes straight, and turns evenly.
        max_tool_speed: A cap on the speed of the tool's origin, in metres a second.
        smoothing: Seconds of delay to spend on smoothing the targets. One and a half of a
            stream's intervals is a good start; more is smoother.
        clearance: Metres to keep between the arm's links, and from them to the obstacles: 0.005
            by default. A planar arm is checked only if it is given this, or obstacles.
        obstacles: What to keep clear of, besides the arm itself.
    """

    def __init__(
        self,
        arm: Arm,
        *,
        q0: ArrayLike | None = None,
        compiled: bool | None = None,
        clearance: float | None = None,
        obstacles: Iterable[Obstacle] = (),
        **options: Any,
    ) -> None:
        if unknown := options.keys() - OPTIONS.keys():
            raise TypeError(f"Tracker got an unexpected keyword argument {min(unknown)!r}")
        self.arm = check_arm(arm)
        self.options = TrackerOptions(**options)
        self._engine = Engine(self.options.solver, compiled)
        self._needing_dt = self.options.needing_dt
        self._zero_joints = np.zeros(len(arm.lower))
        kernel = new_kernel(arm, compiled=self.compiled)

        self.command = Command(arm, command_in(kernel))
        self.command.cap_tool_speed(self.options.max_tool_speed)
        self.servo = Servo(arm, kernel, self.command, self.options, self._engine)
        self.scene: Scene | None = None
        self._player: Player | None = None
        self._occupancy: Occupancy | None = None

        self.reset(self.command.unfiltered_q if q0 is None else quick_start(arm, "q0", q0))
        obstacles = check_obstacles(obstacles)
        clearance = clearance_for(arm, clearance, has_obstacles=bool(obstacles))
        if clearance is not None:
            scene = Scene(arm, clearance, compiled=self.compiled)
            scene.place(obstacles)
            self.use_scene(scene)
        self.servo.load()

    @property
    def q(self) -> Array:
        """The last command."""
        return self.command.q

    @property
    def velocity(self) -> Array:
        """The last command's move divided by its dt; zero after a reset, or a step with no dt."""
        return self.command.velocity

    @property
    def compiled(self) -> bool:
        return self._engine.compiled

    @property
    def obstacles(self) -> tuple[Obstacle, ...]:
        """Assign a new list to change them, between any two steps."""
        return self.scene.obstacles if self.scene else ()

    @obstacles.setter
    def obstacles(self, obstacles: Iterable[Obstacle]) -> None:
        given = check_obstacles(obstacles)
        if self.scene or given:
            self._change_scene(lambda scene: scene.place(given))

    @property
    def attached(self) -> tuple[Obstacle, ...]:
        """What the tool carries, with poses in its frame. Assign a new list to change that.

        A part that is attached within its clearance of an obstacle may be put back as near.
        """
        return self.scene.attached if self.scene else ()

    @attached.setter
    def attached(self, parts: Iterable[Obstacle]) -> None:
        given = check_obstacles(parts, "attached parts")
        if self.scene or given:
            self._change_scene(lambda scene: scene.attach(given, self.q))

    @property
    def other_joints(self) -> Mapping[str, float]:
        """Where the joints off the chain are, such as a gripper's or a second arm's.

        Assign a dict whenever they move. Those that it leaves out stay where they were.
        """
        return MappingProxyType(self.scene.other_joints if self.scene else {})

    @other_joints.setter
    def other_joints(self, positions: Mapping[str, float]) -> None:
        if self.scene or positions != {}:
            self._change_scene(lambda scene: scene.move_others(positions))

    @property
    def posture(self) -> Array | None:
        """The joints that spare ones keep near, in steps and in plans. Assign them at any time.

        With None, they keep near where the arm was last reset, or ended a plan.
        """
        return None if self.servo.posture is None else self.servo.posture.copy()

    @posture.setter
    def posture(self, q: ArrayLike | None) -> None:
        self.servo.seek(None if q is None else check_goal(self.arm, q, "posture"))

    def observe(
        self,
        points: ArrayLike,
        sensor_pose: ArrayLike,
        q: ArrayLike | None = None,
        resolution: float = RESOLUTION,
    ) -> None:
        """Take one frame of a depth sensor, as points in its own axes, and keep clear of them.

        Those on the arm at `q`, by default the last command, on its load and on known obstacles
        are left out. What the sensor sees through is forgotten. Unseen space counts as free.
        """
        sensor = check_pose("sensor_pose", sensor_pose)
        joints = self.q if q is None else check_joints(self.arm, "q", q)
        occupancy = self._occupancy or Occupancy(compiled=self.compiled)

        def observe(scene: Scene) -> None:
            occupancy.observe(scene, points, sensor, joints, resolution)
            self._occupancy = occupancy

        self._change_scene(observe)

    def forget(self) -> None:
        """Forget all that `observe` has shown."""
        self._occupancy = None
        self.place_observed(None)

    @property
    def observed(self) -> Array:
        """The centre and the half sizes of each box that is believed to be occupied: (N, 2, 3)."""
        cloud = self.scene and self.scene.observed
        return cloud.leaves() if cloud else np.empty((0, 2, 3))

    def closest(self, q: ArrayLike | None = None) -> Closest | None:
        """The nearest two things that must keep apart, at q or else at the last command.

        A pair that is at its clearance goes before any other. It is None if there is no pair.
        """
        if not self.scene:
            raise InputError("closest needs an arm that is checked: give obstacles or a clearance")
        return self.scene.closest(self.q if q is None else check_joints(self.arm, "q", q))

    def surfaces(self, q: ArrayLike | None = None) -> list[Surface]:
        """The links and the attached parts, for drawing: at q, or else at the last command."""
        joints = self.q if q is None else check_joints(self.arm, "q", q)
        drawing = drawing_of(self.arm)
        poses = drawing.poses(self.arm, joints, dict(self.other_joints))
        found = [Surface(link, triangles, poses[link]) for link, triangles in drawing.shapes]
        for part in self.attached:
            name, triangles, pose = part.surface
            carrier = poses.get(part.link, self.arm.forward(joints))
            found.append(Surface(name, triangles, carrier @ pose))
        return found

    def solutions(self, target: ArrayLike) -> Array:
        """The distinct free postures that meet a target, in rows, the nearest to `q` first.

        On an arm with spare joints they are a spread of up to 80.
        """
        array = as_target(target, self.arm.base)
        return distinct_solutions(self._solutions, self.scene, array, self.q)

    def reset(self, q: ArrayLike) -> None:
        """Continue from rest at these joints. With no `posture`, spare joints stay near them."""
        start = quick_start(self.arm, "q", q)
        self.command.place(start)
        self.servo.stay_near(start)
        self.servo.forget_request()

    def step(self, target: ArrayLike, dt: float | None = None) -> Step:
        """Solve for (x, y), (x, y, z), (x, y, z, qx, qy, qz, qw) or a 4 × 4 pose.

        With `dt`, the seconds since the last step, the limits on velocity, acceleration and
        jerk hold.
        """
        # The common cases pass these tests without a call; a call costs a tenth of a step.
        array: Any = target
        if type(array) is not ndarray:
            try:
                is_plain = type(target) in SEQUENCES
                array = asarray(target) if is_plain else as_target(target, self.arm.base)
            except ValueError:
                array = as_target(target, self.arm.base)
        if array.dtype is not FLOAT or (shape := array.shape) not in TARGET_SHAPES:
            array = as_target(target)
            shape = array.shape
        if dt is None and not self._needing_dt:
            dt = math.inf
        elif type(dt) is not float or not 0.0 < dt < math.inf:
            dt = self._check_dt(dt)

        run = self.servo.run if self.command.driver is SERVO else self._run_servo
        step = new_without_init(Step)
        q = step.q = self._zero_joints.copy()
        rows = array if len(shape) == 2 else array[None]
        step.error, step.iterations, status = run(rows, dt, q)
        if status < 0:  # it is then minus the target's fault
            raise refusal("target", array, -status)
        step.status = STATUSES[status]
        return step

    def jog(self, twist: ArrayLike, dt: float, frame: str = "base") -> Step:
        """Move the tool at (vx, vy, vz, wx, wy, wz) for `dt` seconds, as far as the limits allow.

        The twist is along the axes of the "base" or the "tool", and turns about the tool's origin.
        """
        request = empty((1, TWIST_SIZE))
        request[0, :6] = quick_vector("twist", twist, TWIST)
        request[0, 6] = check_choice("frame", frame, ("base", "tool")) == "tool"
        q = self._zero_joints.copy()
        error, iterations, status = self._run_servo(request, POSITIVE.check("dt", dt), q)
        return Step(q, error, iterations, STATUSES[status])

    def stop(self, dt: float) -> Step:
        """Brake for `dt` seconds. The status is "reached" once the arm is at rest."""
        dt = POSITIVE.check("dt", dt)
        q = self._zero_joints.copy()
        if self.command.driver is PLAYER:
            error, status = self.player.stop(dt, q)
        else:
            error, _, status = self._run_servo(BRAKE_REQUEST, dt, q)
        return Step(q, error, 0, STATUSES[status])

    def follow(self, targets: ArrayLike, dt: ArrayLike | None = None) -> Run:
        """`step` through a whole path in one call. `dt` is one number, or one for each target."""
        path = as_targets(targets, self.arm.base)
        steps: Array | float
        if dt is None or check_numbers("dt", dt).ndim == 0:
            steps = self._check_dt(dt)
        else:
            steps = check_vector("dt", dt, len(path))
            POSITIVE.check("every dt", float(steps.min()))

        if self.command.driver is NOBODY:
            self.servo.take_over()
        if self.command.driver is PLAYER or self.command.filter:
            return follow_step_by_step(self._run_servo, path, steps, len(self._zero_joints))
        return self.servo.follow(path, steps)

    def plan(
        self,
        target: ArrayLike | None = None,
        *,
        joints: ArrayLike | None = None,
        one_of: ArrayLike | None = None,
        max_tilt: float | None = None,
        start: ArrayLike | None = None,
    ) -> Trajectory:
        """Find a way to a target, as `step` takes it, to `joints`, or to `one_of` many targets.

        It moves nothing. The trajectory begins at rest at `start`, which by default is where
        `stop` would bring the arm to rest. See its `status`. With `max_tilt`, what points up at
        the start stays within that many radians of up.
        """
        if [target is None, joints is None, one_of is None].count(False) != 1:
            raise InputError("plan needs either a target or joints, or else one_of")
        max_tilt = check_tilt(max_tilt)
        if joints is not None:
            move = FreeMove(joints=check_goal(self.arm, joints), max_tilt=max_tilt)
        elif one_of is None:
            move = FreeMove([as_target(target, self.arm.base)], max_tilt=max_tilt)
        else:
            move = move_to_one_of(self.arm, one_of, max_tilt)
        return self._plan([move], start)

    def plan_path(
        self,
        targets: ArrayLike,
        *,
        speed: float | None = None,
        times: ArrayLike | None = None,
        deviation: float = DEVIATION,
        start: ArrayLike | None = None,
    ) -> Trajectory:
        """Plan straight lines between targets, as `follow` takes them, and the way to the first.

        The tool stays within `deviation` metres of the lines. It goes at `speed`, in metres a
        second, or keeps to `times`, wherever the limits allow. With neither, as fast as it can.
        """
        if speed is None and times is None:
            times = times_of(targets)
        contour = Contour.of(as_targets(targets, self.arm.base), speed, times, deviation)
        return self._plan(moves_along(contour), start)

    def plan_sequence(self, moves: Iterable[Move], *, start: ArrayLike | None = None) -> Trajectory:
        """Plan free moves, lines and arcs as one trajectory.

        Each free move ends in a posture from which the lines and arcs after it can be made.
        """
        return self._plan(check_moves(self.arm, moves), start)

    def play(self, trajectory: Trajectory, dt: float, speed: float = 1.0) -> Step:
        """Go `dt` seconds along a trajectory, at a `speed` from 0 to 1, within the limits.

        The status is "reached" at its end, and "blocked" once the arm has stopped for a scene
        that has changed. The error is how far the tool has yet to go.
        """
        if type(dt) is not float or not 0.0 < dt < math.inf:
            dt = POSITIVE.check("dt", dt)
        if type(speed) is not float or not 0.0 <= speed <= 1.0:
            speed = SPEED.check("speed", speed)
        player = self._player or self.player  # the first spares a call
        if not player.is_playing(trajectory):
            player.check_playable(trajectory, dt, self.resting_place)
            if trajectory.has_failed or not self.command.is_at_rest:
                return self._brake_before_playing(trajectory, dt)
            self.servo.forget_request()
            player.start(trajectory)

        q = self._zero_joints.copy()
        error, status = player.play(dt, speed, q)
        if status == REACHED:
            self.servo.stay_near(q.tolist())
        return Step(q, error, 0, STATUSES[status])

    # The rest is for this package's controller and commands, as are the parts. It is not public.

    @property
    def player(self) -> Player:
        """It is made when it is first needed, as many trackers never play."""
        if not self._player:
            parts = self.arm, self.command, self.scene, self.limits
            self._player = Player(*parts, compiled=self.compiled)
        return self._player

    @cached_property
    def planner(self) -> Planner:
        if self.compiled:  # now, as `play` may first be called while the arm moves
            for entry in playing_entries(self.arm, is_checked=bool(self.scene)):
                entry.compiled()
        return Planner(self.arm, self.scene, self.options, self.limits, compiled=self.compiled)

    @cached_property
    def limits(self) -> Limits:
        """Those that a plan is timed for."""
        return limits_of(self.arm, self.options.max_tool_speed)

    @property
    def blocker(self) -> str:
        """The pair that is in the way of whatever drives the command, or nothing."""
        return self.player.blocker if self.command.driver is PLAYER else self.servo.blocker

    def configure(self, options: TrackerOptions, *, compiled: bool | None) -> None:
        """Go on from the same state with other options, or with compiled code or without it."""
        engine = Engine(options.solver, compiled)
        if engine.compiled != self.compiled:
            self.convert(engine.compiled)
        self.drop_views()
        self.options = options
        self._engine = engine
        self._needing_dt = options.needing_dt
        self.command.cap_tool_speed(options.max_tool_speed)
        self.servo.configure(options, engine)
        self.servo.load()
        if self._player:
            self._player.use_limits(self.limits)

    def place_observed(self, cloud: Cloud | None) -> None:
        """Take what another `Occupancy` believes."""
        if self.scene or cloud:
            self._change_scene(lambda scene: scene.place_observed(cloud))

    def new_scene(self, *, compiled: bool) -> Scene:
        """An empty one, for an arm that has had nothing to keep clear of."""
        clearance = clearance_for(self.arm, None, has_obstacles=True)
        assert clearance is not None
        return Scene(self.arm, clearance, compiled=compiled)

    def use_scene(self, scene: Scene) -> None:
        scene.convert(self.compiled)
        self.drop_views()
        self.scene = scene
        self.command.use_scene(scene)
        self.servo.use_scene(scene)
        self.servo.load()
        if self._player:
            self._player.use_scene(scene)

    def braking_path(self, dt: float) -> Array:
        """The commands that `stop` would give from here until the arm is at rest, in rows."""
        commands = self._unfiltered_braking(dt)
        if self.command.filter and self.command.must_brake:
            return self.command.filter.outputs(commands, dt)
        return commands[1:]

    def resting_place(self) -> Array:
        """Where `stop` would bring the arm to rest, with steps as long as the last."""
        if self.command.driver is not PLAYER and self.command.is_at_rest:
            return self.command.unfiltered_q
        return self._unfiltered_braking(max(self.command.dt, SHORTEST_DT))[-1]

    def start_of_a_plan(self, given: ArrayLike | None = None) -> Array:
        """By default the resting place. A plan from there is played, if the arm only brakes."""
        if given is not None:
            return check_start(self.arm, "start", given)
        start = self.resting_place()
        self.command.note_start(start)
        return start

    def __copy__(self) -> Tracker:
        return deepcopy(self)  # two that shared their state would undo each other's steps

    @cached_property
    def _solutions(self) -> Solutions:
        own = self.options
        options = SolverOptions(solver=BASELINE, tolerance=own.tolerance, weights=own.weights)
        return Solutions(self.arm, options, self.compiled, position_first=False)

    def _plan(self, moves: list[CheckedMove], start: ArrayLike | None) -> Trajectory:
        return self.planner.plan(self.start_of_a_plan(start), moves, self.servo.posture)

    def _run_servo(self, request: Array, dt: float, out: Array) -> Outcome:
        """Hand the command to the servo, and step that.

        The servo counts on braking in a straight line. Until it could, the player brakes.
        """
        if self.command.driver is PLAYER:
            if (fault := target_fault(request.ravel().tolist())) != FINE:
                return 0.0, 0, -fault
            if dt < math.inf and not self.player.can_leave():
                self.player.stop(dt, out)
                return self.servo.error_at(request, out), 0, RATE_LIMITED
        if self.command.driver is not SERVO:
            self.servo.take_over()
        return self.servo.run(request, dt, out)

    def _brake_before_playing(self, trajectory: Trajectory, dt: float) -> Step:
        """A trajectory starts from rest. One that has failed gives its status there."""
        step = self.stop(dt)
        has_failed = step.status == "reached" and trajectory.has_failed
        here, there = self.arm.forward([step.q, trajectory.end])[:, :3, 3]
        status = trajectory.status if has_failed else "rate_limited"
        return Step(step.q, math.dist(here, there), 0, status)

    def _unfiltered_braking(self, dt: float) -> Array:
        """The present command, and those with which its driver would brake."""
        brakes = self.player if self.command.driver is PLAYER else self.command
        return np.vstack([self.command.unfiltered_q, brakes.braking_path(dt)])

    def _change_scene(self, change: Callable[[Scene], object]) -> None:
        scene = self.scene or self.new_scene(compiled=self.compiled)
        with self.servo.scene_changing() if self.scene else nullcontext():
            change(scene)
            if self._occupancy:
                self._occupancy.leave_out_touchable(scene, self.q)
                scene.place_observed(self._occupancy.cloud)
        if not self.scene:  # only now, so that nothing has changed if that raises
            self.use_scene(scene)

    def _check_dt(self, dt: object) -> float:
        if dt is None and self._needing_dt:
            raise InputError(f"{self._needing_dt} needs dt, the seconds since the last step")
        return math.inf if dt is None else POSITIVE.check("dt", dt)


def _show_options(function: Any) -> None:
    """Put the declared options in its signature in place of **options, for `help` and editors."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    declared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default)
        for name, option in OPTIONS.items()
    ]
    function.__signature__ = signature.replace(parameters=[*own, *declared])


_show_options(Tracker.__init__)
