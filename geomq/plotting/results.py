"""Turns the results of queries into layers."""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.plotting.convex import add_convex, sphere
from geomq.plotting.layer import ANSWER, Layer
from geomq.plugins.convex.containment import ContainmentResult
from geomq.plugins.convex.impact import ImpactResult
from geomq.plugins.convex.results import IntersectionResult
from geomq.plugins.manifold.finding import Manifold
from geomq.plugins.pointsets.enclosures import Annulus, Ball
from geomq.programs.descriptions.description import Description

# More lines than this would hide the shapes.
MOST_PAIRS = 400


def result_dimension(item: Any) -> int | None:
    """The dimension of a result that can be drawn, or None for any other object."""
    if isinstance(item, Ball | Annulus):
        return len(item.center)
    if isinstance(item, IntersectionResult | ContainmentResult | ImpactResult):
        return int(item.point.shape[-1])
    if isinstance(item, Manifold):
        return 3
    # By its fields, so that a plugin's own kind of distance is drawn too.
    if all(hasattr(item, name) for name in ("distance", "point_a", "point_b")):
        return int(np.shape(item.point_a)[-1])
    return None


def result_layer(result: Any) -> Layer:
    """The layer of anything that has a `result_dimension`."""
    if isinstance(result, Ball | Annulus):
        return _enclosure(result)
    layer = Layer("", ANSWER, marker="o")
    if isinstance(result, IntersectionResult):
        layer.label = _verdict(result.intersects, "intersect", "apart, along the arrow")
        _mark(layer, result.point)
        if result.direction.ndim == 1 and not result.intersects:
            layer.arrows.append((None, result.direction[None]))
    elif isinstance(result, ContainmentResult):
        layer.label, layer.marker = _verdict(result.contains, "contained", "not contained: a point outside"), "X"
        _mark(layer, result.point)
    elif isinstance(result, ImpactResult):
        hit = np.isfinite(result.time)
        layer.label = _verdict(hit, "hit" if hit.ndim else f"impact at time {result.time:.6g}", "no impact")
        _mark(layer, result.point, result.normal)
    elif isinstance(result, Manifold):
        layer.label = f"contacts: {len(result):,}"
        _mark(layer, result.points, result.normals)
    else:
        _join(layer, result)
        return layer
    if not np.all(getattr(result, "certain", True)):
        layer.notes.append("not certain")
    return layer


def _verdict(flags: Any, yes: str, no: str) -> str:
    if np.ndim(flags):
        return f"{yes}: {np.count_nonzero(flags):,} of {np.size(flags):,} pairs"
    return yes if flags else no


def _mark(layer: Layer, points: Array, normals: Array | None = None) -> None:
    points = points.reshape(-1, points.shape[-1])
    rows = np.flatnonzero(np.isfinite(points).all(axis=1))
    rows = rows[layer.thinned(len(rows), MOST_PAIRS)]
    layer.points.append(points[rows])
    if normals is not None:
        normals = normals.reshape(points.shape)
        rows = rows[normals[rows].any(axis=1)]
        layer.arrows.append((points[rows], normals[rows]))


def _join(layer: Layer, result: Any) -> None:
    distances = floats(np.asarray(result.distance))
    if distances.size == 1:
        layer.label = f"distance {distances.item():.6g}"
    else:
        layer.label = f"distances {distances.min():.4g} to {distances.max():.4g}" if distances.size else "no pairs"
    first, second = (floats(np.asarray(p)).reshape(-1, np.shape(p)[-1]) for p in (result.point_a, result.point_b))
    rows = layer.thinned(len(first), MOST_PAIRS)
    lines = np.stack([first[rows], second[rows]], axis=1)
    lines = lines[np.isfinite(lines).all(axis=(1, 2))]
    layer.lines.append(lines)
    layer.points.append(lines.reshape(-1, lines.shape[-1]))


def _enclosure(result: Ball | Annulus) -> Layer:
    if isinstance(result, Ball):
        radii, label = [result.radius], f"ball, radius {result.radius:.6g}"
    else:
        radii = [result.outer_radius, result.inner_radius]
        label = f"annulus, radii {result.inner_radius:.6g} to {result.outer_radius:.6g}"
    layer = Layer(label, ANSWER, marker="+", opacity=0.3, points=[result.center[None]])
    if not np.isfinite(radii[0]):
        layer.notes.append("too large to draw")
    elif len(result.center) == 2:
        rings = [result.center + radius * sphere(2, 64)[::way] for radius, way in zip(radii, (1, -1), strict=False)]
        layer.regions.append(rings)
        layer.lines += [np.stack([ring, np.roll(ring, 1, axis=0)], axis=1) for ring in rings]
    else:
        for radius in radii:
            add_convex(layer, Description(origin=result.center, radius=radius), 20)
    return layer
