import numpy as np
import pytest

from nls_motion import InputError
from nls_motion.kinematics.poses import from_rpy
from nls_motion.paths import waypoint_file
from nls_motion.paths.waypoint_file import read_waypoints
from nls_motion.paths.waypoints import Waypoints

CLEAN = "t,x,y\n0,1.5,0.25\n1.5,1.25,-0.5\n4,1,0.125\n"
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "lined up": b"t (s) x  [m]   y\n 0\t1.5   .25 \n1.5 \t1.25 -.5\n4 1\t\t.125\n",
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ",").encode(),
    "sep line": ("sep=;\r\n" + CLEAN.replace(",", ";")).encode(),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "title in a code page": ("Tracé n° 2, x y\n\n" + CLEAN).encode("cp1252"),
    "title like a header": ("Path of t x y\n" + CLEAN).encode(),
    "blank rows": CLEAN.replace("\n", "\n,,\n\n").encode(),
    "savetxt": ("# " + CLEAN.replace(",", " ")).encode(),
    "order, case, notes": b'Y, note, Time (s), X\n.25,"a, b",0,1.5\n-.5,,1.5,1.25\n1.25e-1,,4,+1\n',
    "indented comment, repeat": CLEAN.replace("\n4,", "\n  # note\n1.5,1.25,-0.5\n4,").encode(),
    "words": CLEAN.replace("t,x,y", "Stamp (seconds),posX (meters),posY [metres]").encode(),
    "axis first": CLEAN.replace("t,x,y", "time_s,x_pos,y_pos").encode(),
    "ditto marks": b't,x,y,note\n0,1.5,.25,"\n1.5,1.25,-.5,"\n4,1,.125,5" pipe\n',
    "ditto mark, note": b't,x,y,note\n0,1.5,.25,"\n1.5,1.25,-.5,\n4,1,.125,"a, b"\n',
    "note that ends in #": b't,x,y,note\n0,1.5,.25,"weld\n#2"\n1.5,1.25,-.5,\n4,1,.125,"a, b"\n',
    "far units": b"t  [s]  x  [m]  y  note\n0 1.5 .25 weld (start)\n1.5 1.25 -.5\n4 1 .125\n",
    "note first": b'note,t,x,y\n"a\n# b\nc",0,1.5,.25\n,1.5,1.25,-.5\n,4,1,.125\n',
    "units": b"t [ms],x_mm,y (cm)\n0,1500,25\n1500,1250,-50\n4000,1000,12.5\n",
}


