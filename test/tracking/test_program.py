"""The quadratic program, against its own conditions of optimality."""

import numpy as np
import pytest

from nls_motion.tracking.steering.program import Program, solve


@pytest.mark.parametrize("damping", [1e-2, 1e-6])
def test_the_answer_is_optimal_even_with_rows_that_repeat_or_conflict(damping):
    rng, held, program = np.random.default_rng(0), 0, Program()
    for _ in range(200):
        n, m = rng.integers(1, 9), rng.integers(0, 12)
        J, b, prior = rng.normal(size=(3, n)), 2 * rng.normal(size=3), rng.normal(size=n)
        A, least = rng.normal(size=(4, n))[rng.integers(4, size=m)], rng.normal(size=m) - 0.5
        program.n, program.equalities, program.rows, program.damping = n, 3, 3 + m, damping
        program.row, program.target = [*J.tolist(), *A.tolist()], [*b, *least]
        program.softness, program.prior = [1.0] * 3 + [1e-2] * m, prior.tolist()
        program.lower, program.upper = [-1.0] * n, [1.0] * n
        solve(program)
        x = np.array(program.x[:n])
        slope = (
            damping * (x - prior) + J.T @ (J @ x - b) - A.T @ np.maximum(least - A @ x, 0) / 1e-2
        )
        assert np.abs(np.clip(x - slope, -1, 1) - x).max() < 1e-3
        held += (np.abs(x) == 1).any() and any(program.load[3 : 3 + m])
    assert held > 50
