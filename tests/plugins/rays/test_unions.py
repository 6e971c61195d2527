"""Rays against compounds, general composites and arrays of shapes."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

import geomq as gq
from tests.convex_rays import INF, pose
from tests.general_composites import Beads, Listed, Voxels, Wrapped


def voxel_hits(filled, origin, direction, near, far):
    """The hits on a union of unit cubes. A point is on its boundary if some of the cubes around it are filled."""
    origin, direction = ([Fraction(x) for x in vector] for vector in (origin, direction))
    times = {(plane - x) / v for x, v in zip(origin, direction, strict=True) if v for plane in range(-1, 5)}
    times = sorted(t for t in times | {Fraction(t) for t in (near, far) if abs(t) < INF} if near <= t <= far)
    hits, was_on = [], False
    for t in sorted([*times, *((a + b) / 2 for a, b in itertools.pairwise(times))]):
        point = (x + t * v for x, v in zip(origin, direction, strict=True))
        around = {cube in filled for cube in itertools.product(*({math.floor(x), math.ceil(x) - 1} for x in point))}
        hits += [t] * (len(around) == 2 and not was_on)
        was_on = len(around) == 2
    return hits


def simplices(corners):
    """Each cube as the simplices along its diagonal."""
    steps = np.eye(corners.shape[1])
    paths = np.array([np.cumsum([0 * steps[0], *order], axis=0) for order in itertools.permutations(steps)])
    return gq.Compound(gq.ConvexHull(corners[:, None, None] + paths))


def cube_meshes(corners):
    cube = gq.as_shape(trimesh.Trimesh(*(lambda box: (box.vertices + 0.5, box.faces))(trimesh.creation.box())))
    return gq.Compound([cube.at(trimesh.transformations.translation_matrix(corner)) for corner in corners])


FORMS = {
    "boxes": lambda corners: gq.Compound(gq.Box.from_bounds(corners, corners + 1)),
    "mixed": lambda corners: gq.Compound(
        [gq.Box(corners[::2] + 0.5, 0 * corners[0] + 0.5), *(gq.Box.from_bounds(x, x + 1) for x in corners[1::2])] * 2
    ),
    "simplices": simplices,
    "listed": lambda corners: Listed([gq.Box.from_bounds(x, x + 1) for x in corners]),
    "enclosed": Voxels,
}


def grid_case(rng, dim, count=12):
    corners = np.argwhere(rng.random((3,) * dim) < 0.7).astype(float)
    directions = rng.integers(-1, 3, (count, dim)) * rng.integers(0, 2, (count, dim))
    directions[:, 0] += ~directions.any(axis=1)
    return corners, rng.integers(-1, 8, (count, dim)) / 2, directions


def check(shape, corners, origins, directions, near, far, moved=None):
    filled = set(map(tuple, corners.astype(int).tolist()))
    wanted = [voxel_hits(filled, *ray, near, far) for ray in zip(origins.tolist(), directions.tolist(), strict=True)]
    if moved is not None:
        matrix, exact = (np.vectorize(Fraction, otypes=[object])(x) for x in (moved, origins))
        shape, origins, directions = (
            shape.at(moved),
            exact @ matrix[:-1, :-1].T + matrix[:-1, -1],
            directions @ matrix[:-1, :-1].T,
        )
    first, some, every = (
        gq.cast_rays(shape, origins, directions, near=near, far=far, hits=hits) for hits in ("first", "any", "all")
    )
    assert every.ray.tolist() == [ray for ray, times in enumerate(wanted) for _ in times]
    assert np.allclose(every.time, [float(t) for times in wanted for t in times], 1e-12, 0)
    assert np.allclose(first.time, [float(times[0]) if times else INF for times in wanted], 1e-12, 0)
    assert some.tolist() == list(map(bool, wanted))
    return first, every


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=5)
@given(st.integers(0, 2**32))
def test_only_the_boundary_of_the_union_is_hit(form, seed):
    rng = np.random.default_rng(seed)
    corners, origins, directions = grid_case(rng, dim := rng.integers(2, 4))
    shape, moved = FORMS[form](corners), pose(rng, dim, rng.integers(3)) if rng.integers(2) else None
    for near, far in (0, INF), (-INF, 1), (0.5, 0.5):
        first, every = check(shape, corners, origins, directions, near, far, moved)
        assert form == "enclosed" or (first.certain.all() and every.certain.all())


def test_the_lowest_part_is_named_and_normals_point_out_of_the_union():
    rng = np.random.default_rng(1)
    corners, origins, directions = grid_case(rng, 3, 150)
    shape = FORMS["boxes"](corners)
    for found in check(shape, corners, origins, directions, 0, INF):
        points, normals, parts = (x[found.time < INF] for x in (found.point, found.normal, found.part))
        holds = ((corners <= points[:, None]) & (points[:, None] <= corners + 1)).all(axis=2)
        assert np.array_equal(parts, holds.argmax(axis=1)) and (found.face == -1).all()
        beside = points + normals / 8 + np.array(list(itertools.product((-1, 1), repeat=3)))[:, None] / 16
        assert not gq.contains(shape, gq.Point(beside)).all(axis=0).any()


def test_a_wall_that_parts_share_lends_no_normal_to_a_corner():
    lower, upper = [[-2, -2, -2], [-1, -1, 0], [0, -1, 0], [-1, 0, 0]], [[2, 2, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1]]
    found = gq.cast_rays(gq.Compound(gq.Box.from_bounds(lower, upper)), [[1, 1, 1], [-1, -1, -1]], [[-1] * 3, [1] * 3])
    assert found.time.tolist() == [1, 1] and found.normal.min() == 0


@pytest.mark.parametrize("radius", [0, 1e-20])
def test_a_part_between_two_planes_that_are_very_near(radius):
    floor = gq.Box.from_bounds([-2, -2], [2, 0])
    found = gq.cast_rays(gq.Compound([floor, gq.Cylinder([0, radius], [1, 0], radius, 2)]), [0, 0], [1, 0])
    assert found.time == (1 if radius else 0) and found.certain
    # These rays cross both planes at one rounded time.
    for side in -1, 1:
        shape = gq.Compound([floor, gq.Cylinder([0, side * radius], [1, 0], radius, 2)])
        found = gq.cast_rays(shape, [[0, -1], [0, 1]], [[0, 3], [0, -3]], far=0.5, hits="all")
        assert found.ray.tolist() == [0, 1] and found.certain.all()


def test_meshes_that_touch_are_one_solid_but_that_is_not_proven():
    corners, origins, directions = grid_case(np.random.default_rng(2), 3, 40)
    check(cube_meshes(corners), corners, origins, directions, 0, INF)
    pair = cube_meshes(np.array([[0.0, 0, 0], [1, 0, 0]]))
    found = gq.cast_rays(pair, [[0.5, 0.5, 0.3], [-1, 0.5, 0.3], [1, 0.5, 2]], [[1, 0, 0], [1, 0, 0], [0, 0, -1]])
    assert found.time.tolist() == [1.5, 1, 1] and found.certain.tolist() == [False, True, True]
    assert found.part.tolist() == [1, 0, 0] and (found.face >= 0).all()


def test_a_gap_of_one_rounding_is_a_gap():
    boxes = gq.Box.from_bounds([[0, 0], [math.nextafter(1, 2), 0]], [[1, 1], [2, 1]])
    found = gq.cast_rays(gq.Compound(boxes), [-70, 0.5], [0.1, 0], hits="all")
    assert found.part.tolist() == [0, 0, 1, 1] and found.normal[:, 0].tolist() == [-1, 1, -1, 1]


@pytest.mark.parametrize(
    ("parts", "times"),
    [
        ([gq.Sphere([[0, 0, 0], [1, 0, 0]], 1)], [4, 7]),
        ([gq.Sphere([[0, 0, 0], [2, 0, 0]], 1)], [4, 6, 8]),
        ([gq.Sphere([0, 0, 0], 1), gq.HalfSpace([-1, 0, 0], -1)], [4, 6]),
        ([gq.Cylinder([[0, 0, 0], [2, 0, 0]], [3, 0, 0], 1, 2)], [4, 8]),
        ([gq.Capsule([[0, 0, 0], [0, 0, 0]], [[0, 2, 0], [0, 0, 2]], 1)], [4, 6]),
        ([gq.Sphere([0, 0, 0], 1), gq.Plane([1, 0, 0], [0, 1, 3])], [4, 6, 8]),
        ([gq.Sphere([0, 0, 0], 1), gq.Segment([-3, 0, 0], [3, 0, 0])], [2, 6]),
        ([gq.Compound([gq.Sphere([[0, 0, 0], [1, 0, 0]], 1)]), gq.Sphere([2, 0, 0], 1)], [4, 8]),
    ],
)
def test_curved_flat_and_unbounded_parts(parts, times):
    found = gq.cast_rays(gq.Compound(parts), [-5, 0, 0], [1, 0, 0], hits="all")
    assert found.time.tolist() == times and found.certain.all()


def test_a_part_with_no_formula():
    ball = gq.SupportShape(lambda direction: direction, 2)
    for center, is_certain in (1, True), (2, False):
        found = gq.cast_rays(gq.Compound([ball, gq.Box([center, 0], [1, 2])]), [-5, 0], [1, 0], hits="all")
        assert np.allclose(found.time[[0, -1]], [4, 6 + center]) and found.certain.all() == is_certain


def test_many_balls_against_a_merge_of_their_intervals():
    rng = np.random.default_rng(3)
    centers, radii, (origins, directions) = rng.normal(size=(300, 3)) * 2, rng.random(300), rng.normal(size=(2, 60, 3))
    poses = np.array([pose(rng, 3, 1), pose(rng, 3, 2)])
    for shape, field in (gq.Compound(gq.Sphere(centers, radii)), "part"), (Beads(centers, radii), "face"):
        every = gq.cast_rays(shape.at(poses), origins[:, None], directions[:, None], hits="all")
        first = gq.cast_rays(shape.at(poses), origins[:, None], directions[:, None], workers=2)
        for flat, (ray, k) in enumerate(np.ndindex(60, 2)):
            offsets, way = centers @ poses[k, :3, :3].T + poses[k, :3, 3] - origins[ray], directions[ray]
            middles = offsets @ way / (way @ way)
            squares = middles**2 - ((offsets**2).sum(axis=1) - radii**2) / (way @ way)
            met = np.flatnonzero(squares > 0)
            low, high = middles[met] + np.sqrt(squares[met]) * [[-1], [1]]
            ends = zip([*low, *high], [*met, *met], strict=True)
            wanted = sorted((t, part) for t, part in ends if t >= 0 and not ((low < t) & (t < high)).any())
            assert getattr(every, field)[every.ray == flat].tolist() == [part for _, part in wanted]
            assert np.allclose(every.time[every.ray == flat], [t for t, _ in wanted])
            assert np.allclose((first.time[ray, k], getattr(first, field)[ray, k]), (*wanted, (INF, -1))[0])


@pytest.mark.parametrize("solid", [True, False])
def test_a_general_composite_is_answered_as_the_mesh_is(solid):
    rng, source = np.random.default_rng(4), trimesh.creation.icosphere(1)
    mesh, mirror = gq.Mesh(source.vertices, source.faces, solid=solid), pose(rng, 3, 1) * [-2, 2, 2, 1]
    origins = rng.normal(size=(60, 3)) / 2
    origins[:20] = 0
    directions = np.vstack([source.vertices[:20], rng.normal(size=(40, 3))])
    for move in lambda shape: shape, lambda shape: shape.transformed(mirror):
        for hits in "first", "all":
            found, wanted = (gq.cast_rays(move(s), origins, directions, hits=hits) for s in (Wrapped(mesh), mesh))
            assert np.allclose(found.time, wanted.time) and np.array_equal(found.face, wanted.face)
            assert np.allclose(found.normal, wanted.normal, equal_nan=True)


def test_a_tree_keeps_a_ray_from_most_parts():
    source = trimesh.creation.icosphere(3)
    shape = Wrapped(gq.Mesh(source.vertices, source.faces, solid=False))
    assert gq.cast_rays(shape, [3, 0.1, 0.2], [-1, 0, 0]).time < 3 and len(shape.made) < 20


def test_a_pose_far_away_loses_no_part():
    """The ray in the compound's frame is rounded by far more than the parts' size."""
    rng = np.random.default_rng(5)
    points, moved = rng.integers(-8, 8, (40, 3)) * 2.0**-30, np.eye(4)
    moved[:3, 3] = 2.0**20
    directions = rng.integers(1, 2**20, (40, 3)) * 3.0
    shape = gq.Compound(gq.Point(points)).at(moved)
    assert gq.cast_rays(shape, points + 2.0**20 - directions, directions, hits="any").all()
    origins = np.vectorize(Fraction)(points) + 2**20 - directions.astype(int) * Fraction(1, 7 * 2**50)
    assert gq.cast_rays(shape, origins, directions, hits="any").all()


def test_a_radius_does_not_shrink_with_a_pose():
    shape = gq.Compound([gq.Sphere([0, 0], 1)]).at(np.diag([1 + 2.0**-18, 1 - 2.0**-18, 1]))
    assert gq.cast_rays(shape, [-3, 1], [1, 0]).time == 3


def test_corners_from_far_away():
    rng = np.random.default_rng(7)
    points, directions = rng.integers(-9, 9, (200, 3)) * 1.0, rng.integers(1, 1000, (200, 3)) * 1.0
    assert gq.cast_rays(gq.Compound(gq.Point(points)), points - 12345 * directions, directions, hits="any").all()


def test_an_array_pairs_each_ray_with_its_shape():
    rng = np.random.default_rng(6)
    members = [
        gq.Sphere([0, 0], 1),
        gq.Polygon([[0, 0], [2, 0], [0, 2]]),
        gq.Sphere([1, 0], 2),
        gq.Compound([gq.Box([0, 1], [1, 1])]),
    ]
    origins, directions, moved = *rng.normal(size=(2, 9, 1, 2)), pose(rng, 2, 1)
    found, every = (
        gq.cast_rays(gq.ShapeArray(members).at(moved), origins, directions, hits=h) for h in ("first", "all")
    )
    for k, member in enumerate(members):
        own, all_own = (
            gq.cast_rays(member.at(moved), origins[:, 0], directions[:, 0], hits=h) for h in ("first", "all")
        )
        assert np.array_equal(every.time[every.ray % 4 == k], all_own.time)
        for field in "time", "normal", "face", "part":
            assert np.array_equal(getattr(found, field)[:, k], getattr(own, field), equal_nan=True)
