"""Arrays of flat geometries as one batch: against fractions, against shapely, and against their members alone."""

import json
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import geomq as gq
from geomq.plugins.composite import arrays
from tests import planar_reference as exact
from tests.conftest import DATA, needs_data

FIELDS = "distance", "lower", "upper", "point_a", "point_b", "normal", "face_a", "face_b", "intersects"


def turn(angle, x=0.0, y=0.0):
    return np.array([[math.cos(angle), -math.sin(angle), x], [math.sin(angle), math.cos(angle), y], [0, 0, 1]])


def geometry(rng, kind, span=4):
    """On a small lattice, so that much touches and lines up. Rings may cross themselves and each other."""

    def points(least, most):
        return corner + rng.integers(0, span + 1, (rng.integers(least, most + 1), 2))

    def polygon():
        return shapely.Polygon(points(3, 5), [points(3, 3)] * int(rng.random() < 0.3))

    corner = rng.integers(0, span + 1, 2)
    return [
        lambda: shapely.Point(points(1, 1)[0]),
        lambda: shapely.MultiPoint(points(1, 4)),
        lambda: shapely.LineString(points(2, 4)),
        lambda: shapely.MultiLineString([points(2, 3), points(2, 2)]),
        polygon,
        lambda: shapely.box(*corner - 3, *corner + 3).difference(shapely.box(*corner - 1, *corner + 2)),
        lambda: shapely.MultiPolygon([shapely.box(*corner, *corner + 1), shapely.box(*corner + 2, *corner + 4)]),
        lambda: shapely.MultiPolygon([polygon(), polygon()]),
        lambda: shapely.GeometryCollection([polygon(), shapely.MultiPoint(points(1, 2))]),
    ][kind]()


def column(rng, count, kinds=9, change=lambda points: points):
    return shapely.transform(np.array([geometry(rng, kind) for kind in rng.integers(0, kinds, count)]), change)


CHANGES = {
    "lattice": lambda points: points,
    "tenths": lambda points: points / 10,
    "turned": lambda points: points @ turn(0.7)[:2, :2].T,
    "far": lambda points: points @ turn(0.3)[:2, :2].T + [5e6, 4e5],
    "slivers": lambda points: points * [1, 1e-13] @ turn(1.1)[:2, :2].T,
    "tiny": lambda points: points / 3 * 1e-40,
    "huge": lambda points: points / 3 * 1e40,
}


@pytest.fixture
def at_once(monkeypatch):
    """No pair may be left to its members."""

    def refuse(*arguments, **keywords):
        raise AssertionError("a member was asked by itself")

    monkeypatch.setattr(arrays, "ask", refuse)


def assert_bounds(found, squares):
    for lower, upper, square in zip(found.lower.tolist(), found.upper.tolist(), squares, strict=True):
        assert Fraction(lower) ** 2 <= square <= Fraction(upper) ** 2
    assert (found.lower <= found.distance).all() and (found.distance <= found.upper).all()


@pytest.mark.parametrize("change", CHANGES)
def test_outlines_against_fractions(change, at_once):
    rng = np.random.default_rng(len(change))
    a, b = (column(rng, 60, 7, CHANGES[change]) for _ in range(2))
    if change == "slivers":  # rounding may have made a multipolygon invalid, and so a compound
        a, b = (own[keep] for keep in [shapely.get_type_id([a, b]).max(axis=0) < 6] for own in (a, b))
    sides = [(exact.parts_of(p), exact.parts_of(q)) for p, q in zip(a, b, strict=True)]
    squares, found = [exact.squared_distance(*pair) for pair in sides], gq.query(a, b)
    assert_bounds(found, squares)
    assert gq.intersects(a, b).tolist() == found.intersects.tolist() == [not square for square in squares]
    size, places = np.ptp(shapely.get_coordinates([a, b])), np.abs(shapely.get_coordinates([a, b])).max()
    slack = Fraction(2.0**-49 * places)
    assert np.abs(found.point_b - found.point_a - found.distance[:, None] * found.normal).max() <= 1e-9 * size
    for k, pair in enumerate(sides):
        for parts, point, face in zip(
            pair, (found.point_a[k], found.point_b[k]), (found.face_a[k], found.face_b[k]), strict=True
        ):
            assert exact.to_point(parts, point) <= slack**2
            assert face < 0 or exact.to_edge(exact.moved(point), exact.edges_of(parts)[face]) <= slack**2
    for k in range(12):
        for margin in np.nextafter(found.distance[k], [0, found.distance[k], np.inf]).tolist():
            wanted = [square <= Fraction(margin) ** 2 for square in squares]
            if not 0 < margin < 1e-45:
                assert gq.intersects(a, b, margin).tolist() == wanted
                assert gq.query(a, b, "intersection", margin=margin).intersects.tolist() == wanted


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from(list(CHANGES)), st.sampled_from([0, 0.1, 1, Fraction(1, 10), 2**0.5]))
def test_verdicts_of_any_mixture(seed, change, margin):
    a, b = (column(np.random.default_rng([seed, k]), 6, 9, CHANGES[change]) for k in range(2))
    squares = [exact.squared_distance(exact.parts_of(p), exact.parts_of(q)) for p, q in zip(a, b, strict=True)]
    assert gq.intersects(a, b, margin).tolist() == [square <= Fraction(margin) ** 2 for square in squares]
    assert gq.distance(a, b) == pytest.approx([math.sqrt(s) for s in squares], abs=1e-12 * np.ptp(shapely.bounds(a)))


