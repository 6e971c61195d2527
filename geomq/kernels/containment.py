"""Whether a bounded set or a half-space holds a bounded set, in floats and in up to three dimensions.

A flat set is inside if the ball of its radius about each corner is. A curved set, or a large hull, is inside if a box
around it is, and is not if one of its own points is outside. What is close to either is left UNDECIDED.
"""

import math
from typing import NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, add, along, assign, clear, cross, dot, load, one_norm, store, times
from geomq.kernels.certificate import in_range
from geomq.kernels.epa.depth import solve_signed
from geomq.kernels.epa.polytope import FEW_CORNERS, FEW_FLOATS
from geomq.kernels.gjk.hyperplane import solve_hyperplane
from geomq.kernels.gjk.simd_batch import STEP_A, STEP_B
from geomq.kernels.gjk.spatial import solve_spatial
from geomq.kernels.gjk.support import support_3d
from geomq.kernels.sides import Side
from geomq.kernels.single import LONGEST, goal_of, opened, scanned
from geomq.programs.descriptions.layout import (
    APART,
    CURVED,
    FAILED,
    FIRST_VERTEX,
    GENERATORS,
    HALF_SPACE,
    HEADER,
    LISTED,
    LISTED_ENTRY,
    LISTED_FRAME,
    LOWER,
    MEET,
    NORMAL,
    OF_VERTICES,
    POINT_B,
    RADIUS,
    RECORD,
    SIZE,
    UNBOUNDED,
    UNDECIDED,
    UPPER,
    VERTICES,
)
from geomq.programs.descriptions.placing import column, turned
from geomq.programs.descriptions.strides import flattened
from geomq.programs.distance import DistanceProgram
from geomq.runtime.jit import INT, jit, kernel, reads, writes
from geomq.runtime.packed_floats import GIVEN, as_bytes
from geomq.runtime.pointers import Pointer, advance, as_integers, floats_at, pointer, stack
from geomq.runtime.threads import run_chunks

INSIDE, OUTSIDE = MEET, APART
# A point that is outside by less than this share of its coordinates may be inside once it is rounded.
_BARELY = 2.0**-46
# Far more, as a share of a set's size, than rounding can take from a box around it.
_SLOP = 2.0**-40
# With more corners than this, a box around them is tried first. With more generators, nothing else is.
_FEW_CORNERS, _FEW_GENERATORS = 24, 6
_POINT_ROW, _BOX_ROW = FIRST_VERTEX + 3, FIRST_VERTEX + 12
# What the tests have found: the point that is most clearly outside, its gap, and the normal of the last test.
_FOUND, _POINT, _GAP, _WAY = 7, 0, 3, 4
# So many corners read the outer set as often as the longest search for a depth or an impact does.
_CORNERS_PER_SEARCH = 64
# Corners times the outer set's floats in one chunk: some milliseconds of work.
_CHUNK = 2**19


class _Search(NamedTuple):
    outer: Pointer
    inner: Pointer
    dim: int
    work: Pointer
    found: Pointer


@jit
def _keep(search: _Search, point: Vec, gap: float) -> None:
    """Note a point of the inner set that is outside by `gap`, if it still is once rounded."""
    if gap > search.found[_GAP] and gap > _BARELY * (one_norm(point) + search.inner[SIZE]):
        store(search.found, _POINT, point)
        search.found[_GAP] = gap


@jit(inline=False)
def _test(search: _Search, corner: Vec, size: float, is_own: bool) -> int:
    """The verdict on the ball about a point, which is measured from the inner set's anchor and may be its own."""
    outer, inner, dim, work, found = search
    row, record, radius = stack(_POINT_ROW), stack(RECORD), inner[RADIUS]
    clear(row, HEADER)
    row[SIZE], row[VERTICES] = size, 1.0
    store(row, HEADER, load(inner, HEADER))
    store(row, FIRST_VERTEX, corner)
    verdict = UNDECIDED
    if not radius:
        verdict = solve_spatial(outer, row, dim, goal_of(math.inf, 0.0, False, 0), work, record)
    if verdict == UNDECIDED:  # a polytope also proves an overlap that is too symmetric for one simplex
        verdict = solve_signed(outer, row, dim, goal_of(math.inf, -radius, True, FEW_CORNERS), work, record)
    if verdict == OUTSIDE:
        store(found, _WAY, load(record, NORMAL))
        if is_own:
            _keep(search, add(load(inner, HEADER), along(corner, radius, load(record, NORMAL))), record[LOWER] + radius)
    return verdict


