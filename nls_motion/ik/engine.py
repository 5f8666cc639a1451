"""Binds the numerical code to a method, compiled by numba where it is installed."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import check_choice, check_flag
from nls_motion.errors import InputError
from nls_motion.ik.minimise import LM, DirectionRule, Solver
from nls_motion.ik.options import SolverOptions
from nls_motion.jit import inlined
from nls_motion.jit.binding import VECTOR, Entry, why_no_numba
from nls_motion.kinematics.compiled import KINEMATICS, POSES_OF_ROWS
from nls_motion.solvers import descent
from nls_motion.solvers.method import History, Rule
from nls_motion.solvers.registry import BASELINE, BUILT_IN, METHODS, tracking_solvers

logger = logging.getLogger("nls_motion")

COMPILE_SECONDS = 30.0
BUDGET, PLAIN_BUDGET = 200, 1000  # iterations; the second is the papers' own


def _switch(rules: list[Rule], first: int = 0) -> DirectionRule:
    """One function that calls rule number `index`, so one compilation serves them all."""
    rule = rules[first]
    if first == len(rules) - 1:
        return inlined(lambda _index, history: rule(history))
    later = _switch(rules, first + 1)
    return inlined(
        lambda index, history: rule(history) if index == first else later(index, history)
    )


_RULES = [method.direction for method in BUILT_IN if method.tracking]
built_in = _switch(_RULES)


@dataclass(frozen=True, eq=False)
class Routine:
    """`kernel(rule, box, target, option, out)`, and the entry that gives it `built_in`."""

    kernel: Callable[..., Any]
    entry: Entry

    @property
    def entries(self) -> list[Entry]:
        """All that is loaded for it. An arm's own kinematics ride along, as they never wait."""
        return [self.entry, KINEMATICS, POSES_OF_ROWS]


class Engine:
    """A method, and whether it runs compiled."""

    def __init__(self, solver: str, compiled: bool | None) -> None:
        self._name = check_choice("solver", solver, tracking_solvers())
        self._method = None if solver == BASELINE else METHODS[solver]
        rule = self._method.direction if self._method else None
        self._own_rule = None if rule in _RULES else rule
        self.compiled = _use_numba(compiled, self._own_rule)

    def __reduce__(self) -> tuple[Any, ...]:
        return Engine, (self._name, self.compiled)

    def __deepcopy__(self, _memo: object) -> Engine:
        return self

    def configure(self, solver: Solver, given: SolverOptions) -> None:
        method = self._method
        options = solver.options
        precondition = given.precondition or method is None
        options.max_iterations = given.max_iterations or (BUDGET if precondition else PLAIN_BUDGET)
        solver.preconditioner.enabled = precondition
        options.search.rule = LM
        if method and method.tracking:
            index = 0 if self._own_rule else _RULES.index(method.direction)
            descent.configure(options.search, index, method.tracking)

    def bind(self, routine: Routine) -> Callable[..., Any]:
        """Its kernel as a function of (box, target, option, out)."""
        return _bound(routine, self._own_rule, self.compiled)


def compiled_if_it_pays(
    solver: str, entries: list[Entry], uncompiled_seconds: float
) -> bool | None:
    """The option `compiled` for a job that is run once."""
    method = METHODS.get(solver)
    own_rule = method is not None and method.direction not in _RULES
    waits = own_rule or not all(entry.is_ready() for entry in entries)
    pays = not waits or uncompiled_seconds >= COMPILE_SECONDS
    return None if not why_no_numba(tried=pays) and pays else False


@cache
def _bound(routine: Routine, own_rule: Rule | None, compiled: bool) -> Any:
    entry = routine.entry
    if own_rule:
        kernel = routine.kernel
        direction_rule = _switch([own_rule])

        def with_own_rule(box: Any, target: Any, option: Any, out: Any) -> Any:
            return kernel(direction_rule, box, target, option, out)

        entry = Entry(with_own_rule, *entry.example, keep=False)
    if compiled:
        KINEMATICS.compiled()
        POSES_OF_ROWS.compiled()
        return entry.compiled()
    function = entry.function

    def interpreted(box: Any, target: Array, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # an undefined direction restarts, as when compiled
            return function(box, target.tolist(), *arguments)

    return interpreted


def _use_numba(wanted: bool | None, own_rule: Rule | None) -> bool:
    if wanted is not None and not check_flag("compiled", wanted):
        return False
    reason = why_uncompiled(own_rule)
    if reason and wanted:
        raise InputError(f"cannot run compiled: {reason}")
    return not reason


@cache
def why_uncompiled(own_rule: Rule | None) -> str:
    """Why the code cannot be compiled, or nothing."""
    if reason := why_no_numba():
        return reason
    if rule := own_rule:
        try:
            Entry(lambda history: len(rule(history)), History(*[VECTOR] * 5), keep=False).compiled()
        except Exception as error:  # numba has no common base for all that it can refuse
            reason = f"numba refuses the rule {rule.__name__} ({type(error).__name__})"
            logger.warning("%s, so the tracker runs it uncompiled", reason)
            return reason
    return ""
