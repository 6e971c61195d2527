"""The span of each ray in the convex set of a tape."""

import math
from typing import Any

from geomq.arithmetic.long_floats import FULL, TOP, ZERO, start_arena
from geomq.arithmetic.rational import Array
from geomq.kernels.casting.clipping import clipped, limit
from geomq.kernels.casting.layout import (
    AFTER,
    BEFORE,
    BLOCK,
    END_CONE,
    EQUATION,
    KIND,
    MEETS,
    START_CONE,
    START_ROOT,
    THROUGH,
)
from geomq.kernels.casting.normals import exactly, in_floats, normalize
from geomq.kernels.casting.roots import LIMIT, Root, constraint, exact_root, order, rounded
from geomq.kernels.casting.tape import CONSTRAINTS, COUNT, FLOOR, NODES, PLACE, RAY, SHARED, STRIDE, TABLES, forget, run
from geomq.kernels.casting.ties import put_cone, put_root
from geomq.runtime.jit import INT, group, jit, kernel, reads, writes
from geomq.runtime.lane_types import LANES
from geomq.runtime.lanes import fused, select, some
from geomq.runtime.pointers import Pointer, address_of, advance, pointer, stack
from geomq.runtime.singles import load_vector, store_vector

# A time is within this share of itself.
ACCURACY = 2.0**-40
# What is noted of each lane: its number, its limits, the roots at the start and at the end, and the rest of its span.
_NUMBER, _NEAR, _FAR, _START, _END, _STATE, _ALONG, _NOTED = 0, 4, 8, 12, 24, 36, 40, 44
_ERROR, _CODE = LANES, 2 * LANES


@jit
def _note(machine: Pointer, registers: Pointer, count: int, wanted: Any, noted: Pointer) -> None:
    """Clip four lines to the set, and then to their ranges."""
    meets, start, end, is_through, along = clipped(machine, registers, count, wanted)
    store_vector(noted, _STATE, select(meets, 1.0, 0.0))
    if not some(meets):
        return
    state = select(is_through, float(MEETS + THROUGH), float(MEETS))
    for at, sense, flag in ((_START, 1.0, BEFORE), (_END, -1.0, AFTER)):
        bound = limit(load_vector(noted, _NEAR if at == _START else _FAR))
        own, other = (start, end) if at == _START else (end, start)
        side = sense * order(machine, own, bound, meets)
        is_cut = (side < 0.0) | (abs(own.time) == math.inf)
        meets = meets & ~(is_cut & (sense * order(machine, other, bound, meets & is_cut) < 0.0))
        state = state + select(is_cut, float(flag), 0.0)
        store_vector(noted, at, select(side > 0.0, own.time, bound.time))
        store_vector(noted, at + _ERROR, select(side > 0.0, own.error, 0.0))
        store_vector(noted, at + _CODE, select(is_cut, LIMIT, own.code))
    store_vector(noted, _STATE, select(meets, state, 0.0))
    store_vector(noted, _ALONG, along)


@jit
def _time(machine: Pointer, j: int, own: Pointer, at: int) -> float:
    time = own[at]
    if not own[at + _ERROR] <= ACCURACY * abs(time):
        time = rounded(machine, exact_root(machine, j, own[at + _CODE], time))
    return min(max(time, own[_NEAR]), own[_FAR]) + 0.0


@jit
def _normal(
    machine: Pointer,
    registers: Pointer,
    j: int,
    own: Pointer,
    at: int,
    time: float,
    way: Pointer,
    dim: int,
    out: Pointer,
) -> None:
    code, outwards = own[at + _CODE], -1.0 if at == _START else 1.0
    number = int(own[_ALONG]) if code == LIMIT else int(code) >> 1
    row, time = constraint(machine, max(number, 0)), time if math.isfinite(time) else 0.0
    factor = 1.0
    if number < 0 or not (
        in_floats(machine, registers, row, time, own[at + _ERROR], dim, out)
        or exactly(machine, j, row, code, time, outwards, dim, out)
    ):
        size = 0.0
        for i in range(dim):
            size = max(size, abs(way[i]))
        for i in range(dim):
            out[i] = outwards * way[i] / size
    elif row[KIND] == EQUATION:
        slope = 0.0
        for i in range(dim):
            slope += out[i] * way[i]
        factor = -1.0 if slope > 0.0 else 1.0
    normalize(out, dim, factor)


