"""The velocity that takes the tool to its target in a straight line.

Each step draws the line afresh from the command, and follows it through joint space as far as the
braking distance. What is found there caps the speed now: a bend in the joints' path, a velocity
limit, the line's end, or a place where it cannot go on.
"""

from __future__ import annotations

import math
from typing import Annotated

from nls_motion.ik.damped import project_to_null_space
from nls_motion.ik.minimise import LM, Direction, Solver
from nls_motion.ik.problem import SINGULAR, Problem, find_null_space, within
from nls_motion.ik.task import tool_frame
from nls_motion.jit import Floats, Struct, clip, copy, dot_n, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.kinematics.frames import TURN, apart, dot3, frames_apart, scaled
from nls_motion.motion.command import INSTANT, Command, braking_speed, is_at_rest, steer
from nls_motion.tracking.motion.line_probe import Probe, draw_line, erase_line, go_on

CHORD_ERROR = 2e-4  # metres: a joint move that strays less from the line needs no steering
STRAYED = 7e-4  # metres from the line, at which the arm gives up
PROBES = 8  # along the braking distance
HALVINGS = 4  # of a probe that loses the line, to find where
SHORTEST_PROBE, LONGEST_PROBE = 2e-3, 0.2  # radians
PATIENCE, LEAST_STEPS = 0.3, 12  # seconds and steps of faltering, after which a line has ended
CREEPING, CREEPING_SHARE = 2e-3, 0.01  # rad/s, or this share of the speed limits if that is less
ALONG, ACROSS = 0.45, 0.45  # the shares of the acceleration limits for speed, and for bends
UNEVEN = 4.0  # the most that a planned limit exceeds the lowest by, as bends shift the load
EASING = 0.1  # braking sets in over this share of the speed, which hides the probes' grain
FITS, FITTED = 10, 1e-3  # the tries at a step of the wanted length, and the relative miss allowed

UNDER_WAY, ARRIVED, LOST = range(3)


class Line(Struct):
    enabled: bool
    steering: bool  # whether the last command was on a line, and not a joint move
    far: bool  # whether the line may well end in another posture than the goal
    finishing: bool  # whether it has ended within a short move of a goal that is in reach
    was_moving: bool  # whether the last target was a new one
    bending: bool  # whether the arm is still on its way to `bent`, where the line begins
    bent: Joints
    reachable: bool  # whether the target is
    end_velocity: Joints  # the goal's
    tool_speed: float  # the cap
    acceleration: Joints  # the limits that it plans with
    on_course: bool  # whether this line began from rest, so the tool must stay on it
    course: Annotated[Floats, 3]  # the position residual at that time
    faltering: float  # seconds of turning back or creeping, less a quarter of the other seconds
    probe: Probe
    node: Joints  # the last posture probed
    tangent: Joints  # the unit direction that led to it


@jitable
def short_move(problem: Problem) -> float:
    """The longest joint move that is straight enough: the tool strays by about length · d²/2."""
    return math.sqrt(2.0 * CHORD_ERROR / problem.task.length)


@jitable
def begin_bending(line: Line, problem: Problem, q: Floats, goal: Floats) -> None:
    """A straight arm could bend either way along a line, so first bend it toward the goal.

    It moves in the null space, which keeps the tool still.
    """
    n, bend = problem.point.n, line.bent
    find_null_space(problem, q)
    for i in range(n):
        bend[i] = goal[i] - q[i]
    for _ in range(3):  # a damped projection leaves a little of the rest each time
        project_to_null_space(problem.model, bend)
    start, still = tool_frame(problem.task, q), False
    lever = TURN if problem.point.m == 6 else 0.0
    while not still:  # the longest part of that move which leaves the tool where it is
        still = True
        for share in (0.5, 1.0):
            for i in range(n):
                line.node[i] = within(problem.limits, i, q[i] + share * bend[i])
            still &= frames_apart(tool_frame(problem.task, line.node), start, lever) <= CHORD_ERROR
        for i in range(n):
            bend[i] = line.node[i] if still else 0.5 * bend[i]
    line.bending = True


@jitable
def want_line(direction: Direction, solver: Solver, line: Line, command: Command, dt: float) -> int:
    """Set the wanted velocity, and return UNDER_WAY, ARRIVED or LOST."""
    problem, search, probe, n = solver.problem, solver.options.search, line.probe, command.n
    draw_line(probe, problem, command.q)
    outcome, length = ARRIVED, 0.0
    if _has_strayed(line, problem, command) or line.faltering > PATIENCE:
        outcome = LOST
    elif probe.distance > probe.tolerance:
        rule, search.rule = search.rule, LM  # this is geometry; the method finds the command
        length = dt * _highest_speed(direction, solver, line, command, dt)
        search.rule, outcome = rule, UNDER_WAY if length > 0.0 else LOST

    for i in range(n):
        command.wanted[i] = 0.0
    asked = length
    for fit in range(FITS if length > 0.0 else 0):
        go_on(direction, solver, probe, command.q, 1.0, asked)
        excess = _length(problem.point.x, command.q, n) / length
        for i in range(n):
            command.wanted[i] = (problem.point.x[i] - command.q[i]) / dt
            excess = max(excess, abs(command.wanted[i]) / command.max_velocity[i])
        for i in range(n):
            command.wanted[i] /= max(excess, 1.0)
        # A third try means a corner, where it is better to fall short than to cut across.
        if excess <= 1.0 + FITTED and (excess >= 1.0 - FITTED or probe.share == 0.0 or fit > 1):
            break
        asked /= max(excess, 0.5) * (1.0 + 0.1 * max(fit - 1, 0))
    erase_line(probe, problem)
    steer(command, command.wanted, dt)
    if length > 0.0:
        change = min(dt, PATIENCE / LEAST_STEPS) * (1.0 if _falters(line, command) else -0.25)
        line.faltering = max(line.faltering + change, 0.0)
    return outcome


