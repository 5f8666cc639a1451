"""Paths in ROS 2 bags, which rosbags both writes and reads."""

import numpy as np
import pytest

from nls_motion import InputError
from nls_motion.cli.main import main
from nls_motion.kinematics.poses import from_rpy
from nls_motion.paths.waypoint_file import read_waypoints

rosbag2, typesys = (pytest.importorskip(f"rosbags.{name}") for name in ("rosbag2", "typesys"))
STORE = typesys.get_typestore(typesys.Stores.LATEST)
EPOCH, COUNT = 1_700_000_000, 300
TIMES = np.arange(COUNT) / 100
STAMPS = [EPOCH * 10**9 + k * 10**7 for k in range(COUNT)]
POSES = np.array([from_rpy((0.4, 0.01 * t, 0.3), (0, np.pi, 0)) for t in TIMES])


def make(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def message(kind, k, stamp):
    stamp = make("builtin_interfaces/Time", *divmod(stamp, 10**9))
    header = make("std_msgs/Header", stamp, "base_link")
    point = make("geometry_msgs/Point", *POSES[k, :3, 3])
    pose = make("geometry_msgs/Pose", point, make("geometry_msgs/Quaternion", 0, 1, 0, 0))
    unsure = make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
    parts = {"PoseStamped": pose, "PointStamped": point, "PoseWithCovarianceStamped": unsure}
    if kind in parts:
        return make(f"geometry_msgs/{kind}", header, parts[kind])
    return {"Pose": pose, "Point": point}.get(kind) or make("geometry_msgs/Vector3", 9, 9, 9)


@pytest.fixture(params=["MCAP", "SQLITE3"])
def record(request, tmp_path):
    def write(stamps=STAMPS, **topics):
        plugin = rosbag2.StoragePlugin[request.param]
        with rosbag2.Writer(tmp_path / "bag", version=9, storage_plugin=plugin) as writer:
            for topic, kind in topics.items():
                name = f"geometry_msgs/msg/{kind}"
                connection = writer.add_connection(f"/{topic}", name, typestore=STORE)
                for k in range(COUNT):
                    late = 10**6 * (k % 3) * (stamps is STAMPS and "Stamped" in kind)
                    data = STORE.serialize_cdr(message(kind, k, stamps[k]), name)
                    writer.write(connection, STAMPS[k] + late, data)
        return tmp_path / "bag"

    return write


@pytest.mark.parametrize("stamps", [STAMPS, [0] * COUNT], ids=["stamped", "unstamped"])
@pytest.mark.parametrize(
    "kind", ["PoseStamped", "PointStamped", "PoseWithCovarianceStamped", "Pose", "Point"]
)
def test_a_lone_topic_of_poses_or_points_needs_no_option(record, kind, stamps):
    bag = record(stamps, tool=kind, force="Vector3")
    for name in (bag, *bag.iterdir()):
        path = read_waypoints(name).path
        assert path.start == EPOCH
        assert path.at(TIMES) == pytest.approx(POSES if "Pose" in kind else POSES[:, :3, 3])


@pytest.mark.parametrize(("stamps", "doubts"), [(STAMPS[:150] * 2, 1), ([0, *STAMPS[1:]], 0)])
def test_stamps_that_cannot_be_times_give_way_to_the_recorders(record, stamps, doubts):
    recording = read_waypoints(record(stamps, tool="PoseStamped"))
    assert (recording.path.at(TIMES), len(recording.warnings)) == (pytest.approx(POSES), doubts)


@pytest.mark.long
def test_several_topics_are_listed_and_one_is_chosen(record, in_tmp, capsys):
    bag = record(tool="PoseStamped", click="PointStamped")
    for topic in (None, "/typo"):
        with pytest.raises(InputError, match=r"set path_topic .* to one of /click, /tool$"):
            read_waypoints(bag, topic=topic)
    assert read_waypoints(bag, topic="click").path.at(0.0).shape == (3,)
    assert main(["track", "--arm", "spatial6", "--path", str(bag), "--path-topic", "/tool"]) == 0
    assert "300 waypoints from /tool; time from their stamps" in capsys.readouterr().out


def test_a_bag_with_no_poses_says_so(record):
    with pytest.raises(InputError, match="has no messages of PoseStamped"):
        read_waypoints(record(force="Vector3"))


def test_a_bag_that_is_cut_anywhere_is_refused(record):
    bag = record(tool="PoseStamped")
    (file,) = (each for each in bag.iterdir() if each.suffix != ".yaml")
    whole = file.read_bytes()
    for size in np.linspace(0, len(whole) - 1, 40).astype(int):
        file.write_bytes(whole[:size])
        for name in (bag, file):
            with pytest.raises(InputError, match=r"bag.* is cut short or damaged"):
                read_waypoints(name)
