import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import geomq as gq

TILT = Rotation.from_euler("xyz", [0.3, 0.5, 0.7])
SHAPES = [
    gq.Point([1, 2, Fraction(1, 3)]),
    gq.Line([1, 0, 0], [1, 2, 3]),
    gq.Ray([1, 0, 0], [1, 2, 3]),
    gq.Segment([1, 0, 0], [1, 2, 3]),
    gq.Plane([1, 2, 3], 4),
    gq.HalfSpace([1, 2, 3], Fraction(4, 3)),
    gq.Triangle(np.eye(3)),
    gq.Tetrahedron(np.eye(4, 3)),
    gq.Box([1, 2, 3], [1, 0.5, 0.25], TILT),
    gq.Box.from_bounds([0.1, 0.2, 0.3], [0.7, 0.8, 2]),
    gq.ConvexHull(np.arange(15).reshape(5, 3) ** 2 % 7),
    gq.Sphere([1, 2, 3], 0.5),
    gq.Polytope([[1, 2, 0], [0, 1, 3], [1, 0, 0]], [1, 2, 3]),
    gq.Capsule([1, 0, 0], [1, 2, 3], 0.5),
]
each_shape = pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: type(shape).__name__)


def pose(linear, shift):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, shift
    return matrix


@each_shape
def test_round_trips_keep_the_shape(shape):
    for copy in (
        gq.shape_from_dict(json.loads(json.dumps(shape.to_dict()))),
        pickle.loads(pickle.dumps(shape)),
    ):
        assert copy == shape
        assert hash(copy) == hash(shape)
    assert all(shape != other for other in SHAPES if other is not shape)


@each_shape
def test_shapes_are_frozen(shape):
    for name in list(shape.to_dict())[1:]:
        with pytest.raises(AttributeError, match="immutable"):
            setattr(shape, name, 0)
        with pytest.raises(ValueError, match="read-only"):
            getattr(shape, name)[...] = 0


@each_shape
def test_a_stack_of_motions_keeps_distances_up_to_scale(shape):
    scales = np.array([1, 2.5, -1])
    turn = Rotation.random(None, np.random.default_rng(3)).as_matrix()
    matrices = np.stack([pose(s * turn, [4, -5, 6]) for s in scales])
    probe = gq.Point([7, 9, 8])
    moved = gq.distance(shape.transformed(matrices), probe.transformed(matrices))
    assert moved == pytest.approx(np.abs(scales) * gq.distance(shape, probe), rel=1e-12)


def test_flat_shapes_follow_a_shear_and_round_ones_refuse_it():
    shear = pose([[1, 2, 0], [0, 1, 0], [0, 0, 3]], [1, 1, 1])
    assert gq.intersects(gq.Plane([1, 1, 0], 2).transformed(shear), gq.Point([1, 1, 7]).transformed(shear))
    with pytest.raises(gq.InvalidValueError, match="shears"):
        gq.Sphere([0, 0, 0], 1).transformed(shear)


def test_many_rounded_rotations_leave_a_valid_box():
    box, step = SHAPES[8], pose(TILT.as_matrix().round(6), 0)
    for _ in range(200):
        box = box.transformed(step)
    assert gq.shape_from_dict(box.to_dict()) == box


def test_arguments_are_copied():
    position = np.zeros(3)
    point = gq.Point(position)
    position[0] = 9
    assert gq.distance(point, gq.Point([0, 0, 1])) == 1


def test_bounds_are_kept_exactly():
    box = gq.Box.from_bounds([0.1, 1e16], [0.7, 1e16 + 2])
    assert gq.intersects(box, gq.Point([[0.1, 1e16], [0.7, 1e16 + 2]])).all()
    assert not gq.intersects(box, gq.Point([[np.nextafter(0.1, 0), 1e16], [0.5, 1e16 + 4]])).any()


@pytest.mark.parametrize(
    "index", [1, -1, slice(1, None), (slice(None), None), (..., 2), (1, 2), [1, 0], np.array([True, False])]
)
def test_batches_index_as_arrays_do(index):
    centers, radii = np.arange(4.0).reshape(2, 1, 2) + 5, np.array([1.0, 2.0, 3.0])
    spheres, origin = gq.Sphere(centers, radii), gq.Point([0, 0])
    expected = gq.distance(spheres, origin)[index]
    assert spheres[index].batch_shape == expected.shape
    assert np.array_equal(gq.distance(spheres[index], origin), expected)
    assert np.array_equal(spheres[index].radius, np.broadcast_to(radii, (2, 3))[index])


def test_an_index_cannot_reach_into_the_coordinates():
    with pytest.raises(IndexError):
        gq.Point(np.zeros((2, 3)))[0, 1]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gq.Point([[0, 0], [0, np.nan]]), r"position\[1, 1\] is NaN"),
        (lambda: gq.Sphere([0, 0], np.inf), "radius is infinite"),
        (lambda: gq.Sphere([0, 0], [1, -1]), r"radius\[1\] is negative"),
        (lambda: gq.Box([0, 0], [1, -1]), r"half_extents\[1\] is negative"),
        (lambda: gq.Box.from_bounds([0, 2], [1, 1]), r"lower\[1\] is above upper"),
        (lambda: gq.Ray([0, 0], [[1, 0], [0, 0]]), r"direction\[1\] is zero"),
        (lambda: gq.Plane([0, 0], 1), "normal is zero"),
        (lambda: gq.Segment([0, 0], [0, 0, 0]), "mixed dimensions: end"),
        (lambda: gq.Box([0, 0], [1, 1], np.eye(3)), "mixed dimensions: rotation"),
        (lambda: gq.Box([0, 0], [1, 1], 1.0001 * np.eye(2)), "rotation is scaled or sheared"),
        (lambda: gq.Box([0, 0], [1, 1], [np.eye(2), [[1, 0.001], [0, 1]]]), r"rotation\[1\] is scaled"),
        (lambda: gq.Sphere(np.zeros((2, 3)), np.ones(3)), r"do not broadcast: center has batch shape \(2,\)"),
        (lambda: gq.Triangle(np.zeros((4, 3))), r"vertices must have shape \(..., 3, d\)"),
        (lambda: gq.ConvexHull(np.zeros((0, 3))), "points is empty"),
        (lambda: gq.Point(3), "position must have shape"),
        (lambda: gq.Point([0, 0]).transformed(np.eye(4)), r"matrix must have shape \(..., 3, 3\)"),
        (lambda: gq.Point([0, 0]).transformed(np.ones((3, 3))), "last row"),
        (lambda: gq.Plane([1, 0], 0).transformed(np.diag([0, 1, 1])), "singular"),
        (lambda: gq.shape_from_dict({"type": "Blob"}), "no shape type 'Blob'; choose from Box"),
        (lambda: gq.shape_from_dict({"type": "Sphere", "center": [0]}), "Sphere: missing .* 'radius'"),
        (lambda: gq.shape_from_dict({"center": [0]}), '"type"'),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(gq.GeomqError, match=message) as caught:
        build()
    assert isinstance(caught.value, ValueError)


def test_rotations_typed_to_six_digits_are_kept_as_typed():
    typed = Rotation.random(2000, np.random.default_rng(0)).as_matrix().round(6)
    assert np.array_equal(gq.Box([0, 0, 0], [1, 1, 1], typed).rotation, typed)
