"""A mesh file is read whole, or refused."""

from pathlib import Path

import numpy as np
import pytest
from helpers import SPATIAL6, write_boxes

from nls_motion import Arm, InputError, Obstacle, Tracker, inverse_kinematics
from nls_motion.collision.meshes.files import read_triangles

FILES, BOX = Path(__file__).parent / "meshes", [((0.1, 0.2, 0.3), (0, 0, 0))]


def with_mesh(file):
    shape = f'<collision><geometry><mesh filename="{file}"/></geometry></collision>'
    link = '<link name="flange">'
    assert link in SPATIAL6.read_text()
    return SPATIAL6.read_text().replace(link, link + shape)


@pytest.mark.parametrize(
    ("odd", "plain", "count"),
    [
        ("relative_indices.obj", "absolute_indices.obj", 60),
        ("missing_material.dae", "plain.dae", 4),
        ("commented_unit.dae", "plain.dae", 4),
    ],
)
def test_an_odd_file_reads_like_a_plain_one(odd, plain, count):
    assert read_triangles(FILES / odd).shape == (count, 3, 3)
    assert read_triangles(FILES / odd) == pytest.approx(read_triangles(FILES / plain))


def test_a_polygon_with_a_hole_is_refused():
    with pytest.raises(InputError, match=r"plate_with_hole\.dae is not a valid mesh"):
        Obstacle.mesh(FILES / "plate_with_hole.dae", (0, 0, 0))


def test_an_empty_scene_on_a_link_holds_nothing_and_as_an_obstacle_is_refused():
    plain, emptier = Arm.from_urdf(SPATIAL6), Arm.from_urdf(with_mesh(FILES / "empty.dae"))
    assert Tracker(emptier).closest().distance == Tracker(plain).closest().distance
    with pytest.raises(InputError, match="has no triangles"):
        Obstacle.mesh(FILES / "empty.dae", (0, 0, 0))


def test_a_glb_is_turned_upright_and_padding_on_an_stl_is_passed_over(tmp_path):
    pytest.importorskip("trimesh")
    glb, stl = (write_boxes(tmp_path / f"box.{kind}", BOX) for kind in ("glb", "stl"))
    assert np.ptp(read_triangles(glb), axis=(0, 1)) == pytest.approx((0.1, 0.3, 0.2))
    plain = read_triangles(stl)
    stl.write_bytes(stl.read_bytes() + bytes(100))
    assert np.array_equal(read_triangles(stl), plain)


@pytest.mark.parametrize("form", ["stl", "stl_ascii"])
def test_an_stl_that_is_cut_short_is_refused(tmp_path, form):
    data = pytest.importorskip("trimesh").creation.box().export(file_type=form)
    data = data if form == "stl" else data.encode()
    (tmp_path / "cut.stl").write_bytes(data[: len(data) // 2])
    with pytest.raises(InputError, match=r"cut\.stl is not a valid mesh"):
        read_triangles(tmp_path / "cut.stl")


def test_a_mesh_in_millimetres_needs_a_scale(tmp_path):
    pytest.importorskip("trimesh")
    file = write_boxes(tmp_path / "bin.stl", [((300, 200, 100), (0, 0, 0))])
    with pytest.raises(InputError, match=r"is 300 m across.*scale 0\.001"):
        Obstacle.mesh(file, (0, 0, 0))
    with pytest.raises(InputError, match="is 300 m across"):
        Tracker(Arm.from_urdf(with_mesh(file)))
    assert Obstacle.mesh(file, (0, 0, 0), 0.001) != Obstacle.mesh(file, (0, 0, 0), 1)


def test_an_arm_whose_mesh_is_missing_moves_only_with_no_collisions():
    urdf, target = with_mesh("package://gone/flange.stl"), (0.4, 0, 0.3)
    arm = Arm.from_urdf(urdf)
    assert arm.jacobian(np.zeros(6)).shape == (6, 6)
    for attempt in (lambda: Tracker(arm), lambda: inverse_kinematics(arm, target)):
        with pytest.raises(InputError, match=r"ROS_PACKAGE_PATH.*collisions=False") as refusal:
            attempt()
        assert "\n" not in str(refusal.value)
    unchecked = Arm.from_urdf(urdf, collisions=False)
    assert inverse_kinematics(unchecked, target).status == "reached"
    with pytest.raises(InputError, match="takes no obstacles"):
        Tracker(unchecked, obstacles=[Obstacle.floor(0)])
