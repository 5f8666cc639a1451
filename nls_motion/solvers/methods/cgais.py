"""CGAIS, the conjugate-gradient algorithm with an inertial step (Muhammad et al., 2021).

Choose it when each equation mostly concerns one unknown; on coupled ones it can stall. CGWOI is
the same without inertia.
"""

from dataclasses import replace

from nls_motion.arrays import Array
from nls_motion.checks import NON_NEGATIVE
from nls_motion.jit import dot, jitable
from nls_motion.solvers.method import Armijo, History, Method, Projection
from nls_motion.solvers.methods.sais import spectral_scale


@jitable
def direction(h: History, shift: float = 0.01) -> Array:
    """d = -θ F + (⟨F, z⟩ s - ⟨F, s⟩ z) / ⟨s, z⟩, with z = y + shift · s and θ as in SAIS."""
    F = h.F
    s = h.s
    z = h.y + shift * s
    sz = dot(s, z)
    return -spectral_scale(F, s, z) * F + dot(F, z) / sz * s - dot(F, s) / sz * z


_ROOTS = Projection(shrink=0.5, norm_root=2.0, relaxation=1.99, inertia=1.0)
CGAIS = Method("cgais", direction, _ROOTS, Armijo(shrink=0.6), ranges={"shift": NON_NEGATIVE})
CGWOI = replace(CGAIS, name="cgwoi", roots=replace(_ROOTS, inertia=0.0), tracking=None)
