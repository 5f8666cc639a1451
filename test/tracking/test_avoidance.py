"""What an arm with a clearance does. Where there are meshes, coal judges it on the true ones."""

import copy
from functools import cache

import numpy as np
import pytest
from helpers import ARMS, SOLVERS, SPATIAL6, assert_executable, rates, settle, shakes

from nls_motion import Arm, InputError, Obstacle, Tracker, inverse_kinematics
from nls_motion.bench.judge import Judge
from nls_motion.bench.speed.clutter import CIRCLE, CLEARANCE, DT, clutter
from nls_motion.collision.scene import Scene
from nls_motion.kinematics.arm import skeleton
from nls_motion.kinematics.catalogue import STARTS, named_arm
from nls_motion.kinematics.poses import from_rpy
from nls_motion.paths.scenarios import SCENARIOS

KEPT = CLEARANCE - 1e-3
SIX, BENT = named_arm("spatial6").with_limits(max_acceleration=10), np.array(STARTS["spatial6"])
HOME, TABLE = SIX.forward(BENT), Obstacle.box((0.4, 0.8, 0.1), (0.45, 0, 0.05))
THREE = Arm.planar([1, 1, 1], max_velocity=6).with_limits(max_acceleration=60)


@pytest.fixture(params=["Panda", "UR5"])
def work(request, robots):
    pytest.importorskip("trimesh")
    return _clutter(request.param)


_clutter = cache(clutter)


def over_the_table(**options):
    return Tracker(SIX, q0=BENT, clearance=CLEARANCE, obstacles=[TABLE], **options)


UNCHECKED = Arm.from_urdf(SPATIAL6, collisions=False)


def distances(tracker, q):
    return np.array([tracker.closest(each).distance for each in q])


def link_gap(arm, q, center, radius):
    """From a planar arm's links to a disc, apart from the package's own geometry."""
    points = skeleton(arm, q)[1:, :2]
    along = np.diff(points, axis=0)
    share = np.clip(np.sum((center - points[:-1]) * along, axis=1) / np.sum(along**2, axis=1), 0, 1)
    nearest = np.linalg.norm(points[:-1] + share[:, None] * along - center, axis=1).min()
    return nearest - radius - 0.015 * arm.reach


@pytest.mark.parametrize("options", [{"solver": "lm"}, {"solver": "isdfm", "motion": "linear"}])
@pytest.mark.long
def test_workload_d(work, options):
    tracker = Tracker(
        work.arm, q0=work.start, clearance=CLEARANCE, obstacles=work.obstacles, **options
    )
    run = tracker.follow([*work.targets, *[work.targets[-1]] * 300 * ("motion" in options)], DT)
    judge = Judge(work.arm, work.obstacles)
    assert judge.least_distance(run.q, KEPT) == KEPT
    assert_executable(work.arm, work.start, run.q, DT)
    assert set(run.status[CIRCLE]) == {"reached"} == {run.status[-1]}
    assert np.mean(run.status == "blocked") > 0.15
    assert (
        judge.least_distance(Tracker(work.arm, q0=work.start).follow(work.targets, DT).q, KEPT) <= 0
    )


def scatter(work, rng):
    """Balls, crates, rods and thin sheets, none of them on the arm."""
    scene, kept = Scene(work.arm, CLEARANCE, compiled=False), [Obstacle.floor(0)]
    while len(kept) < 8:
        pose = from_rpy(rng.uniform((-0.7, -0.7, 0), 0.8), rng.uniform(-3, 3, 3))
        obstacle = (
            Obstacle.sphere(pose[:3, 3], rng.uniform(0.02, 0.12)),
            Obstacle.box(rng.uniform(0.04, 0.3, 3), pose),
            Obstacle.cylinder(0.003, 0.6, pose),
            Obstacle.box((0.001, 0.4, 0.4), pose),
        )[len(kept) % 4]
        scene.place([obstacle])
        kept += [obstacle] * scene.is_free(work.start)
    return kept


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sweep(every=4)
def test_jumping_targets_in_random_scenes(work, seed):
    rng, arm = np.random.default_rng(seed), work.arm
    obstacles, options = scatter(work, rng), {"motion": ("joint", "linear")[seed % 2]}
    tracker = Tracker(arm, q0=work.start, clearance=CLEARANCE, obstacles=obstacles, **options)
    goals = np.clip(work.start + rng.uniform(-1.5, 1.5, (8, len(work.start))), arm.lower, arm.upper)
    targets = np.repeat([arm.forward(q) for q in goals], rng.integers(30, 150, 8), axis=0)
    dt = rng.uniform(0.004, 0.016, len(targets))
    q = tracker.follow(targets, dt).q
    assert_executable(arm, work.start, q, dt)
    assert distances(tracker, q).min() < 2 * CLEARANCE
    between = np.vstack([q, 0.5 * (q[1:] + q[:-1])])
    assert Judge(arm, obstacles).least_distance(between, KEPT) == KEPT


