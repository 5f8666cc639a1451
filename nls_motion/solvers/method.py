"""What a method is: a direction rule, and the settings of the loops that run it."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple

from nls_motion.arrays import Array
from nls_motion.checks import (
    COUNT,
    FINITE,
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    Interval,
    check_choice,
    check_flag,
)
from nls_motion.errors import InputError
from nls_motion.jit import dot, jitable


class History(NamedTuple):
    """What a direction rule may look at. It must not change these arrays."""

    F: Array  # the residual at the point that the next line search starts from
    F_old: Array  # the same, one iteration earlier
    s: Array  # the last step
    y: Array  # the change in F over that step
    d: Array  # the last direction


Rule = Callable[..., Array]
Schedule = float | Callable[[int], float]


@jitable
def descending(d: Array, F: Array) -> Array:
    """Return d, or restart from -F where the rule's formula is undefined or climbs."""
    return d if -math.inf < dot(F, d) < 0.0 else -F


@jitable
def inverse_square(scale: float, k: int, _moved: float = 0.0) -> float:
    """The weight scale / (k + 1)², which is 1/4 the first time that it matters."""
    return scale / (k + 1) ** 2


@dataclass(frozen=True)
class Projection:
    """Settings of the projection loop.

    The line search takes the first t = initial_step · shrinkʲ for which, at p = x + t d,

        -⟨F(p), d⟩ ≥ decrease · t ‖d‖² · min(norm_cap, ‖F(p)‖^(1 / norm_root)).

    `pair` says which two points give the rule its s and y: two inertial points
    x + weight · (x - x_old), or a line search's start and end. With `search_from_inertial`
    the line search starts at the inertial point too.
    """

    initial_step: float = 1.0
    shrink: float = 0.5
    decrease: float = 1e-4
    norm_root: float = 1.0
    norm_cap: float = math.inf
    relaxation: float = 1.0
    inertia: Schedule = 0.0
    max_trials: int = 5000
    accept_last_trial: bool = False
    weight: Callable[[float, int, float], float] = inverse_square
    pair: Literal["inertial", "trial"] = "inertial"
    search_from_inertial: bool = False


@dataclass(frozen=True)
class Accelerated(Projection):
    """Settings of the accelerated loop. Those of `Projection` are for its safeguard."""

    memory: int = 5  # the secant pairs that an Anderson step combines


@dataclass(frozen=True)
class DoubleStep:
    """Settings of the double-step-length search; `line_search` states its test."""

    relaxation: float
    shrink: float
    second_shrink: float
    residual_decrease: float
    step_decrease: float
    slack: Schedule = 1.0
    initial_curvature: float = 1.0
    max_trials: int = 5000


@dataclass(frozen=True)
class Armijo:
    """Settings of the backtracking search that minimises a function instead."""

    shrink: float
    decrease: float = 0.08


# The loop settings that a caller may change, and the values that each may take.
LOOP_OPTIONS = {
    "initial_step": POSITIVE,
    "shrink": FRACTION,
    "second_shrink": FRACTION,
    "decrease": POSITIVE,
    "residual_decrease": POSITIVE,
    "step_decrease": POSITIVE,
    "norm_root": Interval(1.0, math.inf, "[]"),
    "norm_cap": Interval(0.0, math.inf, "(]"),
    "relaxation": Interval(0.0, 2.0),
    "inertia": Interval(0.0, 1.0, "[]"),
    "slack": NON_NEGATIVE,
    "initial_curvature": POSITIVE,
    "max_trials": COUNT,
    "memory": Interval(1, 100, "[]", whole=True),
}


@dataclass(frozen=True)
class Method:
    """A rule `direction(history, **parameters)`, with its defaults for both kinds of problem.

    The rule's keyword arguments are its parameters; `ranges` bounds them. `tracking` is None
    for a method whose tracking form would be the same as another's.
    """

    name: str
    direction: Rule
    roots: Projection | DoubleStep
    tracking: Armijo | DoubleStep | None
    ranges: Mapping[str, Interval] = field(default_factory=dict)
    check: Callable[[Mapping[str, float]], None] | None = None

    def defaults(self) -> dict[str, Any]:
        """Every option of `solve` for this method, with its default."""
        names = [f.name for f in fields(self.roots)]
        settable = [name for name in names if name in LOOP_OPTIONS or name == "accept_last_trial"]
        if isinstance(self.roots, Accelerated):
            settable.remove("inertia")
        return {name: getattr(self.roots, name) for name in settable} | self._rule_defaults()

    def configure(self, options: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
        """Validate `options`, and return the loop's settings and the rule's parameters."""
        if not isinstance(options, Mapping):
            raise InputError(f"options must be a dict, not {options!r}")
        loop = {}
        rule = self._rule_defaults()
        for name, value in options.items():
            check_choice(f"{self.name} option", name, self.defaults())
            if name in rule:
                rule[name] = self.ranges.get(name, FINITE).check(name, value)
            elif name == "accept_last_trial":
                loop[name] = check_flag(name, value)
            elif name in ("inertia", "slack") and callable(value):
                loop[name] = value
            else:
                loop[name] = LOOP_OPTIONS[name].check(name, value)
        if self.check:
            self.check(rule)
        return replace(self.roots, **loop), rule  # type: ignore[arg-type]

    def _rule_defaults(self) -> dict[str, Any]:
        _history, *parameters = inspect.signature(self.direction).parameters.values()
        return {parameter.name: parameter.default for parameter in parameters}
