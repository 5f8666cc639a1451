"""The node's max_tilt holds for every planned move."""

from dataclasses import replace

import numpy as np
import pytest
from test_sequence import JOINT, LINE, Client, Primitive, moved
from test_steering import ARM, HOME, START

from nls_motion import InputError, Obstacle
from nls_motion.control.planned.request import PathRequest
from nls_motion.kinematics.poses import from_rpy
from nls_motion.planning.path.contour import Contour
from nls_motion.ros.parameters import ALL, check_parameter

MOST = 0.05
BEHIND = from_rpy((0, -0.15, 0.1), (0, 0, 1.5)) @ HOME


def tilted(angle):
    return HOME @ from_rpy(rpy=(angle, 0, 0))


def most_tilt(q):
    ups = ARM.structure.poses(np.array(q))[:, :3, :3] @ HOME[2, :3]
    return np.arccos(ups[:, 2].clip(-1, 1)).max()


def status_of(rig):
    return rig.controller.answers.current.status


def test_by_default_a_lone_point_is_then_planned_and_met_upright():
    tilts = []
    for most in (0.0, MOST):
        rig = Client()
        rig.controller.settings = replace(rig.controller.settings, max_tilt=most)
        rig.send(BEHIND[:3, 3], "")
        tilts.append(most_tilt(rig.go(400)))
        assert status_of(rig) == "reached"
    assert tilts[1] <= MOST < 0.1 < tilts[0]


@pytest.mark.parametrize("kind", ["pose", "joints", "path", "action"])
def test_a_request_that_tilts_more_fails_and_nothing_moves(kind):
    rig = Client(max_tilt=MOST)
    path = PathRequest.along(Contour.of([HOME, tilted(0.1), HOME]))
    steps = [Primitive(each, poses=tilted(0.04 * k)[None]) for k, each in ((1, JOINT), (2, LINE))]
    if kind == "action":
        rig.start(*steps)
        assert rig.wait().reason.startswith("unreachable: move 1: ")
    elif kind == "path":
        rig.controller.intake.set_goal(path, rig.now)
    elif kind == "joints":
        rig.controller.set_joints(ARM.joint_names[4:5], [START[4] + 0.1], rig.now)
    else:
        rig.send(tilted(0.1), "")
    rig.go(50)
    said = rig.controller.answers.unsent
    assert any(each.status == "unreachable" and "max_tilt" in each.reason for each in said)
    assert (rig.arm.q == START).all()


def test_a_second_plan_counts_from_what_was_up_at_first():
    rig = Client(max_tilt=MOST)
    rig.send(moved((0, 0.4, 0))[0, :3, 3], "")
    trail = list(rig.go(30))
    plan = rig.plans[0][2]
    ahead = ARM.forward(plan.at(0.7 * plan.duration)[0])[:3, 3]
    rig.controller.set_scene(obstacles=[Obstacle.sphere(ahead, 0.002)])
    trail += list(rig.go(400))
    assert len(rig.plans) == 2 and status_of(rig) == "reached"
    assert most_tilt(trail) <= MOST and most_tilt(trail[-1:]) < 1e-6


@pytest.mark.parametrize("value", [-0.1, 1e-6, 2.0, False])
def test_it_is_zero_or_an_angle_that_can_be_proved(value):
    assert check_parameter("max_tilt", ALL["max_tilt"], 0) == 0.0
    with pytest.raises(InputError, match="max_tilt"):
        check_parameter("max_tilt", ALL["max_tilt"], value)