@jit(inline=False)
def _record(
    pool: Pointer, machine: Pointer, registers: Pointer, j: int, own: Pointer, count: int, dim: int, out: Pointer
) -> None:
    """Write the exact record of a span."""
    start = end = Root(ZERO, 0, ZERO, ZERO)
    for k in range(2):
        at = _END if k else _START
        if math.isfinite(own[at]):
            end = exact_root(machine, j, own[at + _CODE], own[at])
            own[at] = _time(machine, j, own, at)
        start = end if k == 0 else start
        out[START_ROOT + k] = pool[TOP]
        put_root(pool, machine, end)
    for k in range(3):
        out[START_CONE + k] = pool[TOP]
        time = math.nan if k == 1 else own[_END if k == 2 else _START]
        if k != 1 or not int(own[_STATE]) & THROUGH:
            put_cone(pool, machine, registers, j, count, dim, end if k == 2 else start, time)
    out[END_CONE + 1] = pool[TOP]


@kernel(
    group(reads("int64", 2), reads("int64", 2), INT),
    reads("int64", 2),
    group(reads(ndim=2), reads(), reads()),
    INT,
    INT,
    group(writes(), writes("int64")),
    group(writes("int8"), writes(ndim=2), writes(ndim=3)),
    group(writes("int64"), writes("int64", 2)),
)
def find_spans(tape: Any, tables: Array, rays: Any, start: int, stop: int, room: Any, found: Any, ties: Any) -> bool:
    """Fill in the state of each ray from `start` to `stop`, and return whether there was room.

    With two times a ray, they are the ends of its span. With one, it is its first hit. If there are records, each
    span gets one.
    """
    (nodes, constraints, shared), (directions, near, far) = tape, rays
    (states, times, normals), (pool, records) = found, ties
    registers, machine, noted = pointer(room[0]), pointer(room[1]), stack(44)
    count, dim, slots = len(constraints), directions.shape[1], times.shape[1]
    start_arena(machine, 0, len(room[1]))
    machine[NODES], machine[TABLES] = address_of(pointer(nodes)), address_of(pointer(tables))
    machine[CONSTRAINTS], machine[STRIDE] = address_of(pointer(constraints)), constraints.shape[1]
    machine[COUNT], machine[SHARED] = len(nodes), shared
    forget(machine)
    for j in range(LANES):
        noted[_NUMBER + j] = j
    run(machine, registers, 0, shared, start, 1)
    for first in range(start, stop, BLOCK):
        last = min(first + BLOCK, stop)
        run(machine, registers, shared, len(nodes), first, last - first)
        for ray in range(first, last, LANES):
            machine[RAY], machine[PLACE], machine[TOP], lanes = ray, ray - first, machine[FLOOR], min(LANES, last - ray)
            for j in range(lanes):
                noted[_NEAR + j], noted[_FAR + j] = near[min(ray + j, len(near) - 1)], far[min(ray + j, len(far) - 1)]
            _note(machine, registers, count, load_vector(noted, _NUMBER) < float(lanes), noted)
            for j in range(lanes):
                own, own_registers = advance(noted, j), advance(registers, j)
                state = states[ray + j] = int(own[_STATE])
                is_inside = state & (THROUGH | BEFORE) == THROUGH | BEFORE
                for slot in range(slots):
                    at = _END if slot or (slots == 1 and is_inside) else _START
                    out = advance(pointer(normals), ((ray + j) * slots + slot) * dim)
                    if not state or (slots == 1 and is_inside and state & AFTER):
                        times[ray + j, slot] = math.inf
                        for i in range(dim):
                            out[i] = math.nan
                        continue
                    time = _time(machine, j, own, at)
                    time = times[ray + j, slot] = max(time, times[ray + j, 0]) if slot else time
                    way = advance(pointer(directions), min(ray + j, len(directions) - 1) * dim)
                    _normal(machine, own_registers, j, own, at, time, way, dim, out)
                if state and len(records):
                    record = advance(pointer(records), (ray + j) * records.shape[1])
                    _record(pointer(pool), machine, own_registers, j, own, count, dim, record)
            if machine[FULL]:
                return False
    return not (len(records) and pool[FULL])


@kernel(reads(ndim=2), reads(ndim=2), reads(), writes(ndim=2))
def place_points(origins: Array, directions: Array, times: Array, points: Array) -> None:
    """origin + time·direction, and NaN for a miss."""
    for ray in range(len(times)):
        time, own, way = times[ray], min(ray, len(origins) - 1), min(ray, len(directions) - 1)
        for i in range(points.shape[1]):
            point = fused(time, directions[way, i], origins[own, i]) if directions[way, i] else origins[own, i]
            points[ray, i] = point if time < math.inf else math.nan
