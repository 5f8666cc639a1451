"""Figures, shared by the reports and the live monitor."""
