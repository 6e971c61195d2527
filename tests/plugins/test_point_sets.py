import itertools
import json
import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import trimesh
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linprog
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import geomq as gq
from tests import oracle
from tests.conftest import DATA, needs_data

exactly = np.frompyfunc(mpq, 1, 1)
RNG = np.random.default_rng(0)
CLOUD = RNG.normal(size=(600, 3))
HARD = {
    "one point": [[1.5, 2, 3]],
    "duplicates": np.repeat(CLOUD[:3], 50, axis=0),
    "collinear": np.outer(RNG.integers(-99, 99, 300), [1, 2, 3]),
    "coplanar": RNG.integers(-9, 9, (300, 2)) @ [[1, 2, 3], [2, 0, 1]],
    "nearly coplanar": Rotation.random(None, np.random.default_rng(1)).apply(CLOUD[:150] * [1, 1, 0]),
    "cospherical": CLOUD / np.linalg.norm(CLOUD, axis=1, keepdims=True),
    "lattice": list(itertools.product(range(5), repeat=3)),
    "far": CLOUD + 2.0**40,
    "tiny": CLOUD[:99] * 2.0**-600,
    "huge": CLOUD[:99] * 2.0**600,
    "one outlier": np.vstack([CLOUD[:199] * 1e-12, [[1e9, 0, 0]]]),
    "fractions": [[Fraction(int(x), 7) + 10**30 for x in row] for row in RNG.integers(-50, 50, (60, 2))],
    "a line": CLOUD[:, :1],
    "float32": CLOUD.astype(np.float32)[::2, ::-1],
}
hard_sets = pytest.mark.parametrize("points", HARD.values(), ids=HARD)


def squares(points, center):
    return ((exactly(np.array(points, dtype=object)) - exactly(center)) ** 2).sum(axis=1)


def hull_of(points, indices):
    return gq.ConvexHull(np.array(points, dtype=object)[indices])


def check_ball(points, ball):
    """A ball is smallest if its centre is in the hull of the points on it."""
    distances = squares(points, ball.exact_center)
    assert distances.max() == ball.squared_radius == distances[ball.support].min()
    assert oracle.squared_distance(gq.Point(ball.exact_center), hull_of(points, ball.support)) == 0
    assert squares(points, ball.center).max() <= mpq(ball.radius) ** 2


def check_annulus(points, ring):
    """An annulus is thinnest if the hulls of the points on its two spheres meet."""
    distances = squares(points, ring.exact_center)
    assert (distances.min(), distances.max()) == (ring.squared_inner_radius, ring.squared_outer_radius)
    inner, outer = (ring.support[distances[ring.support] == end] for end in (distances.min(), distances.max()))
    assert oracle.squared_distance(hull_of(points, inner), hull_of(points, outer)) == 0
    rounded = squares(points, ring.center)
    assert mpq(ring.inner_radius) ** 2 <= rounded.min() and rounded.max() <= mpq(ring.outer_radius) ** 2


@hard_sets
@pytest.mark.parametrize("solver", ["german", "swiss", "simplex"])
def test_ball_and_annulus_are_optimal(points, solver):
    check_ball(points, gq.enclosing_ball(points, solver=solver, exact=True))
    check_annulus(points, gq.min_annulus(points, solver=solver, exact=True))


@hard_sets
@pytest.mark.parametrize("solver", ["german", "swiss", "wolfe"])
def test_polytope_distance_is_optimal(points, solver):
    p = np.array(points, dtype=object)
    for q in (p[::-1] * 2 + np.abs(p).max() * 3, p[::2]):
        result = gq.polytope_distance(p, q, solver=solver, exact=True)
        a, b = (exactly(point) for point in result.exact_points)
        assert result.squared_distance == (a - b) @ (a - b)
        assert (exactly(p) @ (b - a)).max() == a @ (b - a) and (exactly(q) @ (b - a)).min() == b @ (b - a)
        assert oracle.squared_distance(gq.Point(a), hull_of(p, result.support_a)) == 0
        assert oracle.squared_distance(gq.Point(b), hull_of(q, result.support_b)) == 0


def extreme_by_definition(points):
    points = np.array(points, dtype=object)
    firsts = sorted({tuple(p): i for i, p in reversed(list(enumerate(points.tolist())))}.values())
    others = {i: [j for j in firsts if j != i] for i in firsts}
    return [
        i for i in firsts if not others[i] or oracle.squared_distance(gq.Point(points[i]), hull_of(points, others[i]))
    ]


