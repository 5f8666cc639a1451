"""Meshes with hollows, and what is kept of them between runs."""

import copy
import pickle

import numpy as np
import pytest

pytest.importorskip("trimesh")

import trimesh
from helpers import ARMS, SPATIAL6, WRIST, joint, robot, settle, write_boxes

from nls_motion import Arm, InputError, Obstacle, Tracker
from nls_motion.bench.judge import Judge
from nls_motion.collision import tables
from nls_motion.collision.arm import pair_filter
from nls_motion.collision.kernel.shapes import CELLS, Shapes, cell_of, support
from nls_motion.collision.meshes import preparing
from nls_motion.collision.meshes.assimp import FACET
from nls_motion.collision.obstacles import solid_of
from nls_motion.collision.scene import Scene
from nls_motion.kinematics.catalogue import STARTS
from nls_motion.kinematics.poses import from_rpy

BENT, CELL = STARTS["spatial6"], ARMS / "cell.obj"
SIX = Arm.from_urdf(SPATIAL6).with_limits(max_acceleration=5)
WALLS = [
    ((2, 2, 0.02), (0, 0, -0.03)),
    ((0.02, 2, 1.2), (0.55, 0, 0.58)),
    ((0.02, 2, 1.2), (-0.9, 0, 0.58)),
    ((2, 0.02, 1.2), (0, 0.9, 0.58)),
    ((2, 0.02, 1.2), (0, -0.9, 0.58)),
]


def in_cell(file):
    shape = f'<collision><geometry><mesh filename="{file}"/></geometry></collision>'
    shape = f'<link name="cell">{shape}</link>'
    mounted = shape + joint("mount", "base_link", "cell", "fixed") + "</robot>"
    arm = Arm.from_urdf(SPATIAL6.read_text().replace("</robot>", mounted))
    return arm.with_limits(max_acceleration=5)


@pytest.mark.parametrize("form", ["link", "obstacle", "fine", "one shell"])
@pytest.mark.parametrize(
    ("target", "status"),
    [((0.3, 0, -0.1), "blocked"), ((0.65, 0, 0.3), "blocked"), ((0.3, 0.2, 0.3), "reached")],
)
def test_a_cell_in_one_piece_is_as_its_walls(robots, tmp_path, form, target, status):
    file = CELL
    if form == "fine":
        file = write_boxes(tmp_path / "cell.stl", WALLS, cuts=4)
    elif form == "one shell":
        file = write_boxes(tmp_path / "cell.stl", [((1.43, 1.78, 1.5), (-0.175, 0, 0.73))])
    arm, cell = (SIX, [Obstacle.mesh(file, (0, 0, 0))]) if form != "link" else (in_cell(file), [])
    q, ended = settle(Tracker(arm, q0=BENT, clearance=0.01, obstacles=cell), target)
    boxes = Tracker(SIX, q0=BENT, clearance=0.01, obstacles=[Obstacle.box(*each) for each in WALLS])
    expected, as_boxes = settle(boxes, target)
    assert ended == as_boxes == status
    assert arm.forward(q[-1])[:3, 3] == pytest.approx(SIX.forward(expected[-1])[:3, 3], abs=5e-3)
    assert Judge(arm, cell).least_distance(q, 0.009) == 0.009


def torus(folder):
    trimesh.creation.torus(0.2, 0.04, 24, 12).export(folder / "torus.stl")
    return folder / "torus.stl"


