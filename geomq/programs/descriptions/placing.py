"""Poses in compiled code: a set's own row, and a frame, give a row in the world.

A frame is the rows of [R | t], padded to three dimensions. The new row stands for the exact image, and its size is
raised until the ordinary allowance for packing covers the roundings here too. docs/proofs.md counts them.
"""

import math
from typing import Any

from geomq.arithmetic import double_double
from geomq.arithmetic.double_double import two_product
from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, add, cross, dot, load, one_norm, store, times
from geomq.programs.descriptions.layout import (
    CURVED,
    DIAMETER,
    FIRST_VERTEX,
    FRAME,
    GENERATORS,
    HEADER,
    LISTED,
    LISTED_ENTRY,
    LISTED_FRAME,
    PERSPECTIVE,
    SIZE,
    SKEW,
    UNBOUNDED,
    VERTICES,
)
from geomq.runtime.float_mode import is_standard_at
from geomq.runtime.jit import INT, Kernel, jit, kernel, reads, writes
from geomq.runtime.lanes import count_of, like, select, some
from geomq.runtime.packed_floats import GIVEN, floats_in, new_floats
from geomq.runtime.pointers import Pointer, advance, pointer, stack

# A turn lengthens a 1-norm by up to √3, and adds its own roundings to those of packing.
_GROWTH = 4.0
# An anchor further than this many sizes from its set's own origin is moved in pairs of floats.
_FAR = 4.0
# As shares of the terms: what stands in the size for the error of a sum in pairs of floats, and of a plane's offset.
_SUMMING, _OFFSETTING = 2.0**-48, 2.0**-44
_UNDERFLOW = 2.0**-1000
# No rigid pose shortens a length by more.
_LEAST_STRETCH = 1 - 2 * SKEW
_UNIT = 2.0**-53

_is_standard_at = jit(is_standard_at)


@jit
def turned(frame: Pointer, v: Vec) -> Vec:
    """R·v"""
    return dot(load(frame, 0), v), dot(load(frame, 4), v), dot(load(frame, 8), v)


@jit
def turned_back(frame: Pointer, v: Vec) -> Vec:
    """Rᵀ·v, which is how a direction sees the set's own points. It is not R⁻¹·v."""
    return dot(column(frame, 0), v), dot(column(frame, 1), v), dot(column(frame, 2), v)


@jit
def column(frame: Pointer, j: int) -> Vec:
    return frame[j], frame[4 + j], frame[8 + j]


@jit
def _skews(frame: Pointer) -> tuple[Vec, Vec]:
    """The entries of |RᵀR − I|, on the diagonal and off it."""
    x, y, z = column(frame, 0), column(frame, 1), column(frame, 2)
    diagonal = abs(dot(x, x) - 1.0), abs(dot(y, y) - 1.0), abs(dot(z, z) - 1.0)
    return diagonal, (abs(dot(x, y)), abs(dot(y, z)), abs(dot(z, x)))


@jit
def _all_within(v: Vec, limit: float) -> bool:
    return (v[0] <= limit) & (v[1] <= limit) & (v[2] <= limit)


@jit
def read_frame(pose: Pointer, dim: int, frame: Pointer) -> bool:
    """Fill in the frame of a homogeneous matrix in up to three dimensions. Returns whether it is finite and rigid."""
    if dim == 3:
        for k in range(FRAME):
            frame[k] = pose[k]
    else:
        for i in range(3):
            for j in range(3):
                frame[4 * i + j] = pose[(dim + 1) * i + j] if max(i, j) < dim else 1.0 * (i == j)
            frame[4 * i + 3] = pose[(dim + 1) * i + dim] if i < dim else 0.0
    last, (diagonal, others) = advance(pose, dim * (dim + 1)), _skews(frame)
    is_affine = _all_within((abs(last[0]), abs(last[dim >> 1]), abs(last[dim - 1])), PERSPECTIVE)
    is_affine &= (abs(last[dim] - 1.0) <= PERSPECTIVE) & (one_norm(times(column(frame, 3), 0.0)) == 0.0)
    is_proper = dot(load(frame, 0), cross(load(frame, 4), load(frame, 8))) > 0.0
    return is_affine & is_proper & _all_within(diagonal, SKEW) & _all_within(others, SKEW)


