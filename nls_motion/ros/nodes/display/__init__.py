"""The nodes that only show what happens."""
