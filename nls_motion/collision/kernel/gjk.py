"""The distance between two convex cores, by Gilbert, Johnson and Keerthi's algorithm (1988).

It is the length of the shortest vector a - b, with a in one and b in the other. A simplex of such
differences moves toward the origin, one support point at a time. Begun from the simplex of a
moment ago, it usually needs only one more to prove that it has arrived.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

from nls_motion.collision.kernel.shapes import Shapes, support
from nls_motion.jit import Floats, Struct, clip, fused, jitable
from nls_motion.kinematics.frames import (
    Frame,
    Vec,
    apart,
    cross,
    dot3,
    in_axes_of,
    load_vec,
    minus,
    mix,
    norm3,
    scaled,
    store_vec,
    to_base,
)

ITERATIONS = 40
ACCURACY, TOUCHING = 1e-8, 1e-7  # metres
CORNER = 1e-4  # metres: points this close together count as one


class Simplex(Struct):
    size: int
    rounds: int  # that the last search took, after its first
    a: Annotated[Floats, 4, 3]  # points of the first core, in its own frame
    b: Annotated[Floats, 4, 3]  # points of the second, whose frame is the common one
    difference: Annotated[Floats, 4, 3]
    weight: Annotated[Floats, 4]  # of each, in the point that is nearest to the origin


@jitable
def shortest_vector(
    shapes: Shapes,
    a: int,
    b: int,
    frame: Frame,
    simplex: Simplex,
    vertices: Any,
    horizon: float,
    enough: float,
    share: float,
) -> Vec:
    """Find the shortest vector from shape b to shape a, which is at `frame`. It is zero if they
    touch.

    The simplex must hold at least one pair of points. `vertices` is where each support search
    last ended. It stops early at a vector that is shorter than `enough`, or along which the cores
    are `horizon` apart, or at least a `share` of the way from `enough` to its length.
    """
    for i in range(simplex.size):
        place = to_base(frame, load_vec(simplex.a[i]))
        store_vec(simplex.difference[i], minus(place, load_vec(simplex.b[i])))
    v = _reduce(simplex)
    for k in range(ITERATIONS):
        simplex.rounds = k
        length = norm3(v)
        if length < TOUCHING:
            return (0.0, 0.0, 0.0)
        if length < enough:
            break
        on_a, vertices[0] = support(shapes, a, in_axes_of(frame, scaled(-1.0, v)), vertices[0])
        on_b, vertices[1] = support(shapes, b, v, vertices[1])
        w = minus(to_base(frame, on_a), on_b)
        if dot3(v, w) / length >= min(
            length - ACCURACY, horizon, enough + share * (length - enough)
        ):
            break
        store_vec(simplex.a[simplex.size], on_a)
        store_vec(simplex.b[simplex.size], on_b)
        store_vec(simplex.difference[simplex.size], w)
        simplex.size += 1
        if simplex.size == 4 and _holds_origin(simplex):
            simplex.size = 1
            return (0.0, 0.0, 0.0)
        before = v
        v = _reduce(simplex)
        if norm3(v) > length + TOUCHING:  # only rounding can lead away
            return before
    return v


@jitable
def witness(simplex: Simplex, points: Floats) -> tuple[Vec, bool]:
    """The nearest point on one of the cores, and whether it is a corner."""
    total = (0.0, 0.0, 0.0)
    spread = 0.0
    for i in range(simplex.size):
        total = mix(1.0, total, simplex.weight[i], load_vec(points[i]))
    for i in range(simplex.size):
        spread += simplex.weight[i] * apart(load_vec(points[i]), total)
    return total, spread < CORNER


@jitable
def _reduce(simplex: Simplex) -> Vec:
    """Return its point nearest to the origin, and keep only the corners that make that up.

    Of a tetrahedron's faces, the old one cannot be the nearest.
    """
    w = simplex.difference
    weight = simplex.weight
    newest = simplex.size - 1
    nearest = load_vec(w[newest])
    least = math.inf
    for i in range(3 if newest == 3 else 1):
        j = (i + 1) % 3 if newest > 1 else 0
        p = load_vec(w[i])
        q = load_vec(w[j])
        r = load_vec(w[newest])
        shares = on_triangle(p, q, r) if newest > 1 else _on_edge(p, r)
        v = mix(1.0, mix(shares[0], p, shares[1], q), shares[2], r)
        if dot3(v, v) < least:
            nearest = v
            least = dot3(v, v)
            weight[0] = weight[1] = weight[2] = weight[3] = 0.0
            weight[j] = shares[1]
            weight[i] += shares[0]
            weight[newest] += shares[2]
    simplex.size = 0
    for i in range(newest + 1):
        if weight[i] > 0.0:
            kept = simplex.size
            simplex.size = simplex.size + 1
            weight[kept] = weight[i]
            store_vec(simplex.a[kept], load_vec(simplex.a[i]))
            store_vec(simplex.b[kept], load_vec(simplex.b[i]))
            store_vec(w[kept], load_vec(w[i]))
    return nearest


@fused
def _on_edge(p: Vec, r: Vec) -> Vec:
    """The shares of p, of nothing and of r in the edge's point nearest to the origin."""
    along = minus(r, p)
    share = clip(-dot3(p, along) / max(dot3(along, along), 1e-300), 0.0, 1.0)
    return (1.0 - share, 0.0, share)


@jitable
def on_triangle(p: Vec, q: Vec, r: Vec) -> Vec:
    """The same for a triangle: the origin's foot if that is inside, else on the best edge."""
    pq = minus(q, p)
    pr = minus(r, p)
    normal = cross(pq, pr)
    area = dot3(normal, normal)
    if area > 1e-24 * dot3(pq, pq) * dot3(pr, pr):
        s = dot3(normal, cross(pr, p)) / area
        t = dot3(normal, cross(p, pq)) / area
        if s >= 0.0 and t >= 0.0 and s + t <= 1.0:
            return (1.0 - s - t, s, t)
    on_pq = _on_edge(p, q)
    on_qr = _on_edge(q, r)
    best = (1.0, 0.0, 0.0)
    least = math.inf
    for shares in (_on_edge(p, r), (on_pq[0], on_pq[2], 0.0), (0.0, on_qr[0], on_qr[2])):
        v = mix(1.0, mix(shares[0], p, shares[1], q), shares[2], r)
        if dot3(v, v) < least:
            best = shares
            least = dot3(v, v)
    return best


@jitable
def _holds_origin(simplex: Simplex) -> bool:
    w = simplex.difference
    p = load_vec(w[0])
    q = load_vec(w[1])
    r = load_vec(w[2])
    s = load_vec(w[3])
    pq = cross(p, q)
    rs = cross(r, s)
    volumes = (dot3(q, rs), -dot3(p, rs), dot3(pq, s), -dot3(pq, r))
    same_sign = min(volumes) >= 0.0 or max(volumes) <= 0.0
    total = volumes[0] + volumes[1] + volumes[2] + volumes[3]
    return same_sign and abs(total) > 1e-12 * norm3(pq) * max(norm3(r), norm3(s)) + 1e-18
