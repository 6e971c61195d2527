"""Exact binary numbers of any length and exponent, for compiled code.

A number is its place in an arena of words: its count of limbs, an exponent e, and then the limbs, lowest first. It is
Σ limbₖ·2^(61·(e + k)). Neither end is a zero limb, so equal numbers have equal words. When an arena has no room left,
results are zero and its `FULL` is set.
"""

from geomq.arithmetic.limbs import BITS, HALF, decomposed, empty_sum, plus, short_loops, split
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer

# An arena starts with its first free place, its length, whether it has run out, and the number zero.
TOP, END, FULL, ZERO = range(4)
HEADER = ZERO + 2
_BASE = 2.0**BITS


@jit
def start_arena(arena: Pointer, top: int, end: int) -> None:
    arena[TOP], arena[END], arena[FULL], arena[ZERO], arena[ZERO + 1] = top, end, 0, 0, 0


@jit
def _lacks(arena: Pointer, limbs: int) -> bool:
    if arena[TOP] + 2 + limbs > arena[END]:
        arena[FULL] = 1
    return arena[FULL] != 0


@jit(inline=False)
def _kept(arena: Pointer, count: int, exponent: int) -> int:
    """The number whose limbs have been written at the top."""
    short_loops()
    at = arena[TOP]
    while count and not arena[at + 1 + count]:
        count -= 1
    if not count:
        return ZERO
    while not arena[at + 2]:
        at, count, exponent = at + 1, count - 1, exponent + 1
    arena[at], arena[at + 1], arena[TOP] = count, exponent, at + 2 + count
    return at


@jit(inline=False)
def from_float(arena: Pointer, value: float) -> int:
    """A finite float."""
    odd, exponent, _ = decomposed(value)
    if not odd or _lacks(arena, 2):
        return ZERO
    limb, at = (exponent + 20 * BITS) // BITS - 20, arena[TOP]
    shift = exponent - limb * BITS
    low = odd << (shift + 64 - BITS) >> (64 - BITS)
    arena[at + 2], arena[at + 3] = low, (odd >> (BITS - shift)) + (low < 0)
    return _kept(arena, 2, limb)


@jit(inline=False)
def copied(arena: Pointer, words: Pointer) -> int:
    """A number from outside the arena."""
    short_loops()
    if _lacks(arena, words[0]):
        return ZERO
    for k in range(words[0]):
        arena[arena[TOP] + 2 + k] = words[2 + k]
    return _kept(arena, words[0], words[1])


@jit(inline=False)
def combined(arena: Pointer, a: int, factor: int, b: int) -> int:
    """a + factor·b, for a factor of at most 4 in size."""
    short_loops()
    own, other = arena[a], arena[b]
    if not other:
        return a
    second = arena[b + 1]
    first = arena[a + 1] if own else second
    low = min(first, second)
    count, at, carry = max(first + own, second + other) - low + 1, arena[TOP] + 2, 0
    if _lacks(arena, count):
        return ZERO
    for k in range(count):
        i, j = low + k - first, low + k - second
        if 0 <= i < own:
            carry += arena[a + 2 + i]
        if 0 <= j < other:
            carry += factor * arena[b + 2 + j]
        total, carry = carry, (carry + HALF) >> BITS
        arena[at + k] = total - (carry << BITS)
    return _kept(arena, count, low)


@jit(inline=False)
def product(arena: Pointer, a: int, b: int) -> int:
    """a·b"""
    short_loops()
    own, other, at = arena[a], arena[b], arena[TOP] + 2
    if not own or not other or _lacks(arena, own + other):
        return ZERO
    for i in range(own):
        total = empty_sum()
        for j in range(other):
            total = plus(plus(total, arena[a + 2 + i], arena[b + 2 + j]), arena[at + i + j] if i else 0, 1)
            arena[at + i + j], total = split(total)
        arena[at + i + other] = split(total)[0]
    return _kept(arena, own + other, arena[a + 1] + arena[b + 1])


@jit
def sign(arena: Pointer, a: int) -> int:
    return 0 if not arena[a] else 1 if arena[a + 1 + arena[a]] > 0 else -1


@jit(inline=False)
def approximated(arena: Pointer, a: int) -> tuple[float, int]:
    """m and e with a ≈ m·2ᵉ within 2⁻⁵¹ of it. Unless a is zero, |m| is between ¼ and 2⁶¹."""
    count = arena[a]
    if not count:
        return 0.0, -(1 << 28)
    rest = arena[a + count] / _BASE if count > 1 else 0.0
    return arena[a + 1 + count] + rest, BITS * (arena[a + 1] + count - 1)


@jit(inline=False)
def surd_sign(arena: Pointer, a: int, side: int, square: int) -> int:
    """The sign of a + side·√square, where `side` is −1, 0 or 1."""
    own = sign(arena, a)
    if not side or not arena[square]:
        return own
    if own != -side:
        return side
    return own * sign(arena, combined(arena, product(arena, a, a), -1, square))
