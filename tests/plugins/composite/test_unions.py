"""Bodies of one mesh that touch or overlap are their union."""

import itertools
import pickle
from fractions import Fraction

import numpy as np
import pytest
import trimesh

import geomq as gq
from tests.curved_reference import motion
from tests.plugins.composite.lattices import (
    SIDE,
    bodies_of,
    is_held,
    lattice_shapes,
    outside_boxes,
    random_boxes,
    solid_of,
)

TURN = motion(3, [0.1, 0.2, 0.3], [1, 2, 3])
TOUCHING = [([0, 0, 0], [1, 1, 1]), ([1, 0, 0], [2, 1, 1])]
OVERLAPPING = [([0, 0, 0], [2, 2, 2]), ([1, 0, 0], [3, 2, 2])]
exactly = np.frompyfunc(Fraction, 1, 1)


def solid(boxes):
    return solid_of(boxes, np.random.default_rng(0))


def in_thirds(boxes):
    """The same in fractions that no floats hold, which keeps it from the kernels."""
    vertices, cells = bodies_of(boxes, np.random.default_rng(0))
    return gq.Mesh(exactly(vertices) + Fraction(1, 3), cells)


def assert_is_shown(mesh, shape, result):
    assert not result.contains and result.certain
    assert not gq.contains(mesh, gq.Point(result.point)) and gq.distance(shape, gq.Point(result.point)) < 1e-14


def on_the_seam(centre, size):
    centre, x, z = np.array(centre), np.array([size, 0, 0]), np.array([0, 0, size])
    yield gq.Sphere(centre, size)
    yield gq.Box(centre, [size] * 3)
    yield gq.Capsule(centre - x / 4, centre + x / 4, size)
    yield gq.Cylinder(centre, x, size * 0.99, size)
    yield gq.Cylinder(centre, x, size * 0.99, 0)
    yield gq.Ellipsoid(centre, [size, size * 0.99, size / 2])
    yield gq.Cone(centre - x, centre + x, size * 0.99)
    yield gq.Triangle([centre - x, centre + x, centre + z])
    yield gq.ConvexHull(centre + size * trimesh.creation.icosphere(1).vertices.clip(-1, 1))


@pytest.mark.parametrize(("boxes", "centre"), [(TOUCHING, [1, 0.5, 0.5]), (OVERLAPPING, [1.5, 1, 1])])
def test_shapes_across_an_inner_face_are_held_until_they_reach_the_outside(boxes, centre):
    mesh = solid(boxes)
    for shape in on_the_seam(centre, 0.625 * centre[1]):
        result = gq.query(mesh, shape, "containment")
        assert (result.contains, result.certain, result.status) == (True, True, "optimal"), shape
        assert gq.query(mesh.at(TURN), shape.at(TURN), "containment").certain
        assert gq.contains(mesh.at(TURN), shape.at(TURN))
    for shape in on_the_seam(centre, 1.25 * centre[1]):
        assert_is_shown(mesh, shape, gq.query(mesh, shape, "containment"))


@pytest.mark.parametrize("seed", range(3))
def test_rationals_agree_with_the_oracle(seed):
    rng, dim = np.random.default_rng(seed), 2 if seed == 2 else 3
    boxes = random_boxes(rng, dim, may_overlap=seed == 1)
    mesh = solid_of(boxes, rng)
    for name, shapes in lattice_shapes(rng, dim, 40, 0.25).items():
        held = is_held(boxes, shapes)
        for k in [*np.flatnonzero(held)[:1], *np.flatnonzero(~held)[:1]] if name in ("box", "sphere") else ():
            result = gq.query(mesh, shapes[k], "containment", exact=True)
            assert result.certain and result.contains == held[k]
            assert held[k] or not gq.contains(mesh, gq.Point(result.point))


