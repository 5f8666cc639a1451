"""The options that decide what meets a target, in a step, a plan and `inverse_kinematics`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from nls_motion.checks import COUNT, POSITIVE
from nls_motion.ik.problem import check_weights
from nls_motion.options import Choice, Flag, Number, Numbers, option, options_of
from nls_motion.solvers.registry import tracking_solvers


class Weights(Numbers):
    def check(self, name: str, value: Any) -> tuple[float, ...]:
        return tuple(check_weights(value).tolist())

    def flag_form(self) -> dict[str, Any]:
        return {**super().flag_form(), "nargs": 6}


@dataclass(frozen=True)
class SolverOptions:
    """Each is checked when it is made, and so is each that a subclass declares."""

    solver: str = option("isdfm", Choice(tracking_solvers), "The method that solves each step")
    tolerance: float | None = option(
        None,
        Number(POSITIVE),
        "The error that counts as reached; unset, 0.1 mm and 1 mrad at the most",
    )
    precondition: bool = option(True, Flag(), "Precondition the method")
    weights: tuple[float, ...] | None = option(
        None, Weights(), "Six factors: x, y, z, then rotation about the target's axes"
    )
    max_iterations: int | None = option(None, Number(COUNT), "The budget of one step")

    def __post_init__(self) -> None:
        values = vars(self)
        for name, declared in options_of(type(self)).items():
            if values[name] is not declared.default:
                values[name] = declared.kind.check(name, values[name])