@pytest.mark.parametrize("compiled", [None, False])
def test_distances_between_hollow_meshes_are_coals(robots, tmp_path, compiled):
    shape = f'<collision><geometry><mesh filename="{ARMS / "fork.obj"}"/></geometry></collision>'
    urdf = robot("ab", joint("j", "a", "b")).replace('"b"/>', f'"b">{shape}</link>', 1)
    arm, rng, ring, found = Arm.from_urdf(urdf), np.random.default_rng(0), torus(tmp_path), []
    tracker = Tracker(arm, clearance=0.01, compiled=compiled)
    for k in range(40):
        pose, q = (
            from_rpy(rng.uniform(-0.15, 0.15, 3), rng.uniform(-3, 3, 3)),
            rng.uniform(-3, 3, 1),
        )
        shapes = Obstacle.mesh(ring, pose, (1, -0.8, 1.2)), Obstacle.cylinder(0.004, 0.3, pose)
        tracker.obstacles = [shapes[k % 2]]
        near, expected = tracker.closest(q), Judge(arm, tracker.obstacles).least_distance([q], 1.0)
        assert max(near.distance, 0) == pytest.approx(max(expected, 0), abs=5e-5)
        assert tracker.scene.is_free(q) == (expected >= near.clearance)
        if expected > 0:
            assert np.linalg.norm(np.subtract(*near.points)) == pytest.approx(
                near.distance, abs=1e-6
            )
        found.append(expected)
    assert min(found) <= 0 < 0.03 < max(found)


@pytest.mark.parametrize("seed", range(6))
def test_jumping_targets_among_hollow_meshes_keep_the_clearance(robots, tmp_path, seed):
    rng, tracker, ring = (
        np.random.default_rng(seed),
        Tracker(SIX, q0=BENT, clearance=0.01),
        torus(tmp_path),
    )
    rings = [Obstacle.mesh(CELL, (0, 0, 0))]
    while len(rings) < 5:
        pose = from_rpy(rng.uniform((-0.5, -0.5, 0.1), 0.6), rng.uniform(-3, 3, 3))
        tracker.obstacles = [*rings, Obstacle.mesh(ring, pose)]
        if tracker.closest().distance > 0.01:
            rings = list(tracker.obstacles)
    tracker.obstacles = rings
    goals = np.clip(BENT + rng.uniform(-1.5, 1.5, (10, 6)), SIX.lower, SIX.upper)
    targets = np.repeat([SIX.forward(each) for each in goals], 120, axis=0)
    judge, unguarded = Judge(SIX, rings, ignored=WRIST), Tracker(SIX, q0=BENT)
    assert judge.least_distance(tracker.follow(targets, 0.01).q, 0.02) > 0.009
    assert any(map(judge.collides, unguarded.follow(targets, 0.01).q))


def test_the_tool_goes_down_into_a_bin(tmp_path):
    sides = [((0.004, 0.12, 0.1), (x, 0, 0.05)) for x in (-0.06, 0.06)]
    sides += [((0.12, 0.004, 0.1), (0, y, 0.05)) for y in (-0.06, 0.06)]
    file = write_boxes(tmp_path / "bin.stl", [*sides, ((0.12, 0.12, 0.004), (0, 0, 0))], cuts=2)
    home = SIX.forward(BENT)
    crate = Obstacle.mesh(file, (home[0, 3], 0, 0.1))
    tracker = Tracker(SIX, q0=BENT, clearance=0.01, obstacles=[crate], motion="linear")
    for depth, status in ((0.12, "reached"), (0.05, "blocked"), (0.3, "reached")):
        assert settle(tracker, from_rpy((0, 0, depth - home[2, 3])) @ home)[1] == status


@pytest.mark.parametrize(
    ("name", "tip", "goal"), [("fork.urdf", None, (1.4, 0)), ("jaw.urdf", "palm", (0, 2.5))]
)
def test_links_that_cannot_touch_do_not_hold_each_other_back(name, tip, goal):
    arm = Arm.from_urdf(ARMS / name, tip=tip, tool=(0, 0, 0.1)).with_limits(max_acceleration=5)
    q, status = settle(Tracker(arm, q0=[0, 0], clearance=0.01), arm.forward(goal))
    assert status == "reached"
    assert q == pytest.approx(settle(Tracker(arm, q0=[0, 0]), arm.forward(goal))[0])


