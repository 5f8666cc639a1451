"""The arm does nothing surprising, whatever happens on the real graph."""

import re
import signal
import subprocess
import sys
from itertools import count

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PointStamped, PoseStamped
from graph import assert_within_limits, graph, make_graph  # noqa: F401
from probe import seconds, target
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from nls_motion.kinematics.catalogue import named_arm
from nls_motion.ros.parameters import NODES

TWO = named_arm("planar2")
LIMITS = {"lower": [-2.0, 0.2], "upper": [2.0, 2.5], "max_velocity": 2.0}
ERROR = b"\x02"


class EchoArm:
    """An outside arm that is wherever it was last told to be. Its stamps are all zero."""

    def __init__(self, probe, q):
        self.q = q
        probe.node.create_subscription(JointState, "joint_command", self._obey, 10)
        self.timer = probe.repeat(
            "joint_states", lambda: JointState(name=TWO.joint_names, position=self.q), 0.01
        )

    def _obey(self, command):
        self.q = list(command.position)


@pytest.mark.long
def test_hostile_input_and_a_flood_break_no_limit_and_the_newest_target_wins(graph):
    graph.start("tracker", "sim_arm", source="topic", joint_state_timeout=10, **LIMITS)
    commands, rng = graph.probe.listen("joint_command"), np.random.default_rng(0)
    graph.move_to(TWO, (1, 1, 0))
    odd = [np.nan, np.inf, -np.inf, 1e308, -1e30, 1.0]
    no_turn = PoseStamped()
    no_turn.pose.orientation.w = 0.0
    broken = [
        JointState(name=TWO.joint_names, position=[0.0]),
        JointState(name=TWO.joint_names, position=[np.nan, 0.0]),
        JointState(name=["joint1", "joint1"], position=[1.0, -1.0]),
        JointState(position=[1.0, 2.0]),
    ]
    timers = [
        graph.probe.repeat("target", lambda: target(rng.normal(size=3) * 2), 0.001),
        graph.probe.repeat("target", lambda: target(rng.choice(odd, 3)), 0.005),
        graph.probe.repeat("target_pose", lambda: no_turn),
        graph.probe.repeat("joint_states", lambda: broken[rng.integers(4)]),
    ]
    graph.probe.next("joint_command", 1000)
    graph.probe.wait(
        lambda: all(
            text in graph.log("tracker") for text in ("finite", "quaternion", "joint state")
        )
    )
    for timer in timers:
        timer.cancel()
    graph.probe.send("target", target((0.2, 1.2, 0)))
    there = pytest.approx((0.2, 1.2, 0), abs=1e-8)
    # An uneven tick can carry a joint through its goal, so being there is not yet being at rest.
    graph.probe.wait(
        lambda: (
            commands[-1].position == commands[-2].position == commands[-3].position
            and TWO.forward(commands[-1].position)[:3, 3] == there
        )
    )
    assert_within_limits(commands, **LIMITS)
    rest = commands[-1].position
    assert all(each.position == rest for each in graph.probe.next("joint_command", 50))


@pytest.mark.long
def test_a_late_timer_takes_no_larger_step(graph):
    graph.start("sim_arm", **LIMITS)
    tracker = graph.start("tracker", joint_state_timeout=60, **LIMITS)
    commands = graph.probe.listen("joint_command")
    graph.probe.report(status="reached")
    tracker.send_signal(signal.SIGSTOP)
    graph.probe.next("joint_states", 60)
    tracker.send_signal(signal.SIGCONT)
    graph.probe.next("joint_command", 50)
    assert np.diff([seconds(command) for command in commands]).max() > 0.4
    assert_within_limits(commands, **LIMITS)


def test_it_stops_without_joint_states_and_resumes_from_where_the_arm_is(graph):
    graph.probe.publisher("joint_states", JointState, qos_profile_sensor_data)
    arm, commands = EchoArm(graph.probe, [0.0, 1.0]), graph.probe.listen("joint_command")
    graph.start("tracker", **LIMITS)
    graph.probe.report(status="reached")
    arm.timer.cancel()
    assert graph.probe.report(status="no_joint_states")["level"] == ERROR
    graph.probe.report(status="no_joint_states")
    silent = len(commands)
    graph.probe.report(status="no_joint_states")
    assert len(commands) == silent

    arm.q = [-1.5, 2.0]
    arm.timer.reset()
    graph.probe.report(status="reached")
    assert commands[silent].position == pytest.approx([-1.5, 2.0], abs=0.0201)
    assert_within_limits(commands[silent:], **LIMITS)