def test_an_arm_that_slides_onto_another_branch_ends_its_move_there():
    arm = named_arm("planar3").with_limits(max_velocity=3, max_acceleration=20)
    start, target = np.array([1.1, -2.9, 1.6]), arm.forward([1.46, -3.61, 1.4])[:2, 3]
    q, status = settle(Tracker(arm, q0=start, clearance=CLEARANCE), target)
    errors = np.linalg.norm([arm.forward(each)[:2, 3] - target for each in q], axis=1)
    assert (status, q[-1, 2] < 0) == ("reached", True)
    assert (errors - np.minimum.accumulate(errors)).max() < 0.02
    assert len(q) * DT < 9


@pytest.mark.parametrize("dt", [0.001, 0.01])
@pytest.mark.sweep(every=4)
def test_a_move_through_clutter_comes_to_rest_and_reports_its_true_error(work, dt):
    rng, arm = np.random.default_rng(1), work.arm
    for _ in range(round(4000 * dt)):
        tracker = Tracker(arm, q0=work.start, clearance=CLEARANCE, obstacles=scatter(work, rng))
        for q in work.start + rng.uniform(-1.3, 1.3, (3, len(work.start))):
            target = arm.forward(np.clip(q, arm.lower, arm.upper))
            run = tracker.follow([target] * round(12 / dt), dt)
            assert run.status[-1] != "rate_limited" and not tracker.velocity.any()
            assert run.status[-1] != "blocked" or run.error[-1] > 1e-6  # not a hair short
            turns = arm.structure.poses(run.q)[:, :3, :3] - target[:3, :3]
            assert (run.error > np.linalg.norm(turns, axis=(1, 2)) / np.sqrt(2) - 1e-9).all()


def test_without_acceleration_limits_a_link_rolls_smoothly_round_a_post():
    arm, post = Arm.planar([1, 1, 1], max_velocity=3), Obstacle.sphere((1.19, 2.05), 0.02)
    tracker = Tracker(arm, q0=[1.15, -0.28, 1.17], clearance=CLEARANCE, obstacles=[post])
    q = settle(tracker, (2.39, 1.77))[0]
    assert distances(tracker, q).min() < CLEARANCE + 1e-3
    assert shakes(arm.with_limits(max_acceleration=100), q, DT)[10:].sum() == 0


@pytest.mark.parametrize("creep", [0.0, 1e-6], ids=["fixed", "streamed"])
@pytest.mark.parametrize(
    ("start", "target", "disc"),
    [((0.5, 0.8, 0.2), (0.6, 2.6), (1.0, 2.0)), ((0.8, 0.2, 0.5), (1.9, 2.3), (1.6, 2.0))],
    ids=["on a joint limit", "at the edge of reach"],
)
def test_a_goal_that_cannot_follow_the_spare_joint_does_not_rock_it(start, target, disc, creep):
    arm = THREE.with_limits(
        lower=np.add(start, -0.5), upper=np.add(start, 0.5), max_velocity=3, max_acceleration=10
    )
    tracker = Tracker(arm, q0=start, clearance=CLEARANCE, obstacles=[Obstacle.sphere(disc, 0.1)])
    run = tracker.follow(target + creep * np.arange(4000)[:, None], 0.001)
    assert run.status[-1] == "blocked"
    for joint in rates(start, run.q, 0.001)[1].T:
        assert np.count_nonzero(np.diff(np.sign(joint[np.abs(joint) > 1]))) < 10


