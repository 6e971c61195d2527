"""`Motion` for one matrix and one small shape, in Python's floats. Each step has the same order, and so the same bits.

A frame is the three rows of [linear | shift], end to end. What is near a limit of `Motion`'s is left for it to judge.
"""

import math
from typing import Any

from geomq.arithmetic.ordered import defects, inverted
from geomq.primitives.plain_numbers import UnusualError, homogeneous
from geomq.programs.descriptions.layout import PERSPECTIVE, SKEW
from geomq.programs.descriptions.small_rows import Floats

# Defects of this length stay within SKEW, also once `Motion` has divided by the length of the first column.
_UNSKEWED = 0.7 * SKEW


def frame_of(matrix: Any, dim: int) -> Floats:
    """The frame of a homogeneous matrix. An entry that is not finite shows in whatever it moves."""
    if dim == 3:
        a, b, c, x, d, e, f, y, g, h, i, z, p, q, r, s = homogeneous(matrix, 3)
    else:
        a, b, x, d, e, y, p, q, s = homogeneous(matrix, 2)
        c, f, g, h, i, z, r = 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0
    if (p or q or r or s != 1.0) and not math.hypot(p, q, r, s - 1.0) < PERSPECTIVE / 2:
        raise UnusualError
    # With no negative zero in the shift, there is none in a point.
    return a, b, c, x + 0.0, d, e, f, y + 0.0, g, h, i, z + 0.0


def point(frame: Floats, u: float, v: float, w: float) -> Floats:
    """A point after the motion."""
    a, b, c, x, d, e, f, y, g, h, i, z = frame
    return a * u + b * v + c * w + x, d * u + e * v + f * w + y, g * u + h * v + i * w + z


def direction(frame: Floats, u: float, v: float, w: float) -> Floats:
    """A direction after the motion."""
    a, b, c, _, d, e, f, _, g, h, i, _ = frame
    return a * u + b * v + c * w + 0.0, d * u + e * v + f * w + 0.0, g * u + h * v + i * w + 0.0


def plane(frame: Floats, u: float, v: float, w: float, offset: float) -> Floats:
    """A normal and an offset after the motion."""
    a, b, c, x, d, e, f, y, g, h, i, z = frame
    ((a, b, c), (d, e, f), (g, h, i)), by, is_good = inverted(a, b, c, d, e, f, g, h, i)
    if not is_good:
        raise UnusualError
    p = u * (a / by) + v * (d / by) + w * (g / by) + 0.0
    q = u * (b / by) + v * (e / by) + w * (h / by) + 0.0
    r = u * (c / by) + v * (f / by) + w * (i / by) + 0.0
    return p, q, r, offset + (p * x + q * y + r * z + 0.0)


def keeps_axes(frame: Floats) -> bool:
    """Whether each row and each column of the linear part has one entry that is not zero."""
    a, b, c, _, d, e, f, _, g, h, i, _ = frame
    if a and b:  # as nearly any rotation has
        return False
    spans = (a and ((e and i) or (f and h))) or (b and ((d and i) or (f and g))) or (c and ((d and h) or (e and g)))
    return bool(spans) and (a, b, c, d, e, f, g, h, i).count(0.0) == 6


def similarity(frame: Floats, dim: int) -> tuple[float, Floats]:
    """The scale of a motion that keeps angles, and the rows of its linear part without it."""
    a, b, c, _, d, e, f, _, g, h, i, _ = frame
    found = defects(a, b, c, d, e, f, g, h, i)
    if math.hypot(*found) < _UNSKEWED:
        return 1.0, (a, b, c, d, e, f, g, h, i)
    s = abs(complex(abs(complex(a, d)), g))  # the C library's hypot, which is NumPy's and is not `math.hypot`
    turn = a / s, b / s, c / s, d / s, e / s, f / s, g / s, h / s, i / s if dim == 3 else 1.0
    if abs(found[0]) > 2 * SKEW and math.hypot(*defects(*turn)) < _UNSKEWED:
        return s, turn
    raise UnusualError


def oriented(frame: Floats, dim: int, numbers: Floats) -> Floats:
    """A centre, three lengths and the rows of a rotation, after a motion that keeps angles."""
    x, y, z, u, v, w, j, k, m, n, o, p, q, r, s = numbers
    scale, (a, b, c, d, e, f, g, h, i) = similarity(frame, dim)
    x, y, z = point(frame, x, y, z)
    # fmt: off
    return (
        x, y, z, u * scale, v * scale, w * scale,
        a * j + b * n + c * q + 0.0, a * k + b * o + c * r + 0.0, a * m + b * p + c * s + 0.0,
        d * j + e * n + f * q + 0.0, d * k + e * o + f * r + 0.0, d * m + e * p + f * s + 0.0,
        g * j + h * n + i * q + 0.0, g * k + h * o + i * r + 0.0, g * m + h * p + i * s + 0.0,
    )
    # fmt: on


def checked_defects(numbers: Floats) -> Floats:
    """The defects of the rotation among such numbers, if it is clearly one and no length is negative."""
    _, _, _, u, v, w, a, b, c, d, e, f, g, h, i = numbers
    found = defects(a, b, c, d, e, f, g, h, i)
    if u < 0.0 or v < 0.0 or w < 0.0 or math.hypot(*found) > _UNSKEWED:
        raise UnusualError
    return found
