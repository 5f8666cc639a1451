"""Pick boxes out of a bin that only a depth camera knows of. It needs `pip install mujoco`.

Only the box that is to be picked is given, as a detector would give it. For comparison, a second
tracker is told of every box and of the bin.
"""

import sys
from importlib.resources import files

import mujoco
import numpy as np

from nls_motion import Arm, Move, Obstacle, Tracker

URDF = str(files("nls_motion.kinematics") / "spatial6.urdf")
ARM = Arm.from_urdf(URDF).with_limits(max_acceleration=10)
HOME = [1.2, 0.4, 1.5, 0, 1.2, 0]
# Each box is its size and its centre.
TABLE = (3, 3, 0.1), (0, 0, -0.06)
BIN = [((0.32, 0.01, 0.12), (0.42, y, 0.05)) for y in (-0.18, 0.18)]
BIN += [((0.01, 0.36, 0.12), (x, 0, 0.05)) for x in (0.26, 0.58)]
CAMERA = np.array([[0, -1, 0, 0.45], [-1, 0, 0, 0], [0, 0, -1, 0.9], [0, 0, 0, 1.0]])  # looks down


def scatter(rng, count=10):
    boxes = []
    while len(boxes) < count:
        size = rng.uniform((0.03, 0.03, 0.03), (0.06, 0.06, 0.1))
        center = np.array([rng.uniform(0.31, 0.53), rng.uniform(-0.13, 0.13), size[2] / 2 - 0.01])
        gaps = [(np.abs(center - at) - (size + other) / 2)[:2].max() for other, at in boxes]
        if min(gaps, default=1) > 0.006:
            boxes.append((size, center))
    return boxes


def take_a_frame(boxes, q, rng, width=640, height=480):
    """Points in the camera's axes, with 1 mm of noise. The arm is in the picture too."""
    spec = mujoco.MjSpec.from_file(URDF)
    for size, center in boxes:
        spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, size=np.divide(size, 2), pos=center)
    model = spec.compile()
    data = mujoco.MjData(model)
    data.qpos[:] = q
    mujoco.mj_forward(model, data)
    v, u = np.mgrid[:height, :width].reshape(2, -1)
    rays = np.column_stack([u - width / 2, v - height / 2, np.full(u.size, 0.9 * width)])
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    ranges = np.empty(u.size)
    hit = np.empty(u.size, np.int32)
    eye = CAMERA[:3, 3].copy()
    directions = (rays @ CAMERA[:3, :3].T).ravel()
    mujoco.mj_multiRay(model, data, eye, directions, None, True, -1, hit, ranges, None, u.size, 10)
    ranges[hit < 0] = np.nan
    return rays * rng.normal(ranges, 0.001)[:, None]


def plan_a_pick(tracker, box, others):
    """Return the way down to its top and the way up with it, or None if either cannot be made."""
    size, (x, y, z) = box
    grasp = x, y, z + size[2] / 2, 0, 1, 0, 0
    above = x, y, 0.25, 0, 1, 0, 0
    tracker.obstacles = [*others, Obstacle.box(*box, touch=["flange"])]
    down = tracker.plan_sequence([Move.to(above, blend=0.03), Move.line(grasp)], start=HOME)
    if down.status != "reached":
        return None
    tracker.reset(down.at(down.duration)[0])  # a real arm would play it, and then grip
    tracker.obstacles = others
    tracker.attached = [Obstacle.box(size, (0, 0, size[2] / 2))]
    up = tracker.plan_sequence([Move.line(above)])
    return (down, up) if up.status == "reached" else None


def try_each_box(seed):
    """Yield each box, all the other shapes, and its pick from the frame and from the true boxes."""
    rng = np.random.default_rng(seed)
    boxes = scatter(rng)
    frame = take_a_frame([TABLE, *BIN, *boxes], HOME, rng)
    for box in boxes:
        seeing = Tracker(ARM, q0=HOME)
        seeing.observe(frame, CAMERA, resolution=0.01)
        others = [Obstacle.box(*each) for each in (TABLE, *BIN, *boxes) if each is not box]
        yield box, others, plan_a_pick(seeing, box, []), plan_a_pick(Tracker(ARM), box, others)


if __name__ == "__main__":
    picks = list(try_each_box(seed=0))
    possible = [seen for _, _, seen, true in picks if true]
    print(f"{len(possible)} of {len(picks)} boxes can be picked, if all is known")
    print(f"{sum(map(bool, possible))} of those are picked from the camera's frame")
    if "--view" in sys.argv:
        from nls_motion.viewer import Viewer

        viewer = Viewer(0.01)
        shown = Tracker(ARM, q0=HOME)
        rng = np.random.default_rng(0)
        shown.observe(
            take_a_frame([TABLE, *BIN, *scatter(rng)], HOME, rng), CAMERA, resolution=0.01
        )
        for down, up in filter(None, possible):
            for q in np.vstack([down.sample(0.01), up.sample(0.01)]):
                viewer.show(shown, q)
