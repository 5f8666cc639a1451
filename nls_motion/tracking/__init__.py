"""`Tracker`: from a stream of targets to a stream of joint commands."""
