"""Third parties' composites: solids, parts of any type, poses, wrong returns, and which parts are ever made."""

import json
import pickle
from fractions import Fraction

import dask.array as da
import numpy as np
import pytest
import shapely
import trimesh

import geomq as gq
from geomq.primitives.stock import Stock
from geomq.testing import check_shape
from tests.curved_reference import BOUNDED, motion, random_shape
from tests.general_composites import Beads, Listed, Voxels, Wrapped
from tests.plugins.composite.test_meshes import voxels

ELL = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
RING = [(x, y) for x in range(3) for y in range(3) if (x, y) != (1, 1)]
TURN = motion(3, [0.1, 0.2, 0.3], [1, 2, 3])
PAIR = Beads([[0, 0, 0], [3, 0, 0]], [1, 2])


def beads(dim, count=200):
    random = np.random.default_rng(dim)
    return Beads(random.uniform(-9, 9, (count, dim)), random.uniform(0, 0.5, count))


def test_the_built_in_shapes_follow_the_protocol():
    mesh = voxels(ELL).transformed(TURN)
    stored = voxels(ELL).vertices[mesh.faces]
    assert mesh.part([3, 1]) == gq.Triangle(stored[[3, 1]]) and mesh.part(2) == gq.Triangle(stored[2])
    assert np.array_equal(mesh.part_bounds(), [stored.min(axis=1), stored.max(axis=1)])
    assert mesh.encloses([[0.5, 0.5, 0.5], [1.5, 1.5, 0.5], [1 - Fraction(1, 10**30), 1.5, 0.5]]).tolist() == [1, 0, 1]
    square = [[0, 0], [2, 0], [2, 2], [0, 2]]
    assert gq.Polygon(square).part([3]) == gq.Segment([[0, 2]], [[0, 0]]) and gq.Polygon(square).encloses([1, 1])
    assert not gq.Polyline(square).encloses([1, 1]) and gq.PointCloud(square).part([1]) == gq.Point([[2, 0]])
    compound = gq.Compound([gq.Sphere([[0, 0], [5, 0]], 1), gq.HalfSpace([0, 1], -3)])
    assert compound.part([1, 0]) == gq.Sphere([[5, 0], [0, 0]], 1) and compound.part(2) == compound.parts[2]
    assert list(compound.part([2, 0])) == [compound.parts[2], compound.parts[0]]
    assert np.allclose(compound.part_bounds()[1], [[1, 1], [6, 1], [np.inf, np.inf]])
    with pytest.raises(gq.InvalidValueError, match="the index 3 is out of range: there are 3 parts"):
        compound.part([0, 3])
    with pytest.raises(gq.InvalidTypeError, match="indices must be integers"):
        mesh.part([0.5])


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
def test_round_parts_answer_as_the_nearest_of_them(dim):
    shape, random = beads(dim), np.random.default_rng(0)
    balls, points, way = shape.part(np.arange(200)), gq.Point(random.uniform(-12, 12, (50, dim))), np.ones(dim)
    each, found = gq.distance(balls, points[:, None]), gq.query(points, shape)
    assert np.allclose(found.distance, each.min(axis=1)) and np.allclose(each[range(50), found.face_b], found.distance)
    assert np.array_equal(gq.intersects(shape, points, 1.5), gq.intersects(balls, points[:, None], 1.5).any(axis=1))
    times = gq.time_of_impact(balls, points[:, None], way).min(axis=1)
    assert np.allclose(gq.time_of_impact(shape, points, way), times)
    apart = points[found.distance > 0]
    assert np.allclose(gq.signed_distance(shape, apart), found.distance[found.distance > 0])


