"""The topics and the action that ask the tracker to move, and its answers."""
