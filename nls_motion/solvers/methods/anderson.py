"""Spectral steps with periodic Anderson acceleration. It is not from the five papers.

Choose it when evaluations of F are costly. `accelerated` has its loop.
"""

import math

from nls_motion.arrays import Array
from nls_motion.solvers.method import Accelerated, History, Method


def direction(h: History) -> Array:
    """d = -(‖s‖²/⟨s, y⟩) F, the long Barzilai-Borwein step; or ‖s‖/‖y‖ where that is negative."""
    ss = h.s.dot(h.s)
    sy = h.s.dot(h.y)
    return -(ss / sy if sy > 0.0 else math.sqrt(ss / h.y.dot(h.y))) * h.F


ROOTS = Accelerated(shrink=0.3, norm_root=2.0, norm_cap=1.0)
ANDERSON = Method("anderson", direction, ROOTS, tracking=None)
