"""Programs that use `solve`, and a method of one's own."""

import numpy as np
import pytest

from nls_motion import (
    Arm,
    Ball,
    Box,
    CappedSum,
    Iterate,
    Orthant,
    Tracker,
    dot,
    register_method,
    solve,
)

PROJECTION = {
    "initial_step": 1,
    "shrink": 0.5,
    "decrease": 1e-4,
    "norm_root": 2,
    "norm_cap": np.inf,
    "relaxation": 1.5,
    "inertia": lambda k: 0.5 / (k + 1) ** 2,
    "max_trials": 100,
    "accept_last_trial": False,
    "shift": 0.1,
}
OPTIONS = {
    **dict.fromkeys(["cgais", "cgwoi", "sais", "sprp1", "ittmdy", "ttmdy"], PROJECTION),
    "isdfm": {**PROJECTION, "blend": 0.5},
    "sprp2": {**PROJECTION, "min_scale": 1e-3, "max_scale": 1e3, "quotient": 2},
    "midsl": {
        "relaxation": 1.2,
        "shrink": 0.2,
        "second_shrink": 0.3,
        "residual_decrease": 1e-4,
        "step_decrease": 1e-4,
        "slack": 1,
        "initial_curvature": 1,
        "max_trials": 100,
    },
}
TWO = Arm.planar([1, 1], lower=-2.5, upper=2.5, max_velocity=[1, 2])


def shifted_exponential(x):
    return np.exp(x) - 2


@pytest.mark.parametrize("method", OPTIONS)
def test_solve_with_every_option(method):
    seen = []
    result = solve(
        shifted_exponential,
        np.ones(5),
        method=method,
        project=None if method == "midsl" else Orthant(),
        tol=1e-7,
        max_iterations=500,
        options=OPTIONS[method],
        callback=seen.append,
    )
    assert (result.success, result.status) == (True, "converged")
    assert result.x == pytest.approx(np.log(2), abs=1e-6)
    assert result.norm <= 1e-7 < result.iterations < result.evaluations
    assert "tolerance" in result.message
    assert (type(seen[-1]), seen[-1].iterations) == (Iterate, result.iterations)


def test_the_sets():
    x = np.array([3.0, -4.0])
    nearest = [Orthant()(x), Box(-1, 2)(x), Ball(1, center=0)(x), CappedSum(0, 1)(x)]
    assert np.array(nearest) == pytest.approx(np.array([[3, 0], [2, -1], [0.6, -0.8], [1, 0]]))


def test_a_method_of_ones_own(own_methods):
    def rule(h, shift=0.01):
        assert h.F.shape == h.F_old.shape == h.d.shape
        return -dot(h.s, h.s) / dot(h.s, h.y + shift * h.s) * h.F

    register_method("mine", rule)
    assert solve(shifted_exponential, np.ones(5), method="mine", options={"shift": 0}).success
    assert Tracker(TWO, q0=[0, 1], solver="mine", compiled=False).step((1, 1)).status == "reached"
