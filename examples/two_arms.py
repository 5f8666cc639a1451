"""Two arms reach for the same place. Each keeps to its own half of the gap, so both stop."""

import sys

from nls_motion import Arm, Tracker

DT = 0.01
viewer = None
if "--view" in sys.argv:
    from nls_motion.viewer import Viewer

    viewer = Viewer(DT)


def link(name, parent, xyz):
    """One joint that turns about z, and the rod of 0.5 m that it carries."""
    rod = '<origin xyz="0.25 0 0"/><geometry><box size="0.5 0.05 0.05"/></geometry>'
    return f"""<link name="{name}"><collision>{rod}</collision></link>
    <joint name="{name}_joint" type="revolute"><parent link="{parent}"/><child link="{name}"/>
    <origin xyz="{xyz}"/><axis xyz="0 0 1"/><limit lower="-2.5" upper="2.5" velocity="1"/>
    </joint>"""


def chain(side, y):
    return link(f"{side}1", "base", f"0 {y} 0") + link(f"{side}2", f"{side}1", "0.5 0 0")


URDF = f'<robot name="pair"><link name="base"/>{chain("left", 0.4)}{chain("right", -0.4)}</robot>'


def tracker_for(tip, q0):
    arm = Arm.from_urdf(URDF, tip=tip, tool=(0.5, 0, 0)).with_limits(max_acceleration=5)
    return Tracker(arm, q0=q0, clearance=0.02)


left = tracker_for("left2", [1.0, -0.8])
right = tracker_for("right2", [-1.0, 0.8])
for _ in range(400):
    left.other_joints = dict(zip(right.arm.joint_names, right.q, strict=True))
    right.other_joints = dict(zip(left.arm.joint_names, left.q, strict=True))
    steps = [each.step((0.7, 0.0), DT) for each in (left, right)]
    if viewer:
        viewer.show(left)
near = left.closest()
print(f"{steps[0].status} and {steps[1].status}, {1e3 * near.distance:.0f} mm apart")
