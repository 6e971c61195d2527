"""The walk of a line through a wide tree, eight boxes at a time in single precision.

It may visit a leaf that the line misses, and never skips one that the line meets between two depths.

`leaf_test(query, leaf, cutoff, state) -> (cutoff, state)`
    May lower the depth at which the walk ends. A cutoff of STOP ends it at once.
"""

import math
from typing import Any, NamedTuple

from numba import float32, int32, int64

from geomq.arithmetic.vectors import along, largest, one_norm, sub, times
from geomq.kernels.rays.local_ray import Line
from geomq.kernels.wide_tree import DEPTH, HIGHS, LOWS, WIDE_NODE, WideCells, child_of
from geomq.runtime.jit import jit
from geomq.runtime.lanes import room
from geomq.runtime.pointers import Pointer, advance
from geomq.runtime.singles import WIDTH, bits, in_singles, load_vector, lowest_bit, multiply_add, store_vector

STOP = -math.inf
_STACK = (WIDTH - 1) * DEPTH + WIDTH
# The least slope, whose inverse leaves room in single precision.
_FLAT = 2.0**-60
# An origin that is blurred by this much lies in every box.
_EVERYWHERE = 2.0**40


class _Slab(NamedTuple):
    """One axis: the line passes a box's end x at x·rate + an offset, from where the walk starts."""

    first: int  # where in a node the ends are that it meets first
    last: int
    rate: Any
    early: Any
    late: Any


class _Waiting(NamedTuple):
    child: Any
    entry: Any


@jit
def _slab(axis: int, origin: float, slope: float, pad: float) -> _Slab:
    rate = float32(1.0) / float32(math.copysign(max(abs(slope), _FLAT), slope))
    pad = math.copysign(pad + 2.0**-21 * abs(origin), slope)
    first = WIDTH * axis + (HIGHS if rate < 0.0 else LOWS)
    early, late = -(origin + pad) * rate, (pad - origin) * rate
    return _Slab(first, 2 * WIDTH * axis + LOWS + HIGHS - first, in_singles(rate), in_singles(early), in_singles(late))


@jit
def _passes(node: Pointer, slab: _Slab) -> tuple[Any, Any]:
    first, last = load_vector(node, slab.first), load_vector(node, slab.last)
    return multiply_add(first, slab.rate, slab.early), multiply_add(last, slab.rate, slab.late)


@jit
def _limit(cutoff: float, scale: float, start: float) -> Any:
    """A depth as the slabs count it."""
    limit = (cutoff * scale - start) * (1.0 + 2.0**-20)
    return float32(0.0 if limit < 0.0 else limit if limit < _EVERYWHERE else _EVERYWHERE)


def traversal(leaf_test: Any, nearest_first: bool) -> Any:
    """The compiled walk with this test."""

    @jit
    def traverse(tree: WideCells, line: Line, query: Any, near: float, cutoff: float, state: Any) -> tuple[float, Any]:
        x, y, z = line.axes
        origin = times(sub(line.origin, (tree.anchor[x], tree.anchor[y], tree.anchor[z])), tree.scale)
        pad = line.blur * tree.scale + (line.drift + 2.0**-49) * (one_norm(origin) + 2.0 * tree.reach) + 2.0**-56
        # The walk starts near the boxes, where single precision has digits to spare, and goes only forwards.
        start = max(near * tree.scale, -line.slopes[2] * origin[2] - 2.0 * tree.reach - pad)
        origin, slopes = along(origin, start, line.slopes), line.slopes
        if not pad < 2.0**20:
            origin, slopes, pad, start = (0.0, 0.0, 0.0), (1.0, 1.0, 1.0), _EVERYWHERE, 0.0
        elif not largest(origin) < 8.0 * (tree.reach + pad):
            return cutoff, state
        slab_x, slab_y = _slab(x, origin[0], slopes[0], pad), _slab(y, origin[1], slopes[1], pad)
        slab_z, limit = _slab(z, origin[2], slopes[2], pad), _limit(cutoff, tree.scale, start)
        stack, entries = room(_Waiting(int32(0), limit), _STACK), room(limit, WIDTH)
        waiting = child = 0
        while True:
            if child >= 0:
                node = advance(tree.nodes, WIDE_NODE * child)
                (a, b), (c, d), (e, f) = _passes(node, slab_x), _passes(node, slab_y), _passes(node, slab_z)
                entry = max(max(a, c), max(e, 0.0))
                mask = bits(entry <= min(min(b, d), min(f, limit)) * (1.0 + 2.0**-20))
                if mask:
                    slot = lowest_bit(mask)
                    child, mask = int64(child_of(node, slot)), mask & (mask - 1)
                    if mask:
                        store_vector(entries, 0, entry)
                        best, eldest = _Waiting(int32(child), entries[slot]), waiting
                        while mask:
                            slot, mask, at = lowest_bit(mask), mask & (mask - 1), waiting
                            other = _Waiting(child_of(node, slot), entries[slot])
                            if nearest_first:
                                if other.entry < best.entry:
                                    best, other = other, best
                                while at > eldest and stack[at - 1].entry < other.entry:
                                    stack[at] = stack[at - 1]
                                    at -= 1
                            stack[at] = other
                            waiting += 1
                        child = int64(best.child)
                    continue
            else:
                cutoff, state = leaf_test(query, ~child, cutoff, state)
                if cutoff == STOP:
                    break
                if nearest_first:
                    limit = _limit(cutoff, tree.scale, start)
            if nearest_first:
                while waiting and stack[waiting - 1].entry > limit:
                    waiting -= 1
            if not waiting:
                break
            waiting -= 1
            child = int64(stack[waiting].child)
        return cutoff, state

    return traverse
