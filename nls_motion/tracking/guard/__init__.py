"""Keeps the clearance. Start reading at `guard.py`."""
