"""The names, the order and the defaults of the parameters of what `nls_motion` exports."""

import inspect

import pytest

import nls_motion
from nls_motion import (
    Arm,
    Ball,
    Box,
    CappedSum,
    History,
    InputError,
    Iterate,
    Obstacle,
    Result,
    Run,
    Step,
    Tracker,
    Trajectory,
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
DEFAULTS = {
    Arm.from_urdf: {"joint_limits": None, "locked": None, "tool": None, "srdf": None},
    Arm.with_limits: dict.fromkeys(["lower", "upper", "max_velocity", "max_acceleration"]),
    Tracker: {
        "motion": "joint",
        "max_tool_speed": None,
        "smoothing": 0.0,
        "clearance": None,
        "obstacles": (),
    },
    Tracker.jog: {"frame": "base"},
    inverse_kinematics: {"clearance": None, "obstacles": ()},
}
NEAR = {"clearance": None, "touch": ()}
# The names of the positional parameters, and the defaults.
POSITIONS = {
    Arm.with_limits: ("self", {"max_jerk": None}),
    Obstacle.box: ("size pose", NEAR),
    Obstacle.cylinder: ("radius length pose", NEAR),
    Obstacle.floor: ("height", NEAR),
    Obstacle.mesh: ("path pose scale", {"scale": None, **NEAR}),
    Obstacle.sphere: ("center radius", NEAR),
    Tracker.closest: ("self q", {"q": None}),
    Tracker.plan: ("self target", {"target": None, "joints": None}),
    Tracker.plan_path: ("self targets", {"speed": None, "times": None, "deviation": 1e-4}),
    Tracker.play: ("self trajectory dt speed", {"speed": 1.0}),
    Trajectory.sample: ("self dt", {}),
}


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


@pytest.mark.parametrize("function", DEFAULTS, ids=lambda function: function.__qualname__)
def test_the_options_keep_their_names_and_defaults(function):
    parameters = inspect.signature(function).parameters
    assert {name: parameters[name].default for name in DEFAULTS[function]} == DEFAULTS[function]


@pytest.mark.parametrize("function", POSITIONS, ids=lambda function: function.__qualname__)
def test_the_parameters_keep_their_names_order_and_defaults(function):
    (names, defaults), now = POSITIONS[function], inspect.signature(function).parameters
    positional = [name for name, p in now.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert positional[: len(names.split())] == names.split()
    assert {name: now[name].default for name in defaults} == defaults
