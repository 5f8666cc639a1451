"""Fitting a description to one's own robot, without editing it."""

import numpy as np
import pytest
from helpers import ARMS, SPATIAL6, assert_executable, joint, robot

from nls_motion import Arm, InputError, Tracker, inverse_kinematics
from nls_motion.kinematics.arm import skeleton
from nls_motion.kinematics.catalogue import default_start
from nls_motion.kinematics.poses import from_rpy

Q = np.array([0.3, 0.4, 1.5, -0.2, 1.2, 0.7])
XACRO = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">{}</robot>'


@pytest.mark.parametrize("tool", [(0, 0.02, 0.1), from_rpy((0, 0.02, 0.1), (0.3, 0.2, 0.1))])
def test_the_tool_follows_the_target(tool):
    bare, arm = Arm.from_urdf(SPATIAL6), Arm.from_urdf(SPATIAL6, tool=tool)
    wanted = bare.forward(Q) @ (tool if len(tool) == 4 else from_rpy(tool))
    assert arm.forward(Q) == pytest.approx(wanted)
    assert Tracker(arm, q0=Q + 0.1).step(wanted).q == pytest.approx(Q)


@pytest.mark.parametrize("index", range(6))
def test_a_locked_joint_leaves_the_chain_at_its_position(index):
    name = f"joint{index + 1}"
    arm = Arm.from_urdf(SPATIAL6, locked={name: Q[index]})
    assert name not in arm.joint_names
    assert arm.forward(np.delete(Q, index)) == pytest.approx(Arm.from_urdf(SPATIAL6).forward(Q))
    assert arm.structure.other_joints == {name: Q[index]}


