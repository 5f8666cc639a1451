"""Carry a cup past a post, and keep it within 3° of upright."""

import sys
from importlib.resources import files

import numpy as np

from nls_motion import Arm, Obstacle, Tracker

DT = 0.01
viewer = None
if "--view" in sys.argv:
    from nls_motion.viewer import Viewer

    viewer = Viewer(DT)

arm = Arm.from_urdf(files("nls_motion.kinematics") / "spatial6.urdf").with_limits(
    max_acceleration=5
)
post = Obstacle.cylinder(0.04, 0.45, (0.5, 0, 0.225))
tracker = Tracker(arm, q0=[-0.7, 0.6, 1.4, 0, np.pi - 2.0, 0], obstacles=[Obstacle.floor(0), post])
tracker.attached = [Obstacle.cylinder(0.035, 0.08, (0, 0, 0.04))]

trajectory = tracker.plan((0.38, 0.32, 0.22, 0, 1, 0, 0), max_tilt=np.radians(3))
if trajectory.status != "reached":
    sys.exit(trajectory.message)

postures = trajectory.sample(DT)
tilts = np.degrees(np.arccos(np.clip(-arm.forward(postures)[:, 2, 2], -1, 1)))
print(f"in {trajectory.duration:.2f} s, the cup tilts by at most {tilts.max():.1f}°")
if viewer:
    for q in postures:
        viewer.show(tracker, q)
