"""The systems of Fünfzig, Michelucci and Foufou's paper, and Katsura's. Each gives solve_polynomials its arguments."""

import itertools

import numpy as np

import geomq as gq


def conics(kind):
    """A unit circle, and an ellipse that is "crossing", "tangent" or "disjoint"."""
    x, y = gq.variables("x y")
    a, b = {"crossing": (1.5, 0.5), "tangent": (1.5, 1), "disjoint": (1.5, 1.125)}[kind]
    u, v = (4 * x + 3 * y) / 5, (4 * y - 3 * x) / 5
    return {"equations": [x**2 + y**2 - 1, (u / a) ** 2 + (v / b) ** 2 - 1], "bounds": [(-2, 2), (-2, 2)]}


SPHERES = np.array([(-1, 0, 0), (1, 0, 3), (-1, 0, 5), (1, 0, 10)])


def tangent_lines():
    """Lines that touch four unit spheres. The unknowns are the four points of contact."""
    points = np.array(gq.variables(12)).reshape(4, 3)
    radii, along = points - SPHERES, points[3] - points[0]
    equations = [radius @ radius - 1 for radius in radii] + [radius @ along for radius in radii]
    for offset in points[1:3] - points[0]:
        equations += [offset[k] * along[2] - offset[2] * along[k] for k in (0, 1)]
    return {
        "equations": equations,
        "bounds": np.stack([SPHERES.ravel() - 1, SPHERES.ravel() + 1], axis=1),
        "width": 1e-2,
    }


def two_spheres():
    """The circle in which two spheres of radius 1/2 meet."""
    x, y, z = gq.variables("x y z")
    equations = [(x - center) ** 2 + y**2 + z**2 - 0.25 for center in (0, 0.75)]
    return {"equations": equations, "bounds": [(-1, 1)] * 3, "width": 1e-3}


def determinant(rows):
    if len(rows) == 1:
        return rows[0][0]
    return sum(
        (-1) ** k * rows[0][k] * determinant([row[:k] + row[k + 1 :] for row in rows[1:]]) for k in range(len(rows))
    )


# One pose of a platform, p₁ to p₃, over its base, p₄ to p₆.
POSE = np.array([(0, -2, 5), (2, 2, 6), (-2, 1, 4), (-4, -3, 0), (5, -2, 0), (0, 5, 0)])


def stewart_platform():
    """The squared diagonals p₂p₄ and p₃p₅, for POSE's twelve edges. Some roots are poses with complex coordinates."""
    d24, d35 = gq.variables("d24 d35")
    squares = ((POSE[:, None] - POSE) ** 2).sum(axis=2).astype(object)
    squares[1, 3] = squares[3, 1] = d24
    squares[2, 4] = squares[4, 2] = d35

    def cayley_menger(points):
        return determinant([[0] + [1] * 5] + [[1, *squares[i, points]] for i in points])

    return {
        "equations": [cayley_menger([apex, 1, 2, 3, 4]) for apex in (0, 5)],
        "bounds": [(0, 250)] * 2,
        "width": 1e-4,
    }


CORNERS = [(10, 10), (20, 10), (15, 20)]


def icosahedron():
    """Its edges, with 0, 1 and 2 round one face."""
    golden = (1 + 5**0.5) / 2
    vertices = np.array([np.roll((0, a, b * golden), k) for a in (1, -1) for b in (1, -1) for k in range(3)])
    return [(i, j) for i, j in itertools.combinations(range(12), 2) if np.linalg.norm(vertices[i] - vertices[j]) < 2.1]


def triangulation(count, seed=0):
    """The edges of a random one inside the triangle 0, 1, 2. Each new vertex splits a face, and one edge flips."""
    rng, faces = np.random.default_rng(seed), [{0, 1, 2}]
    for vertex in range(3, count):
        old = faces.pop(rng.integers(len(faces)))
        faces += [old - {corner} | {vertex} for corner in sorted(old)]
        own = faces[-1 - rng.integers(3)]
        for other in [face for face in faces if own - {vertex} < face and face != own and not face - own <= old]:
            faces = [face for face in faces if face not in (own, other)]
            faces += [own ^ other | {end} for end in sorted(own & other)]
    return sorted({edge for face in faces for edge in itertools.combinations(sorted(face), 2)})


def circle_packing(edges):
    """Circles that touch as a triangulation's vertices do. The unknowns are the radii, then the free centres."""
    count = np.max(edges) + 1
    unknowns = np.array(gq.variables(3 * count - 6))
    radii, centers = unknowns[:count], np.vstack([CORNERS, unknowns[count:].reshape(-1, 2)])
    touching = np.zeros((count, count), dtype=bool)
    touching[tuple(np.transpose(edges))] = True
    touching |= touching.T

    def gap(i, j):
        return (centers[i] - centers[j]) @ (centers[i] - centers[j]) - (radii[i] + radii[j]) ** 2

    return {
        "equations": [gap(i, j) for i, j in edges],
        "inequalities": [gap(i, j) for i, j in np.argwhere(np.triu(touching @ touching & ~touching, 1))],
        "bounds": [(0, 10)] * count + [(0, 30)] * (2 * count - 6),
        "width": 1e-2,
    }


def twelve_circles():
    """The icosahedron's packing. The three circles that touch two corners fix the rest, so they are cut finer."""
    edges = icosahedron()
    system = circle_packing(edges)
    leading = [k for k in range(3, 12) if sum((corner, k) in edges for corner in range(3)) == 2]
    return system | {"width": np.where(np.isin(np.arange(30), leading), 1e-4, 1e-2)}


def katsura(n):
    """n + 1 equations from a model of magnetism."""
    unknowns = gq.variables(n + 1)
    u = {k: unknowns[abs(k)] for k in range(-n, n + 1)}
    equations = [sum(u[k] * u.get(m - k, 0) for k in u) - u[m] for m in range(n)]
    return {"equations": [*equations, sum(u.values()) - 1], "bounds": [(-1, 1)] * (n + 1)}
