"""Distances and verdicts of meshes that are proven convex, from their hulls.

A hull has no faces, so those that its nearest points lie on are looked up. Where shapes overlap, a result names faces
that meet, which only their trees can find. Points and spheres are quicker against the tree too.
"""

import contextlib
import math
import struct
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.distance_programs import Question
from geomq.errors import InvalidValueError
from geomq.kernels.goal import ANY_WIDTH
from geomq.plugins.composite.balls import search_ball, search_balls
from geomq.plugins.composite.convex_proof import proven_hull
from geomq.plugins.composite.points import is_ball
from geomq.plugins.composite.table import Pairs, Table
from geomq.plugins.convex import single
from geomq.plugins.convex.exact_stage import settle_in_integers, settle_single
from geomq.primitives.cell_complex import Complex, cell_set
from geomq.primitives.hulls import Point
from geomq.primitives.poses import are_rigid
from geomq.programs.descriptions.description import packed
from geomq.programs.descriptions.layout import APART, FAILED, MEET, POINT_A, POINT_B, UNDECIDED
from geomq.programs.distance import DistanceProgram

# A tree finds a verdict so quickly that a larger mesh would seldom earn its proof back.
_MOST_FACES = 2048
_POINT = struct.Struct("3d")


def deciding_hull(mesh: Complex) -> Any:
    """The hull in its own frame, if the mesh's verdicts are found from it."""
    return _measuring_hull(mesh) if len(cell_set(mesh).cells) <= _MOST_FACES else None


def _measuring_hull(mesh: Complex) -> Any:
    return proven_hull(cells) if (cells := cell_set(mesh)).chain is None else None


def _hulls(a: Complex, b: Any, only_verdict: bool) -> list[Any] | None:
    """Both sides as convex shapes in their own frames, if that is the quicker way."""
    hull_of, is_mesh = deciding_hull if only_verdict else _measuring_hull, isinstance(b, Complex)
    if not ((is_mesh or not is_ball(b)) and (first := hull_of(a)) and (second := hull_of(b) if is_mesh else b)):
        return None
    return [first, second]


def _pose_of(shape: Any) -> Array | None:
    return shape.pose if isinstance(shape, Complex) else None


def search_hulls(pairs: Pairs, question: Question, kept: int, workers: int | None) -> Table | None:
    """The table of a mesh against a mesh or a convex shape. The rows that it leaves to the trees are FAILED."""
    from geomq.kernels.batch import solve_batch

    a, b = pairs.a, pairs.b
    if not (pairs.size and isinstance(a, Complex) and (hulls := _hulls(a, b, question.tolerance == math.inf))):
        return None
    if not (isinstance(b, Complex) or (own := b.description).bounded or packed(own).is_hyperplane):
        return None
    is_rigid = np.ones(pairs.batch_shape, dtype=bool)
    for side, pose in enumerate(map(_pose_of, (a, b))):
        hulls[side], is_own = _placed(hulls[side], pose)
        is_rigid &= is_own
    if not is_rigid.any() or (program := DistanceProgram(*(hull.description for hull in hulls))).assumptions:
        return None
    records, verdicts = solve_batch(program, question.goal(), kept, workers)
    if not kept:
        settle_in_integers(program, np.flatnonzero(verdicts >= UNDECIDED), question, records, verdicts, workers)
    verdicts[(verdicts > (APART if kept > 1 else MEET)) | ~is_rigid.ravel()] = FAILED
    table, rows = Table(records, verdicts), np.flatnonzero(verdicts == APART)
    for side, shape in enumerate((a, b)):
        if kept > 1 and len(rows) and isinstance(shape, Complex):
            points = records[rows, (POINT_A, POINT_B)[side] :][:, :3]
            table.column("face")[rows, side] = faces = _faces_at(shape, pairs.numbers(shape, rows), points, workers)
            verdicts[rows[faces < 0]] = FAILED
    return table


def _placed(hull: Any, pose: Array | None) -> tuple[Any, Any]:
    """A hull at those of its mesh's poses that are rigid, and which they are."""
    if pose is None:
        return hull, True
    with contextlib.suppress(InvalidValueError):
        return hull.at(pose), True
    with contextlib.suppress(InvalidValueError):
        is_rigid = are_rigid(pose)
        return hull.at(np.where(is_rigid[..., None, None], pose, np.eye(4))), is_rigid
    return hull, False


def _faces_at(mesh: Complex, numbers: Array, points: Array, workers: int | None) -> Array:
    """The face that each point is on, under the poses of these numbers; or −1."""
    cells = cell_set(mesh)
    placed = cells._replace(poses=cells.poses.reshape(-1, cells.poses.shape[-1])[numbers], rule=0)
    _, verdicts, found = search_balls(placed, Point(np.nan_to_num(points)), Question(ANY_WIDTH).goal(), 1, workers)
    return np.where((verdicts == FAILED) | ~np.isfinite(points).all(axis=1), -1, found[:, 0])


def search_two_hulls(a: Complex, b: Any, tolerance: float, margin: float, is_bare: bool) -> tuple[Any, ...] | None:
    """The same for one pair: its distance, record, verdict and faces. If it `is_bare`, no points are wanted."""
    if not (hulls := _hulls(a, b, tolerance == math.inf)):
        return None
    try:
        first, second = (
            x if pose is None else x.at(pose) for x, pose in zip(hulls, (a.pose, _pose_of(b)), strict=True)
        )
    except InvalidValueError:  # a pose is not rigid
        return None
    distance, record, verdict = single.measure(first, second, tolerance, margin, False)
    if tolerance == math.inf and verdict == UNDECIDED:
        _, _, verdict = settle_single(first, second, margin, False)
    if is_bare or tolerance == math.inf:
        return (distance, record, verdict, -1, -1) if verdict <= MEET else None
    if verdict != APART:
        return None
    faces = [-1, -1]
    for side, shape in enumerate((a, b)):
        if isinstance(shape, Complex):
            faces[side] = _face_at(shape, _POINT.unpack_from(record, 8 * (POINT_A, POINT_B)[side]))
            if faces[side] < 0:
                return None
    return distance, record, verdict, *faces


def _face_at(mesh: Complex, point: tuple[float, ...]) -> int:
    if not all(map(math.isfinite, point)):
        return -1
    found = search_ball(cell_set(mesh), 0, Point(point).compiled_row, ANY_WIDTH, 0.0, False)
    _, _, _, face, _ = found or (0.0, b"", FAILED, -1, -1)
    return face
