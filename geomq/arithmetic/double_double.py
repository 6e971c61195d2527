"""Sums of two floats, for compiled code: about 106 bits.

With u = 2⁻⁵³ and no underflow, `add` is within 4u²·(|a| + |b|) of the sum, and `multiply` within 8u²·|ab| of the
product.
"""

from typing import TypeAlias

from geomq.runtime.jit import jit
from geomq.runtime.lanes import fused

Double: TypeAlias = tuple[float, float]


@jit
def two_sum(a: float, b: float) -> Double:
    """a + b, exactly."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@jit
def two_product(a: float, b: float) -> Double:
    """a·b, exactly."""
    product = a * b
    return product, fused(a, b, -product)


@jit
def minor(p: float, q: float, r: float, s: float) -> float:
    """pq − rs by Kahan's method, to two roundings of itself however much cancels."""
    product = r * s
    return fused(p, q, -product) - fused(r, s, -product)


@jit
def add(a: Double, b: Double) -> Double:
    high, low = two_sum(a[0], b[0])
    return two_sum(high, low + (a[1] + b[1]))


@jit
def multiply(a: Double, b: Double) -> Double:
    high, low = two_product(a[0], b[0])
    return two_sum(high, low + (a[0] * b[1] + a[1] * b[0]))
