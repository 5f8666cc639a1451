"""The kinds of shape. Flags, parameters, the scene, RViz and the figures all follow from this."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple


class Form(NamedTuple):
    """Every primitive is a box, swept by a ball and by a disc in its xy plane. In metres."""

    half_x: float = 0.0
    half_y: float = 0.0
    half_z: float = 0.0
    ball: float = 0.0
    disc: float = 0.0

    @property
    def extents(self) -> tuple[float, float, float]:
        """The sides of the smallest box that holds it."""
        around = self.ball + self.disc
        return (
            2.0 * (self.half_x + around),
            2.0 * (self.half_y + around),
            2.0 * (self.half_z + self.ball),
        )


class PrimitiveKind(NamedTuple):
    sizes: tuple[str, ...]
    form: Callable[..., Form]  # takes those sizes
    has_orientation: bool = True

    @property
    def usage(self) -> str:
        sizes = " ".join(self.sizes).upper()
        return f"{sizes} {POSE}" if self.has_orientation else f"X Y Z {sizes}"


POSE = "X Y Z [ROLL PITCH YAW]"
MESH = "mesh"  # triangles; its size is its scale
CLOUD = "cloud"  # boxes round some points
FLOOR = "floor"  # all below a height

PRIMITIVES = {
    "sphere": PrimitiveKind(("radius",), lambda radius: Form(ball=radius), has_orientation=False),
    "box": PrimitiveKind(("length", "width", "height"), lambda x, y, z: Form(x / 2, y / 2, z / 2)),
    "cylinder": PrimitiveKind(("radius", "length"), lambda r, z: Form(half_z=z / 2, disc=r)),
}
# A link of a URDF may have these too.
LINK_PRIMITIVES = {
    **PRIMITIVES,
    "capsule": PrimitiveKind(("radius", "length"), lambda r, z: Form(half_z=z / 2, ball=r)),
}

# How each kind of obstacle reads as text. The numbers come in the order of the arguments in Python.
USAGES = {
    **{name: f"{name} {kind.usage}" for name, kind in PRIMITIVES.items()},
    MESH: f"{MESH} FILE {POSE} [scale=S]",
    FLOOR: f"{FLOOR} HEIGHT",
}
