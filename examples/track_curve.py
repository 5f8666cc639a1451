"""A 2-link arm follows a figure of eight."""

import sys

import numpy as np

from nls_motion import Arm, Tracker

DT = 0.01
viewer = None
if "--view" in sys.argv:
    from nls_motion.viewer import Viewer

    viewer = Viewer(DT)

arm = Arm.planar([1.0, 1.0])
tracker = Tracker(arm, q0=[0.0, 1.0])
errors = []
for t in np.arange(0.0, 4.0 * np.pi, DT):
    step = tracker.step((1.2 + 0.4 * np.sin(t), 0.6 + 0.2 * np.sin(2.0 * t)), DT)
    errors.append(step.error)
    if viewer:
        viewer.show(tracker)
print(f"{len(errors)} steps, with a worst error of {max(errors):.1e} m")
