"""Shapes, the distances between them, and how those change as the joints move."""
