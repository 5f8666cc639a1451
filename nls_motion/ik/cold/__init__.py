"""Inverse kinematics with no earlier answer to start from."""
