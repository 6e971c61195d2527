"""One edge of Lemke's path, found without the problem's matrix.

Along an edge, each pair (z, w) has one member at zero: w where `active` is set, and otherwise z. That leaves a line.
Where a contact's λ is active, γ = 0 gives one of its active φ, the anchor, and the anchor's σ = 0 gives λ. What
remains are the active θ, the other active φ, and z₀. Their equations have rank at most 6m + 1, since all but z₀ act
through u.
"""

from geomq.arithmetic.rational import Array
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance, pointer

# The columns of `vectors`: an equation's coefficients of u, then an unknown's effect on u.
_EFFECT = 12


@jit(inline=False)
def _combine(rows: Pointer, normal: float, first: float, second: float, out: Pointer) -> None:
    for c in range(12):
        out[c] = normal * rows[c] + first * rows[12 + c] + second * rows[24 + c]


@jit(inline=False)
def push(rows: Pointer, a: Pointer, b: Pointer, normal: float, first: float, second: float) -> None:
    """Add an impulse at one contact to the u of its two bodies."""
    for c in range(6):
        a[c] += normal * rows[c] + first * rows[12 + c] + second * rows[24 + c]
        b[c] += normal * rows[6 + c] + first * rows[18 + c] + second * rows[30 + c]


@jit
def _dot(a: Pointer, b: Pointer) -> float:
    return (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]) + (a[3] * b[3] + a[4] * b[4] + a[5] * b[5])


@jit
def speed(row: Pointer, a: Pointer, b: Pointer) -> float:
    """One row of a contact, applied to the u of its two bodies."""
    return _dot(row, a) + _dot(advance(row, 6), b)


@jit(inline=False)
def choose(active: Array, anchors: Array, unknowns: Array) -> int:
    """List the unknowns as (contact, place) and count them. Gives −1 if no edge has this active set."""
    count, last = 0, active.shape[1] - 1
    for i in range(len(active)):
        anchors[i] = 0
        for j in range(last):
            if active[i, j]:
                if j and active[i, last] and not anchors[i]:
                    anchors[i] = j
                elif count == len(unknowns):
                    return -1
                else:
                    unknowns[count, 0], unknowns[count, 1] = i, j
                    count += 1
        if active[i, last] and not anchors[i]:
            return -1
    return count


@jit(inline=False)
def assemble(
    island: tuple[Array, ...],
    cover: Array,
    anchors: Array,
    unknowns: Array,
    r: int,
    vectors: Array,
    u: Array,
    A: Pointer,
) -> None:
    """The r equations, as rows of r unknowns, z₀ and a constant."""
    rows, pairs, k, separation, mu, corners = island
    table, drift, free, last = pointer(rows), pointer(u), pointer(k), cover.shape[1] - 1
    for c in range(k.size):
        drift[c] = 0.0
    for i in range(len(pairs)):
        if anchors[i]:
            x, y = corners[anchors[i] - 1, 0] * cover[i, last], corners[anchors[i] - 1, 1] * cover[i, last]
            push(advance(table, 36 * i), advance(drift, 6 * pairs[i, 0]), advance(drift, 6 * pairs[i, 1]), 0.0, x, y)
    for e in range(r):
        i, j = unknowns[e, 0], unknowns[e, 1]
        own, row, anchor = advance(table, 36 * i), advance(pointer(vectors), 24 * e), anchors[i]
        x, y = (corners[anchor - 1, 0], corners[anchor - 1, 1]) if anchor else (0.0, 0.0)
        if j:
            x, y = corners[j - 1, 0] - x, corners[j - 1, 1] - y
        _combine(own, 0.0 if j else 1.0, x if j else 0.0, y if j else 0.0, row)
        _combine(own, 0.0 if j else 1.0, x if j else mu[i] * x, y if j else mu[i] * y, advance(row, _EFFECT))
        a, b = 6 * pairs[i, 0], 6 * pairs[i, 1]
        covering = cover[i, j] - (cover[i, anchor] if j and anchor else 0.0)
        A[e * (r + 2) + r] = covering + speed(row, advance(drift, a), advance(drift, b))
        A[e * (r + 2) + r + 1] = speed(row, advance(free, a), advance(free, b)) - (0.0 if j else separation[i])
    for e in range(r):
        for f in range(r):
            entry = 0.0
            for end in range(2):
                body = pairs[unknowns[e, 0], end]
                for other in range(2):
                    if body == pairs[unknowns[f, 0], other] and body != len(k) - 1:
                        effect = advance(pointer(vectors), 24 * f + _EFFECT + 6 * other)
                        entry += _dot(advance(pointer(vectors), 24 * e + 6 * end), effect)
            A[e * (r + 2) + f] = entry


