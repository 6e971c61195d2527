"""The parts of a tree whose boxes a ray may meet, in any dimension."""

import math
from typing import Any

from geomq.arithmetic.rational import Array
from geomq.kernels.casting.layout import CHILDREN, EXTENT, FAN, MAGNITUDE, SIDES, USED
from geomq.runtime.jit import BOOL, FLOAT, INT, group, jit, kernel, reads, writes
from geomq.runtime.lane_types import LANES
from geomq.runtime.lanes import in_lanes
from geomq.runtime.pointers import Pointer, advance, as_integers, pointer, stack
from geomq.runtime.prefetch import prefetch
from geomq.runtime.singles import bits, load_vector, lowest_bit, store_vector

# Boxes are widened by this share of the coordinates, which is more than the roundings of a test can lose.
_ROUNDING = 2.0**-48


@jit
def _crossing(sides: Pointer, line: Pointer, dim: int, padding: float, low: float, high: float) -> tuple[Any, Any]:
    """A range, cut to each of four boxes. An axis that gives NaN cuts nothing."""
    lows, highs = in_lanes(low), in_lanes(high)
    for i in range(dim):
        origin, inverse, nearer = line[3 * i], line[3 * i + 1], as_integers(line)[3 * i + 2]
        outwards = math.copysign(padding, inverse)
        lows = max(lows, (load_vector(sides, nearer) - (origin + outwards)) * inverse)
        highs = min(highs, (load_vector(sides, nearer ^ FAN) - (origin - outwards)) * inverse)
    return lows, highs


@jit
def _is_before(time: float, part: int, other_time: float, other: int) -> bool:
    return time < other_time or (time == other_time and part < other)


@jit
def _search(tree: Any, ray: Any, after: Any, is_nearest: bool, room: int, times: Pointer, parts: Pointer) -> int:
    (nodes, dim, looseness), (line, near, cutoff, blur, spread) = tree, ray
    pending, entries, lows = as_integers(stack(512)), stack(512), stack(8)  # more than the deepest tree needs
    pending[0], entries[0], waiting, found, length = 0, near, 1, 0, SIDES + 2 * FAN * dim
    while waiting:
        waiting -= 1
        node, entry, base = advance(nodes, pending[waiting] * length), entries[waiting], waiting
        if entry > cutoff:
            continue
        padding = blur + spread * node[MAGNITUDE] + (looseness * node[EXTENT] if looseness else 0.0)
        met = reached = 0
        for half in range(0, FAN, LANES):
            low, high = _crossing(advance(node, SIDES + half), line, dim, padding, entry, cutoff)
            store_vector(lows, half, low)
            met, reached = met | bits(low <= high) << half, reached | bits(high >= after[0]) << half
        met &= reached & int(node[USED])
        while met:
            slot, met = lowest_bit(met), met & (met - 1)
            time, child = lows[slot], int(node[CHILDREN + slot])
            if child >= 0:
                at, waiting = waiting, waiting + 1
                while at > base and entries[at - 1] < time:
                    pending[at], entries[at], at = pending[at - 1], entries[at - 1], at - 1
                pending[at], entries[at] = child, time
                for ahead in range(0, length, 8):
                    prefetch(advance(nodes, child * length + ahead))
            elif not is_nearest:
                if found < room:
                    times[found], parts[found] = time, ~child
                found += 1
            elif _is_before(after[0], after[1], time, ~child):
                at, found = found, min(found + 1, room)
                while at and _is_before(time, ~child, times[at - 1], parts[at - 1]):
                    if at < room:
                        times[at], parts[at] = times[at - 1], parts[at - 1]
                    at -= 1
                if at < room:
                    times[at], parts[at] = time, ~child
                cutoff = times[room - 1] if found == room else cutoff
    return found


@kernel(
    group(reads(ndim=2), FLOAT),
    group(reads(ndim=2), reads(ndim=2), reads(), reads(ndim=2)),
    group(reads("int64"), reads(), reads(), reads("int64"), reads("int64")),
    BOOL,
    INT,
    INT,
    writes(),
    group(writes(), writes("int64"), writes("int64")),
)
def find_boxes(
    tree: Any, rays: Any, asked: Any, is_nearest: bool, start: int, stop: int, line: Array, out: Any
) -> None:
    """List the parts whose boxes some rays meet before their cutoffs, with a time that each is not met before.

    Each ray has its room between two offsets. If `is_nearest`, it gets the first that fit, in order, of those after a
    time and a part. Otherwise all are counted, whether they fit or not. A ray's blurs bound the error of its origin,
    and that of its direction as a share of the distance gone.
    """
    (origins, directions, near, blurs), (rows, cutoffs, last_times, last_parts, offsets) = rays, asked
    (times, parts, found), dim = out, origins.shape[1]
    for k in range(start, stop):
        row, at, size = rows[k], offsets[k], 0.0
        for i in range(dim):
            origin, way = origins[min(row, len(origins) - 1), i], directions[min(row, len(directions) - 1), i]
            inverse = 1.0 / way if way == 0.0 or 2.0**-1000 < abs(way) < 2.0**1000 else math.nan
            line[3 * i], line[3 * i + 1], size = origin, inverse, max(size, abs(origin))
            as_integers(pointer(line))[3 * i + 2] = FAN * (2 * i + (inverse < 0.0))
        blur, spread = blurs[min(row, len(blurs) - 1), 0], blurs[min(row, len(blurs) - 1), 1] + _ROUNDING
        blur += spread * (size + blur) + 2.0**-1000 if size < 2.0**1000 else math.inf
        found[k] = _search(
            (pointer(tree[0]), dim, tree[1]),
            (pointer(line), near[min(row, len(near) - 1)], cutoffs[k], blur, spread),
            (last_times[k], last_parts[k]),
            is_nearest,
            offsets[k + 1] - at,
            advance(pointer(times), at),
            advance(pointer(parts), at),
        )
