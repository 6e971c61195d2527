"""trimesh's primitives, paths and scenes, against the vertices that trimesh itself gives them."""

import pickle

import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from trimesh import primitives
from trimesh.path import Path2D, Path3D
from trimesh.path.entities import Arc, Bezier, BSpline, Line, Text
from trimesh.transformations import transform_points, translation_matrix

import geomq as gq
from geomq.trimesh import scene_to_collision

LINEAR = {
    "rigid": np.eye(3),
    "uniform": 2.5 * np.eye(3),
    "mirrored": np.diag([-0.5, 0.5, 0.5]),
    "taller": np.diag([1, 1, 3.0]),
    "stretched": np.diag([2, -0.5, 1.0]),
    "sheared": np.array([[1, 0, 0.7], [0, 1, 0], [0, 0, 1]]),
    "flattened": np.diag([1, 1, 0.0]),
}
MAKERS = {
    "Box": lambda matrix: primitives.Box([1, 2, 3], matrix),
    "Sphere": lambda matrix: primitives.Sphere(1.5, transform=matrix),
    "Cylinder": lambda matrix: primitives.Cylinder(0.5, 3, matrix),
    "Capsule": lambda matrix: primitives.Capsule(0.5, 3, matrix, sections=16),
}
ORIGIN = gq.Point([0, 0, 0])


def matrix_of(linear, rng=None):
    matrix = np.eye(4)
    matrix[:3, :3] = linear
    if rng is not None:
        matrix[:3] = np.column_stack([Rotation.from_quat(rng.normal(size=4)).as_matrix() @ linear, rng.normal(size=3)])
    return matrix


def assert_same_size(shape, vertices, rng):
    """The shape holds the vertices, and goes beyond their hull only as a curve does beyond its chords."""
    size = np.ptp(vertices, axis=0).max()
    probes = gq.Point(vertices.mean(axis=0) + size * rng.normal(size=(20, 3)))
    excess = gq.distance(gq.ConvexHull(vertices), probes) - gq.distance(shape, probes)
    is_curved = isinstance(shape, gq.Sphere | gq.Ellipsoid | gq.Cylinder | gq.Capsule)
    assert excess.min() >= -1e-7 * size and excess.max() <= (0.006 if is_curved else 1e-7) * size


@pytest.mark.parametrize("name", MAKERS)
@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.sampled_from(list(LINEAR)[:-1]), *[st.sampled_from(list(LINEAR))] * 2, st.integers(0, 99))
def test_primitives_have_trimeshs_size_in_nested_nodes(name, own, inner, outer, seed):
    rng = np.random.default_rng(seed)
    source, scene = MAKERS[name](matrix_of(LINEAR[own], rng)), trimesh.Scene()
    assert_same_size(gq.as_shape(source), source.vertices, rng)
    scene.graph.update("arm", matrix=matrix_of(LINEAR[outer], rng))
    scene.add_geometry(source, "tool", "part", parent_node_name="arm", transform=matrix_of(LINEAR[inner], rng))
    scene.graph.update("spare", matrix=matrix_of(LINEAR[inner], rng), geometry="part")
    parts = gq.Scene(scene)
    assert set(parts) == {"tool", "spare"} and gq.as_shape(scene).parts == tuple(parts.values())
    for node, shape in parts.items():
        assert_same_size(shape, transform_points(source.vertices, scene.graph[node][0]), rng)
        assert bool(shape.assumptions) == isinstance(shape, gq.Mesh)


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("Box", "Box Box Box Box Box ConvexHull ConvexHull"),
        ("Sphere", "Sphere Sphere Sphere Ellipsoid Ellipsoid Ellipsoid Ellipsoid"),
        ("Cylinder", "Cylinder Cylinder Cylinder Cylinder Mesh Mesh Mesh"),
        ("Capsule", "Capsule Capsule Capsule Mesh Mesh Mesh Mesh"),
    ],
)
def test_a_primitive_stays_a_true_shape_where_there_is_one(name, kinds):
    scene, rng = trimesh.Scene(), np.random.default_rng(0)
    for node, linear in LINEAR.items():
        scene.add_geometry(MAKERS[name](None), node, transform=matrix_of(linear, rng))
    assert [type(gq.Scene(scene)[node]).__name__ for node in LINEAR] == kinds.split()


