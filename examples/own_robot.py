"""Move an arm from its URDF: plan to a pose, and then jog. Put your own file in place of URDF."""

import sys
from importlib.resources import files

from nls_motion import Arm, Obstacle, Tracker

URDF = files("nls_motion.kinematics") / "spatial6.urdf"
HOME = [0.0, 0.4, 1.5, 0.0, 1.2, 0.0]  # on a real arm, its measured joints
DT = 0.01
viewer = None
if "--view" in sys.argv:
    from nls_motion.viewer import Viewer

    viewer = Viewer(DT)

arm = Arm.from_urdf(URDF, base="base_link", tip="tool").with_limits(max_acceleration=5)
tracker = Tracker(arm, q0=HOME, obstacles=[Obstacle.floor(0)])


def send(step):
    """Give step.q to the arm's controller here, every DT seconds."""
    if viewer:
        viewer.show(tracker)


trajectory = tracker.plan((0.3, 0.3, 0.2, 0, 1, 0, 0))  # x, y, z, and a quaternion x, y, z, w
if trajectory.status != "reached":
    sys.exit(trajectory.message)
while True:
    send(step := tracker.play(trajectory, DT))
    if step.status != "rate_limited":
        break
print(f"the plan took {trajectory.duration:.2f} s: {step.status}")

for _ in range(300):  # down at 0.1 m/s, for longer than there is room
    send(step := tracker.jog((0, 0, -0.1, 0, 0, 0), DT))
print(f"the jog is {step.status}, between {' and '.join(tracker.closest().names)}")