@pytest.mark.parametrize("dt", [0.01, 0.1, None])
@pytest.mark.parametrize(
    "limits", [{}, {"max_velocity": 20}, {"max_velocity": 20, "max_acceleration": 900}]
)
def test_nothing_thin_is_stepped_over(dt, limits):
    arm, wire = Arm.planar([1.0]).with_limits(**limits), Obstacle.cylinder(1e-4, 1, (0, 0.9, 0))
    tracker = Tracker(arm, q0=[0], clearance=0, obstacles=[wire])
    q, status = settle(tracker, (np.cos(3), np.sin(3)), dt)
    assert status == "blocked"
    assert q.max() < np.pi / 2
    assert 0 < link_gap(arm, q[-1], (0, 0.9), 1e-4) < 2e-3


@pytest.mark.parametrize(
    "options",
    [
        *({"solver": solver} for solver in SOLVERS),
        {"motion": "linear"},
        {"smoothing": 0.05},
        {"max_tool_speed": 0.2},
        {"precondition": False, "predict": False, "tolerance": 1e-6},
        {"compiled": False},
    ],
    ids=str,
)
def test_it_slides_to_the_nearest_place_and_holds_still(options):
    tracker, target = over_the_table(**options), from_rpy((0.03, 0.15, 0.05 - HOME[2, 3])) @ HOME
    q, status = settle(tracker, target)
    assert status == "blocked"
    assert_executable(SIX, BENT, q, DT)
    tools = np.array([SIX.forward(each)[:3, 3] for each in q])
    assert tools[-1, :2] == pytest.approx(target[:2, 3], abs=1e-3)
    assert tools[:, 2].min() > 0.1 + KEPT
    assert distances(tracker, q[-1:]) == pytest.approx(CLEARANCE, abs=1e-3)
    assert (
        np.linalg.norm(np.diff(tools, axis=0), axis=1).max()
        <= options.get("max_tool_speed", 9) * DT
    )
    again = tracker.follow([target] * 100, DT)
    assert (again.q == q[-1]).all()
    assert set(again.status) == {"blocked"}


@pytest.mark.parametrize("acceleration", [10, 60, np.inf])
def test_a_slide_does_not_overshoot(acceleration):
    arm, target = SIX.with_limits(max_acceleration=acceleration), from_rpy((0, 0.15, -0.25)) @ HOME
    q = settle(Tracker(arm, q0=BENT, clearance=CLEARANCE, obstacles=[TABLE]), target)[0]
    assert max(arm.forward(each)[1, 3] for each in q) == pytest.approx(0.15, abs=1e-3)


def test_a_flat_tool_glides_over_the_floor_without_chatter(work):
    tracker = Tracker(work.arm, q0=work.start, clearance=CLEARANCE, obstacles=[Obstacle.floor(0)])
    turn = np.linspace(0, 2 * np.pi, 600)
    below = [(0.06 * np.cos(a) - 0.06, 0.06 * np.sin(a), -0.4) for a in turn - np.sin(turn)]
    targets = [from_rpy(place) @ work.targets[-1] for place in below]
    start = settle(tracker, targets[0])[0][-1]
    run = tracker.follow(targets, DT)
    assert np.abs(np.diff(rates(start, run.q, DT)[1], axis=0))[20:].max() < 0.5  # of 10 rad/s²
    for q, target in zip(run.q, targets, strict=True):
        assert work.arm.forward(q)[:2, 3] == pytest.approx(target[:2, 3], abs=5e-3)
    assert set(run.status[50:-50]) == {"blocked"}


def test_noise_on_a_deep_target_does_not_swing_the_arm_aside(work):
    tracker = Tracker(work.arm, q0=work.start, clearance=CLEARANCE, obstacles=[Obstacle.floor(0)])
    target, rng = from_rpy((0, 0, -0.7)) @ work.targets[-1], np.random.default_rng(0)
    held = work.arm.forward(settle(tracker, target)[0][-1])
    run = tracker.follow([from_rpy(1e-5 * rng.normal(size=3)) @ target for _ in range(300)], DT)
    for q in run.q:
        assert work.arm.forward(q)[:3, 3] == pytest.approx(held[:3, 3], abs=0.01)


