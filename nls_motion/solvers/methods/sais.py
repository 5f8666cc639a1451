"""SAIS, the spectral algorithm with an inertial step (Muhammad et al., 2021).

Choose it over CGAIS in most cases: it keeps CGAIS's scale, and fails far less often.
"""

from nls_motion.arrays import Array
from nls_motion.checks import NON_NEGATIVE
from nls_motion.jit import dot, jitable
from nls_motion.solvers.method import Armijo, History, Method, Projection


@jitable
def spectral_scale(F: Array, s: Array, z: Array) -> float:
    """θ = 1 + ⟨F, s⟩/⟨F, z⟩ · (1 - ‖z‖²/⟨s, z⟩), or ‖s‖²/⟨s, z⟩ where that is not positive."""
    sz = dot(s, z)
    Fz = dot(F, z)
    theta = 1.0 + dot(F, s) / Fz * (1.0 - dot(z, z) / sz) if Fz != 0.0 else 0.0
    return theta if theta > 0.0 else dot(s, s) / sz


@jitable
def direction(h: History, shift: float = 0.01) -> Array:
    """d = -θ F, with z = y + shift · s."""
    return -spectral_scale(h.F, h.s, h.y + shift * h.s) * h.F


SAIS = Method(
    "sais",
    direction,
    Projection(shrink=0.45, norm_root=2.0, relaxation=1.99, inertia=1.0),
    Armijo(shrink=0.6),
    ranges={"shift": NON_NEGATIVE},
)
