"""Distance, intersection and signed distance for composite shapes."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_scalar
from geomq.arithmetic.rational import Array, rational
from geomq.core.distance_programs import Question
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.arrays import array_table
from geomq.plugins.composite.cells import search, show_directions
from geomq.plugins.composite.compound_index import has_faces
from geomq.plugins.composite.compounds import compound_table
from geomq.plugins.composite.parts import show_part_directions
from geomq.plugins.composite.signed import signed_table
from geomq.plugins.composite.table import Pairs, Table
from geomq.plugins.convex.results import DistanceResult, IntersectionResult
from geomq.primitives.cell_complex import Complex
from geomq.primitives.composite import is_general
from geomq.primitives.compound import Compound, flat_groups
from geomq.primitives.shape import Shape
from geomq.primitives.shape_array import ShapeArray
from geomq.programs.descriptions.layout import LOWER, MEET, POINTS, UNDECIDED, UPPER


def solve_proximity(kind: str, a: Shape, b: Shape, options: Options, **parameters: Any) -> Any:
    """A query of kind "distance", "intersection" or "penetration"."""
    pairs, margin = Pairs(a, b), as_scalar(parameters.get("margin", 0.0), "margin")
    cls = IntersectionResult if kind == "intersection" else DistanceResult
    if isinstance(a, ShapeArray) or isinstance(b, ShapeArray):
        table = array_table(pairs, kind, options, parameters)
    elif kind == "penetration" or margin < 0:
        table = signed_table(pairs, kind, options, margin)
    elif isinstance(a, Compound) or isinstance(b, Compound):
        table = compound_table(pairs, kind, options, margin) or _by_parts(pairs, kind, options, parameters)
    else:
        first = a if is_general(a) or (isinstance(a, Complex) and not is_general(b)) else b
        own = pairs if first is a else Pairs(b, a)
        table, pairs.assumptions = _by_search(own, kind, options, margin), own.assumptions
        if own is not pairs:
            table.flip()
    names = ["face"] * (has_faces(a) or has_faces(b)) + ["part"] * (isinstance(a, Compound) or isinstance(b, Compound))
    return table.result(cls, pairs, options.exact, options.solver, *names)


def _part_queries(pairs: Pairs) -> Iterator[tuple[Any, Any, Array, int, Array]]:
    """Split a compound. Gives two shapes, the flattened pairs that they answer for, the side that is the compound's,
    and its parts' numbers, which run along the last axis of their batch."""
    everything, side = np.arange(pairs.size), int(not isinstance(pairs.a, Compound))
    shapes: list[Any] = [pairs.a, pairs.b]
    start, other = 0, shapes[1 - side]
    for group, is_several in flat_groups(shapes[side]):
        count = group.batch_shape[-1] if is_several else 1
        own = [other[..., None] if is_several and other.batch_shape else other] * 2
        own[side] = group
        yield own[0], own[1], everything, side, start + np.arange(count)
        start += count


def _by_parts(pairs: Pairs, kind: str, options: Options, parameters: dict[str, Any]) -> Table:
    table, whole = Table.empty(pairs.size, pairs.dim), dataclasses.replace(options, value_only=False)
    for a, b, rows, side, parts in _part_queries(pairs):
        found = Table.of(ask(kind, a, b, whole, **parameters))
        count = len(found.verdicts) // len(parts)
        found.column("part")[:, side] = np.tile(parts, count)
        starts = np.broadcast_to(np.arange(count) * len(parts), len(rows))
        # Only a few parts of a large batch decide each row: the nearest, the least bounded, and the most decisive.
        verdicts = found.verdicts.reshape(count, len(parts))
        records = found.records.reshape(count, len(parts), found.records.shape[1])
        choices: Any = [records[..., UPPER].argmin(axis=1), records[..., LOWER].argmin(axis=1)]
        choices += [(verdicts == MEET).argmax(axis=1), (verdicts == UNDECIDED).argmax(axis=1), verdicts.argmax(axis=1)]
        for choice in range(len(parts)) if len(parts) == 1 or found.brackets else choices:
            table.join(rows, found, starts + choice, kind == "intersection")
    return table


def _by_search(pairs: Pairs, kind: str, options: Options, margin: Any) -> Table:
    measuring = Question(options.tolerance, exact=options.exact)
    deciding = Question(margin=rational(margin), exact=options.exact)
    if options.value_only:
        return search(pairs, options, *((measuring, 1) if kind == "distance" else (deciding, 0)))
    table = search(pairs, options, measuring, POINTS + 9)
    if kind == "intersection":
        decided = search(pairs, options, deciding, 0)
        table.verdicts = decided.verdicts
        table.unfinished |= decided.unfinished
        (show_directions if isinstance(pairs.a, Complex) else show_part_directions)(pairs, table, options, margin)
    return table
