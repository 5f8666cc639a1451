"""Compiled forms of the functions in `jit` whose plain forms would not do."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload, register_jitable

from nls_motion.jit import LARGEST_REDUCED, dot, sin_cos, small_sin_cos

# π/2 in two parts. The first has few enough digits that its multiples are exact.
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


@overload(sin_cos, jit_options=FUSED)
def _sin_cos(angle: Any) -> Callable[..., tuple[float, float]]:
    def any_size(angle: Any) -> tuple[float, float]:
        if not abs(angle) < LARGEST_REDUCED:
            return math.sin(angle), math.cos(angle)
        return small_sin_cos(angle)

    return any_size


@overload(small_sin_cos, jit_options=FUSED)
def _small_sin_cos(angle: Any) -> Callable[..., tuple[float, float]]:
    def series(angle: Any) -> tuple[float, float]:
        """Unlike calls to the C library, those of several joints run side by side."""
        quarters = np.int32(np.floor(angle * (2.0 / math.pi) + 0.5))  # AVX2 converts to no wider
        x = (angle - quarters * QUARTER) - quarters * QUARTER_REST
        square = x * x
        sin, cos = (
            x + x * square * _polynomial(SINE, square),
            1.0 + square * _polynomial(COSINE, square),
        )
        sin, cos = (cos, -sin) if quarters & 1 else (sin, cos)
        return (-sin, -cos) if quarters & 2 else (sin, cos)

    return series
