"""Curved shapes and signed distance, against support functions in 60 digits and against the exact oracle."""

import itertools
import json
import math
import pickle
import zlib
from fractions import Fraction

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import geomq as gq
from geomq.programs.descriptions.curved import furthest
from geomq.programs.membership import membership
from geomq.solvers.lemke.backend import minimize
from tests import families, oracle
from tests.conftest import DATA, needs_data
from tests.curved_reference import (
    BOUNDED,
    CURVED,
    UNBOUNDED,
    directions,
    excess,
    gap,
    motion,
    norm,
    precise,
    random_shape,
)


def seeded(*names):
    return np.random.default_rng(zlib.crc32(repr(names).encode()))


def miss(shape, point):
    return float(excess(shape, point) if type(shape).__name__ in CURVED else oracle.point_distance(point, shape))


def scenes(first, second, count=3, dims=(2, 3)):
    rng = seeded(first, second)
    for dim, lattice in itertools.product([3] if "Cone" in (first, second) else dims, (False, True)):
        yield rng, dim, *(random_shape(rng, name, dim, lattice=lattice, batch=(count,)) for name in (first, second))


@pytest.mark.parametrize("second", BOUNDED)
@pytest.mark.parametrize("first", CURVED)
def test_distance_bounds_enclose_the_reference(first, second):
    for _, _, a, b in scenes(first, second, dims=(1, 2, 3, 4)):
        result, other = gq.query(a, b), gq.query(b, a)
        assert result.status == "optimal" and (result.upper - result.lower <= 1e-9 * (result.upper + 12)).all()
        assert (result.lower <= other.upper).all() and (other.lower <= result.upper).all()
        for i in range(len(a)):
            misses = miss(a[i], result.point_a[i]), miss(b[i], result.point_b[i])
            assert max(misses) < 1e-12
            assert norm(precise(result.point_a[i]) - result.point_b[i]) <= result.upper[i] + 1e-15
            assert result.lower[i] == 0 or gap(a[i], b[i], result.normal[i]) >= result.lower[i]


@pytest.mark.parametrize(("first", "second"), list(itertools.combinations_with_replacement(BOUNDED, 2)))
def test_the_penetration_is_the_shortest_way_out(first, second):
    for rng, dim, a, b in scenes(first, second, 2):
        result = gq.query(a, b, "penetration")
        assert result.status == "optimal" and (result.upper - result.lower <= 2e-8).all()
        assert gq.signed_distance(b, a) == pytest.approx(result.distance, abs=2e-8)
        assert np.array_equal(result.intersects, gq.intersects(a, b))
        assert result.point_b - result.point_a == pytest.approx(result.distance[:, None] * result.normal, abs=1e-7)
        for i in range(len(a)):
            assert max(miss(a[i], result.point_a[i]), miss(b[i], result.point_b[i])) < 1e-7
            assert gap(a[i], b[i], result.normal[i]) >= result.lower[i] - 1e-15
            tries = np.vstack([directions(rng, dim, 2)[::3], result.normal[i] + 1e-3 * rng.normal(size=(3, dim))])
            assert max(gap(a[i], b[i], n) for n in tries) <= result.upper[i]
            depth, moves = -result.distance[i], directions(rng, dim, 30)
            if depth > 1e-6:
                assert not gq.intersects(a[i], b[i].transformed(motion(dim, (depth + 1e-7) * result.normal[i])))
                moves *= (depth - 1e-7) / np.linalg.norm(moves, axis=1, keepdims=True)
                assert gq.intersects(a[i], b[i].transformed(np.stack([motion(dim, move) for move in moves]))).all()


def test_flat_depths_are_qhulls_and_exact():
    rng = np.random.default_rng(0)
    for dim in (2, 3, 4):
        for _ in range(8):
            p, q = rng.normal(size=(2, 9, dim))
            expected = ConvexHull((p[:, None] - q).reshape(-1, dim)).equations[:, -1].max()
            rounded, exact = (
                gq.query(gq.ConvexHull(p), gq.ConvexHull(q), "penetration", exact=e) for e in (False, True)
            )
            assert expected > 0 or exact.distance == pytest.approx(expected, abs=1e-13)
            assert rounded.lower <= exact.lower <= exact.upper <= rounded.upper
            assert type(exact.squared_distance) is Fraction


