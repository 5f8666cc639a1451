"""No setting is lost on its way to a node. rclpy is the judge of what a node gets."""

import random
import re
from pathlib import Path

import pytest
import yaml
from helpers import ARMS, ROOT

from nls_motion import Arm, InputError
from nls_motion.ros import configure
from nls_motion.ros.bringup.arguments import complete
from nls_motion.ros.bringup.parameter_file import read_sections, resolve
from nls_motion.ros.bringup.plan import plan
from nls_motion.ros.parameters import NODES, checked

rclpy = pytest.importorskip("rclpy")

FILES = Path(__file__).parent / "parameters"


@pytest.fixture(scope="module")
def gets():
    context = rclpy.Context()
    rclpy.init(context=context, signal_handler_options=rclpy.SignalHandlerOptions.NO)
    quiet = {"enable_rosout": False, "start_parameter_services": False, "context": context}
    keeper = rclpy.create_node("keeper", **quiet)  # DDS stays up meanwhile

    def parameters(file, namespace, name, *before):
        words = ["--ros-args", *before, *(["--params-file", str(file)] if file else [])]
        node = rclpy.create_node(name, namespace=namespace, cli_args=words, **quiet)
        given = {key: each.value for key, each in node._parameter_overrides.items()}  # noqa: SLF001
        node.destroy_node()
        return given

    yield parameters
    keeper.destroy_node()
    context.shutdown()


@pytest.fixture
def launch(tmp_path):
    return lambda **given: {
        p.name: p for p in plan(given, ROOT / "config", tmp_path, lambda _: True)
    }


def generated_file(seed):
    rng, lines = random.Random(seed), []
    for _ in range(rng.randint(1, 7)):
        levels = [*rng.choices(["**", "*", "left", "cell"], k=rng.randint(0, 2))]
        levels.append(rng.choice(["**", "**", "*", "tracker", "tracker", "sim_arm", "camera"]))
        split = rng.randint(1, len(levels))
        keys = filter(
            None, [rng.choice(["/", "/", ""]) + "/".join(levels[:split]), "/".join(levels[split:])]
        )
        nested = [*(f'"{key}"' for key in keys), "ros__parameters"]
        lines += ["  " * depth + f"{key}:" for depth, key in enumerate(nested)]
        for name in rng.choices(["max_velocity", "rate", "smoothing", "max_lag"], k=2):
            lines.append("  " * len(nested) + f"{name}: {rng.uniform(1, 9):.3f}")
    return "\n".join([*lines, "/**/visualizer:", "  ros__parameters: {path_points: 9}"])


@pytest.mark.parametrize("seed", range(60))
def test_generated_files_are_read_as_rclpy_reads_them(gets, launch, tmp_path, seed):
    file, namespace = tmp_path / "user.yaml", ["/", "/left", "/cell/left"][seed % 3]
    file.write_text(generated_file(seed))
    tracker = gets(file, namespace, "tracker")
    assert resolve(read_sections(file), namespace, "tracker") == tracker

    given = {"params_file": str(file), "ros_namespace": namespace, "smoothing": "0.5"}
    processes = launch(**given, global_params=[("rate", 50.0), ("tolerance", 1e-3)])
    for node in ("tracker", "sim_arm"):
        got = gets(
            processes[node].file, namespace, node, "-p", "rate:=50.0", "-p", "tolerance:=0.001"
        )
        values = {
            name: value for name, value in checked(NODES[node], got).items() if value is not None
        }
        assert values == processes[node].parameters
    if namespace == "/":  # elsewhere a bare name applies too
        assert {**tracker, "smoothing": 0.5}.items() <= gets(
            processes["tracker"].file, "/", "tracker"
        ).items()


@pytest.mark.parametrize("file", ["twice.yaml", "order.yaml", "wildcards.yaml"])
@pytest.mark.parametrize("way", ["namespace", "ros_namespace"])
def test_a_speed_limit_arrives(gets, launch, file, way):
    tracker = launch(params_file=str(FILES / file), **{way: "/left"})["tracker"]
    assert gets(tracker.file, "/left", "tracker")["max_velocity"] == 0.2


def test_nothing_is_set_that_nobody_gave(gets, launch):
    processes = launch(global_params=[("use_sim_time", True), ("solver", "lm")], rviz="false")
    assert [processes[node].file for node in ("sim_arm", "visualizer")] == [None] * 2
    assert gets(processes["tracker"].file, "/", "tracker") == {"max_lag": 0}  # for its own arm
    assert gets(processes["robot_state_publisher"].file, "/", "robot_state_publisher")[
        "use_sim_time"
    ]


def test_every_kind_of_argument_arrives_in_its_type(gets, launch):
    given = {
        "urdf": str(ARMS / "five-gripper.urdf"),
        "tip": "tool",
        "tool": "0 0 0.1",
        "locked": "j5:=0.5",
        "upper": "[1, 1, 1, 9]",
        "command_joints": "[j4, j3, j2, j1, jaw]",
        "tolerance": "1e-6",
        "predict": "False",
        "max_iterations": "50",
        "frame_prefix": "1",
    }
    values = checked(NODES["tracker"], gets(launch(**given)["tracker"].file, "/", "tracker"))
    arm = configure.make_arm(values)
    wanted = Arm.from_urdf(given["urdf"], tip="tool", tool=(0, 0, 0.1), locked={"j5": 0.5})
    assert (arm.forward([0.1] * 4), list(arm.upper)) == (
        pytest.approx(wanted.forward([0.1] * 4)),
        [1, 1, 1, 1.7],
    )
    assert [values[name] for name in list(given)[5:]] == [
        ["j4", "j3", "j2", "j1", "jaw"],
        1e-6,
        False,
        50,
        "1",
    ]


