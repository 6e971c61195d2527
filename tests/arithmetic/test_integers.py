"""The compiled long integers, against Python's."""

import math
from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from geomq.arithmetic import long_integers as integers
from geomq.arithmetic.limbs import BITS, HALF
from geomq.runtime.jit import FLOAT, INT, kernel, writes
from geomq.runtime.pointers import advance, pointer


@kernel(writes("int64", 2), INT, FLOAT, INT)
def operate(slots, factor, value, unit):
    a = pointer(slots)
    b, out = advance(a, integers.WORDS), advance(a, 2 * integers.WORDS)
    integers.combine(out, a, factor, b)
    integers.cross(advance(out, integers.WORDS), a, b)
    integers.times(advance(out, 2 * integers.WORDS), a, b)
    sign = integers.dot(advance(out, 3 * integers.WORDS), a, b)
    integers.convert(advance(out, 4 * integers.WORDS), (value, 0.0, -value), unit)
    return sign, integers.ratio(a, 1, b, 0)


def values(slot):
    limbs = slot[1 : 1 + 3 * slot[0]].reshape(-1, 3).tolist()
    assert all(-HALF <= limb < HALF for triple in limbs for limb in triple) and (not limbs or any(limbs[-1]))
    return np.array([sum(triple[i] << (BITS * k) for k, triple in enumerate(limbs)) for i in range(3)], dtype=object)


def operated(first, second, factor=0, value=0.0, unit=0):
    slots = np.full((7, integers.WORDS), 12345)
    for slot, limbs in zip(slots, (first, second), strict=False):
        slot[: 1 + 3 * len(limbs)] = [len(limbs), *np.ravel(limbs)]
    return *operate(slots, factor, value, unit), *map(values, slots)


limbs = st.sampled_from([-HALF, HALF - 1, 0, 1, -1]) | st.integers(-HALF, HALF - 1)
vectors = st.lists(st.tuples(limbs, limbs, limbs), max_size=8).filter(lambda found: not found or any(found[-1]))


@given(vectors, vectors, st.integers(-4, 4))
def test_each_operation_is_exact(first, second, factor):
    sign, ratio, a, b, combined, crossed, multiple, product, _ = operated(first, second, factor)
    assert combined.tolist() == (a + factor * b).tolist()
    assert crossed.tolist() == (a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]]).tolist()
    assert multiple.tolist() == (a[0] * b).tolist()
    assert product.tolist() == [a @ b, 0, 0] and sign == (a @ b > 0) - (a @ b < 0)
    if b[0]:
        assert abs(Fraction(ratio) - Fraction(a[1], b[0])) <= Fraction(math.ulp(ratio)) * (Fraction(1, 2) + 2**-30)


def test_the_longest_product_does_not_overflow():
    widest = [(-HALF, -HALF, -HALF)] * 32
    _, _, a, b, *_, product, _ = operated(widest, widest)
    assert product[0] == a @ b


@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(0, 400))
def test_a_float_converts_exactly(value, room):
    top, bottom = value.as_integer_ratio()
    unit = ((top & -top).bit_length() - bottom.bit_length()) - room
    whole = Fraction(value) / Fraction(2) ** unit
    assert operated([], [], 0, value, unit)[-1].tolist() == [whole, 0, -whole]
