"""Outlines of convex sets, read from their descriptions, so that any third party's shape has one."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats, rationals
from geomq.plotting.hulls import add_hull, clipped, corners, unit
from geomq.plotting.layer import Layer
from geomq.programs.descriptions.blocks import Free, Hyperplane, Interval, Simplex
from geomq.programs.descriptions.curved import MappedCurved, furthest, in_floats
from geomq.programs.descriptions.description import Description

# Rays end this many views away, so that even a cone that is nearly a half-space covers the view.
_FAR = 1e4


@dataclass(frozen=True)
class _Unbounded:
    """The points within `radius` of hull(points) + cone(rays) + span(lines)."""

    points: Array
    rays: Array
    lines: Array
    radius: float

    def landmarks(self, middle: Array) -> Array:
        """Its corners, slid along its lines to where they are nearest to `middle`."""
        return self.points + (middle - self.points) @ np.linalg.pinv(self.lines) @ self.lines

    def add_within(self, layer: Layer, lower: Array, upper: Array) -> None:
        middle, half = (lower + upper) / 2, (upper - lower) / 2
        points = self.landmarks(middle) - middle
        far = _FAR * (half.max() + np.abs(points).max())
        for way in far * np.concatenate([self.rays, self.lines, -self.lines]):
            points = corners(np.concatenate([points, points + way]))
        if self.radius:
            points = _grown(clipped(points, half + self.radius), self.radius, 8)
        add_hull(layer, middle + clipped(points, half), curved=self.radius > 0)


def add_convex(layer: Layer, description: Description, steps: int) -> None:
    """Add one convex set. A curved surface gets `steps` facets from pole to pole."""
    description, dim = description.explicit, description.dim
    points = np.zeros((1, dim))
    rays, lines = [np.empty((0, dim))], [np.empty((0, dim))]
    blocks: Any = description.blocks
    for block in blocks:
        if block.is_curved:
            points = _curved(block, steps)
        elif isinstance(block, Simplex):
            points = _summed(points, floats(block.points))
        elif isinstance(block, Interval):
            ways = np.eye(dim) if block.directions is None else floats(block.directions)
            for way, lower, upper in zip(ways, floats(block.lower), floats(block.upper), strict=True):
                points = _summed(points, np.stack([lower * way, upper * way]))
        elif isinstance(block, Hyperplane):
            normal = unit(floats(block.normal))
            points = normal[None] * floats(block.offset) / (floats(block.normal) @ normal)
            lines.append(np.linalg.svd(normal[None])[2][1:])
            rays += [-normal[None]] * block.solid
        else:
            ways = unit(floats(block.directions))
            (lines if isinstance(block, Free) else rays).append(ways[ways.any(axis=1)])
    radius = 0.0 if description.radius is None else float(floats(description.radius))
    origin = 0.0 if description.origin is None else floats(description.origin)
    if any(map(len, rays + lines)):
        layer.unbounded.append(_Unbounded(origin + points, np.concatenate(rays), np.concatenate(lines), radius))
    else:
        points = _grown(points, radius, steps) if radius else points
        add_hull(layer, origin + points, curved=description.is_curved or radius > 0)


def sphere(dim: int, steps: int) -> Array:
    """Points spread over the unit sphere, whose poles are on the first axis."""
    if dim < 2:
        return np.array([[-1.0], [1.0]])[:, :dim]
    if dim == 2:
        angles = np.linspace(0, 2 * math.pi, 8 * steps, endpoint=False)
        return np.stack([np.cos(angles), np.sin(angles)], axis=1)
    down, around = np.meshgrid(np.linspace(0, math.pi, steps + 1)[1:-1], np.arange(2 * steps) * math.pi / steps)
    rings = np.stack([np.cos(down), np.sin(down) * np.cos(around), np.sin(down) * np.sin(around)], axis=-1)
    return np.concatenate([rings.reshape(-1, 3), [[1, 0, 0], [-1, 0, 0]]])


def _curved(block: Any, steps: int) -> Array:
    if isinstance(block, MappedCurved):
        return _curved(block.block, steps) @ floats(block.matrix).T
    rounded = in_floats(block)
    if rounded is None:
        return floats([furthest(block, way)[0] for way in rationals(sphere(block.dim, steps)).tolist()])
    _, sizes, axes = np.linalg.svd(rounded.matrix)
    axes = (sizes[:, None] * axes)[sizes > 1e-12 * sizes[0]]
    points = sphere(len(axes), steps if len(axes) == block.dim else steps // 2) @ axes
    if rounded.apex is not None:
        points = np.concatenate([points, [rounded.apex]])
    if rounded.generator is not None:
        points = np.concatenate([points - rounded.generator, points + rounded.generator])
    return points


def _summed(first: Array, second: Array) -> Array:
    if len(first) > 8:
        first, second = corners(first), corners(second)
    return (first[:, None] + second).reshape(-1, first.shape[1])


def _grown(points: Array, radius: float, steps: int) -> Array:
    points, dim = corners(points), points.shape[1]
    # With the poles along the longest axis, a capsule's side is one even band of facets.
    spokes = np.concatenate([points - points[0], np.zeros((dim, dim))])
    axes = np.linalg.svd(spokes, full_matrices=False)[2] if spokes.any() else np.eye(dim)[::-1]
    ways = sphere(dim, steps) @ axes
    if len(points) <= 8:
        return _summed(points, radius * ways)
    return points[np.argmax(ways @ points.T, axis=1)] + radius * ways
