"""Which solution to take, where a target has several or none."""
