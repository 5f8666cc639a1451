"""Rigid frames as tuples, which compile to registers and need no allocation."""

from __future__ import annotations

import math
from typing import Any

from nls_motion.jit import Floats, fused

Vec = tuple[float, float, float]
Frame = tuple[Vec, Vec, Vec, Vec]  # the x, y and z axes, then the origin
Quaternion = tuple[float, float, float, float]  # x, y, z, w

IDENTITY: Frame = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), (0.0, 0.0, 0.0))
TURN = 0.2  # metres that a radian of the tool's rotation counts for, along a path
RIGID_WITHIN = 1e-2  # loose enough for a matrix typed with three decimals
SMALL_HALF_ANGLE = 2e-3  # below it, three terms of a series are exact to rounding


@fused
def dot3(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@fused
def cross(a: Vec, b: Vec) -> Vec:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@fused
def mix(s: float, a: Vec, t: float, b: Vec) -> Vec:
    """s a + t b."""
    return (s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2])


@fused
def scaled(s: float, a: Vec) -> Vec:
    return (s * a[0], s * a[1], s * a[2])


@fused
def norm3(a: Vec) -> float:
    return math.sqrt(dot3(a, a))


@fused
def apart(a: Vec, b: Vec) -> float:
    return norm3(mix(1.0, a, -1.0, b))


@fused
def frames_apart(a: Frame, b: Frame, lever: float) -> float:
    """The larger of the distance, and about `lever` times the angle."""
    return max(apart(a[3], b[3]), lever * max(apart(a[0], b[0]), apart(a[1], b[1])))


@fused
def rotate(frame: Frame, u: float, v: float, w: float) -> Vec:
    """The vector with coordinates (u, v, w) along the frame's axes."""
    x, y, z, _ = frame
    return (
        u * x[0] + v * y[0] + w * z[0],
        u * x[1] + v * y[1] + w * z[1],
        u * x[2] + v * y[2] + w * z[2],
    )


@fused
def in_axes_of(frame: Frame, a: Vec) -> Vec:
    """The inverse of `rotate`."""
    return (dot3(frame[0], a), dot3(frame[1], a), dot3(frame[2], a))


@fused
def compose(frame: Frame, offset: Floats) -> Frame:
    """`frame`, then `offset`: four rows of three, in the order of a Frame."""
    x = offset[0]
    y = offset[1]
    z = offset[2]
    p = offset[3]
    return (
        rotate(frame, x[0], x[1], x[2]),
        rotate(frame, y[0], y[1], y[2]),
        rotate(frame, z[0], z[1], z[2]),
        mix(1.0, frame[3], 1.0, rotate(frame, p[0], p[1], p[2])),
    )


@fused
def seen_from(base: Frame, frame: Frame) -> Frame:
    """The same frame, with `base` for the base."""
    x, y, z, origin = frame
    offset = minus(origin, base[3])
    return in_axes_of(base, x), in_axes_of(base, y), in_axes_of(base, z), in_axes_of(base, offset)


@fused
def to_base(frame: Frame, a: Vec) -> Vec:
    """The point with coordinates `a` in the frame."""
    return mix(1.0, frame[3], 1.0, rotate(frame, a[0], a[1], a[2]))


@fused
def minus(a: Vec, b: Vec) -> Vec:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@fused
def load_vec(row: Floats) -> Vec:
    return (row[0], row[1], row[2])


@fused
def store_vec(row: Floats, a: Vec) -> None:
    row[0], row[1], row[2] = a


@fused
def load_frame(rows: Floats) -> Frame:
    """Read a frame from four rows of three."""
    x = rows[0]
    y = rows[1]
    z = rows[2]
    p = rows[3]
    return ((x[0], x[1], x[2]), (y[0], y[1], y[2]), (z[0], z[1], z[2]), (p[0], p[1], p[2]))


@fused
def store_frame(rows: Floats, frame: Frame) -> None:
    x = rows[0]
    y = rows[1]
    z = rows[2]
    p = rows[3]
    (x[0], x[1], x[2]), (y[0], y[1], y[2]), (z[0], z[1], z[2]), (p[0], p[1], p[2]) = frame


@fused
def from_matrix(m: Floats) -> Frame:
    """The frame of a 4 × 4 matrix, given as 16 numbers row by row."""
    return ((m[0], m[4], m[8]), (m[1], m[5], m[9]), (m[2], m[6], m[10]), (m[3], m[7], m[11]))


@fused
def is_rigid(m: Floats) -> bool:
    """Whether those 16 numbers are a pose."""
    return bool(flaw_of(m) < RIGID_WITHIN)


