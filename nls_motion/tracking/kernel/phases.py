"""When a request goes from one phase to the next.

The phases are listed in `stages.py`. These are all the ways between them:

    a new target        -> JOINT_MOVE; or SLIDE, if it has hardly moved and the arm is in contact
    JOINT_MOVE          -> SEARCH: the goal for a lone target misses it, or collides
    SLIDE               -> SEARCH: it has stalled short of a lone target
    SEARCH              -> JOINT_MOVE: to the posture that it found, or else to the first goal
    JOINT_MOVE          -> LINE: motion is "linear", and the tool is far from the target
    JOINT_MOVE, LINE    -> DETOUR or SLIDE: an obstacle is in the way
    DETOUR              -> SLIDE: the goal is near, or the joints have stalled
    LINE, DETOUR, SLIDE -> JOINT_MOVE: it has arrived, left the obstacle, or stalled in the open
    a new twist         -> JOG; but first JOINT_MOVE, if the arm starts beyond a soft limit
    LINE, SLIDE, JOG    -> HOLD: it has stalled for good
    SEARCH              -> HOLD: it has found no way out of that stall
    JOG                 -> HOLD: the twist is zero, and the tool has stopped or is in contact
    any                 -> HOLD: `stop`, in `step.py`

A fixed target restarts only a few times, and steering stops when it makes no progress. So every
fixed request ends.
"""

from __future__ import annotations

import math

from nls_motion.ik.minimise import DirectionRule
from nls_motion.ik.posture.priority import NEAR_ENOUGH, can_lighten
from nls_motion.ik.problem import go_to, is_beyond_reach, is_near_enough, spare_joints
from nls_motion.ik.results import BLOCKED, REACHED, UNREACHABLE
from nls_motion.ik.task import aim_at_frame, tool_frame
from nls_motion.jit import distance, jitable
from nls_motion.kinematics.frames import (
    TURN,
    Frame,
    frames_apart,
    load_frame,
    mix,
    norm3,
    rotate,
    scaled,
    turned,
)
from nls_motion.kinematics.six import add, load, norm6, store
from nls_motion.motion.braking import braking_time
from nls_motion.motion.command import is_past_a_limit
from nls_motion.tracking.guard.guard import Checker
from nls_motion.tracking.kernel.goal import JUMP, restart_goal, solve_afresh_from, update_goal
from nls_motion.tracking.kernel.goal_search import (
    CLEAR,
    FREE,
    begin_search,
    continue_search,
    may_be_freed,
)
from nls_motion.tracking.kernel.stages import (
    DETOUR,
    HOLD,
    JOG,
    JOINT_MOVE,
    LINE,
    SEARCH,
    SLIDE,
    Stages,
)
from nls_motion.tracking.reference.smoothing import is_busy
from nls_motion.tracking.reference.stream import is_running
from nls_motion.tracking.steering.objective import start_steering
from nls_motion.tracking.steering.progress import is_stalled, restart_progress

# In arm lengths. A joint move does the rest of the first, and a tool within the second of a moving
# target follows that target's own path.
ARRIVED, FOLLOWING = 5e-4, 0.03
GENTLE = 0.05  # of the acceleration limits: a joint move takes over unnoticed if it needs no more
NEAR = 0.7  # radians from the goal, within which the tool's way is the better guide
OPEN = 0.4  # the way counts as open again once the contact has faded to this
RESTARTS = 3  # for one target; an arm that has arrived gets as many more
SEARCHES = 3  # for one target
GIVEN_UP = 500  # iterations, after which a goal that has not converged counts as a miss
OTHER_TWIST = 0.1  # a twist that differs by this share from the last one is a new request
AHEAD = 0.02  # radians or arm lengths: how far on a stalled jog looks for a better posture


@jitable
def target_is_moving(stages: Stages) -> bool:
    smoothing = stages.smoother.delay > 0.0 and is_busy(stages.smoother)
    return smoothing or is_running(stages.request.stream)


