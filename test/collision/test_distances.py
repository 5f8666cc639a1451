"""Shapes, meshes and pairs, judged by coal."""

import struct
from itertools import permutations

import numpy as np
import pytest
from helpers import joint, robot

from nls_motion import Arm, InputError, Obstacle, Tracker
from nls_motion.bench.judge import Judge
from nls_motion.bench.speed.clutter import clutter
from nls_motion.collision.kernel.pairs import fit_plane, measure, nearest_gradient
from nls_motion.collision.kernel.scene import place_bodies
from nls_motion.collision.meshes import assimp
from nls_motion.collision.meshes import files as meshes
from nls_motion.collision.obstacle_text import parse_obstacles, parse_options
from nls_motion.collision.obstacles import solid_of
from nls_motion.collision.scene import Scene
from nls_motion.kinematics.poses import from_rpy

CUBE = [[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]
FACES = [[0, 1, 3], [0, 3, 2], [4, 6, 7], [4, 7, 5], [0, 4, 5], [2, 7, 6]]
FACES += [[0, 5, 1], [2, 3, 7], [0, 2, 6], [0, 6, 4], [1, 5, 7], [1, 7, 3]]
SHAPES = {
    "Box": ('<box size="0.3 0.1 0.2"/>', (0.3, 0.1, 0.2)),
    "Sphere": ('<sphere radius="0.1"/>', (0.1,)),
    "Cylinder": ('<cylinder radius="0.1" length="0.3"/>', (0.1, 0.3)),
    "Capsule": ('<capsule radius="0.1" length="0.3"/>', (0.1, 0.3)),
}


def with_shapes(urdf, **shapes):
    for link, shape in shapes.items():
        inside = f'<collision><origin xyz="0.5 0 0"/><geometry>{shape}</geometry></collision>'
        urdf = urdf.replace(f'<link name="{link}"/>', f'<link name="{link}">{inside}</link>')
    return urdf


def one_link(shape):
    return with_shapes(robot("ab", joint("j", "a", "b", inside='<axis xyz="0 1 1"/>')), b=shape)


def distance(arm, obstacle, q=(0.0,)):
    scene = Scene(arm, 0.01, compiled=False)
    scene.place([obstacle])
    return scene.closest(q).distance


@pytest.mark.parametrize("kind", SHAPES)
def test_distances_between_primitives_are_coals(kind):
    coal, rng = pytest.importorskip("coal"), np.random.default_rng(0)
    arm, overlaps = Arm.from_urdf(one_link(SHAPES[kind][0])), 0
    for k in range(150):
        q, size = rng.uniform(-3, 3, 1), rng.uniform(0.002, 0.4, 3)
        link = arm.forward(q) @ from_rpy((0.5, 0, 0))
        # Every other one is square to the link, as parallel faces are the hard case.
        pose = link @ from_rpy(rng.uniform(-0.4, 0.4, 3), rng.uniform(-3, 3, 3) * (k % 2))
        obstacle = (
            Obstacle.box(size, pose),
            Obstacle.cylinder(*size[:2], pose),
            Obstacle.sphere(pose[:3, 3], size[0]),
        )[k % 3]
        other, numbers, pose, *_ = solid_of(obstacle, 1.0)
        expected = coal.distance(
            getattr(coal, kind)(*SHAPES[kind][1]),
            coal.Transform3s(link[:3, :3], link[:3, 3]),
            getattr(coal, other.title())(*numbers),
            coal.Transform3s(pose[:3, :3], pose[:3, 3]),
            coal.DistanceRequest(),
            coal.DistanceResult(),
        )
        found, overlaps = distance(arm, obstacle, q), overlaps + (expected < 0)
        assert found == pytest.approx(expected, abs=1e-5) if expected > 0 else found < 0
    assert 10 < overlaps < 100


def test_the_gradient_is_the_slope_of_the_distance(robots):
    work, rng = clutter("Panda"), np.random.default_rng(0)
    scene = Scene(work.arm, 0.01, compiled=False)
    scene.place(work.obstacles)
    state, frames, slope = scene.tables.scene, scene.tables.queries.frames, [0.0] * 7

    def measured(p, q):
        place_bodies(state.chain, q, frames)
        fit_plane(state, p, frames)
        found = measure(state, p, frames)
        nearest_gradient(state, p, frames, slope)
        return found

    for p in range(state.pairs.count):
        q, step = work.start + rng.uniform(-0.3, 0.3, 7), 1e-5 * rng.normal(size=7)
        change = measured(p, q + step) - measured(p, q - step)
        measured(p, q)
        assert change == pytest.approx(2 * np.dot(slope, step), abs=1e-7)


@pytest.mark.parametrize("name", ["Panda", "UR5"])
def test_no_collision_is_missed_and_few_free_postures_count_as_one(robots, name):
    work = clutter(name)
    scene = Scene(work.arm, 0.01, compiled=Tracker(work.arm).compiled)
    scene.move_others(scene.other_joints)  # the judge's fingers are closed
    judge = Judge(work.arm)
    postures = np.random.default_rng(0).uniform(
        work.arm.lower, work.arm.upper, (2000, len(work.start))
    )
    ours = np.array([scene.closest(q).distance > 0 for q in postures])
    free = np.array([not judge.collides(q) for q in postures])
    assert 1000 < free.sum() < 1990
    assert not (ours & ~free).any()
    assert (free & ~ours).sum() < 0.01 * free.sum()


def write_cube(file):
    corners = np.array(CUBE)[np.array(FACES)]
    if file.name == "text.stl":
        loops = ("".join(f"vertex {x} {y} {z}\n" for x, y, z in face) for face in corners)
        facets = (f"facet normal 0 0 1\nouter loop\n{loop}endloop\nendfacet\n" for loop in loops)
        file.write_text(f"solid a\n{''.join(facets)}endsolid a\n")
    elif file.suffix.lower() == ".stl":
        facets = (struct.pack("<12fH", 0, 0, 1, *face.ravel(), 0) for face in corners)
        file.write_bytes(b"solid".ljust(80) + struct.pack("<I", len(FACES)) + b"".join(facets))
    elif file.suffix == ".obj":
        lines = [f"v {x} {y} {z}" for x, y, z in CUBE] + [
            f"f {a} {b} {c}" for a, b, c in np.add(FACES, 1)
        ]
        file.write_text("mtllib missing.mtl\n" + "\n".join(lines))
    else:  # in millimetres, with y up, and placed by its node
        import trimesh

        text = trimesh.Trimesh(np.multiply(CUBE, 500), FACES).export(file_type="dae").decode()
        text = text.replace("<up_axis>", '<unit name="mm" meter="0.001"/><up_axis>')
        file.write_text(
            text.replace("<instance_geometry", "<scale>2 2 2</scale><instance_geometry")
        )


@pytest.mark.parametrize("name", ["text.stl", "binary.STL", "a b.obj", "cube.dae"])
@pytest.mark.parametrize("prefix", ["package://cell/meshes", "../meshes", "file://{}/meshes"])
def test_meshes_are_found_and_scaled(tmp_path, name, prefix):
    pytest.importorskip("trimesh"), pytest.importorskip("collada")
    for folder in ("meshes", "urdf"):
        (tmp_path / folder).mkdir()
    (tmp_path / "package.xml").write_text("<package><name>cell</name></package>")
    write_cube(tmp_path / "meshes" / name)
    mesh = f'<mesh filename="{prefix.format(tmp_path)}/{name}" scale="0.1 -0.2 0.3"/>'
    (tmp_path / "urdf" / "a.urdf").write_text(one_link(mesh))
    arm = Arm.from_urdf(tmp_path / "urdf" / "a.urdf")
    found = [distance(arm, Obstacle.sphere(np.add((0.5, 0, 0), axis), 0.1)) for axis in np.eye(3)]
    assert found == pytest.approx([0.8, 0.7, 0.6])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_a_flat_mesh_has_a_hull_however_it_was_saved(in_tmp, encoding):
    pytest.importorskip("trimesh")
    (in_tmp / "flat.obj").write_text("v 0 0 0\rv 1 0 0\r# café\rv 0 1 0\rf 1 2 3", encoding)
    arm = Arm.from_urdf(one_link('<mesh filename="flat.obj"/>'))
    assert distance(arm, Obstacle.floor(-0.2)) == pytest.approx(0.2, abs=1e-5)


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ('<mesh filename="gone.stl"/>', "link 'b': cannot read .*gone.stl"),
        (
            '<mesh filename="package://nowhere/a.stl"/>',
            "link 'b'.* the package 'nowhere'.* ROS_PACKAGE_PATH",
        ),
        ('<mesh filename="http://localhost/a.stl"/>', "not a path"),
        ('<mesh filename="junk.stl"/>', "junk.stl is not a valid mesh"),
        ('<mesh filename="junk.dae"/>', "junk.dae is not a valid mesh"),
        ('<mesh filename="junk.step"/>', "known kind: stl, obj, dae"),
        ('<mesh filename="big.stl"/>', "limit of 64 MiB"),
        ('<box size="1 1"/>', "link 'b': <box size> must be 3 numbers"),
        ("<sphere/>", "needs a positive radius"),
        ("<cone/>", "capsule or mesh; it has <cone>"),
    ],
)
def test_geometry_that_cannot_be_read_is_refused_unless_collisions_are_off(in_tmp, shape, cause):
    for name in ("junk.stl", "junk.dae", "junk.step"):
        (in_tmp / name).write_text("version https://git-lfs.github.com/spec/v1")
    with open("big.stl", "wb") as file:
        file.truncate(meshes.MAX_BYTES + 1)
    arm = Arm.from_urdf(one_link(shape), collisions=False)
    assert Tracker(arm, compiled=False).step(arm.forward([1])).status == "reached"
    with pytest.raises(InputError, match=f"{cause}.*collisions=False"):
        Tracker(Arm.from_urdf(one_link(shape)), compiled=False)


