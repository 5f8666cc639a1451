"""Kinematics of many postures at once, with one in each SIMD lane."""
