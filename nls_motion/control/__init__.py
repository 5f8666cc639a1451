"""Whether and what to command a real arm, and the simulated one. It imports no ROS."""