@pytest.mark.parametrize("dim", [2, 3])
def test_parts_of_mixed_types_answer_as_a_compound(dim):
    random = np.random.default_rng(dim)
    names = [name for name in BOUNDED if dim == 3 or name != "Cone"]
    shapes = [random_shape(random, name, dim).transformed(motion(dim, 4 * random.normal(size=dim))) for name in names]
    shapes.append(gq.HalfSpace(np.eye(dim)[0], -9))
    turn = TURN if dim == 3 else motion(2, [1, 2], 0.3)
    pair = Listed(shapes).transformed(turn), gq.Compound(shapes).transformed(turn)
    others = gq.Box(6 * random.normal(size=(6, dim)), np.full(dim, 0.25))
    found, wanted = (gq.query(shape, others) for shape in pair)
    assert np.allclose(found.distance, wanted.distance, atol=1e-7)
    assert np.array_equal(found.face_a[found.distance > 0], wanted.part_a[found.distance > 0])
    assert np.allclose(*(gq.time_of_impact(others, shape, np.ones(dim)) for shape in pair), atol=1e-6)
    assert gq.contains(Listed(shapes), gq.HalfSpace(np.eye(dim)[0], -10))
    assert not gq.contains(Listed(shapes[:1]), Listed(shapes[1:2]))  # though they have no fields to differ in


def test_parts_with_an_interior_hold_and_touch_as_a_compounds_do():
    assert gq.contains(PAIR, gq.Sphere([[3, 0, 0], [3, 0, 0], [9, 9, 9]], [1, 3, 1])).tolist() == [True, False, False]
    assert gq.contains(gq.Box([2, 0, 0], [[3, 2, 2], [3, 2, 1.9]]), PAIR).tolist() == [True, False]
    with pytest.raises(gq.UnsupportedQueryError, match="no single part of the Beads holds b"):
        gq.contains(PAIR, gq.Segment([0, 0, 0], [3, 0, 0]))
    inside = gq.query(PAIR, gq.Point([3, 0, 0.5]), "penetration")
    assert inside.distance == pytest.approx(-1.5) and not inside.assumptions
    on_top = gq.query(PAIR, gq.Sphere([3, 0, 2], 0.5), "penetration")
    assert on_top.distance == pytest.approx(-0.5) and np.allclose(on_top.normal, [0, 0, 1])
    bumps = gq.Mesh([[-9, -9, -1.5], [9, -9, -1.5], [0, 9, -1.5], [0, 20, 0]], [[0, 1, 2], [1, 2, 3]])
    for floor in gq.HalfSpace([0, 0, 1], -1.5), bumps, Wrapped(bumps):
        for sign, pair in (1, (PAIR, floor)), (-1, (floor, PAIR)):
            found = gq.contact_manifold(*pair)
            assert np.allclose(found.depths, [0.5]) and np.allclose(found.normals, [[0, 0, sign]])


@pytest.mark.parametrize("pose", [np.eye(4), TURN], ids=["still", "turned"])
def test_a_solid_answers_as_its_mesh(pose):
    solid, mesh = Voxels(ELL).transformed(pose), voxels(ELL).transformed(pose)
    grid = np.random.default_rng(0).integers(-1, 9, (40, 3)) / 4
    points, boxes = gq.Point(grid).transformed(pose), gq.Box(grid[:12], [0.25] * 3).transformed(pose)
    assert np.array_equal(gq.intersects(solid, points), gq.intersects(mesh, points))
    assert np.array_equal(gq.contains(solid, boxes), gq.contains(mesh, boxes))
    assert np.allclose(gq.distance(boxes, solid), gq.distance(boxes, mesh))
    found = gq.query(solid, points, "penetration")
    assert np.allclose(found.distance, gq.signed_distance(mesh, points)) and (found.distance < 0).any()
    assert not gq.intersects(mesh, gq.Point(found.point_a + 1e-3 * found.normal)).any()


