"""Test problems, benchmark runs, profiles and comparisons with other solvers."""
