"""`Tracker.plan_sequence`: free moves, lines and arcs as one trajectory."""

import pickle
from itertools import product

import numpy as np
import pytest
from helpers import WRIST, assert_within_limits, joint
from helpers import robot as urdf_of
from test_plans import BENT, BEYOND, SIX, THREE, WALL, by_the_wall
from test_playing import played
from test_upright import NEAR_SIDE, tilts

from nls_motion import Arm, InputError, Move, Obstacle, Tracker
from nls_motion.bench.judge import Judge
from nls_motion.bench.motion.robots import robot
from nls_motion.bench.plan import contours
from nls_motion.kinematics.poses import from_rpy, rotation_vector
from nls_motion.planning import routes

DT = 0.001
UP = from_rpy((0, 0, 0.1))
DOWN = (0, np.pi, 0)


def pick_and_place(blend):
    return [
        Move.to(UP @ NEAR_SIDE, blend=blend),
        Move.line(NEAR_SIDE, speed=0.1),
        Move.line(UP @ NEAR_SIDE, blend=blend),
        Move.to(UP @ BEYOND, max_tilt=0.05, blend=blend),
        Move.line(BEYOND, speed=0.2),
    ]


def during(arm, plan, move):
    """The tool's places, the joints and their velocities during a move."""
    q, velocity, _ = plan.at(np.arange((0, *plan.ends)[move], plan.ends[move], DT))
    return arm.structure.poses(q)[:, :3, 3], q, velocity


def speeds(places):
    return np.linalg.norm(np.diff(places, axis=0), axis=1) / DT


@pytest.mark.parametrize("jerk", [None, 200])
@pytest.mark.parametrize("blend", [0, 0.04])
def test_a_pick_and_place_keeps_all_that_each_move_asks(robots, blend, jerk):
    arm = SIX.with_limits(max_jerk=jerk)
    tracker = by_the_wall(arm)
    plan = tracker.plan_sequence(pick_and_place(blend))
    assert plan.status == "reached", plan.message
    assert (plan.approach, plan.ends[-1]) == (plan.ends[0], plan.duration)
    targets = np.array([UP @ NEAR_SIDE, NEAR_SIDE, UP @ NEAR_SIDE, UP @ BEYOND, BEYOND])
    q, velocity, _ = plan.at(plan.ends)
    misses = np.linalg.norm((arm.forward(q) - targets)[:, :3, 3], axis=1)
    is_blended = np.array([1, 0, 1, 1, 0]) * blend > 0
    assert (misses <= np.where(is_blended, blend, 1e-8)).all()
    assert ((np.abs(velocity).max(axis=1) > 1e-6) == is_blended).all()

    for move, speed in ((1, 0.1), (2, np.inf), (4, 0.2)):
        places = during(arm, plan, move)[0]
        ends = targets[move - 1 : move + 1, :3, 3]
        is_outside = np.linalg.norm(places[:, None] - ends, axis=2).min(axis=1) > blend
        assert contours.distances_to_line(places[is_outside], ends).max() <= 1e-4
        assert speeds(places[is_outside]).max() <= speed + 1e-9
    assert np.median(speeds(during(arm, plan, 1)[0])) > 0.099
    assert tilts(arm, during(arm, plan, 3)[1]).max() <= 0.051

    commands, _, status = played(tracker, plan)
    assert status == "reached"
    assert_within_limits(arm, plan.sample(DT), DT)
    assert_within_limits(arm, commands, 0.01)
    assert Judge(arm, WALL, ignored=WRIST).least_distance(commands, 0.0096) == 0.0096


