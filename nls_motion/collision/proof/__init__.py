"""Proves that a motion is clear: the servo's lines, and the curves of a plan."""
