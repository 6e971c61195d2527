"""Support functions in floats: against closed forms and equal built-in shapes, and by the work that they take."""

import math
import pickle
import signal
from fractions import Fraction

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import geomq as gq
from tests import curved_reference, witnesses

pytestmark = pytest.mark.filterwarnings("error::geomq.AccuracyWarning")

CUBE = gq.Box([3, 1, 2], [0.5, 0.5, 0.5])
TWINS = ("Ellipsoid", "ConvexHull", "Sphere", "Box", "Capsule")
PARTNERS = ("Point", "Triangle", "Box", "Capsule", "Cylinder", "Ellipsoid", "Line", "Ray", "Plane", "HalfSpace")
seeds = st.integers(0, 2**32)


class Counted(gq.SupportShape):
    """A function that keeps the directions that it was given."""

    def __init__(self, function, dim, twin=None):
        vars(self).update(asked=[], function=function, twin=twin)
        super().__init__(self.noting, dim)

    def noting(self, direction):
        self.asked.append(direction)
        return self.function(direction)


class Egg(gq.SupportShape):
    center = gq.Field("d")
    radii = gq.Field("d")

    def __init__(self, center, radii):
        super().__init__(center=center, radii=radii)

    def support(self, direction):
        return self.center + self.radii**2 * direction / np.linalg.norm(self.radii * direction)


def as_function(twin):
    functions = {
        gq.Sphere: lambda way: twin.center + twin.radius * way,
        gq.Box: lambda way: twin.center + twin.rotation @ (np.sign(way @ twin.rotation) * twin.half_extents),
        gq.Capsule: lambda way: max(twin.start, twin.end, key=way.dot) + twin.radius * way,
    }
    own = (function for kind, function in functions.items() if isinstance(twin, kind))
    return Counted(next(own, None) or witnesses.Blob(twin).furthest, twin.dim, twin)


def superellipsoid(radii, power):
    """The set Σ|xᵢ/rᵢ|ᵖ ≤ 1, by Hölder's equality."""
    dual = power / (power - 1)

    def furthest(way):
        pull = np.abs(radii * way)
        return radii * np.sign(way) * (pull / np.linalg.norm(pull, dual)) ** (dual - 1)

    return Counted(furthest, len(radii))


def scene(seed, first, second, dim, placement, both):
    a, b = witnesses.scene(np.random.default_rng(seed), first, second, dim, placement)
    pairs = (as_function(a), as_function(b) if both and second in TWINS else b), (a, b)
    return [pair[::-1] for pair in pairs] if seed % 2 else pairs


def scenes(*dims):
    choices = TWINS, PARTNERS, dims, witnesses.PLACEMENTS, (False, True)
    return st.builds(scene, seeds, *map(st.sampled_from, choices))


@settings(max_examples=120, deadline=None, derandomize=True)
@given(scenes(1, 2, 3, 3, 3, 4))
def test_the_distance_is_that_of_the_equal_shape(pairs):
    found, reference = (gq.query(*pair) for pair in pairs)
    assert found.lower <= reference.upper and reference.lower <= found.upper
    assert found.assumptions == ("the support function of Counted is right",)
    witnesses.check_distance(*pairs[0], found)
    for way in (way for shape in pairs[0] for way in getattr(shape, "asked", ())):
        assert way.shape == (pairs[0][0].dim,) and abs(way @ way - 1) < 1e-15


@settings(max_examples=50, deadline=None, derandomize=True)
@given(scenes(2, 3), st.sampled_from([0.0, 0.5, -0.25]))
def test_so_are_the_depth_and_the_verdict(pairs, margin):
    found, reference = (gq.query(*pair, "penetration") for pair in pairs)
    assert found.lower <= reference.upper and reference.lower <= found.upper
    if found.status == "optimal":
        witnesses.check_distance(*pairs[0], found, signed=True)
        witnesses.check_intersection(*pairs[0], gq.query(*pairs[0], "intersection", margin=margin), margin, reference)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(seeds, st.sampled_from([2, 3, 5]), st.integers(-550, 550), st.sampled_from([0, 3, 1e4, 1e9]), st.integers(0, 14))
