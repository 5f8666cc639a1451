"""A depth camera whose rays MuJoCo casts, so that it hides what a real one hides."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.collision.arm.model import SHAPE
from nls_motion.collision.obstacles import Obstacle, solid_of
from nls_motion.collision.scene import Scene
from nls_motion.collision.solid import Solid
from nls_motion.jit.binding import why_no_numba
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import quaternion

FIELD_OF_VIEW = math.radians(60.0)  # across
EDGE = 0.03  # metres between two pixels, from which a sensor may mix them
DROPPED = 0.02  # of the pixels


def looking(eye: ArrayLike, at: ArrayLike) -> Array:
    """The pose of an optical frame: z ahead, and x to the right."""
    ahead = np.subtract(at, eye, dtype=float)
    ahead /= np.linalg.norm(ahead)
    right = np.cross(ahead, (1e-6, 0.0, 1.0))
    right /= np.linalg.norm(right)
    pose = np.eye(4)
    pose[:3] = np.column_stack([right, np.cross(ahead, right), ahead, np.asarray(eye)])
    return pose


def links_of(arm: Arm, q: Array) -> list[Solid]:
    """The arm's shapes in that posture, in the base frame."""
    scene = Scene(arm, 0.0, compiled=not why_no_numba())
    return [
        solid._replace(pose=scene.pose_of(link, q) @ solid.pose)
        for link, solid, role in scene.model.parts
        if role == SHAPE
    ]


@dataclass(frozen=True)
class Camera:
    pose: Array
    width: int = 640
    height: int = 480

    def render(self, things: Iterable[Obstacle | Solid]) -> Array:
        """Return an image of points in its own axes. Where a ray meets nothing, they are NaN."""
        import mujoco

        solids = [each if isinstance(each, Solid) else solid_of(each, 2.0) for each in things]
        model = _mujoco_model(solids)
        data = mujoco.MjData(model)
        mujoco.mj_forward(model, data)
        focal = 0.5 * self.width / math.tan(0.5 * FIELD_OF_VIEW)
        v, u = np.mgrid[: self.height, : self.width] + 0.5
        rays = np.dstack([u - 0.5 * self.width, v - 0.5 * self.height, np.full(u.shape, focal)])
        rays /= np.linalg.norm(rays, axis=2, keepdims=True)
        ranges = np.empty(u.size)
        mujoco.mj_multiRay(
            model,
            data,
            pnt=self.pose[:3, 3].copy(),
            vec=(rays @ self.pose[:3, :3].T).ravel(),
            geomgroup=None,
            flg_static=True,
            bodyexclude=-1,
            geomid=np.empty(u.size, np.int32),
            dist=ranges,
            normal=None,
            nray=u.size,
            cutoff=100.0,
        )
        ranges[ranges < 0.0] = np.nan
        return np.asarray(rays * ranges.reshape(self.height, self.width, 1))


def with_noise(image: Array, rng: Generator, sigma: float = 0.002) -> Array:
    """Add noise along each ray, stray points at half of the edges' pixels, NaNs and zeros."""
    depth = image[..., 2].copy()
    padded = np.pad(depth, 1, "edge")
    for beside in (padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]):
        is_mixed = (image[..., 2] - beside > EDGE) & (rng.random(depth.shape) < 0.5)
        depth[is_mixed] += rng.random(is_mixed.sum()) * (beside - depth)[is_mixed]
    depth += rng.normal(0.0, sigma, depth.shape)
    noisy = image * (depth / image[..., 2])[..., None]
    chance = rng.random(depth.shape)
    noisy[chance < DROPPED] = 0.0
    noisy[chance < 0.5 * DROPPED] = np.nan
    return noisy


def _mujoco_model(solids: list[Solid]) -> Any:
    import mujoco

    spec = mujoco.MjSpec()
    kinds = mujoco.mjtGeom
    for k, solid in enumerate(solids):
        x, y, z, w = quaternion(solid.pose)
        body = spec.worldbody.add_body(pos=solid.pose[:3, 3], quat=(w, x, y, z))
        if mesh := solid.mesh:
            corners = mesh.corners().reshape(-1, 3) if mesh.triangles else mesh.hull_points()
            faces = np.arange(3 * mesh.triangles)
            spec.add_mesh(name=f"m{k}", uservert=corners.ravel(), userface=faces)
            body.add_geom(type=kinds.mjGEOM_MESH, meshname=f"m{k}")
        elif solid.kind == "box":
            body.add_geom(type=kinds.mjGEOM_BOX, size=solid.form[:3])
        else:
            size = solid.size[0], solid.form.half_z, 0.0
            body.add_geom(type=getattr(kinds, f"mjGEOM_{solid.kind.upper()}"), size=size)
    return spec.compile()