@pytest.mark.long
def test_a_best_effort_target_gets_through(graph):
    graph.probe.publisher("target", PointStamped, qos_profile_sensor_data)
    graph.start("tracker", "sim_arm", source="topic")
    assert graph.move_to(TWO, (1, 1, 0)) == pytest.approx([0, np.pi / 2], abs=1e-5)


@pytest.mark.long
def test_pause_resume_and_reset(graph):
    graph.start("tracker", "sim_arm", source="topic", **LIMITS)
    commands = graph.probe.listen("joint_command")
    q = graph.move_to(TWO, (1, 1, 0))
    assert graph.probe.call("tracker/pause").success
    graph.probe.send("target", target((0, 1.5, 0)))
    graph.probe.report(status="paused"), graph.probe.report(status="paused")
    assert graph.probe.next("joint_states")[0].position == pytest.approx(q, abs=1e-5)
    assert graph.probe.call("tracker/resume").success
    graph.probe.report(status="reached")
    there = pytest.approx((0, 1.5, 0), abs=1e-8)  # the report may overtake the commands
    graph.probe.wait(lambda: TWO.forward(commands[-1].position)[:3, 3] == there)
    assert graph.probe.call("tracker/reset").success
    graph.probe.report(status="no_target")
    assert_within_limits(commands, **LIMITS)


@pytest.mark.long
def test_any_node_can_be_killed_and_restarted(graph):
    processes = {node: graph.start(node) for node in ("visualizer", "tracker", "sim_arm")}
    for victims in (["sim_arm"], ["tracker"], ["tracker", "visualizer", "sim_arm"]):
        graph.probe.report(status="reached")
        for node in victims:
            processes[node].kill()
            processes[node].wait()
        if victims == ["sim_arm"]:
            graph.probe.report(status="no_joint_states")
        processes |= {node: graph.start(node) for node in reversed(victims)}
        graph.probe.next("joint_command", 100)
    graph.probe.report(status="reached")
    assert len(graph.probe.next("actual_path", 3)[-1].poses) > 0


@pytest.mark.long
def test_simulated_time_is_honoured_even_when_it_jumps_back(graph):
    graph.start("tracker", "sim_arm", use_sim_time=True, **LIMITS)
    commands, ticks = graph.probe.listen("joint_command"), [count(100_000)]

    def tick():
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(next(ticks[0]) * 5_000_000, 10**9)
        return message

    graph.probe.repeat("/clock", tick, 0.005)
    assert 500 <= seconds(graph.probe.next("joint_command", 100)[-1]) < 700
    ticks[0] = count(1000)
    graph.probe.wait(lambda: seconds(commands[-1]) < 400)
    after = graph.probe.next("joint_command", 50)
    assert after[0].position != after[-1].position
    assert np.abs(np.diff([command.position for command in commands], axis=0)).max() <= 0.02 + 1e-9


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.sweep(every=2)
@pytest.mark.long
def test_a_signal_ends_every_node_quietly(graph, tmp_path, number):
    graph.start(*NODES, picture=str(tmp_path / "m.png"))
    graph.probe.next("markers"), graph.probe.next("joint_command")
    graph.probe.wait(lambda: graph.probe.node.count_subscribers("command_error"))
    for process in graph.nodes.processes:
        process.send_signal(number)
    assert [process.wait(timeout=30) for process in graph.nodes.processes] == [0] * 4
    lines = [line for node in NODES for line in graph.log(node).splitlines()]
    # On a busy machine the tracker also says what it waits for at its start.
    expected = re.compile(r"^\[INFO\]|is compiling|no_joint_states|latched obstacles")
    assert [line for line in lines if not expected.search(line)] == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.long
def test_an_interrupted_demo_takes_its_nodes_with_it(graph, tmp_path, number):
    command = [sys.executable, "-m", "nls_motion", "demo", "--duration", "300"]
    demo = subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    def children():
        with open(f"/proc/{demo.pid}/task/{demo.pid}/children") as file:
            return file.read().split()

    graph.probe.wait(lambda: len(children()) == 3)
    demo.send_signal(number)
    error = demo.communicate(timeout=60)[1]  # returns only when no child holds the pipe
    assert (demo.returncode, error) == (130, b"")
