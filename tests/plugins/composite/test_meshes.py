import itertools
import json
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import geomq as gq
from geomq.primitives.cell_complex import cell_set, surface_of
from tests.conftest import DATA, needs_data
from tests.curved_reference import BOUNDED, UNBOUNDED, motion, random_shape
from tests.plugins.convex.test_curved import Egg, seeded

FILES = json.loads((DATA / "meshes" / "expected.json").read_text())["meshes"] if DATA.is_dir() else {}


def voxels(cells, **keywords):
    """The surface of a union of unit cubes."""
    cells, quads = set(cells), []
    for cell, axis, side in itertools.product(sorted(cells), range(3), (0, 1)):
        step = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        if tuple(cell + (2 * side - 1) * step[0]) not in cells:
            quads.append((cell + side * step[0] + [0 * step[0], step[1], step[1] + step[2], step[2]])[:: 2 * side - 1])
    faces = 4 * np.arange(len(quads))[:, None, None] + [[0, 1, 2], [0, 2, 3]]
    return gq.Mesh(np.reshape(quads, (-1, 3)), faces.reshape(-1, 3), **keywords)


CUBE = voxels([(0, 0, 0)])
ELL = voxels([(0, 0, 0), (1, 0, 0), (0, 1, 0)])
HOLLOW = voxels(set(itertools.product(range(3), repeat=3)) - {(1, 1, 1)})
RING = trimesh.creation.torus(1.5, 0.4, 12, 6)
SHELL = gq.Mesh(RING.vertices, RING.faces, solid=False)


def poses(rng, count, spread):
    return np.stack([motion(3, rng.normal(size=3) * spread, rng.normal(size=3)) for _ in range(count)])


def triangles(mesh):
    return gq.Triangle(mesh.vertices[..., mesh.faces, :])


def load(name):
    source = trimesh.load(DATA / "meshes" / name, force="mesh", process=False)
    return np.array(source.vertices), np.array(source.faces)


def assert_is_least(result, table):
    assert (result.lower <= table.upper.min(axis=-1)).all() and (table.lower.min(axis=-1) <= result.upper).all()
    assert result.distance == pytest.approx(table.distance.min(axis=-1), abs=1e-9 * table.distance.max())


@pytest.mark.parametrize("name", [*BOUNDED, *UNBOUNDED])
def test_the_tree_agrees_with_brute_force(name):
    rng = seeded(name)
    shapes = random_shape(rng, name, batch=(12,)).transformed(poses(rng, 12, 2))
    mesh = SHELL.transformed(motion(3, [0.1, 0.2, 0.3], [1, 2, 3]))
    result, table = gq.query(mesh, shapes), gq.query(triangles(mesh), shapes[:, None])
    assert_is_least(result, table)
    assert result.distance == pytest.approx(table.distance[np.arange(12), result.face_a], abs=1e-8)
    assert np.linalg.norm(result.point_a - result.point_b, axis=1) == pytest.approx(result.distance, abs=1e-8)
    assert (
        np.array_equal(gq.query(shapes, mesh).point_b, result.point_a) and (gq.query(shapes, mesh).face_a == -1).all()
    )
    for margin in (0, 0.5):
        assert np.array_equal(gq.intersects(shapes, mesh, margin), table.distance.min(axis=1) <= margin)
    slow = gq.query(mesh, shapes[0], **({"exact": True} if name not in BOUNDED[-3:] else {"tolerance": 1e-14}))
    assert slow.distance == pytest.approx(result.distance[0], abs=1e-8)


def test_meshes_agree_with_brute_force_over_a_stack_of_poses():
    moved = SHELL.transformed(poses(np.random.default_rng(0), 12, 2) @ np.diag([0.5, 0.5, 0.5, 1]))
    result = gq.query(SHELL, moved)
    table = gq.distance(triangles(SHELL)[:, None], triangles(moved)[:, None])
    assert result.distance == pytest.approx(table.min(axis=(1, 2)), abs=1e-12)
    assert result.distance == pytest.approx(table[np.arange(12), result.face_a, result.face_b], abs=1e-12)
    assert np.array_equal(result.intersects, result.distance == 0) and 0 < result.intersects.sum() < 12
    assert cell_set(moved).tree is cell_set(SHELL).tree and not result.fallback.any()
    assert gq.distance(moved[3], SHELL, solver="lemke") == pytest.approx(result.distance[3], abs=1e-9)


