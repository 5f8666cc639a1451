"""Paths as recorders and other programs write them."""

from pathlib import Path

import numpy as np
import pytest

from nls_motion import InputError
from nls_motion.bench.motion.robots import robot
from nls_motion.kinematics.catalogue import named_arm
from nls_motion.kinematics.poses import from_rpy
from nls_motion.paths.waypoint_file import read_waypoints

FILES = Path(__file__).parent / "recordings"
TIMES = [0, 1, 2, 3]
POSES = np.array([from_rpy((0.4, 0.01 * t, 0.3), (0, np.pi, 0)) for t in TIMES])
# A header, and a row to fill in with whole seconds since 1970, small seconds, and y.
FORMATS = {
    "EuRoC": (
        "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], "
        "q_RS_z [], v_RS_R_x [m s^-1], v_RS_R_y [m s^-1], "
        "b_w_RS_S_x [rad s^-1], b_w_RS_S_y [rad s^-1]",
        "{epoch}000000001,0.4,{y},0.3,0,0,1,0,9,9,9,9",
    ),
    "rostopic in simulated time": (
        "%time,field.header.seq,field.header.stamp,field.header.frame_id,"
        + ",".join(f"field.pose.position.{a}" for a in "xyz")
        + "".join(f",field.pose.orientation.{a}" for a in "xyzw"),
        "{t}7{t}0000000,1,{t}000000000,base_link,0.4,{y},0.3,0,1,0,0",
    ),
    "rostopic with no stamps": (
        "%time,field.header.stamp,x,y,z,qx,qy,qz,qw",
        "{t}000000000,0,0.4,{y},0.3,0,1,0,0",
    ),
    "bare TUM": ("", "{epoch}.1 0.4 {y} 0.3 0 1 0 0"),
    "bare TUM with commas": ("", "{epoch}.1, 0.4, {y}, 0.3, 0, 1, 0, 0"),
    "UR's RTDE": (
        "timestamp "
        + " ".join(f"{w}_TCP_pose_{k}" for w in ("target", "actual") for k in range(6)),
        "1{t}.008 9 9 9 0 0 0 0.4 {y} 0.3 0 3.141592653589793 0",
    ),
    "echo with no frame": ("", "{epoch},5,,0.4,{y},0.3,0.0,1.0,0.0,0.0"),
    "echo saved again": ("", '"{epoch}"; "5"; "base_link"; "0.4"; {y}; 0.3; 0; 1; 0; 0;'),
    "PlotJuggler with another topic": (
        "__time,/a/data," + ",".join(f"/b/{a}" for a in ("x", "y", "z", "qx", "qy", "qz", "qw")),
        "{t},,0.4,{y},0.3,0,1,0,0\n{t}.5,7,,,,,,,",
    ),
    "a topic named like something else": (
        "__time,"
        + ",".join(f"/force_arm/pose/position/{a}" for a in "xyz")
        + ",qx,qy,qz,qw,/v/twist/linear/x,/v/twist/linear/y",
        "{t},0.4,{y},0.3,0,1,0,0,9,9",
    ),
    "split stamps": (
        "header.stamp.sec,header.stamp.nanosec,pos_x,pos_y,pos_z,quat_w,quat_x,quat_y,quat_z",
        "{epoch},5,0.4,{y},0.3,0,0,1,0",
    ),
    "degrees": ("t,x,y,z,Roll (°),pitch_deg,yaw [degrees]", "{epoch}000,0.4,{y},0.3,180,0,180"),
    "unmarked degrees": ("t,x,y,z,roll,pitch,yaw", "{t},0.4,{y},0.3,0,180,0"),
}


@pytest.mark.parametrize(
    "name",
    [
        "timestamp.csv",
        "tum.txt",
        "echo.csv",
        "plotjuggler.csv",
        "q_x.csv",
        "orientation.csv",
        "rpy.csv",
        "quat_and_rpy.csv",
    ],
)
def test_each_recording_is_the_same_path(name):
    recording = read_waypoints(FILES / name)
    assert (recording.path.duration, recording.warnings) == (3, [])
    assert recording.path.at(TIMES) == pytest.approx(POSES, abs=1e-5)


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_is_the_same_path(tmp_path, name):
    header, row = FORMATS[name]
    rows = [row.format(epoch=1_700_000_000 + t, t=t, y=t / 100) for t in TIMES]
    (tmp_path / "p").write_text("\n".join([header, *rows]), encoding="utf-8")
    recording = read_waypoints(tmp_path / "p")
    assert (recording.path.duration, len(recording.warnings)) == (3, name == "unmarked degrees")
    assert recording.path.at(TIMES) == pytest.approx(POSES)


