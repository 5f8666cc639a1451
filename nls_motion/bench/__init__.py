"""Measurements: of the papers' methods, and of speed."""
