from fractions import Fraction

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

import geomq as gq
from geomq.plugins.rays import cells as caster
from tests.cell_rays import cubes, exact, lattice_rays, lattice_scene, random_pose, true_hits, true_inside

KINDS = ["solid", "soup", "polygon", "polyline", "flat polyline", "cloud", "flat cloud"]
POSES = [(), (), ("quarter",), ("turn",), ("single",), ("mirror",), ("quarter", "quarter"), ("turn", "single")]
PLACES = [(1.0, 0.0), (1.0, 0.0), (0.1, 0.0), (0.1, 1e6), (2.0**-600, 0.0), (1e-160, 0.0), (1e155, 0.0), (1e290, 0.0)]
scenes = given(st.integers(0, 2**32), st.sampled_from(POSES), st.sampled_from(PLACES))


def check_rays(shape, corners, origins, directions, near, far):
    found = {hits: gq.cast_rays(shape, origins, directions, near=near, far=far, hits=hits) for hits in ("first", "all")}
    first, every = found["first"], found["all"]
    is_hit = gq.cast_rays(shape, origins, directions, near=near, far=far, hits="any")
    for k, ray in enumerate(
        zip(*np.broadcast_arrays(origins, directions), *np.broadcast_arrays(near, far), strict=True)
    ):
        truth, own = true_hits(corners, *ray), every.ray == k
        times, faces = [float(time) for time, _ in truth], [face for _, face in truth]
        assert (is_hit[k], first.face[k], every.face[own].tolist()) == (bool(truth), [*faces, -1][0], faces), ray
        assert np.allclose([first.time[k], *every.time[own]], [[*times, np.inf][0], *times], rtol=2.0**-32, atol=0), ray
    assert np.allclose(np.linalg.norm(every.normal, axis=1), 1)
    assert np.isnan(first.normal[~is_hit]).all() and np.isnan(first.point[~is_hit]).all()


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=20)
@scenes
def test_hits_on_a_lattice_are_the_exact_ones(kind, seed, poses, place):
    rng = np.random.default_rng(seed)
    shape, corners, placed = lattice_scene(rng, kind, poses, *place)
    check_rays(shape, corners, *lattice_rays(rng, placed, shape.dim, 12))


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=12)
@scenes
def test_sides_of_lattice_points_are_the_exact_ones(kind, seed, poses, place):
    rng = np.random.default_rng(seed)
    shape, corners, placed = lattice_scene(rng, kind, poses, *place)
    if kind == "soup":
        shape, corners, placed = lattice_scene(rng, "solid", poses, *place)
    points = lattice_rays(rng, placed, shape.dim, 16)[0]
    if kind in ("solid", "soup", "polygon"):
        truth = [true_inside(corners, point, shape.dim == 2) for point in points]
    else:
        truth = [bool(true_hits(corners, point, np.ones(shape.dim), 0, 0)) for point in points]
    assert gq.contains(shape, gq.Point(points)).tolist() == truth


@pytest.mark.parametrize("kind", ["solid", "soup", "polygon", "polyline"])
@settings(max_examples=10)
@scenes
def test_a_moving_point_arrives_just_before_its_ray(kind, seed, poses, place):
    rng = np.random.default_rng(seed)
    shape, corners, placed = lattice_scene(rng, kind, poses, *place)
    origins, velocities, _, _ = lattice_rays(rng, placed, shape.dim, 10)
    times, is_in = gq.time_of_impact(shape, gq.Point(origins), velocities), gq.contains(shape, gq.Point(origins))
    for time, starts_in, ray in zip(times, is_in, zip(origins, velocities, strict=True), strict=True):
        truth = 0 if starts_in else [*true_hits(corners, *ray), [np.inf]][0][0]
        assert truth * (1 - 1e-9) <= time <= truth, ray


@pytest.mark.parametrize("kind", ["solid", "soup", "polygon", "cloud"])
def test_fractions_and_floats_of_too_many_binades_are_exact(kind):
    rng = np.random.default_rng(3)
    shape, corners, placed = lattice_scene(rng, kind)
    origins, directions, near, far = lattice_rays(rng, placed, shape.dim, 30)
    check_rays(shape, corners, np.where(origins == 0, 1e-300, origins), directions, near, far)
    third = Fraction(1, 3)
    origins, directions = (np.vectorize(Fraction, otypes=[object])(x) * third for x in (origins, directions))
    check_rays(shape, corners, 3 * origins - directions, directions, near, far)
    scale = np.diag([third] * shape.dim + [1])
    check_rays(shape.transformed(scale), corners / 3, origins, directions, near, far)


