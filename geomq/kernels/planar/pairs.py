"""The records and verdicts of pairs of outlines. docs/proofs.md derives the bounds."""

import math
from typing import Any

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import clear
from geomq.kernels.bvh.aabb_tree import ROOT, link_of
from geomq.kernels.bvh.cell_distance import nearest_on_edge
from geomq.kernels.certificate import GOAL_TYPE, UNIT
from geomq.kernels.goal import Goal
from geomq.kernels.planar.forest import FOREST_TYPE, RADIUS, SLOP, Tree, point_at, tree_of
from geomq.kernels.planar.predicates import Place, accurate_side, is_tame
from geomq.kernels.planar.search import (
    END_A,
    END_B,
    FACE_A,
    FACE_B,
    FIRM,
    FOUND,
    LOOSE,
    NEAREST,
    NOTHING,
    OUTCOME,
    START_A,
    START_B,
    STEPS,
    TOUCHING,
    WITHIN,
    Search,
    enclosed_point,
    gap_between,
    girth,
    run_search,
)
from geomq.programs.descriptions.layout import (
    APART,
    DISTANCE,
    FAILED,
    LOWER,
    MEET,
    NORMAL,
    POINT_A,
    POINT_B,
    POINTS,
    RECORD,
    UNDECIDED,
    UPPER,
)
from geomq.runtime.jit import BOOL, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, as_integers, stack

_ERROR = 32.0 * UNIT
_UP, _DOWN = 1.0 + 2.0**-48, 1.0 - 2.0**-48
# A call returns after so many steps, which take a few hundredths of a second. A pair that needs more by itself fails:
# its edges are long and slanted, or all the same, and a tree of oriented boxes suits it better.
_STEPS = 2**22
_INEXACT = -1.0, 0.0, 0.0


@jit
def _put(record: Pointer, at: int, place: Place) -> None:
    record[at], record[at + 1] = place[0] + 0.0, place[1] + 0.0


@jit(inline=False)
def _nearest_on(s: Place, t: Place, p: Place) -> tuple[Place, Place]:
    """The point of an edge that is nearest to p, and the unit direction from there to p, which is not on it."""
    ex, ey = t[0] - s[0], t[1] - s[1]
    along, square = (p[0] - s[0]) * ex + (p[1] - s[1]) * ey, ex * ex + ey * ey
    if along <= 0.0 or (p[0] - t[0]) * ex + (p[1] - t[1]) * ey >= 0.0:
        end = s if along <= 0.0 else t
        x, y = p[0] - end[0], p[1] - end[1]
        length = math.sqrt(x * x + y * y)
        return end, (x / length, y / length)
    length, share = math.copysign(math.sqrt(square), accurate_side(s, t, p)), min(along / square, 1.0)
    foot = p[0] if ey == 0.0 else s[0] + share * ex, p[1] if ex == 0.0 else s[1] + share * ey
    return foot, (-ey / length, ex / length)


@jit(inline=False)
def _common_point(s: Place, t: Place, p: Place, q: Place) -> Place:
    """A point of two edges that touch: an end if one will do, and otherwise their crossing, rounded."""
    at_p = at_q = 0.0
    for turn in range(4):
        at_p, at_q = at_q, accurate_side(s, t, p)
        in_x, in_y = min(s[0], t[0]) <= p[0] <= max(s[0], t[0]), min(s[1], t[1]) <= p[1] <= max(s[1], t[1])
        if at_q == 0.0 and in_x and in_y:
            return p
        s, t, p, q = (p, q, s, t) if turn == 1 else (s, t, q, p)
    share = at_p / (at_p - at_q)
    x, y = p[0] + share * (q[0] - p[0]), p[1] + share * (q[1] - p[1])
    return s[0] if s[0] == t[0] else x, s[1] if s[1] == t[1] else y


@jit
def _ends(a: Tree, b: Tree, found: Pointer) -> tuple[Place, Place, Place, Place]:
    s, t = point_at(a.points, found[START_A]), point_at(a.points, found[END_A])
    return s, t, point_at(b.points, found[START_B]), point_at(b.points, found[END_B])


