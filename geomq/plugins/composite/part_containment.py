"""Whether a shape holds all the parts of a general composite."""

import dataclasses
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.containment import Doubt
from geomq.plugins.composite.descent import Descent, Side
from geomq.plugins.composite.table import Pairs
from geomq.primitives.cell_complex import surface_of
from geomq.primitives.composite import is_solid
from geomq.primitives.part_set import Described
from geomq.primitives.part_tree import HUGE
from geomq.primitives.shape import ConvexShape
from geomq.programs.descriptions.blocks import Interval
from geomq.programs.descriptions.description import Description


class NotInside(Descent):
    """Leaves out the nodes of the first side whose boxes are proven to be inside the second."""

    def is_loose(self, size_a: Array, size_b: Array) -> Any:
        return False

    def between(self, first: Array, second: Array, queries: Array) -> Array:
        dim, outer, bounds = self.dim, self.b.shape, np.zeros(len(queries))
        fits = (second[:dim] <= first[:dim]) & (first[dim:] <= second[dim:])
        bounds[~fits.all(axis=0)] = -1.0  # these stick out most likely, and come first
        rows = np.flatnonzero((bounds == 0) & (np.abs(first).max(axis=0) < HUGE))
        if len(rows) and (is_solid(outer) or (isinstance(outer, ConvexShape) and not outer.assumptions)):
            boxes = Described(Description([Interval(first[:dim, rows].T, first[dim:, rows].T)]))
            bounds[rows[self._holds(self.b.whole(queries[rows]), boxes)]] = np.inf
        return bounds

    def _holds(self, outer: Any, boxes: Described) -> Array:
        if isinstance(outer, ConvexShape):
            found = ask("containment", outer, boxes, self.options)
            return found.contains & found.certain
        quickly = dataclasses.replace(self.options, value_only=True)
        meets, touches = (ask("intersection", shape, boxes, quickly).intersects for shape in (outer, surface_of(outer)))
        return meets & ~touches


def holds_parts(a: Any, b: Any, options: Options) -> tuple[Doubt, Array | None]:
    """For two single shapes: the doubt that is left, and a point of a part of b outside a if there is one."""
    pairs, doubt = Pairs(b, a), Doubt.NONE
    descent = NotInside(pairs, Side(pairs, b, True), Side(pairs, a, False), options.workers)
    for leaves in descent.leaves():
        for _, parts, _ in descent.batches(leaves):
            found = ask("containment", a, parts, options)
            if len(points := found.point.reshape(-1, a.dim)[~np.ravel(found.contains)]):
                return Doubt.NONE, points[0]
            doubt = max(doubt, Doubt(Doubt.of(found).max()))
    return doubt, None
