"""iSDFM, the inertial spectral derivative-free method (Aji et al., 2023).

Choose it first: it is the most reliable of the projection methods here, and the best of the
papers' methods at tracking without a preconditioner.
"""

from nls_motion.arrays import Array
from nls_motion.checks import FRACTION, NON_NEGATIVE
from nls_motion.jit import dot, jitable
from nls_motion.solvers.method import Armijo, History, Method, Projection


@jitable
def direction(h: History, shift: float = 0.001, blend: float = 0.5) -> Array:
    """A blend of the long and short Barzilai-Borwein steps, with z = y + shift · s:

    θ = 1 - blend · ⟨F, s⟩² / (max(‖F_old‖, ‖F‖)² ‖s‖²)
    d = -[(1 - θ) ‖s‖²/⟨s, z⟩ + θ ⟨s, z⟩/‖z‖²] F
    """
    F = h.F
    s = h.s
    theta = 1.0 - blend * dot(F, s) ** 2 / (max(dot(h.F_old, h.F_old), dot(F, F)) * dot(s, s))
    return blended(h, shift, theta)


@jitable
def blended(h: History, shift: float, theta: float) -> Array:
    """That d, for any θ."""
    s = h.s
    z = h.y + shift * s
    sz = dot(s, z)
    return -((1.0 - theta) * dot(s, s) / sz + theta * sz / dot(z, z)) * h.F


ROOTS = Projection(
    shrink=0.47, decrease=0.01, norm_root=2.0, norm_cap=1.0, relaxation=1.79, inertia=1.0
)
RANGES = {"shift": NON_NEGATIVE, "blend": FRACTION}
ISDFM = Method("isdfm", direction, ROOTS, Armijo(shrink=0.2), RANGES)
