"""Everything that a solve reads and writes, in one block, and how it is set up."""

from __future__ import annotations

from typing import Annotated

import numpy as np

from nls_motion.arrays import Array
from nls_motion.ik.damped import Bounds, Model, Point
from nls_motion.ik.task import Task
from nls_motion.jit import Floats, Struct
from nls_motion.kinematics.arm import Arm, middle, structure_of
from nls_motion.kinematics.chain import MAX_JOINTS
from nls_motion.solvers.descent import Search

STATUSES = ("reached", "rate_limited", "unreachable", "not_converged")
REACHED, RATE_LIMITED, UNREACHABLE, NOT_CONVERGED = range(4)
LM = -1  # the baseline, in place of a rule's index

Joints = Annotated[Floats, MAX_JOINTS]


class State(Struct):
    # The arm and the target.
    task: Task
    limits: Bounds
    max_velocity: Joints
    periodic: Joints  # 1 where a whole turn of the joint changes nothing
    idle: Annotated[Floats, 6]  # 1 for an axis of e that no joint can change

    # The options.
    search: Search
    tolerance: float
    max_iterations: int
    precondition: bool
    predict: bool

    # The solve in progress.
    point: Point
    model: Model
    bounds: Bounds  # the limits, unless some joints are being held
    best: Point
    iterations: int
    scale: float  # the size of e for a move of one radian
    give_up: float  # the share of the cost below which a promised gain means a dead end
    spread: float  # the preconditioner's weight on motion that M cannot make; 0 for none
    clipped: bool
    scratch: Joints
    pull: Joints
    square: Annotated[Floats, 6, 6]

    # What one step leaves to the next.
    q: Joints  # the command
    previous: Joints
    rest: Joints
    goal: Joints  # the solution; it differs from q under a velocity limit
    outcome: int  # of the solve that found the goal
    streak: int  # steps reached in a row
    elbow: Point  # the last solution that was clearly on one side of every singularity
    clarity: float  # its distance from them, as a determinant; 0 while there is none
    best_clarity: float


def load_arm(state: State, arm: Arm, weights: Array) -> None:
    structure = structure_of(arm)
    n = state.point.n = len(arm.lower)
    structure.fill(state.task.chain)
    state.task.length = structure.reach(most_travel=1.0) or 1.0
    state.task.weights[:] = weights.tolist()
    for bounds in (state.limits, state.bounds):
        bounds.lower[:n], bounds.upper[:n] = arm.lower.tolist(), arm.upper.tolist()
    state.max_velocity[:n] = arm.max_velocity.tolist()
    aperiodic = {j.variable for j in structure.joints if j.slides or j.multiplier % 1.0}
    state.periodic[:n] = [float(i not in aperiodic) for i in range(n)]
    state.idle[:] = (idle_axes(arm) | (weights == 0.0)).astype(float).tolist()


def idle_axes(arm: Arm) -> np.ndarray:
    """Which of x, y, z and the three tool rotations stay fixed at two arbitrary postures."""
    motion = np.zeros(6)
    for seed in (1.0, 2.0):
        q = middle(arm) + np.sin(seed + 1.7 * np.arange(len(arm.lower)))
        linear, angular = np.split(arm.jacobian(q), 2)
        motion += np.abs(np.vstack([linear, arm.forward(q)[:3, :3].T @ angular])).sum(axis=1)
    return motion < 1e-10