@pytest.mark.parametrize(
    ("name", "speed"), [("nanoseconds.csv", None), ("twice.csv", None), ("no_time.csv", 0.01)]
)
def test_positions_get_their_times(name, speed):
    assert read_waypoints(FILES / name, speed).path.at(TIMES[:3]) == pytest.approx(POSES[:3, :3, 3])


@pytest.mark.parametrize("name", ["velocities.csv", "note.csv", "spaces-units.csv"])
def test_other_columns_are_no_obstacle(name):
    assert read_waypoints(FILES / name).path.at([0, 1]).tolist() == [[1, 1], [1.2, 1]]


@pytest.mark.parametrize(
    ("name", "columns"), [("abc.csv", "A, B, C"), ("q1.csv", "q1, q2, q3, q4")]
)
def test_an_ambiguous_orientation_gets_a_warning(name, columns):
    (warning,) = read_waypoints(FILES / name).warnings
    assert warning.startswith(f"{columns} may be an orientation, which is not read; head it qx")


def test_it_says_what_it_read():
    assert read_waypoints(FILES / "nanoseconds.csv").summary() == (
        "4 waypoints; time from t in ns; position from x, y, z in m; ignored nothing"
    )
    assert "(1 empty or repeated rows dropped)" in read_waypoints(FILES / "twice.csv").summary()


def test_roll_pitch_and_yaw_follow_urdf(tmp_path):
    (tmp_path / "p").write_text("x,y,z,roll,pitch,yaw\n0,0,0,0.1,0.2,0.3\n0,0,0,0.1,0.2,1.3")
    path = read_waypoints(tmp_path / "p", 0.1).path
    assert (path.duration, path.at(0.0)) == (
        pytest.approx(2),
        pytest.approx(from_rpy(rpy=(0.1, 0.2, 0.3))),
    )


@pytest.mark.parametrize(
    ("header", "doubts"),
    [
        ("t,x,y,z,shoulder_pitch,shoulder_roll,shoulder_yaw,wrist_roll,wrist_pitch,wrist_yaw", 1),
        ("t,x,y,z,imu_qx,imu_qy,imu_qz,imu_qw,Time Stamp,n", 1),
        ("t,x,y,z,qx_des,qy_des,qz_des,qw_des,m,n", 1),
        ("t,tcp_x,tcp_y,tcp_z,Fx,Fy,Fz,Tx,Ty,Tz", 0),
        ("t,x,y,z,d,e,f,g,h,i\n# run 3: x and y vs time", 0),
    ],
)
def test_unrelated_columns_do_not_steer(tmp_path, header, doubts):
    (tmp_path / "p").write_text(f"{header}\n0,1,2,3,0,0,0,0,0,0\n1,1,2,4,0,0,0,0,0,0")
    recording = read_waypoints(tmp_path / "p")
    assert (recording.path.at(1.0).tolist(), len(recording.warnings)) == ([1, 2, 4], doubts)


def test_a_unit_counts_anywhere_in_a_heading(tmp_path):
    (tmp_path / "p").write_text("ms_time,pos_mm_x,pos_mm_y,Pos (cm) Z\n0,0,0,0\n500,1,2,3")
    assert read_waypoints(tmp_path / "p").path.at(0.5) == pytest.approx([0.001, 0.002, 0.03])
    (tmp_path / "p").write_text("x,y,note\n0,0,\n1,0,move in x and y\n2,0,")
    assert read_waypoints(tmp_path / "p", 1.0).path.duration == 2


@pytest.mark.parametrize("between", [",", " , ", "\t", "  "])
@pytest.mark.parametrize("first", [0, 90_000, 1_700_000_000])
def test_a_late_stamp_keeps_its_nanoseconds_however_the_cells_are_padded(tmp_path, between, first):
    rows = ["t,x,y", f"{first}.000000001,0,0", f"{first}.5,,", f"{first + 1}.000000003,1,0"]
    (tmp_path / "p").write_text("\n".join(rows).replace(",", between))
    assert read_waypoints(tmp_path / "p").path.duration == pytest.approx(1.000000002, abs=3e-10)


@pytest.mark.parametrize("cell", ["1_0", "0x10", "\N{ARABIC-INDIC DIGIT THREE}"])
def test_what_only_python_takes_for_a_number_is_refused(tmp_path, cell):
    (tmp_path / "p").write_text(f"t,x,y\n0,0,0\n1,{cell},0\n", encoding="utf-8")
    with pytest.raises(InputError, match="line 3: x must be a finite number"):
        read_waypoints(tmp_path / "p")


