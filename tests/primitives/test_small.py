"""The quick way for one small shape gives the bits, and leaves the errors, of the general one."""

import contextlib
import copy
import pickle
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from trimesh.caching import tracked_array

import geomq as gq
from geomq.primitives import small
from geomq.primitives.shape import arguments_of
from geomq.programs.descriptions.blocks import arrays_of
from geomq.programs.descriptions.description import packed
from geomq.programs.descriptions.layout import LISTED, LISTED_ENTRY

# v is a vector, l a length, L a vector of lengths, n a number, R a rotation, and a number is a count of points.
KINDS = {
    "Point": (gq.Point, "v"),
    "Segment": (gq.Segment, "vv"),
    "Triangle": (gq.Triangle, [3]),
    "Tetrahedron": (gq.Tetrahedron, [4]),
    "hull of 1": (gq.ConvexHull, [1]),
    "hull of 24": (gq.ConvexHull, [24]),
    "hull of 25": (gq.ConvexHull, [25]),
    "Box": (gq.Box, "vL"),
    "turned Box": (gq.Box, "vLR"),
    "bounds": (gq.Box.from_bounds, "vU"),
    "Sphere": (gq.Sphere, "vl"),
    "Capsule": (gq.Capsule, "vvl"),
    "Cylinder": (gq.Cylinder, "vvll"),
    "Cone": (gq.Cone, "vvl"),
    "Ellipsoid": (gq.Ellipsoid, "vL"),
    "turned Ellipsoid": (gq.Ellipsoid, "vLR"),
    "Line": (gq.Line, "vv"),
    "Ray": (gq.Ray, "vv"),
    "Plane": (gq.Plane, "vn"),
    "HalfSpace": (gq.HalfSpace, "vn"),
}
CASES = [(name, dim) for name in KINDS for dim in (2, 3) if (name, dim) != ("Cone", 2)]
each_case = pytest.mark.parametrize(("name", "dim"), CASES)
STYLES = "random", "random", "grid", "tiny", "mixed", "wild"
many = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def numbers(rng, style, *shape):
    values = rng.normal(size=shape)
    if style == "grid":
        return rng.choice([-2, -1, -0.0, 0.0, 0.5, 1, 3], shape)
    if style == "tiny":
        return values * rng.choice([5e-324, 1e-320, 1e-308, 1e-300, 1e-160])
    if style == "mixed":
        return values * rng.choice([-0.0, 5e-324, 1e-310, 1e-170, 1e-17, 1, 1e14], shape)
    return values * 10.0 ** rng.integers(-320, 308) if style == "wild" else values


def rotation(rng, dim):
    turn = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    swap = np.eye(dim)[rng.permutation(dim)] * rng.choice([-1.0, 1.0], dim)
    return [turn, turn.T, turn.round(6), swap, turn + 1e-5 * rng.normal(size=(dim, dim))][rng.integers(5)]


def arguments(name, dim, rng, style):
    found = []
    for code in KINDS[name][1]:
        value = numbers(rng, style, *{"l": (), "n": ()}.get(code, (dim,) if isinstance(code, str) else (code, dim)))
        value = np.where(value < 0, -value, value) if code in ("l", "L") else value  # a negative zero stays
        if code == "U":
            found[0], value = np.minimum(found[0], value), np.maximum(found[0], value)
        found.append(rotation(rng, dim) if code == "R" else np.asarray(value))
    return found


def matrix(dim, rng, style):
    found, turn = np.eye(dim + 1), rotation(rng, dim)
    scale = rng.choice([3, 0.1, 1 + 1e-5, 1 + 3e-5, 1e-9, 1e-170, 1e170])
    found[:dim, :dim] = [turn, turn, turn * scale, numbers(rng, style, dim, dim)][rng.integers(4)]
    found[:dim, dim] = numbers(rng, style, dim)
    found[dim, 0] = rng.choice([0, 0, 0, 0, 0, 1e-16, 9e-13, 2e-12])
    return found


