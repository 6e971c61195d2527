"""Points and spheres against shapes of cells, held to every cell's distance in rationals."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import trimesh
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree

import geomq as gq
from tests import posed_pairs
from tests.plugins.composite.test_meshes import CUBE, HOLLOW
from tests.plugins.convex.test_single import same

exactly = np.frompyfunc(mpq, 1, 1)
KINDS = ("general", "lattice", "needles", "caps", "flat", "far from the origin", "mixed sizes")
TORUS = trimesh.creation.torus(1, 0.3, 16, 8)


def square_to(corners):
    """The squared distance of the origin from the hull of one, two or three exact points."""
    best = min(p @ p for p in corners)
    for p, q in itertools.combinations(corners, 2):
        if 0 < (reach := p @ (p - q)) < (length := (q - p) @ (q - p)):
            best = min(best, p @ p - reach * reach / length)
    if len(corners) == 3:
        p, u, v = corners[0], corners[1] - corners[0], corners[2] - corners[0]
        if gram := (u @ u) * (v @ v) - (u @ v) ** 2:
            s, t = ((u @ v) * (p @ v) - (v @ v) * (p @ u)) / gram, ((u @ v) * (p @ u) - (u @ u) * (p @ v)) / gram
            if min(s, t, 1 - s - t) >= 0:
                best = (p + s * u + t * v) @ p
    return best


def soup(rng, kind, count, corners, dim):
    """The corners of some cells, (count, corners, dim)."""
    if kind == "lattice":
        return rng.integers(-2, 3, (count, corners, dim)).astype(float)
    cells, thin = rng.normal(size=(count, corners, dim)), 10.0 ** rng.uniform(-17, -3, (count, 1))
    if kind in ("needles", "caps") and corners > 1:
        share = rng.random((count, 1)) * (kind == "caps" and corners > 2)
        cells[:, -1] = cells[:, 0] + share * (cells[:, 1] - cells[:, 0]) + thin * cells[:, -1]
        return np.roll(cells, rng.integers(3), axis=1)
    if kind == "flat":
        cells[..., -1] = 0.1
    return cells * thin[:, None] ** (kind == "mixed sizes") + 1e9 * (kind == "far from the origin")


def points_around(rng, cells, count):
    """On corners, edges and faces; a hair or more off them; and far away."""
    weights = rng.random((count, cells.shape[1], 1)) * (rng.random((count, cells.shape[1], 1)) < 0.7) + 1e-300
    on = (weights / weights.sum(axis=1, keepdims=True) * cells[rng.integers(len(cells), size=count)]).sum(axis=1)
    gaps = rng.choice([0, 1e-15, 1e-12, 1e-8, 1e-3, 1, 1e4, 1e12], (count, 1))
    return on + gaps * rng.normal(size=on.shape)


def shape_of(cells):
    vertices = cells.reshape(-1, cells.shape[2])
    numbers = np.arange(len(vertices)).reshape(cells.shape[:2])
    if cells.shape[1] == 3:
        return gq.Mesh(vertices, numbers, solid=False)
    return gq.Polyline(vertices, numbers) if cells.shape[1] == 2 else gq.PointCloud(vertices)


def check(shape, cells, points, radius=0.0):
    """`cells` are the shape's exact corners in the world."""
    balls = gq.Sphere(points, radius) if radius else gq.Point(points)
    found, signed = gq.query(shape, balls), gq.signed_distance(shape, balls)
    assert not found.fallback.any()
    size = np.ptp(cells.reshape(-1, shape.dim), axis=0).astype(float).max()
    for k, point in enumerate(exactly(points)):
        squares = [square_to(corners - point) for corners in cells]
        square, lower, upper, reach = min(squares), mpq(found.lower[k]), mpq(found.upper[k]), mpq(radius)
        assert (not lower or (lower + reach) ** 2 <= square) and square <= (upper + reach) ** 2
        assert squares[found.face_a[k]] <= (upper + reach) ** 2
        assert found.intersects[k] == (square <= reach**2)
        scene = found.upper[k] + radius + size
        assert found.upper[k] - found.lower[k] <= 1e-11 * scene
        assert abs(max(signed[k], 0) - found.distance[k]) <= 1e-11 * scene
        blur = 1e-12 * scene + 4 * np.spacing(np.abs(points[k]).max())
        assert square_to(cells[found.face_a[k]] - exactly(found.point_a[k])) <= mpq(blur) ** 2
        assert np.abs(found.point_b[k] - found.point_a[k] - found.distance[k] * found.normal[k]).max() <= blur
        assert np.linalg.norm(found.normal[k]) == pytest.approx(float(lower > 0))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.integers(0, 2**32),
    st.sampled_from(KINDS),
    st.sampled_from([(3, 3), (3, 3), (2, 3), (2, 2), (1, 3), (1, 2)]),
    st.sampled_from([None, None, *posed_pairs.DIGITS]),
    st.sampled_from([0, 0, -400, 400]),
    st.sampled_from([0, 0, 0.25]),
)
def test_against_every_cell(seed, kind, form, digits, exponent, radius):
    rng, scale = np.random.default_rng(seed), 2.0**exponent
    cells = soup(rng, kind, rng.choice([3, 40]), *form)
    shape, world, points = shape_of(cells * scale), exactly(cells * scale), points_around(rng, cells, 12) * scale
    if digits:
        pose = posed_pairs.poses(rng, 1, form[1], digits, scale)[0]
        linear, shift = pose[:-1, :-1], pose[:-1, -1]
        shape, world, points = shape.at(pose), world @ exactly(linear).T + exactly(shift), points @ linear.T + shift
    check(shape, world, points, radius * scale)


