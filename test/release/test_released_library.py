"""The Python interface, through `nls_motion`'s exports alone."""

import inspect

import numpy as np
import pytest
from helpers import joint, robot

import nls_motion
from nls_motion import (
    Arm,
    Ball,
    Box,
    CappedSum,
    History,
    InputError,
    Iterate,
    Orthant,
    Result,
    Run,
    Step,
    Tracker,
    dot,
    inverse_kinematics,
    register_method,
    solve,
)

# Each parameter in order; "*" starts the keyword-only ones.
SIGNATURES = {
    Arm.planar: "link_lengths * lower=None upper=None max_velocity=None",
    Arm.from_urdf: "path_or_xml * base=None tip=None xacro_args=None",
    Arm.forward: "self q",
    Arm.jacobian: "self q",
    Tracker: "arm * q0=None solver='isdfm' tolerance=None precondition=True predict=True "
    "weights=None max_iterations=None compiled=None",
    Tracker.step: "self target dt=None",
    Tracker.follow: "self targets dt=None",
    Tracker.reset: "self q",
    inverse_kinematics: "arm target * q0=None solver='lm' tolerance=None weights=None "
    "max_restarts=300 compiled=None",
    solve: "F x0 * method='isdfm' project=None tol=1e-06 max_iterations=1000 options=None "
    "callback=None",
    register_method: "name direction",
    dot: "a b",
    Step: "q error iterations status",
    Run: "q error iterations status",
    Iterate: "x norm iterations evaluations",
    Result: "x norm iterations evaluations status",
    History: "F F_old s y d",
    Box: "lower=-inf upper=inf",
    Ball: "radius=1.0 * center=0.0",
    CappedSum: "low cap",
}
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
SOLVERS = ["cgais", "sais", "isdfm", "sprp1", "sprp2", "ittmdy", "midsl", "lm"]
TWO = Arm.planar([1, 1], lower=-2.5, upper=2.5, max_velocity=[1, 2])


def shifted_exponential(x):
    return np.exp(x) - 2


def test_the_exports():
    released = "Arm Ball Box CappedSum History InputError Iterate Orthant Result Run Step Tracker "
    released += "dot inverse_kinematics register_method solve"
    assert set(released.split()) <= set(nls_motion.__all__)
    assert issubclass(InputError, ValueError)
    assert nls_motion.__version__[0].isdigit()


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__qualname__)
def test_a_call_that_worked_binds_as_it_did(function):
    positional, _, keywords = (part.split() for part in SIGNATURES[function].partition("*"))
    now = list(inspect.signature(function).parameters.values())
    words = [p.name if p.default is p.empty else f"{p.name}={p.default!r}" for p in now]
    assert words[: len(positional)] == positional
    assert all(p.kind is p.POSITIONAL_OR_KEYWORD for p in now[: len(positional)])
    assert set(keywords) <= set(words)
    assert all("=" in word for word in words[len(positional) :])


def test_an_arm():
    assert (TWO.joint_names, TWO.base, TWO.tip) == (["joint1", "joint2"], "base_link", "tool")
    assert [*TWO.lower, *TWO.upper, *TWO.max_velocity, TWO.reach] == [-2.5, -2.5, 2.5, 2.5, 1, 2, 2]
    pose = [[0, -1, 0, 1], [1, 0, 0, 1], [0, 0, 1, 0], [0, 0, 0, 1]]
    assert TWO.forward([0, np.pi / 2]) == pytest.approx(np.array(pose))
    columns = [[-1, 1, 0, 0, 0, 1], [-1, 0, 0, 0, 0, 1]]
    assert TWO.jacobian([0, np.pi / 2]) == pytest.approx(np.array(columns).T)
    assert Arm.planar([1]).max_velocity[0] == np.inf


def test_an_arm_from_xacro_text_or_a_file(tmp_path):
    mount = joint("m", "b", "c", "fixed", '<origin xyz="0 $(arg length) 0"/>')
    text = robot("abc", joint("j", "a", "b"), mount).replace(
        '"r">', '"r" xmlns:xacro="http://ros.org/wiki/xacro"><xacro:arg name="length" default="1"/>'
    )
    (tmp_path / "r.xacro").write_text(text)
    for source in (text, tmp_path / "r.xacro", str(tmp_path / "r.xacro")):
        arm = Arm.from_urdf(source, base="a", tip="c", xacro_args={"length": "0.4"})
        assert arm.forward([0])[1, 3] == 0.4


@pytest.mark.parametrize("compiled", [None, False])
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_tracker(solver, compiled):
    options = {"tolerance": 1e-8, "precondition": True, "predict": True, "max_iterations": 200}
    tracker = Tracker(TWO, q0=[0, 1], solver=solver, weights=[1] * 6, compiled=compiled, **options)
    step = tracker.step((1, 1), dt=0.1)
    assert (type(step), step.status) == (Step, "rate_limited")
    assert step.q == pytest.approx([0, 1.2], abs=1e-7)
    assert step.error == pytest.approx(2 * np.sin((np.pi / 2 - 1.2) / 2), abs=1e-6)
    assert step.iterations > 0

    run = tracker.follow([(1, 1, 0)] * 3, dt=[0.1, 0.1, 0.1])
    assert (type(run), list(run.status)) == (Run, ["rate_limited", "reached", "reached"])
    assert (run.q.shape, run.error.shape, run.iterations.shape) == ((3, 2), (3,), (3,))
    assert tracker.q == pytest.approx([0, np.pi / 2], abs=1e-7)
    assert tracker.step(TWO.forward([0.5, 1])).q == pytest.approx([0.5, 1], abs=1e-7)
    assert tracker.step((3, 0)).status == "unreachable"
    tracker.reset([0, -1])
    assert tracker.step((1, 1)).q == pytest.approx([np.pi / 2, -np.pi / 2], abs=1e-7)
    assert tracker.compiled in (compiled is None, False)
    with pytest.raises(InputError):
        tracker.step((np.nan, 0))


def test_a_spent_budget():
    tracker = Tracker(TWO, q0=[0, 1], max_iterations=1, precondition=False, predict=False)
    assert tracker.step((0, 1)).status == "not_converged"


def test_inverse_kinematics():
    options = {"solver": "isdfm", "tolerance": 1e-8, "weights": [1, 1, 0, 0, 0, 0]}
    step = inverse_kinematics(TWO, (1, 1), q0=[0, 1], max_restarts=3, compiled=False, **options)
    assert (step.status, list(step.q)) == ("reached", pytest.approx([0, np.pi / 2], abs=1e-7))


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
