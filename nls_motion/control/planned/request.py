"""What the node asks the planner for: a goal, a whole path, or a list of moves."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from nls_motion.arrays import Array
from nls_motion.kinematics.arm import Arm
from nls_motion.planning.path.contour import Contour
from nls_motion.planning.sequence.moves import CartesianMove, CheckedMove, FreeMove, moves_along
from nls_motion.planning.trajectory import Trajectory, parameter_at, progress_at
from nls_motion.planning.upright import up_at


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """To a target by any route. The other kinds also say how to get there."""

    target: Array  # where it ends
    joints: Array | None = None  # if they are what was asked for
    max_tilt: float | None = None
    up: Array | None = None  # in the tool's frame: what was up when it was first planned

    is_a_goal = True  # whether its end is all that it asks for

    def starting_from(self, arm: Arm, q: Array) -> PlanRequest:
        return replace(self, up=up_at(arm, q)) if self.up is None else self

    def checked_moves(self) -> list[CheckedMove]:
        return [replace(move, max_tilt=self.max_tilt, up=self.up) for move in self._moves()]

    def target_at(self, trajectory: Trajectory | None, time: float) -> Array:
        """What the tool aims at, at that time of its plan. With no plan, at its start."""
        return self.target

    def index_at(self, trajectory: Trajectory | None, time: float) -> int:
        """The same for the move that it is in, among those that were first asked for."""
        return 0

    def after(self, trajectory: Trajectory, time: float) -> PlanRequest:
        """What is left of it, at that time of its plan."""
        return self

    def _moves(self) -> list[CheckedMove]:
        return [FreeMove([self.target], self.joints)]


@dataclass(frozen=True, eq=False, kw_only=True)
class PathRequest(PlanRequest):
    contour: Contour

    is_a_goal = False

    @classmethod
    def along(cls, contour: Contour) -> PathRequest:
        return cls(contour.at(contour.end), contour=contour)

    def target_at(self, trajectory: Trajectory | None, time: float) -> Array:
        return self.contour.at(parameter_at(trajectory, time) if trajectory else 0.0)

    def after(self, trajectory: Trajectory, time: float) -> PathRequest:
        return replace(self, contour=self.contour.after(parameter_at(trajectory, time)))

    def _moves(self) -> list[CheckedMove]:
        return moves_along(self.contour)


@dataclass(frozen=True, eq=False, kw_only=True)
class SequenceRequest(PlanRequest):
    moves: list[CheckedMove]
    poses: list[Array]  # of the tool: at the start, and then at the end of each move
    first_index: int = 0  # how many moves are done
    _contours: dict[int, Contour] = field(default_factory=dict, init=False)

    is_a_goal = False

    def starting_from(self, arm: Arm, q: Array) -> PlanRequest:
        placed = replace(self, poses=[arm.forward(q), *self.poses[1:]])
        return PlanRequest.starting_from(placed, arm, q)

    def target_at(self, trajectory: Trajectory | None, time: float) -> Array:
        k, share = progress_at(trajectory, time) if trajectory else (0, 0.0)
        if not isinstance(move := self.moves[k], CartesianMove):
            return self.poses[k + 1]
        if not trajectory:
            return self.poses[0]
        contour = self._contour_of(k, move)
        return contour.at(share * contour.end)

    def index_at(self, trajectory: Trajectory | None, time: float) -> int:
        return self.first_index + (progress_at(trajectory, time)[0] if trajectory else 0)

    def after(self, trajectory: Trajectory, time: float) -> SequenceRequest:
        k, share = progress_at(trajectory, time)
        move = self.moves[k]
        slowing = move.slowing._replace(duration=(1.0 - share) * move.slowing.duration)
        rest = replace(move, slowing=slowing)
        if isinstance(rest, CartesianMove):
            contour = self._contour_of(k, rest)
            rest.contour_from = contour.after(share * contour.end).starting_at
        moves = [rest, *self.moves[k + 1 :]]
        return replace(self, moves=moves, poses=self.poses[k:], first_index=self.first_index + k)

    def _moves(self) -> list[CheckedMove]:
        return self.moves

    def _contour_of(self, k: int, move: CartesianMove) -> Contour:
        if k not in self._contours:
            self._contours[k] = move.contour_from(self.poses[k])
        return self._contours[k]
