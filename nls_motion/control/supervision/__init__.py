"""Watches a real arm: whether it obeys, and how late."""