@needs_data
@pytest.mark.parametrize("name", FILES)
def test_public_meshes_agree_with_brute_force_and_libigl(name):
    igl, rng, (vertices, faces) = pytest.importorskip("igl"), seeded(name), load(name)
    mesh, size = gq.Mesh(vertices, faces, solid=False), np.ptp(vertices, axis=0).max()
    points = vertices[rng.integers(len(vertices), size=2000)] + rng.normal(size=(2000, 3)) * size * 0.1 ** rng.uniform(
        0, 5, (2000, 1)
    )
    result = gq.query(mesh, gq.Point(points))
    assert result.distance == pytest.approx(
        np.sqrt(igl.point_mesh_squared_distance(points, vertices, faces)[0]), abs=1e-9 * size
    )
    boxes = gq.Box(points[:20], np.full(3, size / 50), Rotation.random(20, rng))
    assert_is_least(gq.query(mesh, boxes), gq.query(triangles(mesh), boxes[:, None]))
    solid = gq.Mesh(vertices, faces)
    assert solid.solid == (not FILES[name].get("boundary_edges"))
    if solid.solid:
        oriented = igl.bfs_orient(trimesh.Trimesh(vertices, faces).faces)[0] if name == "multibody.stl" else faces
        vertices = trimesh.Trimesh(vertices, faces).vertices if name == "multibody.stl" else vertices
        inside = np.abs(igl.winding_number(np.array(vertices), oriented, points)) > 0.5
        assert np.array_equal(gq.contains(solid, gq.Point(points)), inside)
        assert np.array_equal(gq.signed_distance(solid, gq.Point(points)), np.where(inside, -1, 1) * result.distance)


@needs_data
@pytest.mark.parametrize("name", FILES)
def test_public_meshes_agree_with_coal(name):
    pytest.importorskip("coal")
    from benchmarks.coal_peer import mesh_distances

    vertices, faces = load(name)
    vertices, size = vertices - vertices.mean(axis=0), np.ptp(vertices, axis=0).max()
    mesh, stack = gq.Mesh(vertices, faces, solid=False), poses(seeded(name), 6, size / 2)
    assert gq.distance(mesh, mesh.transformed(stack)) == pytest.approx(
        mesh_distances(vertices, faces, stack)(), abs=1e-6 * size
    )


@pytest.mark.parametrize("options", [{}, {"exact": True}])
@pytest.mark.parametrize("flipped", [False, True])
def test_inside_is_exact_on_a_lattice(options, flipped):
    faces = HOLLOW.faces.copy()
    faces[::3] = faces[::3, ::-1] if flipped else faces[::3]
    points = np.array(list(itertools.product([-0.5, 0, 0.5, 1, 1.5, 3], repeat=3)))
    expected = (points >= 0).all(axis=1) & ~(points == 1.5).all(axis=1)
    assert np.array_equal(gq.contains(gq.Mesh(HOLLOW.vertices, faces), gq.Point(points), **options), expected)


def test_one_rounding_from_the_surface():
    near = gq.Point([[0.3, 0.4, z] for z in (np.nextafter(1, 0), 1, np.nextafter(1, 2), 5e-324, -5e-324)])
    assert (
        gq.intersects(CUBE, near).tolist()
        == gq.query(CUBE, near).intersects.tolist()
        == [True, True, False, True, False]
    )
    assert gq.intersects(voxels([(0, 0, 0)], solid=False), near).tolist() == [False, True, False, False, False]
    assert gq.intersects(CUBE, near, -1e-300).tolist() == [True, False, False, False, False]
    shifted = CUBE.transformed(np.stack([motion(3, [x, 0.25, 0]) for x in (1, np.nextafter(1, 2))]))
    assert gq.intersects(CUBE, shifted).tolist() == [True, False]
    assert gq.query(CUBE, shifted[1], exact=True).squared_distance == Fraction(1, 2**104)