@jit(inline=False)
def solve_line(A: Pointer, r: int, order: Array, line: Array) -> bool:
    """A point and a direction of the equations' solutions. Each row pivots on its largest entry."""
    spare = r * (r + 1) // 2
    for e in range(r):
        row, best = advance(A, e * (r + 2)), 0
        for c in range(r + 1):
            if abs(row[c]) > abs(row[best]):
                best = c
        if not abs(row[best]) > 0:
            return False
        order[e] = best
        spare -= best
        for f in range(e + 1, r):
            below = advance(A, f * (r + 2))
            if below[best] != 0:
                ratio = below[best] / row[best]
                for c in range(r + 2):
                    below[c] -= ratio * row[c]
                below[best] = 0.0
    for c in range(r + 1):
        line[0, c] = line[1, c] = 0.0
    line[1, spare] = 1.0
    for e in range(r - 1, -1, -1):
        row = advance(A, e * (r + 2))
        value, rate = row[r + 1], 0.0
        for c in range(r + 1):
            value += row[c] * line[0, c]
            rate += row[c] * line[1, c]
        line[0, order[e]], line[1, order[e]] = -value / row[order[e]], -rate / row[order[e]]
    return True


@jit(inline=False)
def spread(
    island: tuple[Array, ...],
    basis: tuple[Array, ...],
    unknowns: Array,
    r: int,
    y: Pointer,
    constant: float,
    u: Pointer,
    values: Pointer,
) -> None:
    """Each pair's member that is not held at zero, from the unknowns y. `constant` is 1 for a point, 0 for a rate."""
    rows, pairs, k, separation, mu, corners = island
    active, joined, cover, anchors = basis
    table, width, z0 = pointer(rows), cover.shape[1], y[r]
    last = width - 1
    for c in range(k.size):
        u[c] = constant * pointer(k)[c]
    e = 0
    for i in range(len(pairs)):
        if not (anchors[i] or (e < r and unknowns[e, 0] == i)):
            values[i * width + last] = cover[i, last] * z0
            continue
        theta, first, second, gamma = 0.0, 0.0, 0.0, cover[i, last] * z0
        while e < r and unknowns[e, 0] == i:
            j = unknowns[e, 1]
            values[i * width + j] = y[e]
            if j:
                first, second, gamma = first + y[e] * corners[j - 1, 0], second + y[e] * corners[j - 1, 1], gamma - y[e]
            else:
                theta, gamma = y[e], gamma + mu[i] * y[e]
            e += 1
        if anchors[i]:
            first, second = first + gamma * corners[anchors[i] - 1, 0], second + gamma * corners[anchors[i] - 1, 1]
        values[i * width + (anchors[i] if anchors[i] else last)] = gamma
        push(advance(table, 36 * i), advance(u, 6 * pairs[i, 0]), advance(u, 6 * pairs[i, 1]), theta, first, second)
    for i in range(len(pairs)):
        a, b = advance(u, 6 * pairs[i, 0]), advance(u, 6 * pairs[i, 1])
        if not active[i, 0]:
            values[i * width] = speed(advance(table, 36 * i), a, b) + cover[i, 0] * z0 - constant * separation[i]
        if joined[i]:
            first, second = speed(advance(table, 36 * i + 12), a, b), speed(advance(table, 36 * i + 24), a, b)
            slip, anchor = 0.0, anchors[i]
            if anchor:
                slip = -(corners[anchor - 1, 0] * first + corners[anchor - 1, 1] * second + cover[i, anchor] * z0)
                values[i * width + last] = slip
            for j in range(1, last):
                if not active[i, j]:
                    sigma = corners[j - 1, 0] * first + corners[j - 1, 1] * second + slip
                    values[i * width + j] = sigma + cover[i, j] * z0
