"""A description's own floats, laid out for the compiled exact stage.

Each row is the packed row of `layout`, whose header gives the counts, followed by these numbers. Vectors have three
entries. A plane has its normal in place of the origin, and its offset in place of the flag. A pose is kept apart.
"""

from typing import Any, TypeAlias

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.arithmetic.rational import Array
from geomq.programs.descriptions.blocks import Directions, Hyperplane, Interval, MappedSimplex, Simplex, take
from geomq.programs.descriptions.description import Description, packed
from geomq.programs.descriptions.placed import Placed

ORIGIN = 0
MAPPED = 3  # 1 if each vertex is to be multiplied by the matrix
MATRIX = 4  # by columns
# Filled in by the stage, in its copy of a posed set's row: 1, and an exponent of two that R's entries are multiples of.
POSED, TURN_UNIT = 13, 14
# Then each vertex; each generator's direction, lower bound and upper bound; and each unbounded direction.
TERMS = 15
GENERATOR = 5

# A description in its own frame, and its frames.
Apart: TypeAlias = tuple[Description, Array]
NO_FRAMES = frozen(np.empty(0))


def apart(description: Description) -> Apart:
    """A description as the stage takes it."""
    return (description.local, description.frames) if isinstance(description, Placed) else (description, NO_FRAMES)


def is_plain(description: Description) -> bool:
    """Whether a description is flat or round, in up to three dimensions, and given by floats, as is any pose."""
    if isinstance(description, Placed):
        description = description.local
    form = packed(description)
    if form.unrounded is not None:
        return True
    if description.dim > 3 or form.is_rational or description.is_curved or form.is_implicit:
        return False
    return sum(isinstance(block, Simplex) for block in description.blocks) <= 1


def unrounded(description: Description, used: Array | None = None) -> Array:
    """The rows of the unposed sets at these rising places of the flattened batch, or the row of a single one."""
    batch, dim = description.batch_shape, description.dim
    # Contact tends to come in runs, and a slice copies nothing.
    run = None
    if used is not None and len(used) and used[-1] - used[0] == len(used) - 1:
        run = slice(used[0], used[-1] + 1)

    def picked(array: Array, axes: int) -> Array:
        if used is None or array.ndim == axes:
            return array
        if array.shape[: array.ndim - axes] == batch and len(batch) == 1:
            return array[run] if run else array[used]
        return take(array, axes, batch, np.unravel_index(used, batch))

    head: list[tuple[int, Array]] = [] if description.origin is None else [(ORIGIN, picked(description.origin, 1))]
    vertices, generators, unbounded = [np.zeros((1, dim))], [], []
    for block in description.blocks:
        if isinstance(block, Hyperplane):
            head += [(ORIGIN, picked(block.normal, 1)), (MAPPED, picked(block.offset, 0)[..., None])]
        elif isinstance(block, MappedSimplex):
            matrix, vertices = picked(block.matrix, 2), [picked(block.local, 2)]
            head += [(MAPPED, np.ones(1)), *((MATRIX + 3 * j, matrix[..., j]) for j in range(dim))]
        elif isinstance(block, Simplex):
            vertices = [picked(block.points, 2)]
        elif isinstance(block, Interval):
            axes = np.eye(dim) if block.directions is None else picked(block.directions, 2)
            generators.append((axes, picked(block.lower, 1), picked(block.upper, 1)))
        elif isinstance(block, Directions):
            unbounded.append(picked(block.directions, 2))

    own_rows = picked(packed(description).rows, 1)
    parts: list[Any] = [
        (3, vertices[0]),
        *((GENERATOR, *three) for three in generators),
        *((3, one) for one in unbounded),
    ]
    start, own = own_rows.shape[-1], own_rows.shape[:-1]
    rows = np.zeros((*own, start + TERMS + sum(part[0] * part[1].shape[-2] for part in parts)))
    rows[..., :start] = own_rows
    for at, values in head:
        rows[..., start + at : start + at + values.shape[-1]] = values
    at = start + TERMS
    for width, vectors, *bounds in parts:
        count = vectors.shape[-2]
        terms = rows[..., at : at + width * count].reshape(*own, count, width)
        terms[..., :dim] = vectors
        for column, bound in enumerate(bounds, 3):
            terms[..., column] = bound
        at += width * count
    return rows
