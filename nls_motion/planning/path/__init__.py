"""Plans a whole path: the posture in which to follow it, the joints' spline, and its timing."""
