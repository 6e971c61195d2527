"""Whether an open solid holds a shape. That may leave it through a hole, as well as through a face."""

import dataclasses
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.containment import Doubt
from geomq.plugins.composite.table import Pairs
from geomq.plugins.composite.winding import sampled
from geomq.primitives.cell_complex import Complex, cell_set, posed_like, surface_of
from geomq.primitives.meshes import Mesh
from geomq.primitives.shape import ConvexShape
from geomq.programs.descriptions.layout import APART, GUESSED


def settle_open(pairs: Pairs, doubts: Array, points: Array, options: Options) -> Array:
    """Fill the doubts, and the points that are outside. Returns the pairs in which b may still cross a face."""
    b = pairs.b
    if not (isinstance(b, Complex) or (isinstance(b, ConvexShape) and b.description.explicit.bounded)):
        return np.arange(pairs.size)
    for rows, samples, verdicts in sampled(pairs, options.workers, with_radius=True):
        is_out = verdicts == APART
        firsts, has_left = samples[np.arange(len(rows)), is_out.argmax(axis=1)], is_out.any(axis=1)
        points[rows[has_left]] = firsts[has_left]
        doubts[rows[~has_left & (verdicts == GUESSED).any(axis=1)]] = Doubt.WITHIN_TOLERANCE
    rows, quickly = np.flatnonzero(np.isnan(points[:, 0])), dataclasses.replace(options, value_only=True)
    if len(rows):
        a, b = pairs.at(rows)
        # A support function has no corners, so only this shows that it is inside.
        meets, touches = (np.ravel(ask("intersection", s, b, quickly).intersects) for s in (a, surface_of(a)))
        rows = rows[touches | ~meets]
    if len(rows) and isinstance(pairs.b, ConvexShape):
        a, b = pairs.at(rows)
        if (closed := _capped(a)) is not None:  # whose compiled test tells touching from crossing
            held = ask("containment", closed, b, quickly)
            rows = rows[~np.ravel(held.contains & held.certain)]
    return rows


def _capped(mesh: Any) -> Complex | None:
    """The mesh with its holes closed, unless that would take about as many faces again."""
    cells = cell_set(mesh)
    if cells.chain is not None or cells.opening.cap is cells.cells:
        return None
    if "capped" not in cells.facts:
        cells.facts.setdefault("capped", Mesh(cells.vertices, np.vstack([cells.cells, cells.opening.cap[:, ::-1]])))
    return posed_like(cells.facts["capped"], mesh)
