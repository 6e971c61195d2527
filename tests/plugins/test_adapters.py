import json

import numpy as np
import pytest
import shapely
import trimesh
from trimesh import primitives

import geomq as gq
from tests.conftest import DATA, needs_data
from tests.curved_reference import BOUNDED, motion, random_shape
from tests.plugins.composite.test_meshes import ELL
from tests.plugins.convex.test_curved import seeded

POSE = motion(3, [1, -2, 3], [0.4, 0.9, -0.3])
PROBES = gq.Point(np.random.default_rng(0).normal(size=(60, 3)) * 4)
PRIMITIVES = {
    gq.Box: primitives.Box([1, 2, 4], POSE),
    gq.Sphere: primitives.Sphere(2, transform=POSE),
    gq.Cylinder: primitives.Cylinder(0.5, 3, POSE, sections=128),
    gq.Capsule: primitives.Capsule(0.5, 3, POSE),
}


@pytest.mark.parametrize("kind", PRIMITIVES)
def test_primitives_are_the_true_shapes(kind):
    source = PRIMITIVES[kind]
    shape = gq.as_shape(source)
    assert type(shape) is kind and type(shape.to_trimesh()) is type(source)
    assert gq.distance(source, PROBES) == pytest.approx(gq.distance(gq.ConvexHull(source.vertices), PROBES), abs=0.02)
    assert gq.distance(shape.to_trimesh(), PROBES) == pytest.approx(gq.distance(shape, PROBES))


def test_an_edited_mesh_is_never_stale():
    mesh, probe = trimesh.creation.box([2, 2, 2]), gq.Point([5, 0, 0])
    assert gq.distance(mesh, probe) == 4 and gq.as_shape(mesh) is gq.as_shape(mesh)
    np.multiply(np.asarray(mesh.vertices), 2, out=np.asarray(mesh.vertices))
    assert gq.distance(mesh, probe) == 3
    np.asarray(mesh.faces)[:] = 0
    assert gq.distance(mesh, probe) > 7


def test_scenes_clouds_and_paths():
    scene = trimesh.Scene()
    scene.add_geometry(ELL.to_trimesh(), transform=POSE)
    scene.add_geometry(primitives.Box([1, 1, 1]), transform=np.diag([1, 2, 3, 1]))
    assert gq.distance(scene, PROBES) == pytest.approx(
        gq.distance(gq.Compound([ELL.transformed(POSE), gq.Box([0, 0, 0], [0.5, 1, 1.5])]), PROBES)
    )
    assert (
        gq.enclosing_ball(trimesh.PointCloud(ELL.vertices)).radius == gq.enclosing_ball(ELL.to_trimesh()).radius == 1.5
    )
    nearest = gq.query(trimesh.PointCloud(PROBES.position), gq.Point([0, 0, 0]))
    assert nearest.face_a == np.linalg.norm(PROBES.position, axis=1).argmin()
    assert gq.distance(gq.Polyline([[0, 0, 0], [2, 0, 0], [2, 2, 0]]).to_trimesh(), gq.Point([1, 1.5, 0])) == 1


@pytest.mark.parametrize("name", BOUNDED)
def test_shapes_convert_back(name):
    solid = random_shape(seeded(name), name)
    assert gq.distance(solid.to_trimesh(), PROBES) == pytest.approx(gq.distance(solid, PROBES), abs=0.04)
    if name != "Cone":
        flat, points = random_shape(seeded(name), name, 2), PROBES.position[:, :2]
        assert shapely.distance(flat.to_shapely(), shapely.points(points)) == pytest.approx(
            gq.distance(flat, gq.Point(points)), abs=3e-3
        )


GEOMETRIES = shapely.from_wkt(
    [
        "POINT (2 2)",
        "MULTIPOINT (0 0, 9 1)",
        "LINESTRING (-1 -1, 5 -1, 5 7)",
        "LINEARRING (-2 -2, 6 -2, 6 6, -2 -2)",
        "MULTILINESTRING ((1 1, 3 3), (7 0, 8 9))",
        "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 3 1, 3 3, 1 3, 1 1))",
        "POLYGON ((0 0, 4 0, 4 1, 1 1, 1 4, 0 4, 0 0))",
        "POLYGON ((1.5 1.5, 2.5 1.5, 2 2.5, 1.5 1.5))",
        "POLYGON ((1 1, 3 1, 3 3, 1 3, 1 1))",
        "POLYGON ((-3 -3, 9 -3, 9 9, -3 9, -3 -3))",
        "MULTIPOLYGON (((0.2 0.2, 0.8 0.2, 0.5 0.8, 0.2 0.2)), ((7 7, 8 7, 8 8, 7 7)))",
        "GEOMETRYCOLLECTION (POINT (12 0), LINESTRING (0.5 0.5, 3.5 0.5))",
    ]
)


def test_every_geometry_type_agrees_with_shapely():
    a, b = GEOMETRIES[:, None].copy(), GEOMETRIES  # shapely 2.1.0 fails on an array beside its own view
    assert gq.distance(a, b) == pytest.approx(shapely.distance(a, b))
    assert np.array_equal(gq.intersects(a, b), shapely.intersects(a, b))
    assert np.array_equal(gq.contains(a[:-1], b), shapely.covers(a[:-1], b))
    assert shapely.equals(gq.as_shape(GEOMETRIES).to_shapely(), GEOMETRIES).all()
    points = shapely.points(np.mgrid[-1:5:0.5, -1:5:0.5].T)
    assert isinstance(gq.as_shape(points), gq.Point)
    assert np.array_equal(gq.contains(GEOMETRIES[5], points), shapely.covers(GEOMETRIES[5], points))
    assert gq.signed_distance(GEOMETRIES[5], shapely.Point(0.25, 2)) == -0.25


