"""PointCloud2 to an array, and back."""

from __future__ import annotations

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField

from nls_motion.arrays import Array
from nls_motion.collision.clouds.cloud import check_count
from nls_motion.errors import InputError

TYPES = {PointField.FLOAT32: "f4", PointField.FLOAT64: "f8"}


def points_of(message: PointCloud2) -> Array:
    """An image of x, y and z. The fields may be in any order, with any padding."""
    height = message.height
    width = message.width
    check_count(height * width)
    points = np.empty((height, width, 3))
    if not points.size:
        return points
    fields = {field.name: field for field in message.fields}
    # A driver that leaves out its invalid points may not mend the step of its one row.
    steps = message.row_step if height > 1 else 0, message.point_step
    if height > 1 and message.row_step < width * message.point_step:
        raise InputError(f"its row_step of {message.row_step} is too short for {width} points")
    for axis, name in enumerate("xyz"):
        field = fields.get(name)
        if field is None or field.datatype not in TYPES:
            raise InputError(f"it needs a field {name} of FLOAT32 or FLOAT64")
        kind = np.dtype((">" if message.is_bigendian else "<") + TYPES[field.datatype])
        end = field.offset + kind.itemsize
        if end > message.point_step:
            raise InputError(f"its field {name} does not fit its point_step")
        if (height - 1) * steps[0] + (width - 1) * steps[1] + end > len(message.data):
            raise InputError(f"its {len(message.data)} bytes are too few for its points")
        points[..., axis] = np.ndarray((height, width), kind, message.data, field.offset, steps)
    return points


def message_of(points: Array, frame: str) -> PointCloud2:
    message = PointCloud2(height=1, width=len(points), point_step=12, is_dense=True)
    message.header.frame_id = frame
    message.row_step = message.width * message.point_step
    message.fields = [
        PointField(name=name, offset=4 * axis, datatype=PointField.FLOAT32, count=1)
        for axis, name in enumerate("xyz")
    ]
    message.data.frombytes(points.astype("<f4").tobytes())
    return message