@contextlib.contextmanager
def generally():
    with mock.patch.object(small, "is_standard", lambda: False):
        yield


def is_quick(shape):
    return "_numbers" in vars(shape)


def short_row(holder):
    """The compiled row, without the address that a large hull's has."""
    if holder.compiled_row is None:
        return None
    row = np.frombuffer(holder.compiled_row).copy()
    if row[1 + LISTED]:
        row[1 + LISTED_ENTRY] = 0
    return row.tobytes()


def bits(shape):
    description, form = shape.description, packed(shape.description)
    parts = [arguments_of(shape), arrays_of(description), *map(arrays_of, description.blocks), {"row": form.rows}]
    assert not any(array.flags.writeable for part in parts for array in part.values())
    return (
        [{key: (array.shape, array.dtype, array.tobytes()) for key, array in part.items()} for part in parts],
        [(type(block), block.dim, getattr(block, "solid", None)) for block in description.blocks],
        (type(shape), shape.dim, shape.batch_shape, short_row(shape), short_row(description)),
        (description.dim, description.batch_shape, description.bounded, description.is_curved),
        (form.is_hyperplane, form.is_implicit, form.is_rational),
    )


def outcome(make):
    try:
        return bits(make())
    except gq.GeomqError as error:
        return type(error), str(error)


def assert_as_in_general(make):
    found = outcome(make)
    with generally():
        assert found == outcome(make)
    return found


@each_case
@many
@given(st.integers(0, 2**32), st.sampled_from(STYLES), st.booleans())
def test_a_shape_has_the_bits_of_the_general_way(name, dim, seed, style, as_lists):
    values = [a.tolist() if as_lists else a for a in arguments(name, dim, np.random.default_rng(seed), style)]
    assert_as_in_general(lambda: KINDS[name][0](*values))


@each_case
@many
@given(st.integers(0, 2**32), st.sampled_from(STYLES), st.sampled_from(STYLES))
def test_a_moved_shape_has_the_bits_that_it_has_in_a_batch(name, dim, seed, style, motion_style):
    rng, build = np.random.default_rng(seed), KINDS[name][0]
    values, motion = arguments(name, dim, rng, style), matrix(dim, rng, motion_style)
    found = assert_as_in_general(lambda: build(*values).transformed(motion))
    if isinstance(found[0], list):
        batch = build(*(np.stack([value] * 3) for value in values))
        assert bits(batch.transformed(motion)[1]) == found
        assert bits(batch[2].transformed(motion)) == found
        assert bits(build(*values).transformed([motion, motion])[-1]) == found


def plain_arguments(name, dim):
    table = np.arange(25 * dim).reshape(25, dim) ** 2 % 11
    turn = np.eye(dim, dtype=int)[::-1]
    vectors = iter(table[1:])
    known = {"l": np.array(2), "n": np.array(-3), "L": table[2], "U": table[1] + 1, "R": turn}
    return [
        next(vectors) if code == "v" else known.get(code, table[: code if isinstance(code, int) else 0])
        for code in KINDS[name][1]
    ]


def nested(value, kind, number):
    return kind(nested(x, kind, number) for x in value) if np.ndim(value) else number(value)


class Named(tuple):
    pass


FORMS = {
    "floats": lambda a: a.astype(float),
    "strided": lambda a: np.stack([a.T, a.T], axis=-1).astype(float)[..., 0].T,
    "singles": lambda a: a.astype(np.float32)[()],
    "integers": lambda a: a[()],
    "lists": lambda a: nested(a, list, float),
    "tuples of ints": lambda a: nested(a, tuple, int),
    "lists of scalars": lambda a: nested(a, list, np.float64),
    "shorts": lambda a: a.astype(np.int16)[()],
    "tracked": lambda a: tracked_array(a.astype(float)) if a.ndim else float(a),
    "named tuples": lambda a: nested(a, Named, float),
    "lists of arrays": lambda a: list(a) if a.ndim else int(a),
}


