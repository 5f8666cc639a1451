"""SPRP, the scaled Polak-Ribière-Polyak method with two scalings (Sabi'u et al., 2023).

Choose it when a direction must descend whatever the line search does: ⟨F, d⟩ = -‖F‖² always.
"""

from collections.abc import Mapping

from nls_motion.arrays import Array
from nls_motion.checks import NON_NEGATIVE, POSITIVE, Interval
from nls_motion.errors import InputError
from nls_motion.jit import clip, dot, jitable
from nls_motion.solvers.method import Armijo, History, Method, Projection


@jitable
def _scaled(h: History, beta: float, gamma: float) -> Array:
    """d = -(1 + b ⟨F, d_old⟩/‖F‖²) F + b d_old, with b = min(1, |γ|) β."""
    b = beta * abs(gamma) if abs(gamma) < 1.0 else beta
    return -(1.0 + b * dot(h.F, h.d) / dot(h.F, h.F)) * h.F + b * h.d


@jitable
def quasi_newton(h: History, shift: float = 0.2) -> Array:
    """β = ⟨F, z⟩/‖F_old‖² and γ = ⟨z - s, F⟩ / (β ⟨z, d_old⟩), with z = y + shift · s."""
    z = h.y + shift * h.s
    Fz = dot(h.F, z)
    beta = Fz / dot(h.F_old, h.F_old)
    return _scaled(h, beta, (Fz - dot(h.F, h.s)) / (beta * dot(z, h.d)))


@jitable
def barzilai_borwein(
    h: History,
    shift: float = 0.2,
    min_scale: float = 1e-4,
    max_scale: float = 1e4,
    quotient: int = 1,
) -> Array:
    """The same β, and γ = (1 - ω) ⟨z, d_old⟩ ‖F_old‖² / (‖z‖² ‖d_old‖²).

    ω is ‖s‖²/⟨s, z⟩ (quotient 1) or ⟨s, z⟩/‖z‖² (quotient 2), within [min_scale, max_scale].
    """
    z = h.y + shift * h.s
    sz = dot(h.s, z)
    zz = dot(z, z)
    old = dot(h.F_old, h.F_old)
    omega = clip(dot(h.s, h.s) / sz if quotient == 1 else sz / zz, min_scale, max_scale)
    gamma = (1.0 - omega) * dot(z, h.d) * old / (zz * dot(h.d, h.d))
    return _scaled(h, dot(h.F, z) / old, gamma)


def _check_scales(parameters: Mapping[str, float]) -> None:
    if parameters["min_scale"] > parameters["max_scale"]:
        raise InputError("min_scale must not exceed max_scale")


# The paper's shrink of 0.99 can cost over 100,000 evaluations unless its search is cut short.
_ROOTS = Projection(shrink=0.5, pair="trial")
_RANGES = {
    "shift": NON_NEGATIVE,
    "min_scale": POSITIVE,
    "max_scale": POSITIVE,
    "quotient": Interval(1, 2, "[]", whole=True),
}
SPRP1 = Method("sprp1", quasi_newton, _ROOTS, Armijo(shrink=0.2), _RANGES)
SPRP2 = Method("sprp2", barzilai_borwein, _ROOTS, Armijo(shrink=0.2), _RANGES, _check_scales)