def test_a_point_beside_a_long_edge_is_on_its_true_side(at_once):
    steps = 0.5 + np.arange(24) * 2.0**-53
    points = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    triangles = np.array([shapely.Polygon([(-12.1, -12.1), (24.3, 24.3), (24.3, -12.1)])] * 2)
    assert (gq.contains(triangles[:, None], gq.Point(points)) == (points[:, 1] <= points[:, 0])).all()
    wedges = shapely.polygons(
        np.stack([points, *np.broadcast_to([[[24.0, 24]], [[24, 0]]], (2, *points.shape))], axis=1)
    )
    assert (gq.intersects(wedges, gq.Point([12, 12])) == (points[:, 1] >= points[:, 0])).all()


@pytest.mark.parametrize("kind", ["distance", "intersection"])
def test_members_get_their_own_answers(kind):
    rng = np.random.default_rng(1)
    a, b = (gq.as_shape(column(rng, 50, 9, CHANGES["turned"])) for _ in range(2))
    found, names = (
        gq.query(a, b, kind),
        FIELDS if kind == "distance" else ("intersects", "point", "direction", "face_a"),
    )
    assert found.part_a.max() > 0
    for k in range(len(a)):
        alone = gq.query(a[k], b[k], kind)
        assert alone.intersects == found.intersects[k] and getattr(alone, "part_a", -1) == found.part_a[k]
        is_lone = [type(own[k]) is gq.Point for own in (a, b)]
        for name in names if not any(is_lone) else names[: not all(is_lone)]:
            assert np.array_equal(getattr(alone, name), getattr(found, name)[k], equal_nan=True), name


def test_arrays_broadcast_whatever_the_workers(at_once):
    rng = np.random.default_rng(2)
    a, b = column(rng, 150, 4), shapely.buffer(shapely.points(rng.uniform(0, 9, (150, 2))), rng.random(150))
    table = gq.distance(a[:, None], b[None], workers=1)
    assert table == pytest.approx(shapely.distance(a[:, None], b[None]), abs=1e-12)
    assert np.array_equal(gq.distance(gq.as_shape(a)[:, None], b.tolist(), workers=2), table)
    assert np.array_equal(gq.distance(gq.as_shape(a)[::-2], b[7]), table[::-2, 7])
    assert np.array_equal(gq.distance(a[[3, 3, 5, 3]].reshape(2, 2), b[:2]), table[[[3, 3], [5, 3]], [0, 1]])
    assert np.array_equal(gq.distance(list(gq.as_shape(a)), pickle.loads(pickle.dumps(gq.as_shape(b)))), np.diag(table))
    assert gq.distance(gq.as_shape(a)[:0], b[0]).shape == (0,)


