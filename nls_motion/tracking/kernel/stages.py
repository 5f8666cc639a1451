"""The tracker's data in one record, and the stage that finds the goal."""

from __future__ import annotations

from nls_motion.ik.minimise import Direction, Solver
from nls_motion.ik.posture.first_bend import against_a_limit
from nls_motion.ik.posture.priority import can_lighten
from nls_motion.ik.posture.solve import Posture, solve_from, start_posture
from nls_motion.ik.problem import go_to, spare_joints, within
from nls_motion.ik.results import NOT_CONVERGED, REACHED
from nls_motion.jit import Struct, copy, distance, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.kinematics.six import ZERO, store
from nls_motion.tracking.jog.state import Jog
from nls_motion.tracking.kernel.prediction import Prediction, add_pull, predict, remember
from nls_motion.tracking.motion.profile import Motion, go_on_at, start_motion
from nls_motion.tracking.reference.noise import ease_task
from nls_motion.tracking.reference.smoothing import Smoother, is_streaming

JUMP = 0.1  # of the arm's scale: a target that moves farther at once is not a path's next
DOUBT = 0.3  # seconds that a pose stays in doubt, or a joint would meet and leave a limit by turns


class Goal(Struct):
    """The last solution: where the arm would be if it had no motion limits."""

    q: Joints
    status: int
    provisional: bool  # whether the same target must be solved for again
    abandoned: bool  # whether the next solve starts from the command, to find a nearer solution
    fallback: Joints  # the goal before that solve
    doubt: float  # seconds for which a noisy pose counts as one that may be missed


class Stages(Struct):
    """The data of each stage of a step, in one record."""

    jog: Jog
    smoother: Smoother
    prediction: Prediction
    solver: Solver
    posture: Posture
    goal: Goal
    motion: Motion


@jitable
def start_afresh(stages: Stages) -> None:
    """For the first target after a reset or a stop, or for another kind of target."""
    goal = stages.goal
    go_on_from_command(stages)
    goal.status, goal.provisional, goal.abandoned, goal.doubt = NOT_CONVERGED, True, False, 0.0
    stages.solver.preconditioner.newton.needed = False
    stages.smoother.started = False
    start_motion(stages.motion)
    start_posture(stages.posture, stages.solver.problem, goal.q)


@jitable
def go_on_from_command(stages: Stages) -> None:
    command, limits = stages.motion.command, stages.solver.problem.limits
    for i in range(command.n):
        stages.goal.q[i] = stages.prediction.previous[i] = within(limits, i, command.q[i])
    stages.prediction.steps_reached = 0


@jitable
def find_goal(direction: Direction, stages: Stages, target_moved: float, dt: float) -> None:
    problem, goal, prediction = stages.solver.problem, stages.goal, stages.prediction
    task, n, tolerance = problem.task, problem.point.n, problem.task.tolerance
    streaming, was_reached = is_streaming(stages.smoother), goal.status == REACHED
    stages.posture.branch.noisy = streaming
    _choose_start(stages, target_moved, streaming, dt)
    goal.status = solve_from(direction, stages.solver, stages.posture, goal.q, target_moved)
    if streaming:
        task.tolerance = tolerance
        store(task.offset, ZERO)
    remember(prediction, goal.q, n, target_moved, goal.status == REACHED)
    copy(problem.point.x, goal.q, n)
    if stages.motion.command.has_inertia:
        in_the_open = goal.status == REACHED and not against_a_limit(problem, goal.q)
        stages.motion.damper.in_the_open = in_the_open
    goal.provisional = streaming or goal.status == NOT_CONVERGED or stages.motion.line.far
    if goal.abandoned:
        _change_goal(stages, was_reached and not target_moved, dt)


@jitable
def _change_goal(stages: Stages, old_one_meets: bool, dt: float) -> None:
    """To the solution from the command, unless that misses a target which the old goal meets."""
    problem, goal = stages.solver.problem, stages.goal
    if old_one_meets and goal.status != REACHED:
        copy(goal.fallback, goal.q, problem.point.n)
        copy(goal.q, stages.prediction.previous, problem.point.n)
        start_posture(stages.posture, problem, goal.q)
        goal.status, goal.provisional = REACHED, True
    else:
        go_on_at(stages.motion, goal.q, dt)
    goal.abandoned = False


@jitable
def _choose_start(stages: Stages, target_moved: float, streaming: bool, dt: float) -> None:
    """A path goes on from the last goal. A jump or a line starts from where the arm is."""
    problem, goal, prediction = stages.solver.problem, stages.goal, stages.prediction
    task, command = problem.task, stages.motion.command
    from_command = target_moved > JUMP * task.scale or stages.motion.line.far or goal.abandoned
    if goal.abandoned:
        copy(goal.q, goal.fallback, command.n)
    if from_command and distance(goal.q, command.q, command.n) > 0.0:
        go_on_from_command(stages)
    if goal.abandoned:
        start_posture(stages.posture, problem, goal.q)

    priority = stages.posture.priority
    if target_moved > JUMP * task.scale:  # this one may well be in reach
        priority.yielding = stages.solver.preconditioner.newton.needed = False

    predicting = prediction.enabled and goal.status == REACHED
    if streaming:
        _ease(stages, dt)
        if predicting:
            add_pull(prediction, problem, goal.q, target_moved)
        go_to(problem, problem.point.x)
    elif predicting:
        predict(prediction, problem, goal.q, target_moved, not stages.jog.active)
    else:
        go_to(problem, goal.q)


@jitable
def _ease(stages: Stages, dt: float) -> None:
    """A pose that may be missed is eased only in position, or it would give some of that up."""
    problem, goal, priority = stages.solver.problem, stages.goal, stages.posture.priority
    task, axes = problem.task, problem.point.m
    doubtful = priority.yielding or spare_joints(problem) < 0 or against_a_limit(problem, goal.q)
    goal.doubt = DOUBT if doubtful else max(goal.doubt - dt, 0.0)
    problem.point.m = 3 if goal.doubt and can_lighten(priority, problem) else axes
    crossed = stages.posture.branch.slightly_crossed
    task.tolerance = max(task.tolerance, ease_task(problem, goal.q, crossed, dt))
    problem.point.m = axes
