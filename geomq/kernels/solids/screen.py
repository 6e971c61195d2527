"""Whether bounded convex sets meet a shape of cells or lie in it, where floats can tell.

A set is placed by one of its points, and compared with the cells that meet its box. It is proven to stick out by a
point beside a cell that enters it.
"""

import math
from typing import Any, NamedTuple

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, add, along, clear, cross, dot, load, one_norm, store, sub, times
from geomq.kernels.bvh.node_bounds import local_point
from geomq.kernels.bvh.obb_tree import ANCHOR, DIAMETER, LEAST, LINEAR, MOST, OWN_ANCHOR, SHIFT, SLOP, UNIT, mapped
from geomq.kernels.bvh.obb_tree import SIZE as POSED_SIZE
from geomq.kernels.gjk.simd_batch import LENGTH, STEP_A, STEP_B
from geomq.kernels.gjk.spatial import solve_spatial
from geomq.kernels.gjk.support import curved_3d, flat_3d
from geomq.kernels.goal import Goal
from geomq.kernels.rays.locate import INSIDE, OUTSIDE, PARITY, UNKNOWN, locate
from geomq.kernels.solids.nearby import WALK, begin, corner, next_cell
from geomq.kernels.solids.states import CROWDED, HOLDS, MEETS, NEAR
from geomq.kernels.wide_tree import WIDE_TYPE, WideCells, wide_cells_of
from geomq.programs.descriptions import layout
from geomq.programs.descriptions.layout import (
    APART,
    CURVED,
    FAILED,
    FIRST_VERTEX,
    GENERATORS,
    HEADER,
    MEET,
    POINT_A,
    RADIUS,
    RECORD,
    SIZE,
    UNDECIDED,
    VERTICES,
)
from geomq.runtime.jit import FLOAT, INT, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer, stack

# Beside so many cells, a point outside is looked for. Any more are probably between two bodies.
_TRIES = 3
_SHRINKING = -0.7548776662466927
_CELL_ROW = HEADER + 12


class _Scene(NamedTuple):
    tree: WideCells
    rule: int
    dim: int
    anchor: Vec  # the origin and the unit of the coordinates that the pose takes
    unit: float
    pose: Pointer
    row: Pointer


@jit(inline=False)
def _span(row: Pointer, direction: Vec) -> tuple[float, float]:
    """The least and the greatest height of a set without its radius, from its anchor."""
    lift = curved_3d(row, direction)[1] if row[CURVED] else 0.0
    first, at = dot(load(row, FIRST_VERTEX), direction), FIRST_VERTEX + 3
    low, high = first - lift, first + lift
    for _ in range(1, int(row[VERTICES])):
        height = dot(load(row, at), direction)
        low, high, at = min(low, height), max(high, height), at + 3
    for _ in range(int(row[GENERATORS])):
        height = abs(dot(load(row, at), direction))
        low, high, at = low - height, high + height, at + 3
    return low, high


@jit(inline=False)
def _inner_point(row: Pointer, dim: int) -> Vec:
    """A point well inside a set, from its anchor. Its shares are odd ones, so that it lies on no grid."""
    point, total, at, share = (0.0, 0.0, 0.0), 0.0, FIRST_VERTEX, 0.2360679774997897
    if row[CURVED]:
        for j in range(3):
            point, share = along(point, share, load(row, int(row[CURVED]) + 3 * j)), _SHRINKING * share
    for _ in range(int(row[VERTICES])):
        point, total, at = along(point, 1.0 + share, load(row, at)), total + (1.0 + share), at + 3
        share *= _SHRINKING
    point = times(point, 1.0 / total)
    for _ in range(int(row[GENERATORS])):
        point, at, share = along(point, share, load(row, at)), at + 3, _SHRINKING * share
    return along(point, row[RADIUS], (0.1319, -0.0877, 0.0563 * (dim == 3)))


@jit(inline=False)
def _own_point(scene: _Scene, point: Vec) -> tuple[Vec, float]:
    """A point from the set's anchor in the cells' own coordinates. The error covers rounding it in either frame."""
    anchor = load(scene.row, HEADER)
    local, error = local_point(scene.pose, anchor, point, scene.row[SIZE])
    own = along(scene.anchor, scene.unit, local)
    return own, (error + 2.0**-51 * one_norm(anchor)) / scene.pose[LEAST] * scene.unit + 2.0**-51 * one_norm(own)


