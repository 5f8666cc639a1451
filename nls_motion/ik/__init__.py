"""One inverse-kinematics solve: the task, the damped step, branch keeping and restarts."""
