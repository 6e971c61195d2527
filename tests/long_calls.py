"""Calls that run for long. Each function builds its input, and returns the call."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

import geomq as gq
from examples.polynomial_systems import circle_packing, triangulation
from tests.contact_scenes import stack
from tests.lcp_families import journal_bearing, pile

Call = Callable[[], object]


def normal(*shape: int, seed: int = 0) -> Any:
    return np.random.default_rng(seed).normal(size=shape)


def on_sphere(count: int, dim: int) -> Any:
    points = normal(count, dim)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def grid(side: int) -> tuple[Any, Any]:
    """A flat square of 2·side² triangles."""
    x, y = np.indices((side + 1, side + 1)).reshape(2, -1) / side
    corners = np.arange(side * (side + 1)).reshape(side, -1)[:, :-1].reshape(-1, 1)
    faces = np.vstack([corners + np.array([0, 1, side + 2]), corners + np.array([0, side + 2, side + 1])])
    return np.column_stack([x, y, 0 * x]), faces


def slivers(count: int, height: float) -> gq.Mesh:
    """Long triangles that cross in a thin layer, so that a tree can tell few of them apart."""
    ends = normal(count, 3, 3, seed=count) * [1, 1, 1e-3]
    return gq.Mesh(ends.reshape(-1, 3) + np.array([0, 0, height]), np.arange(3 * count).reshape(-1, 3))


def scattered(rows: int, columns: int) -> Any:
    """A sparse matrix with no structure, whose factors fill in."""
    places = np.repeat(np.arange(rows), 6), np.random.default_rng(0).integers(columns, size=6 * rows)
    return sparse.csr_array((normal(6 * rows), places), shape=(rows, columns))


def table_of_hulls() -> Call:
    a, b = gq.ConvexHull(normal(3000, 1, 200, 3)), gq.ConvexHull(normal(3000, 200, 3) + 9)
    return lambda: gq.distance(a, b)


def exact_table() -> Call:
    a, b = gq.Triangle(normal(1000, 1, 3, 3)), gq.Triangle(normal(1000, 3, 3) + 9)
    return lambda: gq.distance(a, b, exact=True)


def huge_hulls() -> Call:
    a, b = gq.ConvexHull(on_sphere(10**6, 30)), gq.Point(np.full(30, 0.01))
    return lambda: gq.distance(a, b)


def round_penetration() -> Call:
    a, b = gq.Cylinder([0, 0, 0], [0, 0, 1], 1, 9), gq.Cone([0, 0, 4], [0, 0, -4], 1 + normal(1000) ** 2)
    return lambda: gq.signed_distance(a, b)


def hull_penetration() -> Call:
    hull = gq.ConvexHull(on_sphere(10**5, 3))
    return lambda: gq.signed_distance(hull, gq.Point([0, 0, 0]))


def mesh_building() -> Call:
    vertices, faces = grid(1400)
    return lambda: gq.distance(gq.Mesh(vertices, faces), gq.Box([0, 0, 2], [1, 1, 1]))


def mesh_pair() -> Call:
    """Every pair of cells is equally far apart, along no axis of their boxes."""
    ways = normal(30000, 3, 3) * 1e-3
    ways[:, 0] = 0
    ways[:, 1:, 2] = -np.abs(ways[:, 1:, 2]) / 9
    faces = np.arange(ways.size // 3).reshape(-1, 3)
    turn = np.array([[2, -1, 2], [2, 2, -1], [-1, 2, 2]]) / 3
    a, b = (gq.Mesh((sign * ways.reshape(-1, 3) - [0, 0, sign * 1e-6]) @ turn, faces) for sign in (1, -1))
    return lambda: gq.distance(a, b)


def mesh_points() -> Call:
    mesh, points = slivers(200000, 0), gq.Point(normal(10**6, 3))
    return lambda: gq.distance(mesh, points)


def mesh_rays() -> Call:
    mesh, rays = slivers(200000, 0), normal(2, 10**6, 3)
    return lambda: gq.cast_rays(mesh, *rays, hits="all")


def mesh_impact() -> Call:
    a, b = slivers(3000, 0), slivers(3001, 1)
    return lambda: gq.time_of_impact(a, b, [0, 0, -1])


def crowded_scene() -> Call:
    balls = gq.Sphere(normal(5000, 3), 3)
    return gq.Scene({i: balls[i] for i in range(len(balls))}).colliding_pairs


def point_set(function: Any, count: int, dim: int) -> Call:
    points = on_sphere(count, dim)
    return lambda: function(points)


def sparse_lp(solver: str, size: int, exact: bool = False) -> Call:
    G = scattered(2 * size, size)
    return lambda: gq.solve_lp(normal(size), G, np.ones(2 * size), lb=-9, ub=9, solver=solver, exact=exact)


def sparse_qp(solver: str, size: int) -> Call:
    G, P = scattered(2 * size, size), sparse.eye_array(size)
    return lambda: gq.solve_qp(P, 9 * normal(size), G, np.ones(2 * size), solver=solver)


def convexity(size: int) -> Call:
    root = scattered(2 * size, size)
    program = gq.QuadraticProgram(root.T @ root + sparse.eye_array(size), normal(size))
    return lambda: program.is_convex(exactly=False)


def dense_lp(solver: str, size: int) -> Call:
    G = normal(2 * size, size)
    return lambda: gq.solve_lp(normal(size), G, np.ones(2 * size), solver=solver, exact=True)


def dense_lcp(size: int, exact: bool) -> Call:
    root = normal(size, size)
    M = root @ root.T + root - root.T
    return lambda: gq.solve_lcp(M, normal(size), exact=exact)


def sweeps() -> Call:
    M, q = journal_bearing(700, 700)
    return lambda: gq.solve_lcp(M, q, solver="pgs", max_iterations=10**9)


def factorizations() -> Call:
    M, q = pile(22, 22, 22)
    return lambda: gq.solve_lcp(M, q, solver="pgs-sm")


def island(blocks: int, method: str) -> Call:
    scene = stack(blocks)
    return lambda: gq.solve_contact(*scene.arguments(np.tile([0.1, 0, -1, 0, 0, 0], (blocks, 1))), method=method)


def packing(circles: int) -> Call:
    system = circle_packing(triangulation(circles))
    return lambda: gq.solve_polynomials(**system)


CALLS: dict[str, Callable[[], Call]] = {
    "a table of 9 million hull pairs": table_of_hulls,
    "a table of a million triangle pairs, exact": exact_table,
    "one hull of a million points in 30D": huge_hulls,
    "penetration of 1,000 cones along a cylinder's axis": round_penetration,
    "penetration of one hull of 100,000 points": hull_penetration,
    "building a mesh of 4 million triangles": mesh_building,
    "one pair of meshes, two fans of 30,000 triangles, tip to tip": mesh_pair,
    "a million points against 200,000 crossing triangles": mesh_points,
    "all hits of a million rays on the same": mesh_rays,
    "impact of meshes, 3,000 crossing triangles each": mesh_impact,
    "a scene with 12 million colliding pairs": crowded_scene,
    "`enclosing_ball`, 200,000 points in 150D": lambda: point_set(gq.enclosing_ball, 200000, 150),
    "`min_annulus`, a million points in 30D": lambda: point_set(gq.min_annulus, 10**6, 30),
    "`extreme_points`, 3 million points on a sphere": lambda: point_set(gq.extreme_points, 3 * 10**6, 3),
    "`extreme_points`, 200,000 points in 12D": lambda: point_set(gq.extreme_points, 200000, 12),
    "`highs`, LP of 20,000 variables": lambda: sparse_lp("highs", 20000),
    "`highs`, QP of 3,000 variables": lambda: sparse_qp("highs", 3000),
    "`piqp`, QP of 6,000 variables": lambda: sparse_qp("piqp", 6000),
    "the convexity check of 3,500 variables": lambda: convexity(3500),
    "`simplex`, dense LP of 150 variables": lambda: dense_lp("simplex", 150),
    "the exact proof of a dense LP of 200 variables": lambda: dense_lp("highs", 200),
    "`german`, dense LP of 200 variables": lambda: dense_lp("german", 200),
    "`lemke`, 3,000 rows": lambda: dense_lcp(3000, False),
    "`lemke`, 250 rows, exact": lambda: dense_lcp(250, True),
    "`pgs`, 490,000 rows": sweeps,
    "`pgs-sm`, a pile of 10,000 bricks": factorizations,
    "`solve_contact`, a stack of 1,000 blocks": lambda: island(1000, "reduced"),
    "`solve_polynomials`, packing of 20 circles": lambda: packing(20),
    "`solve_polynomials`, packing of 40 circles": lambda: packing(40),
}
