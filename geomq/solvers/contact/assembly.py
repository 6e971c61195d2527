"""From bodies and contacts in world axes to the scaled rows of `island`, and back."""

import math

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, cross, largest
from geomq.runtime.jit import jit, kernel, reads, writes

UNSYMMETRIC, INDEFINITE = 1, 2
# Rotating an inertia into world axes leaves it unsymmetric by a few roundings, which may be those of float32.
_ASYMMETRY = 1e-6
_NOISE = 2.0**-50
# A slip this small against the whole relative velocity has no direction worth following.
_LEAST_SLIP = 1e-9


@kernel(reads(ndim=3), reads(ndim=2), writes(ndim=3), writes(ndim=2))
def factor(mass: Array, velocity: Array, G: Array, k: Array) -> tuple[int, int]:
    """Cholesky factors, and k = Gᵀ·velocity. Gives the first fault and its body, or zeros."""
    for body in range(len(mass)):
        for i in range(6):
            if not mass[body, i, i] > 0:
                return INDEFINITE, body
            for j in range(i + 1):
                below, above = mass[body, i, j], mass[body, j, i]
                if abs(below - above) > _ASYMMETRY * math.sqrt(mass[body, i, i]) * math.sqrt(mass[body, j, j]):
                    return UNSYMMETRIC, body
                rest = below / 2 + above / 2
                for c in range(j):
                    rest -= G[body, i, c] * G[body, j, c]
                if i == j and not rest > _NOISE * below:
                    return INDEFINITE, body
                G[body, i, j] = math.sqrt(rest) if i == j else rest / G[body, j, j]
                k[body, j] += G[body, i, j] * velocity[body, i]
    return 0, 0


@jit(inline=False)
def _unit(a: Vec) -> Vec:
    """A caller's normal may have any length, so it is scaled before it is squared."""
    size = largest(a)
    x, y, z = a[0] / size, a[1] / size, a[2] / size
    length = math.sqrt(x * x + y * y + z * z)
    return x / length, y / length, z / length


@jit
def _arm(points: Array, i: int, centers: Array, body: int) -> Vec:
    return points[i, 0] - centers[body, 0], points[i, 1] - centers[body, 1], points[i, 2] - centers[body, 2]


@kernel(reads(ndim=2), reads(ndim=2), reads("int64", 2), reads(ndim=2), reads(ndim=2), writes(ndim=3))
def orient(velocity: Array, centers: Array, pairs: Array, points: Array, normals: Array, frames: Array) -> int:
    """Each contact's unit normal and tangents. Gives the first contact whose normal is zero, or −1.

    The first tangent opposes the free slip, so that a corner of the friction polygon lies where it is most needed.
    """
    for i in range(len(pairs)):
        normal = normals[i, 0], normals[i, 1], normals[i, 2]
        if largest(normal) == 0:
            return i
        normal = _unit(normal)
        x = y = z = 0.0
        for end in range(2):
            body, sign = pairs[i, end], 1.0 - 2.0 * end
            if body >= 0:
                spin = velocity[body, 3], velocity[body, 4], velocity[body, 5]
                turn = cross(spin, _arm(points, i, centers, body))
                x += sign * (velocity[body, 0] + turn[0])
                y += sign * (velocity[body, 1] + turn[1])
                z += sign * (velocity[body, 2] + turn[2])
        across = cross((x, y, z), normal)
        if not largest(across) > _LEAST_SLIP * largest((x, y, z)):
            across = cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.75 else (0.0, 1.0, 0.0))
        first = _unit(cross(_unit(across), normal))
        second = cross(normal, first)
        for c in range(3):
            frames[i, 0, c], frames[i, 1, c], frames[i, 2, c] = normal[c], first[c], second[c]
    return -1


@kernel(reads(ndim=3), reads(ndim=2), reads("int64", 2), reads(ndim=2), reads(ndim=3), writes(ndim=4), writes())
def whiten(G: Array, centers: Array, pairs: Array, points: Array, frames: Array, rows: Array, scales: Array) -> None:
    """G⁻¹ times each wrench of each contact, all multiplied by the scale that makes the normal's a unit vector."""
    for i in range(len(pairs)):
        square = 0.0
        for end in range(2):
            body, sign = pairs[i, end], 1.0 - 2.0 * end
            for axis in range(3 if body >= 0 else 0):
                force = frames[i, axis, 0], frames[i, axis, 1], frames[i, axis, 2]
                wrench = force + cross(_arm(points, i, centers, body), force)
                for c in range(6):
                    rest = sign * wrench[c]
                    for j in range(c):
                        rest -= G[body, c, j] * rows[i, axis, end, j]
                    rows[i, axis, end, c] = rest / G[body, c, c]
            for c in range(6):
                square += rows[i, 0, end, c] * rows[i, 0, end, c]
        scales[i] = 1 / math.sqrt(square)
        for axis in range(3):
            for end in range(2):
                for c in range(6):
                    rows[i, axis, end, c] *= scales[i]


@kernel(reads(ndim=3), reads(ndim=4), reads("int64", 2), reads(ndim=2), writes(ndim=2))
def velocity_change(G: Array, rows: Array, pairs: Array, local: Array, change: Array) -> None:
    """What scaled impulses, each in its contact's frame, add to the bodies' velocities."""
    for i in range(len(pairs)):
        for end in range(2):
            for axis in range(3 if pairs[i, end] >= 0 else 0):
                for c in range(6):
                    change[pairs[i, end], c] += local[i, axis] * rows[i, axis, end, c]
    for body in range(len(G)):
        for c in range(5, -1, -1):
            for j in range(c + 1, 6):
                change[body, c] -= G[body, j, c] * change[body, j]
            change[body, c] /= G[body, c, c]


@jit
def _root(labels: Array, body: int) -> int:
    while labels[body] != body:
        labels[body] = labels[labels[body]]
        body = labels[body]
    return body


@kernel(reads("int64", 2), writes("int64"))
def connect(pairs: Array, labels: Array) -> None:
    """Label each body with the first body of its island. The world joins none."""
    for body in range(len(labels)):
        labels[body] = body
    for i in range(len(pairs)):
        if pairs[i, 0] >= 0 and pairs[i, 1] >= 0:
            a, b = _root(labels, pairs[i, 0]), _root(labels, pairs[i, 1])
            labels[max(a, b)] = min(a, b)
    for body in range(len(labels)):
        labels[body] = _root(labels, body)