def test_many_rings_and_parts(at_once):
    rng = np.random.default_rng(3)
    discs = shapely.buffer(shapely.points(rng.permutation(np.mgrid[:9, :9].reshape(2, -1).T)), 0.3, quad_segs=5)
    touching = shapely.Polygon([(0, 0), (8, 0), (8, 8), (0, 8)], [[(0, 0), (3, 1), (1, 3)], [(5, 5), (6, 5), (5, 6)]])
    sheet = shapely.box(-1, -1, 9, 9)
    a = [sheet.difference(shapely.union_all(discs[:count])) for count in (3, 31, 32, 81)]
    a += [shapely.multipolygons(discs), touching, shapely.multipoints(rng.uniform(0, 8, (500, 2)))]
    a = np.array([*a, shapely.multilinestrings(shapely.boundary(discs)), shapely.MultiPoint([(1, 1)] * 99)])[:, None]
    points = shapely.points(rng.uniform(-2, 10, (300, 2)))
    for b in (points, shapely.buffer(points, 0.1, quad_segs=3), a.T.copy()):
        assert gq.distance(a, b) == pytest.approx(shapely.distance(a, b), abs=1e-12)
    assert np.array_equal(gq.contains(a, points), shapely.covers(a, points))
    depths = np.where(shapely.covers(a[:6], points), -1, 1) * shapely.distance(shapely.boundary(a[:6]), points)
    assert gq.signed_distance(a[:6], points) == pytest.approx(depths, abs=1e-12)


def own_shapes(rng, count):
    p, q, r = rng.integers(0, 9, (3, count, 2)).astype(float)
    radii, poses = rng.integers(0, 3, count), np.array([turn(*rng.normal(size=3)) for _ in range(count)])
    ring = gq.Polygon([[1, 1], [6, 2], [3, 3], [2, 7]])
    return [
        gq.Point(p),
        gq.Sphere(p, radii),
        gq.Segment(p, q),
        gq.Capsule(p, q, 1),
        gq.Triangle(np.stack([p, q, r], axis=1)),
        gq.Box.from_bounds(p, p + q / 4),
        gq.Box(p, q / 4),
        gq.Box(p + 0.01, q / 3, poses[:, :2, :2]),
        gq.Sphere(p[0], 1).at(poses),
        ring,
        ring.at(poses),
        gq.Polyline(p, rng.integers(0, count, (9, 2))),
        gq.PointCloud(p),
        gq.Ellipsoid(p + 0.01, q / 7 + 0.1, poses[:, :2, :2]),
        gq.ConvexHull(p[:, None] + rng.random((count, 5, 2)) / 2),
        gq.HalfSpace([1, 0.1], 2.01),
        gq.Ray(p + 0.01, q + 0.3),
    ]


@pytest.mark.parametrize("number", range(17))
def test_own_shapes_against_an_array(number, monkeypatch):
    rng = np.random.default_rng(number)
    a, b = gq.as_shape(column(rng, 30, 7)), own_shapes(rng, 30)[number]
    alone = [gq.query(a[k], b[k] if b.batch_shape else b) for k in range(30)]
    near = [gq.intersects(a[k], b[k] if b.batch_shape else b, 1) for k in range(30)]
    monkeypatch.setattr(arrays, "ask", None)
    found = gq.query(b, a).swapped()
    assert found.distance == pytest.approx([own.distance for own in alone], abs=1e-8)
    assert found.intersects.tolist() == gq.intersects(a, b).tolist() == [own.intersects for own in alone]
    assert gq.intersects(b, a, 1).tolist() == near
    assert all((found.face_b[k] < 0) == (getattr(own, "face_b", -1) < 0) for k, own in enumerate(alone) if own.lower)
    assert gq.distance(a, gq.Point(found.point_a)).max() < 1e-8 > gq.distance(b, gq.Point(found.point_b)).max()
    assert found.point_b - found.point_a == pytest.approx(found.distance[:, None] * found.normal, abs=1e-8)


@pytest.mark.parametrize("radius", [0, 0.25])
def test_signed_distances_are_those_of_the_members(radius):
    rng = np.random.default_rng(4)
    a, centres = (
        gq.as_shape(column(rng, 60, 7)),
        rng.integers(0, 16, (60, 2)) / 2 + [0, 0.125] * rng.integers(0, 2, (60, 1)),
    )
    centres[::2] = shapely.get_coordinates(shapely.point_on_surface(a[::2].to_shapely()))
    b = gq.Sphere(centres, radius) if radius else gq.Point(centres)
    found, alone = gq.query(a, b, "penetration"), [gq.query(a[k], b[k], "penetration") for k in range(60)]
    assert found.distance == pytest.approx([own.distance for own in alone], abs=1e-12) and found.distance.min() < -0.3
    assert gq.signed_distance(b, a) == pytest.approx(found.distance, abs=1e-12)
    assert found.intersects.tolist() == [own.intersects for own in alone]
    assert np.linalg.norm(found.normal, axis=1) == pytest.approx(1)
    assert found.point_b - found.point_a == pytest.approx(found.distance[:, None] * found.normal, abs=1e-12)
    assert gq.query(b, a, "penetration").normal[1::2] == pytest.approx(-found.normal[1::2])


