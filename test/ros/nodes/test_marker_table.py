"""Markers as obstacles, with no graph."""

import os
from concurrent.futures import Future, wait
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("trimesh")

from helpers import write_boxes
from rclpy.serialization import deserialize_message, serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from nls_motion.children import LazyChild
from nls_motion.collision.obstacles import solid_of
from nls_motion.ros.nodes.messages import point, set_xyz
from nls_motion.ros.nodes.scene.marker_reading import read_marker
from nls_motion.ros.nodes.scene.marker_table import MOST, MarkerTable
from nls_motion.ros.nodes.scene.superseded import still_needed


def test_a_streamed_mesh_is_never_absent_and_ends_as_the_newest():
    frames, jobs = SimpleNamespace(pose_of=lambda *_: np.eye(4)), []
    child = SimpleNamespace(submit=lambda *job: jobs.append((Future(), *job)) or jobs[-1][0])
    table = MarkerTable(frames, None, child)

    def finish():
        future, work, marker = jobs[-1]
        future.set_result(work(marker))

    sizes = []
    for now in range(1, 16):
        if now < 10:
            marker = Marker(type=Marker.TRIANGLE_LIST, points=list(map(point, now * np.eye(3))))
            set_xyz(marker.scale, (1, 1, 1))
            marker.lifetime.sec = 2 if now < 9 else 0
            table.take(read_marker(marker), now)
        if now % 3 == 0 and not jobs[-1][0].done():
            finish()
        table.refresh(now + 0.5)
        assert table.preparing == (now < 3)
        sizes += [solid_of(each, 1).mesh.points.max() for each in table.obstacles(attached=False)]
    assert len(sizes) == 13 and sizes == sorted(sizes) and sizes[-1] == 9


PLACE = (0.4, 0.1, 0.3)


def marker(kind, scale=(0.1, 0.1, 0.1), **fields):
    made = Marker(type=kind, **fields)
    set_xyz(made.scale, scale)
    return made


CHILD = LazyChild(0)


def teardown_module():
    CHILD.close()


def table_of(*markers, child=CHILD):
    table = MarkerTable(SimpleNamespace(pose_of=lambda *_: np.eye(4)), lambda _: None, child)
    for each in markers:
        table.take(read_marker(each), 0.0)
    while table.preparing:
        wait([job.mesh for job in table.jobs.values()])
        table.refresh(0.0)
    return table


def extent(table):
    (obstacle,) = table.obstacles(attached=False)
    corners = solid_of(obstacle, 1).enclosing_points()
    return np.array([corners.min(axis=0), corners.max(axis=0)])


@pytest.mark.parametrize("kind", [Marker.CUBE_LIST, Marker.SPHERE_LIST, Marker.POINTS])
def test_a_list_is_held_whole_and_closely(kind):
    table = table_of(marker(kind, points=[point(PLACE), point((0, 0, 0))]))
    spare = (extent(table) - [[-0.05] * 3, np.add(PLACE, 0.05)]) * [[-1], [1]]
    assert (spare > -1e-6).all() and (spare < 0.01).all()


def test_an_embedded_mesh_is_read_from_the_message(tmp_path):
    data = write_boxes(tmp_path / "a.stl", [((0.2, 0.2, 0.2), PLACE)]).read_bytes()
    sent = marker(Marker.MESH_RESOURCE, (1, 1, 1), mesh_resource="embedded://a")
    sent.mesh_file.filename, sent.mesh_file.data = "a.stl", data
    assert extent(table_of(sent)) == pytest.approx(np.add(PLACE, [[-0.1], [0.1]]), abs=1e-6)


def test_a_flat_marker_and_one_with_a_label_are_obstacles():
    assert extent(table_of(marker(Marker.CUBE, (1, 1, 0))))[1] == pytest.approx(
        (0.5, 0.5, 0), abs=1e-5
    )
    assert extent(table_of(marker(Marker.CUBE, text="torch=1")))[1] == pytest.approx([0.05] * 3)


