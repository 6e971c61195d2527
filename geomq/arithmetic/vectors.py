"""Compiled vector arithmetic: on triples held in registers, and on runs of floats in memory."""

from typing import TypeAlias

from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance
from geomq.runtime.tracing import traced

Vec: TypeAlias = tuple[float, float, float]


@jit
def load(source: Pointer, at: int) -> Vec:
    return source[at], source[at + 1], source[at + 2]


@jit
def store(target: Pointer, at: int, a: Vec) -> None:
    target[at], target[at + 1], target[at + 2] = a


@traced
def add(a: Vec, b: Vec) -> Vec:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@traced
def sub(a: Vec, b: Vec) -> Vec:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@traced
def times(a: Vec, s: float) -> Vec:
    return a[0] * s, a[1] * s, a[2] * s


@traced
def along(a: Vec, s: float, b: Vec) -> Vec:
    """a + s·b"""
    return a[0] + s * b[0], a[1] + s * b[1], a[2] + s * b[2]


@traced
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@traced
def one_norm(a: Vec) -> float:
    return abs(a[0]) + abs(a[1]) + abs(a[2])


@traced
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@jit
def largest(a: Vec) -> float:
    return max(max(abs(a[0]), abs(a[1])), abs(a[2]))


@jit
def inner(a: Pointer, b: Pointer, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@jit(vectorized=True)
def accumulate(target: Pointer, s: float, source: Pointer, count: int) -> None:
    """target += s·source"""
    for i in range(count):
        target[i] += s * source[i]


@jit(vectorized=True)
def assign(target: Pointer, s: float, source: Pointer, count: int) -> None:
    """target = s·source"""
    for i in range(count):
        target[i] = s * source[i]


@jit
def clear(target: Pointer, count: int) -> None:
    for i in range(count):
        target[i] = 0.0


@jit(inline=False)
def reject(vector: Pointer, basis: Pointer, count: int, dim: int, shares: Pointer) -> None:
    """Take the first `count` orthonormal vectors out of `vector`, twice over, and note how much of each."""
    clear(shares, count)
    for _ in range(2):
        for k in range(count):
            share = inner(advance(basis, k * dim), vector, dim)
            accumulate(vector, -share, advance(basis, k * dim), dim)
            shares[k] += share