def test_a_part_wholly_inside_is_a_hit():
    small = CUBE.transformed(motion(3, 0.3) @ np.diag([0.2, 0.2, 0.2, 1]))
    both = gq.Mesh(np.vstack([small.vertices + 9, small.vertices]), np.vstack([CUBE.faces, CUBE.faces + 24]))
    for part in (small, both, gq.Sphere([0.5, 0.5, 0.5], 0.1), Egg([0.5, 0.5, 0.5], [0.1, 0.2, 0.3])):
        for result in (gq.query(ELL, part), gq.query(part, ELL)):
            assert result.distance == 0 and result.intersects and gq.contains(ELL, gq.Point(result.point_a))
        assert gq.distance(surface_of(ELL), part) > 0.1
    assert gq.distance(HOLLOW, gq.Sphere([1.5, 1.5, 1.5], 0.25)) == 0.25


def test_overlapping_bodies_are_their_union():
    pair = gq.Mesh(np.vstack([CUBE.vertices, CUBE.vertices + 0.5]), np.vstack([CUBE.faces, CUBE.faces + 24]))
    assert gq.contains(pair, gq.Point([0.75, 0.75, 0.75]))


@pytest.mark.parametrize(("scale", "shift"), [(2.0**-400, 0), (2.0**400, 0), (2.0**-700, 0), (1, 2.0**40)])
def test_no_scale_or_place_is_special(scale, shift):
    matrix = motion(3, shift) @ np.diag([scale, scale, scale, 1])
    for mesh in (ELL.transformed(matrix), gq.Mesh(ELL.vertices * scale + shift, ELL.faces)):
        points = gq.Point(np.array([[1.5, 1.25, 0.5], [0.25, 0.5, 0.5]]) * scale + shift)
        assert (gq.signed_distance(mesh, points) / scale).tolist() == pytest.approx([0.25, -0.25])
        assert gq.distance(mesh, CUBE.transformed(matrix @ motion(3, [4, 0, 0]))) / scale == pytest.approx(2)


def test_fractions_keep_their_value():
    third = gq.Mesh(CUBE.vertices.astype(int) * Fraction(1, 3), CUBE.faces)
    assert gq.intersects(third, gq.Point([[Fraction(1, 3), 0, 0], [np.nextafter(1 / 3, 1), 0, 0]])).tolist() == [
        True,
        False,
    ]
    assert gq.query(third, gq.Point([1, 0, 0]), exact=True).squared_distance == Fraction(4, 9)


def test_signed_distance_of_spheres():
    balls = gq.Sphere([[0.5, 0.5, 0.75], [1.5, 1.25, 0.5], [1.5, 1.25, 0.5]], [0.5, 0.5, 0.125])
    result = gq.query(ELL, balls, "penetration")
    assert result.distance.tolist() == [-0.75, -0.25, 0.125]
    assert result.normal.tolist() == [[0, 0, 1], [0, 1, 0], [0, 1, 0]]
    assert result.point_b - result.point_a == pytest.approx(result.distance[:, None] * result.normal)
    assert gq.intersects(balls, ELL, -0.25).tolist() == [True, True, False]
    assert gq.intersects(balls, ELL, -0.75).tolist() == [True, False, False]


def test_penetration_needs_convex_meshes():
    result = gq.query(CUBE, CUBE.transformed(motion(3, [0.75, 0, 0])), "penetration")
    assert result.distance == -0.25 and not result.assumptions
    for other in (ELL, gq.Box([0, 0, 0], [1, 1, 1])):
        with pytest.raises(gq.UnsupportedQueryError, match="not convex"):
            gq.signed_distance(ELL, other)


