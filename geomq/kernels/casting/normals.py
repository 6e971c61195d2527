"""The unit normal of a constraint where a ray meets it."""

import math

from geomq.arithmetic.long_floats import ZERO, combined, product, sign
from geomq.kernels.casting.layout import BLOCK, GRADIENT, KIND, LINEAR
from geomq.kernels.casting.roots import LIMIT, Root, approximated_root, constraint, exact_root
from geomq.kernels.casting.tape import exact, register
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer

# Floats must give a normal within this.
_ACCURACY = 2.0**-32


@jit
def in_floats(
    machine: Pointer, registers: Pointer, row: Pointer, time: float, off: float, dim: int, out: Pointer
) -> bool:
    """Write G + t·H from one lane's registers, for a t within `off` of `time`. Returns whether it is a good normal."""
    size, error, off = 0.0, 0.0, off + 2.0**-52 * abs(time)
    for i in range(dim):
        g, h = register(machine, row[GRADIENT + i]), register(machine, row[GRADIENT + dim + i])
        out[i] = registers[g] + time * registers[h]
        size += abs(out[i])
        error += registers[g + BLOCK] + (abs(time) + off) * registers[h + BLOCK] + off * abs(registers[h])
    return 2.0**-400 < size < 2.0**400 and error <= _ACCURACY * size


@jit(inline=False)
def _scaled(machine: Pointer, j: int, row: Pointer, root: Root, has_base: bool, dim: int, out: Pointer) -> bool:
    """Write G + root·H for lane j, or its second term, over a power of two. Returns whether that is not zero."""
    top, is_found = -(1 << 28), False
    for i in range(dim):
        g = exact(machine, row[GRADIENT + i], j) if has_base else ZERO
        h = exact(machine, row[GRADIENT + dim + i], j)
        negated = combined(machine, product(machine, root.negated, h), -1, product(machine, root.divisor, g))
        square = product(machine, product(machine, h, root.square), h)
        value, exponent = approximated_root(machine, Root(negated, root.side * sign(machine, h), square, root.divisor))
        if value and exponent > top:
            for k in range(i):
                out[k] = math.ldexp(out[k], top - exponent)
            top, is_found = exponent, True
        out[i] = math.ldexp(value, exponent - top)
    return is_found


@jit(inline=False)
def exactly(
    machine: Pointer, j: int, row: Pointer, code: float, time: float, outwards: float, dim: int, out: Pointer
) -> bool:
    """The same as `in_floats`, at the exact root that has this code.

    Where a quadric has no normal, as at an apex, a plane that is listed first lends its own. Otherwise it is H times
    `outwards`.
    """
    if _scaled(machine, j, row, exact_root(machine, j, code, time), True, dim, out):
        return True
    is_lent = constraint(machine, 0)[KIND] == LINEAR
    row = constraint(machine, 0) if is_lent else row
    return _scaled(machine, j, row, exact_root(machine, j, LIMIT, outwards), is_lent, dim, out)


@jit
def normalize(out: Pointer, dim: int, factor: float) -> None:
    """Make a vector of modest size a unit, times a factor of ±1."""
    square = 0.0
    for i in range(dim):
        square += out[i] * out[i]
    length = factor * math.sqrt(square)
    for i in range(dim):
        out[i] = out[i] / length + 0.0
