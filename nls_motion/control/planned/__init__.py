"""A goal that the node plans for: its life, and the process that does the planning."""