@pytest.mark.parametrize(
    ("a", "inside", "outside"),
    [
        (ELL, gq.Box.from_bounds([0, 0, 0], [2, 1, 1]), gq.Box.from_bounds([0.5, 0.5, 0.2], [1.5, 1.5, 0.8])),
        (ELL, gq.Segment([2, 0, 1], [0, 2, 1]), gq.Segment([2, 1e-9, 1], [0, 2, 1])),
        (ELL, gq.Triangle([[0, 0, 0], [2, 0, 0], [0, 2, 0]]), gq.Triangle([[0, 0, 0], [2, 1, 0], [1, 2, 0]])),
        (
            ELL,
            gq.Tetrahedron([[0, 0, 0], [2, 0, 0], [0, 2, 0], [0, 0, 1]]),
            gq.Tetrahedron([[0, 0, 0], [2, 1, 0], [0, 2, 0], [0, 0, 1]]),
        ),
        (ELL, gq.Sphere([1.5, 0.5, 0.5], 0.5), gq.Sphere([1.5, 0.5, 0.5], 0.5000001)),
        (ELL, gq.Cylinder([1, 0.5, 0.5], [1, 0, 0], 0.4, 1.9), gq.Ray([0.5, 0.5, 0.5], [1, 0, 0])),
        (ELL, CUBE, CUBE.transformed(motion(3, [1, 1, 0]))),
        (ELL, ELL, HOLLOW),
        (HOLLOW, voxels([(0, 0, 0), (0, 1, 0)]), CUBE.transformed(motion(3, 1))),
        (HOLLOW, gq.Box.from_bounds([0.1, 0.1, 0.1], [2.9, 2.9, 0.9]), gq.Box.from_bounds([0.5] * 3, [2.5] * 3)),
        (
            HOLLOW,
            surface_of(CUBE.transformed(motion(3, 0.5) @ np.diag([2, 2, 2, 1]))),
            CUBE.transformed(motion(3, 0.5) @ np.diag([2, 2, 2, 1])),
        ),
        (gq.Box.from_bounds([0, 0, 0], [2, 2, 1]), ELL, ELL.transformed(motion(3, [1e-300, 0, 0]))),
    ],
)
def test_containment(a, inside, outside):
    results = [gq.query(a, b, "containment") for b in (inside, outside)]
    assert [(r.contains, r.certain) for r in results] == [(True, True), (False, True)]
    assert gq.distance(outside, gq.Point(results[1].point)) < 1e-9


def test_ray_casts_agree_with_brute_force():
    rng = np.random.default_rng(0)
    starts = rng.normal(size=(60, 3)) * 3
    aims = rng.normal(size=(60, 3)) - starts
    result = gq.query(SHELL, gq.Point(starts), "impact", velocity=aims)
    table = gq.time_of_impact(triangles(SHELL), gq.Point(starts[:, None]), aims[:, None])
    assert result.time == pytest.approx(table.min(axis=1)) and 10 < np.isfinite(result.time).sum() < 50
    assert np.array_equal(result.face_a, np.where(np.isfinite(result.time), table.argmin(axis=1), -1))
    assert gq.time_of_impact(gq.Point(starts), SHELL, -aims) == pytest.approx(result.time)


@pytest.mark.parametrize(
    ("b", "velocity", "time"),
    [
        (gq.Point([5, 1, 1]), [-1, 0, 0], 3),
        (gq.Point([0.5, 0.5, 0.5]), [1, 0, 0], 0),
        (gq.Sphere([5, 1.75, 0.5], 0.5), [-2, 0, 0], 1.75),
        (CUBE.transformed(motion(3, [5, 1.5, 0.25])), [-1, 0, 0], 4),
        (CUBE.transformed(motion(3, [5, 2.5, 0])), [-1, 0, 0], math.inf),
        (gq.HalfSpace([0, 0, 1], -2), [0, 0, 4], 0.5),
    ],
)
def test_known_impacts(b, velocity, time):
    for result in (
        gq.query(ELL, b, "impact", velocity=velocity),
        gq.query(b, ELL, "impact", velocity=-np.array(velocity)),
    ):
        assert result.time == pytest.approx(time) and result.time <= time


