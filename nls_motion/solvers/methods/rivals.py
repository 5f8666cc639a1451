"""DAIS1, DAIS2 and MSGPALG, which Aji et al. (2023) define as special cases of iSDFM.

They are here to test the claims that rest on them. The paper does not give their parameters, so
these are fitted to its tables. It has no table for DAIS2, which takes those of DAIS1.
"""

from dataclasses import replace

from nls_motion.arrays import Array
from nls_motion.checks import NON_NEGATIVE
from nls_motion.solvers.method import History, Method
from nls_motion.solvers.methods import isdfm


def dais1(h: History, shift: float = 0.01) -> Array:
    """θ = 1: the short Barzilai-Borwein step."""
    return isdfm.blended(h, shift, 1.0)


def dais2(h: History, shift: float = 0.01) -> Array:
    """θ = 0: the long one."""
    return isdfm.blended(h, shift, 0.0)


def msgpalg(h: History, shift: float = 0.1, blend: float = 0.5) -> Array:
    """iSDFM's own direction. It is the loop that has no inertia."""
    return isdfm.direction(h, shift, blend)


_FITTED = replace(isdfm.ROOTS, shrink=0.5, relaxation=1.0)
DAIS1 = Method("dais1", dais1, _FITTED, None, {"shift": NON_NEGATIVE})
DAIS2 = Method("dais2", dais2, _FITTED, None, {"shift": NON_NEGATIVE})
MSGPALG = Method("msgpalg", msgpalg, replace(_FITTED, inertia=0.0), None, isdfm.RANGES)