@jit(inline=False)
def _summed(row: Pointer, v: Vec, start: float) -> Vec:
    """start + row·v in pairs of floats: the nearest float, the rest, and the size of the terms."""
    high, low, terms = start, like(start, 0.0), abs(start)
    for j in range(3):
        product = two_product(row[j], v[j])
        (high, low), terms = double_double.add((high, low), product), terms + abs(product[0])
    return high, low, terms


@jit
def _image(frame: Pointer, v: Vec, shift: Vec) -> tuple[Vec, Vec, float]:
    """The same for R·v + shift."""
    x, y = _summed(frame, v, shift[0]), _summed(advance(frame, 4), v, shift[1])
    z = _summed(advance(frame, 8), v, shift[2])
    return (x[0], y[0], z[0]), (x[1], y[1], z[1]), x[2] + y[2] + z[2]


@jit
def place_here(row: Pointer, frame: Pointer, placed: Pointer) -> None:
    """`place`, for a loop that calls it once. It serves one set, or several of the same layout in lanes."""
    for k in range(HEADER):
        placed[k] = row[k]
    anchor, hidden = load(row, HEADER), like(row[SIZE], _UNDERFLOW)
    moved, shift, reach = column(frame, 3), turned(frame, anchor), one_norm(anchor)
    is_far = ~(reach <= _FAR * row[SIZE])
    if some(is_far):
        nearest, rest, terms = _image(frame, anchor, moved)
        far = nearest, rest, one_norm(rest), hidden + _SUMMING * terms
        moved, shift, reach, hidden = select(is_far, far, (moved, shift, reach, hidden))
    store(placed, HEADER, moved)
    size = _GROWTH * (row[SIZE] + reach) + hidden
    placed[SIZE], placed[DIAMETER] = select(size < math.inf, size, math.inf), row[DIAMETER] * _LEAST_STRETCH
    generators, curved, is_listed = (
        FIRST_VERTEX + 3 * count_of(row[VERTICES]),
        count_of(row[CURVED]),
        some(row[LISTED] > 0.0),
    )
    for at in range(FIRST_VERTEX, FIRST_VERTEX + 3 if is_listed else generators, 3):
        store(placed, at, add(turned(frame, load(row, at)), shift))
    end = curved + 9 if curved else generators + 3 * count_of(row[GENERATORS])
    for at in range(generators, end, 3):
        store(placed, at, turned(frame, load(row, at)))
    if is_listed:
        for i in range(3):
            store(placed, LISTED_FRAME + 4 * i, load(frame, 4 * i))
            placed[LISTED_FRAME + 4 * i + 3] = shift[i]
        store(placed, LISTED_ENTRY, load(row, LISTED_ENTRY))
    if curved:
        diagonal, others = _skews(frame)
        least = 1.0 - (one_norm(diagonal) + one_norm(others) + 32.0 * _UNIT)
        placed[end], placed[end + 1] = row[end], row[end + 1] * least


@jit(inline=False)
def place(row: Pointer, frame: Pointer, placed: Pointer) -> None:
    """Write the row of a set's image, all but its unbounded directions. The set is no plane."""
    place_here(row, frame, placed)


@jit(inline=False)
def _place_directions(row: Pointer, frame: Pointer, placed: Pointer) -> None:
    start = FIRST_VERTEX + 3 * int(row[VERTICES] + row[GENERATORS])
    for at in range(start, start + 4 * int(row[UNBOUNDED]), 4):
        x, y, z = _image(frame, load(row, at), (0.0, 0.0, 0.0))[0]
        largest = max(max(abs(x), abs(y)), abs(z))
        largest = largest if largest else 1.0
        store(placed, at, (x / largest, y / largest, z / largest))
        placed[at + 3] = row[at + 3]


