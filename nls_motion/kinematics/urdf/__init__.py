"""Reads a chain from a URDF or xacro file, and writes one."""
