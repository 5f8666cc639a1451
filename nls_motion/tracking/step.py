"""One tracking step: a target goes through smoothing, inverse kinematics and the motion limits."""

from __future__ import annotations

from nls_motion.ik.minimise import Direction, Solver
from nls_motion.ik.posture.solve import Posture, solve_from, start_posture
from nls_motion.ik.problem import go_to, true_error, within
from nls_motion.ik.results import NOT_CONVERGED, RATE_LIMITED, REACHED, UNREACHABLE, Outcome
from nls_motion.ik.task import aim, aim_at_frame, tool_frame
from nls_motion.jit import Floats, Struct, copy, distance, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.kinematics.frames import apart, load_frame
from nls_motion.kinematics.six import ZERO, store
from nls_motion.tracking.motion.command import braking_time, move, want_rest
from nls_motion.tracking.motion.line import LOST
from nls_motion.tracking.motion.profile import LANDED, Aim, Motion, advance, start_motion
from nls_motion.tracking.noise import ease_task
from nls_motion.tracking.prediction import Prediction, add_pull, predict, remember
from nls_motion.tracking.smoothing import Smoother, is_streaming, smooth, start_at

JUMP = 0.1  # of the arm's scale: a target that moves farther at once is not a path's next


class Goal(Struct):
    """The last solution: where the arm would be if it had no motion limits."""

    q: Joints
    status: int
    provisional: bool  # whether the same target must be solved for again


class Stages(Struct):
    """The data of each stage of a step, in one record. Only this file sees all of it."""

    smoother: Smoother
    prediction: Prediction
    solver: Solver
    posture: Posture
    goal: Goal
    motion: Motion


@jitable
def step(direction: Direction, stages: Stages, target: Floats, dt: float) -> Outcome:
    """Solve for `target`, and move toward the solution for `dt` seconds."""
    solver, goal, smoothing = stages.solver, stages.goal, stages.smoother.delay > 0.0
    target_moved = _take_target(stages, target)
    if smoothing:
        target_moved = _smooth(stages, target_moved, dt)
    stages.prediction.waited += dt
    straight = stages.posture.first_bend.straight

    solving = target_moved > 0.0 or goal.provisional  # else the goal stays, so the arm is still
    if solving:
        _find_goal(direction, stages, target_moved, dt)
    facts = Aim(target_moved > 0.0, goal.status == REACHED, straight)
    progress = advance(direction, solver, stages.motion, goal.q, facts, dt)

    if smoothing:
        aim(solver.problem.task, solver.problem.point, target)
    if smoothing or not solving or progress != LANDED or stages.motion.line.enabled:
        go_to(solver.problem, stages.motion.command.q)
    error = true_error(solver.problem)
    return error, solver.iterations, _status(stages, error, progress)


@jitable
def _take_target(stages: Stages, target: Floats) -> float:
    """Return how far it is from the last."""
    problem, axes_before = stages.solver.problem, stages.solver.problem.point.m
    moved = aim(problem.task, problem.point, target)
    stages.solver.iterations = 0
    if problem.point.m != axes_before:
        _start_afresh(stages)
    return moved


@jitable
def _start_afresh(stages: Stages) -> None:
    """For the first target after a reset or a stop, or for another kind of target."""
    goal = stages.goal
    _go_on_from_command(stages)
    goal.status, goal.provisional = NOT_CONVERGED, True
    stages.smoother.started = False
    start_motion(stages.motion)
    start_posture(stages.posture, stages.solver.problem, goal.q)


@jitable
def _go_on_from_command(stages: Stages) -> None:
    command, limits = stages.motion.command, stages.solver.problem.limits
    for i in range(command.n):
        stages.goal.q[i] = stages.prediction.previous[i] = within(limits, i, command.q[i])
    stages.prediction.steps_reached = 0


@jitable
def _smooth(stages: Stages, target_moved: float, dt: float) -> float:
    """Aim at the smoothed target instead, and return how far that has moved."""
    smoother, task, point = stages.smoother, stages.solver.problem.task, stages.solver.problem.point
    given, changed = load_frame(task.target), target_moved
    if not smoother.started:
        start_at(smoother, tool_frame(task, stages.goal.q))
        changed = aim_at_frame(task, point.m, load_frame(smoother.result))
    if stages.posture.first_bend.straight and changed > JUMP * task.scale:
        start_at(smoother, given)  # the first bend must suit where the move ends
        changed, stages.goal.provisional = 0.0, True
    aim_at_frame(task, point.m, load_frame(smoother.result))
    smooth(smoother, given, changed > 0.0, task.length if point.m == 6 else 0.0, dt)
    stages.motion.horizon = smoother.horizon
    return aim_at_frame(task, point.m, load_frame(smoother.result))


@jitable
def _find_goal(direction: Direction, stages: Stages, target_moved: float, dt: float) -> None:
    problem, goal, prediction = stages.solver.problem, stages.goal, stages.prediction
    task, n, tolerance = problem.task, problem.point.n, problem.task.tolerance
    streaming = stages.smoother.delay > 0.0 and is_streaming(stages.smoother)
    stages.posture.branch.noisy = streaming
    _choose_start(stages, target_moved, streaming, dt)
    goal.status = solve_from(direction, stages.solver, stages.posture, goal.q, target_moved)
    if streaming:
        task.tolerance = tolerance
        store(task.offset, ZERO)
    remember(prediction, goal.q, n, target_moved, goal.status == REACHED)
    copy(problem.point.x, goal.q, n)
    goal.provisional = streaming or goal.status == NOT_CONVERGED or stages.motion.line.far


@jitable
def _choose_start(stages: Stages, target_moved: float, streaming: bool, dt: float) -> None:
    """A path goes on from the last goal. A jump or a line starts from where the arm is."""
    problem, goal, prediction = stages.solver.problem, stages.goal, stages.prediction
    task, command = problem.task, stages.motion.command
    from_command = target_moved > JUMP * task.scale or stages.motion.line.far
    if from_command and distance(goal.q, command.q, command.n) > 0.0:
        _go_on_from_command(stages)

    predicting = prediction.enabled and goal.status == REACHED
    if streaming:
        crossed = stages.posture.branch.slightly_crossed
        task.tolerance = max(task.tolerance, ease_task(problem, goal.q, crossed, dt))
        if predicting:
            add_pull(prediction, problem, goal.q, target_moved)
        go_to(problem, problem.point.x)
    elif predicting:
        predict(prediction, problem, goal.q, target_moved)
    else:
        go_to(problem, goal.q)


@jitable
def _status(stages: Stages, error: float, progress: int) -> int:
    if error <= stages.solver.problem.task.tolerance:
        return REACHED
    if progress == LOST:
        return UNREACHABLE
    missed = progress == LANDED and stages.goal.status != REACHED
    return stages.goal.status if missed else RATE_LIMITED


@jitable
def stop(stages: Stages, dt: float) -> Outcome:
    """Brake for `dt` seconds. The error is how far the tool has yet to go."""
    problem, command = stages.solver.problem, stages.motion.command
    want_rest(command, dt)
    move(command, problem.limits, dt)
    problem.point.m = 0  # the next target starts afresh
    time = braking_time(command, command.velocity)
    for i in range(command.n):
        problem.point.x[i] = command.q[i] + 0.5 * max(time - dt, 0.0) * command.velocity[i]
    here, end = tool_frame(problem.task, command.q), tool_frame(problem.task, problem.point.x)
    return apart(here[3], end[3]), 0, RATE_LIMITED if time > 0.0 else REACHED
