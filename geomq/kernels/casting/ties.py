"""What settles ties between the spans of different sets: their exact roots, and the sides that meet there.

Each is copied to a pool, which is an arena of long numbers.
"""

import math

from geomq.arithmetic.long_floats import END, FULL, TOP, ZERO, combined, product, sign, start_arena, surd_sign
from geomq.arithmetic.rational import Array
from geomq.kernels.casting.layout import (
    BLOCK,
    CURVED,
    EQUATION,
    FLAT,
    GRADIENT,
    GUESSED,
    IS_LAST,
    KIND,
    QUADRIC,
    SLAB,
    THIN,
    A,
    B,
    C,
)
from geomq.kernels.casting.roots import Root, compared, constraint
from geomq.kernels.casting.tape import TINY, exact, register
from geomq.runtime.jit import INT, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, pointer

_MIXER = 0x2545F4914F6CDD1D


@jit(inline=False)
def _put(pool: Pointer, word: int) -> None:
    if pool[TOP] < pool[END]:
        pool[pool[TOP]] = word
        pool[TOP] += 1
    else:
        pool[FULL] = 1


@jit(inline=False)
def _put_number(pool: Pointer, machine: Pointer, number: int) -> None:
    for k in range(2 + machine[number]):
        _put(pool, machine[number + k])


@jit(inline=False)
def put_root(pool: Pointer, machine: Pointer, root: Root) -> None:
    _put(pool, root.side)
    for number in (root.negated, root.square, root.divisor):
        _put_number(pool, machine, number)


@jit
def _root_at(pool: Pointer, at: int) -> Root:
    square = at + 3 + pool[at + 1]
    return Root(at + 1, pool[at], square, square + 2 + pool[square])


@jit(inline=False)
def _is_tight(machine: Pointer, registers: Pointer, j: int, row: Pointer, root: Root, time: float) -> bool:
    """Whether a constraint holds with equality at a root, or all along the line if the time is not finite."""
    if row[KIND] < SLAB:
        b, c = register(machine, row[B]), register(machine, row[C])
        near = time if math.isfinite(time) else 0.0
        slack = registers[c + BLOCK] + (abs(near) + TINY) * registers[b + BLOCK]
        slack += (2.0**-38 * abs(near) + TINY) * abs(registers[b]) + TINY
        if math.inf > abs(registers[c] + near * registers[b]) > 2 * slack and abs(near) < 2.0**1023:
            return False
    a, b, c = exact(machine, row[A], j), exact(machine, row[B], j), exact(machine, row[C], j)
    if not math.isfinite(time):
        return not (sign(machine, a) or sign(machine, b) or sign(machine, c))
    # With t = (s − n)/q and s = ±√square, q² times the polynomial is a·s² + (c·q² − n·inner) + s·(inner − a·n).
    n, q = root.negated, root.divisor
    bent = product(machine, a, n)
    inner = combined(machine, product(machine, combined(machine, ZERO, 1 + (row[KIND] >= SLAB), b), q), -1, bent)
    rest = combined(machine, product(machine, product(machine, c, q), q), -1, product(machine, n, inner))
    rest, factor = combined(machine, rest, 1, product(machine, a, root.square)), combined(machine, inner, -1, bent)
    square = product(machine, product(machine, factor, root.square), factor)
    return not surd_sign(machine, rest, root.side * sign(machine, factor), square)


@jit(inline=False)
def _put_side(pool: Pointer, machine: Pointer, j: int, row: Pointer, dim: int, root: Root) -> None:
    """Write a constraint that is tight at a root.

    A rounded time may be nearer a slab's other plane. So its normal is H times the exact sign of a·t + b, or G if a is
    zero. That is zero just if the slab has no width.
    """
    a, side, is_thin = exact(machine, row[A], j), 0, True
    is_crossed = row[KIND] == SLAB and sign(machine, a) != 0
    if is_crossed:
        rest = product(machine, exact(machine, row[B], j), root.divisor)
        rest = combined(machine, rest, -1, product(machine, a, root.negated))
        square = product(machine, product(machine, a, root.square), a)
        side = surd_sign(machine, rest, root.side, square) * sign(machine, root.divisor)
    at = pool[TOP]
    _put(pool, THIN if row[KIND] == EQUATION else CURVED if row[KIND] == QUADRIC else FLAT)
    for i in range(dim):
        entry = ZERO if row[KIND] == QUADRIC else exact(machine, row[GRADIENT + dim * is_crossed + i], j)
        entry = combined(machine, ZERO, side, entry) if is_crossed else entry
        is_thin &= not sign(machine, entry)
        _put_number(pool, machine, entry)
    if is_thin and row[KIND] == SLAB and not pool[FULL]:
        pool[at] = THIN


@jit(inline=False)
def put_cone(
    pool: Pointer, machine: Pointer, registers: Pointer, j: int, count: int, dim: int, root: Root, time: float
) -> None:
    """Write the sides of the set that a root is on. The time is its own, or NaN for all along."""
    pieces, has_slab = 0, False
    for number in range(count):
        pieces += constraint(machine, number)[IS_LAST]
        has_slab |= constraint(machine, number)[KIND] == SLAB
    if pieces > 1:  # the sides of its pieces are not its own
        _put(pool, GUESSED if has_slab or dim == 1 else CURVED)
        for _ in range(dim):
            _put_number(pool, machine, ZERO)
        return
    for number in range(count):
        row = constraint(machine, number)
        if _is_tight(machine, registers, j, row, root, time):
            _put_side(pool, machine, j, row, dim, root)


@kernel(writes("int64"), INT, reads("int64"), reads("int64"), writes("int64"))
def rank_roots(words: Array, top: int, roots: Array, breaks: Array, ranks: Array) -> bool:
    """For each run of roots between two breaks, how many distinct ones of that run are below each.

    Returns whether the pool had room above `top`.
    """
    pool = pointer(words)
    start_arena(pool, top, len(words))
    for run in range(len(breaks) - 1):
        first, distinct = breaks[run], 0
        for i in range(first, breaks[run + 1]):
            low, high, is_new = 0, distinct, True
            while low < high and is_new:
                middle, other = (low + high) // 2, first
                while ranks[other] != middle:
                    other += 1
                side, pool[TOP] = compared(pool, _root_at(pool, roots[i]), _root_at(pool, roots[other])), top
                low, high = (middle + side, high) if side >= 0 else (low, middle)
                is_new = side != 0
            for other in range(first, i if is_new else first):
                ranks[other] += ranks[other] >= low
            ranks[i], distinct = low, distinct + is_new
    return not pool[FULL]


@kernel(reads("int64"), reads("int64", 2), writes("int64"), writes("int64"))
def first_alike(words: Array, runs: Array, table: Array, firsts: Array) -> None:
    """For each run of words between two places, the first run that has the same.

    `table` starts at −1. Its length is a power of two, and more than that of `runs`.
    """
    for k in range(len(runs)):
        start, length, slot = runs[k, 0], runs[k, 1] - runs[k, 0], 0
        for i in range(length):
            slot = (slot ^ words[start + i]) * _MIXER
            slot ^= slot >> 29
        while True:
            slot = (slot + 1) & (len(table) - 1)
            first = table[slot] = table[slot] if table[slot] >= 0 else k
            is_same = runs[first, 1] - runs[first, 0] == length
            for i in range(length if is_same else 0):
                is_same &= words[start + i] == words[runs[first, 0] + i]
            if is_same:
                firsts[k] = first
                break
