"""Distances, and the proof that a motion is clear. All of it can be compiled."""
