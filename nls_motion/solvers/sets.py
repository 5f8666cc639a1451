"""Convex sets. Calling one returns the nearest point in it, as a new array."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.checks import FINITE, NON_NEGATIVE, check_numbers
from nls_motion.errors import InputError


class Box:
    """{x : lower ≤ x ≤ upper}. Each bound is one number, or one for each coordinate."""

    def __init__(self, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> None:
        self._lower, self._upper = check_numbers("lower", lower), check_numbers("upper", upper)
        if self._lower.ndim and self._upper.ndim and self._lower.shape != self._upper.shape:
            raise InputError("lower and upper must have the same length")
        ordered = self._lower <= self._upper
        if not np.all(ordered & (self._lower < math.inf) & (self._upper > -math.inf)):
            raise InputError("the box is empty: lower must not exceed upper, and neither be NaN")

    def __call__(self, x: ArrayLike) -> Array:
        return np.clip(_point(x, self._lower, self._upper), self._lower, self._upper)


class Orthant(Box):
    """{x : x ≥ 0}."""

    def __init__(self) -> None:
        super().__init__(lower=0.0)


class Ball:
    """{x : ‖x - center‖ ≤ radius}."""

    def __init__(self, radius: float = 1.0, *, center: ArrayLike = 0.0) -> None:
        self._radius = NON_NEGATIVE.check("radius", radius)
        self._center = check_numbers("center", center)
        if not np.isfinite(self._center).all():
            raise InputError("center must be finite")

    def __call__(self, x: ArrayLike) -> Array:
        point = _point(x, self._center).copy()
        margin = 0.0
        # Rounding can leave a scaled point just outside, so repeat with a growing margin.
        while (length := _length(point - self._center)) > self._radius:
            point = self._center + (point - self._center) * (self._radius / length * (1 - margin))
            margin = min(1.0, 2.0 * margin + 2.0**-52)
        return point


class CappedSum:
    """{x : x ≥ low, Σx ≤ cap}."""

    def __init__(self, low: float, cap: float) -> None:
        self._low = FINITE.check("low", low)
        self._cap = FINITE.check("cap", cap)

    def __call__(self, x: ArrayLike) -> Array:
        """max(x - τ, low), with the least τ ≥ 0 that meets the cap.

        The sum is convex and piecewise linear in τ, so Newton's method reaches τ exactly in a
        few passes (Michelot's algorithm), with no sort.
        """
        point = np.maximum(_point(x), self._low)
        room = self._cap - point.size * self._low
        if room < -1e-12 * abs(self._cap):
            raise InputError(f"the set is empty: {point.size} × low exceeds cap {self._cap:g}")
        # No entry can end above low + room. Shifting that far first keeps huge ones exact.
        if math.inf > (top := point.max()) > self._low + 2.0 * abs(room):
            point = np.maximum(point - top + (self._low + room), self._low)
        while 0.0 < (excess := point.sum() - self._cap) < math.inf:
            if not (free := point > self._low).any():
                break  # the set is one point, to within rounding
            # A shift below the spacing of the floats would change nothing.
            shift = max(excess / np.count_nonzero(free), np.spacing(np.abs(point[free]).max()))
            point = np.maximum(point - shift, self._low)
        return point


def _point(x: ArrayLike, *parameters: Array) -> Array:
    point = np.asarray(x, dtype=float)
    for parameter in parameters:
        if parameter.ndim and parameter.shape != point.shape:
            raise InputError(f"the set has shape {parameter.shape}, but x has {point.shape}")
    return point


def _length(v: Array) -> float:
    with np.errstate(over="ignore"):
        length = float(np.linalg.norm(v))
    return length if length < math.inf else float(np.hypot.reduce(v))