@pytest.mark.parametrize("kind", [Marker.TEXT_VIEW_FACING, Marker.CUBE_LIST])
def test_a_label_or_an_empty_list_is_nothing(kind):
    table = table_of(marker(Marker.CUBE), marker(kind))
    assert (table.obstacles(attached=False), table.faults()) == ([], [])


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        (marker(Marker.LINE_STRIP), "an arrow or a line"),
        (marker(Marker.CUBE, (0, 0, 0)), "its scale"),
        (marker(Marker.CUBE, text="clearence=0.1"), "did you mean clearance"),
        (marker(Marker.MESH_RESOURCE, mesh_resource="package://no/a.stl"), "ROS_PACKAGE_PATH"),
        (marker(Marker.TRIANGLE_LIST, points=[point(PLACE)]), "each triangle needs 3"),
    ],
)
def test_a_marker_that_cannot_be_used_is_a_fault_until_it_is_deleted(sent, cause):
    table = table_of(sent)
    assert cause in table.faults()[0]
    table.take(read_marker(Marker(action=Marker.DELETE)), 0.0)
    assert table.faults() == []


def test_markers_that_found_no_room_are_a_fault_until_all_are_deleted():
    table = table_of(*(marker(Marker.CUBE, id=k) for k in range(MOST + 1)))
    table.take(read_marker(Marker(action=Marker.DELETE)), 0.0)
    table.refresh(1e6)
    assert "send DELETEALL" in table.faults()[0]
    table.take(read_marker(Marker(action=Marker.DELETEALL)), 0.0)
    assert table.faults() == []


@pytest.mark.parametrize("seed", range(20))
def test_skipping_superseded_messages_leaves_the_same_markers(seed):
    rng = np.random.default_rng(seed)

    def any_marker():
        action = rng.choice([Marker.ADD, Marker.DELETE, Marker.DELETEALL], p=(0.8, 0.15, 0.05))
        made = marker(Marker.CUBE, rng.uniform(0.1, 1, 3), action=int(action))
        made.ns, made.id = ("", "a", "abcde")[rng.integers(3)], int(rng.integers(2))
        made.text, made.header.frame_id = "x" * rng.integers(9), "y" * rng.integers(9)
        made.points = [point(PLACE)] * rng.integers(3)
        made.colors = [made.color] * rng.integers(3)
        made.mesh_file.data = bytes(int(rng.integers(9)))
        return made

    sent = [MarkerArray(markers=[any_marker() for _ in range(rng.integers(3))]) for _ in range(40)]
    data = list(map(serialize_message, sent))
    kept = [deserialize_message(each, MarkerArray) for each in still_needed(data)]
    whole, thinned = (
        set(table_of(*(m for each in some for m in each.markers)).obstacles(attached=False))
        for some in (sent, kept)
    )
    assert thinned == whole
    assert sum(bool(each.markers) for each in kept) <= 12


def triangle(number):
    return marker(Marker.TRIANGLE_LIST, id=number, points=list(map(point, np.eye(3))))


def test_markers_of_one_mesh_share_it_and_deleting_one_leaves_the_other():
    jobs = []
    child = SimpleNamespace(submit=lambda *_: jobs.append(Future()) or jobs[-1])
    table = table_of(child=child)
    for each in (triangle(1), triangle(2), Marker(id=1, action=Marker.DELETE)):
        table.take(read_marker(each), 0.0)
    table.refresh(0.0)
    assert [job.cancelled() for job in jobs] == [False]
    table.take(read_marker(Marker(id=2, action=Marker.DELETE)), 0.0)
    table.refresh(0.0)
    assert jobs[0].cancelled()


def test_a_mesh_that_ends_its_process_is_a_fault_and_the_next_is_prepared():
    fatal = SimpleNamespace(submit=lambda *_: CHILD.submit(os._exit, 9))
    assert "its process ended with code 9" in table_of(triangle(1), child=fatal).faults()[0]
    assert len(table_of(triangle(1)).obstacles(attached=False)) == 1


def test_a_mesh_that_was_missing_is_used_once_it_is_there(tmp_path):
    file = tmp_path / "late.stl"
    table = table_of(marker(Marker.MESH_RESOURCE, mesh_resource=file.as_uri()))
    assert "cannot read" in table.faults()[0]
    write_boxes(file, [((1, 1, 1), PLACE)])
    for _ in range(2):
        table.refresh(0.0)
        wait([job.mesh for job in table.jobs.values()])
    assert (len(table.obstacles(attached=False)), table.faults()) == (1, [])