def test_blends_save_time_on_a_lift_a_carry_and_a_place(robots):
    savings = []
    for name, lift, side in product(("Panda", "UR5", "spatial6"), (0.05, 0.1, 0.2), (0.12, 0.25)):
        model = robot(name, 10.0)
        tracker = Tracker(model.arm, q0=model.home)
        turn = (np.pi, 0, 0) if name == "Panda" else DOWN  # or its wrist would have to unwind
        pick, place = (from_rpy((0.45, y, 0.1), turn) for y in (-side, side))
        up = from_rpy((0, 0, lift))
        stopping, blended = (
            tracker.plan_sequence(
                [Move.line(up @ pick, blend=b), Move.to(up @ place, blend=b), Move.line(place)],
                start=tracker.plan(pick).end,
            )
            for b in (0, 0.04)
        )
        assert blended.status == "reached"
        savings.append(1 - blended.duration / stopping.duration)
    assert min(savings) > 0.1 and np.median(savings) > 0.15


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sweep(every=3)
def test_random_sequences_keep_the_limits_the_clearance_and_their_junctions(robots, seed):
    rng = np.random.default_rng(seed)
    model = robot(("spatial6", "Panda", "UR5")[seed % 4 % 3], 10.0)
    arm = model.arm.with_limits(max_jerk=(None, 500)[seed % 2])
    scene = model.obstacles(rng)
    tracker = Tracker(arm, q0=model.home, obstacles=scene)
    reached = 0
    for _ in range(12):
        joints = model.home + rng.uniform(-0.4, 0.4, (4, len(model.home)))
        targets = arm.forward(joints)
        blends = rng.choice([0, 0.005, 0.05, 0.5], 4)
        moves = [
            rng.choice(
                [
                    Move.to(target, blend=blend),
                    Move.to(joints=q, blend=blend),
                    Move.line(target, speed=0.5, blend=blend),
                    Move.arc(target[:3, 3] + 0.03, target, deviation=1e-3, blend=blend),
                ]
            )
            for q, target, blend in zip(joints, targets, blends, strict=True)
        ]
        plan = tracker.plan_sequence(moves)
        if plan.status != "reached":
            assert plan.message.startswith("move ") and plan.duration == 0
            continue
        reached += 1
        q = plan.sample(0.002)
        misses = np.linalg.norm((arm.forward(plan.at(plan.ends)[0]) - targets)[:, :3, 3], axis=1)
        assert (misses <= np.append(blends[:-1], 0) + 1e-6).all()
        assert_within_limits(arm, q, 0.002)
        assert Judge(arm, scene, ignored=WRIST).least_distance(q[::3], 0.0046) == 0.0046
    assert reached


def test_a_blend_is_narrowed_until_it_is_clear():
    arm = Arm.planar([1, 1], max_velocity=1)
    moves = [Move.to(joints=[0, 1.2], blend=2), Move.to(joints=[0, 2.4])]

    def plan_by(obstacles):
        return Tracker(arm, q0=[1.2, 0], clearance=0.01, obstacles=obstacles).plan_sequence(moves)

    wide = plan_by([])
    middle = arm.forward(wide.at(wide.ends[0])[0])[:2, 3]
    post = [Obstacle.sphere(middle, 0.01)]
    judge = Tracker(arm, clearance=0.01, obstacles=post)
    narrow = plan_by(post)
    assert min(judge.closest(q).distance for q in narrow.sample(0.002)) > 0.0096
    assert np.abs(narrow.at(narrow.ends[0])[1]).max() > 0.1


@pytest.mark.parametrize("sweep", [0.5, np.pi, 5.5])
@pytest.mark.parametrize("radius", [0.02, 0.06])
def test_an_arc_keeps_to_its_circle_at_its_speed_and_turns_evenly(radius, sweep):
    center = np.array([0.4, 0, 0.3])
    first, via, last = (
        from_rpy(center + radius * np.array([np.cos(a), np.sin(a), 0]), (0, np.pi, a / 2))
        for a in (0, 0.3 * sweep, sweep)
    )
    moves = [Move.to(first), Move.arc(via[:3, 3], last, speed=0.02)]
    plan = Tracker(SIX, q0=BENT).plan_sequence(moves)
    places, q, _ = during(SIX, plan, 1)
    x, y, z = (places - center).T
    assert np.hypot(np.hypot(x, y) - radius, z).max() <= 1e-4
    angles = np.unwrap(np.arctan2(y, x))
    turned = [np.linalg.norm(rotation_vector(first, pose)) for pose in SIX.forward(q[::50])]
    assert turned == pytest.approx(angles[::50] / 2, abs=0.01)
    assert SIX.forward(plan.end) == pytest.approx(last, abs=1e-8)
    assert speeds(places).max() <= 0.02 + 1e-9 and np.median(speeds(places)) > 0.0198
    assert plan.message == ""


