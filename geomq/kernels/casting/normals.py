"""The unit normal of a constraint where a ray meets it."""

import math

from geomq.arithmetic.long_floats import ZERO, approximated, combined, from_float, product
from geomq.kernels.casting.layout import BLOCK, GRADIENT, KIND, LINEAR
from geomq.kernels.casting.roots import constraint
from geomq.kernels.casting.tape import exact, register
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer

# Floats must give a normal within this. One that is as small beside its terms says only how the time was rounded.
_ACCURACY, _NOISE = 2.0**-32, 2.0**-38


@jit
def in_floats(machine: Pointer, registers: Pointer, row: Pointer, time: float, dim: int, out: Pointer) -> bool:
    """Write G + time·H, from one lane's registers, and return whether that is a good normal."""
    size = error = 0.0
    for i in range(dim):
        g, h = register(machine, row[GRADIENT + i]), register(machine, row[GRADIENT + dim + i])
        step = time * registers[h]
        out[i] = registers[g] + step
        size += abs(out[i])
        error += registers[g + BLOCK] + abs(time) * registers[h + BLOCK] + _NOISE * _ACCURACY * abs(step)
    return 2.0**-400 < size < 2.0**400 and error <= _ACCURACY * size


@jit(inline=False)
def entry_of(machine: Pointer, j: int, row: Pointer, dim: int, i: int, time: float, has_base: bool) -> int:
    """One entry of G + time·H for lane j, or of its second term, exactly."""
    step = product(machine, from_float(machine, time), exact(machine, row[GRADIENT + dim + i], j))
    return combined(machine, exact(machine, row[GRADIENT + i], j) if has_base else ZERO, 1, step)


@jit(inline=False)
def _scaled(machine: Pointer, j: int, row: Pointer, time: float, has_base: bool, dim: int, out: Pointer) -> float:
    """Write that vector over a power of two, and return the logarithm of its size."""
    top, size = -(1 << 28), 0.0
    for i in range(dim):
        value, exponent = approximated(machine, entry_of(machine, j, row, dim, i, time, has_base))
        if exponent > top:
            for k in range(i):
                out[k] = math.ldexp(out[k], top - exponent)
            size, top = math.ldexp(size, top - exponent), exponent
        out[i] = math.ldexp(value, exponent - top)
        size += abs(out[i])
    return top + math.log2(size)


@jit(inline=False)
def exactly(machine: Pointer, j: int, row: Pointer, time: float, outwards: float, dim: int, out: Pointer) -> bool:
    """The same as `in_floats`.

    Where a quadric has no normal, as at an apex, a plane that is listed first lends its own. Otherwise it is H times
    `outwards`.
    """
    noise = _scaled(machine, j, row, time, False, dim, out) + math.log2(_NOISE)
    if _scaled(machine, j, row, time, True, dim, out) > noise:
        return True
    is_lent = constraint(machine, 0)[KIND] == LINEAR
    return _scaled(machine, j, constraint(machine, 0) if is_lent else row, outwards, is_lent, dim, out) > -math.inf


@jit
def normalize(out: Pointer, dim: int, factor: float) -> None:
    """Make a vector of modest size a unit, times a factor of ±1."""
    square = 0.0
    for i in range(dim):
        square += out[i] * out[i]
    length = factor * math.sqrt(square)
    for i in range(dim):
        out[i] = out[i] / length + 0.0