def test_bounds_hold_the_closed_form_at_any_scale_and_place(seed, dim, exponent, away, digits):
    rng, unit = np.random.default_rng(seed), 2.0**exponent
    center, way = away * unit * rng.normal(size=dim), rng.normal(size=dim)
    point = center + unit * (1 + 10.0**-digits) * way / np.linalg.norm(way)
    found = gq.query(gq.SupportShape(lambda v: center + unit * v, dim), gq.Point(point))
    square = sum((Fraction(p) - Fraction(c)) ** 2 for p, c in zip(point, center, strict=True))
    assert found.lower == 0 or (Fraction(found.lower) + Fraction(unit)) ** 2 <= square
    assert square <= (Fraction(found.upper or 2.0**-49 * (np.abs(center).max() + unit)) + Fraction(unit)) ** 2
    assert found.upper - found.lower <= 1e-9 * (found.lower + 2 * unit) + 2.0**-48 * (np.abs(center).max() + 9 * unit)
    assert not found.fallback


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("other", [gq.Point([1e3 + 5, 0, 0]), gq.HalfSpace([-1, 0, 0], -1e3 - 5)], ids=repr)
def test_bounds_allow_for_the_error_that_a_function_may_have(sign, other):
    ball = gq.SupportShape(lambda way: [1e3, 0, 0] + (1 + sign * 2.0**-50 * 1e3) * way, 3)
    for found in (gq.query(ball, other), gq.query(ball, other, "penetration")):
        assert found.lower <= 4 <= found.upper and not found.fallback


def test_the_error_is_a_share_of_the_whole_set_and_not_of_the_point():
    huge = gq.SupportShape(lambda way: 2.0**30 * (way - [0, 1]), 2)
    found = gq.query(huge, gq.Point([0, 1]))
    assert found.lower <= 1 - 2.0**-18 and found.upper >= 1 + 2.0**-18


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("power", "most_calls"), [(2, 13), (4, 18), (1.5, 18)])
@pytest.mark.parametrize("gap", [2, 1e-3, 1e-7])
def test_a_smooth_set_gives_its_point_and_normal_in_few_calls(dim, power, most_calls, gap):
    rng, radii, calls, errors = np.random.default_rng(0), np.array([1, 0.6, 0.4][:dim]), [], []
    for normal in rng.normal(size=(30, dim)):
        normal, shape = normal / np.linalg.norm(normal), superellipsoid(radii, power)
        point = shape.function(normal)
        found = gq.query(shape, gq.Sphere(point + (gap + 0.25) * normal, 0.25))
        assert found.lower <= gap <= found.upper and found.solver == "wolfe"
        calls.append(len(shape.asked))
        errors.append(max(np.abs(found.point_a - point).max(), np.abs(found.normal - normal).max()))
    assert np.mean(calls) <= most_calls and np.median(errors) < 1e-9 and max(errors) < 1e-4


@pytest.mark.parametrize("second", [*PARTNERS, "Polytope"])
@pytest.mark.parametrize(("first", "most_calls"), [("Ellipsoid", 13), ("ConvexHull", 10)])
def test_ordinary_pairs_stay_in_floats(first, second, most_calls):
    calls = {"distance": 0, "intersection": 0}
    for seed in range(0, 24, 2):
        (a, b), _ = scene(seed, first, second, 3, "general", False)
        for kind in calls:
            a.asked.clear()
            assert not gq.query(a, b, kind).fallback
            calls[kind] += len(a.asked) / 12
        assert gq.query(a, b, "penetration").solver == "wolfe+epa"
    assert calls["distance"] <= most_calls and calls["intersection"] <= 8