@jitable
def _falters(line: Line, command: Command) -> bool:
    """At a singularity a line can go to and fro for ever, or close in on a place for ever."""
    n, velocity, wanted, slowest = command.n, command.velocity, command.wanted, line.tool_speed
    for i in range(n):
        slowest = min(slowest, command.max_velocity[i])
    creeping = min(CREEPING, CREEPING_SHARE * slowest, math.sqrt(dot_n(velocity, velocity, n)))
    return dot_n(wanted, wanted, n) <= creeping * creeping or dot_n(wanted, velocity, n) < 0.0


@jitable
def _has_strayed(line: Line, problem: Problem, command: Command) -> bool:
    """Whether the tool has left a line that it began from rest, as creeping along a limit can."""
    e, w = line.probe.heading, problem.task.weights
    if not line.on_course:
        line.course[0], line.course[1], line.course[2] = e[0], e[1], e[2]
        line.on_course = is_at_rest(command)
    here, course = (e[0], e[1], e[2]), (line.course[0], line.course[1], line.course[2])
    share = clip(dot3(here, course) / max(dot3(course, course), 1e-300), 0.0, 1.0)
    return apart(here, scaled(share, course)) > STRAYED * max(w[0], w[1], w[2])


@jitable
def _highest_speed(
    direction: Direction, solver: Solver, line: Line, command: Command, dt: float
) -> float:
    """The joint speed, as a Euclidean norm, that the line ahead allows now."""
    task, x, n, probe = solver.problem.task, solver.problem.point.x, command.n, line.probe
    length, share, halvings = _probe_length(line, command, dt), 1.0, 0
    # Squared speeds: what is allowed now, and what braking sheds on the way to the last two nodes.
    allowed, shed, shed_before = math.inf, 0.0, 0.0
    ceiling, first_braking, last_length, last_progress = 0.0, 1.0, 0.0, 0.0
    speed = 0.0
    copy(command.q, line.node, n)
    for _ in range(PROBES + HALVINGS):
        met = go_on(direction, solver, probe, line.node, share, length)
        found = _length(x, line.node, n)
        if not (met and found > 0.0):
            length, halvings = 0.5 * length, halvings + 1
            if halvings > HALVINGS or length < SHORTEST_PROBE:
                break
            continue
        progress = (share - probe.share) * probe.distance / found
        if not line.reachable and progress < min(last_progress, SINGULAR * task.scale):
            shed = shed_before  # the rest would be spinning, for nothing
            break

        top, braking, across = _limits_along(line, command, x, found)
        if line.tool_speed < math.inf:
            travel = apart(tool_frame(task, line.node)[3], tool_frame(task, x)[3])
            top = min(top, line.tool_speed * found / travel) if travel > 0.0 else top
        for i in range(n):
            line.tangent[i], line.node[i] = (x[i] - line.node[i]) / found, x[i]
        if share == 1.0:
            ceiling, first_braking = top, braking
            speed = max(_along(line, command.velocity, n), 0.0)
        else:
            cornering = across * 0.5 * (min(found, length) + last_length)
            allowed = min(allowed, cornering + shed_before, top * top + shed)
        shed_before, shed = shed, shed + 2.0 * braking * found
        share, last_length, last_progress = probe.share, min(found, length), progress
        if share == 0.0:
            break
    stopping = braking_speed(0.5 * shed / first_braking, first_braking, dt)
    carried = max(_along(line, line.end_velocity, n), 0.0) if share == 0.0 else 0.0
    return min(ceiling, _eased(speed, stopping, carried, math.sqrt(allowed), first_braking * dt))


@jitable
def _eased(speed: float, stopping: float, carried: float, allowed: float, change: float) -> float:
    """The next speed: a full `change` slower at the ceiling, and level a little below it."""
    own = min(stopping, allowed)
    ceiling = min(stopping + carried, allowed)
    band = max(EASING * own, 1e-300)
    if band <= change:
        return min(ceiling, speed + change)
    return max(speed + change * min((ceiling - speed) / band - 1.0, 1.0), 0.0)


@jitable
def _limits_along(
    line: Line, command: Command, x: Floats, found: float
) -> tuple[float, float, float]:
    """From the node to x: the top speed, the braking, and speed² for each radian of a bend."""
    top, braking, cornering = math.inf, INSTANT, math.inf
    for i in range(command.n):
        part, a = (x[i] - line.node[i]) / found, line.acceleration[i]
        if part != 0.0:
            top = min(top, command.max_velocity[i] / abs(part))
            braking = min(braking, ALONG * a / abs(part))
        if part != line.tangent[i]:
            cornering = min(cornering, ACROSS * a / abs(part - line.tangent[i]))
    return top, braking, cornering


@jitable
def _probe_length(line: Line, command: Command, dt: float) -> float:
    """The probes reach past where the arm could stop, after one more step of speeding up."""
    squared = braking_time = 0.0
    for i in range(command.n):
        gained = abs(command.velocity[i]) + ALONG * line.acceleration[i] * dt
        squared += min(gained, command.max_velocity[i], INSTANT) ** 2
        braking_time = max(braking_time, abs(command.velocity[i]) / line.acceleration[i])
    time = 0.5 * braking_time / ALONG + 2.0 * dt
    return clip(math.sqrt(squared) * time / PROBES, SHORTEST_PROBE, LONGEST_PROBE)


@jitable
def _along(line: Line, velocity: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += line.tangent[i] * velocity[i]
    return total


@jitable
def _length(a: Floats, b: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += (a[i] - b[i]) ** 2
    return math.sqrt(total)
