"""How deep two meshes cross. Triangles have no depth, and their hulls may overlap by far more."""

from __future__ import annotations

from nls_motion.collision.kernel.boxes import is_beyond
from nls_motion.collision.kernel.gjk import TOUCHING
from nls_motion.collision.kernel.pairs import radii_of
from nls_motion.collision.kernel.scene import SceneState, relative_frame
from nls_motion.jit import Floats, jitable
from nls_motion.kinematics.frames import IDENTITY, Frame, Vec, mix, scaled, store_vec

CONTACT = 5e-3  # metres: a deeper overlap is a wrong scene, and no plan starts from it
HALVINGS = 10  # of that, which finds a depth to 5 µm


@jitable
def lifted_frame(scene: SceneState, p: int, frames: Floats, lift: Vec) -> Frame:
    """The first part's frame in that of the second, moved by `lift`."""
    x, y, z, origin = relative_frame(scene, p, frames)
    return x, y, z, mix(1.0, origin, 1.0, lift)


@jitable
def is_apart_if_lifted(
    scene: SceneState, p: int, frames: Floats, lift: Vec, distance: float
) -> bool:
    frame = lifted_frame(scene, p, frames, lift)
    cores = max(distance + radii_of(scene, p), TOUCHING)
    a, b = scene.pairs.shapes[p][0], scene.pairs.shapes[p][1]
    return is_beyond(scene.shapes, scene.traversal, a, b, frame, cores)


@jitable
def find_lift(scene: SceneState, p: int, frames: Floats, lift: Floats) -> bool:
    """Find the shortest along an axis that parts the cores. Return whether CONTACT is enough."""
    touching = -radii_of(scene, p)
    shortest = CONTACT
    is_found = False
    for k in range(6):
        axis = scaled(1.0 if k < 3 else -1.0, IDENTITY[k % 3])
        if not is_apart_if_lifted(scene, p, frames, scaled(shortest, axis), touching):
            continue
        too_short = 0.0
        for _ in range(HALVINGS):
            middle = 0.5 * (too_short + shortest)
            if is_apart_if_lifted(scene, p, frames, scaled(middle, axis), touching):
                shortest = middle
            else:
                too_short = middle
        store_vec(lift, scaled(shortest, axis))
        is_found = True
    return is_found
