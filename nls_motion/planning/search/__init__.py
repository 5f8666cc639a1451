"""Finds a route of straight lines in joint space. All of it can be compiled."""