@pytest.mark.parametrize("form", ["{length: 2}", "'length:=2'", "['length:=2']"])
def test_xacro_arguments_reach_every_node(gets, launch, tmp_path, form):
    (tmp_path / "p.yaml").write_text(
        f"tracker: {{ros__parameters: {{xacro_args: {form}, link_lengths: [1, 0.5]}}}}"
    )
    processes = launch(urdf=str(ARMS / "needs-length.xacro"), params_file=str(tmp_path / "p.yaml"))
    for node in ("tracker", "visualizer"):
        assert (
            configure.make_arm(checked(NODES[node], gets(processes[node].file, "/", node))).reach
            == 2
        )


@pytest.mark.parametrize(
    ("name", "meant"),
    [("clearence", "clearance"), ("max_velocty", "max_velocity"), ("method", "solver")],
)
def test_a_misspelt_argument_is_refused_unless_it_is_an_including_files_own(name, meant):
    for included in (False, True):
        with pytest.raises(InputError, match=f"{name}'; did you mean {meant}"):
            complete({name: "1"}, included=included)
    assert complete({name: "1", meant: "1"}, included=True)[meant] == "1"


def test_only_an_including_file_may_have_arguments_that_are_unlike_ours():
    assert "robot_ip" not in complete({"robot_ip": "x"}, included=True)
    with pytest.raises(InputError, match="no launch argument 'robot_ip'"):
        complete({"robot_ip": "x"}, included=False)


def test_near_misses_get_a_warning(launch, warnings, tmp_path):
    (tmp_path / "p.yaml").write_text(
        "{/**: {ros__parameters: {}}, /right/tracker: {ros__parameters: {max_lag: 1}}}"
    )
    launch(
        update_rate="100",
        ros_namespace="/left",
        params_file=str(FILES / "max_vel.yaml"),
    )
    launch(params_file=str(tmp_path / "p.yaml"))
    ends = [
        "'max_vel'; did you mean max_velocity?",
        "so max_lag is not set",
    ]
    assert [
        message[-len(end) :] for message, end in zip(warnings.messages, ends, strict=True)
    ] == ends


@pytest.mark.parametrize(
    ("given", "frame", "model_prefix"),
    [
        ({"ros_namespace": "/cell", "namespace": "left"}, "cell/left/base_link", "cell/left"),
        ({"frame_prefix": "left_"}, "left_base_link", ""),
        ({"namespace": "left", "urdf": str(ARMS / "six-prefixed.urdf")}, "left/base_link", ""),
    ],
)
def test_rviz_finds_the_frames_of_the_model(launch, given, frame, model_prefix):
    processes = launch(**given)
    publisher = processes["robot_state_publisher"].parameters
    assert publisher["frame_prefix"] + Arm.from_urdf(publisher["robot_description"]).base == frame
    view = yaml.safe_load(Path(processes["rviz"].arguments[1]).read_text())["Visualization Manager"]
    assert view["Global Options"]["Fixed Frame"] == frame
    assert publisher["frame_prefix"].rstrip("/") == model_prefix
    assert all(d["TF Prefix"] == model_prefix for d in view["Displays"] if "TF Prefix" in d)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ((FILES / "order.yaml").read_text(), "max_velocity is 0.2, not 3.0"),
        ("/left: {ros__parameters: {max_velocity: 1}}", "so max_velocity is not set"),
        ("/**: {ros__parameters: {tracker: {max_velocity: 1}}}", "goes above ros__parameters"),
        ("/**: {ros__parameters: {sim: false}}", "it is a launch argument"),
    ],
)
def test_a_setting_that_has_no_effect_gets_a_warning(launch, warnings, tmp_path, text, warning):
    (tmp_path / "p.yaml").write_text(f"{text}\nsim_arm: {{ros__parameters: {{lag: 0.1}}}}")
    launch(params_file=str(tmp_path / "p.yaml"), namespace="left")
    assert [message[-len(warning) :] for message in warnings.messages] == [warning]


def test_an_including_files_bare_section_gets_a_warning(launch, warnings):
    launch(global_params=[str(FILES / "twice.yaml")], ros_namespace="/left")
    assert "so max_velocity is not set" in warnings.text


def test_pairs_from_the_file_and_from_an_argument_add_up(gets, launch, tmp_path):
    (tmp_path / "p.yaml").write_text("tracker: {ros__parameters: {locked: {joint6: 0, joint4: 1}}}")
    processes = launch(arm="spatial6", locked="joint4:=0", params_file=str(tmp_path / "p.yaml"))
    for node in ("tracker", "sim_arm"):
        got = checked(NODES[node], gets(processes[node].file, "/", node))["locked"]
        assert got == processes[node].parameters["locked"] == ["joint6:=0", "joint4:=0"]


def test_the_shipped_file_and_its_examples_are_valid_for_rclpy(gets, tmp_path):
    shipped, filled = ROOT / "config" / "track.yaml", tmp_path / "filled.yaml"
    filled.write_text(
        re.sub(r"(?<=    )# (?=[a-z_]+:)| \{\}$", "", shipped.read_text(), flags=re.M)
    )
    for file, solver in ((shipped, None), (filled, "lm")):
        assert gets(file, "", "tracker").get("solver") == solver
        assert resolve(read_sections(file), "", "tracker").get("solver") == solver
