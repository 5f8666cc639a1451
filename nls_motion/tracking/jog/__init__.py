"""Steering by twists. Start reading at `lead.py`."""
