"""The short way for one shape of cells against one other shape. It gives what the pair would get in a batch.

Each function returns None where it does not apply, or where floats leave something open.
"""

import dataclasses
import functools
import importlib
import math
import struct
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.arithmetic.rational import Array
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.balls import search_ball
from geomq.plugins.composite.boundary import is_bare, known_boundary
from geomq.plugins.composite.by_hulls import search_two_hulls
from geomq.plugins.composite.inner_faces import inner_face_notes
from geomq.plugins.composite.points import is_ball, rounded_positions
from geomq.plugins.composite.skin import has_joined_bodies
from geomq.plugins.composite.table import Pairs
from geomq.plugins.composite.winding import centre_verdict
from geomq.plugins.convex import single
from geomq.plugins.convex.containment import ContainmentResult, single_containment
from geomq.plugins.convex.results import DistanceResult, IntersectionResult, assuming_later, searched_result
from geomq.primitives.cell_complex import Complex, cell_set
from geomq.primitives.cell_set import GENERALIZED
from geomq.primitives.hulls import Point
from geomq.primitives.meshes import is_open_solid
from geomq.primitives.plane_rows import plane_row
from geomq.primitives.posed import inner_shape
from geomq.primitives.round import Sphere
from geomq.primitives.shape import ConvexShape
from geomq.programs.descriptions.layout import (
    APART,
    FAILED,
    FIRST_VERTEX,
    HEADER,
    LISTED,
    LOWER,
    MEET,
    NORMAL,
    POINT_A,
    POINT_B,
    RECORD,
    SIZE,
    UNDECIDED,
    UPPER,
)
from geomq.runtime.float_mode import is_standard
from geomq.runtime.guard import guarded

# The distance, the record, the verdict and the two nearest cells.
_Found = tuple[float, bytes, int, int, int]
_VERDICT = 2

_FLOAT, _RECORD = np.dtype(np.float64), struct.Struct(f"{RECORD}d")
_NOWHERE, _NO_SIZE = np.full(3, np.nan).tobytes(), bytes(8)
# The bytes of the dimension, and with them, those of a point or a ball.
_DIM_BYTES, _POINT_BYTES = 8, 8 * (1 + FIRST_VERTEX + 3)
# A step of a search reads the whole of a convex set, so a longer one is left to the search that Ctrl-C can end.
_LONGEST = 128


def solve_single(kind: str, a: Any, b: Any, options: Options, parameters: dict[str, Any]) -> Any:
    """The result of a query of any kind."""
    is_flipped = not isinstance(a, Complex)
    mesh, other = (b, a) if is_flipped else (a, b)
    if not (options.compiled and isinstance(mesh, Complex)) or a.batch_shape or b.batch_shape or a.dim != b.dim:
        return None
    cls: Any = DistanceResult
    if kind == "impact" or not is_standard() or is_open_solid(other):
        return None
    if kind == "distance":
        found = _search(mesh, other, options.tolerance, 0.0, is_bare=options.value_only)
    elif kind == "penetration":
        found = _signed(mesh, other, options)
    elif kind == "intersection":
        margin = single.read_margin(parameters["margin"]) if "margin" in parameters else 0.0
        cls, found = IntersectionResult, _intersection(mesh, other, options, margin)
    else:
        return None if is_flipped else _containment(a, b, options)
    if found is None:
        return None
    distance, record, verdict, face_a, face_b = found
    find = None
    if kind == "penetration" and verdict != APART and mesh.solid:
        if has_joined_bodies(mesh):
            if not is_bare(known_boundary(cell_set(mesh)).states.item(face_a)):
                return None
        elif not options.value_only:
            find = functools.partial(inner_face_notes, mesh, other, True, face_a)
    if is_flipped:
        record, face_a, face_b = _turned(record, True), face_b, face_a
    result = searched_result(cls, Pairs, a, b, (distance, record, verdict), {"face_a": face_a, "face_b": face_b})
    return result if find is None else assuming_later(result, find)


@functools.cache
def _kernels() -> Any:
    # Imported on first use, so that importing geomq does not import numba.
    return importlib.import_module("geomq.kernels.bvh.single")


