"""Weld a seam of a line, an arc and a line, at a steady 50 mm/s."""

import sys
from importlib.resources import files

import numpy as np

from nls_motion import Arm, Move, Obstacle, Tracker

DT = 0.01
SPEED = 0.05
viewer = None
if "--view" in sys.argv:
    from nls_motion.viewer import Viewer

    viewer = Viewer(DT)

arm = Arm.from_urdf(files("nls_motion.kinematics") / "spatial6.urdf").with_limits(
    max_acceleration=10
)
plate = Obstacle.box((0.3, 0.4, 0.02), (0.45, 0, 0.17))
tracker = Tracker(arm, q0=[0, 0.4, 1.5, 0, 1.2, 0], obstacles=[plate])


def down(x, y):
    """A pose 2 cm above the plate, with the tool pointing down."""
    return x, y, 0.2, 0, 1, 0, 0


trajectory = tracker.plan_sequence(
    [
        Move.to(down(0.35, -0.05)),
        Move.line(down(0.45, -0.05), speed=SPEED, blend=0.002),
        Move.arc(down(0.5, 0), down(0.45, 0.05), speed=SPEED, blend=0.002),
        Move.line(down(0.35, 0.05), speed=SPEED),
    ]
)
if trajectory.status != "reached":
    sys.exit(trajectory.message)

times = np.arange(trajectory.ends[0] + 0.1, trajectory.duration - 0.1, DT)
postures, velocities, _ = trajectory.at(times)
speeds = [
    np.linalg.norm(arm.jacobian(q)[:3] @ v) for q, v in zip(postures, velocities, strict=True)
]
print(f"on the seam, the tool goes at {1e3 * min(speeds):.0f} to {1e3 * max(speeds):.0f} mm/s")
if viewer:
    for q in trajectory.sample(DT):
        viewer.show(tracker, q)