@fused
def flaw_of(m: Floats) -> Any:
    """How far they are from that. Each may be an array, for many poses at once."""
    x, y, z, _ = from_matrix(m)
    skew = mix(1.0, cross(x, y), -1.0, z)
    flaw = abs(dot3(x, x) - 1.0) + abs(dot3(y, y) - 1.0) + abs(dot3(x, y))
    flaw += abs(skew[0]) + abs(skew[1]) + abs(skew[2])
    return flaw + abs(m[12]) + abs(m[13]) + abs(m[14]) + abs(m[15] - 1.0)


@fused
def from_position_and_quaternion(numbers: Floats) -> Frame:
    """Make a frame from x, y, z and a quaternion x, y, z, w of any length."""
    x = numbers[3]
    y = numbers[4]
    z = numbers[5]
    w = numbers[6]
    k = 2.0 / max(x * x + y * y + z * z + w * w, 1e-300)
    return (
        (1.0 - k * (y * y + z * z), k * (x * y + z * w), k * (x * z - y * w)),
        (k * (x * y - z * w), 1.0 - k * (x * x + z * z), k * (y * z + x * w)),
        (k * (x * z + y * w), k * (y * z - x * w), 1.0 - k * (x * x + y * y)),
        (numbers[0], numbers[1], numbers[2]),
    )


@fused
def turned(frame: Frame, rotation: Vec) -> Frame:
    """The frame after a turn on the spot, by a rotation vector in the base's axes."""
    half = max(0.5 * norm3(rotation), 1e-300)
    u = scaled(0.5 * math.sin(half) / half, rotation)
    w = math.cos(half)
    x, y, z, s = relative_quaternion(IDENTITY, frame)  # by way of this, no rounding adds up
    product = mix(1.0, mix(w, (x, y, z), s, u), 1.0, cross(u, (x, y, z)))
    return from_position_and_quaternion(frame[3] + product + (w * s - dot3(u, (x, y, z)),))


@fused
def relative_quaternion(a: Frame, b: Frame) -> Quaternion:
    """The rotation from a to b, in a's axes, as a quaternion of any length with w ≥ 0.

    It is built around its largest component (Shepperd's method), so it is exact at 180° too.
    """
    xx = dot3(a[0], b[0])
    xy = dot3(a[0], b[1])
    xz = dot3(a[0], b[2])
    yx = dot3(a[1], b[0])
    yy = dot3(a[1], b[1])
    yz = dot3(a[1], b[2])
    zx = dot3(a[2], b[0])
    zy = dot3(a[2], b[1])
    zz = dot3(a[2], b[2])
    if xx + yy + zz > 0.0:
        x = zy - yz
        y = xz - zx
        z = yx - xy
        w = 1.0 + xx + yy + zz
    elif xx >= yy and xx >= zz:
        x = 1.0 + xx - yy - zz
        y = xy + yx
        z = xz + zx
        w = zy - yz
    elif yy >= zz:
        x = xy + yx
        y = 1.0 - xx + yy - zz
        z = yz + zy
        w = xz - zx
    else:
        x = xz + zx
        y = yz + zy
        z = 1.0 - xx - yy + zz
        w = yx - xy
    return (x, y, z, w) if w >= 0.0 else (-x, -y, -z, -w)


@fused
def rotation_error(target: Frame, actual: Frame) -> tuple[Vec, Frame]:
    """The rotation vector r from `target` to `actual`, in the target's axes, and its rates.

    The rates are those for turning `actual` about the base's x, y and z. An angular velocity
    ω, in the target's axes, changes r at ω - ½ r × ω + c r × (r × ω).
    """
    x, y, z, w = relative_quaternion(target, actual)
    squared = x * x + y * y + z * z
    inverse = 1.0 / max(w, 1e-100)
    t = squared * inverse * inverse  # tan² of half the angle
    if t < SMALL_HALF_ANGLE**2:  # the series: it is quicker, and the closed forms divide 0 by 0
        scale = 2.0 * inverse * (1.0 - t * (1.0 / 3.0 - 0.2 * t))
        c = 1.0 / 12.0 + t * (1.0 / 180.0)
    else:
        sine = math.sqrt(squared)
        angle = 2.0 * math.atan2(sine, w)
        scale = angle / sine
        c = (1.0 - 0.5 * angle * w / sine) / (angle * angle)
    r = (scale * x, scale * y, scale * z)
    u, v, n, _ = target
    rate_x = _rate(r, c, (u[0], v[0], n[0]))
    rate_y = _rate(r, c, (u[1], v[1], n[1]))
    rate_z = _rate(r, c, (u[2], v[2], n[2]))
    return r, (rate_x, rate_y, rate_z, (0.0, 0.0, 0.0))


@fused
def _rate(r: Vec, c: float, omega: Vec) -> Vec:
    swirl = cross(r, omega)
    return mix(1.0, omega, 1.0, mix(-0.5, swirl, c, cross(r, swirl)))