@pytest.mark.parametrize("shift", [0, 1e5])
def test_posed_outlines_are_exact_images(shift):
    rng = np.random.default_rng(5)
    a, b = column(rng, 40, 7), column(rng, 40, 7)
    poses = np.array([turn(rng.normal(), 0.3, shift) for _ in range(40)])
    # Under the same poses, what touched still does, by less than a rounding of the points.
    sides, images = [gq.as_shape(own).at(poses) for own in (a, b)], zip(a, b, poses, strict=True)
    squares = [exact.squared_distance(exact.parts_of(p, [pose]), exact.parts_of(q, [pose])) for p, q, pose in images]
    assert_bounds(gq.query(*sides), squares)
    assert gq.intersects(*sides).tolist() == [not square for square in squares]


def test_a_rounded_pose_proves_no_contact():
    rng = np.random.default_rng(6)
    poses = np.array([turn(*rng.normal(size=3)) for _ in range(40)])
    square = gq.as_shape([shapely.box(0, 0, 1, 1)]).at(poses)
    for gap in (2.0**-60, -(2.0**-60)):
        others = [shapely.LineString([(-gap, 0.3), (-1, 0.5)]), shapely.MultiPoint([(-gap, 0.7)])]
        assert (gq.intersects(square, gq.as_shape(others)[:, None].at(poses)) == (gap < 0)).all()


def test_containment_against_shapely(monkeypatch):
    rng = np.random.default_rng(7)
    frames = shapely.difference(shapely.box(-1, -1, [7, 8, 9, 9], 9), shapely.box(3, 3, [3.5, 4, 5, 3.2], 4.5))
    a = np.array([*frames, shapely.LineString([(0, 1), (8, 1)]), shapely.MultiPoint([(1, 1), (4, 4)])])[:, None]
    b = column(rng, 30, 7)
    b = np.array([*b[shapely.is_valid(b)], shapely.box(2, 2, 6, 6), frames[0], shapely.LineString([(1, 1), (2, 1)])])
    found = gq.query(a, b, "containment")
    assert np.array_equal(found.contains, shapely.covers(a, b)) and found.certain.all() and found.contains.sum() > 20
    rows, columns = np.nonzero(~found.contains)
    points = shapely.points(found.point[rows, columns])
    assert not shapely.covers(a[rows, 0], points).any() and shapely.distance(b[columns], points).max() < 1e-12
    monkeypatch.setattr("geomq.plugins.composite.solving._containment", None)
    assert np.array_equal(gq.contains(gq.Box([3, 3], [3, 2]), b), shapely.covers(shapely.box(0, 1, 6, 5), b))
    furthest = [np.hypot(*(shapely.get_coordinates(own) - 3).T).max() for own in b]
    assert gq.contains(gq.Sphere([3, 3], 5), b).tolist() == [own <= 5 for own in furthest]
    specks = shapely.buffer(shapely.points(np.mgrid[-2:10, -2:10].reshape(2, -1).T + 0.7), 0.1)
    assert np.array_equal(gq.contains(a, specks), shapely.covers(a, specks))


def test_a_hull_too_near_an_edge_is_on_its_true_side():
    square, wedge = [shapely.box(0, 0, 1, 1)], np.array([[2.0**-60, 0.5], [0.3, 0.4], [0.3, 0.5], [0.3, 0.6]])
    assert gq.intersects(square, gq.ConvexHull([wedge, wedge * [-1, 1]])).tolist() == [True, False]
    assert gq.distance(square, gq.Polytope([[1, 0], [0, 1], [-1, -1]], [0.6, 0.6, -1])).tolist() == [0]


