"""Keeps a redundant arm in the posture in which it left its workspace.

At full stretch, joints whose axes lie along the arm can spin by half a turn to gain a millimetre,
and each bend can come back either way. So there the target is also solved for from the posture of
departure, with those joints held. The free solution is taken only if it pays for its extra motion.
"""

from __future__ import annotations

import math

from nls_motion.ik.damped import Point, copy_point, damped_solve
from nls_motion.ik.minimise import DirectionRule, Solver, minimise
from nls_motion.ik.posture.priority import NEAR_ENOUGH, position_miss
from nls_motion.ik.problem import (
    Problem,
    find_null_space,
    go_to,
    is_singular,
    release_joints,
    spare_joints,
    unwind,
)
from nls_motion.ik.results import REACHED
from nls_motion.jit import Floats, Struct, copy, distance, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.kinematics.frames import dot3, norm3
from nls_motion.kinematics.six import inner

# A move of d radians pays if it gains PRICE · d² of the arm's scale. Straightening an elbow gains
# about 0.1 d², and spinning a hundredth of that. Any move pays that gains SURE_GAIN.
PRICE, SURE_GAIN = 0.02, 0.03
HYSTERESIS = 2e-3  # of the arm's scale: the extra gain that it takes to let go again
# After letting go, the price is cut to this share until the target has moved by that much of the
# arm's scale. Else the two solutions can win by turns.
RELUCTANCE, DWELL = 0.2, 0.02
TURN_WORTH = 0.3  # arm lengths for a radian of an orientation that has been given up
FAR = 0.01  # arm lengths: a position that is missed by more is not about to be met
SAME = 0.05  # radians: two misses this close need no choosing
STRIDE = 0.2  # radians: after a longer step, the last held solution is no guide to the next
STEEP = 30.0  # radians for a move of the target by the arm's scale: past it, the edge is near
EASED = 2e-4  # of the arm's scale: a task in a regular posture is eased by less
ALIGNED = 0.8  # the least cosine between the axis of a joint that can spin, and the stretch


class Departure(Struct):
    q: Joints  # the last solution that was well within reach
    away: bool  # whether a target was missed, and the arm has not bent again since
    holding: bool  # whether the last solution was the one with held joints
    wait: float  # how far the target has yet to move, for the full price
    held: Joints  # 1 for each of them
    spare: int  # the most that were to be held
    last_held: Joints  # their solution, whether or not it was taken
    free: Point
    compared: Joints  # the held solution, when the free one was last worked out
    unchallenged: bool  # whether that was before this step


@jitable
def keeps_holding(departure: Departure, problem: Problem, miss: float, target_moved: float) -> bool:
    """Whether the free solution is not worth working out, as too little has changed."""
    x = problem.point.x
    n = problem.point.n
    length = problem.task.length
    far = departure.holding and miss > FAR * length > 0.5 * target_moved
    departure.unchallenged = far and distance(x, departure.compared, n) < SAME
    if not departure.unchallenged:
        copy(x, departure.compared, n)
    return departure.unchallenged


@jitable
def at_the_edge(
    departure: Departure, problem: Problem, start: Floats, target_moved: float, status: int
) -> bool:
    """Whether the solve just made needs a second opinion. If not, it is the one to come back to."""
    task = problem.task
    x = problem.point.x
    n = problem.point.n
    steep = distance(x, start, n) * task.scale > STEEP * target_moved > 0.0
    edge = status != REACHED or departure.away or steep
    departure.holding &= edge
    departure.wait = max(departure.wait - target_moved, 0.0) * edge
    if not edge and inner(task.offset, task.offset) <= (EASED * task.scale) ** 2:
        copy(x, departure.q, n)
    return edge


