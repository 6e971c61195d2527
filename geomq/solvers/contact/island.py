"""The complementarity problem of bodies that touch one another.

With mass = GGᵀ and u = Gᵀ·velocity, contact i has a normal row nᵢ and two tangent rows, whose combinations dᵢⱼ point to
the corners of its friction polygon. The unknowns θ, φ and λ are complementary to ν, σ and γ:

    u = k + Σ nᵢθᵢ + Σ dᵢⱼφᵢⱼ,    νᵢ = nᵢ·u − sᵢ,    σᵢⱼ = dᵢⱼ·u + λᵢ,    γᵢ = μᵢθᵢ − Σⱼ φᵢⱼ.

Each contact's rows are scaled so that |nᵢ| = 1, and k and s so that the largest entry is 1. All six kinds of variable
then have the same unit, and one tolerance serves them all.
"""

import functools
from typing import NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.programs.answer import Status
from geomq.runtime.jit import kernel, reads, writes


class Island(NamedTuple):
    """The data above. The last body is the fixed world, whose rows and k are zero."""

    rows: Array  # (n, 3, 2, 6): normal and tangents, by first and second body
    pairs: Array
    k: Array  # (m + 1, 6)
    separation: Array
    friction: Array
    corners: Array  # (directions, 2)


class Attempt(NamedTuple):
    """Where one run of a method ended. `z` holds θ, φ and λ for each contact, and nothing has checked it."""

    status: Status
    z: Array
    pivots: int


@functools.lru_cache(maxsize=16)
def polygon(directions: int) -> Array:
    """The corners of a regular polygon in the unit circle, with the first at (1, 0)."""
    angles = np.arange(directions) * (2 * np.pi / directions)
    corners = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return np.where(np.abs(corners) < 1e-15, 0.0, corners)


@functools.lru_cache(maxsize=32)
def covering(n: int, width: int, seed: int) -> Array:
    """A covering vector for Lemke's method, with entries from 1 to about 2.

    Redundant contacts tie in almost every ratio test if it is constant. With pseudo-random entries, the path meets
    no tie until z₀ reaches zero, where it ends anyway.
    """
    draws = np.random.default_rng(seed).random((n, width + 1))
    cover = 1 + draws[:, 1:]
    # Nearly equal entries keep a contact's polygon nearly regular.
    cover[:, 1:-1] = 1 + draws[:, :1] + draws[:, 2:-1] / 64
    return cover


@kernel(reads(ndim=4), reads("int64", 2), reads(ndim=2), reads(), reads(), reads(ndim=2), *[writes(ndim=2)] * 3)
def residual(
    rows: Array, pairs: Array, k: Array, separation: Array, mu: Array, corners: Array, z: Array, u: Array, local: Array
) -> float:
    """The largest |min(z, w)|, from θ and φ alone. Fills in u, and each contact's impulse in its own frame."""
    for body in range(len(k)):
        for c in range(6):
            u[body, c] = k[body, c]
    for i in range(len(pairs)):
        local[i, 0], local[i, 1], local[i, 2] = max(z[i, 0], 0.0), 0.0, 0.0
        for j in range(len(corners)):
            z[i, 1 + j] = max(z[i, 1 + j], 0.0)
            local[i, 1] += z[i, 1 + j] * corners[j, 0]
            local[i, 2] += z[i, 1 + j] * corners[j, 1]
        for axis in range(3):
            for end in range(2):
                for c in range(6):
                    u[pairs[i, end], c] += local[i, axis] * rows[i, axis, end, c]
    worst = 0.0
    for i in range(len(pairs)):
        nu, first, second = -separation[i], 0.0, 0.0
        for end in range(2):
            for c in range(6):
                speed = u[pairs[i, end], c]
                nu += rows[i, 0, end, c] * speed
                first += rows[i, 1, end, c] * speed
                second += rows[i, 2, end, c] * speed
        if not abs(first) + abs(second) < np.inf:
            return np.inf
        slip, gamma = 0.0, mu[i] * local[i, 0]
        for j in range(len(corners)):
            slip = max(slip, -(corners[j, 0] * first + corners[j, 1] * second))
            gamma -= z[i, 1 + j]
        worst = max(worst, abs(min(local[i, 0], nu)), abs(min(slip, gamma)))
        for j in range(len(corners)):
            worst = max(worst, min(z[i, 1 + j], corners[j, 0] * first + corners[j, 1] * second + slip))
    return worst