def test_boxes_on_a_grid_of_tenths(monkeypatch):
    x, y = np.mgrid[:5, :5].reshape(2, -1)
    cells = gq.as_shape(shapely.box(x / 10, y / 10, (x + 1) / 10, (y + 1) / 10))
    centres = np.column_stack([x, y]) / 10 + 0.05
    spans = [[(Fraction(c) - Fraction(0.05), Fraction(c) + Fraction(0.05)) for c in own] for own in centres.tolist()]
    wanted = [
        [
            all(low <= (k + 1) / 10 and k / 10 <= high for k, (low, high) in zip(cell, span, strict=True))
            for span in spans
        ]
        for cell in zip(x.tolist(), y.tolist(), strict=True)
    ]
    monkeypatch.setattr(arrays, "ask", None)
    assert gq.intersects(cells[:, None], gq.Box(centres, [0.05, 0.05])).tolist() == wanted
    assert gq.intersects(gq.Box(centres[7], [0.05, 0.05]), cells).tolist() == [row[7] for row in wanted]


def test_members_are_made_when_they_are_read(monkeypatch):
    made, build = [], gq.Polygon.__init__
    monkeypatch.setattr(gq.Polygon, "__init__", lambda *given, **named: made.append(build(*given, **named)))
    boxes = shapely.box(np.arange(6), 0, np.arange(1, 7), 1).reshape(2, 3)
    array, given = gq.ShapeArray(boxes), boxes.copy()
    boxes[0, 0] = None
    assert type(array) is gq.ShapeArray and array.batch_shape == (2, 3) and array.assumptions == ()
    assert gq.intersects(array[1], array[0, 2:]).tolist() == [True, False, False]
    assert gq.enclosing_ball(array[0]).radius == pytest.approx(10**0.5 / 2) and not made
    assert array[1, 2] is array[1][-1] and len(made) == 1
    assert array.shapes[1, 2] is array[1, 2] and len(made) == 6 and not array.shapes.flags.writeable
    assert array == gq.ShapeArray([[gq.as_shape(box) for box in row] for row in given])
    assert gq.shape_from_dict(array.to_dict()) == array and shapely.equals(array.to_shapely(), given).all()


def test_what_the_kernel_leaves_is_answered_by_the_members():
    a = np.array([shapely.box(0, 0, 1, 1), shapely.box(0, 0, 1e-200, 1e-200), shapely.box(0, 0, 1e200, 1e200)])
    assert gq.distance(a, gq.Point([-3e-200, -4e-200]))[1] == pytest.approx(5e-200, rel=1e-9, abs=0)
    assert gq.intersects(a, shapely.Point(0.5, 0.5)).tolist() == [True, False, True]
    assert gq.query(a[:1], gq.Point([2, 2]), exact=True).squared_distance.tolist() == [2]
    assert gq.distance(a[:1], gq.Point([Fraction(4, 3), 0])) == pytest.approx(1 / 3)
    assert gq.distance(a[:1], gq.HalfSpace([-1, 0], -3)).tolist() == [2]
    tight = gq.query(a[:1], gq.Point([2, 2]), tolerance=1e-15)
    assert tight.upper - tight.lower <= 3e-15
    with pytest.raises(gq.InvalidValueError, match=r"a\[1\]: vertices\[1, 0\] is infinite"):
        gq.distance([a[0], shapely.LineString([(0, 0), (np.inf, 0)])], a[0])
    with pytest.raises(gq.InvalidValueError, match="mixed dimensions"):
        gq.as_shape([a[0], shapely.LineString([(0, 0, 0), (1, 0, 0)])])


def test_a_plugin_keeps_its_claim_on_members(plug):
    line, box = shapely.LineString([(5, 0), (5, 1)]), shapely.box(0, 0, 1, 1)
    plug(queries=[gq.Query("distance", gq.Polygon, gq.Point, lambda a, b, options: gq.query(gq.Point([0, 9]), b))])
    assert gq.distance([line, box], gq.Point([0, 0])).tolist() == [5, 9]
    plug("adapter", adapters=[gq.Adapter(shapely.Polygon, lambda polygon: gq.Sphere([0, 0], 2))])
    assert type(gq.as_shape([line, box])[1]) is gq.Sphere


@needs_data
def test_all_pairs_of_countries(at_once):
    features = json.loads((DATA / "polygons" / "ne_110m_admin_0_countries.geojson").read_text("utf-8"))["features"]
    countries = np.array([shapely.geometry.shape(feature["geometry"]) for feature in features])
    a, b = countries[:, None].copy(), countries
    assert np.array_equal(gq.intersects(a, b), shapely.intersects(a, b))
    assert np.abs(gq.distance(a[::4], b) - shapely.distance(a[::4], b)).max() < 1e-11
