import numpy as np
import pytest
from helpers import ARMS, planar_tip

from nls_motion import Arm, InputError
from nls_motion.jit.binding import why_no_numba
from nls_motion.kinematics import poses
from nls_motion.kinematics.catalogue import named_arm
from nls_motion.kinematics.compiled import KINEMATICS
from nls_motion.kinematics.frames import from_matrix, rotation_error
from nls_motion.kinematics.urdf.writer import to_urdf


def turn(axis, angle):
    return poses.from_quaternion((0, 0, 0), [*(np.sin(angle / 2) * axis), np.cos(angle / 2)])


@pytest.mark.parametrize("lengths", [[1.0], [1.0, 0.5], [0.03, 0.02, 0.01], [1.0] * 9])
def test_a_planar_arm_follows_the_papers_formula(lengths):
    q = np.random.default_rng(0).uniform(-3, 3, len(lengths))
    expected = poses.from_rpy([*planar_tip(lengths, q), 0], [0, 0, q.sum()])
    assert Arm.planar(lengths).forward(q) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"link_lengths": []}, "link_lengths"),
        ({"link_lengths": [1, 0]}, "positive"),
        ({"link_lengths": [1, np.nan]}, "finite"),
        ({"link_lengths": ["1", "1"]}, "real numbers"),
        ({"link_lengths": [1] * 129}, "limit is 128"),
        ({"lower": [0, 0, 0]}, "lower must be a list of 2"),
        ({"lower": 1, "upper": 0}, "no room"),
        ({"max_velocity": 0}, "max_velocity"),
    ],
)
def test_a_bad_planar_arm_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Arm.planar(**{"link_lengths": [1, 1], **arguments})


def test_an_arms_limits_cannot_be_changed_behind_a_tracker():
    with pytest.raises(ValueError, match="read-only"):
        Arm.planar([1, 1]).lower[0] = 0


@pytest.mark.parametrize("angle", [0, 1e-12, 1e-5, 3e-4, 1, 3, np.pi - 1e-9, np.pi])
def test_the_rotation_error_is_exact_up_to_half_a_turn(angle):
    rng = np.random.default_rng(0)
    for axis in [*np.eye(3), *rng.normal(size=(20, 3))]:
        axis = axis / np.linalg.norm(axis)
        target = poses.from_rpy(rpy=rng.uniform(-3, 3, 3))
        actual = target @ turn(axis, angle)
        error = np.array(
            rotation_error(from_matrix(target.ravel()), from_matrix(actual.ravel()))[0]
        )
        sign = np.sign(error @ axis) if angle == np.pi else 1
        assert sign * error == pytest.approx(angle * axis, abs=1e-14)


@pytest.mark.parametrize("pitch", [0.3, np.pi / 2, -np.pi / 2])
def test_poses_survive_rpy_and_quaternions(pitch):
    pose = poses.from_rpy((1, 2, 3), (0.4, pitch, -2.0))
    assert poses.from_rpy((1, 2, 3), poses.rpy(pose)) == pytest.approx(pose, abs=1e-14)
    assert poses.from_quaternion((1, 2, 3), poses.quaternion(pose)) == pytest.approx(
        pose, abs=1e-14
    )


@pytest.mark.parametrize("arm", [Arm.planar([0.4, 0.3], max_velocity=2), named_arm("spatial6")])
def test_a_written_urdf_is_the_same_arm(arm):
    copy, q = Arm.from_urdf(to_urdf(arm)), np.linspace(0.1, 1, len(arm.lower))
    assert copy.forward(q) == pytest.approx(arm.forward(q), abs=1e-14)
    for name in ("joint_names", "lower", "upper", "max_velocity"):
        assert list(getattr(copy, name)) == list(getattr(arm, name))


def test_compiled_kinematics_agree_with_the_plain_and_check_alike(monkeypatch):
    if reason := why_no_numba():
        pytest.skip(reason)
    KINEMATICS.compiled()
    arm, rng = Arm.from_urdf(ARMS / "seven-offset.urdf"), np.random.default_rng(0)
    columns = rng.normal(size=(7, 400)) * np.logspace(-3, 7, 400)
    postures = [*columns.T, np.arange(7) * np.pi / 2, list(range(7)), np.ones(7, np.float32)]
    compiled = [(arm.forward(q), arm.jacobian(q)) for q in postures]
    for bad in ([0.0] * 6, [np.nan] * 7, np.zeros((7, 1)), "abcdefg", [[1], 2], None):
        for method in (arm.forward, arm.jacobian):
            with pytest.raises(InputError, match="q must be"):
                method(bad)
    monkeypatch.setattr(KINEMATICS, "loaded", None)
    for q, (pose, jacobian) in zip(postures, compiled, strict=True):
        assert np.abs(arm.forward(q) - pose).max() < 2e-15
        assert np.abs(arm.jacobian(q) - jacobian).max() < 2e-15
