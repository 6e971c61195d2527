"""Which shapes of cells count as convex, and the normals of signed distances on a surface."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import shapely
import trimesh

import geomq as gq
from tests.curved_reference import motion
from tests.plugins.composite.test_meshes import CUBE, ELL, HOLLOW, RING, voxels

BOX = trimesh.creation.box((2, 2, 2))
CORNERS, FACES = np.array(BOX.vertices), np.array(BOX.faces)
WALLS = FACES[BOX.face_normals[:, 2] < 0.5]
PART = gq.Box([0, 0, 0], [0.25] * 3)
TURN = motion(3, [0.1, 0.2, 0.3], [1, 2, 3])
SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
NOTCHED = np.array([[0.5, 0.5], [0.5, 1], [-1, 1], [-1, -1], [1, -1], [1, 0.5]])
FAN = np.array([[0, k, k + 1] for k in range(1, 5)])


def both_sides(faces):
    return np.vstack([faces, faces[:, ::-1]])


def in_space(points):
    return np.pad(points, ((0, 0), (0, 1)))


def is_convex(shape):
    """Only a convex shape has a depth in a box around it."""
    try:
        gq.signed_distance(shape, gq.Box(np.zeros(shape.dim), np.full(shape.dim, 9)))
    except gq.UnsupportedQueryError:
        return False
    return True


MESHES = {
    "cube": (CORNERS, FACES, None, True),
    "inside out": (CORNERS, FACES[:, ::-1], None, True),
    "wound both ways": (CORNERS, np.vstack([FACES[:5], FACES[5:, ::-1]]), None, True),
    "every face twice": (CORNERS, np.vstack([FACES, FACES]), None, True),
    "with a collapsed face": (CORNERS, [*FACES, [0, 7, 7]], None, True),
    "surface": (CORNERS, FACES, False, False),
    "open bin": (CORNERS, WALLS, None, False),
    "double-sided bin": (CORNERS, both_sides(WALLS), None, False),
    "bin with every face twice": (CORNERS, np.vstack([WALLS, WALLS]), None, False),
    "double-sided cube": (CORNERS, both_sides(FACES), None, True),
    "two bodies": (np.vstack([CORNERS, CORNERS + 3]), np.vstack([FACES, FACES + 8]), None, False),
    "cavity": (np.vstack([CORNERS, CORNERS / 2]), np.vstack([FACES, FACES[:, ::-1] + 8]), None, False),
    "sheet": (in_space(SQUARE), FAN[:2], None, True),
    "double-sided sheet": (in_space(SQUARE), [*FAN[:2], [3, 2, 1], [3, 1, 0]], None, True),
    "sheet with a T joint": (in_space([*SQUARE, [0, 0]]), [[0, 1, 2], [0, 4, 3], [4, 2, 3]], None, True),
    "sheet with a piece missing": (in_space([*SQUARE, [0, 0]]), [[0, 1, 2], [0, 4, 3]], None, False),
    "notched sheet": (in_space(NOTCHED), FAN, None, False),
    "double-sided notched sheet": (in_space(NOTCHED), both_sides(FAN), None, False),
    "thin notched slab": (ELL.vertices * [1, 1, 1e-11], ELL.faces, None, False),
    "thin slab": (CORNERS * [1, 1, 1e-11], FACES, None, True),
    "folded sheet": ([*in_space(SQUARE[:3]), [-1, 1, 1e-6]], both_sides(FAN[:2]), None, False),
}


@pytest.mark.parametrize("name", MESHES)
def test_a_mesh_is_convex_only_if_it_is_its_hull(name):
    vertices, faces, solid, expected = MESHES[name]
    mesh = gq.Mesh(vertices, faces, solid)
    assert is_convex(mesh) == is_convex(mesh.transformed(TURN)) == expected
    if not (expected and ("joint" in name or "slab" in name)):  # rounding opens a T joint, and tilts a slab's rim
        assert is_convex(gq.Mesh(mesh.transformed(TURN).vertices, faces, solid)) == expected


@pytest.mark.parametrize("name", ["double-sided bin", "bin with every face twice", "surface"])
def test_a_part_floats_in_a_hollow_mesh(name):
    mesh = gq.Mesh(*MESHES[name][:3])
    assert gq.distance(mesh, PART) == 0.75 and not gq.contact_manifold(PART, mesh) and not gq.contains(mesh, PART)
    assert not gq.intersects(PART, mesh, margin=-0.1)
    with pytest.raises(gq.UnsupportedQueryError, match="b is not convex"):
        gq.intersects(PART.transformed(motion(3, [0, 0, -1])), mesh, margin=-0.1)
    resting = gq.contact_manifold(PART.transformed(motion(3, [0, 0, -0.75])), mesh)
    assert len(resting) == 4 and np.allclose(resting.normals, [0, 0, 1]) and np.allclose(resting.depths, 0)


def test_polygons_are_convex_where_shapely_finds_their_hull_filled():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(300):
        ring = rng.integers(0, 4, (rng.integers(3, 7), 2))
        if (peer := shapely.Polygon(ring)).is_valid:
            expected = peer.area == peer.convex_hull.area
            lifted = shapely.Polygon(np.column_stack([ring, ring @ [2, -3]]))
            assert is_convex(gq.Polygon(ring)) == is_convex(gq.as_shape(lifted)) == expected, ring
            seen.add(expected)
    assert seen == {True, False}


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        (gq.Polygon([[0, 0], [1, -5e-324], [2, 0], [1, 1]]), True),
        (gq.Polygon([[0, 0], [1, 5e-324], [2, 0], [1, 1]]), False),
        (gq.Polygon([[0, 0], [1, Fraction(1, 3)], [3, 1], [0, 1]]), True),
        (gq.Polygon([[0, 0], [1, np.nextafter(1 / 3, 1)], [3, 1], [0, 1]]), False),
        (gq.Polygon([[0, 3], [2, -3], [-3, 1], [3, 1], [-2, -3]]), False),  # a star that always turns one way
        (gq.Polygon([*SQUARE, *SQUARE]), False),  # gone round twice, it is only its outline
        (gq.Polygon([*SQUARE, [-1, -1], [0, 0]]), True),
        (gq.Polygon([*SQUARE, [-1, -1], [-2, -2]]), False),
        (gq.as_shape(shapely.Polygon(SQUARE, [SQUARE / 2])), False),
        (gq.Polygon([[0, 0], [2, 2], [1, 1]]), True),
        (gq.Polyline([[0, 0, 0], [2, 2, 2], [1, 1, 1], [3, 3, 3]]), True),
        (gq.Polyline([[0, 0], [1, 1], [2, 2], [3, 3]], [[0, 1], [2, 3]]), False),
        (gq.Polyline([*SQUARE, SQUARE[0]]), False),
        (gq.PointCloud([[1, 2], [1, 2]]), True),
        (gq.PointCloud([[1, 2], [1, 3]]), False),
    ],
)
def test_flat_shapes_are_decided_exactly(shape, expected):
    assert is_convex(shape) == expected


def test_a_convex_polygon_has_its_penetration():
    result = gq.query(gq.Polygon(SQUARE), gq.Box([1.5, 0], [1, 0.5]), "penetration")
    assert (result.distance, result.normal.tolist(), result.face_a, result.assumptions) == (-0.5, [1, 0], 1, ())
    upright = gq.query(shapely.Polygon(in_space(SQUARE)), gq.Box([0, 0, 0.25], [0.5] * 3), "penetration")
    assert (upright.distance, upright.normal.tolist(), upright.assumptions) == (-0.25, [0, 0, 1], ())
    bent = shapely.Polygon(gq.ConvexHull(in_space(SQUARE)).transformed(TURN).points)
    result = gq.query(bent, gq.Box([0, 0, 0.25], [0.5] * 3).transformed(TURN), "penetration")
    assert result.distance == pytest.approx(-0.25) and "up to rounding" in result.assumptions[0]


def test_a_posed_hull_is_not_rounded():
    far = gq.Polygon(SQUARE / 3).transformed(np.stack([motion(2, [2.0**50, 0]), motion(2, [2.0**50, 9])]))
    result = gq.query(far, gq.Box([2.0**50 + 1, 0], [0.75, 1]), "penetration")
    assert result.distance == pytest.approx([0.25 - 1 / 3, 8 - 1 / 3], abs=1e-8)


def test_a_sphere_centred_on_a_face_leaves_along_its_normal():
    mesh = gq.Mesh(CORNERS, FACES)
    for exact in (False, True):
        result = gq.query(mesh, gq.Sphere([1, 0.2, 0.3], 0.5), "penetration", exact=exact)
        assert result.distance == pytest.approx(-0.5) and result.normal.tolist() == [1, 0, 0]
        assert result.point_b == pytest.approx([0.5, 0.2, 0.3])
    assert result.squared_distance == Fraction(1, 4)
    assert gq.query(gq.Point([1, 0.2, 0.3]), mesh, "penetration").gradient().translation_a.tolist() == [1, 0, 0]


def rough_ball():
    ball = trimesh.creation.icosphere(1)
    return gq.Mesh(ball.vertices * np.random.default_rng(0).uniform(0.3, 2, (len(ball.vertices), 1)), ball.faces)


SOLIDS = {
    "cube": CUBE,
    "cavity": HOLLOW,
    "torus": gq.as_shape(RING),
    "spikes": rough_ball(),
    "plate": gq.Mesh(CORNERS * [1, 1, 1e-9], FACES),
    "cubes that share edges": voxels([(0, 0, 0), (1, 1, 0), (1, 0, 1), (0, 1, 1)]),
}


@pytest.mark.parametrize("winding", [slice(0), slice(None), slice(None, None, 2)])
@pytest.mark.parametrize("name", SOLIDS)
def test_normals_lead_out_of_faces_edges_and_vertices(name, winding):
    vertices, faces = SOLIDS[name].vertices, SOLIDS[name].faces.copy()
    faces[winding] = faces[winding, ::-1]
    weights = np.array([w for w in itertools.product(range(3), repeat=3) if sum(w) in (1, 2)] + [[2, 1, 1]])
    local = gq.Point(weights / weights.sum(axis=1, keepdims=True) @ vertices[faces])
    for pose in (np.eye(4), TURN @ np.diag([-3, 3, 3, 1])):
        mesh, points = gq.Mesh(vertices, faces).transformed(pose), local.transformed(pose)
        normals = gq.query(mesh, points, "penetration").normal
        slopes = gq.signed_distance(mesh, gq.Point(points.position + 1e-5 * normals)) / 1e-5
        assert np.allclose(np.linalg.norm(normals, axis=-1), 1) and slopes.min() > 0.01
        assert np.allclose(slopes if name == "cube" else slopes[:, -1], 1, atol=1e-3)


@pytest.mark.parametrize(("scale", "shift"), [(2.0**-400, 0), (2.0**400, 0), (2.0**-700, 0), (1, 2.0**40)])
def test_normals_at_any_scale_or_place(scale, shift):
    points = gq.Point(np.array([[1.5, 1, 0.5], [1, 1, 0.5], [0.5, 0.25, 0]]) * scale + shift)
    matrix = motion(3, shift) @ np.diag([scale, scale, scale, 1])
    for mesh in (ELL.transformed(matrix), gq.Mesh(ELL.vertices * scale + shift, ELL.faces)):
        normals = gq.query(mesh, points, "penetration").normal
        assert np.allclose(normals, [[0, 1, 0], [0.5**0.5, 0.5**0.5, 0], [0, 0, -1]])


def test_normals_of_polygons_point_away_from_their_inside():
    for ring in (SQUARE, SQUARE[::-1]):
        frame = gq.as_shape(shapely.Polygon(2 * ring, [ring]))
        normals = gq.query(frame, gq.Point([[2, 0.5], [1, 0.5], [1, 1]]), "penetration").normal
        assert np.allclose(normals, [[1, 0], [-1, 0], [-(0.5**0.5)] * 2])


def test_a_gap_too_small_for_the_bounds_has_a_direction():
    result = gq.query(CUBE, gq.Point([0.3, 0.4, np.nextafter(1, 2)]), "intersection")
    assert not result.intersects and np.allclose(result.direction, [0, 0, 1])


@pytest.mark.parametrize("exact", [False, True])
def test_an_impact_on_a_seam_has_the_normal_of_the_surface(exact):
    ways = np.array([[x, y, -1] for x in range(-3, 4) for y in (-2, 0, 3)])
    floor = voxels(itertools.product((-1, 0), (-1, 0), [-1]))
    for b in gq.Point(-2 * ways), gq.Segment(-2 * ways, [0.5, 0, 0] - 2 * ways):
        result = gq.query(floor, b, "impact", velocity=ways, exact=exact)
        assert np.allclose(result.time, 2) and np.allclose(result.normal, [0, 0, 1], atol=1e-6)


def test_an_inner_face_is_no_proof_of_sticking_out():
    halves = gq.Mesh(np.vstack([CUBE.vertices, CUBE.vertices + np.eye(3)[0]]), np.vstack([CUBE.faces, CUBE.faces + 24]))
    across = gq.query(halves, gq.Box([1, 0.5, 0.5], [0.25] * 3), "containment")
    assert (across.contains, across.certain, across.status) == (True, True, "optimal")
    barely = gq.query(ELL, gq.Sphere([1.5, 0.5, 0.5], Fraction(1, 2) + Fraction(1, 10**40)), "containment")
    assert (barely.contains, barely.certain) == (False, True)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (CUBE, gq.Plane([1, 1, 0], 7)),
        (CUBE, gq.HalfSpace([0, 0, -1], -3)),
        (ELL, gq.Cylinder([0.8, 0.8, 1], [0, 0, 1], 0.5, 0)),
        (gq.Compound([gq.Box([[0, 0], [2, 0]], [1, 1])]), gq.Triangle([[2.5, 0], [-0.5, 0], [1, 1.5]])),
    ],
)
def test_a_containment_witness_is_in_b_and_outside_a(a, b):
    point = gq.Point(gq.query(a, b, "containment").point)
    assert gq.distance(b, point) < 1e-12 < gq.distance(a, point)


def test_a_thin_triangle_is_convex():
    assert is_convex(gq.Mesh([[0.5, 0.4, 0.7], [-0.6, -0.8, 0.7], [0.39, 0.28, 0.7]], [[0, 1, 2]]))
    random = np.random.default_rng(0)
    for number in range(100):
        start, end = random.integers(-9, 10, (2, 3)) / 10 * [1, 1, number % 2]
        assert is_convex(gq.Mesh([start, end, start + random.integers(1, 10) / 10 * (end - start)], [[0, 1, 2]]))


def test_subnormal_shapes_are_judged_as_larger_ones():
    least = 5e-324
    assert is_convex(gq.Polyline(np.array([[0, 0], [1, 2], [3, 6]]) * least))
    assert not is_convex(gq.Polyline(np.array([[0, 0], [1, 2], [3, 7]]) * least))
    assert is_convex(gq.Mesh(np.array([[0, 0, 0], [1, 2, 3], [3, 1, 1]]) * least, [[0, 1, 2]]))


@pytest.mark.parametrize("height", [1e-3, 1e-10, 1e-14])
def test_a_thin_prism_is_convex_however_its_caps_are_cut(height):
    ring = [[0, 0], [2, 0], [3, 1], [1, 3], [-1, 1]]
    caps = [[0, 2, 1], [0, 3, 2], [0, 4, 3], [5, 6, 7], [5, 7, 9], [7, 8, 9]]
    walls = [face for i in range(5) for j in [(i + 1) % 5] for face in ([i, j, j + 5], [i, j + 5, i + 5])]
    assert is_convex(gq.Mesh([[*point, z] for z in (0, height) for point in ring], caps + walls))


def test_contacts_name_a_convexity_that_holds_up_to_rounding():
    corners = np.vstack([np.zeros(3), 3 * np.eye(3), [1, 1, 1 - 1e-15]])  # with a dent of a rounding
    corner = gq.Mesh(corners, [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 4], [2, 3, 4], [3, 1, 4]])
    named = gq.query(corner, PART, "penetration").assumptions
    assert len(named) == 1
    for shape in (corner, gq.Compound([gq.Sphere([9, 9, 9], 1), corner])):
        assert gq.contact_manifold(shape, PART).assumptions == gq.contact_manifold(PART, shape).assumptions == named
        assert gq.find_contacts([shape, PART]).assumptions == gq.find_contacts([PART], [shape]).assumptions == named
    assert gq.contact_manifold(gq.Mesh(in_space(SQUARE), FAN[:2], False), PART).assumptions == ()
