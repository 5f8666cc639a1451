"""Cholesky's method for small matrices, in place and one row at a time, so a factor can grow."""

from __future__ import annotations

import math

from nls_motion.jit import Floats, dot_n, fused


@fused
def factorise_row(matrix: Floats, i: int, floor: float) -> bool:
    """Turn row i of the lower half into that of L, with 1/Lᵢᵢ on the diagonal.

    Return whether Lᵢᵢ² is above `floor` times the old diagonal. If it is not, it is raised to that.
    """
    row = matrix[i]
    solve_lower(matrix, row, i)
    pivot = row[i] - dot_n(row, row, i)
    least = max(floor * row[i], 1e-300)
    row[i] = 1.0 / math.sqrt(max(pivot, least))
    return not pivot <= least


@fused
def solve_lower(factor: Floats, v: Floats, n: int) -> None:
    """v ← L⁻¹v."""
    for i in range(n):
        v[i] = (v[i] - dot_n(factor[i], v, i)) * factor[i][i]


@fused
def solve_upper(factor: Floats, v: Floats, n: int) -> None:
    """v ← L⁻ᵀv."""
    for i in range(n - 1, -1, -1):
        v[i] *= factor[i][i]
        for j in range(i):
            v[j] -= factor[i][j] * v[i]