@pytest.mark.parametrize("dim", [2, 3])
def test_a_symmetric_overlap_is_proven_in_floats(dim):
    ball = gq.SupportShape(lambda way: way, dim)
    for other in (ball, gq.Point(np.zeros(dim)), gq.Box(np.eye(dim)[0], np.ones(dim))):
        found = gq.query(ball, other, "intersection")
        assert found.intersects and found.certain and not found.fallback


def test_touching_is_decided_exactly_by_the_functions_word():
    for gap, meets in ((0, True), (2.0**-51, False)):
        pair = gq.SupportShape(np.sign, 3), gq.Box([2 + gap, 0.5, 0.25], [1, 1, 1])
        verdict, distance = gq.query(*pair, "intersection"), gq.query(*pair)
        assert (verdict.intersects, verdict.certain, verdict.solver) == (meets, True, "wolfe+exact")
        assert (distance.intersects, distance.certain, distance.solver) == (meets, True, "wolfe")


def test_what_floats_cannot_hold_goes_to_rationals_and_says_so():
    thirds = gq.SupportShape(lambda way: [Fraction(1 if x > 0 else -1, 3) for x in way], 2)
    found = gq.query(thirds, gq.Point([[1, 0], [2, 0]]))
    assert found.fallback.all() and found.distance == pytest.approx([2 / 3, 5 / 3], abs=1e-15)
    found = gq.query(gq.SupportShape(lambda way: 1e300 * way, 2), gq.Point([3e300, 4e300]))
    assert found.solver == "wolfe+exact" and found.distance == pytest.approx(4e300)


@pytest.mark.parametrize("kind", ["distance", "intersection", "penetration", "impact"])
def test_a_pair_in_a_batch_gets_the_bits_that_it_gets_alone(kind):
    rng = np.random.default_rng(1)
    eggs = Egg(rng.normal(size=(3, 1, 3)), rng.uniform(0.5, 1, (3, 1, 3)))
    keywords = {"velocity": [-1, 0, 0.1]} if kind == "impact" else {}
    names = {"intersection": ("point", "direction"), "impact": ("time", "point", "normal")}
    names = names.get(kind, ("distance", "lower", "upper", "point_a", "point_b", "normal"))
    for others in (gq.Box(rng.normal(size=(4, 3)), [0.3, 0.2, 0.4]), Egg(rng.normal(size=(4, 3)), [0.3, 0.2, 0.4])):
        batch = gq.query(eggs, others, kind, **keywords)
        for i, j in np.ndindex(3, 4):
            alone = gq.query(eggs[i, 0], others[j], kind, **keywords)
            assert all(np.array_equal(getattr(batch, n)[i, j], getattr(alone, n), equal_nan=True) for n in names)
    assert gq.query(eggs[:0], others, kind, **keywords).fallback.shape == (0, 4)


@pytest.mark.parametrize("name", ["Point", "Box", "Capsule", "Cylinder", "Ellipsoid", "Plane"])
@pytest.mark.parametrize("first", ["Ellipsoid", "ConvexHull"])
def test_an_impact_is_that_of_the_equal_shape(first, name):
    fallbacks = 0
    for seed in range(6):
        pair, twins = scene(seed, first, name, 3, "general", True)
        velocity = np.random.default_rng(seed).uniform(-0.3, 0.3, 3) - gq.query(*twins).normal
        found = gq.query(*pair, "impact", velocity=velocity)
        witnesses.check_impact(*pair, found, velocity)
        assert found.time == pytest.approx(gq.time_of_impact(*twins, velocity), abs=1e-7)
        fallbacks += found.fallback
    assert fallbacks <= 1


def test_an_impact_is_never_late():
    ball = gq.SupportShape(lambda way: 5 * way, 3)
    time = gq.time_of_impact(ball, gq.Point([[-9, 3, 0], [-9, 0, 4], [-9, 3, 5]]), [1, 0, 0])
    assert (time <= [5, 6, math.inf]).all() and time == pytest.approx([5, 6, math.inf], abs=1e-8)