def test_fractions_beyond_the_range_of_floats_are_exact():
    (vertices, faces), huge = cubes({(0, 0, 0)}), Fraction(10**400)
    box, origin, way = gq.Mesh(vertices, faces), [-10, -0.5, 0.5], [huge, huge / 10, 0]
    assert gq.cast_rays(box, origin, way, hits="all").point.tolist() == [[0, 0.5, 0.5], [1, 0.6, 0.5]]
    assert gq.time_of_impact(box, gq.Point(origin), way) == 0
    assert not gq.cast_rays(box, origin, [30 * huge, huge, 0], hits="any")
    assert gq.cast_rays(box, [-huge, -huge / 2**40, 0.5], [2.0**500, 2.0**460, 0], hits="any")
    pose = np.diag([1e308, 1e308, 1e308, 1])
    pose[0, 3] = 1e308
    points = gq.Point([[huge, 1e307, 1e307], [Fraction(19 * 10**307), 1e307, 1e307]])
    assert gq.contains(box.transformed(pose), points).tolist() == [False, True]
    assert not gq.contains(gq.Mesh(vertices, faces[1:], solid=True), gq.Point([huge, 0, 0]))


@pytest.mark.parametrize("kind", ["solid", "soup", "polygon"])
def test_limits_that_are_fractions_cost_a_time_no_digits(kind):
    rng = np.random.default_rng(6)
    shape, corners, placed = lattice_scene(rng, kind)
    origins, directions, _, _ = lattice_rays(rng, placed, shape.dim, 60)
    limits = [-np.inf, Fraction(-(10**12), 3), Fraction(-1, 3), 0, Fraction(1, 3), 1, Fraction(10**12, 7), np.inf]
    first = rng.integers(0, 7, 60)
    near, far = np.array(limits, dtype=object)[[first, np.maximum(first, rng.integers(1, 8, 60))]]
    check_rays(shape, corners, origins, 3 * directions, near, far)


def test_a_grazing_ray_has_its_digits():
    rng = np.random.default_rng(4)
    corners = rng.normal(size=(3, 3))
    aims, starts = rng.dirichlet([3] * 3, 60) @ corners, (rng.dirichlet([1] * 3, 60) * 9 - 8 / 3) @ corners
    origins = starts + np.geomspace(1e-15, 1e-3, 60)[:, None] * rng.normal(size=3)
    check_rays(gq.Mesh(corners, [[0, 1, 2]]), exact(corners[None]), origins, aims - origins, np.zeros(60), np.inf)


def test_rays_that_touch_only_the_corners_of_boxes_hit():
    """The points are alone in their boxes, which are a rounding of a single wide. Each ray ends at its point."""
    rng = np.random.default_rng(5)
    points = rng.integers(-(2**20), 2**20, (60, 3)) * 2.0 ** rng.integers(-12, 0, (60, 1))
    directions = rng.integers(-(2**20), 2**20, (200, 60, 3)) * 2.0 ** rng.integers(-20, 0, (200, 60, 1))
    found = gq.cast_rays(gq.PointCloud(np.repeat(points, 4, axis=0)), points - directions, directions, far=1)
    assert (found.time == 1).all() and (found.face == 4 * np.arange(60)).all()


@pytest.mark.parametrize(
    "point",
    [
        [1.0738824127826776, 1.059527798342612, 2.031848084366073],
        [1.0086432160693701, 1.0753636760414957, 2.0134893356881935],
    ],
)
def test_a_ray_that_singles_take_out_of_a_box_before_it_is_in(point):
    """From the anchor, nothing blurs the origin. Every rounding makes x late and y early."""
    assert gq.cast_rays(gq.PointCloud([[0, 0, 0]] * 20 + [point] * 4), [0, 0, 0], point, near=2.0**-30).face == 20


def test_a_ray_whose_depths_overflow():
    wall = np.array([[1.5e308, -1, -1], [1.5e308, 1, -1], [1.5e308, 0, 1]])
    walls = gq.Mesh(np.concatenate([wall * [0, 1, 1], wall * [0, 1, 1], wall]), np.arange(9).reshape(3, 3))
    assert gq.cast_rays(walls, [-1e308, 0, 0], [1e308, 0, 0], near=2).time == 2.5
    assert gq.cast_rays(walls, [-1e308, 0, 0], [-1e308, 0, 0], near=-9, far=-2).time == -2.5


def ring():
    return trimesh.creation.torus(2, 0.5, major_sections=24, minor_sections=12)


def test_no_ray_from_inside_slips_through_a_vertex_or_an_edge(monkeypatch):
    monkeypatch.setattr(caster, "cast_in_rationals", None)
    mesh = ring()
    aims = np.concatenate([mesh.vertices, mesh.vertices[mesh.edges_unique].mean(axis=1)])
    for origin in ([2, 0, 0], [0.1, 1.9, 0.2]):
        assert gq.cast_rays(mesh, origin, aims - origin, hits="any").all()
        assert np.isfinite(gq.cast_rays(mesh, origin, aims - origin).time).all()


