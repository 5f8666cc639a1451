"""What is drawn is where the shapes are."""

import numpy as np
import pytest

from nls_motion import Arm, Obstacle, Tracker
from nls_motion.bench.motion.robots import robot
from nls_motion.kinematics.poses import from_rpy

POSE = from_rpy((0.3, -0.2, 0.5), (0.4, 0.2, -1.0))


def corners_of(surface):
    return surface.triangles.reshape(-1, 3) @ surface.pose[:3, :3].T + surface.pose[:3, 3]


@pytest.mark.parametrize(
    ("obstacle", "area"),
    [
        (Obstacle.box((0.1, 0.2, 0.3), POSE), 0.22),
        (Obstacle.sphere(POSE, 0.1), 0.04 * np.pi),
        (Obstacle.cylinder(0.1, 0.3, POSE), 0.08 * np.pi),
        (Obstacle.mesh((np.eye(3), [[0, 1, 2]]), POSE, 0.5), np.sqrt(3) / 8),
        (Obstacle.cloud([[0.1, 0.1, 0.1], [0.4, 0.4, 0.4]], POSE, resolution=1.0), 0.54),
    ],
)
def test_an_obstacle_has_its_own_area_and_can_be_moved(obstacle, area):
    _, triangles, pose = obstacle.surface
    sides = triangles[:, 1:] - triangles[:, :1]
    found = 0.5 * np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum()
    assert found == pytest.approx(area, rel=0.03) and pose == pytest.approx(POSE)
    moved = obstacle.at((1, 2, 3))
    assert moved.surface.triangles is triangles and moved.surface.pose[:3, 3].tolist() == [1, 2, 3]
    assert moved.at(POSE) == obstacle


def test_a_floor_stays_level():
    assert Obstacle.floor(0).at(POSE) == Obstacle.floor(0.5)


def test_a_planar_arm_is_drawn_from_its_base_to_its_tip_with_its_load():
    tracker = Tracker(Arm.planar([1, 0.5]), q0=[0, np.pi / 2], compiled=False)
    tracker.attached = [Obstacle.sphere((0.2, 0, 0), 0.1)]
    middles = [corners_of(each).mean(axis=0) for each in tracker.surfaces()]
    assert np.array(middles) == pytest.approx(
        np.array([(0.5, 0, 0), (1, 0.25, 0), (1, 0.7, 0)]), abs=0.01
    )


def test_a_robots_links_are_where_pinocchio_has_them(robots):
    import pinocchio

    panda = robot("Panda", 10.0)
    tracker = Tracker(panda.arm, compiled=False)
    tracker.other_joints = {"panda_finger_joint1": 0.03}
    model = pinocchio.buildModelFromXML(panda.arm.structure.description.text)
    data = model.createData()
    q = panda.posture(np.random.default_rng(0), 2.0)
    pinocchio.framesForwardKinematics(model, data, np.r_[q, 0.03, 0.03])
    surfaces = tracker.surfaces(q)
    assert len(surfaces) == 11 and all(len(each.triangles) > 100 for each in surfaces)
    for name, _, pose in surfaces:
        assert pose == pytest.approx(data.oMf[model.getFrameId(name)].homogeneous, abs=1e-9)
