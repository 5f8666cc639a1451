"""The scorecard: how comfortably arms move, over many random requests."""
