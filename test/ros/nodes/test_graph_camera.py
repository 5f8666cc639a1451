"""Depth cameras on the live graph."""

from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("mujoco")

from graph import graph, make_graph  # noqa: F401
from helpers import SPATIAL6, joint
from probe import target
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2

from nls_motion import Arm, Obstacle
from nls_motion.bench.clouds.camera import Camera, links_of, looking
from nls_motion.kinematics.poses import from_rpy, rpy
from nls_motion.ros.nodes.base import LATCHED
from nls_motion.ros.nodes.camera.layout import message_of, points_of

ARM, HOME = Arm.from_urdf(SPATIAL6), [0, 0.4, 1.5, 0, 1.2, 0]
TABLE = Obstacle.box((4, 4, 0.1), (0, 0, -0.06))
CRATE, INSIDE = Obstacle.box((0.1, 0.1, 0.15), (0.4, 0.25, 0.065)), (0.4, 0.25, 0.14)
ON_A_POST = looking((1.0, 0.1, 1.0), (0.3, 0.1, 0.1))
ON_THE_WRIST = from_rpy((0.06, 0, -0.02))


def with_cameras():
    added = ""
    for name, parent, pose in (("post", ARM.base, ON_A_POST), ("eye", ARM.tip, ON_THE_WRIST)):
        xyz, angles = (" ".join(map(str, each)) for each in (pose[:3, 3], rpy(pose)))
        added += f'<link name="{name}"/>'
        added += joint(
            f"{name}_joint", parent, name, "fixed", f'<origin xyz="{xyz}" rpy="{angles}"/>', ""
        )
    return Path(SPATIAL6).read_text().replace("</robot>", f"{added}</robot>")


class Film:
    """Renders each frame at the joints of an earlier state, and gives it that state's stamp."""

    def __init__(self, graph, frame, qos=10):
        self.things, self.frame = [TABLE, CRATE], frame
        probe = graph.probe
        graph.start(
            "tracker",
            "sim_arm",
            robot_description=with_cameras(),
            tip=ARM.tip,
            frame_prefix="/",
            source="topic",
            initial_joints=[float(x) for x in HOME],
            points_timeout=0.0,
        )
        self.states = probe.listen("joint_states")
        self.observed = []
        probe.node.create_subscription(PointCloud2, "observed", self.observed.append, LATCHED)
        probe.wait(lambda: len(self.states) > 30)
        probe.publisher("points", PointCloud2, qos)
        self.timer = probe.repeat("points", self.shoot, 0.2)

    def shoot(self):
        state = self.states[-20]
        q = np.array(state.position)
        pose = ARM.forward(q) @ ON_THE_WRIST if self.frame == "eye" else ON_A_POST
        image = Camera(pose, 120, 90).render([*self.things, *links_of(ARM, q)])
        message = message_of(image.reshape(-1, 3), self.frame)
        message.header.stamp = state.header.stamp
        return message

    def above_the_table(self):
        points = points_of(self.observed[-1])[0] if self.observed else np.empty((0, 3))
        return points[points[:, 2] > 0.03]


def wait_until_it_holds(probe, words):
    probe.wait(lambda: words in probe.report(status="no_points")["message"], words)


@pytest.mark.long
def test_a_fixed_camera_blocks_the_arm_and_it_holds_without_frames(graph):
    probe = graph.probe
    film = Film(graph, "post", qos_profile_sensor_data)
    probe.wait(lambda: len(film.above_the_table()), "the crate on observed")
    assert np.abs(film.above_the_table()[:, :2] - INSIDE[:2]).max() < 0.07
    probe.send("target", target(INSIDE))
    assert probe.report(status="blocked")["blocked_by"].endswith("what the camera sees")

    film.timer.cancel()
    probe.call("tracker/forget")
    wait_until_it_holds(probe, "has yet to come")
    film.timer.reset()

    film.frame = "nowhere"
    wait_until_it_holds(probe, "'nowhere' cannot be used")
    film.timer.cancel()
    probe.wait(lambda: probe.call("tracker/forget") and "yet to" in probe.report()["message"])
    probe.report(status="reached")
    probe.wait(lambda: not film.observed[-1].width, "an empty observed")

    film.frame, film.things = "post", [TABLE]
    film.timer.reset()
    probe.wait(lambda: film.observed[-1].width, "the table on observed")
    film.timer.cancel()
    assert probe.set_parameter("points_timeout", 0.5).successful
    wait_until_it_holds(probe, "s old")


@pytest.mark.long
def test_a_part_that_is_given_after_the_last_frame_can_be_touched(graph):
    film = Film(graph, "post")
    graph.probe.wait(lambda: len(film.above_the_table()), "the crate on observed")
    film.timer.cancel()
    assert graph.probe.set_parameter(
        "obstacles", "box 0.1 0.1 0.15 0.4 0.25 0.065 touch=flange"
    ).successful
    graph.probe.wait(lambda: not len(film.above_the_table()), "the crate to go")


@pytest.mark.long
def test_a_wrist_camera_is_placed_by_its_stamp_while_the_arm_moves(graph):
    film = Film(graph, "eye")
    graph.probe.wait(lambda: film.observed, "the table on observed")
    for place in ((0.4, 0.3, 0.45), (0.4, -0.2, 0.4), (0.35, 0.25, 0.45)):
        graph.move_to(ARM, place)
    graph.probe.wait(lambda: len(film.above_the_table()), "the crate on observed")
    for message in film.observed:
        points = points_of(message)[0]
        raised = points[np.abs(points[:, 2] + 0.01) > 0.015]
        assert np.abs(raised[:, :2] - INSIDE[:2]).max(initial=0) < 0.07