def test_a_planar_arm_takes_points_and_moves_that_go_nowhere():
    moves = [Move.to((2, 0)), Move.line((2, 0), blend=0.1), Move.arc((1.5, 0.5), (1, 0))]
    moves += [Move.arc((1, -0.2), (1, -0.5)), Move.to((1, -0.5))]
    plan = Tracker(THREE, q0=[0.3, 0.5, 0.5]).plan_sequence(moves)
    assert plan.ends[0] == plan.ends[1] and plan.ends[3] == pytest.approx(plan.ends[4])
    places = during(THREE, plan, 2)[0]
    assert np.hypot(places[:, 0] - 1.5, places[:, 1]) == pytest.approx(0.5, abs=1e-4)
    assert during(THREE, plan, 3)[0][:, 0] == pytest.approx(1, abs=1e-4)


def test_a_posture_is_chosen_from_which_the_later_moves_can_be_made():
    arm = Arm.planar([1, 1], lower=[-0.6, -3], upper=3)
    tracker = Tracker(arm, q0=[-0.3, 0.9])
    moves = [Move.to((1.8, 0)), Move.line((1.75, 0)), Move.line((1.2, 0))]
    assert tracker.plan_sequence(moves[:2]).end[1] > 0
    plan = tracker.plan_sequence(moves)
    assert plan.status == "reached" and plan.at(plan.ends[0])[0][1] < 0


def test_a_posture_is_chosen_from_which_a_later_upright_move_has_a_route(monkeypatch):
    monkeypatch.setattr(routes, "BUDGET", 2000)
    # Its joints add up to the tool's pitch, and one elbow has that a whole turn from the other.
    pitch = '<origin xyz="1 0 0"/><axis xyz="0 1 0"/>'
    ends = [joint(f"j{k}", *"abcd"[k : k + 2], inside=pitch) for k in range(3)]
    arm = Arm.from_urdf(urdf_of("abcd", *ends), collisions=False)
    near, far = np.array([[-1, 2, 2], [1, -2, 4 - 2 * np.pi]])
    tracker = Tracker(arm, q0=near - 0.1)
    moves = [
        Move.to(arm.forward(near)),
        Move.to(joints=far + np.array([0.1, 0.1, -0.2]), max_tilt=0.05),
    ]
    assert tracker.plan_sequence(moves[:1]).end == pytest.approx(near)
    assert tracker.plan_sequence(moves[1:], start=near).status == "not_converged"
    plan = tracker.plan_sequence(moves)
    assert plan.status == "reached" and plan.at(plan.ends[0])[0] == pytest.approx(far)


def test_a_free_move_to_near_the_tool_is_made_and_may_change_the_posture():
    arm = Arm.planar([1, 1], lower=[-0.6, -3], upper=3)
    start = np.array([-0.5, 1.0])
    near = arm.forward(start)[:2, 3] + (9e-4, 0)
    plan = Tracker(arm, q0=start).plan_sequence([Move.to(near), Move.line((1.2, 0))])
    assert plan.status == "reached"
    assert arm.forward(plan.at(plan.ends[0])[0])[:2, 3] == pytest.approx(near, abs=1e-8)


@pytest.mark.parametrize("jerk", [None, 100])
def test_a_blend_of_next_to_nothing_is_a_stop(jerk):
    tracker = Tracker(SIX.with_limits(max_jerk=jerk), q0=BENT)
    tiny, none = (
        tracker.plan_sequence([Move.to(joints=BENT + 0.2, blend=blend), Move.to(joints=BENT)])
        for blend in (1e-17, 0)
    )
    assert tiny.ends == none.ends


