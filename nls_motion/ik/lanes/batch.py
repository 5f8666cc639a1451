"""`LaneBatch`: the lanes as Python uses them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.ik.lanes.attempts import ATTEMPT_ALL, Attempts
from nls_motion.ik.options import SolverOptions
from nls_motion.ik.problem import load_arm, load_task
from nls_motion.jit import put
from nls_motion.jit.block import Block
from nls_motion.kinematics.arm import Arm

AT_ONCE = 16_384  # attempts in one call, which Ctrl-C has to wait for


class LaneAnswers(NamedTuple):
    """An error is infinite where there is no solution."""

    q: Array
    error: Array
    iterations: Any

    @classmethod
    def blank(cls, count: int, joints: int) -> LaneAnswers:
        return cls(np.zeros((count, joints)), np.full(count, math.inf), np.zeros(count, np.int64))


class LaneBatch:
    """It needs numba: uncompiled, lanes are slower than one target after another."""

    def __init__(self, arm: Arm, options: SolverOptions) -> None:
        self._block = Block(Attempts, compiled=True)
        self._arm = arm
        problem = self._block.fields.problem
        load_arm(problem, arm)
        load_task(problem.task, options.tolerance, options.weights)

    def attempt(self, targets: Array, start: Array, starts: range) -> LaneAnswers:
        """A row for each of those starts on the first target, and so on. `start` is number 0."""
        attempts = self._block.fields
        start = start.clip(self._arm.lower, self._arm.upper)
        put(attempts.restarts.first, 0, start)
        put(attempts.restarts.near, 0, start)
        attempts.first = starts.start
        attempts.width = len(starts)
        answers = LaneAnswers.blank(len(targets) * len(starts), len(start))
        rows = np.ascontiguousarray(targets).reshape(len(targets), -1)
        ATTEMPT_ALL.compiled()(self._block.box, rows, *answers)
        return answers

    def solve(
        self, targets: Array, start: Array, restarts: int, is_free: Callable[[Array], bool] | None
    ) -> LaneAnswers:
        """Each target's free solution from the earliest start that gives one.

        Each round tries twice as many starts on those that are left, which keeps the lanes full.
        """
        answers = LaneAnswers.blank(len(targets), len(start))
        first = 0
        while first <= restarts and len(left := np.flatnonzero(answers.error == math.inf)):
            starts = range(first, min(first + min(max(first, 1), AT_ONCE), restarts + 1))
            for rows in np.array_split(left, math.ceil(len(left) / (AT_ONCE // len(starts)))):
                tried = self.attempt(targets[rows], start, starts)
                _keep_the_earliest(tried, rows, answers, is_free)
            first = starts.stop
        return answers


def _keep_the_earliest(
    tried: LaneAnswers, rows: Any, answers: LaneAnswers, is_free: Callable[[Array], bool] | None
) -> None:
    solved = (tried.error < math.inf).reshape(len(rows), -1)
    answers.iterations[rows] += tried.iterations.reshape(solved.shape).sum(axis=1)
    while len(hopeful := np.flatnonzero(solved.any(axis=1))):
        earliest = solved[hopeful].argmax(axis=1)
        solved[hopeful, earliest] = False
        chosen = hopeful * solved.shape[1] + earliest
        if is_free:
            free = np.fromiter(map(is_free, tried.q[chosen]), bool)
            hopeful = hopeful[free]
            chosen = chosen[free]
        answers.q[rows[hopeful]] = tried.q[chosen]
        answers.error[rows[hopeful]] = tried.error[chosen]
        solved[hopeful] = False