def test_a_missing_library_is_named(in_tmp, monkeypatch):
    (in_tmp / "cube.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3")
    monkeypatch.setattr(assimp, "library", assimp.library.__wrapped__)
    monkeypatch.setattr(assimp, "files", lambda _: [])
    monkeypatch.setattr(assimp, "find_library", lambda _: None)
    with pytest.raises(InputError, match=r"pip install cmeel-assimp.*collisions=False"):
        Scene(Arm.from_urdf(one_link('<mesh filename="cube.obj"/>')), 0.01, compiled=False)


def test_no_link_goes_unprotected():
    ball, bare = SHAPES["Sphere"][0], robot("abc", joint("j", "a", "b"), joint("k", "b", "c"))
    with pytest.raises(InputError, match="no link that moves has a <collision> or a <visual>"):
        Scene(Arm.from_urdf(with_shapes(bare, a=ball)), 0.01, compiled=False)
    visual = f'"c"><visual><geometry>{ball}</geometry></visual></link>'
    seen = Arm.from_urdf(with_shapes(bare, b=ball).replace('"c"/>', visual, 1))
    assert [part.link for part in Scene(seen, 0.01, compiled=False).model.parts] == ["b", "c"]
    linkage = robot("abc", joint("j", "a", "b"), joint("k", "a", "c", inside='<mimic joint="j"/>'))
    with pytest.raises(InputError, match="link 'c' has a shape, but moves"):
        Scene(Arm.from_urdf(with_shapes(linkage, b=ball, c=ball), tip="b"), 0.01, compiled=False)


