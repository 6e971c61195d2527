"""Every kind of query in which one shape at least is composite."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.errors import UnsupportedQueryError
from geomq.plugins.composite.array_containment import array_containment
from geomq.plugins.composite.arrays import two_arrays
from geomq.plugins.composite.by_outlines import solve_two_outlines
from geomq.plugins.composite.compound_containment import near_groups, settle_compounds
from geomq.plugins.composite.compounds import solve_one
from geomq.plugins.composite.containment import Doubt, held, held_inside
from geomq.plugins.composite.descent import near_parts
from geomq.plugins.composite.impact import composite_impact
from geomq.plugins.composite.open_containment import settle_open
from geomq.plugins.composite.part_containment import holds_parts
from geomq.plugins.composite.point_containment import holds_points
from geomq.plugins.composite.proximity import solve_proximity
from geomq.plugins.composite.single import solve_single
from geomq.plugins.composite.small_sets import held_sets, is_well_inside
from geomq.plugins.composite.strays import clearer_point, is_clear, stray_point
from geomq.plugins.composite.table import Pairs
from geomq.plugins.composite.touching import located
from geomq.plugins.convex.containment import ContainmentResult, containment_result, solve_containment
from geomq.primitives.cell_complex import Complex, cell_set, has_cells
from geomq.primitives.composite import is_general, is_solid, part_set
from geomq.primitives.compound import Compound
from geomq.primitives.hulls import Point
from geomq.primitives.meshes import is_open_solid
from geomq.primitives.posed import inner_shape, resolved
from geomq.primitives.shape import ConvexShape, Shape, assumed, fields_of, type_name
from geomq.primitives.shape_array import ShapeArray
from geomq.programs.descriptions.layout import FAILED
from geomq.runtime.guard import guarded, needs_no_guard

_DEFAULTS = Options()


@needs_no_guard
def solve_composite(kind: str, a: Shape, b: Shape, options: Options = _DEFAULTS, **parameters: Any) -> Any:
    """A query of any built-in kind, where a or b is a mesh, polygon, compound or mixed batch."""
    a, b = resolved(a), resolved(b)
    if isinstance(a, Compound) or isinstance(b, Compound):
        result = solve_one(kind, a, b, options, parameters)
    elif type(a) is type(b) is ShapeArray:
        result = two_arrays(kind, a, b, options) if options.value_only and not parameters else None
    else:
        result = solve_two_outlines(kind, a, b, options, parameters) if a.dim == 2 else None
        result = result or solve_single(kind, a, b, options, parameters)
    return _solve(kind, a, b, options, parameters) if result is None else result


@guarded
def _solve(kind: str, a: Shape, b: Shape, options: Options, parameters: dict[str, Any]) -> Any:
    _check_composites(a, b)
    if kind == "containment" and isinstance(inner_shape(b), Point):
        return holds_points(a, b, options)
    if kind == "containment" and (isinstance(a, ShapeArray) or isinstance(b, ShapeArray)):
        whole = dataclasses.replace(options, value_only=False)
        return array_containment(Pairs(a, b), options, lambda pairs: _containment(pairs, whole))
    if kind == "containment":
        return _containment(Pairs(a, b), options)
    if kind == "impact":
        return composite_impact(a, b, options, parameters.get("velocity"))
    try:
        return solve_proximity(kind, a, b, options, **parameters)
    except UnsupportedQueryError as error:
        if isinstance(a, ShapeArray) or isinstance(b, ShapeArray):
            raise located(error, Pairs(a, b), kind, options, **parameters) from None
        raise


def _check_composites(a: Shape, b: Shape) -> None:
    """A compound or a mixed batch passes its members on, and another's query may take them."""
    if isinstance(a, Compound | ShapeArray) or isinstance(b, Compound | ShapeArray):
        return
    for shape in (a, b):
        if not (has_cells(shape) or isinstance(shape, ConvexShape) or hasattr(shape, "description")):
            first, second, own = (type_name(inner_shape(one)) for one in (a, b, shape))
            raise UnsupportedQueryError(
                f"there is no query of {first} and {second}: a {own} is not convex, and is "
                "no Composite that defines both part_bounds() and part()"
            )


