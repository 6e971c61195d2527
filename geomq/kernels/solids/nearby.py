"""The cells of a wide tree that meet a box, one at a time.

All is in the cells' own coordinates. A cell is known by its place, 4·leaf + lane.
"""

from geomq.arithmetic.vectors import Vec, load, store
from geomq.kernels.wide_tree import CORNER, DEPTH, HIGHS, LOWS, WIDE_NODE, WideCells, child_of
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance, as_integers
from geomq.runtime.singles import WIDTH, bits, in_singles, load_vector, lowest_bit

# A walk is floats: its box, and the same in the tree's coordinates. Then come integers: the present leaf, its lanes
# that are still to be given, the number of nodes that wait, and those.
_LOW, _HIGH, _NODE_LOW, _NODE_HIGH, _INTEGERS = range(0, 15, 3)
_LEAF, _LANES, _WAITING, _NODES = range(4)
WALK = _INTEGERS + _NODES + WIDTH * DEPTH
# Beyond every box of a tree, and short of an empty slot's infinity.
_FAR = 2.0**100
_ENDLESS = 2.0**1023


@jit
def corner(tree: WideCells, place: int, k: int) -> Vec:
    """A cell with fewer corners repeats its last."""
    at = CORNER * (tree.corners * (place >> 2) + min(k, tree.corners - 1)) + (place & 3)
    return tree.leaves[at], tree.leaves[at + 4], tree.leaves[at + 8]


@jit
def lowest(a: Vec, b: Vec) -> Vec:
    return min(a[0], b[0]), min(a[1], b[1]), min(a[2], b[2])


@jit
def highest(a: Vec, b: Vec) -> Vec:
    return max(a[0], b[0]), max(a[1], b[1]), max(a[2], b[2])


@jit(inline=False)
def begin(tree: WideCells, low: Vec, high: Vec, walk: Pointer) -> None:
    """Start a walk over the cells whose boxes meet this closed one. Rounding keeps order, so it misses none."""
    store(walk, _LOW, low)
    store(walk, _HIGH, high)
    for i in range(6):
        walk[_NODE_LOW + i] = min(max((walk[i] - tree.anchor[i % 3]) * tree.scale, -_FAR), _FAR)
    state = as_integers(advance(walk, _INTEGERS))
    state[_LANES], state[_WAITING], state[_NODES] = 0, 1, 0


@jit(inline=False)
def next_cell(tree: WideCells, walk: Pointer) -> int:
    """The place of the walk's next cell, or −1."""
    state = as_integers(advance(walk, _INTEGERS))
    leaf, lanes, waiting = state[_LEAF], state[_LANES], state[_WAITING]
    while waiting and not lanes:
        waiting -= 1
        child = state[_NODES + waiting]
        if child < 0:
            leaf, lanes = ~child, 1
            for j in range(1, 4):
                lanes |= (tree.faces[4 * leaf + j] >= 0) << j
            first = advance(tree.leaves, CORNER * tree.corners * leaf)
            second, last = advance(first, CORNER * (tree.corners >> 1)), advance(first, CORNER * (tree.corners - 1))
            for i in range(3):
                p, q, r = load_vector(first, 4 * i), load_vector(second, 4 * i), load_vector(last, 4 * i)
                lanes &= bits((min(min(p, q), r) <= walk[_HIGH + i]) & (max(max(p, q), r) >= walk[_LOW + i]))
            continue
        node, slots = advance(tree.nodes, WIDE_NODE * child), 255
        for i in range(3):
            slots &= bits(load_vector(node, LOWS + WIDTH * i) <= in_singles(walk[_NODE_HIGH + i]))
            slots &= bits(load_vector(node, HIGHS + WIDTH * i) >= in_singles(walk[_NODE_LOW + i]))
        while slots:
            state[_NODES + waiting] = child_of(node, lowest_bit(slots))
            waiting, slots = waiting + 1, slots & (slots - 1)
    state[_LEAF], state[_LANES], state[_WAITING] = leaf, lanes & (lanes - 1), waiting
    return 4 * leaf + lowest_bit(lanes) if lanes else -1


@jit(inline=False)
def begin_ray(tree: WideCells, point: Vec, error: float, axis: int, walk: Pointer) -> None:
    """Start a walk along an axis, from a point that is known to within an error that covers its own rounding."""
    for i in range(3):
        walk[_LOW + i], walk[_HIGH + i] = point[i] - 2.0 * error, _ENDLESS if i == axis else point[i] + 2.0 * error
    begin(tree, load(walk, _LOW), load(walk, _HIGH), walk)