def test_bodies_in_fractions():
    mesh, third = in_thirds([([0, 0, 0], [1, 2, 2]), ([1, 0, 0], [2, 1, 2])]), Fraction(1, 3)
    centre = np.array([1, Fraction(1, 2), 1]) + third
    result = gq.query(mesh, gq.Sphere(centre, Fraction(1, 2)), "containment")
    assert result.contains and result.certain
    low = np.array([0, 0, 0]) + third
    assert not gq.contains(mesh, gq.Box.from_bounds(low + third, low + np.array([5 * third, 1 + third**60, 1])))


@pytest.mark.parametrize("gap", [2.0**-30, 2.0**-51, 2.0**-52])
def test_a_gap_between_bodies_is_outside(gap):
    mesh = solid([([0, 0, 0], [1, 1, 1]), ([1 + gap, 0, 0], [2, 1, 1])])
    for shape in (
        gq.Box([1, 0.5, 0.5], [0.3] * 3),
        gq.Sphere([1.1, 0.5, 0.5], 0.3),
        gq.Segment([0.5] * 3, [1.7, 0.6, 0.4]),
    ):
        result = gq.query(mesh, shape, "containment")
        assert not result.contains and result.certain and not gq.contains(mesh, shape)
        assert gap == 2.0**-52 or not gq.contains(mesh, gq.Point(result.point))  # no float lies in the narrowest


def test_a_cavity_between_slabs_that_overlap():
    """Each of its walls is the middle of a larger face, whose triangles have their own middles inside other slabs."""
    slabs = []
    for axis, (start, stop) in itertools.product(range(3), [(1, 4), (5, 8)]):
        low, high = np.zeros(3), np.full(3, 9.0)
        low[axis], high[axis] = start, stop
        slabs.append((low, high))
    around, beside = ([([low] * 3, [high] * 3)] for low, high in ((2, 7), (1, 4)))
    for mesh, make in ((solid(slabs), solid), (solid(slabs).at(TURN), lambda boxes: solid(boxes).at(TURN))):
        assert gq.contains(mesh, make(beside))
        for filler in (make(around), make([([4] * 3, [5] * 3)])):
            assert_is_shown(mesh, filler, gq.query(mesh, filler, "containment"))
    assert gq.contains(solid(slabs), gq.Mesh(*bodies_of(around, np.random.default_rng(0)), solid=False))
    assert gq.contains(solid([*slabs, ([4] * 3, [5] * 3)]), solid(around))


@pytest.mark.parametrize("seed", range(4))
def test_meshes_in_unions(seed):
    rng = np.random.default_rng(seed)
    boxes = random_boxes(rng, 3, may_overlap=seed % 2)
    mesh, parts = solid_of(boxes, rng), lattice_shapes(rng, 3, 60)["bounds"]
    held = is_held(boxes, parts)
    for k in [*np.flatnonzero(held)[:3], *np.flatnonzero(~held)[:3]]:
        result = gq.query(mesh, solid_of([(parts.lower[k], parts.upper[k])], rng), "containment")
        assert result.certain and result.contains == held[k]
        assert held[k] or not gq.contains(mesh, gq.Point(result.point))


def coil():
    """One body, a closed tube round a figure of eight, whose two passes cross at the origin."""
    angles, around = np.meshgrid(*(np.arange(n) * 2 * np.pi / n + 0.01 for n in (48, 8)), indexing="ij")
    way = np.stack([np.cos(angles), np.cos(2 * angles)], axis=-1)
    way /= np.linalg.norm(way, axis=-1, keepdims=True)
    x, y = (
        4 * np.sin(angles) - np.cos(around) * way[..., 1] / 2,
        2 * np.sin(2 * angles) + np.cos(around) * way[..., 0] / 2,
    )
    index = np.arange(x.size).reshape(x.shape)
    a, b, c, d = index, np.roll(index, -1, 0), np.roll(index, (-1, -1), (0, 1)), np.roll(index, -1, 1)
    faces = np.concatenate([np.stack(corners, axis=-1).reshape(-1, 3) for corners in ((a, b, c), (a, c, d))])
    return gq.Mesh(np.stack([x, y, np.sin(around) / 2], axis=-1).reshape(-1, 3), faces)