def test_an_arm_that_starts_in_a_meshs_surface_can_leave_it_and_goes_through_no_wall(robots):
    cell = Obstacle.mesh(CELL, (0, 0, 0))
    down = from_rpy((0, 0, -0.021 - SIX.forward(BENT)[2, 3])) @ SIX.forward(BENT)
    tracker = Tracker(
        SIX, q0=settle(Tracker(SIX, q0=BENT), down)[0][-1], clearance=0.01, obstacles=[cell]
    )
    assert tracker.closest().distance <= 0
    assert settle(tracker, from_rpy((0, 0, -0.1)) @ down)[1] == "blocked"
    assert SIX.forward(tracker.q)[2, 3] > -0.0211
    assert settle(tracker, SIX.forward(BENT))[1] == "reached"
    assert settle(tracker, (0.65, 0, 0.3))[1] == "blocked"


def test_a_copy_of_a_tracker_among_meshes_goes_on_alike(tmp_path):
    tracker = Tracker(SIX, q0=BENT, clearance=0.01, obstacles=[Obstacle.mesh(CELL, (0, 0, 0))])
    tracker.follow([(0.65, 0.2, 0.3)] * 60, 0.01)
    twin, scene = copy.deepcopy(tracker), pickle.loads(pickle.dumps(tracker.scene.tables))
    runs = [each.follow([(0.65, 0.2, 0.3)] * 200, 0.01).q for each in (tracker, twin)]
    assert (runs[0] == runs[1]).all()
    assert scene.distances(tracker.q, 0.01).min() == pytest.approx(tracker.closest().distance)


def test_meshes_that_come_and_go_do_not_fill_the_scene(tmp_path, monkeypatch):
    scene, ring = Scene(in_cell(CELL), 0.01, compiled=False), torus(tmp_path)
    monkeypatch.setattr(tables, "MAX_SHAPES", 3000)
    stays = Obstacle.mesh(ring, (0.3, 0, 0.6), touch=["hand"])
    scene.place([stays])
    expected = scene.closest(BENT)
    for k in range(6):
        scene.place([stays, Obstacle.mesh(ring, (9, 9, 9), 1 + k)])
        assert scene.tables.scene.shapes.count <= 3000
        assert scene.closest(BENT)[:2] == (pytest.approx(expected.distance), expected.names)
    with pytest.raises(InputError, match="too large together"):
        scene.place([Obstacle.mesh(ring, (9, 9, 9), 1 + k) for k in range(6)])
    assert len(scene.obstacles) == 2


@pytest.mark.long
def test_what_is_prepared_is_kept_by_content_and_remade_if_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("NLS_MOTION_CACHE", str(tmp_path / "kept"))
    monkeypatch.setattr("nls_motion.collision.prepared.WORTH_KEEPING", -1)
    made = []
    for home, name in ((preparing, "_prepare"), (pair_filter, "_filter_pairs")):
        original = getattr(home, name)
        monkeypatch.setattr(home, name, lambda *a, f=original: made.append(f.__name__) or f(*a))

    def prepared(file, lift=0.0):
        preparing.IN_USE.clear()
        made.clear()
        write_boxes(tmp_path / file, [(size, np.add(at, lift)) for size, at in WALLS], cuts=1)
        distance = Scene(in_cell(tmp_path / file), 0.01, compiled=False).closest(BENT).distance
        return sorted(made), distance

    work, distance = prepared("a.stl")
    assert work == ["_filter_pairs", "_prepare"]
    assert prepared("a.stl") == ([], distance)
    assert "_prepare" not in prepared("renamed.stl")[0]
    assert prepared("a.stl", 1e-3)[0] == work
    for file in (tmp_path / "kept" / "scenes").iterdir():
        data = file.read_bytes()
        file.write_bytes(data[:150] + bytes(60) + data[210:])
    assert prepared("a.stl") == (work, distance)


def write_facets(file, count):
    facets = np.zeros(count, FACET)
    facets["corners"] = np.eye(3)
    file.write_bytes(bytes(80) + count.to_bytes(4, "little") + facets.tobytes())


