"""`MarkerRead`: all of a marker that needs no frame, in a form that is quick to pass on."""

from __future__ import annotations

from typing import NamedTuple

from rclpy.serialization import deserialize_message
from visualization_msgs.msg import Marker, MarkerArray

from nls_motion.arrays import Array
from nls_motion.collision.obstacles import Obstacle
from nls_motion.errors import InputError
from nls_motion.ros.nodes.messages import nanoseconds_of
from nls_motion.ros.nodes.scene import marker_shapes as shapes
from nls_motion.ros.nodes.scene.superseded import still_needed


class MarkerRead(NamedTuple):
    key: tuple[str, int]
    action: int  # DELETE for one that takes up no room
    frame: str
    stamp: int
    lifetime: float  # seconds; 0 for ever
    is_frame_locked: bool
    text: str
    primitive: Obstacle | None = None  # in that frame
    mesh: shapes.MeshSource | None = None
    pose: Array | None = None  # of that
    fault: str = ""


def read_markers(messages: list[bytes]) -> list[MarkerRead]:
    """Those of serialised MarkerArrays, in order."""
    arrays = [deserialize_message(data, MarkerArray) for data in still_needed(messages)]
    return [read_marker(marker) for array in arrays for marker in array.markers]


def read_marker(marker: Marker) -> MarkerRead:
    read = MarkerRead(
        (marker.ns, marker.id),
        marker.action,
        marker.header.frame_id,
        nanoseconds_of(marker.header.stamp),
        1e-9 * nanoseconds_of(marker.lifetime),
        marker.frame_locked,
        marker.text,
    )
    if marker.action in (Marker.DELETE, Marker.DELETEALL):
        return read
    if shapes.is_empty(marker):
        return read._replace(action=Marker.DELETE)
    try:
        if marker.type in shapes.MESHES:
            return read._replace(mesh=shapes.source_of(marker), pose=shapes.pose_of(marker))
        return read._replace(primitive=shapes.primitive_of(marker))
    except InputError as error:
        return read._replace(fault=str(error))
