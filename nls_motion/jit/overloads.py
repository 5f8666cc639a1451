"""Compiled forms of the functions in `jit` whose plain forms would not do."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload, register_jitable

from nls_motion.jit import dot, sin_cos
from nls_motion.jit.lanes import Lanes, lanes_in, where

LARGEST_REDUCED = 1e5  # radians: a larger angle is left to the C library
# π/2 in two parts. The first has few enough digits that its multiples are exact,
# in double precision. ROUGH lanes lose about as much as the angle's own rounding.
QUARTER, QUARTER_REST = 1.5707963267341256, 6.077100506506192e-11
# Within π/4 of zero, the Taylor series' next terms are below the rounding.
SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9))
COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(1, 9))
# Multiplies may fuse with adds, and a zero may lose its sign.
FUSED = {"forceinline": True, "fastmath": {"contract", "nsz"}}  # NaN and infinity still count


@overload(dot)
def _dot(a: Any, b: Any) -> Callable[..., float]:
    def loop(a: Any, b: Any) -> float:
        total = 0.0
        for i in range(len(a)):
            total += a[i] * b[i]
        return total

    return loop


@register_jitable(**FUSED)
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """Evaluate it by Estrin's scheme, whose terms do not wait for each other."""
    square = x * x
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * square
    return low + ((c[4] + c[5] * x) + (c[6] + c[7] * x) * square) * (square * square)


@register_jitable(**FUSED)
def _series(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Unlike calls to the C library, those of several joints run side by side."""
    quarters = np.floor(angle * (2.0 / math.pi) + 0.5)
    halves = np.floor(0.5 * quarters)
    sign = 1.0 - 2.0 * (halves - 2.0 * np.floor(0.5 * halves))
    x = (angle - quarters * QUARTER) - quarters * QUARTER_REST
    square = x * x
    sin = x + x * square * _polynomial(SINE, square)
    cos = 1.0 + square * _polynomial(COSINE, square)
    is_odd = quarters > 2.0 * halves
    return sign * where(is_odd, cos, sin), sign * where(is_odd, -sin, cos)


@overload(sin_cos, jit_options=FUSED)
def _sin_cos(angle: Any) -> Callable[..., tuple[Lanes, Lanes]]:
    def any_size(angle: Any) -> tuple[Lanes, Lanes]:
        sin, cos = _series(angle)
        is_large = abs(angle) >= LARGEST_REDUCED
        if lanes_in(is_large):
            return where(is_large, math.sin(angle), sin), where(is_large, math.cos(angle), cos)
        return sin, cos

    return any_size
