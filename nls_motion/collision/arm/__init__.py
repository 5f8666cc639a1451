"""The arm's own shapes, and which pairs of them are kept apart."""
