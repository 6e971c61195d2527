"""Runs a tape: for a block of rays in floats with bounds on their errors, and for one ray exactly.

The machine is an arena of long numbers, whose first words tell where the tape and its tables are.
"""

from typing import Any

from geomq.arithmetic.long_floats import HEADER, TOP, combined, copied, from_float, product
from geomq.kernels.casting.layout import (
    ADD,
    BLOCK,
    CONSTANT,
    LEFT,
    LOAD,
    LONGS,
    MULTIPLY,
    NODE,
    OPERATION,
    REGISTER,
    RIGHT,
    ROWS,
    TABLE,
    VALUES,
    WIDTH,
    WORDS,
)
from geomq.runtime.jit import jit
from geomq.runtime.lane_types import LANES
from geomq.runtime.lanes import fused, in_lanes, select
from geomq.runtime.pointers import Pointer, advance, as_integers, floats_at
from geomq.runtime.singles import load_vector, store_vector

# The addresses of the nodes, the tables and the constraints, and the words in each of those. Then how many nodes
# there are, and how many of them, which come first, are the same for all rays. Then the ray in the first lane, its
# place in the block, and the top of what outlasts it.
NODES, TABLES, CONSTRAINTS, STRIDE, COUNT, SHARED, RAY, PLACE, FLOOR, _MEMORY = range(HEADER, HEADER + 10)
# For each node and lane: its number, and the ray that this is for. Then a stack of nodes.
_KEPT = 2 * LANES
# What a bound is raised by, for its own roundings.
GROWTH = 1 + 2.0**-20
# Above this, a product's rounding error is a float, and it is far above all that underflow can lose.
TINY = 2.0**-900


@jit
def words_at(address: int) -> Pointer:
    return as_integers(floats_at(address))


@jit
def forget(machine: Pointer) -> None:
    """Begin with no exact numbers."""
    for k in range(_KEPT * machine[COUNT]):
        machine[_MEMORY + k] = -1
    machine[TOP] = machine[FLOOR] = _MEMORY + (_KEPT + 1) * machine[COUNT]


@jit
def _entry(table: Pointer, ray: int, column: int) -> int:
    return (words_at(table[ROWS])[ray] if table[ROWS] else ray) * table[WIDTH] + column


@jit
def register(machine: Pointer, node: int) -> int:
    """Where a node's four lanes start. One that is the same for all rays has no others."""
    return words_at(machine[NODES])[NODE * node + REGISTER] + (machine[PLACE] if node >= machine[SHARED] else 0)


@jit
def ball(machine: Pointer, registers: Pointer, node: int) -> tuple[Any, Any]:
    """A node's values in four lanes, and bounds on their errors."""
    at = register(machine, node)
    return load_vector(registers, at), load_vector(registers, at + BLOCK) * GROWTH