@jit
def _bound(scene: _Scene, point: Vec, own: Vec, error: float, margin: float, box: Pointer) -> None:
    """Fill a box around the set in the cells' coordinates. The transpose stands in for the pose's inverse."""
    pose, row, inverse = scene.pose, scene.row, 1.0 / scene.pose[MOST]
    skew = 1.0 - (pose[LEAST] * inverse) ** 2
    grown = (2.0 * skew * row[SIZE] + (1.0 + SLOP) * (row[RADIUS] + margin)) / pose[LEAST] * scene.unit + 2.0 * error
    for j in range(3):
        axis = times((pose[LINEAR + j], pose[LINEAR + 3 + j], pose[LINEAR + 6 + j]), inverse)
        (low, high), height = _span(row, axis), dot(axis, point)
        box[j] = own[j] + ((low - height) * inverse * scene.unit - grown)
        box[3 + j] = own[j] + ((high - height) * inverse * scene.unit + grown)


@jit
def _fill_cell(scene: _Scene, place: int, cell: Pointer) -> None:
    for k in range(3):
        local = times(sub(corner(scene.tree, place, k), scene.anchor), 1.0 / scene.unit)
        store(cell, FIRST_VERTEX + 3 * k, add(load(scene.pose, SHIFT), mapped(advance(scene.pose, LINEAR), local)))


@jit
def _across(cell: Pointer, dim: int, offset: Vec) -> tuple[Vec, float, float]:
    """About a unit normal of a cell, or zero, and its corners' least and greatest height from the set's anchor."""
    p, q, r = load(cell, FIRST_VERTEX), load(cell, FIRST_VERTEX + 3), load(cell, FIRST_VERTEX + 6)
    normal = cross(sub(q, p), sub(r, p) if dim == 3 else (0.0, 0.0, 1.0))
    square = dot(normal, normal)
    normal = times(normal, 1.0 / math.sqrt(square)) if 2.0**-900 < square < 2.0**900 else (0.0, 0.0, 0.0)
    x, y, z = dot(normal, add(p, offset)), dot(normal, add(q, offset)), dot(normal, add(r, offset))
    return normal, min(min(x, y), z), max(max(x, y), z)


@jit(inline=False)
def _sticks_out(scene: _Scene, start: Vec, normal: Vec, inner: Vec, witness: Pointer) -> bool:
    """Look for a point outside, on the way from a point of a cell to the set's ends along the cell's normal."""
    row, share = scene.row, 1.0
    for attempt in range(6):
        lift = curved_3d(row, normal) if row[CURVED] else ((0.0, 0.0, 0.0), 0.0)
        end, joins = flat_3d(row, normal, lift[1])
        end = along(along(end, joins, lift[0]), row[RADIUS], normal)
        point = along(start, share, sub(along(end, 2.0**-20, sub(inner, end)), start))
        own, error = _own_point(scene, point)
        if locate(scene.tree, scene.rule, scene.dim, own, error) == OUTSIDE:
            store(witness, 0, add(load(row, HEADER), point))
            return True
        normal, share = times(normal, -1.0), share * (0.0625 if attempt & 1 else 1.0)
    return False