@jit(inline=False)
def _place_plane(row: Pointer, frame: Pointer, placed: Pointer) -> None:
    """The row holds the plane's own numbers, times a power of two that brings the normal's largest into [1, 2).

    With C the cofactors of R, the image of n·x = c is (Cn)·x = c·det R + (Cn)·t.
    """
    for k in range(HEADER):
        placed[k] = row[k]
    offset, determinant, terms, largest = (0.0, 0.0), (0.0, 0.0), abs(row[HEADER + 3]), 0.0
    for i in range(3):
        below, further, entry = advance(frame, 4 * ((i + 1) % 3)), advance(frame, 4 * ((i + 2) % 3)), (0.0, 0.0)
        for j in range(3):
            p, q = (j + 1) % 3, (j + 2) % 3
            cofactor = double_double.add(two_product(below[p], further[q]), two_product(-below[q], further[p]))
            entry = double_double.add(entry, double_double.multiply(cofactor, (row[HEADER + j], 0.0)))
            if i == 0:
                determinant = double_double.add(determinant, double_double.multiply(cofactor, (frame[j], 0.0)))
        offset = double_double.add(offset, double_double.multiply(entry, (frame[4 * i + 3], 0.0)))
        placed[HEADER + i], terms, largest = entry[0], terms + abs(frame[4 * i + 3]), max(largest, abs(entry[0]))
    placed[HEADER + 3] = double_double.add(offset, double_double.multiply(determinant, (row[HEADER + 3], 0.0)))[0]
    for i in range(4):
        placed[HEADER + i] /= largest
    size = row[SIZE] + _OFFSETTING * terms
    placed[SIZE] = size if size + abs(placed[HEADER + 3]) < math.inf else math.inf


@jit
def place_any(row: Pointer, frame: Pointer, placed: Pointer) -> None:
    """`place` for every kind of set. A plane's row is as `source_rows` gives it."""
    if row[UNBOUNDED] < 0.0:
        _place_plane(row, frame, placed)
    else:
        place(row, frame, placed)
        _place_directions(row, frame, placed)


@kernel(reads(ndim=3), INT, writes(ndim=2))
def read_frames(poses: Array, dim: int, frames: Array) -> int:
    """Fill in the frames of some matrices. Returns the index of the first that is not finite and rigid, or −1."""
    for k in range(len(frames)):
        pose = advance(pointer(poses), k * (dim + 1) * (dim + 1))
        if not read_frame(pose, dim, advance(pointer(frames), k * FRAME)):
            return k
    return -1


@jit
def _length(row: Pointer) -> int:
    """That of a bounded set's row."""
    return int(row[CURVED]) + 11 if row[CURVED] else FIRST_VERTEX + 3 * int(row[VERTICES] + row[GENERATORS])


@kernel(GIVEN, GIVEN, nogil=False)
def place_single(given: bytes, pose: bytes) -> bytes:
    """The `compiled_row` of a set under a matrix of its dimension. It is empty if that is not finite and rigid."""
    row, frame = floats_in(given), stack(FRAME)
    is_rigid = _is_standard_at(row[0] - row[0]) and read_frame(floats_in(pose), int(row[0]), frame)
    result, placed = new_floats(1 + _length(advance(row, 1)) if is_rigid else 0)
    if is_rigid:
        placed[0] = row[0]
        place(advance(row, 1), frame, advance(placed, 1))
    return result


def _placing(name: str, routine: Any) -> Kernel:
    def loop(rows: Array, frames: Array, axes: Array, start: int, placed: Array) -> None:
        """Place a run of a batch, from `start` on. For each axis, `axes` has its length and the steps in the two."""
        last, k = axes.shape[0] - 1, 0
        while k < len(placed):
            row, frame, rest = pointer(rows), pointer(frames), start + k
            for axis in range(last, -1, -1):
                at, rest = rest % axes[axis, 0], rest // axes[axis, 0]
                row, frame = advance(row, at * axes[axis, 1]), advance(frame, at * axes[axis, 2])
            for _ in range(min(len(placed) - k, axes[last, 0] - (start + k) % axes[last, 0])):
                routine(row, frame, advance(pointer(placed), k * placed.shape[1]))
                row, frame, k = advance(row, axes[last, 1]), advance(frame, axes[last, 2]), k + 1

    loop.__qualname__ = name
    return kernel(reads(), reads(), reads("int64", 2), INT, writes(ndim=2))(loop)


place_bounded, place_unbounded = _placing("bounded", place), _placing("unbounded", place_any)
