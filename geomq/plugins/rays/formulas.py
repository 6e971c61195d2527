"""The constraints that each kind of convex set puts on the t of a ray.

A formula takes the ray, the set's numbers and some sizes, and uses only +, − and ×. It gives pieces whose union is the
set. A line passes through the interior just if it has more than a point in a piece, and no constraint of that piece is
tight all along it. Where two constraints are met at once, the first listed gives the normal.
"""

import math
from typing import Any

from geomq.kernels.casting.layout import EQUATION, LINEAR, QUADRIC
from geomq.plugins.rays.lines import Line, Posing, Vector, cross, dot, minus, split, times
from geomq.plugins.rays.tracing import Constraint, Pieces


def _axis(dim: int, axis: int, sign: int = 1) -> list[int]:
    return [sign * (i == axis) for i in range(dim)]


def ball(ray: Posing, numbers: Vector) -> Pieces:
    """A centre and a radius."""
    *center, radius = numbers
    return [[ray.beyond(center).within(radius * radius)]]


def capsule(ray: Posing, numbers: Vector, is_thin: bool) -> Pieces:
    """Two ends, 1 if they are equal, which lends the set an axis, and a radius."""
    (start, end), (is_point, radius) = split(numbers[:-2], ray.dim), numbers[-2:]
    first, last = ray.beyond(start), ray.beyond(end)
    axis = ray.turned(minus(end, minus(start, times(_axis(ray.dim, 0), is_point))))
    balls = [] if is_thin else [[first.within(radius * radius)], [last.within(radius * radius)]]
    return [*balls, [*_tube(first, axis, radius, is_thin), first.below(times(axis, -1)), last.below(axis)]]


def rod(ray: Posing, numbers: Vector, is_thin: bool, is_line: bool) -> Pieces:
    """A line or a ray: its origin, its direction and a radius."""
    (origin, direction), radius = split(numbers[:-1], ray.dim), numbers[-1]
    line, axis = ray.beyond(origin), ray.turned(direction)
    if is_line:
        return [_tube(line, axis, radius, is_thin) or [line.below([0], 1)]]
    balls = [] if is_thin else [[line.within(radius * radius)]]
    return [*balls, [*_tube(line, axis, radius, is_thin), line.below(times(axis, -1))]]


def _tube(line: Line, axis: Vector, radius: Any, is_thin: bool) -> list[Constraint]:
    if is_thin and len(axis) == 2:
        return [line.below([axis[1], -axis[0]], 0, EQUATION)]
    return line.around(axis, 0 if is_thin else radius * radius)


def box(ray: Posing, numbers: Vector) -> Pieces:
    """The lower and the upper corner."""
    line, dim = ray.local(), ray.dim
    lows = [line.below(_axis(dim, i, -1), -numbers[i]) for i in range(dim)]
    return [lows + [line.below(_axis(dim, i), numbers[dim + i]) for i in range(dim)]]


def ellipsoid(ray: Posing, radii: Vector, *is_flat: bool) -> Pieces:
    """The radii, with 1 in place of those that are zero."""
    line, dim = ray.local(), ray.dim
    planes = [line.below(_axis(dim, i), 0, EQUATION) for i in range(dim) if is_flat[i]]
    rows = [times(_axis(dim, i), math.prod(radii[k] for k in range(dim) if k != i)) for i in range(dim)]
    return [[*planes, line.mapped(rows, math.prod(radii)).within(1)]]


def cylinder(ray: Posing, numbers: Vector, is_flat: bool) -> Pieces:
    """The axis, the radius and the height. A cap's offset is a root, so the two caps are one quadric."""
    (*axis, radius, height), line = numbers, ray.local()
    caps = line.mapped([times(axis, 2)]).within(height * height * dot(axis, axis))
    return [[line.below(axis, 0, EQUATION) if is_flat else caps, *line.around(axis, radius * radius)]]


def cone(ray: Posing, numbers: Vector, is_thin: bool) -> Pieces:
    """The apex, the base's centre and the radius, as in a `Taper`, whose base is about zero.

    With a from the one to the other, and y from the apex, that is |a|²·|y × a|² ≤ r²·(a·y)² between two planes.
    """
    (apex, base), square, own = split(numbers[:-1], 3), numbers[-1] * numbers[-1], ray.local()
    axis, line = minus(base, apex), own.beyond(minus(apex, base))
    size, (start, way) = dot(axis, axis), line[:2]
    (turn, rise), (turning, rising) = ((cross(y, axis), dot(y, axis)) for y in (start, way))
    a = size * dot(turning, turning) - square * rising * rising
    b = size * dot(turn, turning) - square * rise * rising
    c = size * dot(turn, turn) - square * rise * rise
    moment, twist = minus(times(turn, rising), times(turning, rise)), dot(start, turning)
    spread = size * (square * dot(moment, moment) - size * size * twist * twist)
    normals = (
        line.outwards(minus(times(cross(axis, across), size), times(axis, square * along)))
        for across, along in ((turn, rise), (turning, rising))
    )
    side = Constraint(QUADRIC, a, b, c, spread, rising, *normals)
    ends = [line.below(times(axis, -1)), own.below(axis)]
    return [[side, *ends] if is_thin else [*ends, side]]


def planes(ray: Posing, numbers: Vector, equations: int) -> Pieces:
    """Rows of a normal and an offset, of which the first few are equations."""
    line, rows = ray.local(), split(numbers, ray.dim + 1)
    return [[line.below(row[:-1], row[-1], EQUATION if k < equations else LINEAR) for k, row in enumerate(rows)]]


def solid(ray: Posing, numbers: Vector) -> Pieces:
    """The corners of triangles whose right-hand normals point outwards."""
    anchor, triangles = numbers[:3], [split(own, 3) for own in split(numbers, 9)]
    line, normals = ray.local().beyond(anchor), (cross(minus(b, a), minus(c, a)) for a, b, c in triangles)
    return [
        [line.below(normal, dot(normal, minus(own[0], anchor))) for normal, own in zip(normals, triangles, strict=True)]
    ]


def polygon(ray: Posing, numbers: Vector) -> Pieces:
    """A point that is to the left of the first edge, and then the two ends of each edge."""
    line, dim = ray.local(), ray.dim
    inner, *ends = ([*point, 0][:3] for point in split(numbers, dim))
    normal = cross(minus(ends[1], ends[0]), minus(inner, ends[0]))
    sides = [line.beyond(a[:dim]).below(cross(minus(b, a), normal)[:dim]) for a, b in split(ends, 2)]
    return [[line.beyond(ends[0]).below(normal, 0, EQUATION), *sides] if dim == 3 else sides]


def rounded(ray: Posing, numbers: Vector, *sizes: tuple[int, int]) -> Pieces:
    """For each piece: rows of a normal and an offset, with the most that the squares of their values may sum to, and
    then rows of inequalities. The sizes count both kinds of row."""
    line, width, at = ray.local(), ray.dim + 1, 0
    pieces: Pieces = []
    for across, sides in sizes:
        rows, square = split(numbers[at : at + across * width], width), numbers[at + across * width]
        at += across * width + 1
        piece = (
            [line.mapped([row[:-1] for row in rows]).beyond([row[-1] for row in rows]).within(square)] if rows else []
        )
        piece += [line.below(row[:-1], row[-1]) for row in split(numbers[at : at + sides * width], width)]
        pieces.append(piece or [line.below([0] * ray.dim, 1)])
        at += sides * width
    return pieces


# Those that take the set to the ray, and not the ray to the set.
IN_THE_WORLD = ball, capsule, rod
