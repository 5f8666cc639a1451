"""From a mesh file to a tree of convex hulls. Only this needs assimp and SciPy."""
