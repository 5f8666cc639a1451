"""A serial chain: forward kinematics, Jacobian, limits and URDF."""