def test_a_comma_in_a_note_is_no_decimal_mark(tmp_path):
    (tmp_path / "p").write_text('t,note,x,y\n0,"up, slowly",0,0\n1,"1,000",1.5,0\n')
    assert read_waypoints(tmp_path / "p").path.at(1.0).tolist() == [1.5, 0]


def test_a_repeated_stamp_drops_a_waypoint_with_a_warning(tmp_path):
    (tmp_path / "p").write_text("t,x,y\n0,0,0\n1,1,0\n1,1.1,0\n2,2,0\n")
    recording = read_waypoints(tmp_path / "p")
    assert recording.path.at(TIMES[:3]).tolist() == [[0, 0], [1, 0], [2, 0]]
    assert recording.summary().startswith("3 waypoints")
    assert [text[:22] for text in recording.warnings] == ["1 waypoint was dropped"]


def test_an_axis_may_come_first_but_then_yields_to_any_other_position(tmp_path):
    rows = "\n0,1,2,3,4,5,6\n1,1,2,4,4,5,7"
    (tmp_path / "p").write_text("t,X_RIst,Y_RIst,Z_RIst,A_RIst,B_RIst,C_RIst" + rows)
    recording = read_waypoints(tmp_path / "p")
    assert recording.path.at(1.0).tolist() == [1, 2, 4]
    assert recording.warnings[0].startswith("A_RIst, B_RIst, C_RIst may be an orientation")
    (tmp_path / "p").write_text("t,x_raw,y_raw,z_raw,hand_x,hand_y,hand_z" + rows)
    assert read_waypoints(tmp_path / "p").path.at(1.0).tolist() == [4, 5, 7]


def test_a_recording_is_placed_by_its_frame_or_at_the_tool():
    recording, pose = read_waypoints(FILES / "echo.csv"), [1, 2, 3, 0.1, 0.2, 0.3]
    frame = from_rpy(pose[:3], pose[3:])
    arm = named_arm("spatial6")
    assert recording.placed(arm, None, frame).path.at(TIMES) == pytest.approx(POSES)
    assert recording.placed(arm, pose, np.eye(4)).path.at(TIMES) == pytest.approx(frame @ POSES)
    relative = np.linalg.inv(POSES[0]) @ POSES
    assert recording.placed(arm, "tool", frame).path.at(TIMES) == pytest.approx(frame @ relative)
    flat = read_waypoints(FILES / "note.csv")
    assert flat.placed(arm, "tool", frame).path.at(1.0) == pytest.approx([1.2, 2])
    assert flat.placed(arm, pose, frame).path.at(1.0) == pytest.approx((frame @ (1.2, 1, 0, 1))[:3])


@pytest.mark.parametrize(("file", "cause"), [("two_bodies", "target_x"), ("stray_z", "z has no x")])
def test_columns_that_could_be_the_path_are_not_dropped(file, cause):
    with pytest.raises(InputError, match=cause):
        read_waypoints(FILES / f"{file}.csv")


def test_a_ur_log_is_placed_by_the_urdfs_fixed_frames(robots):
    recording = read_waypoints(FILES / "rtde_ur5.csv")
    placed = recording.placed(robot("UR5").arm, None, np.eye(4))
    assert placed.path.at(0.0)[:3, 3] == pytest.approx((0.487, 0.109, 0.432), abs=1e-3)
    with pytest.raises(InputError, match=r"in the frame 'base'.*path_origin"):
        recording.placed(named_arm("spatial6"), None, np.eye(4))
    as_it_is = recording.placed(named_arm("spatial6"), [0, 0, 0], np.eye(4))
    assert as_it_is.path.at(0.0)[0, 3] == pytest.approx(-0.487, abs=1e-3)


def test_a_contour_keeps_to_its_lines_unless_cubic_is_asked_for(tmp_path):
    (tmp_path / "corner.csv").write_text("t,x,y\n0,0,0\n1,0.1,0\n2,0.2,0.1\n3,0.2,0.3\n")
    default, lines, cubic = (
        read_waypoints(tmp_path / "corner.csv", None, kind).path.at(np.linspace(0, 3, 100))
        for kind in (None, "linear", "cubic")
    )
    assert default == pytest.approx(lines)
    assert np.abs(cubic - lines).max() > 0.005


def test_a_height_by_that_name_is_not_dropped(tmp_path):
    (tmp_path / "p.csv").write_text("t,x,y,Height (m)\n0,1,1,0.5\n1,1,2,0.5\n")
    with pytest.raises(InputError, match="is the height, name it z"):
        read_waypoints(tmp_path / "p.csv")