@jit
def _contact(a: Tree, b: Tree, blur: float, is_shown: bool, record: Pointer, found: Pointer) -> tuple[int, bool]:
    """How surely two outlines meet, and whether that is inside an area. The record gets a common point.

    `blur` is the slop with the error of a distance, or zero if there is no slop.
    """
    run_search(Search(a, b, TOUCHING, blur * blur if blur else -1.0, _INEXACT, found), 0.0)
    outcome, is_inside, common = found[OUTCOME], False, (0.0, 0.0)
    if outcome == NOTHING:
        point, points = enclosed_point(a, b, found), b.points
        if point < 0:
            point, points = enclosed_point(b, a, found), a.points
        if point < 0:
            return NOTHING, False
        common = point_at(points, point)
        if blur:
            run_search(Search(a, b, WITHIN, math.inf, _INEXACT, found), blur * blur)
        outcome, is_inside, found[FACE_A], found[FACE_B] = FIRM if found[OUTCOME] == NOTHING else LOOSE, True, -1, -1
    elif is_shown:
        common = _common_point(*_ends(a, b, found))
    _put(record, POINT_A, common)
    _put(record, POINT_B, common)
    return outcome, is_inside


@jit
def _decide(a: Tree, b: Tree, goal: Goal, slop: float, size: float, found: Pointer) -> int:
    """Whether outlines that do not meet are within the margin and their radii."""
    reach = goal.margin_above, a.measures[RADIUS], b.measures[RADIUS]
    total = reach[0] + reach[1] + reach[2]
    if total + slop == 0.0 and goal.margin_below == 0.0:
        return APART
    error = _ERROR * (total + size) + slop + (goal.margin_above - goal.margin_below)
    is_exact = slop == 0.0 and goal.margin_below == goal.margin_above
    is_exact &= is_tame(reach[0]) & is_tame(reach[1]) & is_tame(reach[2])
    least, most = max(total - error, 0.0), total + error
    run_search(Search(a, b, WITHIN, least * least, reach if is_exact else _INEXACT, found), most * most)
    return APART if found[OUTCOME] == NOTHING else MEET if found[OUTCOME] == FIRM else UNDECIDED


@jit
def _show_gap(a: Tree, b: Tree, gap: float, is_signed: bool, record: Pointer, found: Pointer) -> None:
    """Write the points and the normal of the nearest faces. The gap is that of the outlines, with its sign."""
    s, t, p, q = _ends(a, b, found)
    is_on_a, sign = found[START_B] == found[END_B], math.copysign(1.0, gap)
    foot, way = _nearest_on(s, t, p) if is_on_a else _nearest_on(p, q, s)
    on_a, on_b, sign = (foot, p, sign) if is_on_a else (s, foot, -sign)
    x, y, from_a, from_b = sign * way[0], sign * way[1], a.measures[RADIUS], b.measures[RADIUS]
    if not is_signed and from_a + from_b >= gap:  # one side has no radius, so its point is a common one
        on_a = on_b = on_b if from_a else on_a
        from_a = from_b = 0.0
    _put(record, POINT_A, (on_a[0] + from_a * x, on_a[1] + from_a * y))
    _put(record, POINT_B, (on_b[0] - from_b * x, on_b[1] - from_b * y))
    _put(record, NORMAL, (x, y))


@jit
def _is_point(tree: Tree) -> bool:
    return link_of(tree.links, ROOT).size == 1


@jit
def _from_point(a: Tree, b: Tree, found: Pointer) -> float:
    """The distance of a lone point from the nearest face, in the very roundings that it gets against one shape."""
    s, t, p, q = _ends(a, b, found)
    s, t, p = (s, t, p) if _is_point(b) else (p, q, s)
    return nearest_on_edge((s[0] - p[0], s[1] - p[1], 0.0), (t[0] - p[0], t[1] - p[1], 0.0))[2]


@jit
def _least_diameter(tree: Tree) -> float:
    box = tree.boxes
    return max(box[2] - box[0], box[3] - box[1]) + 2.0 * (tree.measures[RADIUS] - tree.measures[SLOP])


