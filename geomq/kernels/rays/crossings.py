"""Which of a leaf's four cells a line crosses, and where, as far as floats can prove it.

Seen along the line, a cell is crossed if it holds the origin: if the three areas that its edges span with the origin
have one sign. In a plane a cell is an edge, and its ends must lie on opposite sides. docs/proofs.md has the bounds.
"""

from typing import Any, NamedTuple

from geomq.arithmetic.vectors import Vec
from geomq.kernels.rays.local_ray import TINY, Line
from geomq.kernels.wide_tree import CORNER, WideCells
from geomq.runtime.jit import jit
from geomq.runtime.lanes import select
from geomq.runtime.pointers import Pointer, advance
from geomq.runtime.singles import bits, load_vector


class Crossings(NamedTuple):
    """Masks with a bit for each cell, and vectors with a lane for each."""

    possible: int  # the line may meet these between the two depths, and meets no other there
    proven: int  # it passes through the interior of these, at some depth
    positive: int  # and on this side of them
    low: Any  # bounds on the depths at which it meets them
    high: Any
    depth: Any  # the best estimate, for a proven one


@jit
def _seen(corner: Pointer, line: Line) -> Vec:
    depth = (load_vector(corner, 4 * line.axes[2]) - line.origin[2]) * line.slopes[2]
    x = load_vector(corner, 4 * line.axes[0]) - line.origin[0]
    y = load_vector(corner, 4 * line.axes[1]) - line.origin[1]
    return x - depth * line.slopes[0], y - depth * line.slopes[1], depth


@jit
def _ends(a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    return min(min(a, b), c), max(max(a, b), c)


@jit
def crossings(tree: WideCells, line: Line, dim: int, leaf: int, near: float, far: float) -> Crossings:
    """Spare lanes may be among them. Every test fails safe on a NaN."""
    first, last = advance(tree.leaves, CORNER * tree.corners * leaf), CORNER * (tree.corners - 1)
    p, q, r = _seen(first, line), _seen(advance(first, min(last, CORNER)), line), _seen(advance(first, last), line)
    (left, right), (below, above), (low, high) = (
        _ends(p[0], q[0], r[0]),
        _ends(p[1], q[1], r[1]),
        _ends(p[2], q[2], r[2]),
    )
    width, length = max(max(right, above), -min(left, below)), max(high, -low)
    error = length * line.drift + width * 2.0**-50 + line.blur
    if dim == 3:
        u, v, w = q[0] * r[1] - q[1] * r[0], r[0] * p[1] - r[1] * p[0], p[0] * q[1] - p[1] * q[0]
        bound = (width + error) * (error * 2.0**62) * 2.0**-60 + TINY  # overflows before an area does
    else:
        u, v, w, bound = q[0], -p[0], -p[0], error
    least, most = _ends(u, v, w)
    missed = (least < -bound) & (most > bound)
    if bits(missed) == 15:
        return Crossings(0, 0, 0, low, high, low)
    # The areas of a sliver, or of a cell that is seen edge on, say nothing. But it may lie to one side.
    missed |= (left > error) | (right < -error) | (below > error) | (above < -error)
    positive, negative, total = least > bound, most < -bound, u + v + w
    if dim == 2:
        v = w = v * 0.5
        total = u - p[0]
    share, spread = 1.0 / total, high - low
    depth = p[2] + (v * share * (q[2] - p[2]) + w * share * (r[2] - p[2]))
    slack = length * (line.drift + 2.0**-48) + line.blur
    doubt = slack + bound * abs(share) * spread * 4.0
    proven = (positive | negative) & (doubt + abs(total) < 2.0**1000)
    low, high = select(proven, depth - doubt, low - slack), select(proven, depth + doubt, high + slack)
    possible = bits(~(missed | (high < near) | (low > far)))
    return Crossings(possible, bits(proven), bits(positive), low, high, depth)
