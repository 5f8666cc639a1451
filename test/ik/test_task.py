import numpy as np
import pytest

from nls_motion.ik.problem import Problem, load_problem
from nls_motion.ik.task import aim, evaluate
from nls_motion.kinematics.catalogue import named_arm


@pytest.mark.parametrize("size", [2, 3, 16])
def test_the_weighted_residuals_jacobian_agrees_with_finite_differences(size):
    arm, rng = named_arm("spatial6"), np.random.default_rng(size)
    problem = Problem()
    load_problem(problem, arm, 1e-9, np.array([1, 2, 3, 0.5, 0.2, 0.0]))

    def residual(q):
        problem.point.x[:6] = q
        evaluate(problem.task, problem.point, 0.0)
        return np.array(problem.point.residual)

    for _ in range(20):
        q, other = rng.uniform(-2, 2, (2, 6))
        aim(problem.task, problem.point, arm.forward(other).ravel()[:size])
        differences = [(residual(q + h) - residual(q - h)) / 2e-6 for h in 1e-6 * np.eye(6)]
        residual(q)
        assert np.array(problem.point.jacobian[:6]) == pytest.approx(
            np.array(differences), abs=1e-7
        )
