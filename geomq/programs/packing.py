"""Turns a description into rows of floats, laid out as in `layout`.

Coordinates are taken from an anchor beside the set, so that rounding is relative to the set's size and
not to its distance from the origin. docs/guarantees.md accounts for each rounding made here.
"""

import functools
from typing import TYPE_CHECKING

import numpy as np

from geomq.arithmetic.rational import Array, floats, rationals
from geomq.programs import layout
from geomq.programs.description import Directions, Free, Hyperplane, Interval, Simplex

if TYPE_CHECKING:
    from geomq.programs.description import Description

# Stands in a size for what a product or a conversion may have lost to underflow.
_UNDERFLOW = 2.0**-1000
# Takes the few roundings of a measured length back out of a lower bound.
_SHRINK = 1 - 2.0**-40


def pack(description: "Description") -> Array:
    """The rows, of shape (*batch_shape, row length)."""
    # Overflow leaves a size that is infinite or NaN, which sends the pair to exact arithmetic.
    with np.errstate(all="ignore"):
        block = description.blocks[0] if description.is_hyperplane else None
        rows = (
            _hyperplane_rows(description, block) if isinstance(block, Hyperplane) else _sum_rows(description)
        )
        if description.radius is not None:
            radius = floats(description.radius)
            rows[..., layout.RADIUS] = radius
            rows[..., layout.SIZE] += radius + _UNDERFLOW * (description.radius.dtype == object)
            if description.bounded:
                rows[..., layout.DIAMETER] += 2 * _SHRINK * radius
    return rows


def _hyperplane_rows(description: "Description", block: Hyperplane) -> Array:
    normal, offset = block.normal, block.offset[..., None]
    if object in (normal.dtype, offset.dtype):
        normal, offset = rationals(normal), rationals(offset)
    largest = np.abs(normal).max(axis=-1, keepdims=True)
    rows = np.zeros((*description.batch_shape, layout.HEADER + layout.padded(block.dim) + 1))
    rows[..., layout.SIZE] = _UNDERFLOW
    rows[..., layout.UNBOUNDED] = layout.HALF_SPACE if block.solid else layout.PLANE
    rows[..., layout.HEADER : layout.HEADER + block.dim] = floats(normal / largest)
    rows[..., -1:] = floats(offset / largest)
    return rows


def _sum_rows(description: "Description") -> Array:
    dim, width = description.dim, layout.padded(description.dim)
    anchor, vertices, generators, size = _local_terms(description)
    unbounded = [block for block in description.blocks if isinstance(block, Directions)]
    counts = [vertices.shape[-2], sum(g.shape[-2] for g in generators)]
    counts.append(sum(block.directions.shape[-2] for block in unbounded))
    length = layout.HEADER + width * (1 + counts[0] + counts[1]) + (width + 1) * counts[2]
    rows = np.zeros((*description.batch_shape, length))
    rows[..., layout.SIZE] = size
    rows[..., layout.VERTICES : layout.HEADER] = counts
    if not unbounded:
        rows[..., layout.DIAMETER] = _diameter(vertices, generators, size)
    at = layout.HEADER
    for vectors in (anchor[..., None, :], vertices, *generators):
        at = _place(rows, at, vectors, width)
    for block in unbounded:
        directions = block.directions
        largest = np.abs(directions).max(axis=-1, keepdims=True)
        tagged = np.zeros((*directions.shape[:-1], width + 1))
        tagged[..., :dim] = floats(directions / np.where(largest == 0, 1, largest))
        tagged[..., width] = isinstance(block, Free)
        at = _place(rows, at, tagged, width + 1)
    return rows


def _place(rows: Array, at: int, vectors: Array, width: int) -> int:
    count, used = vectors.shape[-2:]
    stop = at + count * width
    rows[..., at:stop].reshape(*rows.shape[:-1], count, width)[..., :used] = vectors
    return stop


def _local_terms(description: "Description") -> tuple[Array, Array, list[Array], Array]:
    """The anchor, and the vertices, generators and size that are measured from it."""
    simplices = [block for block in description.blocks if isinstance(block, Simplex)]
    intervals = [block for block in description.blocks if isinstance(block, Interval)]
    # Several simplex blocks are summed exactly, which keeps the count of roundings small.
    exact = len(simplices) > 1 or any(
        array.dtype == object
        for part in (description, *description.blocks)
        for array in part.arrays().values()
    )
    number = rationals if exact else np.asarray

    # Terms that fix a position, as (..., m, d). The first gives the anchor.
    terms = [] if description.origin is None else [number(description.origin)[..., None, :]]
    terms += [number(block.points) for block in simplices]
    generators, shifts = [], []
    for block in intervals:
        lower, upper = number(block.lower)[..., None], number(block.upper)[..., None]
        if block.directions is None:
            terms.append(lower.swapaxes(-1, -2))
            generators.append((upper - lower) * np.eye(block.dim, dtype=int) / 2)
            shifts.append(generators[-1])
        else:
            directions = number(block.directions)
            generators.append((upper - lower) * directions / 2)
            if (upper != -lower).any():
                shifts.append((upper + lower) * directions / 2)
    terms = terms or [number(np.zeros((1, description.dim)))]

    first = floats(terms[0])
    anchor = first[..., 0, :] if first.shape[-2] == 1 else np.einsum("...md->...d", first) / first.shape[-2]
    usable = np.where(np.isfinite(anchor), anchor, 0.0) if exact else anchor
    terms[0] = terms[0] - number(usable)[..., None, :]
    vertices = functools.reduce(
        _pairwise_sums, terms + [shift.sum(axis=-2, keepdims=True) for shift in shifts]
    )

    size = sum(_largest(_one_norms(term)) for term in terms)
    size = size + sum(np.einsum("...k->...", _one_norms(vectors)) for vectors in generators + shifts)
    return (
        usable,
        floats(vertices),
        [floats(g) for g in generators],
        size + _UNDERFLOW * bool(exact or intervals),
    )


def _pairwise_sums(left: Array, right: Array) -> Array:
    sums = left[..., :, None, :] + right[..., None, :, :]
    return sums.reshape(*sums.shape[:-3], left.shape[-2] * right.shape[-2], sums.shape[-1])


def _one_norms(vectors: Array) -> Array:
    return np.einsum("...d->...", np.abs(floats(vectors)))


def _largest(values: Array) -> Array:
    """The maximum over the last axis. NumPy's own is slow when that axis is short and the batch is long."""
    if values.ndim == 1 or not 0 < values.shape[-1] <= 16:
        return values.max(axis=-1, initial=0.0)
    return functools.reduce(np.maximum, np.moveaxis(values, -1, 0))


def _diameter(vertices: Array, generators: list[Array], size: Array) -> Array:
    """A lower bound: the longest generator, or the longest chord from the first vertex, along one axis."""
    chords = [vertices[..., 1:, :] - vertices[..., :1, :], *(2 * g for g in generators)]
    lengths = (_largest(np.abs(c).reshape(*c.shape[:-2], c.shape[-2] * c.shape[-1])) for c in chords)
    return np.maximum(functools.reduce(np.maximum, lengths) - (1 - _SHRINK) * size, 0.0)