@pytest.mark.long
def test_too_many_triangles_are_refused_before_any_is_prepared(tmp_path, monkeypatch):
    monkeypatch.setattr(preparing, "_prepare", None)
    (tmp_path / "big.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0" + "\nf 1 2 3" * 1_500_000)
    with pytest.raises(InputError, match="1,500,000 triangles, and the limit is 1,400,000"):
        Obstacle.mesh(tmp_path / "big.obj", (0, 0, 0))
    for name in "ab":
        write_facets(tmp_path / f"{name}.stl", 800_000)
    shapes = "".join(
        f'<collision><geometry><mesh filename="{tmp_path / name}.stl"/></geometry></collision>'
        for name in "ab"
    )
    urdf = robot("ab", joint("j", "a", "b")).replace('"b"/>', f'"b">{shapes}</link>', 1)
    with pytest.raises(InputError, match="the arm has 1,600,000 triangles"):
        Tracker(Arm.from_urdf(urdf), clearance=0.01)


def test_a_package_is_found_on_the_ros_package_path(tmp_path, monkeypatch):
    (tmp_path / "far" / "parts").mkdir(parents=True)
    torus(tmp_path / "far" / "parts")
    with pytest.raises(InputError, match="add the folder that holds parts/ to ROS_PACKAGE_PATH"):
        Obstacle.mesh("package://parts/torus.stl", (0, 0, 0))
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path / "far"))
    assert "torus.stl" in repr(Obstacle.mesh("package://parts/torus.stl", (0, 0, 0)))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((CELL, (0, 0, 0), 0), "scale must not be 0"),
        ((CELL, (0, 0, 0), (1, 1)), "scale must be a list of 3"),
        ((CELL, (0, 0, 0), 1e6), "is its scale right"),
        (("gone.stl", (0, 0, 0)), "cannot read"),
        ((None, (0, 0, 0)), "path must name a mesh file"),
    ],
)
def test_a_bad_mesh_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Obstacle.mesh(*arguments)


def test_faces_are_read_however_they_are_spaced(tmp_path):
    corners = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\n"
    (tmp_path / "a.obj").write_text(corners + "f 1 2 3\nf\t1 2 4\n  f  1 3 4\n")
    assert solid_of(Obstacle.mesh(tmp_path / "a.obj", (0, 0, 0)), 1).mesh.triangles == 3


@pytest.mark.parametrize("scale", [(1, 1, 1), (0.2, -3, 1)])
def test_a_cube_map_starts_the_search_near_the_farthest_vertex(tmp_path, scale):
    trimesh.creation.icosphere(3).export(tmp_path / "ball.stl")
    mesh, shapes = (
        solid_of(Obstacle.mesh(tmp_path / "ball.stl", (0, 0, 0), scale), 1).mesh,
        Shapes(),
    )
    root, points, shares = mesh.append_to(shapes), mesh.hull_points(), []
    for direction in np.random.default_rng(0).normal(size=(300, 3)).tolist():
        farthest, guess = (
            (points @ direction).max(),
            shapes.cube_map[root] + cell_of(direction, CELLS),
        )
        found, _ = support(shapes, root, direction, shapes.span[root][0])
        assert np.dot(found, direction) == pytest.approx(farthest, abs=1e-12)
        shares.append(np.dot(shapes.vertex[shapes.neighbour[guess]], direction) / farthest)
    assert np.percentile(shares, 10) > 0.95
    assert [cell_of((x, 0.0, 0.0), CELLS) for x in (0.0, np.nan, np.inf)] == [0, 0, 0]


def test_a_mesh_that_is_removed_leaves_nothing_in_a_copy():
    u, v = np.mgrid[0:1:40j, 0:1:40j].reshape(2, -1)
    corner = np.arange(1600).reshape(40, 40)[:-1, :-1].reshape(-1, 1)
    sheet = np.c_[u + 3, v, 0.01 * np.sin(30 * u)], corner + np.array([0, 1, 40])
    ball = Obstacle.sphere((0, -3), 0.1)
    tracker = Tracker(Arm.planar([1, 1]), obstacles=[ball])
    before = len(pickle.dumps(tracker))
    tracker.obstacles = [ball, Obstacle.mesh(sheet, (0, 0, 0))]
    held = len(pickle.dumps(tracker))
    tracker.obstacles = [ball]
    assert len(pickle.dumps(tracker)) - before < 0.05 * (held - before)
