"""Every family and every pair of types, on every path, held against the exact oracle."""

import math
from fractions import Fraction
from functools import cache
from itertools import product
from numbers import Rational
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geomq as gq
from tests import families
from tests.checks import (
    DEFAULT_TOLERANCE,
    DISTANCE_FIELDS,
    INTERSECTION_FIELDS,
    Batch,
    Case,
    check_bounds,
    check_distance,
    check_intersection,
    check_margins,
)

DIMENSIONS = (1, 2, 3, 5)

every_family = pytest.mark.parametrize(("family", "other"), list(product(families.FAMILIES, families.OTHERS)))
every_type_pair = pytest.mark.parametrize(("first", "second"), list(product(families.TYPES, repeat=2)))
slow_paths = pytest.mark.parametrize("options", [{"solver": "lemke"}, {"exact": True}], ids=["lemke", "exact"])


@cache
def family_batch(family, other, count=60):
    return Batch(*families.pairs(family, other, count))


@cache
def typed_batch(first, second, dim, placement):
    names = families.TYPES.index(first), families.TYPES.index(second)
    rng = np.random.default_rng([*names, dim, families.PLACEMENTS.index(placement)])
    count = 3 if placement == "lattice" else 1
    return Batch(*(families.random_shape(rng, name, dim, placement, (count,)) for name in (first, second)))


def typed_batches(first, second):
    return [typed_batch(first, second, *where) for where in product(DIMENSIONS, families.PLACEMENTS)]


def some_typed_batches(first, second):
    """One batch of each placement. The dimensions turn with the types, so that all get visited."""
    turn = families.TYPES.index(first) + families.TYPES.index(second)
    return [
        typed_batch(first, second, DIMENSIONS[(turn + i) % len(DIMENSIONS)], placement)
        for i, placement in enumerate(families.PLACEMENTS)
    ]


def check_slow_path(case, options):
    answer = gq.query(case.a, case.b, **options)
    check_distance(case, answer)
    if options.get("exact") and not case.truth.radii:
        with case.reported(answer):
            assert isinstance(answer.squared_distance, Rational)
            assert answer.squared_distance == case.truth.squared


def check_contacts(batch):
    for margin in (0.0, 1.0):
        expected = [case.truth.at_most(margin) for case in batch.cases]
        assert gq.intersects(batch.a, batch.b, margin=margin).tolist() == expected
        for case, answer in batch.answers(INTERSECTION_FIELDS, kind="intersection", margin=margin):
            check_intersection(case, answer, margin)


def check_swapped(case):
    """Closest points need not be unique, so the swapped answer is judged rather than compared."""
    result = gq.query(case.b, case.a)
    answer = SimpleNamespace(**{field: getattr(result, field) for field in DISTANCE_FIELDS})
    answer.point_a, answer.point_b, answer.normal = result.point_b, result.point_a, -result.normal
    check_distance(case, answer)


def scaled(shape, factor):
    fields = shape.to_dict()
    for name in fields.keys() - {"type", "rotation", "direction", "normal"}:
        fields[name] = getattr(shape, name) * factor
    return gq.shape_from_dict(fields)


def check_scaled(batch, factor):
    """A power of two scales exactly, so the answer scaled back must hold for the original scene."""
    result = gq.query(scaled(batch.a, factor), scaled(batch.b, factor))
    for i, case in enumerate(batch.cases):
        answer = SimpleNamespace(**{field: getattr(result, field)[i] for field in DISTANCE_FIELDS})
        for field in ("distance", "lower", "upper", "point_a", "point_b"):
            setattr(answer, field, getattr(answer, field) / factor)
        check_distance(case, answer)


@every_family
@pytest.mark.parametrize("tolerance", [DEFAULT_TOLERANCE, 1e-14])
def test_family_in_a_batch(family, other, tolerance):
    options = {} if tolerance == DEFAULT_TOLERANCE else {"tolerance": tolerance}
    for case, answer in family_batch(family, other).answers(**options):
        check_distance(case, answer, tolerance)


@every_family
def test_family_one_pair_at_a_time(family, other):
    for case in family_batch(family, other, 12).cases:
        check_distance(case, gq.query(case.a, case.b))
        check_intersection(case, gq.query(case.a, case.b, kind="intersection"))
        check_margins(case)
        check_swapped(case)


@every_family
def test_family_contacts(family, other):
    check_contacts(family_batch(family, other))


@every_family
@slow_paths
def test_family_on_the_slow_paths(family, other, options):
    for case in family_batch(family, other, 12).cases[:6]:
        check_slow_path(case, options)


