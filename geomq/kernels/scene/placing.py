"""Takes the poses of a scene's shapes, and makes their members' rows and boxes in the world.

A row stands for `shape.transformed(pose)`, which is rounded. It is made as that of the exact image, and its size is
raised until the allowance for packing covers the difference. docs/proofs.md bounds that.
"""

import math

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import assign, dot, one_norm, times
from geomq.kernels.bvh import obb_tree
from geomq.kernels.bvh.obb_tree import Cells, bound_tree, cells_from, fill_frame, place_tree
from geomq.kernels.certificate import error_bound
from geomq.kernels.gjk.support import support_3d
from geomq.kernels.scene.layout import (
    ARRAYS,
    CONVEX,
    HAS_MATRIX,
    HUGE,
    IS_POSED,
    KIND,
    LENGTH,
    MAGNITUDE,
    MATRIX,
    MOST_SHIFT,
    MOST_SKEW,
    MOST_TILT,
    MOVES,
    OWNER,
    PLACED,
    PLANE,
    ROUNDING,
    START,
    STATE,
    STIFFNESS,
    TREE,
)
from geomq.programs.descriptions.layout import FRAME, HEADER, RADIUS, SIZE
from geomq.programs.descriptions.placing import column, place, read_frame
from geomq.runtime.jit import INT, jit, kernel, reads, writes
from geomq.runtime.packed_floats import GIVEN, floats_in
from geomq.runtime.pointers import Pointer, advance, as_integers, pointer, stack


@jit
def _skew(frame: Pointer) -> float:
    """The largest entry of |RᵀR − I|."""
    x, y, z = column(frame, 0), column(frame, 1), column(frame, 2)
    lengths = max(max(abs(dot(x, x) - 1.0), abs(dot(y, y) - 1.0)), abs(dot(z, z) - 1.0))
    return max(lengths, max(max(abs(dot(x, y)), abs(dot(y, z))), abs(dot(z, x))))


@jit(inline=False)
def _takes(state: Pointer, pose: Pointer, dim: int) -> bool:
    """Every limit leaves room for any floating-point mode."""
    frame, last = stack(FRAME), advance(pose, dim * (dim + 1))
    is_rigid = read_frame(pose, dim, frame)
    tilt = one_norm((last[0], last[dim >> 1], last[dim - 1])) + abs(last[dim] - 1.0)
    is_near = one_norm(column(frame, 3)) <= state[MOST_SHIFT]
    return is_rigid & is_near & (_skew(frame) <= state[MOST_SKEW]) & (tilt <= state[MOST_TILT])


@jit
def _keep(state: Pointer, pose: Pointer, dim: int) -> None:
    for k in range((dim + 1) * (dim + 1)):
        state[MATRIX + k] = pose[k]
    state[MOVES], state[IS_POSED] = state[MOVES] + 1.0, 1.0


@kernel(writes(ndim=2), INT, INT, GIVEN, nogil=False)
def set_pose(states: Array, number: int, dim: int, pose: bytes) -> bool:
    """Keep one shape's matrix, if it is within that shape's limits."""
    state = advance(pointer(states), STATE * number)
    is_taken = _takes(state, floats_in(pose), dim)
    if is_taken:
        _keep(state, floats_in(pose), dim)
    return is_taken


@kernel(writes(ndim=2), reads("int64"), reads(ndim=3), writes("int64"), INT, nogil=False)
def set_poses(states: Array, numbers: Array, poses: Array, refused: Array, is_forced: int) -> int:
    """The same for many. Lists and counts those that are not. Unless that is none or it `is_forced`, it keeps none."""
    dim, count = poses.shape[1] - 1, 0
    for keeps in range(2):
        if keeps and count and not is_forced:
            break
        passed = 0
        for k in range(len(numbers)):
            state, pose = advance(pointer(states), STATE * numbers[k]), advance(pointer(poses), k * (dim + 1) ** 2)
            if not keeps:
                refused[count] = k
                count += not _takes(state, pose, dim)
            elif passed < count and refused[passed] == k:
                passed += 1
            else:
                _keep(state, pose, dim)
    return count


@jit
def cells_at(row: Pointer) -> Cells:
    """The tree whose row this is."""
    return cells_from(advance(as_integers(row), ARRAYS))


@jit
def _place_member(row: Pointer, length: int, is_tree: bool, matrix: Pointer, dim: int) -> None:
    source, frame, product, side = advance(row, length), stack(FRAME), stack(16), dim + 1
    fill_frame(matrix, dim, 1.0, frame)
    allowance = row[ROUNDING] * (row[MAGNITUDE] + one_norm(column(frame, 3))) + row[STIFFNESS] * _skew(frame)
    if row[HAS_MATRIX]:
        for i in range(side):
            for j in range(side):
                product[side * i + j] = 0.0
                for k in range(side):
                    product[side * i + j] += matrix[side * i + k] * source[side * k + j]
        matrix, source = product, advance(source, side * side)
        fill_frame(matrix, dim, 1.0, frame)
    if is_tree:
        place_tree(matrix, dim, source, row)
    else:
        place(source, frame, row)
    row[obb_tree.SIZE if is_tree else SIZE] += allowance


@jit
def _bound_set(row: Pointer, box: Pointer) -> None:
    error = error_bound(row, row, 3, row[SIZE]) + 2.0**-1000
    for k in range(6):
        i, sign = k % 3, -1.0 if k < 3 else 1.0
        way = times((1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2)), sign)
        reach = dot(support_3d(row, way), way) + row[RADIUS] + (error + 2.0**-51 * abs(row[HEADER + i]))
        box[k] = row[HEADER + i] + sign * reach if reach < math.inf else sign * math.inf


# It keeps the interpreter's lock, so of the threads that read one scene, the first does all of the work.
@kernel(writes("int64", 2), writes(), writes(ndim=2), reads(ndim=2), INT, nogil=False)
def place_members(members: Array, rows: Array, boxes: Array, states: Array, dim: int) -> int:
    """Place those that are new or have moved. Returns the sum of all their moves."""
    total, width = 0, boxes.shape[1] // 2
    for k in range(len(members)):
        state, kind = advance(pointer(states), STATE * members[k, OWNER]), members[k, KIND]
        total += int(state[MOVES])
        if members[k, PLACED] == int(state[MOVES]):
            continue
        members[k, PLACED] = int(state[MOVES])
        row, box = advance(pointer(rows), members[k, START]), advance(pointer(boxes), 2 * width * k)
        if state[IS_POSED] and row[MAGNITUDE]:
            _place_member(row, members[k, LENGTH], kind == TREE, advance(state, MATRIX), dim)
        if kind == TREE:
            bound_tree(cells_at(row).nodes, cells_at(row).links, row, box)
        elif kind == CONVEX:
            _bound_set(row, box)
        elif kind == PLANE:
            for i in range(3):
                box[i], box[3 + i] = -HUGE, HUGE
        else:
            assign(box, 1.0, row, 2 * width)
        for i in range(2 * width):
            box[i] = min(max(box[i], -HUGE), HUGE)
    return total
