"""A height field against the mesh of the same triangles."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from geomq_heightfield import HeightField
from scipy.spatial.transform import Rotation

import geomq as gq
from geomq.testing import check_shape

# Whole and half numbers, so that shapes on a lattice touch exactly.
STEPS = np.array([[0, 0, 1, 1, 0], [0, 0, 1, 2, 0.5], [0, 0, 0, 1, 1], [1, 0.5, 0, 0, 0]])


def mesh_of(field):
    """The same set, from the grid alone."""
    rows, columns = field.heights.shape
    vertices = [[x, y, field.heights[i, j]] for i, y in enumerate(field.y) for j, x in enumerate(field.x)]
    starts = [i * columns + j for i in range(rows - 1) for j in range(columns - 1)]
    faces = [face for k in starts for face in ([k, k + 1, k + columns + 1], [k, k + columns + 1, k + columns])]
    return gq.Mesh(vertices, faces, pose=field.pose)


def pose(shift, turn=(0, 0, 0)):
    return np.block([[Rotation.from_rotvec(turn).as_matrix(), np.reshape(shift, (3, 1))], [np.eye(4)[3:]]])


def partners(random, aligned):
    """A batch of each kind of convex shape, around the field."""

    def places(*shape):
        values = random.uniform([-0.5, -0.5, -0.5], [4.5, 3.5, 2.5], (*shape, 3))
        return np.round(2 * values) / 2 if aligned else values

    at, ways = places(6), np.eye(3)[random.integers(3, size=6)] if aligned else random.normal(size=(6, 3))
    return [
        *(gq.Point(places(30)), gq.Segment(at, at + ways), gq.Triangle(places(6, 3)), gq.Box(at, [0.5, 0.25, 0.5])),
        *(gq.Sphere(places(12), 0.5), gq.Capsule(at, at + ways, 0.5), gq.Cylinder(at, ways, 0.5, 1)),
        *(gq.Ellipsoid(at, [0.5, 0.25, 1]), gq.Ray(at[:2], ways[:2]), gq.HalfSpace([0, 0, 1], [-1, 0, 1])),
    ]


def check_same(field, other, twin=None, **options):
    """Every kind of query gives for the field what it gives for its mesh, in both orders."""
    for order in (1, -1):
        ours, theirs = (field, other)[::order], (mesh_of(field), other if twin is None else twin)[::order]

        def both(kind, ours=ours, theirs=theirs, **keywords):
            return (gq.query(*pair, kind, **options, **keywords) for pair in (ours, theirs))

        for kind in ("distance", "penetration") if isinstance(other, gq.Point | gq.Sphere) else ("distance",):
            found, wanted = both(kind)
            assert np.all(np.maximum(found.lower, wanted.lower) <= np.minimum(found.upper, wanted.upper))
            assert np.all(found.upper - found.lower <= 1e-9 * (np.abs(found.distance) + 6))
            assert np.array_equal(found.intersects, wanted.intersects)
            point, face = (found.point_a, found.face_a) if order == 1 else (found.point_b, found.face_b)
            faces = field.part(face) if field.pose is None else field.part(face).transformed(field.pose)
            assert np.all(gq.distance(faces, gq.Point(point)) < 1e-8)
        for margin in (0, 0.5):
            found, wanted = both("intersection", margin=margin)
            assert np.array_equal(found.intersects, wanted.intersects) and np.array_equal(found.certain, wanted.certain)
        found, wanted = both("containment")
        assert np.array_equal(found.contains, wanted.contains)
        found, wanted = both("impact", velocity=np.array([0.5, 0, -1]) * order)
        assert np.all(np.isclose(found.time, wanted.time, atol=1e-4) | ~np.logical_and(found.certain, wanted.certain))


def test_the_entry_point_is_found():
    assert [p.shapes for p in gq.list_plugins() if p.source.startswith("geomq-heightfield")] == [(HeightField,)]


def test_it_conforms():
    check_shape(HeightField(STEPS, 2, [3, 2, 0, -1]), inside=[[6, 2, 2], [3, 3, 0.5]], outside=[[6, 2, 1], [9, 0, 0]])


@pytest.mark.parametrize("case", ["aligned", "turned together", "random"])
def test_it_answers_as_its_mesh(case):
    random, turn = np.random.default_rng(len(case)), pose([1, 2, 3], [0.3, 0.2, 0.1])
    field = HeightField(random.uniform(0, 2, (7, 9)), 0.5, 0.5) if case == "random" else HeightField(STEPS)
    for other in partners(random, case != "random"):
        check_same(
            *((field.transformed(turn), other.transformed(turn)) if case == "turned together" else (field, other))
        )


@pytest.mark.parametrize("shift", [[0, 0, 0], [1, 0, 2], [4, 0, 0], [0.3, 0.1, 2.7]])
def test_it_meets_fields_meshes_and_compounds(shift):
    field, patch = HeightField(STEPS), HeightField(STEPS[:3, :3]).transformed(pose(shift))
    corner = gq.Mesh(np.vstack([np.zeros(3), np.eye(3)]) * 2, [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])
    ball = gq.Sphere([9, 0, 0], 1)
    check_same(field, patch, mesh_of(patch))
    check_same(field, mesh_of(patch))
    check_same(field, corner.transformed(pose(shift)))
    check_same(field, gq.Compound([patch, ball]), gq.Compound([mesh_of(patch), ball]))


def test_a_solid_holds_it():
    field = HeightField(STEPS)
    cube = gq.as_shape(gq.Box([2, 2, 1], [3, 3, 3]).to_trimesh().to_mesh())
    assert gq.distance(field, cube) == gq.time_of_impact(cube, field, [1, 0, 0]) == 0 and gq.contains(cube, field)
    assert gq.contains(gq.Box.from_bounds([0, 0, 0], [[4, 3, 2], [4, 3, 2 - 1e-15]]), field).tolist() == [True, False]


@pytest.mark.parametrize("options", [{"exact": True}, {"solver": "lemke"}, {"solver": "simplex"}], ids=str)
def test_it_takes_exact_and_named_solvers(options):
    field = HeightField(STEPS)
    check_same(field, gq.Box([[1, 1, 0.5], [2.25, 1, 3]], [0.5] * 3), **options)
    check_same(field, gq.Point([[0.5, 0.5, 0], [3, 1, 2.5]]), **options)
    assert gq.query(field, gq.Point([1, 1, 9]), **options).solver.startswith(options.get("solver", "wolfe"))


def test_verdicts_are_exact():
    third = Fraction(1, 3)
    field = HeightField([[0, third], [third, 1]], third)
    on, hair = [third / 2, 0, third / 2], Fraction(1, 10**40)
    assert gq.intersects(field, gq.Point([on, [on[0], 0, on[2] + hair]])).tolist() == [True, False]
    assert gq.query(field, gq.Point([-third, 0, 0]), exact=True).squared_distance == third**2
    with pytest.raises(gq.InvalidValueError, match="there is no solver"):
        gq.intersects(field, gq.Point([9, 9, 9]), solver="none of that name")


@pytest.mark.parametrize("scale", [2.0**-600, 1e-6, 1e6, 2.0**600])
def test_it_answers_at_any_scale_and_place(scale):
    points, shift = np.random.default_rng(0).integers(-2, 10, (40, 3)) / 2, 2**20
    field = HeightField((STEPS + shift) * scale, (np.arange(5) + shift) * scale, (np.arange(4) + shift) * scale)
    points = gq.Point((points + shift) * scale)
    assert np.allclose(*(gq.distance(shape, points) / scale for shape in (field, mesh_of(field))), atol=1e-8)
    assert np.array_equal(gq.intersects(field, points), gq.intersects(mesh_of(field), points))


@pytest.mark.parametrize("y", [1, -1])
def test_normals_point_up_and_seams_do_not_show(y):
    field, grid = HeightField(np.zeros((4, 4)), 1, y), np.array([[1, y, 0], [1.5, y, 0], [1.5, 1.5 * y, 0]])
    assert np.allclose(gq.query(field, gq.Point(grid), "penetration").normal, [0, 0, 1])
    hits = gq.query(field, gq.Point(np.add(grid, [3, 1, 0.7])), "impact", velocity=[-3, -1, -0.7])
    assert np.allclose(hits.normal, [0, 0, 1]) and np.allclose(hits.time, 1)
    assert gq.signed_distance(field, gq.Box([1, y, 0.25], [0.5] * 3)) == pytest.approx(-0.25)  # it is convex
    with pytest.raises(gq.UnsupportedQueryError, match="convex"):
        gq.signed_distance(HeightField(STEPS), gq.Box([1, 1, 0], [1, 1, 1]))


def test_its_contacts_are_those_of_its_mesh():
    field = HeightField(STEPS).transformed(pose([0, 0, -0.05]))
    bodies = [
        gq.Box([0.5, 1, 0.2], [0.4, 0.9, 0.3]),
        gq.Sphere([3, 1, 2.4], 0.5),
        gq.Capsule([2, 3, 0], [4, 3, 0], 0.1),
    ]
    found, wanted = (gq.find_contacts(bodies, [floor], margin=0.01) for floor in (field, mesh_of(field)))
    assert set(found.pairs[:, 0]) == {0, 1, 2}
    for name in ("pairs", "points", "normals", "depths"):
        assert np.allclose(getattr(found, name), getattr(wanted, name))
    assert np.allclose(gq.contact_manifold(field, bodies[1]).normals[0], [0, 0, -1])
    with pytest.raises(gq.UnsupportedQueryError, match="not convex"):
        gq.contact_manifold(field, mesh_of(field))


def test_it_goes_wherever_a_mesh_does(tmp_path):
    field, ball = HeightField(STEPS), gq.Sphere([3, 1, 4], 1)
    scene = gq.Scene({"ground": field, "ball": ball})
    assert scene.colliding_pairs() == [] and scene.clearance().result.distance == pytest.approx(1)
    scene.move("ground", pose([0, 0, 1]))
    assert scene.colliding_pairs() == [("ground", "ball")] and type(scene["ground"]) is HeightField
    found = gq.query(gq.Compound([gq.Point([9, 9, 9]), field]), ball)
    assert found.part_a == 1 and [3, 1, 2] in field.part(found.face_a).vertices.tolist()
    stack = field.transformed(np.stack([pose([0, 0, z]) for z in (0, -2)]))
    assert np.allclose(gq.distance(stack, ball), [1, 3]) and np.allclose(gq.distance([field, ball], ball), [1, 0])
    assert gq.distance(field.transformed(np.diag([1, 1, 0.5, 1])), ball) == pytest.approx(2)
    gq.save(gq.Compound([stack, ball]), tmp_path / "site.json")
    assert gq.load(tmp_path / "site.json") == gq.Compound([stack, ball]) and pickle.loads(pickle.dumps(stack)) == stack
    assert np.array_equal(stack[1].to_trimesh().triangles, mesh_of(stack[1]).to_trimesh().triangles)
    assert gq.enclosing_ball(field).radius == pytest.approx(gq.enclosing_ball(mesh_of(field)).radius)
    gq.plot(field, ball, gq.query(field, ball)).figure.savefig(tmp_path / "site.png")
    assert (tmp_path / "site.png").stat().st_size > 10_000


def test_a_large_field_makes_only_the_faces_near_a_query():
    made = []

    class Counted(HeightField):
        def part(self, indices):
            made.append(len(indices))
            return super().part(indices)

    random, grid = np.random.default_rng(0), np.arange(1000)
    field = Counted(20 * np.sin(grid / 50)[:, None] * np.cos(grid / 70))
    j, i = random.integers(10, 990, (2, 3000))
    points = np.column_stack([j, i, field.heights[i, j] + random.uniform(0, 2, 3000)])
    found = gq.query(field, gq.Point(points))
    assert sum(made) < 20 * len(points) and len(made) < 20
    for k in range(5):
        rows, columns = slice(i[k] - 5, i[k] + 6), slice(j[k] - 5, j[k] + 6)
        window = mesh_of(HeightField(field.heights[rows, columns], grid[columns], grid[rows]))
        assert found.distance[k] == pytest.approx(gq.distance(window, gq.Point(points[k])))
    made.clear()
    targets = field.part(random.integers(2 * 999**2, size=len(points))).vertices.mean(axis=1)
    assert gq.time_of_impact(field, gq.Point(np.add(targets, [1, 2, 30])), [-1, -2, -30]) == pytest.approx(1)
    assert sum(made) < 30 * len(points)
    made.clear()
    flat = Counted(np.zeros((300, 300)))
    assert gq.distance(flat, gq.HalfSpace([0, 0, 1], -1)) == gq.distance(flat, flat.transformed(pose([0, 0, 1]))) == 1
    assert sum(made) < 100


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[0, 1]],), "at least 2 rows and 2 columns"),
        (([[0, 1], [2]],), "ragged"),
        (([[0, 1], [2, np.nan]],), r"heights\[1, 1\] is NaN"),
        ((STEPS, [0, 1, 2]), "x has shape"),
        ((STEPS, 1, [0, 1, 1, 2]), r"y\[2\] does not"),
        ((STEPS, 0), r"x\[1\] does not"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(gq.InvalidValueError, match=cause):
        HeightField(*arguments)


def test_what_lies_on_it_still_does_under_one_pose():
    field, stack = HeightField(STEPS), np.stack([pose([1, 2, 3], [0.3, 0.1, 2]), pose([1e9, 0, 0], [1, 1, 1])])
    points = gq.Point([[[1.5, 0.5, 0.5]], [[1.5, 0.5, 0.5 + 2**-53]]])
    assert gq.intersects(field.at(stack), points.at(stack)).tolist() == [[True, True], [False, False]]