@pytest.mark.parametrize(
    ("moves", "status", "message"),
    [
        ([Move.to((3, 0, 0))], "unreachable", "move 1: it is out of reach"),
        ([Move.line((3, 0, 0))], "unreachable", "move 1: at (3, 0, 0), it is out of reach"),
        ([Move.line(BEYOND)], "blocked", "move 1: at (0.3"),
        ([Move.line(UP @ NEAR_SIDE), Move.to((0.5, 0.15, 0.2))], "blocked", "move 2: no free"),
        ([Move.to((3, 0, 0)), Move.line(BEYOND)], "unreachable", "move 1: it is out of reach"),
    ],
)
def test_a_failure_names_its_move_and_nothing_moves(moves, status, message):
    tracker = by_the_wall()
    plan = tracker.plan_sequence([Move.to(NEAR_SIDE), *moves])
    assert (plan.status, plan.duration, plan.ends) == (status, 0, ())
    assert plan.message.startswith(message), plan.message
    commands, _, played_status = played(tracker, plan)
    assert played_status == status and (commands == BENT).all()


def test_a_line_that_is_slower_than_asked_says_so():
    plan = by_the_wall().plan_sequence([Move.to(NEAR_SIDE), Move.line(UP @ NEAR_SIDE, speed=5)])
    assert plan.status == "reached" and plan.message.startswith("move 1: it takes")


def test_a_scene_that_changes_under_a_blend_stops_the_arm():
    tracker = by_the_wall()
    plan = pickle.loads(pickle.dumps(tracker.plan_sequence(pick_and_place(0.04))))
    in_the_blend = SIX.forward(plan.at(plan.ends[3])[0])[:3, 3]
    tracker.play(plan, 0.01)
    tracker.obstacles = [*WALL, Obstacle.sphere(in_the_blend, 0.001)]
    assert played(tracker, plan)[2] == "blocked"
    tracker.obstacles = WALL
    assert played(tracker, plan)[2] == "reached"


def test_a_move_keeps_its_target_when_the_array_is_reused():
    target = NEAR_SIDE.copy()
    move = Move.to(target)
    target[:] = BEYOND
    end = by_the_wall().plan_sequence([move]).end
    assert SIX.forward(end) == pytest.approx(NEAR_SIDE, abs=1e-8)


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        (list, "1 to 1000 moves"),
        (lambda: Move.to(BEYOND), "a list of Move"),
        (lambda: np.array(1), "a list of Move"),
        (lambda: [Move.to((0.4, 0, 0.3)), Move.arc((0.5, 0, 0.3), (0.45, 0, 0.3))], "in line"),
        (lambda: [BEYOND], "move 0: it must come from Move.to"),
        (lambda: [Move.to()], "either a target or joints"),
        (lambda: [Move.to(BEYOND), Move.to(joints=[0, 0])], "move 1: joints must be"),
        (lambda: [Move.to(BEYOND), Move.line((np.nan, 0, 0))], "move 1: .* finite"),
        (lambda: [Move.to(2 * BEYOND)], "move 0: "),
        (lambda: [Move.to(BEYOND, blend=-1)], "blend must be"),
        (lambda: [Move.line(BEYOND, speed=0)], "speed must be"),
        (lambda: [Move.line(BEYOND, deviation=0)], "deviation must be"),
        (lambda: [Move.to(BEYOND), Move.arc((0.3, 0.3, 0.2), BEYOND)], "move 1: .* two arcs"),
        (lambda: [Move.arc((0.3, 0.3), BEYOND)], "move 0: .* needs a z"),
    ],
)
def test_bad_moves_are_refused(moves, message):
    with pytest.raises(InputError, match=message):
        by_the_wall().plan_sequence(moves())
