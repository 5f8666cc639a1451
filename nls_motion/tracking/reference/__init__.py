"""From the targets as they arrive to the one that is solved for."""
