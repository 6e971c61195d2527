"""Turns a description into rows of floats, laid out as in `layout`.

Coordinates are taken from an anchor beside the set, so that rounding is relative to the set's size and
not to its distance from the origin. docs/proofs.md accounts for each rounding made here. Overflow
leaves a size that is infinite or NaN, which sends the pair to exact arithmetic.
"""

import contextlib
import functools
import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from geomq.arithmetic.ordered import folded, summed
from geomq.arithmetic.rational import Array, floats, rationals
from geomq.arithmetic.vectors import dot, load, times
from geomq.programs.descriptions.allowances import (
    MEASURING_ERROR,
    UNDERFLOW,
    inverse_size,
    least_length,
    size_of_curved,
    size_of_shifts,
)
from geomq.programs.descriptions.blocks import Block, Directions, Free, Hyperplane, Interval, MappedSimplex, Simplex
from geomq.programs.descriptions.curved import Curved, Rounded, in_floats
from geomq.programs.descriptions.direction_table import listed_vertex
from geomq.programs.descriptions.layout import (
    CURVED,
    DIAMETER,
    GENERATORS,
    HALF_SPACE,
    HEADER,
    LISTED,
    LISTED_ENTRY,
    LISTED_FRAME,
    PLANE,
    RADIUS,
    SIZE,
    UNBOUNDED,
    VERTICES,
    padded,
)
from geomq.runtime.jit import BOOL, INT, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer
from geomq.runtime.threads import aside

# Floats that take about a tenth of a second to measure.
_MANY = 2 * 10**7


class Sum(Protocol):
    """What is read of a description."""

    blocks: tuple[Block, ...]
    origin: Array | None
    radius: Array | None
    dim: int
    batch_shape: tuple[int, ...]
    is_curved: bool


class _Terms(NamedTuple):
    anchor: Array | None  # None if the vertices are in world coordinates still
    vertices: Array | None
    generators: list[Array]
    hidden_size: Any  # the size of terms that were summed into the vertices


def pack(description: Sum, is_implicit: bool, is_rational: bool) -> Array:
    """The rows, of shape (*batch_shape, row length)."""
    blocks, width = description.blocks, padded(description.dim)
    if blocks and isinstance(blocks[0], Hyperplane):
        return _hyperplane_rows(description, blocks[0], is_rational)
    with np.errstate(all="ignore") if description.is_curved else contextlib.nullcontext():
        curved = in_floats(blocks[0]) if blocks and isinstance(blocks[0], Curved) else None
    if is_implicit or (description.is_curved and curved is None):  # compiled code cannot read it
        rows = np.zeros((*description.batch_shape, HEADER + 2 * width))
        rows[..., SIZE], rows[..., VERTICES] = math.inf, 1
        return rows
    simplices = [block for block in blocks if isinstance(block, Simplex)]
    intervals = [block for block in blocks if isinstance(block, Interval)]
    unbounded = [block for block in blocks if isinstance(block, Directions)]
    if curved is not None:
        terms = _curved_terms(description, curved, is_rational)
    elif is_rational or len(simplices) > 1 or (simplices and intervals and description.origin is None):
        terms = _exact_terms(description, simplices, intervals)
    else:
        terms = _float_terms(description, simplices, intervals)

    vertices = 1 if terms.vertices is None else terms.vertices.shape[-2]
    generators = sum([vectors.shape[-2] for vectors in terms.generators])
    directions = sum([block.directions.shape[-2] for block in unbounded])
    length = HEADER + width * (1 + vertices + generators) + (width + 1) * directions
    if curved is not None:
        length += width * width + 2
    rows = np.zeros((*description.batch_shape, length))
    rows[..., SIZE] = terms.hidden_size
    if description.radius is not None:
        rows[..., RADIUS] = floats(description.radius)
    if terms.anchor is not None:
        rows[..., HEADER : HEADER + description.dim] = terms.anchor
    if terms.vertices is not None:
        _place(rows, HEADER + width, terms.vertices, width)
    at = HEADER + width * (1 + vertices)
    for vectors in terms.generators:
        at = _place(rows, at, vectors, width)
    for block in unbounded:
        largest = folded(np.maximum, np.abs(block.directions))[..., None]
        tagged = np.zeros((*block.directions.shape[:-1], width + 1))
        tagged[..., : description.dim] = floats(block.directions / np.where(largest == 0, 1, largest))
        tagged[..., width] = isinstance(block, Free)
        at = _place(rows, at, tagged, width + 1)
    measured = rows.reshape(-1, length), width, vertices, generators, directions, terms.anchor is None
    aside(lambda: _measure.unchecked(*measured), long=rows.size > _MANY)
    if curved is not None:
        _add_curved(rows, at, curved, width)
    return rows


