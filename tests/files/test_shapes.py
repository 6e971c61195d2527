import json
from fractions import Fraction
from pathlib import Path

import pytest

import geomq as gq
from geomq.core.registry import REGISTRY
from geomq.files import load, save
from geomq.primitives.shape import type_name

SAMPLES = Path(__file__).parent / "samples"
TRIANGLE = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]


def shapes():
    return [
        gq.Point([Fraction(1, 3), 2**60 + 1]),
        gq.Segment([0, 0], [0.1, 1]),
        gq.Line([0, 0], [1, 2]),
        gq.Ray([0, 0], [1, 2]),
        gq.Plane([0, 0, 1], 2),
        gq.HalfSpace([0, 0, 1], 2),
        gq.Triangle(TRIANGLE),
        gq.Tetrahedron([*TRIANGLE, [0, 0, 1]]),
        gq.ConvexHull(TRIANGLE),
        gq.Box([0, 0], [1, 2], [[0, -1], [1, 0]]),
        gq.Polytope([[1, 0], [0, 1], [-1, -1]], [1, 1, 0]),
        gq.Sphere([[0, 0], [3, 0]], 1),
        gq.Capsule([0, 0], [1, 1], 0.5),
        gq.Cylinder([0, 0, 0], [0, 0, 1], 1, 2),
        gq.Cone([0, 0, 1], [0, 0, 0], 1),
        gq.Ellipsoid([0, 0], [1, 2]),
        gq.Mesh(TRIANGLE, [[0, 1, 2]]).transformed([[1, 0, 0, 5], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]),
        gq.Polygon([[0, 0], [1, 0], [0, 1]]),
        gq.Polyline(TRIANGLE),
        gq.PointCloud(TRIANGLE),
        gq.Compound([gq.Point([5, 5]), gq.Box.from_bounds([0, 0], [1, 1])]),
        gq.as_shape([gq.Point([5, 5]), gq.Sphere([0, 0], 1)]),
    ]


def test_version_1_samples_open_and_saving_loses_nothing(tmp_path):
    for shape in shapes():
        name = f"{shape.to_dict()['type']}.json"
        assert load(SAMPLES / name) == shape
        save(shape, tmp_path / name)
        assert json.loads((tmp_path / name).read_text())["version"] == 1
        assert load(tmp_path / name) == shape


def test_every_built_in_shape_has_a_sample():
    names = {type_name(cls) for _, cls in REGISTRY.provided("shapes") if cls.__module__.startswith("geomq.")}
    assert names == {path.stem for path in SAMPLES.glob("*.json")}


def test_a_failed_save_keeps_the_old_file(tmp_path):
    path = tmp_path / "a.json"
    save(gq.Point([1, 2]), path)
    for shape, target in [(gq.Point([Fraction(1, 10**4100)]), path), ("text", path), (gq.Point([0]), path / "b.json")]:
        with pytest.raises(gq.GeomqError):
            save(shape, target)
    with pytest.raises(gq.InvalidValueError, match="must end in"):
        save(gq.Point([0]), tmp_path / "a.stl")
    assert load(path) == gq.Point([1, 2])
    assert list(tmp_path.iterdir()) == [path]


def test_the_version_may_be_absent(read):
    assert read("A.JSON", '{"type": "Point",\r\n"position": [1, 2]}'.encode("utf-16")) == gq.Point([1, 2])


def feature(kind, coordinates):
    return {"type": "Feature", "properties": {"name": "(["}, "geometry": {"type": kind, "coordinates": coordinates}}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def test_geojson(read):
    assert read("a.json", '{"type": "Point", "coordinates": [1, 2, 3]}') == gq.Point([1, 2, 3])
    assert read("a.geojson", json.dumps(feature("Point", [1, 2]))) == gq.Point([1, 2])
    unplaced = {"type": "Feature", "geometry": None}
    cloud = read("a.json", collection(feature("Point", [1, 2]), unplaced, feature("Point", [3, 4])))
    assert cloud == gq.PointCloud([[1, 2], [3, 4]])
    square = feature("Polygon", [[[0, 0], [4, 0], [4, 4], [0, 4], [0, 0]]])
    both = read("a.geojson", collection(square, feature("LineString", [[9, 0], [9, 4]])))
    assert gq.distance(both, gq.Point([[2, 2], [8, 2]])).tolist() == [0, 1]


def test_wkt(read):
    assert read("a.WKT", "# site\r\nSRID=4326;point z (1 2 3)\r\n".encode("utf-16")) == gq.Point([1, 2, 3])
    assert read("a.wkt", "POINT (1 2)\nPOINT EMPTY\nPOINT (3\n4);\n") == gq.PointCloud([[1, 2], [3, 4]])
    assert read("a.wkt", "POINT M (1 2 9)") == gq.Point([1, 2])
    assert read("a.wkt", "POINT ZM (1 2 3 9)") == gq.Point([1, 2, 3])


REFUSED = [
    ("json", '{"version": 2, "type": "Torus"}', "version 2.*upgrade"),
    ("json", '{"version": "1", "type": "Point", "position": [0]}', "whole number"),
    ("json", '{"type": "Point",\n"position": [1, 2}', "line 2: not valid JSON"),
    ("json", '{"type": "Point", "position": [0], "position": [1]}', "twice"),
    ("json", '{"type": "Point", "position": [1e999]}', "infinite"),
    ("json", '{"type": "Point", "position": [' + "1" * 5000 + "]}", "line 1: .*limit"),
    ("json", '{"type": "Point", "position": ["1/' + "1" * 5000 + '"]}', "limit"),
    ("json", '{"type": "Point", "position": [true, false]}', "true or false"),
    ("json", '{"type": "Sphere", "center": [0]}', "radius"),
    ("json", "[" * 10**5, "nested"),
    ("json", "[[1, 2]]", "expected a shape"),
    ("json", "", "empty"),
    ("json", collection(), "no geometry"),
    ("json", collection(feature("Point", [1, 2]), feature("Point", [1, 2, 3])), "z coordinates"),
    ("json", collection(feature("LineString", [[1, 2], [1, 2, 3]])), r"features\[0\].geometry.coordinates .* 2 and 3"),
    ("json", collection(feature("Point", ["1", 2])), "finite numbers"),
    ("wkt", "POINT (1 2)\nPOINT (1,5 2)", "line 2"),
    ("wkt", "POINT (1 2) and more", "line 1"),
    ("wkt", "LINESTRING (0 0, 1 1 1)", "line 1"),
    ("wkt", "GEOMETRYCOLLECTION (POINT (0 0), POINT Z (1 1 1))", "dimension"),
    ("wkt", "POINT (1 2 3 4)", "ZM"),
    ("wkt", "POINT (1e999 2)", "finite"),
    ("wkt", "CIRCULARSTRING (0 0, 1 1, 2 0)", "line 1"),
    ("wkt", "GEOMETRYCOLLECTION (" * 10**4, "nested"),
]


@pytest.mark.parametrize(("kind", "text", "complaint"), REFUSED, ids=range(len(REFUSED)))
def test_refusals_name_the_file_and_the_cause(read, kind, text, complaint):
    with pytest.raises(gq.InvalidValueError, match=rf"a\.{kind}.*{complaint}"):
        read(f"a.{kind}", text)


def test_programs(read):
    text = (SAMPLES / "diet.mps").read_text()
    program = read("DIET.QPS", text.replace("\n", "\r\n").encode("utf-16"))
    assert program.variable_names == ("beans", "rice")
    assert program.exact.q[0] == Fraction(1, 10)