@every_family
@pytest.mark.parametrize("exponent", [400, -400])
def test_family_scales(family, other, exponent):
    check_scaled(family_batch(family, other, 12), 2.0**exponent)


@every_type_pair
def test_types_in_a_batch(first, second):
    for batch in typed_batches(first, second):
        for case, answer in batch.answers():
            check_distance(case, answer)
        for case, answer in batch.answers(tolerance=1e-14):
            check_bounds(case, answer, 1e-14)


@every_type_pair
def test_types_one_pair_at_a_time(first, second):
    for batch in some_typed_batches(first, second):
        case = batch.cases[0]
        check_distance(case, gq.query(case.a, case.b))
        check_margins(case)
        check_swapped(case)


@every_type_pair
def test_types_contacts(first, second):
    for batch in some_typed_batches(first, second):
        check_contacts(batch)


@every_type_pair
@slow_paths
def test_types_on_the_slow_paths(first, second, options):
    for batch in some_typed_batches(first, second):
        check_slow_path(batch.cases[0], options)


@every_type_pair
def test_types_scale(first, second):
    for batch, exponent in product(some_typed_batches(first, second), (400, -400)):
        check_scaled(batch, 2.0**exponent)


@slow_paths
@pytest.mark.parametrize("family", ["grazing", "integer_lattice"])
def test_slow_paths_take_batches(family, options):
    batch = family_batch(family, "Triangle", 12)
    for case, answer in batch.answers(**options):
        check_distance(case, answer)
    for case, answer in batch.answers(INTERSECTION_FIELDS, kind="intersection", **options):
        check_intersection(case, answer)


def test_an_exact_batch_has_rational_squares():
    batch = family_batch("general_position", "Triangle", 12)
    squares = gq.query(batch.a, batch.b, exact=True).squared_distance
    assert all(isinstance(square, Rational) for square in squares)
    assert list(squares) == [case.truth.squared for case in batch.cases]


def test_a_broadcast_table_holds_every_pair():
    boxes, triangles = families.pairs("general_position", "Triangle", 5)
    table = gq.query(boxes[:3, None], triangles)
    assert table.distance.shape == (3, 5)
    for i, j in np.ndindex(3, 5):
        answer = SimpleNamespace(**{field: getattr(table, field)[i, j] for field in DISTANCE_FIELDS})
        check_distance(Case(boxes[i], triangles[j]), answer)


def test_swapping_swaps_unique_closest_points():
    a, b = families.pairs("general_position", "Triangle", 200)
    forward, backward = gq.query(a, b), gq.query(b, a)
    apart = ~forward.intersects
    assert apart.sum() > 100
    np.testing.assert_array_equal(backward.intersects, forward.intersects)
    np.testing.assert_allclose(backward.distance, forward.distance, atol=1e-9)
    np.testing.assert_allclose(backward.point_a[apart], forward.point_b[apart], atol=1e-9)
    np.testing.assert_allclose(backward.point_b[apart], forward.point_a[apart], atol=1e-9)
    np.testing.assert_allclose(backward.normal, -forward.normal, atol=1e-9)


def test_general_position_seldom_needs_exact_arithmetic():
    result = gq.query(*families.pairs("general_position", "Triangle", 5000))
    assert np.count_nonzero(result.fallback) <= 5


@pytest.mark.parametrize(
    ("field", "value", "complaint"),
    [
        ("lower", math.nextafter(2, 3), "too high"),
        ("upper", math.nextafter(2, 1), "too low"),
        ("upper", 2 + 1e-8, "too wide"),
        ("intersects", True, "misjudged"),
        ("point_a", [1 + 1e-12, 0], "off its shape"),
        ("point_a", [1, 0.5], "not `distance` apart"),
        ("normal", [-1, 0], "does not separate"),
    ],
)
def test_the_checks_reject_a_tampered_answer(field, value, complaint):
    case = Case(gq.Box([0, 0], [1, 1]), gq.Point([3, 0]))
    answer = SimpleNamespace(distance=2, lower=2, upper=2, intersects=False, certain=True)
    answer.point_a, answer.point_b, answer.normal = [1, 0], [3, 0], [1, 0]
    check_distance(case, answer)
    setattr(answer, field, value)
    with pytest.raises(AssertionError, match=complaint):
        check_distance(case, answer)


THIRD, HAIR, HUGE = Fraction(1, 3), Fraction(1, 10**30), 10**30