def _curved_terms(description: Sum, curved: Rounded, is_rational: bool) -> _Terms:
    plain = _exact_terms(description, [], []) if is_rational else _float_terms(description, [], [])
    centre = np.zeros((1, description.dim)) if plain.vertices is None else plain.vertices
    generators = [] if curved.generator is None else [curved.generator[..., None, :]]
    with np.errstate(all="ignore"):
        if curved.apex is not None:
            centre = np.concatenate(np.broadcast_arrays(centre, centre + curved.apex[..., None, :]), axis=-2)
        hidden = size_of_curved(sum(summed(np.abs(vectors)) for vectors in (curved.matrix, *generators)))
    return _Terms(np.zeros(description.dim) if plain.anchor is None else plain.anchor, centre, generators, hidden)


def _add_curved(rows: Array, at: int, curved: Rounded, width: int) -> None:
    _place(rows, at, curved.matrix, width)
    with np.errstate(all="ignore"):
        largest = folded(np.maximum, folded(np.maximum, np.abs(curved.matrix)))
        chord = least_length(2 * largest, rows[..., SIZE])
        np.copyto(rows[..., DIAMETER], chord, where=(rows[..., DIAMETER] < chord) & (chord < math.inf))
        rows[..., CURVED], rows[..., -2], rows[..., -1] = at, inverse_size(largest), curved.inradius


def _place(rows: Array, at: int, vectors: Array, width: int) -> int:
    count, used = vectors.shape[-2:]
    stop = at + count * width
    rows[..., at:stop].reshape(*rows.shape[:-1], count, width)[..., :used] = vectors
    return stop


def _hyperplane_rows(description: Sum, block: Hyperplane, is_rational: bool) -> Array:
    normal, offset = block.normal, block.offset[..., None]
    if is_rational:
        normal, offset = rationals(normal), rationals(offset)
    largest = np.abs(normal).max(axis=-1, keepdims=True)
    rows = np.zeros((*description.batch_shape, HEADER + padded(block.dim) + 1))
    rows[..., RADIUS] = 0.0 if description.radius is None else floats(description.radius)
    rows[..., SIZE] = rows[..., RADIUS] + UNDERFLOW
    rows[..., UNBOUNDED] = HALF_SPACE if block.solid else PLANE
    rows[..., HEADER : HEADER + block.dim] = floats(normal / largest)
    with np.errstate(all="ignore"):
        rows[..., -1:] = floats(offset / largest)
    return rows


def _halved(block: Interval, number: Any) -> tuple[Array, Array]:
    """The half edges of an interval block, and the terms that sum to its centre."""
    lower, upper = number(block.lower)[..., None], number(block.upper)[..., None]
    directions = number(np.eye(block.dim) if block.directions is None else block.directions)
    return (upper - lower) * directions / 2, (upper + lower) * directions / 2


def _float_terms(description: Sum, simplices: list[Simplex], intervals: list[Interval]) -> _Terms:
    anchor, generators = description.origin, []
    hidden: Any = UNDERFLOW if intervals else 0.0
    if simplices and isinstance(mapped := simplices[0], MappedSimplex):
        with np.errstate(all="ignore"):
            vertices: Any = mapped.local @ mapped.matrix.swapaxes(-1, -2)
            terms = np.abs(mapped.local) @ np.abs(mapped.matrix).sum(axis=-2)[..., None]
        hidden = UNDERFLOW + terms.max(axis=(-1, -2))
    else:
        vertices = simplices[0].points if simplices else None
    for block in intervals:
        with np.errstate(all="ignore"):
            halves, shifts = _halved(block, np.asarray)
            if anchor is None and block.directions is None:
                anchor, shifts = block.lower, halves
            elif anchor is None:
                anchor = np.zeros(block.dim)
            generators.append(halves)
            if np.count_nonzero(shifts):
                shift = folded(np.add, shifts.swapaxes(-1, -2))[..., None, :]
                vertices = shift if vertices is None else vertices + shift
                hidden = hidden + size_of_shifts(summed(np.abs(shifts)))
    return _Terms(anchor, vertices, generators, hidden)


def _exact_terms(description: Sum, simplices: list[Simplex], intervals: list[Interval]) -> _Terms:
    """The same, summed exactly and rounded once."""
    origin = np.zeros(description.dim) if description.origin is None else description.origin
    halved = [_halved(block, rationals) for block in intervals]
    terms = [rationals(origin)[..., None, :], *(rationals(block.points) for block in simplices)]
    vertices = functools.reduce(_pairwise_sums, terms + [s.sum(axis=-2, keepdims=True) for _, s in halved])
    anchor = np.nan_to_num(floats(vertices[..., 0, :]))
    local = floats(vertices - rationals(anchor)[..., None, :])
    return _Terms(anchor, local, [floats(halves) for halves, _ in halved], UNDERFLOW)


