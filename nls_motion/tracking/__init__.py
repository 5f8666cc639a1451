"""The tracker, its target sources and the simulated arm."""