@jitable
def choose_phase_for_target(stages: Stages, dt: float) -> bool:
    """Choose the phase, before the goal is solved for. Return whether a joint move starts anew."""
    request = stages.request
    mode = stages.mode
    changed = request.stream.silence == 0.0
    fresh = request.is_first or mode.interrupted
    mode.interrupted = False
    if changed or fresh:
        mode.restarts = 0
    if changed or (fresh and mode.phase in (HOLD, SEARCH)):
        leaves_its_branch = stages.search.has_new_branch and not _may_change_branch(stages)
        stages.search.is_due = _may_change_branch(stages)
        stages.search.rounds = stages.search.waited = 0
        stages.search.has_new_branch = stages.search.is_met = False
        if leaves_its_branch or mode.phase == SEARCH:
            mode.stuck = False
            return _restart(stages)
    if mode.phase == JOINT_MOVE and not request.is_first:
        mode.stuck = False
        return False
    size = request.moved / stages.solver.problem.task.scale
    goes_on = is_running(request.stream) and size <= JUMP and mode.phase != HOLD
    if fresh or (changed and not goes_on):
        mode.stuck = False
        if fresh or size > FOLLOWING or not stages.dampers.pressed:
            return _restart(stages)
        _enter(stages, SLIDE, False)
        return False
    return mode.phase >= LINE and _choose_phase_while_steering(stages, dt)


@jitable
def _may_change_branch(stages: Stages) -> bool:
    """Whether the target may be met on any branch. A stream keeps its own, and so does a line."""
    is_free_to_choose = stages.goal.posture.enabled and not stages.linear
    return is_free_to_choose and not stages.request.stream.interval


@jitable
def check_goal_or_search(
    direction_rule: DirectionRule, stages: Stages, checker: Checker | None, dt: float
) -> bool:
    """Judge the goal, or look on for another. Return whether that has used the solver's point.

    A step without dt cannot wait, so its search ends with it.
    """
    solver = stages.solver
    goal = stages.goal
    mode = stages.mode
    search = stages.search
    problem = solver.problem
    n = stages.command.n
    search.waited += solver.iterations
    is_settled = not goal.provisional or search.waited > GIVEN_UP
    is_judged = search.is_due and is_settled and not target_is_moving(stages)
    if is_judged:
        search.is_due = False
        go_to(problem, goal.q)
        search.is_met = goal.status == REACHED or is_near_enough(problem)
        if search.is_met:
            is_worth_it = mode.phase == JOINT_MOVE and may_be_freed(problem, checker, goal.q)
        else:
            is_worth_it = not is_beyond_reach(problem)
        if is_worth_it:
            mode.phase = SEARCH
            begin_search(search, goal.q, n, FREE)
    if mode.phase != SEARCH:
        return is_judged
    if continue_search(direction_rule, solver, search, checker, stages.command.q) or dt == math.inf:
        mode.phase = JOINT_MOVE
        if search.found >= search.needed:
            search.has_new_branch = search.is_met = True
            mode.stuck = False
            mode.restarts = 0
            solve_afresh_from(goal, solver, search.best)
            update_goal(direction_rule, solver, goal, stages.command, 0.0, False, dt)
        elif search.needed == CLEAR:
            mode.phase = HOLD
            mode.final_status = BLOCKED
        else:
            search.rounds = SEARCHES  # no later one would find a free posture either
    return True


