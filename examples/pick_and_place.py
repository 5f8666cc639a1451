"""Take a cube from a table, carry it over a wall, and set it down."""

import sys
from importlib.resources import files

from nls_motion import Arm, Move, Obstacle, Tracker

DT = 0.01
viewer = None
if "--view" in sys.argv:
    from nls_motion.viewer import Viewer

    viewer = Viewer(DT)

CUBE = 0.04, 0.04, 0.04
table = Obstacle.box((0.4, 0.8, 0.1), (0.45, 0, 0.05))
wall = Obstacle.box((0.3, 0.02, 0.15), (0.45, 0, 0.175))
cube = Obstacle.box(CUBE, (0.4, -0.2, 0.12), touch=["flange"])

arm = Arm.from_urdf(files("nls_motion.kinematics") / "spatial6.urdf").with_limits(
    max_acceleration=5
)
tracker = Tracker(arm, q0=[0, 0.2, 1.4, 0, 1.5, 0], obstacles=[table, wall, cube])


def down(y, z):
    """A pose with the tool pointing down."""
    return 0.4, y, z, 0, 1, 0, 0


def play(trajectory):
    if trajectory.status != "reached":
        sys.exit(trajectory.message)
    status = "rate_limited"
    while status == "rate_limited":
        status = tracker.play(trajectory, DT).status  # send tracker.q to the arm here
        if viewer:
            viewer.show(tracker)
    if status != "reached":
        sys.exit(status)


play(tracker.plan_sequence([Move.to(down(-0.2, 0.22), blend=0.04), Move.line(down(-0.2, 0.14))]))

# Close the gripper. The cube stops being an obstacle, and moves with the tool.
tracker.obstacles = [table, wall]
tracker.attached = [Obstacle.box(CUBE, (0, 0, 0.02))]  # in the tool's frame
lift = Move.line(down(-0.2, 0.22), blend=0.04)
carry = Move.to(down(0.2, 0.22), blend=0.04)
play(tracker.plan_sequence([lift, carry, Move.line(down(0.2, 0.14), speed=0.1)]))

# Open the gripper.
tracker.attached = []
tracker.obstacles = [table, wall, cube.at((0.4, 0.2, 0.12))]
play(tracker.plan_sequence([Move.line(down(0.2, 0.22))]))
print("the cube is on the other side of the wall")
