"""What the controller is doing, and what can stop it. The manual lists both."""

from enum import Enum, auto


class State(Enum):
    RELEASED = auto()  # the arm may be anywhere, so the next command starts from its joints
    APPROACHING = auto()  # on its way to the target; a path waits for it
    FOLLOWING = auto()  # on a path, whose clock runs
    HOLDING = auto()  # at rest, as near to a topic's target as it can get
    STALLED = auto()  # the arm ignores its commands, so they wait just ahead of it
    RESETTING = auto()  # coming to rest, to be released


class Interlock(Enum):
    """A reason to brake, and command no new motion. Its value is the status on /diagnostics.

    NOT_FOLLOWING is the exception: the request goes on, but its commands stay near the arm.
    """

    PAUSED = "paused"
    NO_JOINT_STATES = "no_joint_states"
    CONFLICTING_JOINT_STATES = "conflicting_joint_states"
    OUTSIDE_LIMITS = "outside_limits"
    LOCKED_JOINT_MOVED = "locked_joint_moved"
    UNUSABLE_OBSTACLE = "unusable_obstacle"
    PREPARING = "preparing"
    NO_POINTS = "no_points"
    NO_TARGET = "no_target"
    NOT_FOLLOWING = "not_following"
