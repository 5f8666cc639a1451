"""PointCloud2, in the layouts that its definition allows and that drivers send."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import PointCloud2, PointField

from nls_motion import InputError
from nls_motion.ros.nodes.camera.layout import message_of, points_of

IMAGE = np.random.default_rng(0).normal(size=(3, 4, 3)).astype(np.float32)
IMAGE[1, 1] = np.nan


def packed(offsets, point_step, image=IMAGE, kind="<f4", spare=0):
    height, width, _ = image.shape
    layout = np.dtype(
        {
            "names": list(offsets),
            "offsets": list(offsets.values()),
            "formats": [kind] * len(offsets),
            "itemsize": point_step,
        }
    )
    rows = np.full((height, width), 7, layout)
    for axis, name in enumerate("xyz"):
        rows[name] = image[..., axis]
    datatype = PointField.FLOAT32 if kind.endswith("4") else PointField.FLOAT64
    message = PointCloud2(height=height, width=width, point_step=point_step)
    message.fields = [
        PointField(name=name, offset=at, datatype=datatype, count=1) for name, at in offsets.items()
    ]
    message.is_bigendian, message.row_step = kind[0] == ">", width * point_step + spare
    message.data = b"".join(row.tobytes() + bytes(spare) for row in rows)
    return message


XYZ = {"x": 0, "y": 4, "z": 8}


@pytest.mark.parametrize(
    "message",
    [
        packed({**XYZ, "rgb": 16}, 20, IMAGE.reshape(1, -1, 3)),  # RealSense
        packed({**XYZ, "rgb": 16}, 24),  # Gazebo
        packed({"intensity": 0, "z": 5, "x": 9, "y": 13}, 19, spare=3),
        packed({"x": 0, "y": 8, "z": 16}, 24, kind=">f8"),
        message_of(IMAGE.reshape(-1, 3), "camera"),
    ],
)
def test_any_order_and_padding_reads_the_same(message):
    points = points_of(deserialize_message(serialize_message(message), PointCloud2))
    assert np.array_equal(points.reshape(IMAGE.shape), IMAGE, equal_nan=True)


def test_an_empty_frame_has_no_points():
    assert points_of(PointCloud2()).size == 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fields": []}, "needs a field x"),
        ({"fields": [PointField(name="x", datatype=PointField.INT16)]}, "needs a field x"),
        ({"data": bytes(100)}, "too few"),
        ({"row_step": 0}, "row_step"),
        ({"point_step": 8}, "does not fit"),
        ({"width": 4_000_000}, "the limit is"),
    ],
)
def test_a_malformed_one_is_refused(change, cause):
    message = packed(XYZ, 12)
    for name, value in change.items():
        setattr(message, name, value)
    with pytest.raises(InputError, match=cause):
        points_of(message)
