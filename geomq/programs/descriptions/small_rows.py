"""The row of one small set in two or three dimensions, as `single_row` gives it, from Python's floats.

Each function takes `packing`'s steps in `packing`'s order, so the bits are the same. Vectors come one after another,
padded to three entries. The numbers are finite and far from overflow.
"""

import math
import struct
from collections.abc import Sequence
from typing import TypeAlias

from geomq.programs.descriptions.allowances import (
    UNDERFLOW,
    least_stretch,
    size_of_shifts,
)
from geomq.programs.descriptions.layout import (
    FRAME,
    HALF_SPACE,
    HEADER,
    PLANE,
    SIZE,
    UNBOUNDED,
)
from geomq.runtime.first_use import on_first_use

Floats: TypeAlias = Sequence[float]

# What `pack_single` is given: all that follows the header, without or with a curved part, or only a hull's vertices,
# which are not padded.
AS_FLAT, AS_CURVED, AS_HULL = range(3)

_BLANK = [0.0] * HEADER
# By the count of floats
_AS_BYTES = [struct.Struct(f"{count}d").pack for count in range(21)]

pack_single = on_first_use(globals(), "geomq.programs.descriptions.single_packing", "pack_single")
move_points = on_first_use(globals(), "geomq.programs.descriptions.single_packing", "move_points")


def ball(dim: int, x: float, y: float, z: float, radius: float) -> bytes:
    """The row of an origin and a radius."""
    return pack_single(_AS_BYTES[6](x, y, z, 0.0, 0.0, 0.0), AS_FLAT, dim, 1, 0, 0, 0.0, radius)


def capsule(dim: int, x: float, y: float, z: float, u: float, v: float, w: float, radius: float) -> bytes:
    """The row of two ends and a radius."""
    ends = _AS_BYTES[6](x, y, z, u, v, w) if dim == 3 else _AS_BYTES[4](x, y, u, v)
    return pack_single(ends, AS_HULL, dim, 2, 0, 0, 0.0, radius)


