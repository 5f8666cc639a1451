"""Steers the tool within the limits, where a joint move will not do. Start at `steer.py`."""
