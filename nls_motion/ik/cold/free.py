"""Looks among a target's solutions for one that keeps the clearance."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.options import OPT_OUT
from nls_motion.collision.scene import Scene
from nls_motion.errors import InputError
from nls_motion.ik.cold.solutions import Solutions
from nls_motion.ik.results import Step
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import position, rotation_vectors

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
        is_hopeless = self._blocks_every_solution(first) or self.solutions.is_beyond_reach
        starts = range(1, 1 + restarts)
        iterations = first.iterations
        answers = [first]
        later = self.solutions.each(self.target, start, starts, accepted)
        later = islice(later, CANDIDATES - 1 if is_hopeless else None)
        while batch := list(islice(later, len(answers))):  # many are checked as quickly as one
            are_free = self.scene.are_free(np.array([answer.q for answer in batch]))
            for answer, is_free in zip(batch, are_free.tolist(), strict=True):
                answers.append(answer)
                iterations += answer.iterations
                if is_free and answer.status == "reached":
                    return Step(answer.q, answer.error, iterations, answer.status)

        postures = np.vstack([start, self._postures_round(start, restarts)])
        free = postures[self.scene.are_free(postures)]
        if not len(free):
            closest = self.scene.closest(start)
            raise InputError(
                f"none of {restarts + 1} postures keeps the clearance; "
                f"at the start, {closest and closest.pair} are too near. If they cannot touch, "
                f"give the robot's SRDF; to solve with no such checks, {OPT_OUT}"
            )
        answers.sort(key=lambda answer: answer.error)
        solutions = np.array([answer.q for answer in answers[:CANDIDATES]])
        free = np.vstack([free, self._backed_out(solutions, free)])
        errors = self._errors(free)
        least = float(errors.min())
        as_near = first.status != "reached" and least <= first.error * (1.0 + 1e-6)
        return Step(
            free[errors.argmin()], least, iterations, first.status if as_near else "blocked"
        )

    def _blocks_every_solution(self, solution: Step) -> bool:
        """Whether the target puts the hand itself too near to something that stands still."""
        is_fixed = solution.status == "reached" and self.target.ndim == 2 and self.weights.all()
        return bool(is_fixed) and self.scene.is_hand_blocked(solution.q)

    def _postures_round(self, start: Array, count: int) -> Array:
        """Random ones, within a turn that holds the start."""
        low = np.clip(start - math.pi, self.arm.lower, None)
        high = np.clip(low + math.tau, None, self.arm.upper)
        low = np.clip(high - math.tau, self.arm.lower, low)
        return np.random.default_rng(0).uniform(low, high, (count, len(start)))

    def _backed_out(self, solutions: Array, free: Array) -> Array:
        """Each moves toward the nearest of the free postures, until it is free too."""
        outside = free[np.abs(solutions[:, None] - free).sum(axis=2).argmin(axis=1)]
        inside = solutions
        trial = solutions
        for _ in range(1 + HALVINGS):
            is_free = self.scene.are_free(trial)[:, None]
            outside = np.where(is_free, trial, outside)
            inside = np.where(is_free, inside, trial)
            trial = 0.5 * (outside + inside)
        return outside

    def _errors(self, postures: Array) -> Array:
        poses = self.arm.forward(postures)
        misses = np.zeros((len(poses), 6))
        if self.target.ndim == 2:
            misses[:, 3:] = rotation_vectors(np.broadcast_to(self.target, poses.shape), poses)
        axes = min(len(self.target), 3)
        misses[:, :axes] = (position(self.target) - poses[:, :3, 3])[:, :axes]
        return np.linalg.norm(self.weights * misses, axis=1)
