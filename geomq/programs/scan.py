"""The violation scan: which points p have s‖z‖² + a·z + b > 0, where z = (p − origin)/unit.

Floats decide nearly all points, pairs of floats nearly all the rest, and rationals what is left. With M the same
sum over absolute values, each term carries at most 5 roundings and the sum d more, so the errors are within
(d + 5)·u·M and (4d + 32)·u²·M. The code allows twice that.
"""

from typing import Any

import numpy as np

from geomq.arithmetic.double_double import add, multiply, two_sum
from geomq.arithmetic.rational import Array, Rational, integers, nearest_float, rational
from geomq.arithmetic.vectors import assign
from geomq.runtime.jit import FLOAT, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer, stack

_UNIT = 2.0**-53
# Added to each coefficient's size, for its own underflow and that of its products.
_TINY = 2.0**-900
_INSIDE, _VIOLATED, _OPEN = 0, 1, 2
# Rows of the table that the kernel reads. Its last column is for b.
_ORIGIN, _HIGH, _LOW, _SIZE = range(4)


class Quadric:
    """One test, ready to be applied to any chunk of points, in this process or another."""

    def __init__(self, origin: Array, unit: float, square: int, linear: list[Rational], constant: Rational) -> None:
        self._origin, self._unit, self._square, self._coefficients = origin, unit, square, [*linear, constant]
        high = [nearest_float(x) for x in self._coefficients]
        low = [
            nearest_float(x - rational(h)) if abs(h) < np.inf else 0.0
            for x, h in zip(self._coefficients, high, strict=True)
        ]
        self._table = np.array([[*origin.tolist(), 0.0], high, low, [abs(h) + _TINY for h in high]])

    def widened(self, points: Array, error: float) -> "Quadric":
        """A test that each of these finite points fails, if one within `error` of it along each axis fails this one."""
        *linear, constant = self._coefficients
        unit, square = rational(self._unit), abs(self._square)
        step = rational(error) / unit
        for column, start, slope in zip(points.T, self._origin.tolist(), linear, strict=True):
            reach = max(abs(rational(end) - rational(start)) for end in (column.min(), column.max())) / unit
            constant += step * (square * (2 * reach + step) + abs(slope))
        return Quadric(self._origin, self._unit, self._square, linear, constant)

    def __call__(self, points: Array) -> Array:
        """The indices of the points that violate it. One that is not finite raises ValueError or OverflowError."""
        marks = np.empty(len(points), dtype=np.int8)
        if points.dtype == object:
            marks[:] = _OPEN
        else:
            _scan(points, self._table, 1 / self._unit, float(self._square), marks)
        found = np.flatnonzero(marks.view(bool))
        open_ = found[marks[found] == _OPEN]
        if len(open_):
            origin, unit = [rational(x) for x in self._origin.tolist()], rational(self._unit)
            whole = integers(dict(enumerate([*self._coefficients, rational(self._square)])))[0]
            terms = [whole.get(i, 0) for i in range(len(origin) + 2)]
            marks[open_] = [_is_violated(point, origin, unit, terms) for point in points[open_].tolist()]
            found = found[marks[found] != _INSIDE]
        return found


def _is_violated(point: list[Any], origin: list[Rational], unit: Rational, terms: list[Any]) -> bool:
    """The exact test. `terms` are a, b and s over a common denominator."""
    total, square = terms[-2:]
    for x, start, slope in zip(point, origin, terms, strict=False):
        z = (rational(x) - start) / unit
        total += z * (square * z + slope)
    return bool(total > 0)


@jit
def _mark(points: Pointer, count: int, dim: int, table: Pointer, scale: float, square: float, marks: Pointer) -> None:
    """The first stage. It has no branch, so that it vectorises when `dim` is a constant."""
    high, size = advance(table, _HIGH * (dim + 1)), advance(table, _SIZE * (dim + 1))
    relative = (2.0 * dim + 10.0) * _UNIT
    for k in range(count):
        value, total = high[dim], size[dim]
        for i in range(dim):
            z = (points[k * dim + i] - table[i]) * scale
            value += z * (square * z + high[i])
            total += (abs(z) + _TINY) * (abs(square * z) + size[i])
        marks[k] = _OPEN - 2 * (value < -relative * total) - (value > relative * total)


@kernel(reads(ndim=2), reads(ndim=2), FLOAT, FLOAT, writes("int8"))
def _scan(points: Array, table: Array, scale: float, square: float, marks: Array) -> None:
    count, dim = points.shape
    # In a copy on the stack, which no mark can overwrite, the table stays in registers.
    own = stack(16)
    if dim == 3:
        assign(own, 1.0, pointer(table), 16)
        _mark(pointer(points), count, 3, own, scale, square, pointer(marks))
    elif dim == 2:
        assign(own, 1.0, pointer(table), 12)
        _mark(pointer(points), count, 2, own, scale, square, pointer(marks))
    else:
        _mark(pointer(points), count, dim, pointer(table), scale, square, pointer(marks))
    for start in range(0, count, 256):
        block, seen = advance(pointer(marks), start), 0
        for k in range(min(256, count - start)):
            seen |= block[k]
        for k in range(min(256, count - start) if seen & _OPEN else 0):
            if block[k] == _OPEN:
                block[k] = _refine(advance(pointer(points), (start + k) * dim), dim, table, scale, square)


@jit(inline=False)
def _refine(point: Pointer, dim: int, table: Array, scale: float, square: float) -> int:
    value, total = (table[_HIGH, dim], table[_LOW, dim]), table[_SIZE, dim]
    for i in range(dim):
        high, low = two_sum(point[i], -table[_ORIGIN, i])
        z = high * scale, low * scale
        factor = add((square * z[0], square * z[1]), (table[_HIGH, i], table[_LOW, i]))
        value = add(value, multiply(z, factor))
        total += (abs(z[0]) + _TINY) * (abs(square * z[0]) + table[_SIZE, i])
    bound = (8.0 * dim + 64.0) * _UNIT * _UNIT * total
    return _OPEN - 2 * (value[0] < -bound) - (value[0] > bound)
