import numpy as np

from geomq.runtime.jit import FLOAT, kernel, reads, writes
from geomq.runtime.pointers import pointer
from geomq.runtime.singles import bits, in_singles, lane, load_vector, lowest_bit, store_vector


@kernel(reads("float32"), reads(), FLOAT, writes("float32"), writes())
def _probe(singles, doubles, factor, short, long):
    a, b = load_vector(pointer(singles), 1), load_vector(pointer(doubles), 1)
    store_vector(pointer(short), 0, max(in_singles(-1.0), abs(a) * factor - a))
    store_vector(pointer(long), 0, b * factor - b)
    return bits((a > 0.0) & ~(a > 1.0)), bits(b < 0.0), lowest_bit(bits(a > 0.0)), lane(a, 5), lane(b, 3)


def test_each_lane_does_what_numpy_does():
    singles = np.array([9, -3, -0.7, 0.3, np.nan, 2, 0.9, 0, 1], dtype=np.float32)
    doubles, short, long = np.array([9, -1, 0.3, -0.7, 4]), np.empty(8, dtype=np.float32), np.empty(4)
    found = _probe(singles, doubles, 0.1, short, long)
    assert found == (0b10100100, 0b0101, 2, singles[6], 4)
    assert short.tolist() == np.fmax(-1, np.abs(singles[1:]) * np.float32(0.1) - singles[1:]).tolist()
    assert long.tolist() == (doubles[1:] * 0.1 - doubles[1:]).tolist()
