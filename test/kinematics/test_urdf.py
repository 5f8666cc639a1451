import numpy as np
import pytest
from helpers import ARMS, joint, robot

from nls_motion import Arm, InputError
from nls_motion.kinematics.poses import from_rpy
from nls_motion.kinematics.urdf.link_tree import LinkTree
from nls_motion.kinematics.urdf.robot_xml import (
    MAX_BYTES,
    check_plain_urdf,
    load_robot,
)
from nls_motion.kinematics.urdf.writer import to_urdf

OUT = '<origin xyz="1 0 0"/>'
ABOUT_Z = '<axis xyz="0 0 1"/>'
MIXED = robot(
    "abcde",
    joint("turn", "a", "b", "continuous", '<origin rpy="0.1 0.2 0.3"/><axis xyz="1 2 -2"/>'),
    joint("slide", "b", "c", "prismatic", OUT + '<axis xyz="0 -1 1"/>'),
    joint("copy", "c", "d", inside=OUT + '<mimic joint="turn" multiplier="-2" offset="0.5"/>'),
    joint("tool", "d", "e", "fixed", '<origin xyz="0 0.2 0.1"/>'),
)
TREE = robot(
    ["world", "base", "camera", "left", "right"],
    joint("mount", "world", "base", "fixed", '<origin xyz="0 0 1" rpy="0 0 1"/>'),
    joint("post", "world", "camera", "fixed", OUT),
    joint("l", "base", "left"),
    joint("r", "base", "right", limit='lower="1" upper="2"'),
)


def assert_jacobian_matches(arm, q):
    for column, h in zip(arm.jacobian(q).T, 1e-6 * np.eye(len(q)), strict=True):
        rate = (arm.forward(q + h) - arm.forward(q - h)) / 2e-6
        spin = rate[:3, :3] @ arm.forward(q)[:3, :3].T
        assert column == pytest.approx([*rate[:3, 3], spin[2, 1], spin[0, 2], spin[1, 0]], abs=1e-7)


@pytest.mark.long
def test_every_chain_of_every_example_robot_agrees_with_pinocchio(robots):
    import pinocchio

    rng, chains, refused = np.random.default_rng(0), 0, set()
    for path in robots:
        try:
            model = pinocchio.buildModelFromUrdf(str(path))
        except ValueError:
            continue  # the package holds a few files that are no valid URDF
        text, element = load_robot(path, None)  # once, as some files go through xacro
        data = model.createData()
        if model.nq == 0:
            continue
        tree = LinkTree(element)
        parents = {j.find("parent").get("link") for j in tree.joints.values()}
        for tip in sorted(tree.links.keys() - parents):
            tip_id = model.getFrameId(tip, pinocchio.BODY)
            if model.frames[tip_id].parentJoint == 0:
                continue
            try:
                arm = Arm.from_urdf(text, tip=tip)
            except InputError as error:
                refused.add((path.name, str(error).partition(",")[2]))
                continue
            q, full = rng.uniform(-2, 2, len(arm.lower)), np.zeros(model.nv)
            values = dict(zip(arm.joint_names, q, strict=True))
            for name, element in tree.joints.items():
                if (mimic := element.find("mimic")) is not None and mimic.get("joint") in values:
                    scale, offset = float(mimic.get("multiplier", 1)), float(mimic.get("offset", 0))
                    values[name] = scale * values[mimic.get("joint")] + offset
            for name in filter(model.existJointName, values):
                full[model.joints[model.getJointId(name)].idx_v] = values[name]
            configuration = pinocchio.integrate(model, pinocchio.neutral(model), full)
            pinocchio.framesForwardKinematics(model, data, configuration)
            assert np.abs(arm.forward(q) - data.oMf[tip_id].homogeneous).max() < 1e-9, (path, tip)
            chains += 1
            if chains % 10 == 0:
                assert_jacobian_matches(arm, q)
    assert chains > 500
    assert refused <= {("alex_psyonic_hands.urdf", " which does not exist")}  # its mimics dangle