@pytest.mark.parametrize(("name", "distance"), [("Box", 19), ("Sphere", 18.5), ("Cylinder", 19), ("Capsule", 19)])
def test_scales(name, distance):
    probe = gq.Point([20, 0, 0])
    for matrix in (np.diag([2.0, 2, 2, 1]), 2 * np.eye(4)):  # trimesh applies neither a last row nor a sphere's scale
        assert gq.distance(MAKERS[name](matrix), probe) == pytest.approx(distance)
    rng = np.random.default_rng(1)
    factor = -2 if int(trimesh.__version__.split(".")[0]) >= 5 else 2  # trimesh 4.4 cannot mirror a primitive
    source = MAKERS[name](matrix_of(np.eye(3), rng)).apply_scale(3).apply_transform(matrix_of(factor * np.eye(3), rng))
    assert_same_size(gq.as_shape(source), source.vertices, rng)


def test_a_rounded_rotation_is_no_scale_and_a_slight_scale_is_one():
    typed = matrix_of(np.eye(3), np.random.default_rng(2)).round(6)
    assert gq.as_shape(primitives.Capsule(0.5, 3, typed)).radius == 0.5
    assert gq.as_shape(primitives.Capsule(1, 3, matrix_of(1.000001 * np.eye(3)))).radius == pytest.approx(
        1.000001, 1e-12
    )


@pytest.mark.parametrize("kind", [primitives.Cylinder, primitives.Capsule])
def test_a_tiny_stretched_primitive_is_whole(kind):
    shape = gq.as_shape(kind(1e-6, 4e-6, matrix_of(LINEAR["stretched"])))
    assert shape.solid and gq.distance(shape, gq.Point([[0, 0, 0], [5e-6, 0, 0]])) == pytest.approx([0, 3e-6], rel=1e-3)


@pytest.mark.parametrize("linear", list(LINEAR)[:-1])
@pytest.mark.parametrize("height", [2, -2])
def test_extrusions(linear, height):
    rng = np.random.default_rng(3)
    washer, matrix = shapely.box(0, 0, 4, 4) - shapely.box(1, 1, 3, 2), matrix_of(LINEAR[linear], rng)
    shape = gq.as_shape(primitives.Extrusion(washer, matrix, height))
    points = rng.uniform([-1, -1, -3], [5, 5, 3], (300, 3))
    inside = shapely.contains_xy(washer, points[:, :2]) & (np.abs(points[:, 2] - height / 2) < 1)
    assert np.array_equal(gq.intersects(shape, gq.Point(transform_points(points, matrix))), inside)
    assert shape.assumptions == () and shape.to_trimesh().volume == pytest.approx(28 * abs(np.linalg.det(matrix)))


CURVES = {
    "arc": lambda: Arc([0, 1, 2]),
    "circle": lambda: Arc([0, 1, 2], closed=True),
    "bezier": lambda: Bezier([0, 1, 2, 3]),
    "spline": lambda: BSpline(range(6), [0, 0, 0, 0, 0.1, 0.7, 1, 1, 1, 1]),
    "kinked": lambda: BSpline(range(5), [0, 0, 0, 0.3, 0.3, 1, 1, 1]),
    "unclamped": lambda: BSpline(range(6), range(9)),
}


@pytest.mark.parametrize("name", CURVES)
@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.sampled_from([2, 3]), st.integers(0, 999), st.sampled_from([1e-20, 1e-3, 25.4, 1e6, 1e20]))
def test_curves_follow_trimeshs_in_any_units(name, dim, seed, unit):
    vertices, entity = np.random.default_rng(seed).normal(size=(6, dim)), CURVES[name]()
    shape, scaled = (gq.as_shape({2: Path2D, 3: Path3D}[dim]([entity], vertices * k, process=False)) for k in (1, unit))
    size = np.ptp(shape.vertices, axis=0).max()
    assert scaled.vertices / unit == pytest.approx(shape.vertices, abs=1e-9 * size) and len(shape.edges) <= 512
    fine = (
        entity.discrete(vertices, scale=size / 100)
        if isinstance(entity, Arc)
        else entity.discrete(vertices, count=4001)
    )
    assert gq.distance(shape, gq.Point(fine)).max() < 2e-3 * size
    assert gq.distance(gq.Polyline(fine), gq.Point(shape.vertices)).max() < 2e-3 * size
    assert "chords" in shape.assumptions[0]


