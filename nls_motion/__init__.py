"""Least-squares motion tracking for serial arms, and the derivative-free solvers behind it.

The names in `__all__` are the public interface. The modules below are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nls_motion.collision.obstacles import Obstacle
    from nls_motion.errors import InputError
    from nls_motion.ik.cold.inverse import inverse_kinematics
    from nls_motion.ik.results import Run, Step
    from nls_motion.jit import dot
    from nls_motion.kinematics.arm import Arm
    from nls_motion.planning.sequence.moves import Move
    from nls_motion.planning.trajectory import Trajectory
    from nls_motion.solvers.method import History
    from nls_motion.solvers.registry import register_method
    from nls_motion.solvers.roots import Iterate, Result, solve
    from nls_motion.solvers.sets import Ball, Box, CappedSum, Orthant
    from nls_motion.tracking.tracker import Tracker

__version__ = "0.1.0"

__all__ = [
    "Arm",
    "Ball",
    "Box",
    "CappedSum",
    "History",
    "InputError",
    "Iterate",
    "Move",
    "Obstacle",
    "Orthant",
    "Result",
    "Run",
    "Step",
    "Tracker",
    "Trajectory",
    "dot",
    "inverse_kinematics",
    "register_method",
    "solve",
]
_HOMES = {
    "errors": ("InputError",),
    "jit": ("dot",),
    "kinematics.arm": ("Arm",),
    "solvers.method": ("History",),
    "solvers.registry": ("register_method",),
    "solvers.roots": ("Iterate", "Result", "solve"),
    "solvers.sets": ("Ball", "Box", "CappedSum", "Orthant"),
    "collision.obstacles": ("Obstacle",),
    "ik.cold.inverse": ("inverse_kinematics",),
    "ik.results": ("Run", "Step"),
    "planning.sequence.moves": ("Move",),
    "planning.trajectory": ("Trajectory",),
    "tracking.tracker": ("Tracker",),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that a command can take over Ctrl-C before NumPy loads."""
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"{__name__}.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
