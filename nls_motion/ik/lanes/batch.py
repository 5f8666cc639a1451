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

SOLUTIONS = 12  # that are checked for a target; if none is free, that is likely to be so for all


class LaneAnswers(NamedTuple):
    """An error is infinite where there is no solution."""

    q: Array
    error: Array
    iterations: Any

    @classmethod
    def blank(cls, count: int, joints: int) -> LaneAnswers:
        return cls(np.zeros((count, joints)), np.full(count, math.inf), np.zeros(count, np.int64))


class LaneBatch:
    """It needs numba: uncompiled there is one lane, and nothing to gain."""

    def __init__(self, arm: Arm, options: SolverOptions) -> None:
        self._block = Block(Attempts, compiled=True)
        self._arm = arm
        problem = self._block.fields.problem
        load_arm(problem, arm)
        load_task(problem.task, options.tolerance, options.weights)

    def each(self, target: Array, start: Array, count: int) -> Array:
        """The solution from each of the first starts that gives one. `start` is number 0."""
        targets = target[None].repeat(count, axis=0)
        tried = self._attempt(targets, start, np.arange(count)[:, None] + (0, 1))
        return tried.q[tried.error < math.inf]

    def solve(
        self, targets: Array, start: Array, restarts: int, are_free: Callable[[Array], Any] | None
    ) -> LaneAnswers:
        """Each target's first free solution, among the first SOLUTIONS that its starts give."""
        starts = np.full((len(targets), 2), (0, 1 + restarts))
        answers = self._attempt(targets, start, starts)
        if not are_free:
            return answers
        unchecked = np.flatnonzero(answers.error < math.inf)
        for rounds_left in reversed(range(SOLUTIONS)):
            again = unchecked[~are_free(answers.q[unchecked])]
            answers.error[again] = math.inf
            if not (rounds_left and len(again)):
                break
            later = starts[again]
            tried = self._attempt(targets[again], start, later)
            starts[again] = later
            answers.q[again] = tried.q
            answers.error[again] = tried.error
            answers.iterations[again] += tried.iterations
            unchecked = again[tried.error < math.inf]
        return answers

    def _attempt(self, targets: Array, start: Array, starts: Any) -> LaneAnswers:
        """It moves each row of `starts` past those that it has tried."""
        restarts = self._block.fields.restarts
        start = start.clip(self._arm.lower, self._arm.upper)
        put(restarts.first, 0, start)
        put(restarts.near, 0, start)
        answers = LaneAnswers.blank(len(targets), len(start))
        rows = np.ascontiguousarray(targets).reshape(len(targets), -1)
        ATTEMPT_ALL.compiled()(self._block.box, rows, starts, *answers)
        return answers