def _search(
    mesh: Complex, other: Any, tolerance: float, margin: float, signed: bool = False, is_bare: bool = False
) -> _Found | None:
    """Only a point's distance can be signed. A search that `is_bare` need not find points or faces."""
    own, given = cell_set(mesh), other.compiled_row if isinstance(other, ConvexShape) else None
    if own.rule == GENERALIZED:
        return (
            _search_open(mesh, other, tolerance, margin, signed) if given and type(other) in (Point, Sphere) else None
        )
    if given is not None and len(given) == _POINT_BYTES:
        if not (type(other) is Point or is_ball(other)):  # a batch may search another way for the hull of one point
            return None
        return search_ball(own, own.rule, given, tolerance, margin, signed)
    if signed or not isinstance(other, Complex | ConvexShape):
        return None
    if found := search_two_hulls(mesh, other, tolerance, margin, is_bare):
        return found
    if isinstance(other, Complex):
        cells = cell_set(other)
        mode, tree, row, rule = "overlap" if tolerance == math.inf else "tree", cells.tree, cells.poses, cells.rule
    elif numbers := given or plane_row(other):
        mode, tree, rule = "bounded" if given else "plane", own.tree, 0
        row = np.frombuffer(numbers, _FLOAT, -1, _DIM_BYTES)
        if len(row) + 3 * row.item(LISTED) > _LONGEST or row.item(SIZE) == math.inf:
            return None
    else:
        return None
    found = _kernels().search_single(mode, own.tree, own.poses, own.rule, tree, row, rule, mesh.dim, tolerance, margin)
    return None if found[_VERDICT] == FAILED else found


def _search_open(mesh: Complex, ball: Any, tolerance: float, margin: float, signed: bool) -> _Found | None:
    """An open solid's faces are searched, and then its winding number is asked."""
    row, cells = ball.compiled_row, cell_set(mesh)
    if (found := search_ball(cells, 0, row, tolerance, margin, signed)) is None or found[_VERDICT] != APART:
        return found if found and found[_VERDICT] == MEET else None
    centre = ball.position if type(ball) is Point else ball.center
    if (verdict := centre_verdict(cells, centre)) != MEET:
        return found if verdict == APART else None
    if not signed:
        return 0.0, _RECORD.pack(0, 0, 0, *centre, *centre, 0, 0, 0), MEET, -1, -1
    distance, lower, upper, *vectors = _RECORD.unpack(found[1])
    return -distance, _RECORD.pack(-distance, -upper, -lower, *vectors), MEET, found[3], -1


def _signed(mesh: Complex, point: Any, options: Options) -> _Found | None:
    found = _search(mesh, point, options.tolerance / 2, 0.0, True) if isinstance(inner_shape(point), Point) else None
    if found is None or options.value_only:
        return found
    distance, record, verdict, face, _ = found
    if not distance:  # on the surface, the normal comes from the faces around
        return None
    # From inside, the way out is towards the surface.
    return distance, _turned(record, False) if verdict == MEET else record, verdict, face, -1


def _intersection(mesh: Complex, other: Any, options: Options, margin: Any) -> _Found | None:
    if type(margin) is not float or margin < 0.0:
        return None
    if options.value_only:
        found = _search(mesh, other, math.inf, margin)
        return None if found is None or found[_VERDICT] == UNDECIDED else found
    if (found := _search(mesh, other, options.tolerance, 0.0)) is None:
        return None
    distance, record, _, face_a, face_b = found
    numbers = _RECORD.unpack(record)
    if numbers[LOWER] <= margin < numbers[UPPER]:
        decided = _search(mesh, other, math.inf, margin)
        return (distance, record, MEET, face_a, face_b) if decided and decided[_VERDICT] == MEET else None
    return distance, record, APART if numbers[LOWER] > margin else MEET, face_a, face_b


def _turned(record: bytes, swaps_points: bool) -> bytes:
    """The record with the opposite normal."""
    numbers = _RECORD.unpack(record)
    first, second, (x, y, z) = numbers[POINT_A:POINT_B], numbers[POINT_B:NORMAL], numbers[NORMAL:]
    points = second + first if swaps_points else first + second
    return _RECORD.pack(*numbers[:POINT_A], *points, 0.0 - x, 0.0 - y, 0.0 - z)


@functools.lru_cache(maxsize=16)
def _deciding(options: Options) -> Options:
    return dataclasses.replace(options, value_only=True)


def _containment(mesh: Complex, point: Any, options: Options) -> ContainmentResult | None:
    if not (isinstance(inner_shape(point), Point) and point.compiled_row):
        return None
    # Another plugin may have taken this query over.
    result = ask("intersection", mesh, point, options if options.value_only else _deciding(options))
    if result.certain is not True:
        return None
    if result.intersects:
        return _held(mesh.dim, result.assumptions)
    return single_containment(_position(point), False, result.assumptions)


@functools.lru_cache(maxsize=16)
def _held(dim: int, assumptions: tuple[str, ...]) -> ContainmentResult:
    return single_containment(np.ndarray(dim, _FLOAT, _NOWHERE), True, assumptions)


def _position(point: Any) -> Array:
    row = point.compiled_row
    if row.startswith(_NO_SIZE, _DIM_BYTES + 8 * SIZE):  # the anchor is the point itself
        return np.ndarray(point.dim, _FLOAT, row, _DIM_BYTES + 8 * HEADER)
    return _rounded(point)


@guarded
def _rounded(point: Any) -> Array:
    return frozen(rounded_positions(point))