@pytest.mark.parametrize("second", [*BOUNDED, *UNBOUNDED])
@pytest.mark.parametrize("first", UNBOUNDED)
def test_unbounded_shapes_agree_with_exact_arithmetic(first, second):
    for _, _, a, b in scenes(first, second, 1 if second in CURVED else 3):
        rounded = gq.query(a, b, "penetration")
        exact = gq.query(b, a, "penetration", **({"solver": "simplex"} if second in CURVED else {"exact": True}))
        assert (rounded.lower <= exact.upper).all() and (exact.lower <= rounded.upper).all()
        assert rounded.distance == pytest.approx(exact.distance, abs=1e-7)
        assert gq.distance(a, b) == pytest.approx(np.maximum(rounded.distance, 0), abs=1e-7)


UPRIGHT = gq.Cylinder([0, 0, 0], [0, 1, 0], 1, 10)
CUBE = gq.Box([0, 0, 0], [1, 1, 1])
ROUND = gq.Ellipsoid([0, 0, 0], [2, 2, 2], gq.Box([0] * 3, [1] * 3).transformed(motion(3, 0, [1, 2, 3])).rotation)


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        (gq.Sphere([1, 2, 3], 1), gq.Sphere([1, 2, 3], 2), -3),
        (gq.Point([1, 2]), gq.Point([1, 2]), 0),
        (CUBE, CUBE, -2),
        (CUBE, gq.Box([2, 0, 0], [1, 1, 1]), 0),
        (gq.Triangle(np.eye(3)), gq.Triangle(np.eye(3)), 0),
        (gq.Capsule([0, 0, 0], [0, 0, 4], 1), gq.Capsule([0, 0, 1], [0, 0, 2], 1), -2),
        (UPRIGHT, UPRIGHT, -2),
        (UPRIGHT, gq.Point([0, 0, 0]), -1),
        (UPRIGHT, gq.Line([0, 0, 0], [0, 3, 0]), -1),
        (ROUND, ROUND, -4),
        (ROUND, gq.Sphere([0, 0, 0], 1), -3),
        (gq.Ellipsoid([0, 0], [3, 3]), gq.Point([0, 0]), -3),
        (gq.Ellipsoid([0, 0, 0], [1, 2, 3]), gq.Ellipsoid([0, 0, 0], [1, 2, 3]), -2),
        (gq.Cone([0, 0, 4], [0, 0, 0], 3), gq.Point([0, 0, 2]), -1.2),
        (gq.Line([0, 0, 0], [1, 0, 0]), gq.Line([0, 0, 0], [0, 1, 0]), 0),
        (gq.Line([0, 0], [1, 0]), gq.Line([0, 0], [0, 1]), -math.inf),
        (gq.HalfSpace([0, 0, 1], 0), gq.HalfSpace([0, 0, -2], 6), -3),
        (gq.HalfSpace([0, 0, 1], 0), gq.HalfSpace([0, 0, 1], -9), -math.inf),
        (gq.Polytope([[1, 0], [0, 1]], [0, 0]), gq.Point([-2, -5]), -2),
        (gq.Box([0], [2]), gq.Point([0.5]), -1.5),
    ],
)
def test_degenerate_overlaps(a, b, expected):
    for result in (gq.query(a, b, "penetration"), gq.query(b, a, "penetration")):
        assert result.distance == pytest.approx(expected, abs=2e-8)
        assert result.lower - 1e-14 <= expected <= result.upper + 1e-14
        assert result.intersects
        assert expected == -math.inf or np.linalg.norm(result.normal) == pytest.approx(1)
        assert result.status == "optimal" or isinstance(b, gq.Line)


def test_a_sphere_of_nearly_equal_ways_out_ends_at_its_budget():
    result = gq.query(
        gq.Ellipsoid([0, 0, 0], [1, 1 + 1e-7, 1 + 2e-7]), gq.Ellipsoid([0] * 3, [1 + 2e-7, 1 + 1e-7, 1]), "penetration"
    )
    assert result.status == "limit"
    assert result.lower <= -2 - 2e-7 <= result.upper < -1.999999


@pytest.mark.parametrize("scale", [2.0**-400, 2.0**400, 2.0**-800])
def test_no_scale_is_special(scale):
    a = gq.Cylinder(np.array([0.1, 0, 0]) * scale, [1, 2, 3], scale, 2 * scale)
    for x in (1.0, 3.0):
        b = gq.Ellipsoid(np.array([x, 0.2, 0.3]) * scale, np.array([0.5, 1, 0.7]) * scale)
        unit = gq.signed_distance(gq.Cylinder([0.1, 0, 0], [1, 2, 3], 1, 2), gq.Ellipsoid([x, 0.2, 0.3], [0.5, 1, 0.7]))
        assert gq.signed_distance(a, b) / scale == pytest.approx(unit, abs=1e-8)