def test_a_moved_function_is_as_far_as_the_moved_shape():
    pose = curved_reference.motion(3, [0.5, -1, 0])
    pose[:3, :3] = Rotation.random(random_state=0).as_matrix()
    moved, twin = (kind([0, 0, 0], [1, 2, 0.5]).transformed(pose) for kind in (Egg, gq.Ellipsoid))
    found = pickle.loads(pickle.dumps(gq.query(moved, CUBE)))
    assert found.point_a == pytest.approx(gq.query(twin, CUBE).point_a, abs=1e-8) and found.solver == "wolfe"


@pytest.mark.parametrize("center", [[3, 2, 1], [2, 0.5, 0.3]])
def test_a_mesh_is_as_far_as_from_the_equal_shape(center):
    sphere = trimesh.creation.icosphere(1, radius=2)
    mesh, egg, twin = (
        gq.Mesh(sphere.vertices, sphere.faces),
        Egg(center, [1, 0.6, 0.3]),
        gq.Ellipsoid(center, [1, 0.6, 0.3]),
    )
    found, reference = gq.query(mesh, egg), gq.query(mesh, twin)
    assert found.lower <= reference.upper and reference.lower <= found.upper and found.upper - found.lower < 1e-8
    verdict = gq.query(egg, mesh, "intersection")
    assert (verdict.intersects, verdict.solver, found.solver) == (reference.intersects, "wolfe", "wolfe")
    assert gq.query(mesh, gq.SupportShape(lambda way: 1e300 * (way + 2), 3)).solver == "wolfe+exact"


def test_nothing_is_kept_between_queries():
    center = np.zeros(3)
    ball = gq.SupportShape(lambda way: center + way, 3)
    for center[0] in (0, -5, 3):
        assert gq.distance(ball, gq.Point([9, 0, 0])) == pytest.approx(8 - center[0])


def test_a_function_may_change_its_argument_reuse_its_result_and_ask_queries():
    result, inner = np.empty(3), gq.SupportShape(lambda way: way, 3)

    def furthest(way):
        way *= 2
        result[:] = way * gq.distance(inner, gq.Point([0, 0, 2]))
        return result

    assert gq.distance(gq.SupportShape(furthest, 3), gq.Point([2, 3, 6])) == pytest.approx(5)


@pytest.mark.parametrize("ask", [gq.distance, gq.signed_distance, lambda a, b: gq.time_of_impact(a, b, [-3, -1, -2])])
@pytest.mark.parametrize("other", [CUBE, CUBE[None]], ids=["single", "batch"])
@pytest.mark.parametrize("after", [0, 5])
@pytest.mark.parametrize(
    ("fault", "error", "message"),
    [
        (lambda way: {}["mine"], KeyError, "mine"),
        (lambda way: signal.raise_signal(signal.SIGINT), KeyboardInterrupt, None),
        (lambda way: np.add(way, [0, np.inf, 0]), gq.GeomqError, r"support function's point\[1\] is infinite"),
        (lambda way: way[:1], gq.GeomqError, r"must return shape \(3,\)"),
        (lambda way: way + 1j, gq.GeomqError, "support function's point"),
    ],
)
def test_a_fault_in_the_function_ends_the_query_at_once(ask, other, after, fault, error, message):
    shape = Counted(lambda way: fault(way) if len(shape.asked) > after else way, 3)
    with pytest.raises(error, match=message):
        ask(shape, other)
    assert len(shape.asked) == after + 1


def test_a_plane_is_met_by_a_vertex_that_the_rounded_normal_passes_over():
    vertices = np.array([[2.0**-80, 0], [-8, 6]])

    def furthest(direction):
        return max(vertices, key=lambda v: sum(Fraction(x) * Fraction(y) for x, y in zip(v, direction, strict=True)))

    assert gq.intersects(gq.SupportShape(furthest, 2), gq.HalfSpace([6, 8], 0))
