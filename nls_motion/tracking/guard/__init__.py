"""Keeps the commands clear of collisions. Start reading at `guard.py`."""
