"""The structural and reduced methods: Lemke's path, edge by edge.

Each edge is solved afresh, so no error gathers.
"""

import functools

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.programs.answer import Status
from geomq.runtime.jit import INT, group, jit, kernel, reads, writes
from geomq.runtime.pointers import advance, pointer
from geomq.runtime.threads import aside
from geomq.solvers.backend import Settings
from geomq.solvers.contact.edge import assemble, choose, solve_line, speed, spread
from geomq.solvers.contact.island import Attempt, Island, covering

_RUNNING, _ARRIVED, _LOST = 0, 1, 2
# The places in `state`, and in `levels`.
_ENTERING, _PIVOTS, _HASH, _MARK = range(4)
_COVERING, _LEAST = range(2)
# What z₀ may still add to any w at the end; and a rate that is rounding noise against the largest.
_SETTLED, _NOISE = 2.0**-32, 2.0**-43
# Beside larger entries, the first ones would be too faint to break ties.
_MOST_COVERING = 2.0**17
# Roughly the operations between two looks at the clock and at Ctrl-C.
_WORK = 10**8


def follow(island: Island, settings: Settings, reduced: bool, seed: int) -> Attempt:
    """Follow the path. Unless it is solved, z is the vertex with the least covering."""
    joined = np.zeros(len(island.pairs), dtype=bool) if reduced else island.friction > 0
    pivots = 0
    while True:
        before = np.count_nonzero(joined)
        attempt = _from_the_start(island, settings.after(pivots), joined, seed)
        pivots += attempt.pivots
        # A contact that joins may leave the path on a loop, heading back, or with too uneven a covering vector.
        # It then starts again, with the contacts that have joined.
        if attempt.status != Status.UNDECIDED or np.count_nonzero(joined) == before:
            return attempt._replace(pivots=pivots)


def _from_the_start(island: Island, settings: Settings, joined: Array, seed: int) -> Attempt:
    n, width = len(island.pairs), len(island.corners) + 2
    most = min(island.k.size - 5, n * (width - 1))
    basis = np.zeros((n, width), dtype=np.int8), joined, covering(n, width, seed).copy(), np.empty(n, dtype=np.int64)
    indices = np.empty((most, 2), dtype=np.int64), np.empty(most, dtype=np.int64)
    room = np.empty((most, 24)), np.empty((most, most + 2)), np.empty((2, most + 1)), np.empty((2, island.k.size))
    values, z, state, levels = np.zeros((2, n * width)), np.zeros((n, width)), np.zeros(4, dtype=np.int64), np.empty(2)
    state[_ENTERING] = -1
    stride, pivots = 1 + _WORK // (most**3 + 100 * n * width), 0
    while True:
        count = stride if settings.max_iterations is None else min(stride, settings.max_iterations - pivots)
        count = count if settings.seconds_left() else 0
        walk = functools.partial(_walk, tuple(island), basis, indices, room, values, z, state, levels, count)
        outcome = aside(walk, long=most**3 > 10 * _WORK)  # even one pivot may be long
        pivots = int(state[_PIVOTS])
        if outcome != _RUNNING:
            return Attempt(Status.SOLVED if outcome == _ARRIVED else Status.UNDECIDED, z, pivots)
        if settings.exhausted(pivots):
            return Attempt(Status.LIMIT, z, pivots)


@jit
def _key(index: int) -> int:
    mixed = (index + 1) * 0x2545F4914F6CDD1D
    return (mixed ^ (mixed >> 29)) * 0x5851F42D4C957F2D


@jit(inline=False)
def _start(island: tuple[Array, ...], joined: Array, cover: Array) -> tuple[int, float]:
    """The pair whose w is the last to reach zero as z₀ rises, and that z₀."""
    rows, pairs, k, separation, _, corners = island
    entering, z0 = -1, 0.0
    for i in range(len(pairs)):
        own = advance(pointer(rows), 36 * i)
        a, b = advance(pointer(k), 6 * pairs[i, 0]), advance(pointer(k), 6 * pairs[i, 1])
        w = speed(own, a, b) - separation[i]
        first, second = speed(advance(own, 12), a, b), speed(advance(own, 24), a, b)
        for j in range(1 + len(corners) if joined[i] else 1):
            if j:
                w = corners[j - 1, 0] * first + corners[j - 1, 1] * second
            if -w > z0 * cover[i, j]:
                entering, z0 = i * cover.shape[1] + j, -w / cover[i, j]
    return entering, z0