@pytest.mark.parametrize("twist", [(0, 0, -0.3, 0, 0, 0), (0, 0, 0, 0.5, 0, 0)])
def test_what_a_jog_does_not_push_stays_put(work, twist):
    tracker = Tracker(work.arm, q0=work.start, clearance=CLEARANCE, obstacles=[Obstacle.floor(0)])
    for _ in range(200 * any(twist[3:])):
        tracker.jog((0, 0, -0.3, 0, 0, 0), DT)
    for _ in range(50):
        before = work.arm.forward(tracker.jog([0] * 6, DT).q)[:3, 3]
    statuses = [tracker.jog(twist, DT).status for _ in range(300)]
    assert statuses[-100:] == ["blocked"] * 100
    moved = work.arm.forward(tracker.q)[:3, 3] - before
    assert np.abs(moved[np.equal(twist[:3], 0)]).max() < 4e-3


def test_a_jog_in_contact_stops_when_let_go_and_can_always_back_off(work):
    rng, pressed = np.random.default_rng(0), 0
    for _ in range(25):
        tracker = Tracker(
            work.arm, q0=work.start, clearance=CLEARANCE, obstacles=scatter(work, rng)
        )
        twist = rng.normal(size=6) * [0.15, 0.15, 0.15, 0.4, 0.4, 0.4]
        for _ in range(400):
            tracker.jog(twist, DT)
        if tracker.blocker:
            pressed, released = pressed + 1, copy.deepcopy(tracker)
            q = [released.jog([0] * 6, DT).q for _ in range(100)]
            assert np.ptp(q[30:], axis=0).max() < 0.01
            for each in (tracker, released):
                assert np.ptp([each.jog(-twist, DT).q for _ in range(100)], axis=0).max() > 0.05
    assert pressed >= 10


def test_a_shoulder_that_never_has_the_clearance_does_not_stop_the_arm(work):
    options = {"q0": work.start, "clearance": 0.05, "obstacles": [Obstacle.floor(0)]}
    target = work.arm.forward(work.start + np.r_[1.0, -0.2, np.zeros(len(work.start) - 2)])
    assert settle(Tracker(work.arm, **options), target)[1] == "reached"
    assert inverse_kinematics(work.arm, target, **options).status == "reached"


def test_within_the_clearance_it_may_move_at_a_constant_distance():
    tracker = Tracker(THREE, q0=STARTS["planar3"], clearance=0.01, obstacles=[Obstacle.floor(0)])
    q, status = settle(tracker, (-1, 1.5))
    assert status == "reached"
    moving = np.diff(q, axis=0).any(axis=1).sum()  # it first looks for a free posture
    assert moving < 2 * len(settle(Tracker(THREE, q0=STARTS["planar3"]), (-1, 1.5))[0])


def test_moving_away_is_never_slowed():
    tracker = over_the_table()
    pressed = settle(tracker, from_rpy((0, 0, -0.25)) @ HOME)[0][-1]
    assert settle(tracker, HOME)[0] == pytest.approx(
        settle(Tracker(SIX, q0=pressed), HOME)[0], abs=1e-6
    )


def test_far_from_everything_it_changes_nothing():
    targets = SCENARIOS["spatial6"].curve.at(np.arange(500) * DT)
    plain = Tracker(SIX, q0=BENT).follow(targets, DT)
    assert (over_the_table().follow(targets, DT).q == plain.q).all()


@pytest.mark.parametrize("solver", ["isdfm", "midsl", "lm"])
def test_the_elbow_dodges_smoothly_while_the_tip_stays_exact(solver):
    targets, disc = SCENARIOS["obstacle"].curve.at(np.arange(2000) * DT), ((1.4, -0.2), 0.25)
    options = {"q0": STARTS["planar3"], "solver": solver}
    run = Tracker(THREE, clearance=0.05, obstacles=[Obstacle.sphere(*disc)], **options).follow(
        targets, DT
    )
    assert set(run.status[100:]) == {"reached"}
    assert 0.049 < min(link_gap(THREE, q, *disc) for q in run.q) < 0.06
    assert np.abs(np.diff(run.q[100:], 2, axis=0)).max() < 8 * DT**2
    unaware = Tracker(THREE, **options).follow(targets, DT)
    assert min(link_gap(THREE, q, *disc) for q in unaware.q) < -0.1


def test_the_elbow_yields_to_an_obstacle_that_comes_at_it():
    tracker = Tracker(THREE, q0=STARTS["planar3"], clearance=0.05)
    target, gaps = THREE.forward(tracker.q)[:2, 3], []
    for x in np.linspace(-0.3, 0.0, 1000):
        tracker.obstacles = [Obstacle.sphere((0.8, x), 0.1)]
        step = tracker.step(target, DT)
        assert step.status == "reached"
        gaps.append(link_gap(THREE, step.q, (0.8, x), 0.1))
    assert 0.04 < min(gaps) < 0.06


