"""Large symmetric complementarity problems, as (M, q)."""

import numpy as np
from scipy import sparse


def journal_bearing(nx, ny, eccentricity=0.1, b=10.0):
    """The oil pressure in a bearing, from the COPS set: linear elements on (0, 2π) × (0, 2b), zero on the border."""
    hx, hy = 2 * np.pi / (nx + 1), 2 * b / (ny + 1)
    angles = hx * np.arange(nx + 2)
    film = (1 + eccentricity * np.cos(angles)) ** 3
    # Each edge lies in two triangles, and each triangle weighs in with the mean of its corners.
    along, across = (film[:-1] + film[1:]) / 2, (film[:-2] + 4 * film[1:-1] + film[2:]) / 6

    def stiffness(weights):
        return sparse.diags_array([-weights[1:-1], weights[:-1] + weights[1:], -weights[1:-1]], offsets=[-1, 0, 1])

    M = hy / hx * sparse.kron(stiffness(along), sparse.eye_array(ny))
    M += hx / hy * sparse.kron(sparse.diags_array(across), stiffness(np.ones(ny + 1)))
    return sparse.csr_array(M), np.repeat(-hx * hy * eccentricity * np.sin(angles[1:-1]), ny)


def pile(width, depth, height, *, points=1, decades=2.0, compliance=0.0, gap=0.0, seed=0):
    """Rough frictionless bricks under gravity, each layer straddling the one below: M = J·mass⁻¹·Jᵀ + compliance.

    A brick touches each of the four under it at `points` points. Masses span `decades` powers of ten, and contacts
    are open by up to `gap` times what a brick falls in one step.
    """
    rng = np.random.default_rng(seed)
    cells = np.indices((height, width, depth)).reshape(3, -1).T
    stagger = cells[:, :1] % 2
    centers = np.hstack([cells[:, 1:] + stagger / 2, cells[:, :1] + 0.5])
    corners = np.tile([[0, 0], [0, 1], [1, 0], [1, 1]], (points * len(cells), 1))
    above = np.repeat(np.arange(len(cells)), 4 * points)
    under = np.column_stack([cells[above, 0] - 1, cells[above, 1:] + corners + stagger[above] - 1])
    # The floor and the sides of the bin hold up whatever has no brick under it.
    movable = ((under >= 0) & (under < (height, width, depth))).all(axis=1)
    below = np.ravel_multi_index(under[movable].T, (height, width, depth))
    n = len(above)
    spots = centers[above] + np.column_stack([(corners - 0.5) * rng.uniform(0.1, 1, (n, 2)), np.full(n, -0.5)])
    normals = np.column_stack([rng.normal(0, 0.2, (n, 2)), np.ones(n)])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    def jacobian(rows, bodies):
        wrenches = np.hstack([normals[rows], np.cross(spots[rows] - centers[bodies], normals[rows])])
        where = np.repeat(rows, 6), (6 * bodies[:, None] + np.arange(6)).ravel()
        return sparse.csr_array((wrenches.ravel(), where), shape=(n, 6 * len(cells)))

    J = jacobian(np.arange(n), above) - jacobian(np.flatnonzero(movable), below)
    masses = 10 ** rng.uniform(0, decades, len(cells))
    M = J @ sparse.diags_array(np.outer(1 / masses, [1, 1, 1, 6, 6, 6]).ravel()) @ J.T
    velocity = rng.normal(0, 0.1, (len(cells), 6)) - [0, 0, 1, 0, 0, 0]
    return sparse.csr_array(M + compliance * sparse.eye_array(n)), J @ velocity.ravel() + gap * rng.random(n)