@each_case
def test_the_usual_forms_take_the_quick_way(name, dim):
    shift, scale = np.eye(dim + 1, dtype=int), np.diag([3] * dim + [1])
    shift[:2], shift[:dim, dim] = shift[1::-1], 5
    turn = np.eye(dim + 1)
    turn[:2, :2] = [[0.6, -0.8], [0.8, 0.6]]
    for form in FORMS.values():
        values = [form(value) for value in plain_arguments(name, dim)]
        shape = KINDS[name][0](*values)
        assert is_quick(shape)
        assert_as_in_general(lambda: KINDS[name][0](*values))  # noqa: B023
        for motion in (form(shift), form(scale), turn):
            assert is_quick(shape.transformed(motion))
            assert_as_in_general(lambda: shape.transformed(motion))  # noqa: B023


def spoiled(value):
    """The value with one odd entry, or in an odd form."""
    for entry in (np.nan, np.inf, -1, 1e308, 2**53 + 1, 10**400, Fraction(1, 3), "1", None, 1j, True, [1.0]):
        for at in (0, -1):
            odd = value.astype(object)
            odd.flat[at] = entry
            yield odd.tolist()
            if type(entry) is float:
                yield odd.astype(float)
    yield from (value * 0, value[None], value.astype("m8[ns]"), value.astype(">f8"), value + 2**53, [], [[]], "12", {})
    yield np.ma.masked_array(value.astype(float), value == value.flat[0])
    if value.ndim:
        yield from (value[:-1], value[..., :-1], value[0], value[:0], [*value.tolist(), value[0].tolist()])
        yield from (value[:-1].astype(float), value.ravel().astype(float), dict.fromkeys(range(len(value))))


def summary(make):
    try:
        shape = make()
    except gq.GeomqError as error:
        return type(error), str(error)
    return shape.to_dict(), shape.batch_shape, packed(shape.description).rows.tobytes()


@pytest.mark.parametrize(("name", "dim"), [*CASES, ("Cone", 2)])
def test_odd_input_has_the_outcome_of_the_general_way(name, dim):
    build, values = KINDS[name][0], plain_arguments(name, dim)
    makers = [
        lambda at=at, odd=odd: build(*values[:at], odd, *values[at + 1 :])
        for at, value in enumerate(values)
        for odd in spoiled(value)
    ]
    makers += [lambda odd=odd: build(*values).transformed(odd) for odd in spoiled(np.eye(dim + 1, dtype=int))]
    for at in np.ndindex(dim + 1, dim + 1):
        for entry in (np.nan, np.inf):
            odd = np.eye(dim + 1)
            odd[at] = entry
            makers.append(lambda odd=odd: build(*values).transformed(odd))
    found = [summary(make) for make in makers]
    with generally():
        assert found == [summary(make) for make in makers]


def test_a_scipy_rotation_takes_the_quick_way():
    turn = Rotation.from_rotvec([0.3, -1, 2])
    assert is_quick(gq.Box([0, 0, 0], [1, 2, 3], turn))
    assert_as_in_general(lambda: gq.Box([0, 0, 0], [1, 2, 3], turn))
    assert gq.Box([0, 0, 0], [1, 2, 3], Rotation.concatenate([turn, turn])).batch_shape == (2,)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("count", [25, 256, 257])
def test_a_large_hull_keeps_what_its_row_points_to(count, dim):
    rng = np.random.default_rng(count)
    points, far, motion = rng.normal(size=(count, dim)), 9 * rng.normal(size=(300, dim)), np.eye(dim + 1)
    motion[:dim] += 0.1
    hulls = [gq.ConvexHull(points).transformed(motion), copy.copy(gq.ConvexHull(points).transformed(motion))]
    hulls.append(gq.ConvexHull(points).transformed(motion)[...])
    wanted = gq.distance(gq.ConvexHull([points]).transformed(motion), gq.Point(far))
    for hull in hulls:
        assert gq.distance(hull, gq.Point(far[0])) == wanted[0]
        assert hull.compiled_row == hull.description.compiled_row
        assert gq.distance(hull, gq.Point(far)) == pytest.approx(wanted)  # enough pairs for a direction table