@jitable
def _choose_phase_while_steering(stages: Stages, dt: float) -> bool:
    mode = stages.mode
    dampers = stages.dampers
    moving = target_is_moving(stages)
    may_restart = mode.restarts < RESTARTS
    stalled = is_stalled(mode.progress)
    if may_restart and dampers.contact < OPEN and not (moving or stages.linear):
        return _restart(stages)
    if mode.phase == DETOUR:
        if stalled or stages.steering.objective.gap < NEAR:
            _enter(stages, SLIDE, False)
    elif _has_arrived(stages, moving, dt) and mode.restarts < 2 * RESTARTS:
        mode.stuck = False
        return _restart(stages)
    elif stalled:
        hopeful = not dampers.pressed and (moving or not mode.stuck)
        mode.stuck = True
        if may_restart and hopeful:
            return _restart(stages)
        if moving:
            return False
        if _may_change_branch(stages) and stages.search.rounds < SEARCHES:
            mode.phase = SEARCH
            begin_search(stages.search, stages.goal.q, stages.command.n, CLEAR)
        else:
            mode.final_status = UNREACHABLE if mode.phase == LINE else BLOCKED
            mode.phase = HOLD
    return False


@jitable
def start_line_if_far(stages: Stages, restarted: bool) -> None:
    """In linear motion, go over to a line if the goal has moved far from the tool.

    A stream that leaves the arm behind at the edge of its reach is followed there by joint moves,
    until the arm has caught up. So it comes back in the posture in which it left.
    """
    problem = stages.solver.problem
    request = stages.request
    goal = stages.goal
    mode = stages.mode
    task = problem.task
    streaming = is_running(request.stream)
    near = task.length * (FOLLOWING if streaming or stages.smoother.delay else 2.0 * ARRIVED)
    here, there = tool_frame(task, stages.command.q), tool_frame(task, goal.q)
    lagged = mode.lag
    halfway = stages.scratch
    lever = TURN * task.length if problem.point.m == 6 else 0.0
    for i in range(stages.command.n):  # a goal in another posture is far, however near its tool is
        halfway[i] = 0.5 * (stages.command.q[i] + goal.q[i])
    mode.lag = max(
        frames_apart(here, there, lever), frames_apart(tool_frame(task, halfway), there, lever)
    )
    at_the_edge = goal.status != REACHED or goal.posture.departure.away or lagged > near
    led = streaming and not restarted and request.moved < JUMP * task.scale
    if mode.lag > near and not (led and at_the_edge):
        _enter(stages, LINE, mode.stuck)


@jitable
def enter_detour_or_slide(stages: Stages) -> None:
    """An obstacle is in the way."""
    phase = stages.mode.phase
    if phase in (JOINT_MOVE, LINE):
        far = distance(stages.goal.q, stages.command.q, stages.command.n) > NEAR
        free = not (stages.linear or is_running(stages.request.stream))
        _enter(stages, DETOUR if far and free else SLIDE, False)


@jitable
def choose_phase_for_twist(direction_rule: DirectionRule, stages: Stages, dt: float) -> None:
    """Choose the phase of a jog, before its velocity is found."""
    request = stages.request
    mode = stages.mode
    steering = stages.steering
    twist = load(request.twist)
    fresh = request.is_first or mode.interrupted
    pushing = norm6(twist) > 0.0
    mode.interrupted = False
    other = norm6(add(twist, -1.0, mode.twist)) > OTHER_TWIST * norm6(load(mode.twist))
    other |= pushing and request.in_tool_axes != mode.in_tool_axes
    if other:
        store(mode.twist, twist)
        mode.in_tool_axes = request.in_tool_axes
    if fresh or (other and mode.phase == HOLD):
        mode.stuck = False
        task = stages.solver.problem.task
        aim_at_frame(task, 6, tool_frame(task, stages.command.q))
        restart_goal(stages.goal, stages.solver, stages.command, False)
        if is_past_a_limit(stages.command):
            mode.interrupted = True
            _enter(stages, JOINT_MOVE, False)
            return
        returning = not (fresh or pushing)  # once let go, the tool makes up what it has strayed
        _enter(stages, JOG, returning)
        if pushing and stages.goal.posture.first_bend.straight:
            mode.stuck = _finds_a_way_on(direction_rule, stages, dt)
    elif mode.phase == JOG and stages.dampers.contact and not pushing:
        mode.phase = HOLD
        mode.final_status = BLOCKED
    elif other:
        mode.stuck = False
        restart_progress(mode.progress)
    elif mode.phase == JOG:
        off = norm6(load(steering.error)) > 0.1 * stages.solver.problem.task.tolerance
        if not (pushing or off or norm6(load(steering.planned_twist)) > 0.0):
            mode.phase = HOLD
            mode.final_status = UNREACHABLE
        elif is_stalled(mode.progress):
            blocked = stages.dampers.contact > 0.0
            if (
                mode.stuck
                or blocked
                or not (pushing and _finds_a_way_on(direction_rule, stages, dt))
            ):
                mode.phase = HOLD
                mode.final_status = BLOCKED if blocked else UNREACHABLE
            mode.stuck = True
            restart_progress(mode.progress)


