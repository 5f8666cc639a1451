"""The quadratic program, against its own conditions of optimality."""

import numpy as np

from nls_motion.tracking.servo.program import Program, prepare, solve


def test_the_answer_is_optimal_even_with_rows_that_repeat_or_conflict():
    rng, held = np.random.default_rng(0), 0
    for _ in range(200):
        n, m, program = rng.integers(1, 9), rng.integers(0, 12), Program()
        J, b = rng.normal(size=(3, n)), rng.normal(size=n)
        H, A = J.T @ J + 0.01 * np.eye(n), rng.normal(size=(4, n))[rng.integers(4, size=m)]
        least = rng.normal(size=m) - 0.5
        program.n, program.rows, program.hessian, program.linear = n, m, H.tolist(), b.tolist()
        program.row, program.least, program.softness = A.tolist(), least.tolist(), [1e-2] * m
        program.lower, program.upper = [-1.0] * n, [1.0] * n
        prepare(program)
        solve(program)
        x = np.array(program.x[:n])
        slope = H @ x - b - A.T @ np.maximum(least - A @ x, 0.0) / 1e-2
        assert np.abs(np.clip(x - slope, -1, 1) - x).max() < 1e-2
        held += (np.abs(x) == 1).any() and any(program.load[:m])
    assert held > 50
