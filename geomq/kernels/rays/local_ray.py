"""A ray in a shape's own frame: brought back through its poses, with a bound on the error, and sheared onto an axis."""

import math
from typing import Any, NamedTuple

from geomq.arithmetic.vectors import Vec, cross, dot, largest, load, one_norm, store, sub, times
from geomq.runtime.jit import FLOAT, group, jit, reads
from geomq.runtime.pointers import Pointer, advance, pointer

# An inverse pose is x → A·(x − shift). `_STRETCH` bounds the true inverse, and `_MISFIT` its difference from A.
INVERSE, _ROWS, _SHIFT, _STRETCH, _MISFIT = 14, 0, 9, 12, 13
# Covers every underflow.
TINY = 2.0**-1000

# Each shape's homogeneous matrices in the order in which they are applied, flattened: (shapes, steps, (d + 1)²). Then
# each query's shape, or nothing if there is one; and the share by which floats may have rounded any of the numbers.
POSES_TYPE = group(reads(ndim=3), reads("int64"), FLOAT)


class Poses(NamedTuple):
    """The same, as compiled code holds it."""

    matrices: Pointer
    steps: int
    shapes: Pointer
    is_batch: bool
    rounding: float
    dim: int


class Line(NamedTuple):
    """A ray in the coordinates (x, y, depth), in which x and y vanish along it and the depth is t·speed.

    For a vertex at depth z, x and y are computed to within drift·|z| + blur, and their own last roundings.
    """

    axes: tuple[int, int, int]  # the shape's axes that become x, y and the depth
    origin: Vec  # in that order
    slopes: Vec  # the direction over the speed: the last is ±1
    speed: float
    drift: float
    blur: float


@jit
def row_of(rows: Pointer, k: int, dim: int) -> Vec:
    """Row k of an array with `dim` columns, padded with zero."""
    return rows[dim * k], rows[dim * k + 1], rows[dim * k + 2] if dim == 3 else 0.0


@jit
def poses_of(arrays: Any, dim: int) -> Poses:
    matrices, shapes, rounding = arrays
    return Poses(pointer(matrices), matrices.shape[1], pointer(shapes), len(shapes) > 0, rounding, dim)


@jit
def shape_of(poses: Poses, query: int) -> int:
    return poses.shapes[query] if poses.is_batch else 0


@jit(inline=False)
def step_of(poses: Poses, shape: int, step: int) -> tuple[Vec, Vec, Vec, Vec]:
    """The rows and the shift of one matrix, in three dimensions."""
    m = advance(poses.matrices, (poses.dim + 1) ** 2 * (poses.steps * shape + step))
    if poses.dim == 3:
        return load(m, 0), load(m, 4), load(m, 8), (m[3], m[7], m[11])
    return (m[0], m[1], 0.0), (m[3], m[4], 0.0), (0.0, 0.0, max(abs(m[0]), abs(m[1]))), (m[2], m[5], 0.0)


@jit(inline=False)
def invert(poses: Poses, shape: int, inverses: Pointer) -> None:
    """Fill an inverse for each of a shape's steps. Nothing is assumed of it: its residual is measured."""
    for step in range(poses.steps):
        p, q, r, shift = step_of(poses, shape, step)
        norm = max(max(one_norm(p), one_norm(q)), one_norm(r))
        a, b, c = times(p, 1.0 / norm), times(q, 1.0 / norm), times(r, 1.0 / norm)
        u, v, w = cross(b, c), cross(c, a), cross(a, b)
        out, factor, size, residual = advance(inverses, INVERSE * step), 1.0 / dot(a, u) / norm, 0.0, 0.0
        for i in range(3):
            row = times((u[i], v[i], w[i]), factor)
            image = dot(row, (p[0], q[0], r[0])), dot(row, (p[1], q[1], r[1])), dot(row, (p[2], q[2], r[2]))
            residual += one_norm(sub(image, (1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2))))
            size = max(size, one_norm(row))
            store(out, _ROWS + 3 * i, row)
        residual += (2.0**-51 + poses.rounding) * size * (norm + TINY)
        store(out, _SHIFT, shift)
        out[_STRETCH] = 1.125 * size if residual < 2.0**-4 else math.inf
        out[_MISFIT] = (residual + 2.0**-51) * out[_STRETCH]


@jit
def pulled_back(poses: Poses, inverses: Pointer, x: Vec, is_point: bool) -> tuple[Vec, float]:
    """A point or a direction before the poses, and a bound on the error of each coordinate."""
    error = poses.rounding * largest(x)
    for step in range(poses.steps - 1, -1, -1):
        inverse = advance(inverses, INVERSE * step)
        shift = load(inverse, _SHIFT) if is_point else (0.0, 0.0, 0.0)
        x = sub(x, shift)
        error = inverse[_STRETCH] * (error + poses.rounding * largest(shift) + TINY) + inverse[_MISFIT] * largest(x)
        x = dot(load(inverse, _ROWS), x), dot(load(inverse, _ROWS + 3), x), dot(load(inverse, _ROWS + 6), x)
        error = error + TINY if one_norm(x) < math.inf else math.inf
    return x, error


@jit
def ordered(a: Vec, axis: int, dim: int) -> Vec:
    """The coordinates with this one last: in cyclic order, but for the third of a plane, which goes second."""
    if axis == 2:
        return a
    return (a[1], a[2], a[0]) if axis == 0 else (a[2], a[0], a[1]) if dim == 3 else (a[0], a[2], a[1])


@jit
def axes_for(axis: int, dim: int) -> tuple[int, int, int]:
    """The axes in that order."""
    return (0, 1, 2) if axis == 2 else (1, 2, 0) if axis == 0 else (2, 0, 1) if dim == 3 else (0, 2, 1)


@jit
def line_along(origin: Vec, blur: float, direction: Vec, error: float, dim: int) -> Line:
    """The line of a direction that is known to within `error`. `blur` bounds the errors of the origin and the cells."""
    speed = largest(direction)
    axis = 2 if abs(direction[2]) == speed and dim == 3 else 1 if abs(direction[1]) == speed else 0
    x, y, z = ordered(direction, axis, dim)
    share = (error + TINY) / speed
    slopes = x / speed, y / speed, math.copysign(1.0, z)
    blur = 3.0 * blur + TINY if share < 2.0**-10 else math.inf
    return Line(axes_for(axis, dim), ordered(origin, axis, dim), slopes, speed, 2.0**-50 + 3.0 * share, blur)


@jit
def local_line(poses: Poses, inverses: Pointer, origin: Vec, direction: Vec, blur: float) -> Line:
    """The line of a ray in the world, for cells that are known to within `blur`."""
    origin, moved = pulled_back(poses, inverses, origin, True)
    direction, turned = pulled_back(poses, inverses, direction, False)
    return line_along(origin, moved + blur, direction, turned, poses.dim)