def test_a_body_that_passes_through_itself():
    mesh, along = coil(), np.array([0.6, 0.6, 0])
    for shape in (gq.Capsule(-along, along, 0.2), gq.Box([0.4, 0.4, 0], [0.15] * 3)):
        assert gq.intersects(gq.Mesh(mesh.vertices, mesh.faces, solid=False), shape)
        assert gq.contains(mesh, shape) and gq.query(mesh, shape, "containment").certain
    wide = gq.Box([0, 0, 0], [0.9, 0.1, 0.1])
    assert_is_shown(mesh, wide, gq.query(mesh, wide, "containment"))
    for points in ([0.3, 0.3, 0], [[0.3, 0.3, 0], [9, 9, 9]]):
        depth = gq.query(mesh, gq.Point(points), "penetration")
        assert "touch or overlap" in pickle.loads(pickle.dumps(depth)).assumptions[0]
        assert gq.query(gq.Sphere(points, 0.1), mesh, "penetration").assumptions == depth.assumptions
    assert gq.query(mesh, gq.Point([0.3, 0.3, 0]), "intersection", margin=-0.2).assumptions == depth.assumptions
    assert gq.query(mesh, gq.Point([[4, 0, 0], [9, 9, 9]]), "penetration").assumptions == ()


@pytest.mark.parametrize("seed", range(3))
def test_depths_are_measured_to_the_boundary_of_the_union(seed):
    rng, dim = np.random.default_rng(seed), 2 if seed % 3 == 2 else 3
    boxes = random_boxes(rng, dim, may_overlap=dim == 3 and seed % 2)
    mesh, bodies = solid_of(boxes, rng), gq.Box.from_bounds(*np.array(boxes, dtype=float).swapaxes(0, 1))
    places = np.concatenate(
        [rng.uniform(-0.5, SIDE + 0.5, (150, dim)), rng.integers(2 * SIDE + 1, size=(150, dim)) / 2]
    )
    points, outside = gq.Point(places), outside_boxes(boxes, hair=0)
    truth = gq.distance(points[:, None], bodies).min(axis=1) - gq.distance(points[:, None], outside).min(axis=1)
    result = gq.query(mesh, points, "penetration")
    assert (result.lower <= truth + 1e-15).all() and (truth - 1e-15 <= result.upper).all() and not result.assumptions
    assert np.allclose(result.distance, truth, atol=1e-12) and np.allclose(
        gq.signed_distance(mesh, points), truth, atol=1e-12
    )
    assert np.allclose(gq.distance(mesh.part(result.face_a), gq.Point(result.point_a)), 0, atol=1e-12)
    is_in = truth < 0
    assert np.allclose(places[is_in] - truth[is_in, None] * result.normal[is_in], result.point_a[is_in])
    assert np.allclose(gq.signed_distance(gq.Sphere(places, 0.25), mesh), truth - 0.25, atol=1e-12)
    assert (gq.intersects(mesh, points[150:], margin=-0.5) == (truth[150:] <= -0.5)).all()
    for k in range(0, 300, 30):
        assert (
            gq.query(mesh, points[k], "penetration").distance
            == result.distance[k]
            == gq.signed_distance(mesh, points[k])
        )
    if dim == 3:
        poses = np.stack([TURN, np.eye(4)])[:, None]
        assert np.allclose(gq.signed_distance(mesh.at(poses), points.at(poses)), truth, atol=1e-12)


def test_an_exact_depth_in_a_union():
    mesh = solid(OVERLAPPING)
    for x in (1, 1.25):
        depth = gq.query(mesh, gq.Point([x, Fraction(2, 3), 1]), "penetration", exact=True)
        assert depth.distance < 0 and abs(depth.squared_distance) == Fraction(4, 9) and not depth.assumptions


def test_a_depth_to_an_inner_face_in_fractions_says_so():
    mesh = in_thirds(OVERLAPPING)
    assert "touch or overlap" in gq.query(mesh, gq.Point([1.4, 1.3, 1.3]), "penetration").assumptions[0]
    assert not gq.query(mesh, gq.Point([0.4, 1.3, 1.3]), "penetration").assumptions