def test_arcs_at_the_extremes():
    found = gq.query(trimesh.path.creation.circle(radius=1000.0), gq.Point([0, 0]))
    assert 1000 * (1 - 7.6e-5) < found.lower < 1000 and found.assumptions
    for rise in (1e-9, 0):  # on the parabola that so flat an arc is
        x, y = gq.as_shape(Path2D([Arc([0, 1, 2])], [[-1, 0], [0, rise], [1, 0]], process=False)).vertices.T
        assert y == pytest.approx(rise * (1 - x**2), abs=1e-20) and (x[0], x[-1]) == (-1, 1)


def test_lines_assume_nothing_and_text_is_named():
    vertices = [[0, 0], [2, 0], [2, 2]]
    straight = Path2D([Line([0, 1]), Bezier([1, 2]), BSpline([0, 1, 2], [0, 0, 1, 3, 3])], vertices, process=False)
    assert gq.as_shape(straight).assumptions == () and len(gq.as_shape(straight).edges) == 4
    labelled = Path2D([Line([0, 1]), Text(2, "A")], vertices, process=False)
    assert gq.query(labelled, gq.Point([2, 2])).assumptions == ("the text of a trimesh path is left out",)
    for empty in (Path2D(), Path2D([Text(2, "A")], vertices, process=False)):
        with pytest.raises(gq.InvalidValueError, match="a: the trimesh Path2D is empty"):
            gq.distance(empty, gq.Point([0, 0]))
    with pytest.raises(gq.InvalidValueError, match=r"entities\[1\]"):
        gq.as_shape(Path2D([Line([0, 1]), Arc([0, 1, 7])], vertices, process=False))


def _saved(shape, folder):
    gq.save(shape, folder / "shape.json")
    return gq.load(folder / "shape.json")


CARRIERS = {
    "itself": lambda shape, _: shape,
    "moved": lambda shape, _: shape.transformed(translation_matrix([1, 0, 0])),
    "stretched": lambda shape, _: shape.transformed(matrix_of(LINEAR["taller"])),
    "posed": lambda shape, _: shape.transformed([np.eye(4)] * 2)[::-1],
    "compound": lambda shape, _: gq.Compound([gq.Point([0, 0, 8]), shape]).transformed(np.eye(4)),
    "array": lambda shape, _: gq.ShapeArray([gq.Point([0, 0, 8]), shape]),
    "scene": lambda shape, _: gq.Scene({"a": shape})["a"],
    "pickle": lambda shape, _: pickle.loads(pickle.dumps(gq.Compound([shape]))),
    "json": lambda shape, folder: _saved(gq.Compound([shape]), folder),
}


@pytest.mark.parametrize("carrier", CARRIERS)
@pytest.mark.parametrize(
    "source",
    [
        trimesh.path.creation.circle(radius=1.0).to_3D(),
        primitives.Cylinder(1, 2, matrix_of(LINEAR["stretched"]), sections=6),
        gq.Compound([ORIGIN], assumptions=["1/2"]),
    ],
    ids=["circle", "cylinder", "compound"],
)
def test_every_result_names_what_was_approximated(source, carrier, tmp_path):
    wanted, ball = gq.as_shape(source).assumptions, gq.Sphere([0, 0, 9], 1)
    shape = CARRIERS[carrier](gq.as_shape(source), tmp_path)
    results = [gq.enclosing_ball(shape), gq.polytope_distance([[0, 0, 9]], shape).swapped()]
    for pair in ((shape, ball), (ball, shape)):
        results += [gq.query(*pair, kind) for kind in ("distance", "intersection", "containment")]
        results.append(gq.query(*pair, "impact", velocity=[0, 0, 1]))
    assert len(wanted) == 1 and shape.assumptions == wanted
    assert {result.assumptions for result in results + pickle.loads(pickle.dumps(results))} == {wanted}