@jit(inline=False)
def _answer(a: Tree, b: Tree, goal: Goal, is_shown: bool, record: Pointer, found: Pointer) -> int:
    """The verdict, and the record unless the tolerance is infinite. If the goal is signed, b is a point or a ball."""
    slop, radii = (a.measures[SLOP] + b.measures[SLOP]) * _UP, a.measures[RADIUS] + b.measures[RADIUS]
    size, contact, is_inside = max(girth(a.boxes), girth(b.boxes)), NOTHING, False
    if not slop + radii + goal.margin_above < 2.0**150:
        return FAILED
    clear(record, RECORD)
    if gap_between(a.boxes, b.boxes) == 0.0:
        blur = slop + _ERROR * (slop + size) if slop else 0.0
        contact, is_inside = _contact(a, b, blur, is_shown, record, found)
    if goal.tolerance == math.inf:
        if contact == NOTHING:
            return _decide(a, b, goal, slop, size, found)
        return MEET if contact == FIRM or slop * _UP <= radii + goal.margin_below else UNDECIDED
    gap, estimate, error = 0.0, 0.0, 0.0 if contact == FIRM and not goal.signed else slop + _ERROR * (radii + slop)
    if contact == NOTHING or (is_inside and goal.signed):
        gap = math.sqrt(run_search(Search(a, b, NEAREST, 0.0, _INEXACT, found), math.inf))
        if found[STEPS] < 0:
            return FAILED
        gap, error = -gap if is_inside else gap, error + _ERROR * (gap + size)
        estimate = math.copysign(_from_point(a, b, found), gap) if _is_point(a) or _is_point(b) else gap
        if is_shown:
            _show_gap(a, b, gap, goal.signed, record, found)
    elif goal.signed and is_shown:  # on the boundary, the normal comes from the faces around
        return FAILED
    lower, upper = gap - error - radii, gap + error - radii
    if not goal.signed:
        lower, upper = max(lower, 0.0), max(upper, 0.0)
    record[DISTANCE] = min(max(estimate - radii, lower), upper) if lower > 0.0 or upper < 0.0 else 0.0
    record[LOWER], record[UPPER] = lower, upper
    diameter = max(max(_least_diameter(a), _least_diameter(b)), 0.0)
    if upper - lower > _DOWN * goal.tolerance * (max(max(lower, -upper), 0.0) + diameter):
        return FAILED
    if contact == FIRM or upper <= goal.margin_below:
        return MEET
    if lower > goal.margin_above:
        return APART
    return _decide(a, b, goal, slop, size, found) if contact == NOTHING else UNDECIDED


@kernel(
    FOREST_TYPE,
    reads("int64"),
    FOREST_TYPE,
    reads("int64"),
    GOAL_TYPE,
    BOOL,
    writes("float64", 2),
    writes("int8"),
    writes("int32", 2),
)
def answer_pairs(
    first: Any,
    in_first: Array,
    second: Any,
    in_second: Array,
    goal: Goal,
    shows_direction: bool,
    records: Array,
    verdicts: Array,
    faces: Array,
) -> int:
    """Answer the pairs of these outlines until the steps are spent, and return how many that was.

    Only whole records get points and faces. With `shows_direction`, they keep their normal where no gap is proven.
    """
    record, found, kept, steps = stack(RECORD), as_integers(stack(FOUND)), records.shape[1], _STEPS
    for row in range(len(verdicts)):
        i, j = in_first[row], in_second[row]
        if first[4][i] < 0 or second[4][j] < 0:
            verdicts[row] = FAILED
            continue
        a, b = tree_of(first, i), tree_of(second, j)
        if goal.tolerance == math.inf:
            reach = (
                goal.margin_above + (a.measures[RADIUS] + a.measures[SLOP]) + (b.measures[RADIUS] + b.measures[SLOP])
            )
            if gap_between(a.boxes, b.boxes) > reach * reach * _UP:
                verdicts[row] = APART
                continue
        found[STEPS] = _STEPS
        verdict = _answer(a, b, goal, kept > POINTS, record, found)
        verdicts[row] = verdict if found[STEPS] >= 0 else FAILED
        if not (record[LOWER] > 0.0 or goal.signed or (shows_direction and verdict == APART)):
            record[NORMAL] = record[NORMAL + 1] = 0.0
        for k in range(kept):
            records[row, k] = record[k]
        if kept > POINTS:
            faces[row, 0], faces[row, 1] = found[FACE_A], found[FACE_B]
        steps -= _STEPS - found[STEPS]
        if steps < 0:
            return row + 1
    return len(verdicts)