def _pairwise_sums(left: Array, right: Array) -> Array:
    sums = left[..., :, None, :] + right[..., None, :, :]
    return sums.reshape(*sums.shape[:-3], left.shape[-2] * right.shape[-2], sums.shape[-1])


_least_length = jit(least_length)


@jit
def measure(row: Pointer, width: int, vertices: int, generators: int, directions: int, recenter: bool) -> None:
    """Fill in a header. With `recenter`, the anchor first becomes the mean of the vertices."""
    anchor, first = advance(row, HEADER), advance(row, HEADER + width)
    if recenter:
        for k in range(vertices):
            for i in range(width):
                anchor[i] += first[k * width + i]
        for i in range(width):
            anchor[i] /= vertices
        for k in range(vertices):
            for i in range(width):
                first[k * width + i] -= anchor[i]
    # The diameter is at least the longest generator, or chord from the first vertex, along one axis.
    size = chord = 0.0
    for k in range(vertices + generators):
        norm = 0.0
        for i in range(width):
            entry = first[k * width + i]
            norm += abs(entry)
            chord = max(chord, abs(entry - first[i]) if k < vertices else 2.0 * abs(entry))
        if math.isnan(norm):
            norm = math.inf
        size = max(size, norm) if k < vertices else size + norm
    row[SIZE] += size + row[RADIUS]
    diameter = _least_length(chord + 2.0 * row[RADIUS], row[SIZE])
    row[DIAMETER] = diameter if 0.0 < diameter < math.inf and directions == 0 else 0.0
    row[VERTICES], row[GENERATORS], row[UNBOUNDED] = vertices, generators, directions


@kernel(writes(ndim=2), INT, INT, INT, INT, BOOL)
def _measure(rows: Array, width: int, vertices: int, generators: int, directions: int, recenter: bool) -> None:
    for index in range(rows.shape[0]):
        measure(advance(pointer(rows), index * rows.shape[1]), width, vertices, generators, directions, recenter)


def bounds(rows: Array, dim: int) -> tuple[Array, Array]:
    """The lower and upper corners of boxes that hold bounded sets, in world coordinates. Overflow gives NaN or ±inf."""
    flat = np.ascontiguousarray(rows).reshape(-1, rows.shape[-1])
    boxes = np.empty((len(flat), 2, padded(dim)))
    _bound(flat, boxes)
    return boxes[:, 0, :dim].reshape(*rows.shape[:-1], dim), boxes[:, 1, :dim].reshape(*rows.shape[:-1], dim)


@jit(inline=False)
def _listed_end(row: Pointer, axis: int, sign: float) -> float:
    """The least or greatest coordinate of a short row's vertices."""
    turn = load(row, LISTED_FRAME + 4 * axis)
    vertex = listed_vertex(int(row[LISTED_ENTRY]), int(row[LISTED]), times(turn, sign))
    return dot(turn, vertex) + row[LISTED_FRAME + 4 * axis + 3]


@kernel(reads(ndim=2), writes(ndim=3))
def _bound(rows: Array, boxes: Array) -> None:
    width = boxes.shape[2]
    for index in range(rows.shape[0]):
        row = advance(pointer(rows), index * rows.shape[1])
        vertices, generators, first = int(row[VERTICES]), int(row[GENERATORS]), advance(row, HEADER + width)
        for i in range(width):
            square, scale = 0.0, row[int(row[CURVED]) + width * width] if row[CURVED] else 1.0
            for j in range(width if row[CURVED] else 0):
                square += (row[int(row[CURVED]) + j * width + i] * scale) ** 2
            low, high = first[i] - math.sqrt(square) / scale, first[i] + math.sqrt(square) / scale
            for k in range(1, 0 if row[LISTED] else vertices):
                low, high = min(low, first[k * width + i]), max(high, first[k * width + i])
            if row[LISTED]:
                low, high = _listed_end(row, i, -1.0), _listed_end(row, i, 1.0)
            reach = row[RADIUS] + MEASURING_ERROR * row[SIZE] + 2.0**-51 * abs(row[HEADER + i])
            for k in range(vertices, vertices + generators):
                reach += abs(first[k * width + i])
            boxes[index, 0, i], boxes[index, 1, i] = row[HEADER + i] + (low - reach), row[HEADER + i] + (high + reach)