def test_a_finger_may_be_anywhere_on_its_travel_unless_it_is_locked():
    finger = joint("jaw", "b", "c", "prismatic", '<axis xyz="0 0 -1"/>')
    urdf = with_shapes(robot("abc", joint("j", "a", "b"), finger), c=SHAPES["Sphere"][0])
    for locked, expected in (({}, -2.1), ({"jaw": 0.4}, 0.5)):
        arm = Arm.from_urdf(urdf, tip="b", locked=locked)
        assert distance(arm, Obstacle.floor(-1)) == pytest.approx(expected)


def own_pairs(arm, clearance=0.01):
    scene = Scene(arm, clearance, compiled=False)
    pairs = scene.tables.scene.pairs
    return {" and ".join(scene.names(p)): pairs.clearance[p] for p in range(pairs.count)}


def test_which_pairs_are_kept_apart(tmp_path):
    """b and c turn about one axis, which their balls are on; d swings round."""
    turn = '<origin xyz="{} 0 0"/><axis xyz="1 0 0"/>'.format
    swing = '<origin xyz="1 0 0"/><axis xyz="0 0 1"/>'
    ball = SHAPES["Sphere"][0]

    def arm(step, srdf=None):
        chain = joint("i", "a", "b", inside=turn(step)), joint("j", "b", "c", inside=turn(step))
        urdf = robot("abcd", *chain, joint("k", "c", "d", inside=swing))
        return Arm.from_urdf(with_shapes(urdf, a=ball, b=ball, c=ball, d=ball), srdf=srdf)

    assert own_pairs(arm(0.3)) == dict.fromkeys(["c and a", "d and a", "d and b"], 0.01)
    assert "c and a" not in own_pairs(arm(0.05))  # they always touch
    assert own_pairs(arm(0.103))["c and a"] == 0.001  # they never get 10 mm apart
    srdf = '<robot><disable_collisions link1="a" link2="d"/>{}</robot>'.format
    assert own_pairs(arm(0.3, srdf(""))).keys() == {
        "b and a",
        "c and a",
        "c and b",
        "d and b",
        "d and c",
    }
    wholesale = '<disable_default_collisions link="b"/><enable_collisions link1="d" link2="b"/>'
    assert own_pairs(arm(0.3, srdf(wholesale))).keys() == {"c and a", "d and b", "d and c"}
    for text, cause in (
        (srdf("").replace('"a"', '"x"'), "for another robot"),
        (srdf('<disable_collisions link1="a"/>'), "needs link1 and link2"),
        (robot("a"), "is a URDF"),
        (tmp_path / "gone.srdf", "cannot read"),
    ):
        with pytest.raises(InputError, match=cause):
            arm(0.3, text)


