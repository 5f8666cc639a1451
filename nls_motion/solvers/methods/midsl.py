"""MIDSL, the modified double-step-length method (Halilu et al., 2025).

Choose it for unconstrained systems with a symmetric, positive definite Jacobian. It has no
projection step, so it takes no constraint.
"""

from nls_motion.arrays import Array
from nls_motion.jit import dot, jitable
from nls_motion.solvers.method import DoubleStep, History, Method


@jitable
def direction(h: History) -> Array:
    """d = -F/δ, where step S6 reduces to δ = ‖y‖²/⟨s, y⟩. The search applies the paper's ρ."""
    return -dot(h.s, h.y) / dot(h.y, h.y) * h.F


# The text says ρ = 1.2, but the paper's tables were made with 1.8.
_SEARCH = DoubleStep(
    relaxation=1.8, shrink=0.2, second_shrink=0.3, residual_decrease=1e-4, step_decrease=1e-4
)
MIDSL = Method("midsl", direction, _SEARCH, _SEARCH)
