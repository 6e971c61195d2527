"""For each allowance for a pose's rounding or stretch, inputs that need it. `tests/removed_bounds.py` shows that."""

from fractions import Fraction

import numpy as np
import pytest

import geomq as gq
from geomq.primitives.part_set import Described
from geomq.primitives.posed import exactly_at
from tests import oracle
from tests.checks import Case, check_bounds
from tests.posed_pairs import in_fractions, poses
from tests.test_error_bounds import assert_proven

# As far from rigid as a pose may be.
SHRINKS, STRETCHES = 1 - 9e-6, 1 + 9e-6
FORMS = {"frames": (3, np.asarray), "fractions": (3, in_fractions), "4D": (4, np.asarray)}
in_each_form = pytest.mark.parametrize(("dim", "change"), FORMS.values(), ids=FORMS)


@in_each_form
def test_posed_shapes_whose_anchors_are_close(dim, change):
    rng = np.random.default_rng(0)
    ends, pose = rng.normal(size=(2, 30, dim)), poses(rng, 30, dim, size=0.0)
    a, b = gq.Segment(-1e3 * ends[0], 1e3 * ends[0]), gq.Point(1e-3 * ends[1])
    assert_proven(a.at(change(pose)), b)


@in_each_form
def test_a_pose_brings_a_point_back(dim, change):
    rng = np.random.default_rng(0)
    points, pose = 1e20 * rng.normal(size=(30, dim)), poses(rng, 30, dim)
    pose[:, :-1, -1] = -(pose[:, :-1, :-1] @ points[..., None])[..., 0]
    a = gq.Point(points).at(change(pose))
    assert_proven(a, gq.Point(np.array([oracle.body(one).vertices[0] for one in a], dtype=float)))


def _cancelling(weights, first):
    """Floats, from the first on, of which each cancels all that it can of the weighted sum."""
    numbers = [first]
    for k in (1, 2):
        numbers.append(float(-oracle.dot(weights[:k], oracle.vector(numbers)) / weights[k]))
    return numbers


def _cofactors(pose):
    rows = np.array([oracle.vector(row) for row in pose[:3, :3]])
    return np.cross(np.roll(rows, -1, axis=0), np.roll(rows, -2, axis=0)), rows


def test_a_pose_cancels_an_offset():
    rng = np.random.default_rng(0)
    for pose, normal in zip(poses(rng, 20), rng.normal(size=(20, 3)), strict=True):
        cofactors, rows = _cofactors(pose)
        offset, *shift = _cancelling([cofactors[0] @ rows[0], *cofactors @ oracle.vector(normal)], 1e30)
        pose[:3, 3] = *shift, 0
        a, b = gq.Plane(normal, offset).at(pose), gq.Point([0, 0, 0])
        check_bounds(Case(a, b), gq.query(a, b))


def test_a_pose_cancels_a_normal():
    for pose in poses(np.random.default_rng(0), 20, size=0.0):
        a, b = gq.Plane(_cancelling(_cofactors(pose)[0][0], 1.0), 0).at(pose), gq.Point([1e33, 0, 0])
        check_bounds(Case(a, b), gq.query(a, b))


@in_each_form
def test_a_pose_shrinks_the_tolerance_with_the_shape(dim, change):
    axes = np.eye(dim)
    a, b = gq.Segment(-axes[0], axes[0]).at(change(np.diag([SHRINKS] * dim + [1]))), gq.Point(1e-9 * axes[1])
    found, case = gq.query(a, b), Case(a, b)
    # Just too tight for the bounds that floats give.
    tolerance = (found.upper - found.lower) / float(case.diameter + found.distance) * (1 - 1e-6)
    check_bounds(case, gq.query(a, b, tolerance=tolerance), tolerance)


@pytest.mark.parametrize("change", [np.asarray, in_fractions], ids=["frames", "fractions"])
def test_a_pose_shrinks_a_ball(change):
    ball = gq.Ellipsoid([0, 0, 0], [1, 2, 3]).at(change(np.diag([SHRINKS, 1, 1, 1])))
    found = gq.query(ball, gq.Point([0, 0, 0]), "penetration")
    assert found.lower <= -ball.pose[0, 0] <= found.upper


@pytest.mark.parametrize("solver", ["wolfe", "lemke"])
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_pose_keeps_the_error_that_a_function_may_have_in_its_own_coordinates(sign, solver):
    def segment(center):
        return gq.SupportShape(lambda way: center + (1 + sign * 2.0**-49 * center) * np.sign(way), 1)

    far, stretch = 2.0**30, Fraction(STRETCHES)
    back = gq.query(segment(far).at([[STRETCHES, -STRETCHES * far], [0, 1]]), gq.Point([5]), solver=solver)
    assert back.lower <= 5 - stretch <= back.upper
    away = gq.query(segment(0).at([[STRETCHES, far], [0, 1]]), gq.Point([far + 5]), solver=solver)
    assert away.lower <= 5 - stretch <= away.upper < away.lower + 1e-12


def test_the_roundings_of_a_direction_do_not_add_up_over_many_poses():
    # Each pose tilts it by just less than rounding takes away again.
    tilt, count, shape = 0.49 * 2.0**-53, 230, gq.Ray([0, 0], [1, 0.75])
    for _ in range(count):
        shape = exactly_at(shape, np.array([[1, 0, 0], [tilt, 1, 0], [0, 0, 1]]))
        assert shape.description.blocks and shape.description.origin is not None  # read now, or it recurses deeply
    slope = 0.75 + 108 * 2.0**-53
    assert Fraction(0.75) + count * Fraction(tilt) > slope
    assert gq.intersects(Described(shape.description), gq.HalfSpace([slope, -1], -1e-100))


TURN = [[Fraction(3, 5), Fraction(-4, 5), Fraction(1, 3)], [Fraction(4, 5), Fraction(3, 5), 0], [0, 0, 1]]


def test_a_pose_of_fractions_takes_an_anchor_that_has_overflowed():
    shape = gq.Segment([1.7e308, 0], [1.7e308, 1]).at(TURN)
    found = gq.query(shape, gq.Point([Fraction(1, 3), 0]))
    assert found.lower <= 1.7e308 <= found.upper < 1.71e308


@pytest.mark.parametrize("kind", [gq.Ray, gq.Line])
def test_a_batch_of_origins_at_zero_stays_a_batch(kind):
    shape = kind(np.zeros((5, 2)), [1, 0]).at(TURN)
    assert gq.distance(shape, gq.Point([Fraction(1, 3) + 4, -3])).tolist() == pytest.approx([5] * 5)