def _containment(pairs: Pairs, options: Options) -> ContainmentResult:
    a, b, dim = pairs.a, pairs.b, pairs.dim
    doubts, points = np.full(pairs.size, Doubt.NONE), np.full((pairs.size, dim), np.nan)
    todo, held_first = np.arange(pairs.size), held_sets(pairs, options)
    options = dataclasses.replace(options, value_only=False)
    if held_first:
        todo, points = np.flatnonzero(held_first[0] == FAILED), held_first[1]
    if (isinstance(a, Compound) or isinstance(b, Compound)) and not any(isinstance(s, ShapeArray) for s in (a, b)):
        todo = settle_compounds(pairs, doubts, points, options)
    elif is_open_solid(a):
        todo = settle_open(pairs, doubts, points, options)
    elif len(todo) and has_cells(a) and not (isinstance(b, Compound | ShapeArray) or is_general(b)):
        is_inside = is_well_inside(pairs if len(todo) == pairs.size else pairs.some(todo), options)
        todo = todo[~is_inside | (isinstance(b, Complex) and cell_set(b).tree.parts[0] > 1)]
    for flat in todo.tolist():
        outer, inner = pairs.at(flat)
        is_member = is_open_solid(outer) and any(isinstance(side, ShapeArray) for side in (a, b))
        doubt, point = _asked(outer, inner, options) if is_member else _holds(outer, inner, options)
        doubts[flat] = max(doubt, doubts[flat]) if point is None and is_open_solid(a) else doubt
        is_pieced = (has_cells(outer) or isinstance(outer, Compound)) and not isinstance(inner, Compound)
        if is_pieced and (doubts[flat] if point is None else not is_clear(outer, point)):
            point = clearer_point(outer, inner, point)
        points[flat] = np.nan if point is None else point
        pairs.assumptions = tuple(sorted({*pairs.assumptions, *_listed_assumptions(outer, inner)}))
    doubts, points = doubts.reshape(pairs.batch_shape), points.reshape(*pairs.batch_shape, dim)
    return containment_result(doubts == Doubt.NONE, points, pairs.assumptions, doubts == Doubt.UNFINISHED)


def _asked(a: Any, b: Any, options: Options) -> tuple[Doubt, Array | None]:
    result = ask("containment", a, b, options)
    return Doubt(Doubt.of(result).item()), None if result.contains else result.point


def _listed_assumptions(a: Any, b: Any) -> Iterator[str]:
    """Those of the parts that may bear on a containment. A shape knows them itself, unless its parts come as lists."""
    for shape in (a, b):
        if is_general(shape) and not isinstance((parts := part_set(shape)).sample, ConvexShape):
            indices = np.arange(parts.size) if shape is b else near_parts(a, b, 0.0, by_box=True)
            yield from assumed(part for _, part in parts.unmoved(indices))


def _holds(a: Any, b: Any, options: Options) -> tuple[Doubt, Array | None]:
    if isinstance(b, Compound):
        results = [ask("containment", a, b, options)]
    elif is_general(b) and not isinstance(a, Compound):
        return _holds_general(a, b, options)
    elif has_cells(a):
        return held(a, b, options) or _one_part_holds(a, b, options)
    elif isinstance(a, Compound):
        results = [ask("containment", group, b, options) for group in near_groups(a, b)]
        if len(doubts := np.concatenate([Doubt.of(result)[np.ravel(result.contains)] for result in results])):
            return Doubt(doubts.min()), None
        points = np.concatenate([result.point.reshape(-1, a.dim) for result in results])
        # Rounding may have moved a point off b, so it must be on b still, or further from a than from b.
        tries = Point(np.nan_to_num(points))  # one that overflowed comes back to the largest float
        gaps, to_b = ask("distance", a, tries, options).lower, ask("distance", b, tries, options)
        outside = (gaps > to_b.upper) | ((gaps > 0) & to_b.intersects & to_b.certain)
        if not outside.any() and (stray := stray_point(a, b)) is not None:
            return Doubt.NONE, stray
        if not outside.any() and ask("intersection", a, b, options).intersects:
            raise UnsupportedQueryError(
                "no single part of the compound holds b, and whether several cover it is not decided; use a solid Mesh"
            )
        return Doubt.NONE, points[np.where(outside, gaps, -1).argmax()]
    elif isinstance(b, Complex):
        results = [solve_containment(a, cell_set(b).described(np.unique(cell_set(b).cells)[:, None]), options)]
    else:
        results = [ask("containment", a, b, options)]
    points = np.concatenate([result.point.reshape(-1, a.dim) for result in results])
    points = points[~np.isnan(points[:, 0])]
    return Doubt(max(Doubt.of(result).max() for result in results)), points[0] if len(points) else None


def _holds_general(a: Any, b: Any, options: Options) -> tuple[Doubt, Array | None]:
    # Equality goes by fields. Without any, only a common origin shows that the parts are the same.
    if type(a) is type(b) and (fields_of(a) or part_set(a).facts is part_set(b).facts) and a == b:
        return Doubt.NONE, None
    doubt, point = holds_parts(a, b, options)
    if point is not None or not is_solid(b) or not has_cells(a):  # a convex shape has no cavity
        return doubt, point
    inner_doubt, point = held_inside(a, b, options) or _one_part_holds(a, b, options)
    return max(doubt, inner_doubt) if point is None else Doubt.NONE, point


def _one_part_holds(a: Any, b: Any, options: Options) -> tuple[Doubt, Array | None]:
    """Parts that have an interior are treated as a compound's."""
    indices = near_parts(a, b, 0.0, by_box=True)
    near = [parts for _, parts in part_set(a).batches(indices if len(indices) else np.zeros(1, dtype=np.intp))]
    with contextlib.suppress(UnsupportedQueryError):
        doubt, point = _holds(Compound(near), b, options)
        if point is None or not ask("intersection", a, Point(point), options).intersects:
            return doubt, point
    if (stray := stray_point(a, b)) is not None:
        return Doubt.NONE, stray
    raise UnsupportedQueryError(
        f"no single part of the {type_name(a)} holds b, and whether several cover it is decided only for parts that "
        "are flat and have no interior"
    )
