"""Looks among a target's solutions for one that keeps the clearance."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.options import OPT_OUT
from nls_motion.collision.scene import Scene
from nls_motion.errors import InputError
from nls_motion.ik.cold.solutions import Solutions
from nls_motion.ik.results import Step
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import position_error, rotation_vector

HALVINGS = 12  # of the way from a free posture to a solution that collides
CANDIDATES = 8  # the solutions that are backed out like that


@dataclass(frozen=True)
class FreeSearch:
    arm: Arm
    scene: Scene
    target: Array
    weights: Array
    solutions: Solutions

    def run(self, first: Step, start: Array, restarts: int) -> Step:
        """`first` is the answer from `start`, which collides."""
        # With no solution to be had, each start's miss may be the nearest free one.
        accepted = 0.0 if first.status == "reached" else math.inf
        iterations = first.iterations
        answers = [first]
        for answer in self.solutions.each(self.target, start, range(1, 1 + restarts), accepted):
            answers.append(answer)
            iterations += answer.iterations
            if answer.status == "reached" and self.scene.is_free(answer.q):
                return replace(answer, iterations=iterations)

        free = list(filter(self.scene.is_free, (start, *self._postures_round(start, restarts))))
        if not free:
            closest = self.scene.closest(start)
            raise InputError(
                f"none of {restarts + 1} postures keeps the clearance; "
                f"at the start, {closest and closest.pair} are too near. If they cannot touch, "
                f"give the robot's SRDF; to solve with no such checks, {OPT_OUT}"
            )
        answers.sort(key=lambda answer: answer.error)
        free += [self._backed_out(answer.q, free) for answer in answers[:CANDIDATES]]
        best = min(free, key=self._error)
        as_near = first.status != "reached" and self._error(best) <= first.error * (1.0 + 1e-6)
        return Step(best, self._error(best), iterations, first.status if as_near else "blocked")

    def _postures_round(self, start: Array, count: int) -> Array:
        """Random ones, within a turn that holds the start."""
        low = np.clip(start - math.pi, self.arm.lower, None)
        high = np.clip(low + math.tau, None, self.arm.upper)
        low = np.clip(high - math.tau, self.arm.lower, low)
        return np.random.default_rng(0).uniform(low, high, (count, len(start)))

    def _backed_out(self, solution: Array, free: list[Array]) -> Array:
        if self.scene.is_free(solution):
            return solution
        outside = min(free, key=lambda q: float(np.abs(q - solution).sum()))
        for _ in range(HALVINGS):
            middle = 0.5 * (outside + solution)
            if self.scene.is_free(middle):
                outside = middle
            else:
                solution = middle
        return outside

    def _error(self, q: Array) -> float:
        pose = self.arm.forward(q)
        miss = np.concatenate(
            [position_error(self.target, pose), rotation_vector(self.target, pose)]
        )
        return float(np.linalg.norm(self.weights * miss))
