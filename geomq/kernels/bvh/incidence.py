"""Which vertices are equal, which edges cancel, and what is connected: in linear time, by hashing and counting."""

import numpy as np
from numba import int64, uint64

from geomq.arithmetic.rational import Array
from geomq.runtime.jit import INT, jit, kernel, reads, writes
from geomq.runtime.lanes import room
from geomq.runtime.pointers import Pointer, advance, as_integers, pointer
from geomq.runtime.prefetch import prefetch

# How many steps ahead scattered memory is asked for. A power of two.
_AHEAD = 16
# The odd number nearest to 2⁶⁴ over the golden ratio, as a signed one.
_GOLDEN = 0x9E3779B97F4A7C15 - 2**64
_NO_EDGES = np.empty((0, 3), dtype=np.int32)


def first_equal_rows(rows: Array) -> Array:
    """For each row of numbers that floats hold, the number of the first that equals it."""
    firsts, bits = np.empty(len(rows), dtype=np.int32), (2 * len(rows)).bit_length()
    _match.unchecked(np.ascontiguousarray(rows, dtype=np.float64), bits, np.zeros(1 << bits, dtype=np.int32), firsts)
    return firsts


def renamed(cells: Array, names: Array) -> Array:
    """`names[cells]`, which may be the cells themselves."""
    result = np.empty(cells.shape, dtype=np.int32)
    return result if _rename.unchecked(cells, names, result) else cells


def balance_edges(triangles: Array, count: int, edges: Array = _NO_EDGES) -> tuple[int, int, bool]:
    """How many edges the triangles do not run as often one way as back, and how many lie in an odd number of them.

    Also whether two edges that lie in more than two share their lower vertex.
    `edges` gets the start, end and excess of the first, if it has room.
    """
    ends, tallies = np.zeros(count + 1, dtype=np.uint32), np.zeros((count, 2), dtype=np.int32)
    return _balance.unchecked(triangles, ends, np.empty(triangles.size, dtype=np.int32), tallies, edges)


def least_connected(cells: Array, count: int) -> Array:
    """For each of so many vertices, the least that cells connect it to."""
    roots = np.arange(count, dtype=np.int32)
    _join(cells, roots)
    return roots


@jit
def _place(row: Pointer, width: int, bits: int) -> int:
    """Where in a table of 2^bits slots a row belongs."""
    mixed = 0
    for i in range(width):
        mixed = (mixed ^ (as_integers(row)[i] if row[i] else 0)) * _GOLDEN  # −0 is 0
        mixed ^= int64(uint64(mixed) >> uint64(32))
    return int64(uint64(mixed * _GOLDEN) >> uint64(64 - bits))


@kernel(reads(ndim=2), INT, writes("int32"), writes("int32"))
def _match(rows: Array, bits: int, table: Array, firsts: Array) -> None:
    """A slot of the table has one more than a row's number, or zero."""
    (count, width), places, slots = rows.shape, room(int64(0), _AHEAD), pointer(table)
    for k in range(-_AHEAD, count):
        at = places[k & _AHEAD - 1]
        if k + _AHEAD < count:
            places[k & _AHEAD - 1] = _place(advance(pointer(rows), width * (k + _AHEAD)), width, bits)
            prefetch(advance(slots, places[k & _AHEAD - 1]))
        if k < 0:
            continue
        if k + _AHEAD // 2 < count:
            prefetch(advance(pointer(rows), width * max(slots[places[k + _AHEAD // 2 & _AHEAD - 1]] - 1, 0)))
        row = advance(pointer(rows), width * k)
        while slots[at]:
            other, is_equal = advance(pointer(rows), width * (slots[at] - 1)), True
            for i in range(width):
                is_equal &= row[i] == other[i]
            if is_equal:
                break
            at = at + 1 & len(table) - 1
        slots[at] = slots[at] or k + 1
        firsts[k] = slots[at] - 1


@kernel(reads("int32", 2), reads("int32"), writes("int32", 2))
def _rename(cells: Array, names: Array, result: Array) -> bool:
    """False, with nothing written, if every name is its own number."""
    changed = 0
    for k in range(len(names)):
        changed += names[k] != k
    for k in range(cells.size if changed else 0):
        pointer(result)[k] = pointer(names)[pointer(cells)[k]]
    return changed > 0


@jit
def _edge(corners: Pointer, k: int) -> tuple[int, int]:
    return int64(corners[k]), int64(corners[k + 1 if k < 2 else 0])


@jit
def _vertex(listed: int) -> int:
    return max(int64(listed), ~int64(listed))


@jit
def _sort_edges(corners: Pointer, count: int, vertices: int, ends: Pointer, others: Pointer) -> None:
    """List each edge under its lower vertex, by its higher one: complemented, if the triangle runs from that."""
    for face in range(count):
        for k in range(3):
            prefetch(advance(ends, min(_edge(advance(corners, 3 * min(face + 2 * _AHEAD, count - 1)), k)) + 1))
            ends[min(_edge(advance(corners, 3 * face), k)) + 1] += 1
    for p in range(vertices):
        ends[p + 1] += ends[p]
    for face in range(count):
        for k in range(3):
            prefetch(advance(ends, min(_edge(advance(corners, 3 * min(face + 2 * _AHEAD, count - 1)), k))))
            prefetch(advance(others, ends[min(_edge(advance(corners, 3 * min(face + _AHEAD, count - 1)), k))]))
            p, q = _edge(advance(corners, 3 * face), k)
            others[ends[min(p, q)]] = q if p < q else ~p
            ends[min(p, q)] += 1


@kernel(reads("int32", 2), writes("uint32"), writes("int32"), writes("int32", 2), writes("int32", 2))
def _balance(triangles: Array, ends: Array, others: Array, tallies: Array, edges: Array) -> tuple[int, int, bool]:
    """A vertex's tally is the uses of the edge to it from the vertex in hand, and their excess in that direction."""
    _sort_edges(pointer(triangles), len(triangles), len(tallies), pointer(ends), pointer(others))
    unbalanced = odd = most = start = 0
    for p in range(len(tallies)):
        crowded = 0
        for at in range(start, ends[p]):
            prefetch(advance(pointer(tallies), 2 * _vertex(pointer(others)[min(at + 2 * _AHEAD, len(others) - 1)])))
            tally = advance(pointer(tallies), 2 * _vertex(pointer(others)[at]))
            tally[0], tally[1] = tally[0] + 1, tally[1] + (-1 if pointer(others)[at] < 0 else 1)
        for at in range(start, ends[p]):
            q = _vertex(pointer(others)[at])
            tally = advance(pointer(tallies), 2 * q)
            crowded += tally[0] > 2
            if tally[1] and q != p:
                if unbalanced < len(edges):
                    edge = advance(pointer(edges), 3 * unbalanced)
                    edge[0], edge[1], edge[2] = (p, q, int64(tally[1])) if tally[1] > 0 else (q, p, -int64(tally[1]))
                unbalanced, odd = unbalanced + 1, odd + (tally[1] & 1)
            tally[0] = tally[1] = 0
        start, most = ends[p], max(most, crowded)
    return unbalanced, odd, most > 1


@kernel(reads("int32", 2), writes("int32"))
def _join(cells: Array, roots: Array) -> None:
    for cell in range(len(cells)):
        for k in range(1, cells.shape[1]):
            p, q = cells[cell, 0], cells[cell, k]
            while roots[p] != roots[q]:
                if roots[p] < roots[q]:
                    p, q = q, p
                following = roots[p]
                roots[p] = roots[q]
                p = following
    for p in range(len(roots)):
        roots[p] = roots[roots[p]]