def test_a_planar_arms_links_have_the_stated_thickness():
    arm = Arm.planar([1, 1])
    assert distance(arm, Obstacle.sphere((1.5, 0.5), 0.1), (0, 0)) == pytest.approx(0.4 - 0.03)


def test_options_as_text():
    assert parse_obstacles("floor 0 touch=box,b, sphere 0 0 0 1 clearance=0.1 touch=a touch=c") == (
        Obstacle.floor(0, touch=["b", "box"]),
        Obstacle.sphere((0, 0, 0), 1, clearance=0.1, touch=["a", "c"]),
    )
    assert parse_options("my cube id=3 clearance = 0.1 touch=a, b") == {
        "clearance": 0.1,
        "touch": ["a", "b"],
    }
    with pytest.raises(InputError, match="did you mean clearance"):
        parse_options("clearence=0.1")


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_pair_within_its_clearance_is_hidden_by_none_that_keeps_its_own(order):
    arm = Arm.planar([1])
    gaps = [(0.05, 0.1), (0.0202, 0.02), (0.01, 0.001)]  # and clearances: within, at and beyond
    balls = [Obstacle.sphere((0.5, 0.115 + gap), 0.1, clearance=own) for gap, own in gaps]
    for first, expected in enumerate(gaps):
        state = [balls[k] for k in order if k >= first]
        near = Tracker(arm, q0=[0], clearance=0.001, obstacles=state).closest()
        assert (near.distance, near.clearance) == pytest.approx(expected)


def test_obstacles_as_text():
    text = "floor -1e-2; sphere 1 2 3 0.5, box 1 2 3 (0, 0, 1) cylinder 0.1 2 0 0 1 0 1.5 0"
    assert (
        parse_obstacles(text)
        == parse_obstacles(text.split())
        == (
            Obstacle.floor(-0.01),
            Obstacle.sphere((1, 2, 3), 0.5),
            Obstacle.box((1, 2, 3), (0, 0, 1)),
            Obstacle.cylinder(0.1, 2, from_rpy((0, 0, 1), (0, 1.5, 0))),
        )
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Obstacle.sphere((0, 0, np.nan), 1), "center must be a finite"),
        (lambda: Obstacle.sphere((0, 0, 0), -1), "radius must be"),
        (lambda: Obstacle.box((1, 1), (0, 0, 0)), "size must be a list of 3"),
        (lambda: Obstacle.box((1, 1, 1), np.ones((4, 4))), "is not a pose"),
        (lambda: Obstacle.floor("low"), "height must be"),
        (lambda: parse_obstacles("ball 0 0 0 1"), "choose from sphere, box"),
        (lambda: parse_obstacles("sphere 0 0 1"), "must read sphere X Y Z RADIUS"),
        (lambda: parse_obstacles("floor 0 " * 257), "the limit is 256"),
    ],
)
def test_a_bad_obstacle_is_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