@jit
def _judge(scene: _Scene, asked: int, margin: float, most: int, found: Pointer, faces: Pointer) -> tuple[int, int, int]:
    """The verdict, where a point of the set lies, and how many cells are listed in `faces`.

    `found` gets a point outside if the set is not held, and otherwise its box. Under a rule that crossings do not
    decide, the set is taken to have a point inside, which the caller must check.
    """
    tree, pose, row = scene.tree, scene.pose, scene.row
    offset = sub(load(pose, ANCHOR), load(row, HEADER))
    extent = one_norm(offset) + pose[POSED_SIZE] + row[SIZE] + margin + one_norm(load(row, HEADER))
    if not (2.0**-400 < pose[LEAST] < 2.0**400 and extent < 2.0**100 * pose[LEAST]):
        return FAILED, UNKNOWN, 0
    inner = _inner_point(row, scene.dim)
    own, error = _own_point(scene, inner)
    is_closed, where = 0 < scene.rule <= PARITY, INSIDE if scene.rule > PARITY else UNKNOWN
    if where == UNKNOWN and (asked == HOLDS or (asked == MEETS and is_closed)):
        where = locate(tree, scene.rule, scene.dim, own, error)
    if where == OUTSIDE and asked == HOLDS:
        store(found, 0, add(load(row, HEADER), inner))
        return APART, where, 0
    if where == INSIDE and asked == MEETS:
        return MEET, where, 0
    _bound(scene, inner, own, error + tree.blur, margin, found)
    walk, cell, record = stack(WALK), stack(_CELL_ROW), stack(RECORD)
    clear(cell, HEADER)
    # The leaves of vertices that are fractions are off by the blur, which the allowance for packing is made to cover.
    size = pose[POSED_SIZE] + 2.0**53 * (tree.blur / scene.unit) * pose[MOST]
    cell[SIZE], cell[layout.DIAMETER], cell[VERTICES] = size, pose[DIAMETER], 3.0
    store(cell, HEADER, load(pose, ANCHOR))
    slack = SLOP * (one_norm(offset) + size + row[SIZE] + margin)
    reach, seen, count, tries = row[RADIUS] + margin, 0, 0, 0
    begin(tree, load(found, 0), load(found, 3), walk)
    while True:
        place = next_cell(tree, walk)
        if place < 0:
            break
        seen += 1
        if seen > most:
            return CROWDED, where, 0
        _fill_cell(scene, place, cell)
        normal, bottom, top = _across(cell, scene.dim, offset)
        low, high = _span(row, normal)
        depth = min(high - bottom, top - low) + reach
        if depth < -slack:
            continue
        if asked == NEAR:
            faces[count], count = tree.faces[place], count + 1
            continue
        if asked == HOLDS and depth <= slack:  # flush
            count = 1
            continue
        verdict = solve_spatial(row, cell, scene.dim, Goal(math.inf, margin, margin, False, 0.0, 0), record, record)
        if verdict == APART:
            continue
        if asked == MEETS:
            faces[0] = tree.faces[place]
            return MEET if verdict == MEET else UNDECIDED, where, 1
        count, tries = 1, tries + (verdict == MEET)
        if verdict == MEET and is_closed:
            normal = times(normal, math.copysign(1.0, top - dot(normal, inner)))
            if _sticks_out(scene, sub(load(record, POINT_A), load(row, HEADER)), normal, inner, found):
                return APART, where, 0
        if tries == (_TRIES if is_closed else 1):
            break
    if count or asked == NEAR or (where == UNKNOWN and scene.rule):
        return UNDECIDED, where, count
    if where == INSIDE:
        return MEET, where, 0
    store(found, 0, add(load(row, HEADER), inner))
    return APART, where, 0


@kernel(
    *(WIDE_TYPE, INT, INT, reads(), reads(), reads(), reads("int64", 2), INT, FLOAT, INT, INT),
    *(writes("int8", 2), writes(ndim=2), writes("int32"), writes("int32")),
)
def screen(
    arrays: Any,
    rule: int,
    dim: int,
    measures: Array,
    poses: Array,
    rows: Array,
    axes: Array,
    asked: int,
    margin: float,
    most: int,
    start: int,
    verdicts: Array,
    found: Array,
    counts: Array,
    faces: Array,
) -> int:
    """Give the pairs from `start` on a verdict and a side each. Returns how many were done before `faces` ran short.

    The cells that are NEAR are listed end to end, with their `counts`. Otherwise each pair has one place.
    """
    tree, anchor, used = wide_cells_of(arrays), load(pointer(measures), OWN_ANCHOR), 0
    for k in range(len(verdicts)):
        pose, row, rest = pointer(poses), pointer(rows), start + k
        for axis in range(axes.shape[0] - 1, -1, -1):
            at = rest % axes[axis, LENGTH] if axis else rest
            pose, row = advance(pose, at * axes[axis, STEP_A]), advance(row, at * axes[axis, STEP_B])
            rest = rest // axes[axis, LENGTH] if axis else 0
        if asked == NEAR and used + most > len(faces):
            return k
        scene, listed = _Scene(tree, rule, dim, anchor, measures[UNIT], pose, row), advance(pointer(faces), used)
        verdict, where, count = _judge(scene, asked, margin, most, advance(pointer(found), 6 * k), listed)
        verdicts[k, 0], verdicts[k, 1], counts[k] = verdict, where, count
        used += count if asked == NEAR else 1
    return len(verdicts)
