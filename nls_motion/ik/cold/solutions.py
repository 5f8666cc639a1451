"""`Solutions`: the postures that meet a target, for `inverse_kinematics` and for a plan's goals."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from nls_motion.arrays import Array
from nls_motion.ik.cold.solve import BEST, COLD, ColdSolver, Starts
from nls_motion.ik.engine import Engine
from nls_motion.ik.lanes.batch import LaneBatch
from nls_motion.ik.options import SolverOptions
from nls_motion.ik.problem import is_beyond_reach, load_arm, load_task
from nls_motion.ik.results import STATUSES, Step
from nls_motion.ik.targets import refusal
from nls_motion.jit import take
from nls_motion.jit.block import Block
from nls_motion.kinematics.arm import Arm
from nls_motion.solvers.registry import BASELINE


class Solutions:
    """Solves targets from cold. With `position_first`, a pose that is missed keeps its position."""

    def __init__(
        self, arm: Arm, options: SolverOptions, compiled: bool | None, *, position_first: bool
    ) -> None:
        engine = Engine(options.solver, compiled)
        self.compiled = engine.compiled
        self._arm = arm
        self._options = options
        self._block = Block(ColdSolver, compiled=engine.compiled)
        self._run = engine.bind(COLD)
        cold = self._block.fields
        engine.configure(cold.solver, options)
        load_arm(cold.solver.problem, arm)
        load_task(cold.solver.problem.task, options.tolerance, options.weights)
        cold.priority.enabled = position_first
        self.periodic = take(cold.solver.problem.periodic, len(arm.lower))  # 1 for each that is

    @cached_property
    def lanes(self) -> LaneBatch | None:
        """For many attempts at once. Only the compiled baseline has them."""
        has_lanes = self.compiled and self._options.solver == BASELINE
        return LaneBatch(self._arm, self._options) if has_lanes else None

    @property
    def is_beyond_reach(self) -> bool:
        """Whether the last target is farther off than the links stretch."""
        return is_beyond_reach(self._block.fields.solver.problem)

    def first(self, target: Array, start: Array, restarts: int = 0) -> Step:
        """The solution from `start`, or else from the first restart that gives one.

        If none does, it is the nearest miss.
        """
        return self._solve(target, start, (0, 1 + restarts, BEST))

    def each(self, target: Array, start: Array, starts: range, accepted: float) -> Iterator[Step]:
        """The solution from each of those starts that gives one, and perhaps then the nearest miss.

        `start` is number 0. A miss whose error is at most `accepted` counts as a solution.
        """
        number = starts.start
        while number < starts.stop:
            step = self._solve(target, start, (number, starts.stop, accepted))
            number = self._block.fields.next_start
            yield step

    def _solve(self, target: Array, start: Array, starts: Starts) -> Step:
        q = start.copy()
        error, iterations, status = self._run(self._block.box, target.ravel(), starts, q)
        if status < 0:
            raise refusal("target", target, -status)
        return Step(q, error, iterations, STATUSES[status])