@pytest.mark.parametrize("depth", [-0.005, 0.0, 0.03])
@pytest.mark.parametrize("appears", [False, True])
def test_from_inside_the_clearance_it_only_gets_better(depth, appears):
    obstacles = [Obstacle.box((0.3, 0.3, 0.1), (HOME[0, 3], 0, HOME[2, 3] - 0.05 + depth))]
    tracker = Tracker(SIX, q0=BENT, clearance=CLEARANCE, obstacles=[] if appears else obstacles)
    tracker.step(HOME, DT)
    tracker.obstacles = obstacles
    first = distances(tracker, [BENT])[0]
    assert first == pytest.approx(-depth, abs=1e-6)
    gaps = distances(tracker, settle(tracker, from_rpy((0.02, 0.02, -0.1)) @ HOME)[0])
    assert (gaps >= np.minimum(np.maximum.accumulate([first, *gaps])[:-1], KEPT) - 5e-5).all()
    assert settle(tracker, from_rpy((0, 0, 0.1)) @ HOME)[1] == "reached"


def test_it_goes_on_once_the_obstacle_is_gone():
    tracker, target = over_the_table(), from_rpy((0, 0, -0.25)) @ HOME
    assert settle(tracker, target)[1] == "blocked"
    tracker.obstacles = [TABLE, Obstacle.sphere((5, 5, 5), 1)]
    assert tracker.step(target, DT).status == "blocked"
    tracker.obstacles = []
    assert settle(tracker, target)[1] == "reached"


def test_a_stop_at_any_moment_keeps_the_clearance():
    tracker, least = over_the_table(), []
    for _ in range(120):
        tracker.step(from_rpy((0.1, 0.2, -0.3)) @ HOME, DT)
        twin = copy.deepcopy(tracker)
        least.append(distances(tracker, [twin.stop(DT).q for _ in range(35)]).min())
    assert KEPT < min(least) < CLEARANCE + 2e-3


@pytest.mark.parametrize("frame", ["base", "tool"])
def test_a_jog_slides_and_stores_nothing_up(frame):
    tracker, axes = over_the_table(), HOME[:3, :3].T if frame == "tool" else np.eye(3)

    def jog(velocity, count):
        steps = [tracker.jog([*axes @ velocity, 0, 0, 0], DT, frame) for _ in range(count)]
        return np.array([step.q for step in steps]), steps[-1].status

    q, status = jog((0, 0.05, -0.2), 300)
    tool = SIX.forward(q[-1])
    assert status == "blocked"
    assert_executable(SIX, BENT, q, DT)
    assert distances(tracker, q).min() > KEPT
    assert tool[:3, 3] == pytest.approx([HOME[0, 3], 0.15, 0.11], abs=0.01)
    assert tool[:3, :3] == pytest.approx(HOME[:3, :3], abs=2e-3)
    assert SIX.forward(jog((0, 0, 0.1), 15)[0][-1])[2, 3] > tool[2, 3] + 0.005


def test_the_panda_no_longer_drives_through_itself(robots):
    pytest.importorskip("trimesh")
    work, rng = _clutter("Panda"), np.random.default_rng(0)
    judge, arm, through, arrived = Judge(work.arm), work.arm, 0, 0
    unchecked = Arm.from_urdf(work.urdf, base=arm.base, tip=arm.tip, collisions=False)
    unchecked = unchecked.with_limits(max_acceleration=arm.max_acceleration)
    for q in rng.uniform(arm.lower, arm.upper, (150, 7)):
        targets = [arm.forward(q)] * 400
        if any(
            map(
                judge.collides,
                Tracker(unchecked, q0=work.start, solver="lm").follow(targets, DT).q[:200:10],
            )
        ):
            run = Tracker(arm, q0=work.start, solver="lm", clearance=CLEARANCE).follow(targets, DT)
            assert judge.least_distance(run.q[::2], KEPT) == KEPT
            through, arrived = through + 1, arrived + (run.error[-1] < 0.1)
    assert through >= 3
    assert arrived >= 1