def test_solids_hold_and_are_held():
    ring, block = Voxels(RING), Voxels([*RING, (1, 1)])
    small = Voxels([(0, 0)]).transformed(np.array([[0.25, 0, 0.25], [0, 0.25, 0.25], [0, 0, 1]]))
    inside = gq.query(small, ring, exact=True)
    assert (inside.distance, inside.intersects, inside.face_a, inside.face_b) == (0, True, -1, -1)
    assert gq.time_of_impact(ring, small, [1, 0]) == 0 and gq.contains(ring, small) and not gq.contains(small, ring)
    assert gq.distance(ring, small.transformed(motion(2, [1, 1]))) == 0.25
    assert gq.contains(block, ring) and gq.contains(gq.Polygon([[0, 0], [3, 0], [3, 3], [0, 3]]), block)
    for outer in ring, gq.as_shape(shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2)):
        assert np.abs(gq.query(outer, block, "containment").point - 1.5).max() < 0.5  # in the hole
    assert not gq.contains(gq.Polyline([[0, 0], [3, 0], [3, 3], [0, 3], [0, 0]]), block)
    with pytest.raises(gq.InvalidValueError, match="wholly inside the Voxels"):
        gq.contact_manifold(gq.Sphere([0.5] * 3, 0.1), Voxels(ELL))
    resting = gq.contact_manifold(gq.Box([1.5, 0.5, 1.2], [0.25] * 3), Voxels(ELL))
    assert np.allclose(resting.depths, [0.05] * 4) and np.allclose(resting.normals, [0, 0, 1])


def test_only_the_parts_near_a_query_are_made():
    mesh = gq.as_shape(trimesh.creation.icosphere(5))
    top, ball = gq.Point([0, 0, 1.01]), gq.Sphere([0, 0, 1.01], 0.02)
    for ask in (
        lambda shape: gq.query(shape, top, exact=True),
        lambda shape: gq.query(shape.transformed(TURN), gq.Ray([0, 0, 2], [1, 1, 0])),
        lambda shape: gq.query(shape, gq.HalfSpace([1, 2, 3], 0), "intersection"),
        lambda shape: gq.signed_distance(shape, gq.Point(mesh.vertices[0])),
        lambda shape: gq.time_of_impact(shape, top, [0, 0, -1]),
        lambda shape: gq.contains(shape, ball),
        lambda shape: gq.contains(gq.Box([0, 0, 0], [1.5, 1.5, 0.5]), shape),
        lambda shape: gq.contact_manifold(shape, ball),
        lambda shape: gq.distance(shape, shape.transformed(motion(3, [0, 0, 2.01]))),
    ):
        ask(shape := Wrapped(mesh))
        assert 0 < len(shape.made) < len(mesh.faces) / 50


def test_the_tree_is_built_once_and_when_it_is_needed():
    calls = []

    class Counted(Beads):
        def part_bounds(self):
            calls.append(self)
            return super().part_bounds()

    shape = Counted(PAIR.centers, PAIR.radii)
    assert not calls
    for one in shape, shape.transformed(TURN), shape.transformed(np.stack([TURN] * 2))[0]:
        gq.distance(one, gq.Point([9, 9, 9]))
    assert len(calls) == 1


def test_a_pose_stays_with_the_shape(plug):
    plug(shapes=[Beads])
    moved = PAIR.transformed(motion(3, [1, 0, 0])).transformed(np.stack([np.eye(4), motion(3, [0, 0, 2])]))
    assert type(moved) is Beads and moved.batch_shape == (2,) and PAIR.pose is None and moved[0] != moved[1] != PAIR
    assert gq.distance(moved, gq.Point([4, 0, 9])).tolist() == [7, 5]
    assert gq.distance(moved, gq.Point(da.from_array(np.array([[4, 0, 9.0]] * 2), chunks=1))).compute().tolist() == [
        7,
        5,
    ]
    assert pickle.loads(pickle.dumps(moved)) == gq.shape_from_dict(json.loads(json.dumps(moved.to_dict()))) == moved
    assert Beads(da.from_array(PAIR.centers), PAIR.radii) == PAIR
    assert len(moved[1].to_trimesh().geometry) == 2 and beads(2, 3).to_shapely().geom_type == "GeometryCollection"
    assert Wrapped(gq.Polygon([[0, 0], [2, 0], [0, 2]])).transformed(np.diag([3, 1, 1])).to_shapely().area == 6
    with pytest.raises(gq.InvalidValueError, match="stretches"):
        PAIR.transformed(np.diag([1, 1, 2, 1]))
    with pytest.raises(gq.InvalidValueError, match="singular"):
        Voxels(ELL).transformed(np.diag([1, 1, 0, 1]))
    with pytest.raises(gq.InvalidValueError, match=r"a Beads is one shape, but its fields have the batch axes \(2,\)"):
        Beads([PAIR.centers] * 2, PAIR.radii)


