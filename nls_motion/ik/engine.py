"""Binds the numerical code to a method, compiled by numba where it is installed."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import COUNT, check_choice, check_flag
from nls_motion.errors import InputError
from nls_motion.ik.minimise import LM, Direction, Solver
from nls_motion.jit import Struct, allocate, inlined
from nls_motion.jit.binding import VECTOR, compiled_entry, why_no_numba
from nls_motion.solvers import descent
from nls_motion.solvers.method import History, Rule
from nls_motion.solvers.registry import BASELINE, BUILT_IN, METHODS, tracking_solvers

logger = logging.getLogger("nls_motion")

BUDGET, PLAIN_BUDGET = 200, 1000  # iterations; the second is the papers' own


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
built_in = _switch(_RULES)


@dataclass(frozen=True, eq=False)
class Entry:
    """A way in from Python to `kernel(direction, struct, target, option, out)`.

    `with_built_in(box, target, option, out)` calls the kernel with `built_in`. It must be a
    module-level function, because numba caches only those reliably.
    """

    kernel: Callable[..., Any]
    with_built_in: Callable[..., Any]
    layout: type[Struct]
    example: tuple[Any, Any, Any]  # a target, an option and an output of the right types


class Engine:
    """A method, and whether it runs compiled."""

    def __init__(self, solver: str, compiled: bool | None) -> None:
        check_choice("solver", solver, tracking_solvers())
        self._method = None if solver == BASELINE else METHODS[solver]
        rule = self._method.direction if self._method else None
        self._own_rule = None if rule in _RULES else rule
        self.compiled = _use_numba(compiled, self._own_rule)

    def configure(self, solver: Solver, precondition: bool, max_iterations: int | None) -> None:
        method, options = self._method, solver.options
        precondition = check_flag("precondition", precondition) or method is None
        if max_iterations is None:
            max_iterations = BUDGET if precondition else PLAIN_BUDGET
        options.max_iterations = COUNT.check("max_iterations", max_iterations)
        solver.preconditioner.enabled = precondition
        options.search.rule = LM
        if method and method.tracking:
            index = 0 if self._own_rule else _RULES.index(method.direction)
            descent.configure(options.search, index, method.tracking)

    def bind(self, entry: Entry) -> Callable[..., Any]:
        """The entry's kernel as a function of (box, target, option, out)."""
        return _bound(entry, self._own_rule, self.compiled)


@cache
def _bound(entry: Entry, own_rule: Rule | None, compiled: bool) -> Any:
    function = entry.with_built_in
    if own_rule:
        kernel, direction = entry.kernel, _switch([own_rule])

        def with_own_rule(box: Any, target: Any, option: Any, out: Any) -> Any:
            return kernel(direction, box[0], target, option, out)

        function = with_own_rule
    if compiled:
        box = allocate(entry.layout, compiled=True)
        return compiled_entry(function, box, *entry.example, keep=own_rule is None)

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
            compiled_entry(lambda history: len(rule(history)), History(*[VECTOR] * 5), keep=False)
        except Exception as error:  # numba has no common base for all that it can refuse
            reason = f"numba refuses the rule {rule.__name__} ({type(error).__name__})"
            logger.warning("%s, so the tracker runs it uncompiled", reason)
            return reason
    return ""