@pytest.mark.parametrize("exact", [False, True])
def test_clean_meshes_get_no_note(exact):
    ring, rng = trimesh.creation.torus(2, 0.5, 12, 6), np.random.default_rng(0)
    hollow = trimesh.creation.box([3, 3, 3]) + trimesh.Trimesh(
        (box := trimesh.creation.box()).vertices, box.faces[:, ::-1]
    )
    for own in (ring, hollow):
        mesh = gq.Mesh(exactly(own.vertices) + Fraction(1, 3**40) if exact else own.vertices, own.faces)
        points = np.concatenate([rng.uniform(*own.bounds, (300, 3)), own.vertices[: 0 if exact else None]])
        result = gq.query(mesh, gq.Point(points), "penetration")
        assert (result.distance < 0).any() and result.assumptions == ()


@pytest.mark.parametrize("seed", range(3))
def test_turned_bodies_that_overlap(seed):
    """The oracle is the bodies as convex hulls. It checks each witness, and samples what is said to be held."""
    rng, cube = np.random.default_rng(seed), trimesh.creation.box([2, 2, 2])
    bodies = [cube.copy().apply_transform(motion(3, rng.normal(size=3) * 0.6, rng.normal(size=3))) for _ in range(5)]
    mesh, hulls = gq.as_shape(trimesh.util.concatenate(bodies)), gq.ConvexHull([body.vertices for body in bodies])

    def is_inside(points):
        return gq.intersects(gq.Point(points[..., None, :]), hulls).any(axis=-1)

    centres = rng.normal(size=(150, 3)) * 0.6
    for count in (2, 3, 4):
        corners = centres[:, None] + rng.normal(size=(150, count, 3)) * 0.5
        result = gq.query(mesh, gq.ConvexHull(corners), "containment")
        held = result.contains
        assert result.certain.all() and 20 < held.sum() < 140 and not is_inside(result.point[~held]).any()
        assert gq.distance(gq.ConvexHull(corners[~held]), gq.Point(result.point[~held])).max() < 1e-14
        assert is_inside(rng.dirichlet([0.4] * count, 100) @ corners[held]).all()
    depths = -gq.signed_distance(mesh, gq.Point(centres))
    centres, depths = centres[depths > 0], depths[depths > 0]
    assert gq.contains(mesh, gq.Sphere(centres, depths * (1 - 1e-9))).all()
    beyond = gq.query(mesh, gq.Sphere(centres, depths * (1 + 1e-9)), "containment")
    assert not beyond.contains.any() and not gq.contains(mesh, gq.Point(beyond.point)).any()
    assert (gq.signed_distance(gq.Point(beyond.point[:, None]), hulls) > -1e-15).all()
    assert (depths >= -gq.signed_distance(gq.Point(centres[:, None]), hulls).min(axis=1) - 1e-12).all()


@pytest.mark.parametrize("seed", range(2))
def test_a_witness_is_not_left_in_a_crack_if_the_shape_plainly_sticks_out(seed):
    """Rounding the turned vertices opens cracks between the bodies, most of which hold no float."""
    rng = np.random.default_rng(seed)
    boxes = random_boxes(rng, 3, may_overlap=seed == 1)
    vertices, faces = bodies_of(boxes, rng)
    mesh, shapes = gq.Mesh(vertices @ TURN[:3, :3].T + TURN[:3, 3], faces), lattice_shapes(rng, 3, 150, 0.25)
    for name in ("box", "triangle", "tetrahedron"):
        own = shapes[name][~is_held(boxes, shapes[name])].transformed(TURN)
        witnesses = gq.Point(gq.query(mesh, own, "containment").point)
        assert not gq.contains(mesh, witnesses).any() and gq.distance(own, witnesses).max() < 1e-14
    for k, witness in enumerate(witnesses.position):
        assert (gq.query(mesh, own[k], "containment").point == witness).all()
