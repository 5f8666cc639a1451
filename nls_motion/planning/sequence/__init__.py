"""A list of moves: what the user gives, the blends between them, and their one timing."""