def test_all_joint_kinds_have_the_right_jacobian_and_a_mimic_narrows_its_leader():
    arm = Arm.from_urdf(MIXED)
    assert arm.joint_names == ["turn", "slide"]
    assert (arm.lower[0], arm.upper[0], arm.max_velocity[0]) == (-1.25, 1.75, 1.0)
    assert_jacobian_matches(arm, np.array([0.7, -0.4]))


def test_what_is_left_out_takes_urdfs_defaults():
    arm = Arm.from_urdf(robot("ab", joint("j", "a", "b", limit='velocity="0"')))
    assert arm.forward([0.5]) == pytest.approx(from_rpy(rpy=(0.5, 0, 0)))
    assert (arm.lower[0], arm.upper[0], arm.max_velocity[0]) == (0, 0, np.inf)


def test_a_mimic_of_a_joint_off_the_chain_is_commanded_by_that_name():
    follower = joint("f", "a", "c", inside='<mimic joint="lead" multiplier="2"/>')
    arm = Arm.from_urdf(robot("abc", joint("lead", "a", "b"), follower), tip="c")
    assert arm.joint_names == ["lead"]
    assert arm.forward([0.25]) == pytest.approx(from_rpy(rpy=(0.5, 0, 0)))


def test_the_base_may_be_any_link_that_is_fixed_to_the_chain():
    from_world, from_camera = (Arm.from_urdf(TREE, base=b, tip="left") for b in ("world", "camera"))
    assert from_rpy((1, 0, 0)) @ from_camera.forward([1]) == pytest.approx(from_world.forward([1]))
    assert set(from_camera.structure.fixed_frames) == {"world", "base", "camera"}
    assert from_world.structure.other_joints == {"r": 1.0}


def test_nothing_off_the_chain_gets_in_the_way():
    clutter = (
        '<link name="m"><visual><geometry><mesh filename="package://no/such.stl"/></geometry>'
        '</visual></link><gazebo><sensor:camera/></gazebo><ros2_control><joint name="j"/>'
        "</ros2_control>" + joint("free", "a", "m", "floating", '<origin xyz="what"/>')
    )
    assert Arm.from_urdf(robot("ab", joint("j", "a", "b"), clutter), tip="b").joint_names == ["j"]


BOMB = '<!DOCTYPE r [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><robot name="&b;"/>'
LONG = robot(range(131), *(joint(k, k, k + 1) for k in range(130)))