@jit
def _size_of_a_point(row: Pointer) -> float:
    """The size that covers a sum of a vertex and the generators, in a row that has no generators to count."""
    return (1.0 + row[GENERATORS]) * row[SIZE]


@jit
def _vertex_count(row: Pointer) -> int:
    return int(row[LISTED] if row[LISTED] else row[VERTICES])


@jit
def _corner_count(row: Pointer) -> int:
    """How many corners would be tested one by one. It is 0 for a set that only a box stands in for."""
    return 0 if row[CURVED] or row[GENERATORS] > _FEW_GENERATORS else _vertex_count(row) << int(row[GENERATORS])


@jit
def _vertex(row: Pointer, number: int) -> Vec:
    if not row[LISTED]:
        return load(row, FIRST_VERTEX + 3 * number)
    frame, entry = advance(row, LISTED_FRAME), as_integers(floats_at(int(row[LISTED_ENTRY])))
    return add(turned(frame, load(floats_at(entry[OF_VERTICES]), 3 * number)), column(frame, 3))


@jit(inline=False)
def _holds_corners(search: _Search, row: Pointer, is_own: bool) -> bool:
    """Test each corner of the inner set, or of a box around it. A box's corner shows where to look for a point."""
    generators, count, holds = advance(row, FIRST_VERTEX + 3 * int(row[VERTICES])), int(row[GENERATORS]), True
    for vertex in range(_vertex_count(row)):
        for signs in range(1 << count):
            corner = _vertex(row, vertex)
            for j in range(count):
                corner = along(corner, 1.0 if signs >> j & 1 else -1.0, load(generators, 3 * j))
            verdict = _test(search, corner, _size_of_a_point(row), is_own)
            holds &= verdict == INSIDE
            if verdict == OUTSIDE and not is_own:
                _test(search, support_3d(search.inner, load(search.found, _WAY)), _size_of_a_point(search.inner), True)
            if verdict == FAILED or (search.found[_GAP] and not is_own):
                return False
    return holds


@jit
def _choose_edges(outer: Pointer, dim: int, edges: Pointer) -> None:
    """Three unit vectors that are far from dependent: the outer set's own edges if it is a box, or else the axes."""
    for is_own in (outer[GENERATORS] == dim and outer[VERTICES] == 1.0, False):
        clear(edges, 9)
        edges[0] = edges[4] = edges[8] = 1.0
        for j in range(dim if is_own else 0):
            edge = load(outer, FIRST_VERTEX + 3 * (1 + j))
            square = dot(edge, edge)
            store(edges, 3 * j, times(edge, 1.0 / math.sqrt(square) if in_range(square) else 0.0))
        if abs(dot(load(edges, 0), cross(load(edges, 3), load(edges, 6)))) > 0.5:
            return


@jit(inline=False)
def _holds_a_box_around(search: _Search) -> bool:
    inner, dim = search.inner, search.dim
    box, edges, ends, centre = stack(_BOX_ROW), stack(9), stack(18), (0.0, 0.0, 0.0)
    _choose_edges(search.outer, dim, edges)
    clear(box, HEADER)
    box[SIZE], box[VERTICES], box[GENERATORS] = inner[SIZE], 1.0, dim
    for j in range(dim):
        edge, across = load(edges, 3 * j), cross(load(edges, (3 * j + 3) % 9), load(edges, (3 * j + 6) % 9))
        across = times(across, 1.0 / dot(across, edge))
        store(ends, 6 * j, support_3d(inner, times(across, -1.0)))
        store(ends, 6 * j + 3, support_3d(inner, across))
        low, high = dot(across, load(ends, 6 * j)), dot(across, load(ends, 6 * j + 3))
        half = 0.5 * (high - low) + _SLOP * _size_of_a_point(inner)
        centre = along(centre, 0.5 * (low + high), edge)
        store(box, FIRST_VERTEX + 3 * (1 + j), times(edge, half))
        box[SIZE] += 2.0 * (abs(0.5 * (low + high)) + half)
    store(box, FIRST_VERTEX, centre)
    if _holds_corners(search, box, False):
        return True
    for k in range(0 if search.found[_GAP] else 2 * dim):
        _test(search, load(ends, 3 * k), _size_of_a_point(inner), True)
    return False


