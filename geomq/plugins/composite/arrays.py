"""Distance, intersection and signed distance for a `ShapeArray`.

In the plane, all members that have outlines are answered at once. The others are asked one by one.
"""

import dataclasses
import functools
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_scalar
from geomq.arithmetic.rational import Array
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.core.registry import REGISTRY
from geomq.plugins.composite.by_edges import are_built_in, edge_table
from geomq.plugins.composite.by_outlines import in_one_call, outline_table
from geomq.plugins.composite.outlining import CELLS, Outlined, outlined
from geomq.plugins.composite.points import is_ball
from geomq.plugins.composite.table import Pairs, Table
from geomq.primitives.box import Box
from geomq.primitives.composite import chain_of
from geomq.primitives.compound import Compound
from geomq.primitives.hulls import Point
from geomq.primitives.posed import exactly_at
from geomq.primitives.shape import ConvexShape, element_of
from geomq.primitives.shape_array import ShapeArray, source_of
from geomq.programs.descriptions.layout import DISTANCE, FAILED, UNDECIDED
from geomq.runtime.guard import guarded

_MEMBERS = *CELLS, Point, Compound


@guarded
def two_arrays(kind: str, a: ShapeArray, b: ShapeArray, options: Options) -> Any:
    """The short way to the values of two converted arrays, pair by pair. None if it does not settle them all.

    Most pairs of a map are told apart by their boxes, and the general way would take longer than thousands of those.
    """
    first, second = source_of(a), source_of(b)
    if not (first and second and a.batch_shape == b.batch_shape and kind in ("distance", "intersection")):
        return None
    if not takes_outlines(pairs := Pairs(a, b), kind, options):
        return None
    return in_one_call(pairs, first[0].outlines, first[1], second[0].outlines, second[1], kind, options)


def array_table(pairs: Pairs, kind: str, options: Options, parameters: dict[str, Any]) -> Table:
    """The table of a query in which one side at least is a `ShapeArray`."""
    table = _at_once(pairs, kind, options, as_scalar(parameters.get("margin", 0.0), "margin"))
    if table is None:
        table, options = Table.empty(pairs.size, pairs.dim), dataclasses.replace(options, value_only=False)
        left = np.arange(pairs.size)
    else:
        left = (table.verdicts >= UNDECIDED if kind == "intersection" else table.verdicts == FAILED).nonzero()[0]
    if not options.value_only and (_may_have_faces(pairs.a) or _may_have_faces(pairs.b)):
        table.column("face")  # so that every slice has the same fields
    if not len(left):
        return table
    for marked in (table.fallbacks, table.unfinished):
        marked.difference_update(left.tolist() if marked else ())
    shapes: list[Any] = [pairs.a, pairs.b]
    side = int(not isinstance(pairs.a, ShapeArray))
    array, chain = chain_of(shapes[side])
    numbers, poses = np.atleast_1d(pairs.numbers(array, left)), chain._replace(batch=pairs.batch_shape)
    order = np.argsort(numbers, kind="stable")
    for some in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        rows, member = left[some], array[np.unravel_index(numbers[some[0]], array.batch_shape)]
        flat = rows if len(rows) > 1 else rows[0]
        own = [element_of(shapes[1 - side], pairs.index(flat))] * 2
        own[side] = functools.reduce(exactly_at, poses.taken(flat).steps, member)
        found = Table.of(ask(kind, own[0], own[1], options, **parameters))
        table.put(rows, found, np.broadcast_to(np.arange(len(found.verdicts)), len(rows)))
    return table


def _may_have_faces(shape: Any) -> bool:
    found = source_of(chain_of(shape)[0]) if isinstance(shape, ShapeArray) else None
    return bool(found and found[0].has_faces.any())


def takes_outlines(pairs: Pairs, kind: str, options: Options) -> bool:
    """Whether outlines may answer for the members: nothing asks for another way, and no other plugin claims them."""
    if pairs.dim != 2 or options.solver or options.exact or not pairs.size:
        return False
    a, b = type(pairs.a), type(pairs.b)

    def find() -> bool:
        firsts, seconds = (_MEMBERS if issubclass(cls, ShapeArray | Compound) else (cls,) for cls in (a, b))
        return are_built_in(tuple((kind, first) for first in firsts), seconds)

    return REGISTRY.remember(("members", kind, a, b), find)


def _at_once(pairs: Pairs, kind: str, options: Options, margin: Any) -> Table | None:
    """The table of the members that have outlines, if there are any. The other rows have failed or are undecided."""
    is_signed = kind == "penetration"
    if (
        margin < 0
        or (is_signed and not (is_ball(pairs.a) or is_ball(pairs.b)))
        or not takes_outlines(pairs, kind, options)
    ):
        return None
    is_flipped = not isinstance(pairs.a, ShapeArray)
    first, second = (pairs.b, pairs.a) if is_flipped else (pairs.a, pairs.b)
    if (a := outlined(first)) is None:
        return None
    if (b := outlined(second)) is not None:
        table = outline_table(pairs.batch_shape, a, b, kind, options, margin)
        if type(second) is Box and kind == "intersection" and options.value_only:
            _settle_boxes(table, Pairs(first, second), a, options, margin)
    elif isinstance(second, ConvexShape) and not (is_signed or second.assumptions):
        table = edge_table(Pairs(first, second), a, kind, options, margin)
    else:
        return None
    if is_signed or not options.value_only:
        _mind_members(table, [a] if b is None else [a, b], pairs.batch_shape)
    if is_signed:
        _mind_seams(table, a, pairs.batch_shape)
    if is_flipped:
        table.flip()
    return table


def _settle_boxes(table: Table, pairs: Pairs, own: Outlined, options: Options, margin: Any) -> None:
    """Decide the pairs that touch within the rounding of a box's corners, as those of a grid do."""
    if len(rows := np.flatnonzero(table.verdicts == UNDECIDED)):
        own = own._replace(numbers=np.broadcast_to(own.numbers, pairs.batch_shape).flat[rows])
        rest = Pairs(*pairs.at(rows), rows=rows.shape)
        table.put(rows, edge_table(rest, own, "intersection", options, margin), np.arange(len(rows)))


def _mind_members(table: Table, sides: list[Outlined], batch: tuple[int, ...]) -> None:
    """A point has no faces. A compound numbers its parts, and its inner walls bear on a depth, so it is left."""

    def spread(flags: Array, own: Outlined) -> Array:
        return np.broadcast_to(flags.take(own.numbers, mode="clip"), batch).ravel()

    have_faces = [spread(own.has_faces, own) for own in sides] if "face" in table.fields else []
    for side, has_faces in enumerate(have_faces):
        table.fields["face"][~has_faces, side] = -1
    if not any(has_faces.any() for has_faces in have_faces):
        table.fields.pop("face", None)
    for own in sides:
        if own.are_compounds and (are_compounds := own.are_compounds()).any():
            table.verdicts[spread(are_compounds, own)] = FAILED


def _mind_seams(table: Table, own: Outlined, batch: tuple[int, ...]) -> None:
    """A depth is measured to the boundary, so it is left if the nearest edge may be an inner one."""
    if len(rows := np.flatnonzero(table.records[:, DISTANCE] <= 0)):
        outlines, numbers = own.origins(np.broadcast_to(own.numbers, batch).flat[rows])
        table.verdicts[rows[outlines.have_seams(numbers)]] = FAILED