def test_a_lock_holds_slides_and_followers_too():
    text = robot(
        "abcd",
        joint("lift", "a", "b", "prismatic", '<axis xyz="0 0 1"/>'),
        joint("twin", "b", "c", "prismatic", '<mimic joint="lift" multiplier="2"/>'),
        joint("turn", "c", "d"),
    )
    whole = Arm.from_urdf(text)
    assert whole.structure.poses(np.array([[0.2, 1.0]]))[0] == pytest.approx(
        whole.forward([0.2, 1])
    )
    arm = Arm.from_urdf(text, locked={"lift": 0.2})
    assert (arm.joint_names, arm.forward([0])[:3, 3]) == (["turn"], pytest.approx([0.4, 0, 0.2]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"locked": {"elbow": 0}}, "'elbow'; choose from joint1"),
        ({"locked": {"joint2": 9}}, r"joint2 must be a number in \[-2, 2\]"),
        ({"locked": {"joint6": np.inf}}, "joint6 must be a number"),
        ({"locked": ["joint1"]}, "must be a dict"),
        ({"tool": (0, 1)}, "tool must be"),
        ({"tool": np.ones((4, 4))}, "tool is not a pose"),
        ({"xacro_args": "a:=1"}, "must be a dict"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        Arm.from_urdf(SPATIAL6, **options)


def test_a_quaternion_origin_is_read():
    def arm(origin):
        return Arm.from_urdf(robot("ab", joint("j", "a", "b", inside=f"<origin {origin}/>")))

    turned = arm('xyz="1 2 3" quat_xyzw="0 0 1 1"').forward([0])
    assert turned == pytest.approx(from_rpy((1, 2, 3), (0, 0, np.pi / 2)))
    for origin, fault in (
        ('quat_xyzw="0 0 0 0"', "zero"),
        ('quat_xyzw="0 0 0 1" rpy="0 0 0"', "both"),
    ):
        with pytest.raises(InputError, match=fault):
            arm(origin)


def test_soft_limits_count_unless_both_are_zero(tmp_path):
    text = (ARMS / "soft-limits.urdf").read_text()
    assert Tracker(Arm.from_urdf(text)).step((0, 0.5)).q == pytest.approx([0.85])
    unset = text.replace("-0.85", "0").replace("0.85", "0")
    assert list(Arm.from_urdf(unset).upper) == [1]
    (tmp_path / "l.yaml").write_text(
        "joint_limits: {j1: {has_soft_limits: true, soft_upper_limit: 0.5}}"
    )
    arm = Arm.from_urdf(unset, joint_limits=tmp_path / "l.yaml")
    assert (arm.lower[0], arm.upper[0]) == (-1, 0.5)


@pytest.mark.parametrize("options", [{}, {"motion": "linear"}, {"smoothing": 0.05}])
def test_a_start_past_a_soft_limit_comes_back_within_the_motion_limits(options):
    whole = Arm.from_urdf(SPATIAL6).with_limits(max_acceleration=4)
    arm = whole.with_limits(upper={"joint3": 1.3})
    run = Tracker(arm, q0=Q, **options).follow(
        [arm.forward(Q - [0.1, 0, 0.6, 0, 0, 0])] * 300, 0.01
    )
    assert_executable(whole, Q, run.q, 0.01)
    inside = np.flatnonzero(run.q[:, 2] <= 1.3)[0]
    assert (np.diff(run.q[:inside, 2]) < 0).all()
    assert run.q[inside:, 2].max() <= 1.3
    assert run.status[-1] == "reached"


@pytest.mark.parametrize("start", [np.float32(1.7), 1.7 + np.radians(3)])
def test_a_start_just_past_a_hard_limit_is_brought_inside(start):
    arm, q = Arm.from_urdf(ARMS / "five.urdf"), [0, 0, start, 0, 0]
    tracker = Tracker(arm, q0=q)
    assert tracker.q[2] == 1.7
    tracker.reset(q)
    assert tracker.q[2] == 1.7
    assert inverse_kinematics(arm, (0.2, 0, 0.1), q0=q).status == "reached"
    with pytest.raises(InputError, match=r"j3 at 1.9, outside its limits \[-1.7, 1.7\]"):
        tracker.reset([0, 0, 1.9, 0, 0])


def test_xacro_names_the_argument_that_it_lacks_or_does_not_take(warnings):
    with pytest.raises(InputError, match="needs the argument length; give length:="):
        Arm.from_urdf(ARMS / "needs-length.xacro")
    assert (
        Arm.from_urdf(ARMS / "needs-length.xacro", xacro_args={"length": 2, "lenght": 3}).reach == 2
    )
    assert warnings.messages[0].endswith("takes no xacro argument named lenght")


def test_find_goes_by_the_name_in_the_manifest():
    assert Arm.from_urdf(ARMS / "Vendor_Repo" / "urdf" / "arm.xacro").reach == 0.5
    with pytest.raises(InputError, match="the package 'absent' is neither installed nor"):
        Arm.from_urdf(XACRO.format('<xacro:include filename="$(find absent)/a.xacro"/>'))


def test_find_takes_an_expression_and_an_optional_include_may_be_missing(monkeypatch):
    monkeypatch.chdir(ARMS)
    text = XACRO.format(
        '<xacro:property name="p" value="demo"/><xacro:include filename="none" optional="true"/>'
        '<xacro:include filename="$(find ${p}_description)/urdf/body.xacro"/>'
        '<xacro:if value="false"><xacro:include filename="$(find absent)/a"/></xacro:if>'
    )
    assert Arm.from_urdf(text).reach == 0.5


def test_a_runaway_expansion_is_stopped(monkeypatch):
    with pytest.raises(InputError, match="limit of 2 GiB"):
        Arm.from_urdf(XACRO.format("""<link name="${'a' * 10**10}"/>"""))
    monkeypatch.setattr("nls_motion.kinematics.urdf.macros.MAX_SECONDS", 1.0)
    with pytest.raises(InputError, match="limit of 1 s"):
        Arm.from_urdf(XACRO.format('<link name="${9**9**9}"/>'))


@pytest.mark.parametrize("lift", ["0 1 0", "0 -1 0"])
def test_the_default_start_is_above_the_floor_whichever_way_the_shoulder_turns(lift):
    limit = '<limit lower="-3" upper="3" velocity="1"/>'
    joints = "".join(
        f'<link name="l{k + 1}"/><joint name="j{k}" type="revolute"><parent link="l{k}"/>'
        f'<child link="l{k + 1}"/><origin xyz="{xyz}"/><axis xyz="{axis}"/>{limit}</joint>'
        for k, (xyz, axis) in enumerate(
            [("0 0 0.1", "0 0 1"), ("0 0 0", lift), ("0.4 0 0", lift), ("0.4 0 0", lift)]
        )
    )
    arm = Arm.from_urdf(f'<robot name="r"><link name="l0"/>{joints}</robot>')
    assert skeleton(arm, default_start(arm))[:, 2].min() >= 0