@pytest.mark.parametrize(
    ("text", "ends", "message"),
    [
        (TREE, {}, "ambiguous; choose from left, right"),
        (TREE, {"tip": "hand"}, "unknown tip 'hand'.*camera"),
        (TREE, {"tip": "camera"}, "no joint moves"),
        (TREE, {"base": "left", "tip": "right"}, "joint 'l' moves the base"),
        (robot("ab", joint("j", "a", "b", "planar")), {}, "'j' has the unsupported type 'planar'"),
        (robot("ab", joint("j", "a", "b", limit="")), {}, "'j' needs a <limit>"),
        (robot("ab", joint("j", "a", "b", limit='lower="1"')), {}, "lower limit 1 above"),
        (robot("ab", joint("j", "a", "b", inside='<axis xyz="0 0 0"/>')), {}, "zero length"),
        (
            robot("ab", joint("j", "a", "b", inside='<origin xyz="0,1 0 0"/>')),
            {},
            "'j'.*origin xyz",
        ),
        (
            robot("ab", joint("j", "a", "b", inside='<origin xyz="nan 0 0"/>')),
            {},
            "'j'.*origin xyz",
        ),
        (robot("ab", joint("j", "a", "b", inside='<mimic joint="j"/>')), {}, "cycle of mimic"),
        (robot("ab", joint("j", "a", "b", inside='<mimic joint="k"/>')), {}, "mimics 'k'"),
        (robot("ab", joint("j", "a", "b"), joint("k", "b", "a")), {}, "cycle"),
        (robot("abc", joint("j", "a", "b"), joint("k", "c", "b")), {}, "cycle"),
        (robot("abc", joint("j", "a", "b"), joint("j", "b", "c")), {}, "two joints are named"),
        (robot("a", joint("j", "a", "b")), {}, "'b', which does not exist"),
        (LONG, {}, "limit of 128"),
        (BOMB, {}, "entities are refused"),
        ("<robot>\n<link></robot>", {}, "not well-formed.*line 2"),
        ("<sdf/>", {}, "not a URDF"),
        ("no/such.urdf", {}, "cannot read no/such.urdf"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_urdf_is_refused_with_its_cause(text, ends, message):
    with pytest.raises(InputError, match=message):
        Arm.from_urdf(text, **ends)


def test_a_huge_file_is_refused(tmp_path):
    (tmp_path / "big.urdf").write_bytes(b" " * (MAX_BYTES + 1))
    with pytest.raises(InputError, match="limit of 16 MiB"):
        Arm.from_urdf(tmp_path / "big.urdf")


@pytest.mark.parametrize(
    ("encoding", "declared"),
    [
        ("utf-8-sig", "UTF-8"),
        ("utf-16", "UTF-16"),
        ("utf-16", "UTF-8"),
        ("utf-16-be", "UTF-16"),
        ("utf-32", "UTF-8"),
        ("utf-8", "UTF-16"),
        ("latin-1", "ISO-8859-1"),
    ],
)
def test_any_encoding_gives_the_same_names(tmp_path, encoding, declared):
    text = f'\r\n<?xml version="1.0" encoding="{declared}"?>\r\n' + robot(
        "ab", joint("épaule", "a", "b")
    )
    (tmp_path / "r.urdf").write_bytes(text.encode(encoding))
    assert Arm.from_urdf(tmp_path / "r.urdf").joint_names == ["épaule"]


@pytest.mark.parametrize(("name", "declared"), [("épaule", None), ("плечо", "KOI8-R")])
def test_a_code_page_is_the_declared_one_or_else_that_of_windows(name, declared):
    declaration = f'<?xml version="1.0" encoding="{declared}"?>' if declared else ""
    text = declaration + robot("ab", joint(name, "a", "b"))
    assert Arm.from_urdf(text.encode(declared or "cp1252")).joint_names == [name]


def test_xacro_is_expanded_with_includes_and_arguments(tmp_path):
    pytest.importorskip("xacro")
    tmp_path = tmp_path / "arm"
    tmp_path.mkdir()
    (tmp_path / "package.xml").touch()
    head = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    macro = joint("j", "a", "b", inside='<origin xyz="${2 * size} 0 0"/>')
    part = f'{head}<xacro:macro name="part" params="size">{macro}</xacro:macro></robot>'
    (tmp_path / "part.xacro").write_text(part)
    main = (
        f'{head}<xacro:arg name="size" default="1"/>'
        '<xacro:include filename="$(find arm)/part.xacro"/>'
        '<link name="a"/><link name="b"/><xacro:part size="$(arg size)"/></robot>'
    )
    (tmp_path / "main.xacro").write_text(main, encoding="utf-16")
    assert Arm.from_urdf(tmp_path / "main.xacro").forward([0])[0, 3] == 2
    assert Arm.from_urdf(tmp_path / "main.xacro", xacro_args={"size": "3"}).forward([0])[0, 3] == 6
    with pytest.raises(InputError, match="xacro macros"):
        check_plain_urdf(main)
    (tmp_path / "part.xacro").write_text(BOMB)
    with pytest.raises(InputError, match="entities are refused"):
        Arm.from_urdf(tmp_path / "main.xacro")


def test_names_stay_text_in_the_xml_that_we_write():
    arm = Arm.from_urdf(robot("ab", joint("&lt;x a=&quot;1&quot;/&gt;", "a", "b")))
    assert Arm.from_urdf(to_urdf(arm)).joint_names == ['<x a="1"/>']


def test_no_module_in_the_working_folder_is_run_for_a_xacro_file(in_tmp):
    pytest.importorskip("xacro")
    for name in ("json", "xacro", "yaml"):
        (in_tmp / f"{name}.py").write_text("open('ran', 'w').close()")
    arm = Arm.from_urdf(ARMS / "needs-length.xacro", xacro_args={"length": "0.5"})
    assert arm.joint_names
    assert not (in_tmp / "ran").exists()
