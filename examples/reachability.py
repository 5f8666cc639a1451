"""Solve a dataset of poses in one call, and map what the arm reaches in reachability.png."""

import sys
from importlib.resources import files

import matplotlib.pyplot as plt
import numpy as np

from nls_motion import Arm, Obstacle, Tracker, inverse_kinematics

ARM = Arm.from_urdf(str(files("nls_motion.kinematics") / "spatial6.urdf"))
X, Z = np.meshgrid(np.linspace(0.05, 0.95, 19), np.linspace(0.05, 1.15, 23))
PITCHES = np.linspace(0, np.pi, 7)  # the tool points up, outward, and down


def solve_all():
    """Each pitch at each place in the plane y = 0."""
    x, z, pitch = np.broadcast_arrays(X[..., None], Z[..., None], PITCHES)
    zero = np.zeros(x.shape)
    targets = np.stack([x, zero, z, zero, np.sin(pitch / 2), zero, np.cos(pitch / 2)], axis=-1)
    floor = [Obstacle.floor(0)]
    return inverse_kinematics(ARM, targets.reshape(-1, 7), obstacles=floor, max_restarts=30)


if __name__ == "__main__":
    run = solve_all()
    reached = (run.status == "reached").reshape(*X.shape, len(PITCHES))
    _, axes = plt.subplots(subplot_kw={"aspect": 1, "xlabel": "x (m)", "ylabel": "z (m)"})
    plt.colorbar(axes.pcolormesh(X, Z, reached.sum(axis=-1)), label="directions, of 7")
    plt.savefig("reachability.png")
    print(f"{reached.sum()} of {reached.size} poses can be reached")
    if "--view" in sys.argv:
        from nls_motion.viewer import Viewer

        viewer = Viewer(0.1)
        shown = Tracker(ARM)
        for q in run.q[reached.ravel()][::10]:
            viewer.show(shown, q)