def test_inverse_kinematics_returns_only_free_postures():
    arm, disc = Arm.planar([1, 1]), ((1.0, 0.0), 0.2)
    options = {"q0": [0.1, 1.4], "clearance": 0.02, "obstacles": [Obstacle.sphere(*disc)]}
    assert inverse_kinematics(arm, (1, 1), q0=[0.1, 1.4]).q == pytest.approx(
        [0, np.pi / 2], abs=1e-6
    )
    step = inverse_kinematics(arm, (1, 1), **options)
    assert (step.status, np.sin(step.q)) == ("reached", pytest.approx([1, -1]))
    for target, status, error in (((1, 0), "blocked", 0.25), ((0, 3), "unreachable", 1.0)):
        step = inverse_kinematics(arm, target, **options)
        assert (step.status, step.error) == (status, pytest.approx(error, abs=0.02))
        assert link_gap(arm, step.q, *disc) >= 0.02
    with pytest.raises(
        InputError, match="postures keeps the clearance; at the start, link1 and the"
    ):
        inverse_kinematics(arm, (1, 1), clearance=0.02, obstacles=[Obstacle.sphere((0, 0), 0.1)])


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda: Tracker(UNCHECKED, clearance=0.01), "takes no obstacles and no clearance"),
        (lambda: setattr(Tracker(UNCHECKED), "obstacles", [TABLE]), "takes no obstacles"),
        (lambda: inverse_kinematics(UNCHECKED, HOME, obstacles=[TABLE]), "takes no obstacles"),
        (lambda: Tracker(SIX, clearance=-0.01), "clearance must be"),
        (lambda: Tracker(SIX, clearance=0.01, obstacles=TABLE), "a list of Obstacle"),
        (lambda: Tracker(Arm.planar([1] * 33), clearance=0.01), "checks take 32.*collisions=False"),
        (lambda: Tracker(Arm.from_urdf(ARMS / "six.urdf"), clearance=0.01), "no link that moves"),
    ],
)
def test_what_cannot_be_applied_is_refused(act, cause):
    with pytest.raises(InputError, match=cause):
        act()


def test_a_refusal_changes_nothing():
    tracker = over_the_table()
    with pytest.raises(InputError, match="list of Obstacle"):
        tracker.obstacles = [Obstacle.floor(0), "wall"]
    with pytest.raises(InputError, match="target 1 must be finite"):
        tracker.follow([(0.3, 0, 0.3), (0.3, np.nan, 0.3)], DT)
    assert (tracker.obstacles, list(tracker.q)) == ((TABLE,), list(BENT))


def test_it_leaves_a_crowd_of_obstacles_that_are_all_too_near():
    rng = np.random.default_rng(0)
    balls = [Obstacle.sphere((x, -0.1), 0.01) for x in rng.uniform(1, 3, 256)]
    tracker = Tracker(Arm.planar([1] * 3), q0=[0, 0.01, 0.01], clearance=0.9, obstacles=balls)
    assert np.count_nonzero(tracker.scene.margins(tracker.q) < 0) > 400
    assert settle(tracker, (0, 2.999))[1] == "reached"


def test_a_posture_that_no_step_has_proved_can_be_compared_with_another():
    scene = over_the_table().scene
    low, lower = (
        inverse_kinematics(SIX, from_rpy((0, 0, -z)) @ HOME, q0=BENT).q for z in (0.22, 0.225)
    )
    assert scene.is_as_clear(BENT, low) and scene.is_as_clear(low, lower)
    assert not scene.is_as_clear(lower, low)
    assert not scene.is_as_clear(low, BENT)


def test_a_dodge_that_can_gain_little_comes_to_an_end():
    q0 = np.array([-0.61, 1.69, 0.54])
    elbow, tip = skeleton(THREE, q0)[-2:, :2]
    aside = np.array([[0, 1], [-1, 0]]) @ (tip - elbow)
    for share in np.linspace(0.5, 0.95, 10):  # nearer the tip, the spare joint gains less
        ball = Obstacle.sphere(elbow + share * (tip - elbow) + 0.1555 * aside, 0.1)
        tracker = Tracker(THREE, q0=q0, clearance=0.01, obstacles=[ball])
        run = tracker.follow([tip] * 500, DT)
        assert set(run.status) == {"reached"}
        assert (run.q[-100:] == run.q[-1]).all()
