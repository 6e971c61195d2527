"""Turns a description into rows of floats, laid out as in `layout`.

Coordinates are taken from an anchor beside the set, so that rounding is relative to the set's size and
not to its distance from the origin. docs/guarantees.md accounts for each rounding made here. Overflow
leaves a size that is infinite or NaN, which sends the pair to exact arithmetic.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.jit import BOOL, INT, kernel, writes
from geomq.arithmetic.machine import advance, pointer
from geomq.arithmetic.rational import Array, floats, rationals
from geomq.programs.description import Description, Directions, Free, Hyperplane, Interval, Simplex
from geomq.programs.layout import (
    DIAMETER,
    GENERATORS,
    HALF_SPACE,
    HEADER,
    PLANE,
    RADIUS,
    SIZE,
    UNBOUNDED,
    VERTICES,
    padded,
)

# Stands in a size for what a product or a conversion may have lost to underflow.
_UNDERFLOW = 2.0**-1000
# Far more, as a share of the size, than rounding can add to a measured length.
_MEASURING_ERROR = 2.0**-40


class _Terms(NamedTuple):
    anchor: Array | None  # None if the vertices are in world coordinates still
    vertices: Array | None
    generators: list[Array]
    hidden_size: Any  # the size of terms that were summed into the vertices


def pack(description: Description) -> Array:
    """The rows, of shape (*batch_shape, row length)."""
    blocks, width = description.blocks, padded(description.dim)
    if blocks and isinstance(blocks[0], Hyperplane):
        return _hyperplane_rows(description, blocks[0])
    if description.is_implicit:  # compiled code reads `explicit` instead
        rows = np.zeros((*description.batch_shape, HEADER + 2 * width))
        rows[..., SIZE], rows[..., VERTICES] = math.inf, 1
        return rows
    simplices = [block for block in blocks if isinstance(block, Simplex)]
    intervals = [block for block in blocks if isinstance(block, Interval)]
    unbounded = [block for block in blocks if isinstance(block, Directions)]
    if description.is_rational or len(simplices) > 1 or (simplices and intervals and description.origin is None):
        terms = _exact_terms(description, simplices, intervals)
    else:
        terms = _float_terms(description, simplices, intervals)

    vertices = 1 if terms.vertices is None else terms.vertices.shape[-2]
    generators = sum([vectors.shape[-2] for vectors in terms.generators])
    directions = sum([block.directions.shape[-2] for block in unbounded])
    length = HEADER + width * (1 + vertices + generators) + (width + 1) * directions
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
        largest = np.abs(block.directions).max(axis=-1, keepdims=True)
        tagged = np.zeros((*block.directions.shape[:-1], width + 1))
        tagged[..., : description.dim] = floats(block.directions / np.where(largest == 0, 1, largest))
        tagged[..., width] = isinstance(block, Free)
        at = _place(rows, at, tagged, width + 1)
    _measure.unchecked(rows.reshape(-1, length), width, vertices, generators, directions, terms.anchor is None)
    return rows


def _place(rows: Array, at: int, vectors: Array, width: int) -> int:
    count, used = vectors.shape[-2:]
    stop = at + count * width
    rows[..., at:stop].reshape(*rows.shape[:-1], count, width)[..., :used] = vectors
    return stop


def _hyperplane_rows(description: Description, block: Hyperplane) -> Array:
    normal, offset = block.normal, block.offset[..., None]
    if description.is_rational:
        normal, offset = rationals(normal), rationals(offset)
    largest = np.abs(normal).max(axis=-1, keepdims=True)
    rows = np.zeros((*description.batch_shape, HEADER + padded(block.dim) + 1))
    rows[..., RADIUS] = 0.0 if description.radius is None else floats(description.radius)
    rows[..., SIZE] = rows[..., RADIUS] + _UNDERFLOW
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


def _float_terms(description: Description, simplices: list[Simplex], intervals: list[Interval]) -> _Terms:
    anchor, vertices = description.origin, simplices[0].points if simplices else None
    generators, hidden = [], _UNDERFLOW if intervals else 0.0
    for block in intervals:
        with np.errstate(all="ignore"):
            halves, shifts = _halved(block, np.asarray)
            if anchor is None and block.directions is None:
                anchor, shifts = block.lower, halves
            elif anchor is None:
                anchor = np.zeros(block.dim)
            generators.append(halves)
            if np.count_nonzero(shifts):
                shift = shifts.sum(axis=-2, keepdims=True)
                vertices = shift if vertices is None else vertices + shift
                hidden = hidden + 2 * np.abs(shifts).sum(axis=(-1, -2))
    return _Terms(anchor, vertices, generators, hidden)


def _exact_terms(description: Description, simplices: list[Simplex], intervals: list[Interval]) -> _Terms:
    """The same, summed exactly and rounded once."""
    origin = np.zeros(description.dim) if description.origin is None else description.origin
    halved = [_halved(block, rationals) for block in intervals]
    terms = [rationals(origin)[..., None, :], *(rationals(block.points) for block in simplices)]
    vertices = functools.reduce(_pairwise_sums, terms + [s.sum(axis=-2, keepdims=True) for _, s in halved])
    anchor = np.nan_to_num(floats(vertices[..., 0, :]))
    local = floats(vertices - rationals(anchor)[..., None, :])
    return _Terms(anchor, local, [floats(halves) for halves, _ in halved], _UNDERFLOW)


def _pairwise_sums(left: Array, right: Array) -> Array:
    sums = left[..., :, None, :] + right[..., None, :, :]
    return sums.reshape(*sums.shape[:-3], left.shape[-2] * right.shape[-2], sums.shape[-1])


@kernel(writes(ndim=2), INT, INT, INT, INT, BOOL)
def _measure(rows: Array, width: int, vertices: int, generators: int, directions: int, recenter: bool) -> None:
    """Fill in the headers. With `recenter`, the anchor first becomes the mean of the vertices."""
    for index in range(rows.shape[0]):
        row = advance(pointer(rows), index * rows.shape[1])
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
        diameter = chord + 2.0 * row[RADIUS] - _MEASURING_ERROR * row[SIZE] - _UNDERFLOW
        row[DIAMETER] = diameter if 0.0 < diameter < math.inf and directions == 0 else 0.0
        row[VERTICES], row[GENERATORS], row[UNBOUNDED] = vertices, generators, directions