@pytest.mark.parametrize("kind", ["needles", "caps"])
def test_points_beside_a_thin_triangle(kind):
    rng = np.random.default_rng(0)
    for cells in soup(rng, kind, 40, 3, 3)[:, None]:
        ends = cells[0, rng.integers(3, size=(2, 6))]
        beyond = ends[0] + 10.0 ** rng.uniform(-9, 0, (6, 1)) * (ends[0] - ends[1])
        check(shape_of(cells), exactly(cells), np.vstack([points_around(rng, cells, 6), beyond]))


@pytest.mark.parametrize("distance", [1e-6, 1, 1e6])
def test_cells_that_tie_within_a_single(distance):
    """Clusters that only doubles can rank, each in a box that hugs it, far from the tree's anchor."""
    rng = np.random.default_rng(0)
    for point in rng.uniform(1, 2, (6, 3)):
        ways = rng.normal(size=(8, 3))
        ways *= (1 + 1e-8 * rng.random((8, 1))) / np.linalg.norm(ways, axis=1, keepdims=True)
        near = np.repeat(point + min(distance, 1) * ways, 4, axis=0)
        cells = np.vstack([near, np.zeros((40, 3))] if distance < 1 else [near])[:, None]
        check(shape_of(cells), exactly(cells), np.array([point, point + distance * ways[0]]))


@pytest.mark.parametrize("offset", [0, 10, 10**12])
def test_vertices_and_points_in_fractions(offset):
    rng = np.random.default_rng(0)
    cells = exactly(rng.integers(-9, 10, (12, 3, 3))) / 7 + offset
    points = np.vstack([cells[:3].sum(axis=1) / 3, exactly(rng.integers(-9, 10, (6, 3))) / 3 + offset])
    plain = np.frompyfunc(lambda x: Fraction(int(x.numerator), int(x.denominator)), 1, 1)
    found = gq.query(shape_of(plain(cells)), gq.Point(plain(points)))
    assert not found.fallback.any()
    for k, point in enumerate(points):
        square = min(square_to(corners - point) for corners in cells)
        assert mpq(found.lower[k]) ** 2 <= square <= mpq(found.upper[k]) ** 2 and found.intersects[k] == (not square)


@pytest.mark.parametrize("offset", [0, 10**12])
def test_the_sides_of_a_solid_in_fractions(offset):
    corner = offset + Fraction(1, 3)
    cube = gq.Mesh(CUBE.vertices.astype(int).astype(object) + corner, CUBE.faces)
    depths = [Fraction(1, 7), Fraction(1, 10**9), 0, -Fraction(1, 10**9)]
    found = gq.query(
        cube, gq.Point(np.array([[depth, Fraction(1, 2), Fraction(1, 3)] for depth in depths]) + corner), "penetration"
    )
    assert all(found.lower[k] <= -depth <= found.upper[k] for k, depth in enumerate(depths))
    assert found.normal == pytest.approx(np.tile([-1, 0, 0], (4, 1))) and not found.fallback.any()


@pytest.mark.parametrize("dim", [2, 3])
def test_a_cloud_gives_its_own_points(dim):
    rng = np.random.default_rng(0)
    cloud, points = rng.normal(size=(5000, dim)) + 0.1, rng.normal(size=(3000, dim))
    found, (distances, numbers) = gq.query(gq.PointCloud(cloud), gq.Point(points)), cKDTree(cloud).query(points)
    assert np.array_equal(found.face_a, numbers) and np.array_equal(found.point_a, cloud[numbers])
    assert found.distance == pytest.approx(distances, rel=1e-15, abs=0)


