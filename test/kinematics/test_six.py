"""The written-out linear algebra, against NumPy's."""

import numpy as np
import pytest

from nls_motion.kinematics.six import damped_inverse


@pytest.mark.parametrize("m", [2, 3, 6])
@pytest.mark.parametrize("n", [1, 5, 6, 7, 20])
@pytest.mark.parametrize("damping", [1.0, 1e-4, 1e-10])
def test_the_damped_inverse_is_as_exact_as_its_condition_allows(m, n, damping):
    rng = np.random.default_rng([m, n])
    for _ in range(20):
        rows, free = rng.normal(size=(n, 6)) * (np.arange(6) < m), 1.0 * (rng.random(n) < 0.8)
        matrix = ((rows.T * free) @ rows + damping * np.eye(6))[:m, :m]
        out = np.full((6, 6), np.nan)

        damped_inverse(rows.tolist(), free.tolist(), n, m, damping, out)

        expected = np.linalg.inv(matrix)
        miss = np.linalg.norm(out[:m, :m] - expected) / np.linalg.norm(expected)
        assert miss < 1e-14 * np.linalg.cond(matrix)
