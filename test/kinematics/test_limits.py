import numpy as np
import pytest
from helpers import ARMS, SPATIAL6, joint, robot

from nls_motion import Arm, InputError

ARM = Arm.planar([1, 1, 1], lower=-2, upper=2, max_velocity=3)
MOVEIT = """
# The scaling factors are defaults for planning requests, not limits (rad/s²).
default_velocity_scaling_factor: 0.1
joint_limits:
  joint1: {has_velocity_limits: true, max_velocity: 1, has_acceleration_limits: true, max_acceleration: 5e0}
  joint2: {has_velocity_limits: false, max_velocity: 0, has_acceleration_limits: false, max_acceleration: 0}
  joint3: {has_position_limits: true, min_position: !degrees -90, has_jerk_limits: true, max_jerk: 100}
  joint4: {max_acceleration: 7, has_deceleration_limits: true, max_deceleration: -6}
  finger: {has_velocity_limits: true, max_velocity: 0.1}
"""  # noqa: E501


def with_file(folder, text, encoding="utf-8"):
    (folder / "limits.yaml").write_text(text, encoding=encoding)
    return Arm.from_urdf(SPATIAL6, joint_limits=folder / "limits.yaml")


def test_a_limit_is_one_number_a_list_or_a_dict_and_the_old_arm_is_unchanged():
    arm = ARM.with_limits(lower=[-1, 0, 1], max_velocity={"joint2": 5}, max_acceleration=4)
    assert [list(arm.lower), list(arm.upper)] == [[-1, 0, 1], [2, 2, 2]]
    assert [list(arm.max_velocity), list(arm.max_acceleration)] == [[3, 5, 3], [4, 4, 4]]
    assert [list(ARM.lower), list(ARM.max_acceleration)] == [[-2] * 3, [np.inf] * 3]
    assert np.array_equal(arm.forward([0, 1, 1]), ARM.forward([0, 1, 1]))


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"max_acceleration": 0}, "max_acceleration must be positive, but it is 0 for joint1"),
        ({"max_acceleration": [1, 2]}, "list of 3"),
        ({"max_acceleration": np.nan}, "max_acceleration"),
        ({"max_velocity": {"elbow": 1}}, "'elbow'; choose from joint1, joint2, joint3"),
        ({"max_velocity": {"joint1": "1"}}, "max_velocity of joint1 must be a number"),
        ({"max_jerk": -1}, "max_jerk must be positive, but it is -1 for joint1"),
        ({"lower": {"joint3": 2.5}}, "leave joint3 no room"),
    ],
)
def test_a_bad_limit_is_named(limits, message):
    with pytest.raises(InputError, match=message):
        ARM.with_limits(**limits)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_moveits_file_overrides_what_it_switches_on(tmp_path, encoding):
    arm = with_file(tmp_path, MOVEIT, encoding)
    assert list(arm.max_velocity) == [1, 2.5, 2.5, 3, 3, 3]
    assert list(arm.max_acceleration) == [5, np.inf, np.inf, 6, np.inf, np.inf]
    assert (arm.lower[2], arm.upper[2]) == (-np.pi / 2, 2.7)


def test_the_limits_may_lie_within_a_parameter_file(tmp_path):
    text = "/**: {ros__parameters: {joint_limits: {joint6: {max_acceleration: 2}}}}"
    assert with_file(tmp_path, text).max_acceleration[5] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected a joint_limits section"),
        ("joint_limits: [", "not valid YAML"),
        ("joint_limits: {elbow: {max_velocity: 1}}", "none of the chain's joints"),
        ("joint_limits: {joint1: 3}", "joint1 must hold keys"),
        ("joint_limits: {joint1: {has_acceleration_limits: true}}", "no max_acceleration"),
        ("joint_limits: {joint1: {max_velocity: fast}}", "max_velocity of joint1 must be a number"),
        ("joint_limits: {joint1: {max_acceleration: 0}}", "must be positive"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, text, message):
    with pytest.raises(InputError, match=f"limits.yaml.*{message}"):
        with_file(tmp_path, text)


def test_jerk_limits_are_read_from_moveits_file():
    arm = Arm.from_urdf(SPATIAL6, joint_limits=ARMS / "jerk.yaml")
    assert list(arm.max_jerk) == [np.inf, 3750, 5000, np.inf, 7500, np.inf]
    assert list(arm.with_limits(max_jerk={"joint1": 9}).max_jerk[:2]) == [9, 3750]


def test_urdf_1_2_gives_jerk_and_the_lower_of_acceleration_and_deceleration():
    arm = Arm.from_urdf(ARMS / "version-1.2.urdf")
    assert (list(arm.max_acceleration), list(arm.max_jerk)) == ([0.4], [10])