@jit
def _is_under_plane(search: _Search) -> bool:
    """A set is in a half-space if it is apart from the opposite one. A plane is tried as two, for a point outside."""
    outer, opposite, record = search.outer, stack(_POINT_ROW), stack(RECORD)
    is_solid = outer[UNBOUNDED] == HALF_SPACE
    assign(opposite, 1.0, outer, HEADER)
    opposite[UNBOUNDED] = HALF_SPACE
    for side in range(0 if outer[RADIUS] else 1 if is_solid else 2):
        assign(advance(opposite, HEADER), 1.0 if side else -1.0, advance(outer, HEADER), 4)
        verdict = solve_hyperplane(opposite, search.inner, 3, goal_of(math.inf, 0.0, True, 0), search.work, record)
        if verdict == APART and is_solid:
            return True
        if verdict == MEET:
            _keep(search, load(record, POINT_B), -record[UPPER])
    return False


@jit(inline=False)
def _solve(outer: Pointer, inner: Pointer, dim: int, found: Pointer) -> int:
    """INSIDE, OUTSIDE or UNDECIDED. `found` starts with the point that is outside, or with NaN."""
    search = _Search(outer, inner, dim, stack(FEW_FLOATS), found)
    store(found, _POINT, (math.nan, math.nan, math.nan))
    found[_GAP] = 0.0
    corners = _corner_count(inner)
    if not inner[SIZE] < math.inf:
        holds = False
    elif outer[UNBOUNDED] < 0.0:
        holds = _is_under_plane(search)
    elif 0 < corners <= _FEW_CORNERS:
        holds = _holds_corners(search, inner, True)
    else:
        holds = _holds_a_box_around(search)
        if corners and not (holds or found[_GAP]):
            holds = _holds_corners(search, inner, True)
    return INSIDE if holds else OUTSIDE if found[_GAP] else UNDECIDED


@kernel(GIVEN, GIVEN, nogil=False)
def holds_single(first: bytes, second: bytes) -> tuple[bytes, int]:
    """The point outside and the verdict of one pair, which travels as in `geomq.kernels.single`."""
    (outer, inner, dim, verdict), found = opened(first, second), stack(_FOUND)
    if dim:
        work = scanned(inner) + scanned(outer) * (1 + _corner_count(inner) // _CORNERS_PER_SEARCH)
        verdict = _solve(outer, inner, dim, found) if work <= LONGEST else FAILED
    return as_bytes(found, 3), verdict


@kernel(reads(), reads(), reads("int64", 2), INT, writes(ndim=2), writes("int8"))
def _holds_run(outer: Array, inner: Array, axes: Array, dim: int, points: Array, verdicts: Array) -> None:
    found = stack(_FOUND)
    for k in range(len(verdicts)):
        a, b = advance(pointer(outer), k * axes[0, STEP_A]), advance(pointer(inner), k * axes[0, STEP_B])
        verdicts[k] = _solve(a, b, dim, found)
        for i in range(dim):
            points[k, i] = found[_POINT + i]


def holds_batch(program: DistanceProgram, workers: int | None) -> tuple[Array, Array]:
    """The points outside and the verdicts of a batch that is not empty. Its a is the outer set."""
    batch, dim, total = program.batch_shape, program.dim, math.prod(program.batch_shape)
    points, verdicts = np.empty((total, dim)), np.empty(total, dtype=np.int8)
    inner = Side.of(program.b, total)
    outer = Side.of(program.a, total * (1 + inner.listed // _CORNERS_PER_SEARCH))  # each corner may be a pair
    of_outer, of_inner = outer.runs(batch), inner.runs(batch)

    def task(i: int, j: int) -> None:
        _holds_run(*flattened(of_outer(i, j), of_inner(i, j), (j - i,)), dim, points[i:j], verdicts[i:j])

    outer_floats, inner_floats = (side.rows.shape[-1] + 3 * side.listed for side in (outer, inner))
    run_chunks(task, total, max(1, _CHUNK // (outer_floats * (1 + inner_floats // 3))), workers)
    return points.reshape(*batch, dim), verdicts.reshape(batch)