@hard_sets
@pytest.mark.parametrize("solver", [None, "german"])
def test_extreme_points_of_hard_sets(points, solver):
    points = np.array(points, dtype=object)[-60:]
    assert gq.extreme_points(points, solver=solver).tolist() == extreme_by_definition(points)


@settings(max_examples=60)
@given(arrays(int, st.tuples(st.integers(1, 14), st.integers(1, 4)), elements=st.integers(-2, 2)))
def test_small_lattice_sets(points):
    check_ball(points, gq.enclosing_ball(points, exact=True))
    check_annulus(points, gq.min_annulus(points, exact=True))
    assert gq.extreme_points(points).tolist() == extreme_by_definition(points)


@pytest.mark.parametrize("shape", [(60_000, 2), (60_000, 3), (70_000, 4), (300, 6)])
@pytest.mark.parametrize("draw", ["normal", "random", "exponential"])
def test_extreme_points_are_qhulls(shape, draw):
    points = getattr(np.random.default_rng(1), draw)(size=shape) * np.arange(1, shape[1] + 1) ** 3 + 100
    assert np.array_equal(gq.extreme_points(points), np.sort(ConvexHull(points).vertices))


def test_a_large_lattice_has_only_its_corners():
    points = np.array(list(itertools.product(range(30), repeat=3))) @ [[1, 1, 0], [0, 2, 1], [1, 0, 3]]
    corners = [900 * i + 30 * j + k for i, j, k in itertools.product((0, 29), repeat=3)]
    assert gq.extreme_points(np.vstack([points, points])).tolist() == corners


