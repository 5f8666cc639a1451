"""One tracking step: from a target to the next command."""

from __future__ import annotations

from nls_motion.ik.minimise import Direction, Solver, minimise
from nls_motion.ik.posture.branch import Branch, keep_branch, recall_branch
from nls_motion.ik.posture.saddle import Saddle, leave_saddle
from nls_motion.ik.problem import go_to, true_error, unwind
from nls_motion.ik.results import NOT_CONVERGED, RATE_LIMITED, REACHED, UNREACHABLE, Outcome
from nls_motion.ik.task import FINE, aim, target_fault
from nls_motion.jit import Floats, Struct, copy, inlined, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.tracking.motion.command import Command, advance
from nls_motion.tracking.prediction import Prediction, predict


class Goal(Struct):
    """The last solution. The command differs from it under a velocity limit."""

    q: Joints
    status: int


class Stages(Struct):
    """The data of each stage of a step, in one record. Only this file sees all of it."""

    prediction: Prediction
    solver: Solver
    saddle: Saddle
    branch: Branch
    goal: Goal
    command: Command


@inlined
def _step(direction: Direction, stages: Stages, target: Floats, dt: float, out: Floats) -> Outcome:
    target_moved = _take_target(stages, target)
    if target_moved > 0.0 or stages.goal.status == NOT_CONVERGED:
        _choose_start(stages, target_moved)
        _solve(direction, stages)
    else:  # the same target keeps the same goal, so the arm is still
        go_to(stages.solver.problem, stages.goal.q)
    status = _move(stages, target_moved, dt)
    copy(stages.command.q, out, stages.command.n)
    return true_error(stages.solver.problem), stages.solver.iterations, status


@inlined
def _take_target(stages: Stages, target: Floats) -> float:
    """Return how far it is from the last."""
    problem, axes_before = stages.solver.problem, stages.solver.problem.point.m
    moved = aim(problem.task, problem.point, target)
    stages.solver.iterations = 0
    if problem.point.m != axes_before:  # the first target, or another kind of target
        stages.prediction.steps_reached, stages.goal.status = 0, NOT_CONVERGED
        recall_branch(stages.branch, problem, stages.command.q)
    return moved


@inlined
def _choose_start(stages: Stages, target_moved: float) -> None:
    if stages.prediction.enabled and stages.goal.status == REACHED:
        predict(stages.prediction, stages.solver.problem, stages.command.q, target_moved)
    else:
        go_to(stages.solver.problem, stages.command.q)


@inlined
def _solve(direction: Direction, stages: Stages) -> None:
    solver, q = stages.solver, stages.command.q
    status = minimise(direction, solver, solver.options.max_iterations)
    if status == UNREACHABLE:
        status = leave_saddle(direction, solver, stages.saddle)
    if solver.preconditioner.enabled or stages.prediction.enabled:  # not in the papers' plain form
        unwind(solver.problem, q)
        if status == REACHED:
            status = keep_branch(direction, solver, stages.branch, q)
    copy(solver.problem.point.x, stages.goal.q, stages.command.n)
    stages.goal.status = status


@jitable
def _move(stages: Stages, target_moved: float, dt: float) -> int:
    """Take the command toward the goal, and return its status."""
    problem, prediction, command = stages.solver.problem, stages.prediction, stages.command
    if target_moved > 0.0 or prediction.steps_reached == 0:  # a repeat does not erase the motion
        copy(command.q, prediction.previous, command.n)
    status = stages.goal.status
    if advance(command, problem.limits, stages.goal.q, dt):
        go_to(problem, command.q)
        status = REACHED if true_error(problem) <= problem.task.tolerance else RATE_LIMITED
    prediction.steps_reached = prediction.steps_reached + 1 if status == REACHED else 0
    return status


@inlined
def track(direction: Direction, stages: Stages, target: Floats, dt: float, out: Floats) -> Outcome:
    """Solve for `target`, move toward the solution for `dt` seconds, and copy q to `out`."""
    fault = target_fault(target)
    return _step(direction, stages, target, dt, out) if fault == FINE else (0.0, 0, -fault)


@inlined
def follow(direction: Direction, stages: Stages, targets: Floats, dt: Floats, out: Floats) -> int:
    """`track` for each row. Return -1, or before moving at all, the first faulty row."""
    q, outcomes = out
    for k in range(len(targets)):
        if target_fault(targets[k]) != FINE:
            return k
    for k in range(len(targets)):
        row = outcomes[k]
        row[0], row[1], row[2] = _step(direction, stages, targets[k], dt[k], q[k])
    return -1
