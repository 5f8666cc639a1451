"""`Move`, as the user gives it, and the two kinds of checked move that the planner takes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array, first_where
from nls_motion.checks import NON_NEGATIVE
from nls_motion.errors import InputError
from nls_motion.ik.targets import as_target, as_targets, check_targets
from nls_motion.kinematics.arm import Arm, check_joints
from nls_motion.planning.path.contour import DEVIATION, DEVIATIONS, SPEEDS, Contour
from nls_motion.planning.sequence.shapes import arc_contour, line_contour
from nls_motion.planning.upright import TILTS, Upright, up_at

MAX_CHOICES = 1000  # targets for one move
MAX_MOVES = 1000
LEAST_BLEND = 1e-4  # metres: a stop is as quick as a narrower one
ROUNDED_GOAL = 1e-5  # radians past a limit that a joint goal may be, as when typed


class Slowing(NamedTuple):
    """What a move asks of its pace, beyond the arm's limits."""

    joint_speed: float = math.inf  # the most for any joint
    joint_acceleration: float = math.inf
    tool_acceleration: float = math.inf
    duration: float = 0.0  # the least


NO_SLOWING = Slowing()


@dataclass(eq=False, kw_only=True)
class CheckedMove:
    blend: float = 0.0
    label: str = ""  # what a message about it begins with
    max_tilt: float | None = None
    up: Array | None = None  # in the tool's frame: what that is for, if not what is up at its start
    slowing: Slowing = NO_SLOWING

    def upright_from(self, arm: Arm, start: Array) -> Upright | None:
        if not self.max_tilt:
            return None
        return Upright(up_at(arm, start) if self.up is None else self.up, self.max_tilt)


@dataclass(eq=False)
class FreeMove(CheckedMove):
    """By any route, to `joints` or else to any of the `targets`."""

    targets: Sequence[Array] = ()
    joints: Array | None = None
    gives_choice: bool = False
    leads_to_a_path: bool = False  # whether it is only the way to a path's first waypoint


@dataclass(eq=False)
class CartesianMove(CheckedMove):
    """Along a contour, which may depend on the tool's pose at its start."""

    contour_from: Callable[[Array], Contour]
    deviation: float


@dataclass(frozen=True, eq=False)
class Move:
    """One move for `Tracker.plan_sequence`. Make it with `to`, `line` or `arc`.

    It begins where the one before it ends. With a `blend`, in metres, the tool does not stop at
    its end, but passes within that distance.
    """

    # These are for this package alone.
    kind: str
    targets: tuple[Any, ...]
    joints: Any = None
    blend: float = 0.0
    max_tilt: float | None = None
    speed: float | None = None
    deviation: float = DEVIATION

    @classmethod
    def to(
        cls,
        target: ArrayLike | None = None,
        *,
        joints: ArrayLike | None = None,
        max_tilt: float | None = None,
        blend: float = 0.0,
    ) -> Move:
        """By any route, as `Tracker.plan` goes."""
        if (target is None) == (joints is None):
            raise InputError("Move.to needs either a target or joints")
        targets = () if target is None else (deepcopy(target),)
        return cls("to", targets, deepcopy(joints), check_blend(blend), check_tilt(max_tilt))

    @classmethod
    def line(
        cls,
        target: ArrayLike,
        *,
        speed: float | None = None,
        deviation: float = DEVIATION,
        blend: float = 0.0,
    ) -> Move:
        """In a straight line, at `speed` in metres a second, or as fast as the limits allow."""
        return cls._cartesian("line", (target,), speed, deviation, blend)

    @classmethod
    def arc(
        cls,
        via: ArrayLike,
        end: ArrayLike,
        *,
        speed: float | None = None,
        deviation: float = DEVIATION,
        blend: float = 0.0,
    ) -> Move:
        """On the circle through the position of `via`. The tool turns evenly to `end`."""
        return cls._cartesian("arc", (via, end), speed, deviation, blend)

    @classmethod
    def _cartesian(
        cls, kind: str, targets: tuple[Any, ...], speed: Any, deviation: Any, blend: Any
    ) -> Move:
        return cls(
            kind,
            deepcopy(targets),
            blend=check_blend(blend),
            speed=None if speed is None else SPEEDS.check("speed", speed),
            deviation=DEVIATIONS.check("deviation", deviation),
        )


def check_moves(arm: Arm, moves: Iterable[Move]) -> list[CheckedMove]:
    try:
        each_move = iter(moves)
    except TypeError:
        raise InputError(f"moves must be a list of Move, not {moves!r:.80}") from None
    given = list(each_move)
    if not 0 < len(given) <= MAX_MOVES:
        raise InputError(f"a sequence takes 1 to {MAX_MOVES} moves, not {len(given):,}")
    checked = []
    for k, move in enumerate(given):
        label = label_of(k)
        try:
            checked.append(replace(_check_move(arm, move), blend=move.blend, label=label))
        except InputError as error:
            raise InputError(f"{label}{error}") from None
    return checked


def label_of(index: int) -> str:
    return f"move {index}: "


def _check_move(arm: Arm, move: Move) -> CheckedMove:
    if not isinstance(move, Move):
        raise InputError(f"it must come from Move.to, Move.line or Move.arc, not be {move!r:.80}")
    if move.joints is not None:
        return FreeMove(joints=check_goal(arm, move.joints), max_tilt=move.max_tilt)
    targets = [check_targets(as_target(each, arm.base)[None])[0] for each in move.targets]
    if move.kind == "to":
        return FreeMove(targets, max_tilt=move.max_tilt)
    shape = line_contour if move.kind == "line" else arc_contour
    contour_from = partial(shape, targets=targets, speed=move.speed, deviation=move.deviation)
    return CartesianMove(contour_from, move.deviation)


def move_to_one_of(arm: Arm, targets: Any, max_tilt: float | None) -> FreeMove:
    """It takes the targets as `follow` does."""
    checked = check_targets(as_targets(targets, arm.base))
    if not 0 < len(checked) <= MAX_CHOICES:
        raise InputError(f"one_of takes 1 to {MAX_CHOICES} targets, not {len(checked):,}")
    label = f"none of the {len(checked)} targets will do: "
    return FreeMove(list(checked), max_tilt=max_tilt, label=label, gives_choice=True)


def moves_along(contour: Contour) -> list[CheckedMove]:
    """The way to a path's first waypoint, and then the path."""
    approach = FreeMove([contour.at(0.0)], leads_to_a_path=True)
    if len(contour.rows) == 1:
        return [approach]
    return [approach, CartesianMove(lambda _: contour, contour.deviation)]


def check_blend(blend: float, name: str = "blend") -> float:
    checked = NON_NEGATIVE.check(name, blend)
    return checked if checked >= LEAST_BLEND else 0.0


def check_tilt(max_tilt: float | None) -> float | None:
    return None if max_tilt is None else TILTS.check("max_tilt", max_tilt)


def check_goal(arm: Arm, joints: ArrayLike, name: str = "joints") -> Array:
    goal = check_joints(arm, name, joints)
    if not (np.count_nonzero(goal < arm.lower) or np.count_nonzero(goal > arm.upper)):
        return goal
    within = goal.clip(arm.lower, arm.upper)
    if (i := first_where(np.abs(within - goal) > ROUNDED_GOAL)) is not None:
        raise InputError(
            f"the {'goal' if name == 'joints' else name} puts {arm.joint_names[i]} at {goal[i]:g}, "
            f"outside its limits [{arm.lower[i]:g}, {arm.upper[i]:g}]"
        )
    return within
