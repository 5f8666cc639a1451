"""Whether a point is inside a closed mesh, by the winding number along lines through it."""

from __future__ import annotations

from nls_motion.collision.kernel.shapes import Shapes, has_children
from nls_motion.jit import Floats, fused, jitable
from nls_motion.kinematics.frames import Vec, cross, dot3, load_vec, minus


@jitable
def is_inside(shapes: Shapes, root: int, point: Vec, stack: Floats, depth: int) -> tuple[bool, int]:
    """The surface must enclose it both ways along all three axes, so an open mesh has no inside.

    It also returns how many shapes it has looked at.
    """
    visited = 0
    for axis in range(3):
        ahead = behind = 0
        stack[0] = root
        top = 1
        while top:
            top -= 1
            s = stack[top]
            visited += 1
            for child in range(shapes.children[s][0], shapes.children[s][1]):
                if top < depth and _meets_bounds(shapes, child, point, axis):
                    stack[top] = child
                    top += 1
            if not has_children(shapes, s):
                winding, is_ahead = _crossing(shapes, s, point, axis)
                if is_ahead:
                    ahead += winding
                else:
                    behind += winding
        if ahead == 0 or behind == 0:
            return False, visited
    return True, visited


@fused
def _meets_bounds(shapes: Shapes, s: int, point: Vec, axis: int) -> bool:
    """Whether the line along that axis passes through the box around a shape."""
    _, u, v = _axis_first(minus(load_vec(shapes.bounds[s][0]), point), axis)
    _, half_u, half_v = _axis_first(load_vec(shapes.bounds[s][1]), axis)
    return abs(u) <= half_u + 1e-12 and abs(v) <= half_v + 1e-12


@jitable
def _crossing(shapes: Shapes, s: int, point: Vec, axis: int) -> tuple[int, bool]:
    """1 or -1 for the side from which the line pierces a triangle, or 0; and whether ahead."""
    first = shapes.span[s][0]
    p = _axis_first(minus(load_vec(shapes.vertex[first]), point), axis)
    q = _axis_first(minus(load_vec(shapes.vertex[first + 1]), point), axis)
    r = _axis_first(minus(load_vec(shapes.vertex[first + 2]), point), axis)
    winding = _edge_winding(p, q) + _edge_winding(q, r) + _edge_winding(r, p)
    return winding, winding * dot3(p, cross(q, r)) > 0.0


@jitable
def _edge_winding(a: Vec, b: Vec) -> int:
    """Sunday's rule. A line through an edge then pierces just one of the triangles that meet."""
    turn = a[1] * b[2] - a[2] * b[1]
    if a[2] <= 0.0 < b[2] and turn > 0.0:
        return 1
    return -1 if b[2] <= 0.0 < a[2] and turn < 0.0 else 0


@fused
def _axis_first(a: Vec, axis: int) -> Vec:
    if axis == 0:
        return a
    return (a[1], a[2], a[0]) if axis == 1 else (a[2], a[0], a[1])