def test_many_cospherical_points():
    points = np.random.default_rng(0).normal(size=(100_000, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    check_ball(points, gq.enclosing_ball(points, exact=True))
    ring = gq.min_annulus(points)
    assert 1 - 1e-14 < ring.inner_radius < 1 < ring.outer_radius < 1 + 1e-14
    assert len(gq.extreme_points(points)) == len(points)


def test_the_radii_also_hold_in_floats():
    for seed in range(50):
        points = np.random.default_rng(seed).normal(size=(30, 3)) * 10 + seed
        ball, ring = gq.enclosing_ball(points), gq.min_annulus(points)
        assert np.linalg.norm(points - ball.center, axis=1).max() <= ball.radius <= ball.squared_radius**0.5 + 1e-13
        lengths = np.linalg.norm(points - ring.center, axis=1)
        assert ring.inner_radius <= lengths.min() and lengths.max() <= ring.outer_radius


def test_the_annulus_is_highs_optimum():
    lifted, ones = (CLOUD**2).sum(axis=1), np.ones((len(CLOUD), 1))
    G = np.block([[-2 * CLOUD, -ones, 0 * ones], [2 * CLOUD, 0 * ones, ones]])
    expected = linprog([0, 0, 0, 1, -1], G, np.r_[-lifted, lifted], bounds=(None, None)).fun
    ring = gq.min_annulus(CLOUD)
    assert ring.squared_outer_radius - ring.squared_inner_radius == pytest.approx(expected)


def test_hulls_that_overlap_in_many_dimensions():
    p, q = np.random.default_rng(0).normal(size=(2, 400, 40))
    assert gq.polytope_distance(p, q).intersects and gq.polytope_distance(p, p).intersects


@pytest.mark.parametrize("enclose", [gq.enclosing_ball, gq.min_annulus])
def test_an_enclosure_stays_read_only_through_pickle(enclose):
    result = enclose([[0, 0], [2, 0], [0, 3], [1, 1]])
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert not any(array.flags.writeable for array in (copy.center, copy.support, copy.exact_center))


def test_distance_in_a_hundred_dimensions():
    p, q = np.random.default_rng(0).normal(size=(2, 1000, 100))
    result, reference = gq.polytope_distance(p, q + 1), gq.query(gq.ConvexHull(p), gq.ConvexHull(q + 1))
    assert reference.lower <= result.distance <= reference.upper
    assert isinstance(result, gq.DistanceResult) and isinstance(result.squared_distance, float)
    turned = pickle.loads(pickle.dumps(result)).swapped()
    assert np.array_equal(turned.support_b, result.support_a) and np.array_equal(turned.point_b, result.point_a)


@pytest.mark.parametrize(
    ("points", "radius"),
    [
        ([[-5, 0, 0], [5, 0, 0], [0, 1, 0], [1, 0, 1], [-1, -1, -0.5], [2, 0.5, -1]], 5),
        ([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0], [0, -2, 0]], 1.5),
        (list(itertools.permutations([-1, 0, 1])), 2**0.5),
    ],
)
def test_balls_from_public_bug_reports(points, radius):
    assert gq.enclosing_ball(points).radius == pytest.approx(radius, rel=2e-15)


@needs_data
def test_the_balls_of_public_meshes():
    for name, entry in json.loads((DATA / "meshes" / "expected.json").read_text())["meshes"].items():
        ball = gq.enclosing_ball(trimesh.load(DATA / "meshes" / name, force="mesh", process=False).vertices)
        assert ball.radius == pytest.approx(entry["smallest_ball"]["radius"], rel=2e-10), name
        assert ball.center == pytest.approx(entry["smallest_ball"]["centre"], abs=2e-5 * ball.radius), name


@needs_data
def test_the_circles_of_countries():
    countries = json.loads((DATA / "polygons" / "ne_110m_admin_0_countries.geojson").read_text("utf-8"))["features"]
    expected = json.loads((DATA / "polygons" / "expected.json").read_text("utf-8"))["features"]
    for country, entry in zip(countries, expected, strict=True):
        shape = country["geometry"]
        parts = [shape["coordinates"]] if shape["type"] == "Polygon" else shape["coordinates"]
        ball = gq.enclosing_ball([point for part in parts for ring in part for point in ring])
        assert ball.radius == pytest.approx(entry["smallest_circle"]["radius"], rel=2e-9), entry["name"]


QUERIES = {
    "ball": lambda points, **keywords: gq.enclosing_ball(points, **keywords).support,
    "annulus": lambda points, **keywords: gq.min_annulus(points, **keywords).support,
    "distance": lambda points, **keywords: gq.polytope_distance(points, CLOUD + 20, **keywords).support_a,
    "extreme": gq.extreme_points,
}
each_query = pytest.mark.parametrize("ask", QUERIES.values(), ids=QUERIES)


@each_query
def test_a_memory_map_is_read_in_chunks(ask, tmp_path):
    points = np.random.default_rng(0).standard_normal((3_000_000, 3), dtype=np.float32)
    points.tofile(tmp_path / "points")
    expected, seen = ask(points.astype(float), workers=1), []
    tracemalloc.start()
    found = ask(
        np.memmap(tmp_path / "points", np.float32, "r", shape=points.shape),
        workers=2,
        progress=lambda *at: seen.append(at),
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(found, expected)
    assert peak < points.nbytes / 4
    assert any(0 < done < total for _, done, total in seen) and any(done == total for _, done, total in seen)


def test_progress_goes_to_stderr(capsys):
    gq.enclosing_ball(CLOUD, progress=True)
    captured = capsys.readouterr()
    assert captured.out == "" and "round" in captured.err


@each_query
@pytest.mark.parametrize("size", [50, 70_000])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "infinite"), (-np.inf, "infinite")])
def test_a_point_that_is_not_finite_is_named(ask, size, value, word):
    points = np.random.default_rng(0).normal(size=(size, 3))
    points[size - 7, 1] = value
    with pytest.raises(gq.InvalidValueError, match=rf"\[{size - 7}, 1\] is {word}"):
        ask(points)


@each_query
def test_bad_point_sets_are_named(ask):
    for points, message in [([], "is empty"), (np.empty((0, 3)), "is empty"), ([1, 2, 3], r"shape \(n, d\)")]:
        with pytest.raises(gq.InvalidValueError, match=message):
            ask(points)
    with pytest.raises(gq.InvalidTypeError, match="Sphere is not a set of points"):
        ask(gq.Sphere([0, 0, 0], 1))
    with pytest.raises(gq.InvalidValueError, match="no solver 'magic'"):
        ask(CLOUD, solver="magic")
    assert np.array_equal(ask(gq.ConvexHull(CLOUD)), ask(CLOUD))


def test_mixed_dimensions_are_named():
    with pytest.raises(gq.InvalidValueError, match="p is 3-dimensional and q is 2-dimensional"):
        gq.polytope_distance(CLOUD, [[0, 0]])
