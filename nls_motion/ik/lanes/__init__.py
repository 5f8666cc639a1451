"""Attempts on many targets at once, with one in each SIMD lane."""
