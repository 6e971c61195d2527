"""Kernels that pack and move one set in two or three dimensions. Its floats come and go as bytes."""

from geomq.arithmetic.rational import Array
from geomq.programs.descriptions import allowances
from geomq.programs.descriptions.allowances import LARGEST_PLAIN
from geomq.programs.descriptions.layout import (
    CURVED,
    DIAMETER,
    FIRST_VERTEX,
    HEADER,
    LISTED,
    LISTED_ENTRY,
    LISTED_FRAME,
    LISTED_SLOTS,
    OF_VERTICES,
    RADIUS,
    SIZE,
    VERTICES,
)
from geomq.programs.descriptions.packing import measure
from geomq.programs.descriptions.small_rows import AS_CURVED, AS_HULL
from geomq.runtime.jit import FLOAT, INT, jit, kernel, writes
from geomq.runtime.packed_floats import GIVEN, floats_in, new_floats
from geomq.runtime.pointers import address_of, advance, pointer

_size_of_curved = jit(allowances.size_of_curved)
_least_length = jit(allowances.least_length)
_inverse_size = jit(allowances.inverse_size)


@kernel(GIVEN, INT, INT, INT, INT, INT, FLOAT, FLOAT, nogil=False)
def pack_single(
    given: bytes, form: int, dim: int, vertices: int, generators: int, directions: int, hidden: float, radius: float
) -> bytes:
    """The dimension and the row, as `packing.pack` finishes it. It is empty if a hull's number is not plain."""
    numbers, is_hull, is_plain = floats_in(given), form == AS_HULL, True
    end = FIRST_VERTEX + 3 * (vertices + generators) + 4 * directions
    length = end + 11 * (form == AS_CURVED)
    for k in range(dim * vertices * is_hull):
        is_plain &= abs(numbers[k]) < LARGEST_PLAIN
    result, start = new_floats((1 + length) * is_plain)
    if not is_plain:
        return result
    row, start[0], largest = advance(start, 1), dim, 0.0
    for k in range(length):
        row[k] = 0.0 if is_hull or k < HEADER else numbers[k - HEADER]
    for k in range(dim * vertices * is_hull):
        row[FIRST_VERTEX + k + (k >> 1) * (3 - dim)] = numbers[k]
    if form == AS_CURVED:
        for k in range(3 + generators):  # the matrix's rows, and then the generator before them
            at = end + 3 * k if k < 3 else end - 3
            x, y, z = abs(row[at]), abs(row[at + 1]), abs(row[at + 2])
            hidden, largest = hidden + (x + y + z), max(max(largest, x), max(y, z)) if k < 3 else largest
        hidden = _size_of_curved(hidden)
    row[SIZE], row[RADIUS] = hidden, radius
    measure(row, 3, vertices, generators, directions, is_hull)
    if form == AS_CURVED:
        row[DIAMETER] = max(row[DIAMETER], _least_length(2.0 * largest, row[SIZE]))
        row[CURVED], row[end + 9] = end, _inverse_size(largest)
    return result


@kernel(GIVEN, writes("int64"), nogil=False)
def list_single(given: bytes, entry: Array) -> bytes:
    """A hull's short row, as a `Listing` makes it. It points to the entry, and that into the given bytes."""
    full, length = floats_in(given), 1 + FIRST_VERTEX + 3 * LISTED_SLOTS
    result, start = new_floats(length)
    for k in range(length):
        start[k] = full[k] if k < 1 + FIRST_VERTEX + 3 else 0.0
    row, entry[OF_VERTICES] = advance(start, 1), address_of(advance(full, 1 + FIRST_VERTEX))
    row[VERTICES], row[LISTED], row[LISTED_ENTRY] = LISTED_SLOTS, full[1 + VERTICES], address_of(pointer(entry))
    row[LISTED_FRAME] = row[LISTED_FRAME + 5] = row[LISTED_FRAME + 10] = 1.0
    return result


@kernel(GIVEN, INT, INT, GIVEN, nogil=False)
def move_points(given: bytes, count: int, dim: int, motion: bytes) -> bytes:
    """Points without padding, under the three rows of [linear | shift], summed as `ordered.product` does."""
    points, frame = floats_in(given), floats_in(motion)
    result, moved = new_floats(count * dim)
    for k in range(count):
        for i in range(dim):
            total = 0.0
            for j in range(dim):
                total += frame[4 * i + j] * points[k * dim + j]
            moved[k * dim + i] = total + frame[4 * i + 3]
    return result
