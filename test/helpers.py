"""Small builders that several test files use."""

import re
from pathlib import Path

import numpy as np

from nls_motion import Arm
from nls_motion.kinematics.catalogue import STARTS, named_arm
from nls_motion.kinematics.poses import from_rpy
from nls_motion.ros.bringup.arguments import ARGUMENTS
from nls_motion.ros.bringup.plan import plan

ROOT = Path(__file__).parent.parent
SPATIAL6 = ROOT / "nls_motion" / "kinematics" / "spatial6.urdf"
ARMS = ROOT / "test" / "arms"
WRIST = [("wrist", "flange")]  # of spatial6: they pass within 10 mm, but can never touch
SOLVERS = ["cgais", "sais", "isdfm", "sprp1", "sprp2", "ittmdy", "midsl", "lm"]


def planar_tip(lengths, q):
    """Forward kinematics by the papers' formula, apart from the package's own."""
    angles = np.cumsum(q, axis=-1)
    return np.stack([np.cos(angles) @ lengths, np.sin(angles) @ lengths], axis=-1)


def polar(radius, angle):
    return np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)


def joint(
    name, parent, child, kind="revolute", inside="", limit='lower="-3" upper="3" velocity="2"'
):
    limit = f"<limit {limit}/>" if limit else ""
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="{name}" type="{kind}">{ends}{inside}{limit}</joint>'


def robot(links, *joints):
    return (
        '<robot name="r">'
        + "".join([*(f'<link name="{n}"/>' for n in links), *joints])
        + "</robot>"
    )


def launched(scratch, **arguments):
    """The processes that the launch file starts, where every ROS package is installed."""
    assert arguments.keys() <= ARGUMENTS.keys()
    given = {name: str(value) for name, value in arguments.items()}
    return plan(given, ROOT / "config", scratch, lambda _: True)


def arm_and_posture(name):
    """An arm, built in or of test/arms, with velocity limits and no shapes; and a bent posture."""
    if name in STARTS:
        arm = Arm.from_urdf(SPATIAL6, collisions=False) if name == "spatial6" else named_arm(name)
        return arm.with_limits(max_velocity=np.minimum(arm.max_velocity, 3)), np.array(STARTS[name])
    postures = {
        "five": (0, -0.3, 0.3, 0, 0),
        "six": (0, 0.2, 0.2, 0, 0.9, 0),
        "seven-endless": (0, 0.26, np.pi, -2.27, 0, 0.96, 1.57),
        "seven-offset": (0, -0.78, 0, -2.36, 0, 1.57, 0.78),
    }
    return Arm.from_urdf(ARMS / f"{name}.urdf"), np.array(postures[name])


def target_at(arm, q):
    """A pose, or for a planar arm a point."""
    return arm.forward(q)[:2, 3] if len(q) < 4 else arm.forward(q)


def rates(start, q, dt):
    """The velocities and accelerations of commands that begin from rest at `start`."""
    dt = np.broadcast_to(dt, len(q))[:, None]
    velocity = np.diff(np.vstack([start, q]), axis=0) / dt
    return velocity, np.diff(np.vstack([np.zeros(len(start)), velocity]), axis=0) / dt


def assert_executable(arm, start, q, dt):
    velocity, acceleration = rates(start, q, dt)
    assert ((arm.lower <= q) & (q <= arm.upper)).all()
    assert (np.abs(velocity) <= arm.max_velocity + 1e-9).all()
    assert (np.abs(acceleration) <= arm.max_acceleration + 1e-5).all()


def shakes(arm, q, dt):
    """The steps at which a joint's acceleration goes to and fro, by a tenth of its limit."""
    a = rates(q[0], q, dt)[1] / arm.max_acceleration
    swings = (a[1:] * a[:-1] < 0) & (np.minimum(np.abs(a[1:]), np.abs(a[:-1])) > 0.1)
    return np.r_[False, False, (swings[1:] & swings[:-1]).any(axis=1)]


def miss(arm, q, pose):
    """The distance and the angle from the tool to a pose."""
    tool = arm.forward(q)
    chord = np.linalg.norm((tool - pose)[:3, :3]) / np.sqrt(8)
    return np.linalg.norm((tool - pose)[:3, 3]), 2 * np.arcsin(min(chord, 1.0))


def settle(tracker, target, dt=0.01):
    """The steps until it is no longer on its way."""
    steps = [tracker.step(target, dt)]
    while steps[-1].status == "rate_limited" or tracker.velocity.any():
        steps.append(tracker.step(target, dt))
        assert len(steps) * (dt or 0.01) < 30
    return np.array([step.q for step in steps]), steps[-1].status


def two_arms(apart=1.0):
    """A URDF with two spatial6 that face each other. Their names start with a_ and b_."""
    inside = SPATIAL6.read_text().partition('<robot name="spatial6">')[2].rpartition("</robot>")[0]
    inside = re.sub(
        r"<material name=[^>]*[^/]>.*?</material>|<visual>.*?</visual>", "", inside, flags=re.S
    )
    arms = [re.sub(r'(<(?:link|joint) name="| link=")', rf"\1{side}_", inside) for side in "ab"]
    mounts = (
        joint("a_mount", "world", "a_base_link", "fixed"),
        joint(
            "b_mount",
            "world",
            "b_base_link",
            "fixed",
            f'<origin xyz="{apart} 0 0" rpy="0 0 {np.pi}"/>',
        ),
    )
    return robot(["world"], *arms, *mounts)


def write_boxes(file, boxes, cuts=0):
    """One mesh of boxes, each a size and a centre, with each triangle quartered `cuts` times."""
    import trimesh

    mesh = trimesh.util.concatenate(
        [trimesh.creation.box(size, from_rpy(at)) for size, at in boxes]
    )
    for _ in range(cuts):
        mesh = mesh.subdivide()
    mesh.export(file)
    return file


def assert_within_limits(arm, q, dt, cap=None, *, at_rest=True):
    """Of evenly spaced joints, from rest and, unless told otherwise, to rest."""
    padded = np.vstack([q[:1], q[:1], q, *[q[-1:]] * 2 * at_rest])
    assert ((arm.lower <= q) & (q <= arm.upper)).all()
    for order, limit in enumerate((arm.max_velocity, arm.max_acceleration, arm.max_jerk), 1):
        assert (np.abs(np.diff(padded, order, axis=0)) <= limit * dt**order * (1 + 1e-6)).all(), (
            order
        )
    if cap:
        places = arm.structure.poses(q)[:, :3, 3]
        assert np.linalg.norm(np.diff(places, axis=0), axis=1).max() <= cap * dt * (1 + 1e-9)
