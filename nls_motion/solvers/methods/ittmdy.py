"""ITTMDY, the inertial three-term Dai-Yuan method (Noinakorn et al., 2021).

Choose it to study inertia: it alone searches from the extrapolated point. TTMDY is the same
without inertia.
"""

import math
from dataclasses import replace

from nls_motion.arrays import Array
from nls_motion.checks import POSITIVE
from nls_motion.jit import dot, jitable
from nls_motion.solvers.method import Armijo, History, Method, Projection


@jitable
def direction(h: History, shift: float = 1.8) -> Array:
    """d = -F + (‖F‖² d_old + ⟨F, d_old⟩ y) / ⟨d_old, w⟩.

    The paper's w = y + t d_old gives ⟨d_old, w⟩ = max(⟨d_old, y⟩, 0) + shift ‖F_old‖ ‖d_old‖.
    """
    F = h.F
    d = h.d
    y = h.y
    dw = max(dot(d, y), 0.0) + shift * math.sqrt(dot(h.F_old, h.F_old) * dot(d, d))
    return -F + dot(F, F) / dw * d + dot(F, d) / dw * y


def summable(limit: float, k: int, moved: float) -> float:
    """ψ = min(limit, 1 / ((k + 1) ‖x - x_old‖)²); a constant breaks the paper's Assumption 2.6."""
    spread = (k + 1) * moved
    return limit if limit * spread * spread <= 1.0 else 1.0 / (spread * spread)


_ROOTS = Projection(
    shrink=0.7,
    decrease=1e-3,
    norm_root=math.inf,
    inertia=0.9,
    weight=summable,
    search_from_inertial=True,
)
ITTMDY = Method("ittmdy", direction, _ROOTS, Armijo(shrink=0.7), ranges={"shift": POSITIVE})
TTMDY = replace(ITTMDY, name="ttmdy", roots=replace(_ROOTS, inertia=0.0), tracking=None)
