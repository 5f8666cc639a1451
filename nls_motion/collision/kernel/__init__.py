"""The scene's data, and its distances in one posture. All of it can be compiled."""
