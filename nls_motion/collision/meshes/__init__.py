"""From a mesh file to convex shapes. Only this needs trimesh and SciPy."""
