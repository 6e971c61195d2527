"""Several poses, one after another. Floats cannot hold their product, so they are kept apart."""

import functools
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.arrays import as_numbers
from geomq.arithmetic.rational import Array, floats, rationals
from geomq.programs.descriptions.mapped import moved_points


class Chain(NamedTuple):
    """Homogeneous matrices in the order in which they are applied, or stacks of them that broadcast to a batch."""

    steps: tuple[Array, ...]
    batch: tuple[int, ...]

    def taken(self, flat: Any) -> "Chain":
        """The poses at some places of the flattened batch. A single matrix stands for all."""
        if all(step.ndim == 2 for step in self.steps):
            return Chain(self.steps, ())
        index = np.unravel_index(flat, self.batch)
        stacks = (np.broadcast_to(step, self.batch + step.shape[-2:]) for step in self.steps)
        steps = (step if step.ndim == 2 else stack[index] for step, stack in zip(self.steps, stacks, strict=True))
        return Chain(tuple(steps), np.shape(flat))

    def exact(self) -> Array:
        """The product, in fractions unless floats hold it."""
        if len(self.steps) == 1:
            return self.steps[0]
        return as_numbers(functools.reduce(_then, map(rationals, self.steps)), "pose")

    def rounded(self) -> Array:
        """The product in floats."""
        with np.errstate(all="ignore"):
            return functools.reduce(_then, map(floats, self.steps))

    def moved(self, point: Array) -> tuple[Array, Array, Array]:
        """One point's images as sums of two floats, and a size T. Their error is within 18u²·T for each pose."""
        low, terms = np.zeros_like(point), np.zeros(self.batch)
        with np.errstate(all="ignore"):
            for step in self.steps:
                linear, shift = floats(step[..., :-1, :-1]), floats(step[..., :-1, -1:])
                terms = 2 * terms + (np.abs(linear) @ np.abs(point)[..., None] + np.abs(shift)).sum(axis=(-1, -2))
                batch = np.broadcast_shapes(point.shape[:-1], step.shape[:-2])
                point, rest = moved_points(np.nan_to_num(point), step[..., :-1, :], batch)
                low = rest + (linear @ low[..., None])[..., 0]
        return point, low, terms


def _then(first: Array, second: Array) -> Array:
    """A matrix's last row is no part of its map, even where it is a rounding off 0, …, 0, 1."""
    product = second[..., :-1] @ first[..., :-1, :]
    product[..., -1] += second[..., -1]
    return product


def exact_images(points: Array, *steps: Array) -> Array:
    """Points, (..., d), under one pose after another, as rationals. The poses broadcast with the leading axes."""
    points = rationals(points)
    for step in steps:
        points = (rationals(step[..., :-1, :-1]) @ points[..., None])[..., 0] + rationals(step[..., :-1, -1])
    return points