def test_a_negative_margin_tells_touching_from_overlapping():
    boxes = gq.Box([[2, 0, 0], [np.nextafter(2, 0), 0, 0], [1.5, 0, 0], [3, 0, 0]], [1, 1, 1])
    assert gq.intersects(CUBE, boxes).tolist() == [True, True, True, False]
    assert gq.intersects(CUBE, boxes, -5e-324).tolist() == [False, True, True, False]
    assert gq.intersects(CUBE, boxes, -0.5).tolist() == [False, False, True, False]
    assert not gq.intersects(CUBE, boxes, np.nextafter(-0.5, -1)).any()
    assert gq.intersects(gq.Sphere([0, 0], 3), gq.Sphere([3, 4], Fraction(7, 3)), Fraction(-1, 3))
    result = gq.query(CUBE, boxes, "intersection", margin=-0.25)
    assert gq.contains(CUBE, gq.Point(result.point[2])) and result.direction[1].tolist() == [1, 0, 0]


def test_eberlys_listings_8_and_9():
    cylinder, axis, across = gq.Cylinder([0, 0, 0], [1, 2, 3], 1, 2), np.array([1, 2, 3]), np.array([-3, 0, 1])
    triangles = [[0.5, -1, 0], [3, 1, 0], [0.5, 2, 0]], [across / 8 + axis / 2, across / 4, across]
    eight, nine = (minimize(membership(gq.formulate(gq.Triangle(t), cylinder)))[0] for t in triangles)
    assert eight[1:].tolist() == [0, Fraction(11, 30)]
    assert nine[1:].tolist() == [1 - gq.Surd(0, 1, 14) / 7, 0]


@pytest.mark.parametrize("name", [name for name in families.TYPES if name not in ("Sphere", "Capsule")] + ["Polytope"])
@pytest.mark.parametrize("kind", ["Cylinder", "Ellipsoid"])
def test_adjacent_radii_are_told_apart(kind, name):
    rng = seeded(kind, name)

    def grown(radius):
        return (
            gq.Cylinder([7, 6, 8], [1, -2, 3], radius, 30)
            if kind == "Cylinder"
            else gq.Ellipsoid([7, 6, 8], [radius, 2 * radius, radius / 2])
        )

    flat = gq.Polytope(rng.random((3, 3)), [1, 1, 1]) if name == "Polytope" else random_shape(rng, name)
    if gq.intersects(flat, grown(0)):
        return  # a plane or half-space that the axis crosses
    low, high = 0.0, 64.0
    while np.nextafter(low, high) < high:
        middle = (low + high) / 2
        low, high = (low, middle) if gq.intersects(flat, grown(middle)) else (middle, high)
    for radius, touching in ((low, False), (high, True)):
        result = gq.query(grown(radius), flat, "intersection")
        assert (result.intersects, result.certain) == (touching, True)
        assert gq.distance(flat, grown(radius)) < 1e-8
    if isinstance(flat, gq.Point):
        assert excess(grown(low), flat.position) > 0 >= excess(grown(high), flat.position)


def test_exact_touching_with_irrational_ends_and_flat_ellipsoids():
    assert gq.intersects(gq.Cylinder([0, 0, 0], [3, 4, 0], 1, 10), gq.Point([3, 4, 1]))
    slanted, top = gq.Cylinder([0, 0], [1, 1], 1, 2), Fraction(math.isqrt(2 * 10**80), 10**40)
    assert gq.intersects(slanted, gq.Plane([1, 1], [top, top + Fraction(1, 10**40)])).tolist() == [True, False]
    disc = gq.Ellipsoid([0, 0, 0], [5, 5, 0])
    assert gq.intersects(disc, gq.Point([[3, 4, 0], [3, 4, 1e-300], [3, 4 + 1e-15, 0]])).tolist() == [
        True,
        False,
        False,
    ]


def test_curved_shapes_that_touch_are_not_certain():
    result = gq.query(UPRIGHT, gq.Cylinder([[2, 0, 0], [0, 0, 0], [3, 0, 0]], [0, 1, 0], 1, 1), "intersection")
    assert (result.intersects.tolist(), result.certain.tolist()) == ([True, True, False], [False, True, True])


@pytest.mark.parametrize("solver", ["lemke", "simplex", "piqp", "german"])
def test_other_backends_solve_curved_pairs(solver):
    result = gq.query(gq.Ellipsoid([0, 0, 0], [10, 1, 0.1]), gq.Point([6, 1, 0.5]), solver=solver)
    assert result.lower <= 0.529763581053179 <= result.upper < result.lower + 3e-8
    assert result.solver.startswith(solver)