def test_a_mimic_joints_rates_narrow_its_leaders():
    limit = 'lower="-3" upper="3" velocity="2" acceleration="4" jerk="40"'
    mimic = joint("b", "l1", "l2", inside='<mimic joint="a" multiplier="-2"/>', limit=limit)
    arm = Arm.from_urdf(robot(["l0", "l1", "l2"], joint("a", "l0", "l1"), mimic))
    assert [*arm.max_velocity, *arm.max_acceleration, *arm.max_jerk] == [1, 2, 20]


def test_keys_that_ask_for_nothing_or_are_another_programs_are_passed_over(tmp_path):
    arm = Arm.from_urdf(SPATIAL6, joint_limits=ARMS / "stray_key.yaml")
    assert (arm.max_velocity[0], arm.max_acceleration[0]) == (1.5, 6)
    arm = with_file(tmp_path, "joint_limits: {joint1: {max_velocity: 1, gear_ratio: 100}}")
    assert arm.max_velocity[0] == 1


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("max_accel: 1", "'max_accel'; did you mean max_acceleration"),
        ("max_velocty: 0.1", "did you mean max_velocity"),
        ("velocity: 0.1", "did you mean max_velocity"),
        ("Max_Jerk: 10", "did you mean max_jerk"),
        ("max_jerk: 0", "max_jerk must be positive"),
        ("max_jerk: high", "max_jerk of joint1"),
    ],
)
def test_a_limit_that_cannot_be_used_is_refused(tmp_path, entry, cause):
    with pytest.raises(InputError, match=cause):
        with_file(tmp_path, f"joint_limits: {{joint1: {{{entry}}}}}")


@pytest.mark.parametrize(
    ("file", "cause"),
    [("misspelt_joint", "no joint 'J2'; did you mean j2"), ("prefixed", r"\$\(var prefix\)")],
)
def test_a_limit_whose_joint_is_not_found_is_refused(file, cause):
    with pytest.raises(InputError, match=cause):
        Arm.from_urdf(ARMS / "near_wrist.urdf", joint_limits=ARMS / f"{file}.yaml")


def test_a_deceleration_limit_raises_no_acceleration_limit():
    arm = Arm.from_urdf(ARMS / "near_wrist.urdf", joint_limits=ARMS / "deceleration_only.yaml")
    assert arm.max_acceleration.tolist() == [0.5, 5, 5]


@pytest.mark.parametrize(
    ("ends", "expected"),
    [
        ("min_position: -1", (-1, 3)),
        ("max_position: 0", (-3, 0)),
        ("min_position: 0, max_position: 0.5", (0, 0.5)),
        ("min_position: 0, max_position: 0", (-3, 3)),
        ("min_position: .nan, max_position: .nan", (-3, 3)),
    ],
)
def test_positions_count_whatever_their_switch_says_unless_they_are_fillers(
    tmp_path, ends, expected
):
    (tmp_path / "l.yaml").write_text(f"joint_limits: {{a: {{has_position_limits: false, {ends}}}}}")
    arm = Arm.from_urdf(
        robot(["l0", "l1"], joint("a", "l0", "l1")), joint_limits=tmp_path / "l.yaml"
    )
    assert (arm.lower[0], arm.upper[0]) == expected


def test_a_joint_that_comes_twice_keeps_the_limits_of_both(tmp_path):
    arm = with_file(
        tmp_path, "joint_limits:\n  joint1: {max_velocity: 0.1}\n  joint1: {max_acceleration: 1}"
    )
    assert (arm.max_velocity[0], arm.max_acceleration[0]) == (0.1, 1)


@pytest.mark.parametrize(
    ("inside", "limit", "meant"),
    [
        ("", 'lower="-1" upper="1" velocty="1"', "velocity"),
        ("", 'lowr="-1" upper="1"', "lower"),
        ("", 'upper="1" max_acceleration="2"', "acceleration"),
        ('<origin xzy="1 0 0"/>', 'upper="1"', "xyz"),
        ('<orgin xyz="1 0 0"/>', 'upper="1"', "origin"),
    ],
)
def test_a_misspelt_name_in_a_urdf_is_refused(inside, limit, meant):
    with pytest.raises(InputError, match=f"did you mean {meant}"):
        Arm.from_urdf(robot("ab", joint("j", "a", "b", inside=inside, limit=limit)))


def test_drakes_acceleration_limit_is_read():
    urdf = robot("ab", joint("j", "a", "b", limit='upper="1" drake:acceleration="2"'))
    assert Arm.from_urdf(urdf).max_acceleration[0] == 2