@jitable
def gives_up_orientation(stages: Stages) -> bool:
    """Whether it does: if joints are too few, or a line's end has its position only that way."""
    problem = stages.solver.problem
    priority = stages.goal.posture.priority
    few = spare_joints(problem) < 0 and can_lighten(priority, problem)
    return few or (stages.mode.phase == LINE and priority.yielding and priority.miss <= NEAR_ENOUGH)


@jitable
def aim_of(stages: Stages) -> Frame:
    """The pose that steering is sent toward. A line toward a place out of reach keeps to it."""
    task = stages.solver.problem.task
    goal = stages.goal
    target = load_frame(stages.smoother.result if stages.smoother.delay else stages.request.target)
    if goal.status == REACHED:
        return target
    x, y, z, place = tool_frame(task, goal.q)
    if stages.mode.phase != LINE:
        return x, y, z, place
    if not gives_up_orientation(stages):
        return target
    return x, y, z, place if goal.posture.priority.miss <= NEAR_ENOUGH else target[3]


@jitable
def _has_arrived(stages: Stages, moving: bool, dt: float) -> bool:
    """A moving target is never quite met, so then it is enough to be near and as fast."""
    command = stages.command
    steering = stages.steering
    if steering.objective.gap >= ARRIVED:
        return False
    if moving:
        coasting = steering.horizon * distance(command.velocity, steering.feed_forward, command.n)
        return coasting < FOLLOWING and not stages.dampers.pressed
    return braking_time(command.velocity, steering.acceleration, command.n) < GENTLE * dt


@jitable
def _restart(stages: Stages) -> bool:
    stages.mode.phase = JOINT_MOVE
    stages.mode.restarts += 1
    restart_goal(stages.goal, stages.solver, stages.command, not stages.request.is_first)
    return True


@jitable
def _enter(stages: Stages, phase: int, resume: bool) -> None:
    stages.mode.phase = phase
    restart_progress(stages.mode.progress)
    start_steering(
        stages.steering, stages.solver.problem.task, stages.command, aim_of(stages), resume
    )


@jitable
def _finds_a_way_on(direction_rule: DirectionRule, stages: Stages, dt: float) -> bool:
    """At a singularity no small move helps, so solve for a pose a little farther on.

    That goal then draws the joints, in the null space, to a posture from which they can go on.
    """
    task = stages.solver.problem.task
    request = stages.request
    tool = load_frame(stages.steering.tool.frame)
    linear, angular = load(request.twist)[:3], load(request.twist)[3:]
    if request.in_tool_axes:
        linear, angular = rotate(tool, *linear), rotate(tool, *angular)
    time = AHEAD / max(norm3(linear) / task.length, norm3(angular))
    x, y, z, place = turned(tool, scaled(time, angular))
    aim_at_frame(task, 6, (x, y, z, mix(1.0, place, time, linear)))
    restart_goal(stages.goal, stages.solver, stages.command, False)
    update_goal(direction_rule, stages.solver, stages.goal, stages.command, AHEAD, False, dt)
    return stages.goal.status == REACHED
