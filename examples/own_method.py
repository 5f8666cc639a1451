"""Add a method of your own, and compare it with the default.

The file also serves as a plugin: `nls-motion view --plugin own_method.py --solver bb`.
"""

import sys

import numpy as np

from nls_motion import Arm, Tracker, dot, register_method, solve

DT = 0.05


def barzilai_borwein(h, shift=0.01):  # keyword arguments become options of solve
    return -dot(h.s, h.s) / dot(h.s, h.y + shift * h.s) * h.F


register_method("bb", barzilai_borwein)

if __name__ == "__main__":
    viewer = None
    if "--view" in sys.argv:
        from nls_motion.viewer import Viewer

        viewer = Viewer(DT)

    root = solve(lambda x: np.exp(x) - 2.0, np.ones(1000), method="bb")
    print(f"solve: {root.status} after {root.iterations} iterations")

    t = np.arange(0.0, 10.0, DT)
    curve = np.column_stack([1.2 + 0.4 * np.sin(t), 0.6 + 0.2 * np.sin(2.0 * t)])
    plain = {"precondition": False, "predict": False, "compiled": False}
    for solver in ("bb", "isdfm"):
        tracker = Tracker(Arm.planar([1.0, 1.0]), q0=[0.0, 1.0], solver=solver, **plain)
        run = tracker.follow(curve)
        print(f"{solver}: {np.median(run.iterations):g} iterations in a step")
        if viewer:
            for q in run.q:
                viewer.show(tracker, q)