@jit(inline=False)
def _join(island: tuple[Array, ...], cover: Array, i: int, u: Array, z0: float) -> float:
    """Raise a contact's covering entries until its σ are positive at u, and give the rise."""
    rows, pairs, _, _, _, corners = island
    own = advance(pointer(rows), 36 * i)
    a, b = advance(pointer(u), 6 * pairs[i, 0]), advance(pointer(u), 6 * pairs[i, 1])
    first, second, rise = speed(advance(own, 12), a, b), speed(advance(own, 24), a, b), 0.0
    for j in range(len(corners)):
        rise = max(rise, -(corners[j, 0] * first + corners[j, 1] * second) / z0)
    for j in range(len(corners)):
        cover[i, 1 + j] += rise
    return rise


@jit(inline=False)
def _ratio_test(values: Array, joined: Array, width: int, sign: float, floor: float) -> tuple[int, float]:
    """The first pair whose member falls to zero, and the step there."""
    for i in range(len(joined)):
        for at in range(i * width, i * width + (width if joined[i] else 1)):
            floor = max(floor, abs(values[1, at]))
    blocking, step = -1, np.inf
    for i in range(len(joined)):
        for at in range(i * width, i * width + (width if joined[i] else 1)):
            fall = -sign * values[1, at]
            if fall > _NOISE * floor and values[0, at] < step * fall:
                blocking, step = at, values[0, at] / fall
    return blocking, step


@kernel(
    group(reads(ndim=4), reads("int64", 2), reads(ndim=2), reads(), reads(), reads(ndim=2)),
    group(writes("int8", 2), writes("boolean"), writes(ndim=2), writes("int64")),
    group(writes("int64", 2), writes("int64")),
    group(*[writes(ndim=2)] * 4),
    *(writes(ndim=2), writes(ndim=2), writes("int64"), writes(), INT),
)
def _walk(
    island: tuple[Array, ...],
    basis: tuple[Array, ...],
    indices: tuple[Array, ...],
    room: tuple[Array, ...],
    values: Array,
    z: Array,
    state: Array,
    levels: Array,
    count: int,
) -> int:
    active, joined, cover, anchors = basis
    unknowns, order = indices
    vectors, matrix, line, u = room
    _, _, k, _, mu, _ = island
    width, flags = cover.shape[1], pointer(active)
    z0 = 0.0
    if state[_ENTERING] < 0:
        entering, z0 = _start(island, joined, cover)
        if z0 <= _SETTLED:
            return _ARRIVED
        if count <= 0:
            return _RUNNING
        count -= 1
        for c in range(k.size):
            u[0, c] = pointer(k)[c]
        state[_ENTERING], state[_PIVOTS], flags[entering] = entering, 1, 1
        levels[_COVERING], levels[_LEAST] = 2.0, 2 * z0
    for turn in range(count + 1):
        entering = state[_ENTERING]
        i = entering // width
        if z0 > 0 and not joined[i] and mu[i] > 0:
            joined[i] = True
            levels[_COVERING] = max(levels[_COVERING], 2 + _join(island, cover, i, u, z0))
            state[_HASH] ^= _key(-2 - i)
            if levels[_COVERING] > _MOST_COVERING:
                return _LOST
        if turn == count:
            break
        r = choose(active, anchors, unknowns)
        if r < 0:
            return _LOST
        assemble(island, cover, anchors, unknowns, r, vectors, u, pointer(matrix))
        if not solve_line(pointer(matrix), r, order, line):
            return _LOST
        for side in range(2):
            y, own = advance(pointer(line), side * line.shape[1]), advance(pointer(values), side * values.shape[1])
            spread(island, basis, unknowns, r, y, 1.0 - side, advance(pointer(u), side * k.size), own)
        sign = 1.0 if values[1, entering] > 0 else -1.0
        blocking, step = _ratio_test(values, joined, width, sign, abs(line[1, r]))
        fall = -sign * line[1, r]
        arrived = fall > 0 and line[0, r] <= step * fall and (blocking >= 0 or fall > _NOISE)
        if arrived:
            step = line[0, r] / fall
        elif blocking < 0:
            return _LOST
        state[_PIVOTS] += 1
        z0 = 0.0 if arrived else abs(line[0, r] - step * fall)
        if z0 * levels[_COVERING] < levels[_LEAST]:
            levels[_LEAST] = z0 * levels[_COVERING]
            for at in range(z.size):
                pointer(z)[at] = values[0, at] + sign * step * values[1, at] if flags[at] else 0.0
        if z0 * levels[_COVERING] <= _SETTLED:
            return _ARRIVED
        for c in range(k.size):
            u[0, c] += sign * step * u[1, c]
        state[_ENTERING], flags[blocking] = blocking, 1 - flags[blocking]
        # Brent's test. Rounding can close a loop, and so can a covering vector that grew along the way.
        state[_HASH] ^= _key(blocking)
        if state[_HASH] + blocking == state[_MARK] or not z0 < np.inf:
            return _LOST
        if state[_PIVOTS] & (state[_PIVOTS] - 1) == 0:
            state[_MARK] = state[_HASH] + blocking
    return _RUNNING