@jit(inline=False)
def run(machine: Pointer, registers: Pointer, start: int, stop: int, ray: int, count: int) -> None:
    """Fill the registers of some nodes, for `count` rays from `ray` on."""
    nodes, lanes = words_at(machine[NODES]), (count + LANES - 1) & -LANES
    for number in range(start, stop):
        node = advance(nodes, NODE * number)
        operation, out = node[OPERATION], advance(registers, node[REGISTER])
        if operation == LOAD:
            table = advance(words_at(machine[TABLES]), TABLE * node[LEFT])
            values, share = floats_at(table[VALUES]), 2.0**-52 if table[LONGS] else 0.0
            if table[ROWS]:
                rows, width, values = words_at(table[ROWS]), table[WIDTH], advance(values, node[RIGHT])
                for i in range(lanes):
                    out[i] = values[rows[ray + min(i, count - 1)] * width]
            else:
                width, values = table[WIDTH], advance(values, _entry(table, ray, node[RIGHT]))
                for i in range(lanes):
                    out[i] = values[min(i, count - 1) * width]
            for i in range(0, lanes, LANES):
                size = abs(load_vector(out, i))
                store_vector(out, BLOCK + i, select(min(size, share) > 0.0, size * share + TINY, 0.0))
            continue
        if operation == CONSTANT:
            for i in range(0, lanes, LANES):
                store_vector(out, i, in_lanes(float(node[LEFT])))
                store_vector(out, BLOCK + i, in_lanes(0.0))
            continue
        left = advance(registers, nodes[NODE * node[LEFT] + REGISTER])
        right = advance(registers, nodes[NODE * node[RIGHT] + REGISTER])
        own, other = -int(node[LEFT] >= machine[SHARED]), -int(node[RIGHT] >= machine[SHARED])
        if operation == MULTIPLY:
            for i in range(0, lanes, LANES):
                a, b = load_vector(left, i & own), load_vector(right, i & other)
                off_a, off_b = load_vector(left, BLOCK + (i & own)), load_vector(right, BLOCK + (i & other))
                value, most = a * b, abs(b) + off_b
                may_underflow = (min(abs(a) + off_a, most) > 0.0) & ((off_a + off_b > 0.0) | (abs(value) < TINY))
                error = abs(fused(a, b, -value)) + (off_a * most + abs(a) * off_b)
                store_vector(out, i, value)
                store_vector(out, BLOCK + i, error + select(may_underflow, TINY, 0.0))
        else:
            factor = 1.0 if operation == ADD else -1.0
            for i in range(0, lanes, LANES):
                a, b = load_vector(left, i & own), factor * load_vector(right, i & other)
                value = a + b
                part = value - a
                error = abs((a - (value - part)) + (b - part))
                error = error + (load_vector(left, BLOCK + (i & own)) + load_vector(right, BLOCK + (i & other)))
                store_vector(out, i, value)
                store_vector(out, BLOCK + i, error)


@jit
def _memory(machine: Pointer, node: int, lane: int) -> tuple[int, int]:
    """Where a node's number is noted, and what stands after that if the note is good."""
    if node < machine[SHARED]:
        return _MEMORY + _KEPT * node, 0
    return _MEMORY + _KEPT * node + 2 * lane, machine[RAY]


@jit(inline=False)
def exact(machine: Pointer, wanted: int, lane: int) -> int:
    """A node's number for the ray in a lane. Only what it needs is computed, and that once."""
    at, stamp = _memory(machine, wanted, lane)
    if machine[at + 1] == stamp:
        return machine[at]
    pending, depth, number = advance(machine, _MEMORY + _KEPT * machine[COUNT]), 1, 0
    pending[0] = wanted
    while depth:
        node = advance(words_at(machine[NODES]), NODE * pending[depth - 1])
        operation = node[OPERATION]
        if operation == LOAD:
            table = advance(words_at(machine[TABLES]), TABLE * node[LEFT])
            entry = _entry(table, machine[RAY] + lane, node[RIGHT])
            if table[LONGS]:
                number = copied(machine, advance(words_at(table[LONGS]), entry * table[WORDS]))
            else:
                number = from_float(machine, floats_at(table[VALUES])[entry])
        elif operation == CONSTANT:
            number = from_float(machine, float(node[LEFT]))
        else:
            (left, one), (right, other) = _memory(machine, node[LEFT], lane), _memory(machine, node[RIGHT], lane)
            if machine[left + 1] != one or machine[right + 1] != other:
                pending[depth] = node[LEFT] if machine[left + 1] != one else node[RIGHT]
                depth += 1
                continue
            if operation == MULTIPLY:
                number = product(machine, machine[left], machine[right])
            else:
                number = combined(machine, machine[left], 1 if operation == ADD else -1, machine[right])
        depth -= 1
        at, stamp = _memory(machine, pending[depth], lane)
        machine[at], machine[at + 1] = number, stamp
        if pending[depth] < machine[SHARED]:
            machine[FLOOR] = machine[TOP]
    return number
