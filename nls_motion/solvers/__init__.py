"""Iteration loops, line searches and direction rules. Nothing here knows about robots."""
