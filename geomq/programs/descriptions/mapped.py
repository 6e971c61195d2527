"""A bounded description under poses that no frame holds: fractions, or matrices of more than three dimensions.

Its rows are moved in floats, as `placing` moves them, and the exact image is made only if it is read.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import broadcast_batches
from geomq.arithmetic.rational import Array, floats, rationals
from geomq.programs.descriptions.blocks import Block, take
from geomq.programs.descriptions.curved import assumptions_of
from geomq.programs.descriptions.description import Description, Packed, own_blocks, packed
from geomq.programs.descriptions.images import image, image_blocks, image_origin
from geomq.programs.descriptions.layout import CURVED, DIAMETER, GENERATORS, HEADER, SIZE, VERTICES, padded
from geomq.programs.descriptions.placed import Placed, own_index
from geomq.runtime.guard import guarded

# For each dimension, as a share of the terms: what stands in the size for the error of a sum in pairs of floats.
_SUMMING = 2.0**-48
_UNDERFLOW, _UNIT = 2.0**-1000, 2.0**-53


def mapped(description: Description, matrices: Array) -> Description:
    """The exact image under rigid homogeneous matrices. That of an unbounded set or a function is written out."""
    if not description.bounded or assumptions_of(own_blocks(description)):
        return image(description, matrices)
    batch = broadcast_batches({"the shape": description.batch_shape, "pose": matrices.shape[:-2]})
    if not math.prod(batch):
        return image(description, matrices)
    with np.errstate(all="ignore"):
        return _Mapped(description, matrices, _moved(packed(description).rows, matrices, batch))


def taken_apart(description: Description) -> tuple[Description, Callable[[Description], Description]] | None:
    """A posed description in its own frame, and what gives the same poses to one with a further, last batch axis."""
    if isinstance(description, Placed):
        return description.local, lambda own: Placed(own, description.frames[..., None, :])
    if isinstance(description, _Mapped):
        return description._local, lambda own: mapped(own, description._matrices[..., None, :, :])
    return None


@guarded
class _Mapped(Description):
    def __init__(self, local: Description, matrices: Array, rows: Array) -> None:
        self._local, self._matrices = local, matrices
        self.dim, self.bounded, self.is_curved, self.radius = local.dim, True, local.is_curved, local.radius
        self._keep(Packed(rows, False, False, is_rational=True, is_enumerated=packed(local).is_enumerated))

    @functools.cached_property
    def blocks(self) -> tuple[Block, ...]:  # type: ignore[override]
        return image_blocks(self._local, self._matrices)

    @functools.cached_property
    def origin(self) -> Array | None:  # type: ignore[override]
        return image_origin(self._local, self._matrices)

    def __getitem__(self, index: Any) -> Description:
        batch, own = self.batch_shape, self._local.batch_shape
        local = self._local[own_index(own, batch, index)] if own else self._local
        return _Mapped(local, take(self._matrices, 2, batch, index), take(self._packed.rows, 1, batch, index))

    def _own_blocks(self) -> tuple[Block, ...]:
        return own_blocks(self._local)

    def __reduce__(self) -> Any:
        return image(self._local, self._matrices).__reduce__()


def _moved(own: Array, matrices: Array, batch: tuple[int, ...]) -> Array:
    """The rows in the world. docs/proofs.md counts the roundings that their size is raised for."""
    dim = matrices.shape[-1] - 1
    width, first = padded(dim), own[(0,) * (own.ndim - 1)]
    vertices, curved = int(first[VERTICES]), int(first[CURVED])
    count = vertices + int(first[GENERATORS]) + width * bool(curved)

    def vectors(rows: Array) -> Array:
        return rows[..., HEADER + width : HEADER + width * (1 + count)].reshape(*rows.shape[:-1], count, width)[
            ..., :dim
        ]

    rows, near = np.array(np.broadcast_to(own, (*batch, own.shape[-1])), order="C"), floats(matrices[..., :dim, :])
    linear, anchors = near[..., :dim], own[..., HEADER : HEADER + dim]
    # An anchor that has overflowed makes the size infinite, below.
    rows[..., HEADER : HEADER + dim], rest = moved_points(np.nan_to_num(anchors), matrices[..., :dim, :], batch)
    vectors(rows)[...] = vectors(own) @ linear.swapaxes(-1, -2)
    vectors(rows)[..., :vertices, :] += rest[..., None, :]
    terms = (np.abs(linear) @ np.abs(anchors)[..., None] + np.abs(near[..., dim:])).sum(axis=(-1, -2))
    skew = (
        np.abs(linear.swapaxes(-1, -2) @ linear - np.eye(dim)).sum(axis=-1).max(axis=-1) + 4 * dim * (dim + 4) * _UNIT
    )
    size = math.sqrt(dim) * (dim + 8) / 4 * (1 + skew) * own[..., SIZE] + _SUMMING * dim * terms + _UNDERFLOW
    is_finite = np.isfinite(size) & np.isfinite(rest).all(axis=-1)
    rows[..., SIZE], least = np.where(is_finite, size, np.inf), np.maximum(1 - skew, 0)
    rows[..., DIAMETER] *= least
    if curved:
        rows[..., -1] *= least  # the inradius
    return rows


def moved_points(points: Array, maps: Array, batch: tuple[int, ...]) -> tuple[Array, Array]:
    """The nearest floats to the images of some points under [R | t], and the rest."""
    dim = points.shape[-1]
    if maps.dtype == object:
        exact = (rationals(maps[..., :dim]) @ rationals(points)[..., None] + rationals(maps[..., dim:]))[..., 0]
        nearest = np.nan_to_num(floats(exact))
        return nearest, floats(exact - rationals(nearest))
    from geomq.programs.descriptions.moved_points import move_points

    points = np.ascontiguousarray(np.broadcast_to(points, (*batch, dim))).reshape(-1, dim)
    maps = np.ascontiguousarray(np.broadcast_to(maps, (*batch, dim, dim + 1))).reshape(-1, dim, dim + 1)
    move_points(points, maps, found := np.empty((2, *points.shape)))
    return found[0].reshape(*batch, dim), found[1].reshape(*batch, dim)