def hull(dim: int, points: bytes) -> bytes:
    """The row of one point or more, without padding. It is empty unless their numbers are all plain."""
    return pack_single(points, AS_HULL, dim, len(points) // (8 * dim), 0, 0, 0.0, 0.0)


def moved_hull(dim: int, points: bytes, frame: Floats) -> bytes:
    """Such points under the three rows of [linear | shift]."""
    return move_points(points, len(points) // (8 * dim), dim, _AS_BYTES[FRAME](*frame))


def box(dim: int, numbers: Floats) -> bytes:
    """The row of a centre, half extents and the rows of a rotation."""
    x, y, z, p, q, r, a, b, c, d, e, f, g, h, i = numbers
    p, q, r = p + p, q + q, r + r
    a, d, g = p * a / 2.0, p * d / 2.0, p * g / 2.0
    b, e, h = q * b / 2.0, q * e / 2.0, q * h / 2.0
    if dim == 3:
        body = _AS_BYTES[15](x, y, z, 0.0, 0.0, 0.0, a, d, g, b, e, h, r * c / 2.0, r * f / 2.0, r * i / 2.0)
    else:
        body = _AS_BYTES[12](x, y, z, 0.0, 0.0, 0.0, a, d, 0.0, b, e, 0.0)
    return pack_single(body, AS_FLAT, dim, 1, dim, 0, UNDERFLOW, 0.0)


def aligned_box(dim: int, numbers: Floats) -> bytes:
    """The row of a lower and an upper corner."""
    x, y, z, p, q, r = numbers
    p, q, r = (p - x) / 2.0, (q - y) / 2.0, (r - z) / 2.0
    a, b, c = p * 0.0, q * 0.0, r * 0.0  # with their signs
    if dim == 3:
        body = _AS_BYTES[15](x, y, z, p + 0.0, q + 0.0, r + 0.0, p, a, a, b, q, b, c, c, r)
    else:
        body = _AS_BYTES[12](x, y, z, p + 0.0, q + 0.0, 0.0, p, a, 0.0, b, q, 0.0)
    return pack_single(body, AS_FLAT, dim, 1, dim, 0, UNDERFLOW + size_of_shifts(p + q + r), 0.0)


def directed(dim: int, numbers: Floats, is_line: bool) -> bytes:
    """The row of an origin and one direction."""
    x, y, z, a, b, c = numbers
    largest = _largest(abs(a), abs(b), abs(c))
    body = _AS_BYTES[10](x, y, z, 0.0, 0.0, 0.0, a / largest, b / largest, c / largest, is_line)
    return pack_single(body, AS_FLAT, dim, 1, 0, 1, 0.0, 0.0)


def hyperplane(dim: int, numbers: Floats, solid: bool) -> bytes:
    """The row of a normal and an offset."""
    a, b, c, offset = numbers
    largest = _largest(abs(a), abs(b), abs(c))
    header = _BLANK.copy()
    header[SIZE] = UNDERFLOW
    header[UNBOUNDED] = HALF_SPACE if solid else PLANE
    return _AS_BYTES[HEADER + 5](dim, *header, a / largest, b / largest, c / largest, offset / largest)


def cylinder(dim: int, numbers: Floats) -> bytes:
    """The row of a centre, an axis, a radius and a height."""
    x, y, z, u, v, w, radius, height = numbers
    u, v, w, a, b, c, d, e, f = _disc(u, v, w, radius)
    u, v, w = u * height / 2.0, v * height / 2.0, w * height / 2.0
    if dim == 2:
        w = c = e = f = 0.0
    body = _AS_BYTES[20](x, y, z, 0.0, 0.0, 0.0, u, v, w, a, b, c, b, d, e, c, e, f, 0.0, 0.0)
    return pack_single(body, AS_CURVED, dim, 1, 1, 0, 0.0, 0.0)


def cone(numbers: Floats) -> bytes:
    """The row of an apex, the centre of the base and its radius."""
    u, v, w, x, y, z, radius = numbers
    u, v, w = u - x, v - y, w - z
    _, _, _, a, b, c, d, e, f = _disc(u, v, w, radius)
    body = _AS_BYTES[20](x, y, z, 0.0, 0.0, 0.0, u + 0.0, v + 0.0, w + 0.0, a, b, c, b, d, e, c, e, f, 0.0, 0.0)
    return pack_single(body, AS_CURVED, 3, 2, 0, 0, 0.0, 0.0)


def ellipsoid(dim: int, numbers: Floats, defects: Floats) -> bytes:
    """The row of a centre, radii that are not negative and the rows of a rotation, whose `defects` are small."""
    x, y, z, p, q, r, a, b, c, d, e, f, g, h, i = numbers
    xx, yy, zz, xy, xz, yz = defects
    xy, xz, yz = abs(xy), abs(xz), abs(yz)
    skew = _largest(abs(xx) + xy + xz, xy + abs(yy) + yz, xz + yz + abs(zz))
    least = p if p < q else q
    a, d, b, e = p * a, p * d, q * b, q * e
    if dim == 3:
        least, g, h, c, f, i = r if r < least else least, p * g, q * h, r * c, r * f, r * i
    else:
        g = h = c = f = i = 0.0
    body = _AS_BYTES[17](x, y, z, 0.0, 0.0, 0.0, a, d, g, b, e, h, c, f, i, 0.0, abs(least) * least_stretch(skew, dim))
    return pack_single(body, AS_CURVED, dim, 1, 0, 0, 0.0, 0.0)


def _largest(a: float, b: float, c: float) -> float:
    return (a if a > c else c) if a > b else (b if b > c else c)  # a third of the time of `max`


def _disc(a: float, b: float, c: float, radius: float) -> Floats:
    """The unit axis, and the upper triangle of the symmetric matrix that flattens the unit ball onto the disc."""
    largest = _largest(abs(a), abs(b), abs(c))
    a, b, c = a / largest, b / largest, c / largest
    length = math.sqrt(a * a + b * b + c * c)
    a, b, c = a / length, b / length, c / length
    xy, xz, yz = radius * (0.0 - a * b), radius * (0.0 - a * c), radius * (0.0 - b * c)
    return a, b, c, radius * (1.0 - a * a), xy, xz, radius * (1.0 - b * b), yz, radius * (1.0 - c * c)
