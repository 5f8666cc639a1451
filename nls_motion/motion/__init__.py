"""The command and its limits: the joint move, braking, and the jerk filter."""