@pytest.mark.parametrize(
    ("first", "second"), list(itertools.combinations_with_replacement([*BOUNDED, "Line", "HalfSpace"], 2))
)
def test_gradients_match_finite_differences(first, second):
    if first in UNBOUNDED and second in UNBOUNDED:
        return
    rng, step = seeded(first, second), 1e-5
    for dim in [3] if "Cone" in (first, second) else (2, 3):
        shapes = [random_shape(rng, name, dim) for name in (first, second)]
        if first == second == "Box":  # parallel faces have no gradient
            shapes[0] = shapes[0].transformed(motion(dim, 0, [1, 2, 3] if dim == 3 else 1))
        gradient = gq.query(*shapes, "penetration", tolerance=1e-11).gradient()
        for side, (slide, turn) in enumerate((gradient[:2], gradient[2:])):
            shift, spin = rng.normal(size=dim), rng.normal(size=3 if dim == 3 else None)
            moved = list(shapes)
            moved[side] = shapes[side].transformed(np.stack([motion(dim, h * shift, h * spin) for h in (step, -step)]))
            ahead, behind = gq.signed_distance(*moved, tolerance=1e-11)
            assert (ahead - behind) / (2 * step) == pytest.approx(slide @ shift + np.dot(turn, spin), abs=2e-4)


def test_the_gradient_turns_about_a_pivot():
    result = gq.query(gq.Segment([0, 0], [2, 1]), gq.Point([2, 5]))
    assert result.gradient().rotation_a == -2 and result.gradient(pivot_a=[2, 0]).rotation_a == 0
    assert gq.query(gq.Point([1, 0, 0, 0]), gq.Point([1, 0, 0, 2])).gradient().rotation_b[0, 3] == 1


class Egg(gq.SupportShape):
    center = gq.Field("d")
    radii = gq.Field("d")

    def __init__(self, center, radii):
        super().__init__(center=center, radii=radii)

    def support(self, direction):
        return self.center + self.radii**2 * direction / np.linalg.norm(self.radii * direction)


@pytest.mark.parametrize("name", [*BOUNDED, *UNBOUNDED])
def test_a_support_function_works_against_every_shape(name):
    other, centers, radii = random_shape(seeded(name), name), [[0.3, 0.1, 0.2], [9, 3, 5]], [1, 2, 1.5]
    result, reference = (gq.query(kind(centers, radii), other, "penetration") for kind in (Egg, gq.Ellipsoid))
    assert (result.lower <= reference.upper).all() and (reference.lower <= result.upper).all()
    assert result.distance == pytest.approx(reference.distance, abs=3e-8)
    assert (result.assumptions, reference.assumptions) == (("the support function of Egg is right",), ())
    assert np.array_equal(gq.intersects(other, Egg(centers, radii)), reference.intersects)


def test_a_support_shape_moves_and_pickles():
    egg = pickle.loads(pickle.dumps(Egg([0, 0], [2, 1]).transformed(motion(2, [5, 0], math.pi / 2))))
    assert gq.distance(egg, gq.Point([5, 7])) == pytest.approx(5)
    assert gq.time_of_impact(egg, gq.Point([0, 0]), [2, 0]) == pytest.approx(2)
    assert gq.contains(gq.Box([5, 0], [1.1, 2.1]), egg) and not gq.contains(egg, gq.Point([6.1, 0]))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gq.Cylinder([0, 0], [0, 0], 1, 1), "axis is zero"),
        (lambda: gq.Cylinder([0, 0], [0, 1], 1, -1), "height is negative"),
        (lambda: gq.Cone([0, 0], [0, 1], 1), r"apex must have shape \(..., 3\)"),
        (lambda: gq.Cone([0, 0, 1], [0, 0, 1], 1), "apex equals base_center"),
        (lambda: gq.Ellipsoid([0, 0], [1, 1], 2 * np.eye(2)), "scaled or sheared"),
        (lambda: furthest(gq.SupportShape(dim=3).description.blocks[0], [1, 0, 0]), "needs a support function"),
        (lambda: gq.distance(gq.SupportShape(lambda v: v * np.nan, 3), CUBE), r"support function's point\[0\] is NaN"),
        (lambda: gq.distance(gq.SupportShape(lambda v: v[:2], 3), CUBE), r"must return shape \(3,\)"),
    ],
)
def test_bad_curved_shapes_are_named(build, message):
    with pytest.raises(gq.GeomqError, match=message):
        build()


@needs_data
def test_cases_from_public_bug_reports():
    cases = [case for case in json.loads((DATA.parent / "cases" / "reports.json").read_text()) if "a" in case]
    for case in cases:
        a, b, ask = gq.shape_from_dict(case["a"]), gq.shape_from_dict(case["b"]), getattr(gq, case["kind"])
        for pair in [(a, b)] if ask is gq.contains else [(a, b), (b, a)]:
            assert ask(*pair) == pytest.approx(case["expected"], abs=case["tolerance"]), case["id"]