def read(tmp_path, data):
    (tmp_path / "path.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_waypoints(tmp_path / "path.csv").path


@pytest.mark.parametrize("name", SAVED)
def test_a_file_gives_the_same_path_however_it_was_saved(tmp_path, name):
    path = read(tmp_path, SAVED[name])
    assert path.duration == 4
    assert path.at([0, 1.5, 4]).tolist() == [[1.5, 0.25], [1.25, -0.5], [1, 0.125]]


def test_a_degree_sign_is_read_as_excel_saves_it(tmp_path):
    text = "t,x,y,z,roll (°),pitch (°),yaw (°)\n0,1,0,0,0,0,0\n1,1,0,0,0,0,90\n"
    assert read(tmp_path, text.encode("cp1252")).at(1.0)[1, 0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: expected a header"),
        ("\n0,1,1\n1,1,1\n", "line 2: expected a header"),
        ("t,x,y\n0,1,1\n", "at least 2"),
        ("t,x,y\n0,1,1\n\n1,one,1\n", "line 4: x must be a finite number, not 'one'"),
        ("t,x,y\n0,1,1\n1,1,nan\n", "line 3: y"),
        ("t,x,y\n0,1,1\n1,1e999,1\n", "line 3: x"),
        ("t,x,y\n0,1,1\n1,1\n", "line 3: y"),
        ("t,x,y\n0,1,1\n#N/A,1,1\n2,1,1\n", "line 3: t"),
        ("t,x,y\n1,1,1\n0,2,1\n", "line 3: t must increase"),
        ("time east north\n0 1 1\n1 2 1\n", "line 1: no x and y are among 'time east north'"),
        ("t,x,y\n0,1,5,1\n1,1,1\n", "line 2: 4 values under 3 headings"),
        ("t;x;y\n0;1,5;1\n1;1.500;1\n", "line 3: .*another decimal mark.*line 2"),
        ("t\tx\ty\n0\t1,500\t1\n1\t1\t1\n", "line 2: .*decimals or thousands"),
        ("t,a_x,a_y,left_x,left_y,right_x,right_y\n", "both left_x and right_x could be meant"),
        ("x,y\n0,0\n1,1\n", "give a speed"),
        ("t,x,y\n0,1,1\n0,1,1\n", "2 waypoints that differ"),
        ("t,x,x,y\n", "line 1: column x appears twice"),
        ("t,x (in),y\n", "line 1: .*unit 'in'"),
        ("t,x_in,y_in\n", "line 1: .*unit 'in'"),
        ("t,x,y,yaw\n", "line 1: a pose also needs the columns z, roll, pitch"),
        ("t," + ",".join(f"TCP_pose_{k}" for k in range(5)), "needs the columns rotation about z"),
        ("t,x,y,z,qx,qy,qz\n", "line 1: .*needs the columns qw"),
        ("t,x,y,z,qx,qy,qz,qw\n0,0,0,0,0,0,0,1\n1,0,0,0,0,0,0,0\n", "line 3: the quaternion"),
    ],
)
def test_a_wrong_or_ambiguous_file_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"path.csv, .*{message}"):
        read(tmp_path, text)


def test_a_huge_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(waypoint_file, "MAX_BYTES", 1 << 20)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read(tmp_path, CLEAN + "\n" * (1 << 20))


def test_the_path_is_smooth_never_overshoots_and_pauses_on_a_repeat():
    values = np.array([[0, 0], [1, 0.1], [1, 0.1], [3, 2], [2, 2.5]], float)
    path = Waypoints(np.array([5, 6, 7, 7.5, 10.0]), values, interpolation="cubic")
    t = np.linspace(0, 5, 50_001)
    points = path.at(t)
    assert (points.min(axis=0).tolist(), points.max(axis=0).tolist()) == ([0, 0], [3, 2.5])
    assert (points[(t >= 1) & (t <= 2)] == [1, 0.1]).all()
    assert np.abs(np.diff(points, 2, axis=0)).max() / 1e-4 < 0.01  # no jump in velocity
    assert path.at(99.0).tolist() == [2, 2.5]


def test_a_turn_takes_the_short_way_whatever_the_quaternions_sign(tmp_path):
    path = read(tmp_path, "t,x,y,z,qw,qx,qy,qz\n0,0,0,0,1,0,0,0\n2,2,0,0,-0.7071,0,0,-0.7071\n")
    assert path.at(1.0) == pytest.approx(from_rpy((1, 0, 0), (0, 0, np.pi / 4)))


def test_linear_waypoints_are_joined_straight_and_so_are_those_that_a_cubic_would_leave():
    times, corners = np.arange(3.0), np.array([[0, 0], [0.1, 0.02], [0.12, 0.2]])
    t = np.linspace(0, 2, 2001)
    straight = Waypoints(times, corners, interpolation="linear")
    assert pytest.approx(np.array([np.interp(t, times, c) for c in corners.T])) == straight.at(t).T
    assert Waypoints(times, corners).interpolation == "linear"
    assert Waypoints(times, corners[:, [0, 0]]).interpolation == "cubic"  # they are on one line
    cubic, (dx, dy) = Waypoints(times, corners, interpolation="cubic"), corners[2] - corners[1]
    aside = np.abs((cubic.at(t[t > 1]) - corners[1]) @ (dy, -dx)).max() / np.hypot(dx, dy)
    assert cubic.bulge() == pytest.approx(aside, rel=0.02)