@pytest.mark.parametrize("is_posed", [False, True])
def test_a_grid_through_faces_edges_and_corners(is_posed):
    grid = np.stack(np.meshgrid(*[np.arange(-2, 15) / 4] * 3), axis=-1)
    # The hollow cube is what lies between two boxes.
    outer, inner = (np.abs(grid - 1.5) - half for half in (1.5, 0.5))
    outer, inner = (np.linalg.norm(q.clip(0), axis=-1) + q.max(axis=-1).clip(None, 0) for q in (outer, inner))
    expected, mesh = np.maximum(outer, -inner), HOLLOW
    if is_posed:
        pose = np.array([[0, -1, 0, 8], [1, 0, 0, 0], [0, 0, 1, -2], [0, 0, 0, 1.0]])
        mesh, grid = mesh.at(pose), grid @ pose[:3, :3].T + pose[:3, 3]
    signed, plain = gq.query(mesh, gq.Point(grid), "penetration"), gq.query(mesh, gq.Point(grid))
    assert not (signed.fallback.any() or plain.fallback.any())
    assert np.array_equal(signed.distance, expected) and np.array_equal(plain.distance, expected.clip(0))
    assert np.array_equal(plain.intersects, expected <= 0)
    assert np.array_equal(gq.intersects(mesh, gq.Sphere(grid, 0.25)), expected <= 0.25)


@pytest.mark.parametrize("digits", [None, "float32"])
def test_spheres_within_a_rounding_of_touching(digits):
    """Over a fan, so that more cells tie than the first list has room for."""
    rng, turns = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 121)
    rim = np.column_stack([np.cos(turns), np.sin(turns), rng.normal(size=121) * 1e-16])
    cells = np.stack([np.zeros((120, 3)), rim[:-1], rim[1:]], axis=1)
    shape, world = shape_of(cells), exactly(cells)
    centres = np.column_stack([rng.normal(size=(10, 2)) * rng.choice([0, 1e-9, 0.3], (10, 1)), np.full(10, 0.3)])
    if digits:
        pose = posed_pairs.poses(rng, 1, 3, digits)[0]
        shape, world = shape.at(pose), world @ exactly(pose[:3, :3]).T + exactly(pose[:3, 3])
        centres = centres @ pose[:3, :3].T + pose[:3, 3]
    squares = np.array([min(square_to(corners - centre) for corners in world) for centre in exactly(centres)])
    radii = np.sqrt(squares.astype(float))
    radii = radii + np.spacing(radii) * np.array([[-1], [0], [1]])
    assert np.array_equal(gq.intersects(shape, gq.Sphere(centres, radii)), squares <= exactly(radii) ** 2)
    assert np.array_equal(gq.query(shape, gq.Sphere(centres, radii)).intersects, squares <= exactly(radii) ** 2)


def test_the_side_of_each_point_of_a_large_batch():
    """A point takes its side from the last one's where their clear balls overlap."""
    rng, mesh = np.random.default_rng(0), gq.Mesh(TORUS.vertices, TORUS.faces)
    points = rng.uniform(-1.4, 1.4, (20000, 3)) * [1, 1, 0.3]
    signed = gq.signed_distance(mesh, gq.Point(points))
    assert np.array_equal(signed < 0, gq.contains(mesh, gq.Point(points)))
    assert all(same(signed[k], gq.signed_distance(mesh, gq.Point(points[k]))) for k in range(0, 20000, 200))
    assert same(signed, gq.signed_distance(mesh, gq.Point(points), workers=1))


def test_no_side_is_carried_to_another_pose():
    poses = np.tile(np.eye(4), (6, 1, 1))
    poses[::2, 0, 3] = 5
    assert gq.signed_distance(CUBE.at(poses), gq.Point([0.5, 0.5, 0.5])).tolist() == [4.5, -0.5] * 3


def test_centres_radii_and_poses_broadcast():
    rng = np.random.default_rng(0)
    poses, centres, radii = posed_pairs.poses(rng, 2), rng.normal(size=(3, 1, 1, 3)), rng.random((4, 1))
    found = gq.query(CUBE.at(poses), gq.Sphere(centres, radii))
    for i, j, k in np.ndindex(3, 4, 2):
        one = gq.query(CUBE.at(poses[k]), gq.Sphere(centres[i, 0, 0], radii[j, 0]))
        assert all(same(getattr(one, name), getattr(found, name)[i, j, k]) for name in ("upper", "point_b", "face_a"))
    assert gq.distance(CUBE, gq.Point(np.empty((0, 3)))).shape == (0,)


def test_a_batch_is_searched_without_being_described():
    for balls in (gq.Point(np.ones((5, 3)) * 2), gq.Sphere(np.ones((5, 3)) * 2, 0.5)):
        assert gq.query(CUBE, balls).distance.min() > 1 and gq.signed_distance(CUBE, balls[1:]).min() > 1
        assert "description" not in vars(balls)