def test_meshes_and_their_results_round_trip():
    for mesh in (SHELL, ELL.transformed(poses(np.random.default_rng(0), 2, 1)), ELL.transformed(np.diag([1, 2, 3, 1]))):
        assert (
            gq.shape_from_dict(json.loads(json.dumps(mesh.to_dict())))
            == pickle.loads(pickle.dumps(mesh))
            == mesh
            != CUBE
        )
    result = pickle.loads(pickle.dumps(gq.query(CUBE, gq.Point([[1, 1, 1], [2, 0.25, 0.5]]))))
    assert result.intersects.tolist() == [True, False] and result.swapped().face_b[1] == result.face_a[1] >= 0
    assert gq.distance(CUBE, gq.Point(np.empty((0, 3)))).shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(3), [[0, 1, 3]]), r"faces\[0, 2\] is out of range: there are 3 vertices"),
        ((np.eye(3), [[0, 1, -1]]), "out of range"),
        ((np.eye(3), [[0, 1, 1.5]]), "not a whole number"),
        ((np.eye(3), [[0, 1, 2, 0]]), r"faces must have shape \(m, 3\)"),
        ((np.eye(3) * np.nan, [[0, 1, 2]]), r"vertices\[0, 0\] is NaN"),
        ((np.eye(3), []), "empty"),
        (([], []), "empty"),
        ((np.eye(3)[:, :2], [[0, 1, 2]]), r"vertices must have shape \(n, 3\)"),
    ],
)
def test_bad_meshes_are_named(arguments, message):
    with pytest.raises(gq.InvalidValueError, match=message):
        gq.Mesh(*arguments)


def test_resting_contact_is_decided_for_a_whole_batch():
    top = CUBE.vertices[:, 2].max()
    heights = np.tile([top, np.nextafter(top, 9), np.nextafter(top, -9)], 4)
    spots = np.column_stack([np.random.default_rng(0).uniform(0.1, 0.4, (12, 2)), heights])
    shapes = gq.Point(spots), gq.Box.from_bounds(spots, spots + 0.05), gq.HalfSpace([0, 0, -1], -heights)
    for shape in shapes:
        assert gq.intersects(CUBE, shape).tolist() == gq.query(shape, CUBE).intersects.tolist() == [1, 0, 1] * 4
    hollow = gq.Mesh(CUBE.vertices, CUBE.faces, solid=False)
    assert gq.intersects(hollow, shapes[0]).tolist() == [1, 0, 0] * 4
    assert gq.query(hollow, shapes[0], "intersection").intersects.tolist() == [1, 0, 0] * 4


HUGE = 10**400


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("a", [CUBE, gq.Compound([gq.Box([0, 0, 0], [1, 1, 1]), gq.Sphere([3, 0, 0], 1)])])
@pytest.mark.parametrize(
    "b",
    [
        gq.Sphere([0.5, 0.5, 0.5], HUGE),
        gq.Sphere([0.5, 0.5, 0.5], 1.7e308),
        gq.Capsule([0.5, 0.5, 0.5], [0.6, 0.5, 0.5], HUGE),
        gq.Cylinder([0, 0, 0], [0, 0, 1], HUGE, 1),
        gq.Box([0, 0, 0], [HUGE] * 3),
        gq.Box([HUGE, 0, 0], [1, 1, 1]),
        gq.Point([HUGE, 0, 0]),
    ],
)
def test_a_shape_that_overflows_is_not_contained(a, b):
    result = gq.query(a, b, "containment")
    assert (result.contains, result.certain) == (False, True)
    point = gq.Point(np.nan_to_num(result.point))
    assert gq.distance(a, point) > 1 and (np.isinf(result.point).any() or gq.distance(b, point) < 1e-9)


def test_a_mesh_may_move_faster_than_floats_hold():
    assert gq.time_of_impact(gq.Point([5, 0.5, 0.5]), CUBE, [[HUGE, 0, 0], [-HUGE, 0, 0]]).tolist() == [0, math.inf]