def test_rays_in_general_position_are_settled_in_floats():
    rng, mesh = np.random.default_rng(0), gq.as_shape(ring())
    for shape in (mesh, mesh.at(random_pose(rng, 3, "single"))):
        points, velocities = gq.Point(rng.uniform(-3, 3, (4000, 3))), rng.normal(size=(4000, 3))
        assert gq.query(shape, points, "impact", velocity=velocities).fallback.sum() <= 4


def test_a_ray_from_far_away_or_along_a_long_strip():
    vertices, faces = cubes({(x, 0, 0) for x in range(150)} | {(x, 0, 0) for x in range(151, 400, 2)})
    mesh = gq.Mesh(vertices, faces)
    along = gq.cast_rays(mesh, [[-1, 0, 0], [-1, 0.5, 1], [-1, 0.3, 0.4], [-1e15, 0.3, 0.4]], [1, 0, 0], hits="all")
    assert np.bincount(along.ray).tolist() == [126, 126, 252, 252]
    assert along.time[along.ray == 0].tolist() == [1, *range(152, 401, 2)]


@pytest.mark.parametrize("flipped", [slice(0), slice(None), slice(None, None, 3)])
@pytest.mark.parametrize("mirror", [1, -2])
def test_normals_point_out_of_a_solid_however_it_is_wound(flipped, mirror):
    source, rng = ring(), np.random.default_rng(1)
    faces, pose = source.faces.copy(), random_pose(rng, 3, "turn") @ np.diag([mirror] * 3 + [1])
    faces[flipped] = faces[flipped, ::-1]
    rays = rng.uniform(-3, 3, (2, 300, 3))
    solid = gq.cast_rays(gq.Mesh(source.vertices, faces, pose=pose), *rays, hits="all")
    assert np.allclose(solid.normal, source.face_normals[solid.face] @ pose[:3, :3].T / abs(mirror))
    surface = gq.cast_rays(moved := gq.Mesh(source.vertices, faces, False, pose), *rays, hits="all")
    assert np.allclose(surface.normal, trimesh.Trimesh(moved.vertices, faces, process=False).face_normals[surface.face])


def test_a_ray_gets_the_same_bits_in_any_batch_of_poses():
    rng, mesh = np.random.default_rng(2), gq.as_shape(ring())
    poses = np.stack([random_pose(rng, 3, "turn") for _ in range(3)])
    origins, directions = rng.normal(size=(2, 9000, 1, 3))
    together = gq.cast_rays(mesh.at(poses), origins, directions, workers=2)
    for j, pose in enumerate(poses):
        alone = gq.cast_rays(mesh.at(pose), origins[:, 0], directions[:, 0], workers=1)
        for name in ("time", "point", "normal", "face"):
            np.testing.assert_array_equal(getattr(alone, name), getattr(together, name)[:, j])


def test_a_ray_leaves_the_face_that_it_starts_on():
    box = gq.Mesh(*cubes({(0, 0, 0)}))
    assert gq.cast_rays(box, [0.25, 0.5, 0], [0, 0, 2], hits="all").time.tolist() == [0, 0.5]
    assert gq.cast_rays(box, [0.25, 0.5, 0], [0, 0, 2], near=5e-324).time == 0.5
    assert true_hits(exact(box.vertices[box.faces]), [0.25, 0.5, 0], [0, 0, 2], 5e-324)[0][0] == 0.5


def test_a_hit_whose_time_rounds_to_a_cut_is_counted():
    limits = {"near": Fraction(-1, 3), "far": Fraction(1, 3), "hits": "all"}
    walls = {name: gq.Polyline([[x, -1], [x, 1]]) for name, x in (("after", 1e-300), ("on", 0), ("before", -1))}
    assert gq.cast_rays(walls["after"], [0, 0], [1e100, 0], **limits).time.tolist() == [0]
    points = gq.cast_rays(gq.Scene(walls), [0, 0], [1e100, 0], **limits).point
    assert sorted(points[:, 0]) == pytest.approx([-1, 0, 1e-300]) and len(points) == 3


@pytest.mark.parametrize("sense", [1, -1])
def test_a_limit_far_beyond_the_floats_costs_a_time_no_digits(sense):
    ends = [[3 * sense, -1], [3 * sense, 1]]
    for shape, hits in (gq.Polyline(ends), "first"), (gq.Polyline(ends), "all"), (gq.Segment(*ends), "all"):
        found = gq.cast_rays(shape, [0, 0], [1, 0], near=-(10**700), far=Fraction(10**700, 3), hits=hits)
        assert np.ravel(found.time).tolist() == [3 * sense] and np.ravel(found.point).tolist() == [3 * sense, 0]