@pytest.mark.parametrize("exact", [False, True])
def test_a_large_compound_is_searched_and_names_the_first_of_its_nearest_parts(monkeypatch, exact):
    grid = np.stack(np.meshgrid(*[np.arange(4.0)] * 3), axis=-1).reshape(-1, 3) * 2
    parts = [*gq.Box(grid, [0.5] * 3), gq.Sphere(grid + 20, 0.5), voxels(ELL), gq.HalfSpace([0, 0, 1], -9)]
    compound, points = gq.Compound(parts), [[3, 2, 2], [1.5, 0.5, 0.5], [21, 22, 22], [0, 0, -8], [0.25, 0.25, 0.25]]
    asks = [(gq.Point(point), kind) for point in points for kind in ("distance", "intersection")]
    asked, taken = [], Stock.taken
    monkeypatch.setattr(Stock, "taken", lambda self, indices: asked.extend(indices) or taken(self, indices))
    searched = [gq.query(point, compound, kind, exact=exact) for point, kind in asks]
    assert 0 < len(asked) < 12 * len(asks)
    monkeypatch.setattr("geomq.plugins.composite.proximity.compound_table", lambda *_: None)
    for found, (point, kind) in zip(searched, asks, strict=True):
        wanted = gq.query(point, compound, kind, exact=exact)
        names = ("intersects", "face_b", "part_a", *(("distance", "part_b") if kind == "distance" else ()))
        assert [getattr(found, name) for name in names] == [getattr(wanted, name) for name in names]


def test_what_the_parts_assume_reaches_the_result():
    class Ball(gq.SupportShape):
        center = gq.Field("d")

        def __init__(self, center):
            super().__init__(center=center)

        def support(self, direction):
            return self.center + direction

    class Balls(Beads):
        def part(self, indices):
            return Ball(self.centers[indices])

    box, named = gq.Box([3, 0, 5], [1, 1, 1]), Ball([0, 0, 0]).assumptions
    for shape in Balls(PAIR.centers, [1, 1]), Listed([gq.Point([0, 0, 0]), Ball([3, 0, 0])]):
        for kind, keywords in ("distance", {}), ("impact", {"velocity": [0, 0, 1]}), ("containment", {}):
            assert gq.query(box, shape, kind, **keywords).assumptions == named != ()


def broken(**methods):
    return type("Broken", (Beads,), methods)(PAIR.centers, PAIR.radii)


