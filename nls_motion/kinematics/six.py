"""Linear algebra on rows of six numbers, written out so that it compiles to straight code.

A problem with fewer than six residuals pads its rows with zeros, and uses the first m rows.
"""

from __future__ import annotations

import math

from nls_motion.jit import Floats, fused

Six = tuple[float, float, float, float, float, float]
ZERO: Six = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@fused
def inner(a: Floats, b: Floats) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + (a[3] * b[3] + a[4] * b[4] + a[5] * b[5])


@fused
def add(a: Six, t: float, b: Floats) -> Six:
    """a + t b."""
    return (
        a[0] + t * b[0],
        a[1] + t * b[1],
        a[2] + t * b[2],
        a[3] + t * b[3],
        a[4] + t * b[4],
        a[5] + t * b[5],
    )


@fused
def times(a: Six, b: Floats) -> Six:
    """Entry by entry."""
    return (a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3], a[4] * b[4], a[5] * b[5])


@fused
def norm6(a: Six) -> float:
    return math.sqrt(inner(a, a))


@fused
def load(row: Floats) -> Six:
    return (row[0], row[1], row[2], row[3], row[4], row[5])


@fused
def store(row: Floats, a: Six) -> None:
    row[0], row[1], row[2], row[3], row[4], row[5] = a


@fused
def combine(rows: Floats, amounts: Floats, count: int) -> Six:
    """The sum of amounts[i] · rows[i]."""
    total = ZERO
    for i in range(count):
        total = add(total, amounts[i], rows[i])
    return total


@fused
def weighted_product(A: Floats, weights: Floats, B: Floats, n: int, m: int, out: Floats) -> None:
    """The first m rows of Aᵀ diag(weights) B, for A and B of n rows."""
    for r in range(m):
        row = ZERO
        for i in range(n):
            row = add(row, weights[i] * A[i][r], B[i])
        store(out[r], row)


@fused
def damped_inverse(A: Floats, weights: Floats, n: int, m: int, damping: float, out: Floats) -> None:
    """The first m rows of (Aᵀ diag(weights) A + damping · I)⁻¹, for A of n rows."""
    if m == 6:  # the written-out form is quicker for a pose, and slower for a position
        _damped_inverse_of_six(A, weights, n, damping, out)
        return
    weighted_product(A, weights, A, n, m, out)
    for r in range(m):
        out[r][r] += damping
    _invert(out, m, damping)


@fused
def _invert(A: Floats, m: int, floor: float) -> None:
    """Invert in place a symmetric matrix whose eigenvalues are known to be at least `floor`."""
    for c in range(m):
        scale = 1.0 / max(A[c][c], floor)
        A[c][c] = 1.0
        pivot_row = add(ZERO, scale, A[c])
        for r in range(m):
            factor = A[r][c]
            store(A[r], add(load(A[r]), -factor, pivot_row))
            A[r][c] = -factor * scale
        store(A[c], pivot_row)


@fused
def _damped_inverse_of_six(A: Floats, weights: Floats, n: int, damping: float, out: Floats) -> None:
    """Invert by the sweep operator, which keeps the matrix symmetric and gives minus the inverse.

    Each sweep pivots on the first row and column, then moves them last. So no index is a variable,
    and the matrix stays in registers. Only its upper half is read, so the rest compiles to nothing.
    """
    a = b = c = d = e = f = ZERO
    for i in range(n):
        row = load(A[i])
        w = add(ZERO, weights[i], row)
        a = add(a, w[0], row)
        b = add(b, w[1], row)
        c = add(c, w[2], row)
        d = add(d, w[3], row)
        e = add(e, w[4], row)
        f = add(f, w[5], row)
    for _ in range(6):
        scale = 1.0 / (max(a[0], 0.0) + damping)
        p = add(ZERO, scale, a)
        a, b, c, d, e, f = (
            add(b, -a[1], p)[1:] + p[1:2],
            add(c, -a[2], p)[1:] + p[2:3],
            add(d, -a[3], p)[1:] + p[3:4],
            add(e, -a[4], p)[1:] + p[4:5],
            add(f, -a[5], p)[1:] + p[5:6],
            (p[1], p[2], p[3], p[4], p[5], -scale),
        )
    store(out[0], (-a[0], -a[1], -a[2], -a[3], -a[4], -a[5]))
    store(out[1], (-a[1], -b[1], -b[2], -b[3], -b[4], -b[5]))
    store(out[2], (-a[2], -b[2], -c[2], -c[3], -c[4], -c[5]))
    store(out[3], (-a[3], -b[3], -c[3], -d[3], -d[4], -d[5]))
    store(out[4], (-a[4], -b[4], -c[4], -d[4], -e[4], -e[5]))
    store(out[5], (-a[5], -b[5], -c[5], -d[5], -e[5], -f[5]))


@fused
def determinant(A: Floats, m: int) -> float:
    """Find it by elimination with row pivoting, which overwrites A."""
    product = 1.0
    for c in range(m):
        best = c
        for r in range(c + 1, m):
            if abs(A[r][c]) > abs(A[best][c]):
                best = r
        pivot = A[best][c]
        pivot_row = load(A[best])
        if pivot == 0.0:
            return 0.0
        product *= pivot if best == c else -pivot
        store(A[best], load(A[c]))
        for r in range(c + 1, m):
            store(A[r], add(load(A[r]), -A[r][c] / pivot, pivot_row))
    return product
