"""The exact image of a description under a pose, as an origin and blocks of rationals."""

from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_numbers
from geomq.arithmetic.rational import Array, Rational, rationals
from geomq.programs.descriptions.blocks import (
    Block,
    Directions,
    Hyperplane,
    Inequalities,
    Interval,
    MappedSimplex,
    Simplex,
)
from geomq.programs.descriptions.curved import Curved, Elliptic, MappedCurved
from geomq.programs.descriptions.description import Description, found_like


def image_blocks(description: Description, pose: Array) -> tuple[Block, ...]:
    """The blocks under a stack of homogeneous matrices."""
    return tuple(_image(block, pose[..., :-1, :-1], pose[..., :-1, -1]) for block in description.blocks)


def image_origin(description: Description, pose: Array) -> Array | None:
    """The origin under the same."""
    if any(isinstance(block, Hyperplane | Inequalities) for block in description.blocks):
        return None
    linear, shift = pose[..., :-1, :-1], pose[..., :-1, -1]
    if description.origin is None:
        return as_numbers(shift, "origin")
    if not description.origin.any():  # zeros may still be all that makes it a batch
        return as_numbers(np.broadcast_arrays(shift, description.origin)[0], "origin")
    return as_numbers(_turned(description.origin[..., None, :], linear)[..., 0, :] + rationals(shift), "origin")


def image(description: Description, pose: Array) -> Description:
    """All of it, packed anew."""
    blocks, origin = image_blocks(description, pose), image_origin(description, pose)
    return found_like(Description(blocks, origin=origin, radius=description.radius), description)


def _turned(vectors: Array, linear: Array) -> Array:
    return rationals(vectors) @ rationals(linear).swapaxes(-1, -2)


def _image(block: Any, linear: Array, shift: Array) -> Block:
    if isinstance(block, Simplex):
        return MappedSimplex(block.points, linear)
    if isinstance(block, Interval):
        directions = linear.swapaxes(-1, -2) if block.directions is None else _turned(block.directions, linear)
        return Interval(block.lower, block.upper, directions)
    if isinstance(block, Directions):
        return type(block)(_turned(block.directions, linear))
    if isinstance(block, Hyperplane):
        normals, offsets = _faces(block.normal[..., None, :], block.offset[..., None], linear, shift)
        return Hyperplane(normals[..., 0, :], offsets[..., 0], block.solid)
    if isinstance(block, Inequalities):
        return Inequalities(*_faces(block.normals, block.offsets, linear, shift))
    if isinstance(block, Elliptic):
        return Elliptic(block.radii, _turned(block.directions, linear))
    assert isinstance(block, Curved)
    return MappedCurved.of(block, linear)


def _faces(normals: Array, offsets: Array, linear: Array, shift: Array) -> tuple[Array, Array]:
    """Normals go by R⁻ᵀ."""
    inverses = np.empty(linear.shape, dtype=object)
    for index in np.ndindex(linear.shape[:-2]):
        inverses[index] = _inverse(rationals(linear[index]))
    moved = rationals(normals) @ inverses
    return moved, rationals(offsets) + (moved @ rationals(shift)[..., None])[..., 0]


def _inverse(matrix: Array) -> list[list[Rational]]:
    dim = len(matrix)
    table = np.hstack([matrix, rationals(np.eye(dim))])
    for j in range(dim):
        pivot = j + int(np.argmax(table[j:, j] != 0))
        table[[j, pivot]] = table[[pivot, j]]
        row = table[j] / table[j, j]
        table -= np.outer(table[:, j], row)
        table[j] = row
    return table[:, dim:].tolist()