@jitable
def keep_posture(
    direction_rule: DirectionRule,
    solver: Solver,
    departure: Departure,
    start: Floats,
    status: int,
    light: float,
) -> int:
    """Leave the point at the better of the two solutions, and return its status.

    `light` is the share of its rotation weights that the task has, if it has given them up.
    """
    problem = solver.problem
    point = solver.problem.point
    free = departure.free
    n = point.n
    scale = problem.task.scale
    copy_point(point, free)
    # Once a pose is missed the wrist may straighten too, and then one more joint can spin.
    spare = spare_joints(problem)
    if point.m == 6 and (light > 0.0 or departure.away):
        spare += 1  # as it gives up some orientation
    if spare == 0:
        return status
    if not (departure.holding and spare <= departure.spare):
        departure.spare = spare
        _choose_held_joints(departure, problem, spare)
    on_a_path = not departure.holding and distance(free.x, start, n) < STRIDE
    last = departure.last_held if on_a_path else start
    for i in range(n):
        if departure.held[i]:
            problem.bounds.lower[i] = problem.bounds.upper[i] = departure.q[i]
        # Out of reach, the last solution is the nearer start. Back in reach, it may bend wrongly.
        near = status != REACHED and not departure.held[i] and departure.away
        point.x[i] = last[i] if near else departure.q[i]
    go_to(problem, point.x)
    held = minimise(direction_rule, solver, solver.options.max_iterations)
    release_joints(problem)
    unwind(problem, start)
    copy(point.x, departure.last_held, n)

    apart = distance(point.x, free.x, n)
    gain = (math.sqrt(2.0 * point.cost) - math.sqrt(2.0 * free.cost)) / scale
    if light:
        gain = _pose_miss(point, scale, light) - _pose_miss(free, scale, light)
        if position_miss(point.residual) > NEAR_ENOUGH >= 2.0 * position_miss(free.residual):
            gain = math.inf
    price = min(PRICE * apart * apart, SURE_GAIN)
    if departure.holding and status != REACHED:
        price += HYSTERESIS
    strayed = distance(free.x, departure.q, n) > distance(point.x, departure.q, n)
    matters = apart > SAME or (departure.away and held == REACHED)
    if held == REACHED:
        departure.holding = status != REACHED or (matters and strayed)
    elif departure.holding:
        departure.holding = gain < price or departure.unchallenged
        departure.wait = 0.0 if departure.holding else DWELL * scale
    else:
        price *= RELUCTANCE if departure.wait else 1.0
        departure.holding = gain < price and matters and strayed
    if not departure.holding:
        copy_point(free, point)
    outcome = held if departure.holding else status
    departure.away = outcome != REACHED or (departure.away and is_singular(problem, point.x))
    return outcome


@jitable
def _pose_miss(point: Point, scale: float, light: float) -> float:
    e = point.residual
    return position_miss(e) / scale + TURN_WORTH * norm3((e[3], e[4], e[5])) / light


@jitable
def _choose_held_joints(departure: Departure, problem: Problem, spare: int) -> None:
    """Of the joints that lie along the stretch, the spare ones that have strayed the most."""
    task = problem.task
    model = problem.model
    x = departure.free.x
    held = departure.held
    find_null_space(problem, x)
    wrist = task.axes[task.chain.joints - 1]
    height = wrist[5] if problem.point.m > 2 else 0.0
    lost = damped_solve(model, (wrist[3], wrist[4], height, 0.0, 0.0, 0.0))
    lost = damped_solve(model, lost)  # inverse iteration: the way in which the tool cannot move
    stretch = (lost[0], lost[1], lost[2])
    for i in range(problem.point.n):
        held[i] = 0.0
    for _ in range(spare):
        chosen = -1
        farthest = -1.0
        rolling = spare > spare_joints(problem)  # the last joint must then roll the tool
        for k in range(task.chain.joints - rolling):
            i = int(task.chain.variable[k])
            axis = task.axes[k]
            along = dot3(stretch, (axis[0], axis[1], axis[2]))
            spins = along * along > ALIGNED * ALIGNED * dot3(stretch, stretch)
            strayed = abs(x[i] - departure.q[i])
            if spins and not (held[i] or task.chain.slides[k]) and strayed > farthest:
                chosen = i
                farthest = strayed
        if chosen >= 0:
            held[chosen] = 1.0
