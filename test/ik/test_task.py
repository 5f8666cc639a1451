import numpy as np
import pytest

from nls_motion import Arm
from nls_motion.ik.problem import Problem, go_to, load_arm, load_task
from nls_motion.ik.task import add_curvature, aim, evaluate
from nls_motion.kinematics.catalogue import SPATIAL6, named_arm


@pytest.mark.parametrize("size", [2, 3, 16])
def test_the_weighted_residuals_jacobian_agrees_with_finite_differences(size):
    arm, rng = named_arm("spatial6"), np.random.default_rng(size)
    problem = Problem()
    load_arm(problem, arm)
    load_task(problem.task, 1e-9, np.array([1, 2, 3, 0.5, 0.2, 0.0]))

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


@pytest.mark.parametrize("size", [2, 3, 16])
@pytest.mark.parametrize("slides", [False, True])
def test_the_hessian_agrees_with_finite_differences(size, slides):
    text = SPATIAL6.read_text()
    if slides:  # with a joint that mimics it
        text = text.replace('"joint2" type="revolute"', '"joint2" type="prismatic"')
        text = text.replace(
            '<child link="hand"/>', '<child link="hand"/><mimic joint="joint2" multiplier="-0.5"/>'
        )
    arm, rng = Arm.from_urdf(text), np.random.default_rng(size)
    problem, n = Problem(), len(arm.lower)
    assert n == 6 - slides
    load_arm(problem, arm)
    load_task(problem.task, 1e-9, np.array([1, 2, 3, 0.5, 0.5, 0.5]))

    def gradient(q):
        go_to(problem, q)
        return np.array(problem.point.jacobian[:n]) @ problem.point.residual

    for _ in range(20):
        q, other = rng.uniform(-1, 1, (2, n))
        aim(problem.task, problem.point, arm.forward(other).ravel()[:size])
        differences = [(gradient(q + h) - gradient(q - h)) / 2e-6 for h in 1e-6 * np.eye(n)]
        gradient(q)
        rows = np.array(problem.point.jacobian[:n])
        add_curvature(problem.task, problem.point, hessian := rows @ rows.T)
        assert hessian == pytest.approx(np.array(differences), abs=1e-6)
