"""From the goal to the command: the limits on how the joints and the tool may move."""
