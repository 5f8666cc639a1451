"""Binds the numerical code to a solver, compiled by numba where it is installed."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import COUNT, POSITIVE, check_choice, check_flag, check_vector
from nls_motion.errors import InputError
from nls_motion.ik.minimise import Direction
from nls_motion.ik.restarts import solve_cold
from nls_motion.ik.state import LM, State, load_arm
from nls_motion.jit import allocate, inlined, unbox
from nls_motion.kinematics.arm import Arm
from nls_motion.solvers import descent
from nls_motion.solvers.method import History, Rule
from nls_motion.solvers.registry import BASELINE, BUILT_IN, METHODS, tracking_solvers
from nls_motion.tracking.step import track, track_path

logger = logging.getLogger("nls_motion")


def _switch(rules: list[Rule], first: int = 0) -> Direction:
    """One function that calls rule number `index`, so one compilation serves them all."""
    rule = rules[first]
    if first == len(rules) - 1:
        return inlined(lambda _index, history: rule(history))
    later = _switch(rules, first + 1)
    return inlined(
        lambda index, history: rule(history) if index == first else later(index, history)
    )


_RULES = [method.direction for method in BUILT_IN if method.tracking]
_built_in = _switch(_RULES)


# The entry points. They are module-level functions because numba caches only those reliably.
def _step(box: Any, target: Any, dt: float, q: Array) -> Any:
    return track(_built_in, box[0], target, dt, q)


def _follow(box: Any, targets: Any, dt: Array, out: tuple[Array, Array]) -> Any:
    return track_path(_built_in, box[0], targets, dt, out)


def _cold(box: Any, target: Any, restarts: int, q: Array) -> Any:
    return solve_cold(_built_in, box[0], target, restarts, q)


_VECTOR, _MATRIX = np.empty(1), np.empty((1, 1))
_ENTRIES: dict[Callable[..., Any], tuple[Callable[..., Any], tuple[Any, ...]]] = {
    track: (_step, (_VECTOR, 0.0, _VECTOR)),
    track_path: (_follow, (_MATRIX, _VECTOR, (_MATRIX, _MATRIX))),
    solve_cold: (_cold, (_VECTOR, 0, _VECTOR)),
}


class Engine:
    """A State, and the functions that run on it."""

    def __init__(
        self,
        arm: Arm,
        solver: str,
        tolerance: float,
        weights: Any,
        max_iterations: int | None,
        *,
        precondition: bool,
        compiled: bool | None,
    ) -> None:
        check_choice("solver", solver, tracking_solvers())
        precondition = check_flag("precondition", precondition) or solver == BASELINE
        if max_iterations is None:
            max_iterations = 200 if precondition else 1000
        rule = None if solver == BASELINE else METHODS[solver].direction
        self._own_rule = None if rule is None or rule in _RULES else rule
        self.compiled = _use_numba(compiled, self._own_rule)

        self.box = allocate(State, compiled=self.compiled)
        state = self.state
        state.tolerance = POSITIVE.check("tolerance", tolerance)
        state.max_iterations = COUNT.check("max_iterations", max_iterations)
        state.precondition = precondition
        load_arm(state, arm, check_weights(weights))
        state.search.rule = LM
        if rule and (settings := METHODS[solver].tracking):
            descent.configure(state.search, 0 if self._own_rule else _RULES.index(rule), settings)

    @property
    def state(self) -> State:
        return unbox(self.box)

    def bind(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """`track`, `track_path` or `solve_cold`, taking `box` in place of its first two."""
        return _bound(function, self._own_rule, self.compiled)


def check_weights(weights: Any) -> Array:
    checked = np.ones(6) if weights is None else check_vector("weights", weights, 6)
    used = checked[checked != 0.0]
    # Squared, a wider spread would sink the light axes below the rounding of the heavy ones.
    if not (used.size and max(1e-6, 1e-4 * used.max()) <= used.min() and used.max() <= 1e6):
        raise InputError(
            "weights must be 0, or from 1e-6 to 1e6 and within a factor of 1e4 of each other, "
            f"and not all 0: {checked.tolist()}"
        )
    return checked


@cache
def _bound(function: Callable[..., Any], own_rule: Rule | None, compiled: bool) -> Any:
    entry, example = _ENTRIES[function]
    if own_rule:
        direction = _switch([own_rule])

        def own_entry(box: Any, target: Any, option: Any, out: Any) -> Any:
            return function(direction, box[0], target, option, out)

        entry = own_entry
    if compiled:
        from nls_motion.jit.compiler import compile_entry

        box = allocate(State, compiled=True)
        return compile_entry(entry, (box, *example), keep=own_rule is None)

    def interpreted(box: Any, target: Array, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # an undefined direction restarts, as when compiled
            return entry(box, target.tolist(), *arguments)

    return interpreted


def _use_numba(wanted: bool | None, own_rule: Rule | None) -> bool:
    if wanted is not None and not check_flag("compiled", wanted):
        return False
    obstacle = _obstacle(own_rule)
    if obstacle and wanted:
        raise InputError(f"cannot run compiled: {obstacle}")
    return not obstacle


@cache
def _obstacle(own_rule: Rule | None) -> str:
    """Why the code cannot be compiled, or nothing."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return "NUMBA_DISABLE_JIT is set"
    try:
        from nls_motion.jit.compiler import compile_entry
    except ImportError as error:
        return f"{error} (pip install numba filelock)"
    if rule := own_rule:
        try:
            compile_entry(
                lambda history: len(rule(history)), (History(*[_VECTOR] * 5),), keep=False
            )
        except Exception as error:  # numba has no common base for all that it can refuse
            obstacle = f"numba refuses the rule {rule.__name__} ({type(error).__name__})"
            logger.warning("%s, so the tracker runs it uncompiled", obstacle)
            return obstacle
    return ""
