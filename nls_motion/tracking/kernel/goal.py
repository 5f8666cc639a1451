"""The goal: the joints that meet the target, where the arm would be if it had no motion limits."""

from __future__ import annotations

import math

from nls_motion.ik.minimise import DirectionRule, Solver
from nls_motion.ik.posture.first_bend import against_a_limit
from nls_motion.ik.posture.priority import can_lighten
from nls_motion.ik.posture.solve import Posture, solve_from, start_posture
from nls_motion.ik.problem import Problem, go_to, spare_joints, within
from nls_motion.ik.results import NOT_CONVERGED, REACHED
from nls_motion.jit import Floats, Struct, copy, distance, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.kinematics.six import ZERO, store
from nls_motion.motion.command import CommandState
from nls_motion.tracking.kernel.prediction import Prediction, add_pull, predict, remember
from nls_motion.tracking.reference.noise import ease_task
from nls_motion.tracking.reference.posture import GivenPosture, seek_posture, stop_seeking

JUMP = 0.1  # of the arm's scale: a target that moves farther at once is not a path's next
ON_GOAL = 0.02  # radians: an arm this near to its goal may move its spare joints
RECENT = 0.3  # seconds for which a pose that was hard to meet may be missed again


class Goal(Struct):
    q: Joints
    status: int
    provisional: bool  # whether the same target must be solved for again
    regular: bool  # whether it meets the target, with no joint on a limit
    constrained: float  # seconds for which a noisy pose counts as one that may be missed
    has_fallback: bool  # whether the next solve is only to find a nearer solution than `fallback`
    fallback: Joints
    prediction: Prediction
    posture: Posture
    given_posture: GivenPosture


@jitable
def restart_goal(goal: Goal, solver: Solver, command: CommandState, cautious: bool) -> None:
    """Forget the last solutions, so that the next solve finds the one nearest to the command.

    If `cautious`, and that misses a target which the old goal meets, the old one stays.
    """
    goal.has_fallback = cautious and goal.status == REACHED
    copy(goal.q, goal.fallback, command.n)
    solve_afresh_from(goal, solver, command.q)


@jitable
def solve_afresh_from(goal: Goal, solver: Solver, q: Floats) -> None:
    _start_from(goal, solver.problem, q)
    goal.status = NOT_CONVERGED
    goal.provisional = True
    goal.constrained = 0.0
    solver.preconditioner.newton.needed = False
    start_posture(goal.posture, solver.problem, goal.q)


@jitable
def update_goal(
    direction_rule: DirectionRule,
    solver: Solver,
    goal: Goal,
    command: CommandState,
    target_moved: float,
    noisy: bool,
    dt: float,
) -> bool:
    """Solve for the problem's target. Return False if there is no need, so the goal stays."""
    problem = solver.problem
    prediction = goal.prediction
    branch = goal.posture.branch
    task = problem.task
    n = problem.point.n
    tolerance = problem.task.tolerance
    prediction.waited += dt
    if not (target_moved > 0.0 or goal.provisional):
        return False
    if target_moved > JUMP * task.scale:  # it may be in reach again, and starts from the arm
        goal.posture.priority.yielding = solver.preconditioner.newton.needed = False
        if distance(goal.q, command.q, n) > 0.0:
            _start_from(goal, problem, command.q)
    branch.noisy = noisy
    branch.stride = 0.0
    if command.has_inertia and prediction.steps_reached > 1 and prediction.waited < math.inf:
        branch.stride = distance(goal.q, prediction.previous, n)
        for i in range(n):
            branch.heading[i] = 2.0 * goal.q[i] - prediction.previous[i]

    _choose_start(goal, problem, target_moved, noisy, dt)
    goal.status = solve_from(direction_rule, solver, goal.posture, goal.q, target_moved)
    if noisy:
        task.tolerance = tolerance
        store(task.offset, ZERO)
    remember(prediction, goal.q, n, target_moved, goal.status == REACHED)
    copy(problem.point.x, goal.q, n)
    if goal.has_fallback and goal.status != REACHED and target_moved == 0.0:
        _start_from(goal, problem, goal.fallback)
        start_posture(goal.posture, problem, goal.q)
        goal.status = REACHED
    goal.has_fallback = False
    goal.provisional = noisy or goal.status == NOT_CONVERGED
    if command.has_inertia:
        goal.regular = goal.status == REACHED and not against_a_limit(problem, goal.q)
    return True


@jitable
def shift_goal(goal: Goal, problem: Problem, velocity: Floats, dt: float) -> None:
    """Move it in its null space, with all that remembers its posture. The next solve is exact."""
    departure = goal.posture.departure
    limits = problem.limits
    for i in range(problem.point.n):
        goal.q[i] = within(limits, i, goal.q[i] + dt * velocity[i])
        departure.q[i] = within(limits, i, departure.q[i] + dt * velocity[i])
        goal.prediction.previous[i] += dt * velocity[i]
        goal.prediction.guess[i] += dt * velocity[i]
    goal.provisional = True


@jitable
def is_on_goal(goal: Goal, command: CommandState) -> bool:
    return goal.status == REACHED and distance(goal.q, command.q, command.n) <= ON_GOAL


@jitable
def shift_to_given_posture(goal: Goal, problem: Problem, command: CommandState, dt: float) -> None:
    """The goal waits for the arm, so it never gets ahead into an obstacle."""
    given = goal.given_posture
    if not (is_on_goal(goal, command) and spare_joints(problem) > 0):
        stop_seeking(given, command.n)
        return
    seconds = seek_posture(given, problem, command, goal.prediction.rest, goal.q, dt)
    if seconds > 0.0:
        shift_goal(goal, problem, given.velocity, seconds)


@jitable
def _start_from(goal: Goal, problem: Problem, q: Floats) -> None:
    for i in range(problem.point.n):
        goal.q[i] = goal.prediction.previous[i] = within(problem.limits, i, q[i])
    goal.prediction.steps_reached = 0


@jitable
def _choose_start(
    goal: Goal, problem: Problem, target_moved: float, noisy: bool, dt: float
) -> None:
    predicting = goal.prediction.enabled and goal.status == REACHED
    if noisy:
        _ease(goal, problem, dt)
        if predicting:
            add_pull(goal.prediction, problem, goal.q, target_moved)
        go_to(problem, problem.point.x)
    elif predicting:
        predict(goal.prediction, problem, goal.q, target_moved)
    else:
        go_to(problem, goal.q)


@jitable
def _ease(goal: Goal, problem: Problem, dt: float) -> None:
    """A pose that may be missed is eased only in position, or it would give some of that up."""
    task = problem.task
    axes = problem.point.m
    priority = goal.posture.priority
    hard = priority.yielding or spare_joints(problem) < 0 or against_a_limit(problem, goal.q)
    goal.constrained = RECENT if hard else max(goal.constrained - dt, 0.0)
    problem.point.m = 3 if goal.constrained and can_lighten(priority, problem) else axes
    crossed = goal.posture.branch.slightly_crossed
    task.tolerance = max(task.tolerance, ease_task(problem, goal.q, crossed, dt))
    problem.point.m = axes