@pytest.mark.parametrize(
    ("methods", "cause"),
    [
        ({"part_bounds": lambda s: None}, r"part_bounds\(\) must return the lower and the upper corners.* not None"),
        ({"part_bounds": lambda s: (s.centers[:, :2],) * 2}, r"\(n, 3\) with n ≥ 1, not \(2, 2\) and \(2, 2\)"),
        ({"part_bounds": lambda s: (s.centers[:0],) * 2}, r"not \(0, 3\)"),
        ({"part_bounds": lambda s: (s.centers, s.centers * np.nan)}, r"but upper\[0, 0\] is NaN"),
        ({"part_bounds": lambda s: (s.centers, -s.centers)}, "puts lower above upper for part 1"),
        ({"part_bounds": lambda s: (s.centers - 1, s.centers + 1)}, "gives part 1 a box that it leaves along axis 0"),
        ({"part": lambda s, i: gq.Point(s.centers[i] + 1.5)}, "gives part 0 a box that it leaves"),
        ({"part": lambda s, i: s.centers[i]}, r"part\(\) must return a batch of convex shapes.* not an array"),
        ({"part": lambda s, i: gq.Point(s.centers[0])}, r"not a Point with the batch shape \(\)"),
        ({"part": lambda s, i: []}, "not a list of 0"),
        ({"part": lambda s, i: [voxels(ELL)] * len(i)}, "not a list with a Mesh"),
        ({"part": lambda s, i: gq.Point(s.centers[i, :2])}, "returned 2D parts for a 3D shape"),
        ({"part": lambda s, i: gq.Sphere(s.centers[i], 0) if i.any() else gq.Point(s.centers[i])}, "the same class"),
        ({"encloses": lambda s, p: 1}, r"encloses\(\) must return booleans of shape \(1,\), not an? int"),
    ],
)
def test_a_wrong_return_is_named(methods, cause):
    with pytest.raises(gq.PluginError, match=f"^Broken.*{cause}"):
        gq.distance(broken(**methods), gq.Point([0.9, 0.9, 0.9]))


def test_a_composite_without_parts_keeps_its_own_queries(plug):
    class Own(gq.Composite):
        position = gq.Field("d")

    own, point = Own(position=[[0, 0], [3, 0]]), gq.Point([3, 4])
    with pytest.raises(gq.UnsupportedQueryError, match=r"no Composite that defines both part_bounds\(\) and part\(\)"):
        gq.distance(own, point)
    plug(queries=[gq.Query("distance", Own, gq.Point, lambda a, b, _: gq.query(gq.Point(a.position), b))])
    assert gq.distance(own, point).tolist() == [5, 4] and gq.distance(gq.Compound([*own] * 40), point) == 4


def test_check_shape_takes_composites(plug):
    class Gappy(Voxels):
        def encloses(self, points):
            return super().encloses(points) & (points[:, 0] < 1.5)

    class Rounding(Voxels):
        def encloses(self, points):
            return super().encloses(points) & (points.dtype != object)

    class Sorting(Voxels):
        def part(self, indices):
            return super().part(np.sort(indices))

    class Short(Beads):
        def part_bounds(self):
            lower, upper = super().part_bounds()
            return lower, upper - 0.1 * (np.abs(self.centers).max(axis=1, keepdims=True) < 3) * self.radii[:, None]

    plug(shapes=[Beads, Voxels])
    check_shape(beads(3, 20))
    check_shape(Voxels(RING), inside=[[0.5, 0.5], [1, 1]], outside=[[1.5, 1.5]])
    for shape, cause in (
        (Gappy(RING), "just one is inside, but no part lies between them"),
        (Rounding(RING), "answers otherwise .* in fractions"),
        (Sorting(RING), "differs when it is asked for alone"),
        (Short(beads(2).centers, beads(2).radii), "a box that it leaves"),
    ):
        with pytest.raises(AssertionError, match=cause):
            check_shape(shape)


@pytest.mark.parametrize(
    "shape",
    [PAIR, Voxels(RING), Wrapped(voxels(ELL)), Wrapped(gq.Polygon(RING[:4])), Wrapped(gq.PointCloud(RING))],
    ids=["balls", "boxes", "triangles", "edges", "points"],
)
def test_a_composite_is_drawn(shape):
    from geomq.plotting.shapes import shape_layer

    moved = shape.transformed(motion(shape.dim, np.full(shape.dim, 50)))
    drawn = np.concatenate([points.reshape(-1, shape.dim) for points in shape_layer(moved, "").coordinates()])
    assert gq.distance(moved, gq.Point(drawn)).max() < 1e-9