def test_z_is_never_dropped():
    wall = shapely.from_wkt("POLYGON Z ((0 0 0, 4 0 0, 4 0 4, 0 0 4, 0 0 0), (1 0 1, 3 0 1, 3 0 3, 1 0 3, 1 0 1))")
    assert gq.distance(wall, [shapely.Point(2, 0, 2), shapely.Point(0.5, 3, 2)]).tolist() == [1, 3]
    assert gq.distance(shapely.LineString([(0, 0, 0), (2, 0, 0)]), shapely.Point(1, 3, 4)) == 5
    for a, b in [(wall, shapely.Point(0, 0)), (shapely.GeometryCollection([wall, shapely.Point(0, 0)]), wall)]:
        with pytest.raises(gq.InvalidValueError, match="mixed dimensions"):
            gq.distance(a, b)


def test_empty_and_missing_geometries_are_named():
    with pytest.raises(gq.InvalidValueError, match="Polygon is empty"):
        gq.as_shape(shapely.Polygon())
    with pytest.raises(gq.InvalidTypeError, match=r"shapes\[1\] is a NoneType"):
        gq.as_shape(np.array([shapely.Point(0, 0), None]))


@needs_data
def test_distances_between_countries():
    features = json.loads((DATA / "polygons" / "ne_110m_admin_0_countries.geojson").read_text("utf-8"))["features"]
    countries = [gq.as_shape(shapely.geometry.shape(feature["geometry"])) for feature in features]
    for pair in json.loads((DATA / "polygons" / "expected.json").read_text("utf-8"))["pairs"]:
        a, b = countries[pair["a"]], countries[pair["b"]]
        assert gq.distance(a, b) == pytest.approx(pair["distance"], abs=1e-10)
        assert gq.polytope_distance(a, b).distance == pytest.approx(pair["hull_distance"], abs=1e-10)


@pytest.mark.parametrize("gap", [None, np.nan, shapely.Point(), shapely.LineString(), shapely.GeometryCollection()])
@pytest.mark.parametrize("filler", GEOMETRIES[[0, 2]])
@pytest.mark.parametrize("shape", [(8,), (2, 3), (2, 1, 2)])
def test_a_gap_in_a_batch_is_named_by_its_index(gap, filler, shape):
    for index in np.ndindex(shape):
        column, place = np.full(shape, filler), rf"\[{', '.join(map(str, index))}\]"
        column[index] = gap
        for given in (column, column.tolist()):
            with pytest.raises(gq.GeomqError, match="^b" + place):
                gq.distance(filler, given)
            with pytest.raises(gq.GeomqError, match="^points" + place):
                gq.enclosing_ball(given)
            with pytest.raises(gq.GeomqError, match="^shapes" + place):
                gq.ShapeArray(given)


def test_masked_and_wholly_missing_geometries():
    masked = np.ma.array(GEOMETRIES[:3], mask=[False, True, False])
    for convert in (gq.as_shape, gq.ShapeArray, gq.enclosing_ball):
        with pytest.raises(gq.InvalidValueError, match=r"\[1\] is masked"):
            convert(masked)
    with pytest.raises(gq.InvalidTypeError, match=r"a\[0\] is a NoneType"):
        gq.distance(np.array([None, None]), GEOMETRIES[0])


@pytest.mark.parametrize(
    ("text", "distance"),
    [
        ("MULTIPOINT (EMPTY, (3 4))", 5),
        ("MULTIPOINT Z (EMPTY, (0 3 4))", 5),
        ("MULTILINESTRING ((2 -1, 2 1), EMPTY)", 2),
        ("MULTIPOLYGON (EMPTY, ((-1 -1, 3 -1, -1 3, -1 -1)))", 0),
        ("MULTIPOLYGON Z (EMPTY, ((-1 -1 2, 3 -1 2, -1 3 2, -1 -1 2)))", 2),
        ("POLYGON ((-1 -1, 3 -1, -1 3, -1 -1), EMPTY)", 0),
        ("POLYGON Z ((-5 -5 0, 5 -5 0, 0 9 0, -5 -5 0), EMPTY, (-1 -1 0, 1 -1 0, 1 1 0, -1 1 0, -1 -1 0))", 1),
        ("GEOMETRYCOLLECTION (POINT EMPTY, GEOMETRYCOLLECTION (LINESTRING EMPTY, POINT Z (0 3 4)))", 5),
    ],
)
def test_an_empty_part_adds_nothing(text, distance):
    shape = gq.as_shape(shapely.from_wkt(text))
    assert gq.distance(shape, gq.Point([0] * shape.dim)) == distance


def test_a_faulty_part_is_named_by_its_own_index():
    collection = shapely.GeometryCollection([shapely.Point(), shapely.Point(0, 0), shapely.Point(np.inf, 0)])
    with pytest.raises(gq.InvalidValueError, match=r"a\[1\]: geoms\[2\]: position\[0\] is infinite"):
        gq.distance([GEOMETRIES[0], collection], GEOMETRIES[0])
