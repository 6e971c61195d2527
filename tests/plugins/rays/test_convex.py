"""Rays against convex shapes."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

import geomq as gq
from tests.convex_rays import INF, check, exact, hull_span, level_span, pose, span_finder, turned


def lattice(rng, *shape):
    return rng.integers(-2, 3, shape).astype(float)


def nonzero(rng, *shape):
    vectors = lattice(rng, *shape)
    vectors[..., 0] += ~vectors.any(axis=-1)
    return vectors


def sizes(rng, *shape):
    return rng.choice([0.0, 1, 1, 2, 2], shape)


MAKERS = {
    "point": lambda rng, d: gq.Point(lattice(rng, d)),
    "segment": lambda rng, d: gq.Segment(*lattice(rng, 2, d)),
    "triangle": lambda rng, d: gq.Triangle(lattice(rng, 3, d)),
    "tetrahedron": lambda rng, d: gq.Tetrahedron(lattice(rng, 4, d)),
    "hull": lambda rng, d: gq.ConvexHull(lattice(rng, 9, d) * (sizes(rng, d) > 0)),
    "box": lambda rng, d: gq.Box(lattice(rng, d), sizes(rng, d), pose(rng, d, rng.integers(2))[:d, :d]),
    "bounds": lambda rng, d: gq.Box.from_bounds(-sizes(rng, d), sizes(rng, d)),
    "sphere": lambda rng, d: gq.Sphere(lattice(rng, d), sizes(rng)),
    "capsule": lambda rng, d: gq.Capsule(*lattice(rng, 2, d) * (sizes(rng, d) > 1), sizes(rng) + (d == 1)),
    "cylinder": lambda rng, d: gq.Cylinder(lattice(rng, d), nonzero(rng, d), sizes(rng) + (d == 1), 2 * sizes(rng)),
    "ellipsoid": lambda rng, d: gq.Ellipsoid(lattice(rng, d), sizes(rng, d), pose(rng, d, 0)[:d, :d]),
    "cone": lambda rng, d: gq.Cone(apex := lattice(rng, 3), apex + nonzero(rng, 3), sizes(rng)),
}


def rays_at(rng, shape, count):
    """Between points of the lattice, which are moved with the shape, so that they graze it or nearly do."""
    origins, ends = lattice(rng, count, shape.dim), nonzero(rng, count, shape.dim)
    if not isinstance(shape, gq.Posed):
        return origins, ends
    return origins @ shape.pose[:-1, :-1].T + shape.pose[:-1, -1], ends @ shape.pose[:-1, :-1].T


def check_normals(shape, found, normals=None):
    """Each supports the shape: a step along it leaves the shape by the whole step."""
    beyond = found.point + (found.normal if normals is None else normals)
    return np.isclose(gq.distance(shape, gq.Point(beyond)), 1, atol=1e-6)


@pytest.mark.parametrize("name", MAKERS)
@settings(max_examples=6)
@given(st.integers(0, 2**32))
def test_hits_are_exact(name, seed):
    rng = np.random.default_rng(seed)
    shape = MAKERS[name](rng, rng.choice([1, 2, 3, 3, 3, 4]))
    # The oracle finds the one point of a flat curved shape only at a simple fraction.
    is_thin = any(np.any(np.equal(getattr(shape, size, 1), 0)) for size in ("radius", "radii", "height"))
    shape = shape.at(pose(rng, shape.dim, 0 if is_thin else rng.integers(3))) if rng.integers(2) else shape
    origins, directions = rays_at(rng, shape, 5)
    spans = list(map(span_finder(shape), origins, directions))
    for near, far in (0, INF), (-1, 1), (0.5, 0.5):
        check(shape, origins, directions, spans, near, far)
    assert check_normals(shape, check(shape, origins, directions, spans, -INF)).all()


@pytest.mark.parametrize("name", MAKERS)
def test_a_batch_has_the_bits_of_its_shapes(name):
    rng = np.random.default_rng(5)
    singles = [MAKERS[name](rng, 3) for _ in range(6)]
    fields = [single.to_dict() for single in singles]
    batch = gq.shape_from_dict(
        {key: x if key == "type" else [own[key] for own in fields] for key, x in fields[0].items()}
    )
    poses = np.array([np.eye(4), pose(rng, 3, 1)])
    origins, directions = lattice(rng, 20, 1, 1, 3), nonzero(rng, 20, 1, 1, 3) + rng.normal(size=(20, 1, 1, 1)) // 2 / 7
    whole = gq.cast_rays(batch.at(poses[:, None]), origins, directions, near=-9, workers=2)
    for j, k in np.ndindex(2, 6):
        own = gq.cast_rays(singles[k].at(poses[j]), origins[:, 0, 0], directions[:, 0, 0], near=-9)
        for field in "time", "point", "normal":
            assert np.array_equal(getattr(whole, field)[:, j, k], getattr(own, field), equal_nan=True)


@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.parametrize("scale", [2.0**-600, 2.0**-130, 2.0**500])
def test_the_scale_changes_nothing(name, scale):
    rng = np.random.default_rng(2)
    shape = MAKERS[name](rng, 3)
    scaled = gq.shape_from_dict(
        {k: x if k in ("type", "rotation") else (np.array(x) * scale).tolist() for k, x in shape.to_dict().items()}
    )
    origins, directions = rays_at(rng, shape, 200)
    plain = gq.cast_rays(shape, origins, directions, hits="all")
    for speed in 1, scale:
        found = gq.cast_rays(scaled, origins * scale, directions * speed, hits="all")
        assert np.array_equal(found.ray, plain.ray) and np.allclose(found.time * (speed / scale), plain.time, 1e-12, 0)
        assert check_normals(shape, plain, found.normal).all()


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: gq.Box(rng.normal(size=3), 1 + rng.random(3), turned(rng)),
        lambda rng: gq.Sphere(rng.normal(size=3), 1.7),
        lambda rng: gq.Capsule(*rng.normal(size=(2, 3)), 1.1),
        lambda rng: gq.Cylinder(*rng.normal(size=(2, 3)), 1.3, 2.1),
        lambda rng: gq.Cone(*2 * rng.normal(size=(2, 3)), 1.9),
        lambda rng: gq.Ellipsoid(rng.normal(size=3), 1 + rng.random(3), turned(rng)).at(pose(rng, 3, 2)),
    ],
)
def test_a_ray_that_starts_at_a_hit_or_grazes(make):
    """Such rays are a rounding from the surface, on either side."""
    rng = np.random.default_rng(3)
    shape = make(rng)
    origins = 4 * rng.normal(size=(40, 3))
    found = gq.cast_rays(shape, origins, -origins, hits="all")
    starts, normals = found.point[:4], found.normal[:4]
    tangents = np.cross(normals, rng.normal(size=(4, 3)))
    origins, directions = np.vstack([starts, starts - tangents]), np.vstack([rng.normal(size=(4, 3)), tangents])
    check(shape, origins, directions, list(map(span_finder(shape), origins, directions)))


def test_limits_are_compared_exactly():
    box, third = gq.Box.from_bounds([1, -1], [2, 1]), 1 / 3  # which is just below a third
    hits = [
        gq.cast_rays(box, [0, 0], [3, 0], far=far, hits="any")
        for far in (third, Fraction(1, 3), math.nextafter(third, 1))
    ]
    assert hits == [False, True, True]
    ball, root = gq.Sphere([0, 0], 2), math.sqrt(2)  # which is just above the root
    assert [gq.cast_rays(ball, [0, 0], [1, 1], far=far, hits="any") for far in (math.nextafter(root, 0), root)] == [
        False,
        True,
    ]


@pytest.mark.parametrize("far", [1.7e308, Fraction(10**400, 3)])
def test_a_huge_limit_beside_a_fraction_costs_no_accuracy(far):
    found = gq.cast_rays(gq.Box.from_bounds([1e-6, -1], [1, 1]), [0, 0], [2, 0], near=Fraction(1, 3 * 10**9), far=far)
    assert np.allclose([found.time, *found.point], [5e-7, 1e-6, 0], 1e-14, 0)


@pytest.mark.parametrize("top", [Fraction(1, 2**1100), 5e-324, 1e-310])
def test_fractions_below_the_normal_floats_are_not_rounded(top):
    origins = [[-1, Fraction(top) * (1 + Fraction(k, 2**60))] for k in (-1, 1)]
    assert gq.cast_rays(gq.Box.from_bounds([0, -1], [1, top]), origins, [1, 0], hits="any").tolist() == [True, False]


@pytest.mark.parametrize(("distance", "speed"), [(1e9, 3), (1e12, 3), (1e30, 3), (1e300, 1e-300), (5e-200, 1e200)])
def test_a_normal_does_not_feel_the_rounding_of_its_time(distance, speed):
    size = min(distance / 5, 1)
    for shape, normal in (
        (gq.Sphere([0, 0, 0], size), [0.8, 0, 0.6]),
        (gq.Cone([0, 0, size], [0, 0, 0], size), [1, 0, 1]),
    ):
        found = gq.cast_rays(shape, [-distance, 0, 0.6 * size], [speed, 0, 0], hits="all")
        assert np.allclose(found.normal, [[-1, 1, 1], [1, 1, 1]] * (normal / np.linalg.norm(normal)), 0, 2.0**-28)


def test_sums_are_not_rounded():
    assert not gq.cast_rays(gq.Box([0, -(2.0**-60)], [1, 1]), [-3, 1], [1, 0], hits="any")


def test_products_are_not_rounded():
    below = gq.HalfSpace([2**30 + 1, 2**30], 0)
    assert gq.cast_rays(below, [2**30 - 1, -(2**30)], [1, 0]).time == 1 / (2**30 + 1)


def test_a_long_fraction_is_not_rounded():
    assert gq.cast_rays(gq.HalfSpace([1, 0], 1), [1 + Fraction(1, 2**60), 0], [-1, 0]).time == 2.0**-60


def test_a_quotient_is_not_rounded():
    """Rays that are aimed at a corner pass it on either side."""
    origins = -np.random.default_rng(0).random((3000, 2))
    directions = (1 - origins) * 0.37
    times = (1 - exact(origins)) / exact(directions)
    found = gq.cast_rays(gq.Box.from_bounds([1, -9], [9, 1]), origins, directions, hits="any")
    assert np.array_equal(found, times[:, 0] <= times[:, 1])


def test_a_root_is_not_rounded():
    radii, speed = np.arange(2.0, 3000), 3
    times = np.sqrt(radii**2 - 1) / speed
    limits = times + np.spacing(times) * np.arange(-2, 3)[:, None]
    found = gq.cast_rays(gq.Sphere([0, 0], radii), [0, 1], [speed, 0], far=limits, hits="any")
    assert np.array_equal(found, (speed * exact(limits)) ** 2 >= exact(radii**2 - 1))


def test_fractions_are_not_rounded():
    rng = np.random.default_rng(4)
    for name in "hull", "bounds", "capsule", "cone":
        shape = MAKERS[name](rng, 3)
        thirds = {
            k: x if k == "type" else (exact(np.array(x)) / 3).astype(str).tolist() if np.ndim(x) else f"{int(x)}/3"
            for k, x in shape.to_dict().items()
        }
        third = gq.shape_from_dict(
            {k: x if k == "type" else np.vectorize(Fraction, otypes=[object])(x) for k, x in thirds.items()}
        )
        origins, directions = rays_at(rng, shape, 60)
        plain = gq.cast_rays(shape, origins, directions, hits="all")
        found = gq.cast_rays(
            third, origins.astype(int) * Fraction(1, 3), directions.astype(int) * Fraction(1, 7), hits="all"
        )
        assert np.array_equal(found.ray, plain.ray) and np.allclose(found.time, plain.time * 7 / 3, 1e-12, 0)


@pytest.mark.parametrize(
    ("shape", "origin", "direction", "times", "normal"),
    [
        (gq.HalfSpace([0, 2], 2), [0, 3], [1, -1], [2], [0, 1]),
        (gq.HalfSpace([0, 2], 2), [0, -3], [1, 1], [4], [0, 1]),
        (gq.HalfSpace([0, 2], 2), [0, 0], [1, 0], [], None),
        (gq.HalfSpace([0, 2], 2), [0, 1], [1, 0], [-INF], [0, 1]),
        (gq.Plane([0, 2], 2), [0, -3], [1, 1], [4], [0, -1]),
        (gq.Plane([0, 2], 2), [0, 0], [1, 0], [], None),
        (gq.Line([0, 0, 0], [1, 0, 0]), [7, 2, 0], [1, -1, 0], [2], [0, 1, 0]),
        (gq.Line([0, 0, 0], [1, 0, 0]), [7, 2, 1e-300], [1, -1, 0], [], None),
        (gq.Line([0], [1]), [7], [1], [], None),
        (gq.Ray([0, 0], [1, 0]), [-3, 0], [1, 0], [3], [-1, 0]),
        (gq.Ray([0, 0], [1, 0]), [-3, 1], [1, -1], [], None),
        (gq.Polytope([[1, 0], [0, 1], [0, 0]], [0, 0, 0]), [-2, 1], [1, -1], [1, 2], [0, 1]),
        (gq.Polytope([[1, 0], [0, 1]], [0, 0]), [-1, 1], [1, -1], [1], [1, 0]),
        (gq.Polytope([[0, 1], [0, -1]], [0, 0]), [0, -1], [1, 1], [1], [0, -1]),
    ],
)
def test_unbounded_shapes(shape, origin, direction, times, normal):
    found = gq.cast_rays(shape, origin, direction, near=-INF, hits="all")
    assert found.time.tolist() == times
    assert not times or found.normal[0].tolist() == normal or times == [1]


@pytest.mark.parametrize("dim", [5, 8])
def test_many_dimensions(dim):
    rng = np.random.default_rng(dim)
    origins, directions = rng.normal(size=(3, dim)) / 5, rng.normal(size=(3, dim))
    turn, moved = pose(rng, dim, 1), np.eye(dim + 1)
    moved[:dim, :dim] = turn[:dim, :dim]
    for shape in (
        gq.Ellipsoid(np.zeros(dim), 1 + rng.random(dim), moved[:dim, :dim]),
        gq.Cylinder(*rng.random((2, dim)), 2, 3),
    ):
        shape = shape.at(moved)
        check(shape, origins, directions, list(map(span_finder(shape), origins, directions)), -INF)
    box, back = gq.Box(np.zeros(dim), np.ones(dim)).at(moved), moved[:dim, :dim]
    steps = (np.sign(directions @ back) - origins @ back) / (directions @ back)
    assert np.allclose(gq.cast_rays(box, origins, directions, near=0).time, steps.min(axis=1))


@pytest.mark.parametrize(("count", "dim"), [(12, 3), (40, 3), (400, 3), (30, 2), (300, 2)])
def test_hulls_against_qhull(count, dim):
    rng = np.random.default_rng(count)
    points = rng.normal(size=(3, count, dim))
    points /= np.linalg.norm(points, axis=-1, keepdims=True)
    origins, directions = rng.normal(size=(2, 50, 1, dim))
    found = gq.cast_rays(gq.ConvexHull(points), origins, directions, near=-INF)
    for k in range(3):
        planes = ConvexHull(points[k]).equations
        slopes = directions[:, 0] @ planes[:, :-1].T
        times = -(origins[:, 0] @ planes[:, :-1].T + planes[:, -1]) / slopes
        enters, leaves = np.where(slopes < 0, times, -INF), np.where(slopes > 0, times, INF).min(axis=1)
        is_hit = enters.max(axis=1) <= leaves
        assert np.allclose(found.time[:, k], np.where(is_hit, enters.max(axis=1), INF))
        assert np.allclose(found.normal[is_hit, k], planes[enters.argmax(axis=1)[is_hit], :-1])
    assert (found.face == -1).all()


def test_a_hull_whose_faces_are_flat_only_to_a_rounding():
    rng = np.random.default_rng(6)
    points = (np.indices((3, 3, 3)).reshape(3, -1).T - 1.0) @ turned(rng)
    origins, directions = points[rng.permutation(27)[:12]], np.diff(points[rng.permutation(27)[:13]], axis=0)
    spans = [hull_span(exact(points), *line) for line in zip(origins, directions, strict=True)]
    check(gq.ConvexHull(points), origins, directions, spans)


class Described(gq.ConvexShape):
    def __init__(self, *blocks, **more):
        vars(self)["given"] = gq.Description(blocks, **more)
        super().__init__()

    def describe(self):
        return self.given


def test_a_sum_of_blocks():
    rng = np.random.default_rng(7)
    points, way = lattice(rng, 3, 3), nonzero(rng, 1, 3)
    shape = Described(gq.Simplex(points), gq.Interval([0], [1], way), origin=[1, 0, 0])
    origins, directions = rays_at(rng, shape, 12)
    corners = exact(np.vstack([points, points + way]) + np.eye(3)[0])
    check(shape, origins, directions, [hull_span(corners, *line) for line in zip(origins, directions, strict=True)])


@pytest.mark.parametrize("scale", [1, 1e20, 1e170])
def test_a_basis_that_is_nearly_flat_or_badly_scaled(scale):
    """Elimination in floats gets the sign of such a determinant wrong."""
    for ways in np.random.default_rng(10).normal(size=(12, 3, 3)):
        ways[:, 0] = 9, *ways[1:, 0] * scale
        ways[2] = 0.3 * ways[0] + 0.7 * ways[1] if scale == 1 else ways[2]
        shape = Described(gq.Interval([-1] * 3, [1] * 3, ways))
        found = gq.cast_rays(shape, [0, 0, 0], ways[0], near=-INF, hits="all")
        assert found.time.tolist() == pytest.approx([-1, 1], rel=2.0**-40)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_rounded_box(dim):
    rng = np.random.default_rng(8)
    shape = Described(gq.Interval([-1, 0, 0][:dim], [1, 1, 0][:dim]), radius=1)

    def level(x):
        outside = np.maximum(np.maximum([-1, 0, 0][:dim] - x, x - [1, 1, 0][:dim]), 0)
        return outside @ outside - 1

    origins, directions = rays_at(rng, shape, 30)
    spans = [level_span(level, *line) for line in zip(origins, directions, strict=True)]
    assert check_normals(shape, check(shape, origins, directions, spans)).all()
    moved = shape.at([pose(rng, dim, 1), pose(rng, dim, 2)])
    found = gq.cast_rays(moved, origins[:, None] + 5, -origins[:, None] - 5 + moved.pose[:, :-1, -1])
    assert np.allclose(gq.signed_distance(moved, gq.Point(found.point)), 0, atol=1e-9)


def test_a_thick_plane():
    found = gq.cast_rays(
        Described(gq.Hyperplane([3, 4], 0), radius=5), [[-6, -8], [3, 4]], [[3, 4], [4, -3]], hits="all"
    )
    assert found.time.tolist() == [1, 3, 0] and np.allclose(found.normal, [[-0.6, -0.8], [0.6, 0.8], [0.6, 0.8]])


class Ball(gq.SupportShape):
    dim = 3

    def __init__(self):
        super().__init__()

    def support(self, direction):
        return 2 * direction


def test_a_support_function_says_what_it_cannot_prove():
    rng = np.random.default_rng(9)
    origins, directions = rng.normal(size=(2, 12, 3))
    for hits, far in ("first", INF), ("all", 1):
        found, wanted = (
            gq.cast_rays(s, origins, directions, far=far, hits=hits) for s in (Ball(), gq.Sphere([0] * 3, 2))
        )
        assert np.allclose(found.time, wanted.time, atol=1e-7) and found.certain.all() and found.assumptions
        assert np.allclose(found.normal, wanted.normal, atol=1e-4, equal_nan=True)
    found = gq.cast_rays(Ball(), [[-5, 2, 0], [2, 0, 0], [-5, 3, 0]], [1, 0, 0])
    assert np.allclose(found.time, [5, 0, INF], atol=1e-3) and found.certain.tolist() == [False, False, True]