def test_a_shape_owns_its_numbers():
    center, points = np.zeros(3), [[0.0, 0, 0], [1.0, 0, 0], [0.0, 1, 0]]
    sphere, triangle = gq.Sphere(center, 1), gq.Triangle(points)
    center[0] = points[0][0] = 7.0
    assert sphere.center[0] == triangle.vertices[0, 0] == 0
    assert sphere.center is sphere.center and sphere.description is sphere.description


@each_case
def test_a_shape_is_whole_before_its_fields_are_read(name, dim):
    def build():
        return KINDS[name][0](*plain_arguments(name, dim))

    with generally():
        general = build()
    assert build() == general and hash(build()) == hash(general) and repr(build()) == repr(general)
    for twin in (pickle.loads(pickle.dumps(build())), copy.copy(build()), build()[...], build()[None][0]):
        assert bits(twin) == bits(general)
    assert build()[None].transformed(np.eye(dim + 1)).batch_shape == (1,)


def test_a_subclass_is_built_and_moved_by_its_own_code():
    class Padded(gq.Box):
        def describe(self):
            inner = super().describe()
            return gq.Description(inner.blocks, origin=inner.origin, radius=1)

    class Doubled(gq.Sphere):
        def __init__(self, center, radius):
            super().__init__(center, 2 * np.asarray(radius))

    class Rod(gq.Cylinder):
        center, axis, radius, height = gq.Point.position, [0, 0, 1], 1, 2

        def __init__(self, center):
            gq.ConvexShape.__init__(self, center=center)

    assert gq.distance(Rod([0, 0, 0]), gq.Point([0, 0, 3])) == pytest.approx(2)
    assert gq.distance(Padded([0, 0], [1, 1]), gq.Point([5, 0])) == 3
    assert gq.distance(Padded([[0, 0], [1, 0]], [1, 1])[1], gq.Point([5, 0])) == 2
    assert Doubled([0, 0], 1).transformed(np.eye(3)).radius == 4


def test_a_single_number_may_be_declared_nonzero():
    class Scaled(gq.Shape):
        scale = gq.Field(nonzero=True)

    assert Scaled(scale=2).scale == 2
    with pytest.raises(gq.InvalidValueError, match="is zero"):
        Scaled(scale=0)


@each_case
def test_an_element_of_a_batch_is_the_shape_built_alone(name, dim):
    rng, build = np.random.default_rng(1), KINDS[name][0]
    first, *rest = arguments(name, dim, rng, "random")
    rest = [np.eye(dim) if code == "R" else value for code, value in zip(KINDS[name][1][1:], rest, strict=True)]
    batch = build([first - 1, first - 2, first], *(value[None] if i else value for i, value in enumerate(rest)))
    assert [bits(one) for one in batch] == [bits(build(first - k, *rest)) for k in (1, 2, 0)]
    assert bits(batch[-1]) == bits(batch[np.int64(2)]) == bits(build(first, *rest))
    for index in (3, -4):
        with pytest.raises(IndexError):
            batch[index]


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(10))
def test_a_moved_plane_is_near_the_exact_one(dim, seed):
    rng = np.random.default_rng(seed)
    motion = np.eye(dim + 1)
    motion[:dim] = rng.normal(size=(dim, dim + 1)) * 10.0 ** rng.integers(-3, 4, (dim, 1))
    plane = gq.Plane(rng.normal(size=dim), 1)
    # Thirds make the arithmetic exact.
    exact = gq.Plane([Fraction(x) / 3 for x in plane.normal], Fraction(1, 3)).transformed(motion)
    moved = plane.transformed(motion)
    assert moved.normal == pytest.approx(3 * exact.normal.astype(float), rel=1e-11)
    assert float(moved.offset) == pytest.approx(3 * float(exact.offset), rel=1e-11)