def test_the_other_results_name_it_too():
    oval, ball = primitives.Cylinder(1, 2, matrix_of(LINEAR["stretched"]), sections=6), gq.Sphere([0, 0, 1.5], 1)
    scene = gq.Scene({"oval": oval, "ball": ball})
    results = [gq.query(oval, ball, "penetration"), gq.min_annulus(oval), scene.clearance().result]
    results += [scene.nearest(ORIGIN).result, gq.contact_manifold(ball, oval), gq.find_contacts([ball], [oval])]
    results.append(gq.query([oval, ball], gq.Point(pytest.importorskip("dask.array").zeros((2, 3)))))
    (assumption,) = gq.as_shape(oval).assumptions
    assert all(assumption in result.assumptions for result in results)


def test_a_support_function_is_named_against_a_mesh():
    ball, mesh = gq.SupportShape(lambda way: way + np.array([9, 0, 0]), 3), trimesh.creation.box()
    results = gq.query(mesh, ball, "containment"), gq.query(mesh, ball, "impact", velocity=[1, 0, 0])
    assert {result.assumptions for result in results} == {gq.query(ORIGIN, ball).assumptions} != {()}


def test_assumptions_must_be_text():
    with pytest.raises(gq.InvalidTypeError, match="list of strings"):
        gq.Polyline([[0, 0], [1, 1]], assumptions="rounded")
    assert "assumptions" not in gq.Polyline([[0, 0], [1, 1]]).to_dict()


def mixed_scene():
    scene = trimesh.Scene()
    scene.add_geometry(trimesh.Trimesh(), "void")
    scene.add_geometry(trimesh.creation.box(), "cube", transform=translation_matrix([0, 0, 5]))
    scene.add_geometry(trimesh.path.creation.circle(radius=1.0), "ring", transform=translation_matrix([0, 0, -3]))
    scene.add_geometry(trimesh.load_path([[[4, 0, 0], [4, 1, 0]]]), "wire")
    scene.add_geometry(trimesh.PointCloud([[0, 7, 0]]), "dust")
    scene.add_geometry(Path2D([Text(0, "A")], [[0, 0]], process=False), "label")
    for empty in (Path2D(), Path3D(), trimesh.PointCloud(np.empty((0, 3)))):
        scene.add_geometry(empty)
    return scene


def test_a_scene_of_every_kind_of_part():
    found = gq.query(mixed_scene(), gq.Point([[0, 0, 7], [3, 0, -3], [6, 0, 0], [0, 9, 0]]))
    assert found.distance == pytest.approx([1.5, 2, 2, 2])
    assert len(found.assumptions) == 2 and "'label' is left out" in found.assumptions[1]
    assert gq.as_shape(trimesh.Scene([trimesh.creation.box(), trimesh.Trimesh()])).assumptions == ()
    assert gq.as_shape(trimesh.Scene([trimesh.path.creation.circle(radius=1.0)])).dim == 3
    with pytest.warns(UserWarning, match="left out"):
        assert list(scene_to_collision(mixed_scene())[1]) == ["cube"]


def test_scene_takes_a_trimesh_scene():
    with pytest.warns(UserWarning, match="'void' is empty.*'label' holds only text"):
        scene = gq.Scene(mixed_scene())
    distances = {name: gq.distance(shape, ORIGIN) for name, shape in scene.items()}
    assert distances == pytest.approx({"cube": 4.5, "ring": 10**0.5, "wire": 4, "dust": 7}, 1e-4)
    scene.move("cube", translation_matrix([4, 0, 0]))  # in the place of the node's pose
    assert scene.colliding_pairs() == [("cube", "wire")]


def test_empty_and_faulty_scenes():
    assert len(gq.Scene(trimesh.Scene())) == 0
    for scene in (trimesh.Scene(), trimesh.Scene([trimesh.Trimesh()])):
        with pytest.raises(gq.InvalidValueError, match="Scene is empty"):
            gq.as_shape(scene)
    with pytest.raises(gq.InvalidValueError, match=r"node 'dust': vertices\[0, 1\] is NaN"):
        gq.Scene(trimesh.Scene({"dust": trimesh.PointCloud([[0, np.nan, 0]])}))
    for wrong in (trimesh.creation.box(), [ORIGIN]):
        with pytest.raises(gq.InvalidTypeError, match="pairs of a name and a shape"):
            gq.Scene(wrong)