# Rounding these inputs to floats would change each answer. The distances are given, not read from the
# shapes, so a constructor that rounds is caught too.
UNROUNDED = {
    "thirds": (gq.Point([THIRD, 0]), gq.Point([1, 0]), 2 * THIRD),
    "a hair apart": (gq.Segment([0], [THIRD]), gq.Point([THIRD + HAIR]), HAIR),
    "on a line": (gq.Line([0, 0], [3, 1]), gq.Point([1, THIRD]), 0),
    "on a plane": (gq.Plane([1, 1, 1], 1), gq.Point([THIRD] * 3), 0),
    "off a half-space": (gq.HalfSpace([0, THIRD], THIRD), gq.Point([0, 1 + HAIR]), HAIR),
    "touching spheres": (gq.Sphere([0, 0], THIRD), gq.Sphere([1, 0], 2 * THIRD), 0),
    "spheres a hair apart": (gq.Sphere([0, 0], THIRD), gq.Sphere([1, 0], 2 * THIRD - HAIR), HAIR),
    "rational rotation": (
        gq.Box([0, 0], [5, 5], np.array([[3, -4], [4, 3]]) * Fraction(1, 5)),
        gq.Point([6, 8]),
        5,
    ),
    "past 2**53": (gq.Point([2**53 + 1]), gq.Point([2**53]), 1),
    "int64": (gq.Point(np.array([2**62 + 1, 0])), gq.Point(np.array([2**62 + 4, 4])), 5),
    "huge beside a float": (gq.Point([HUGE + 1, 0.5]), gq.Point([HUGE, 0.5]), 1),
    "huge bounds": (
        gq.Box.from_bounds([0, 0, 0], [HUGE, 1, 1]),
        gq.Triangle([[HUGE + 2, 0, 0], [HUGE + 3, 1, 0], [HUGE + 3, 0, 1]]),
        2,
    ),
}


@pytest.mark.parametrize("options", [{}, {"solver": "lemke"}, {"exact": True}], ids=str)
@pytest.mark.parametrize(("a", "b", "distance"), UNROUNDED.values(), ids=UNROUNDED)
def test_fractions_and_huge_integers_keep_their_value(a, b, distance, options):
    case = Case(a, b)
    assert case.truth.between(distance, distance)
    check_slow_path(case, options)
    assert gq.intersects(a, b) == (distance == 0)


def test_a_batch_of_fractions_keeps_its_values():
    points = gq.Point([[THIRD - HAIR], [THIRD], [THIRD + HAIR]])
    assert gq.intersects(gq.Segment([0], [THIRD]), points).tolist() == [True, True, False]


def coordinates(*shape):
    """Nested lists of small integers, their neighbouring floats, and floats of very mixed sizes."""
    whole = st.integers(-3, 3).map(float)
    nudged = st.builds(lambda x, steps: x + steps * 2.0**-51, whole, st.integers(-2, 2))
    mixed = st.builds(math.ldexp, st.integers(-(2**53), 2**53), st.integers(-120, -20))
    strategy = whole | nudged | mixed
    for size in reversed(shape):
        strategy = st.lists(strategy, min_size=size, max_size=size)
    return strategy


def shapes(dim):
    point, direction = coordinates(dim), coordinates(dim).filter(any)
    length = coordinates().map(abs)
    return st.one_of(
        st.builds(gq.Point, point),
        st.builds(gq.Line, point, direction),
        st.builds(gq.Ray, point, direction),
        st.builds(gq.Segment, point, point),
        st.builds(gq.Plane, direction, coordinates()),
        st.builds(gq.HalfSpace, direction, coordinates()),
        st.builds(gq.Triangle, coordinates(3, dim)),
        st.builds(gq.Tetrahedron, coordinates(4, dim)),
        st.builds(gq.Box, point, point.map(np.abs)),
        st.builds(gq.ConvexHull, st.lists(point, min_size=1, max_size=6)),
        st.builds(gq.Sphere, point, length),
        st.builds(gq.Capsule, point, point, length),
    )


cases = st.one_of([st.builds(Case, shapes(dim), shapes(dim)) for dim in (1, 2, 3, 4)])


@settings(max_examples=200)
@given(cases)
def test_any_distance_is_certified(case):
    check_distance(case, gq.query(case.a, case.b))


@given(cases, coordinates().map(abs))
def test_any_contact_is_exact(case, margin):
    check_intersection(case, gq.query(case.a, case.b, kind="intersection", margin=margin), margin)
    check_margins(case)


@given(st.one_of([shapes(dim) for dim in (1, 2, 3, 4)]))
def test_a_shape_touches_itself(shape):
    result = gq.query(shape, shape)
    assert result.intersects
    assert result.lower == 0
