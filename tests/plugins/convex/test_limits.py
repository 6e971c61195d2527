"""A budget that runs out never passes for an answer."""

import pickle
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest

import geomq as gq
from geomq.core import distance_programs as pairwise
from geomq.plugins.convex import corners, impact, support
from geomq.solvers import expanding_polytope as exact

pytestmark = pytest.mark.filterwarnings("error::geomq.AccuracyWarning")

BALL = gq.SupportShape(lambda direction: direction, 3)
EGG = gq.Ellipsoid([0, 0, 0], [1, 2, 3])
SHORTHANDS = {
    "distance": (gq.distance, "distance"),
    "penetration": (gq.signed_distance, "distance"),
    "intersection": (gq.intersects, "intersects"),
    "containment": (gq.contains, "contains"),
    "impact": (lambda a, b: gq.time_of_impact(a, b, [1]), "time"),
}


class Mist(gq.Point):
    """A shape whose queries a test supplies."""


def supply(plug, kind, run):
    parameters = ("velocity",) * (kind == "impact")
    plug(queries=[gq.Query(kind, Mist, Mist, run, parameters=parameters, symmetric=False)])


@pytest.mark.parametrize("kind", SHORTHANDS)
def test_a_plugins_limit_is_asked_again_exactly(plug, kind):
    ask, field = SHORTHANDS[kind]

    def run(a, b, options, **_):
        return SimpleNamespace(**{field: 2 * options.exact}, status="optimal" if options.exact else "limit")

    supply(plug, kind, run)
    assert ask(Mist([0]), Mist([2])) == 2


@pytest.mark.parametrize("kind", SHORTHANDS)
@pytest.mark.parametrize("refuses", [False, True])
def test_a_plugins_lasting_limit_is_named(plug, kind, refuses):
    ask, field = SHORTHANDS[kind]

    def run(a, b, options, **_):
        if options.exact and refuses:
            raise gq.UnsupportedQueryError("there is no exact path")
        return SimpleNamespace(**{field: "value"}, status=np.array([["optimal", "optimal"], ["limit", "optimal"]]))

    supply(plug, kind, run)
    with pytest.warns(gq.AccuracyWarning, match=rf"{kind} query ran out of budget at index \(1, 0\),") as caught:
        assert ask(Mist([0]), Mist([2])) == "value"
    assert [warning.filename for warning in caught] == [__file__]


def test_a_plugins_result_needs_no_status(plug):
    supply(plug, "distance", lambda a, b, options: SimpleNamespace(distance=2.0))
    assert gq.distance(Mist([0]), Mist([2])) == 2


def test_a_depth_that_nothing_settles_is_named(monkeypatch):
    monkeypatch.setattr(exact, "_BUDGET", 20)
    points = np.array([[0.0, 0, 3], [0, 0, 0]])
    with pytest.warns(gq.AccuracyWarning, match="at index 1,"):
        assert gq.signed_distance(BALL, gq.Point(points)) == pytest.approx([2, -1])
    with pytest.warns(gq.AccuracyWarning):
        gq.signed_distance(BALL, gq.Point(da.from_array(points))).compute(scheduler="synchronous")
    with pytest.warns(gq.AccuracyWarning):
        gq.contact_manifold(BALL, gq.Point([0, 0, 0]))
    assert gq.query(BALL, gq.Point(points), "penetration").status == "limit"
    assert gq.query(BALL, gq.Point([0, 0, 0]), "intersection", margin=-0.99999).status == "limit"


@pytest.mark.parametrize("options", [{"solver": "lemke"}, {"exact": True}], ids=str)
def test_a_ring_of_ways_out_goes_on_in_floats(monkeypatch, options):
    monkeypatch.setattr(exact, "_BUDGET", 20)
    tube, ball = gq.Cylinder([0, 0, 0], [0, 0, 1], 0.5, 2), gq.Sphere([0, 0, 0.1], 0.2)
    assert gq.signed_distance(tube, ball, tolerance=1e-7, **options) == pytest.approx(-0.7, abs=1e-7)


def test_a_ring_of_ways_out_of_an_open_polytope_goes_on_in_floats(monkeypatch):
    monkeypatch.setattr(exact, "_BUDGET", 5)
    spike = gq.Polytope([[4, 0, 1], [-4, 0, 1], [0, 4, 1], [0, -4, 1], [1, 1, 0.5]], np.zeros(5))
    egg = gq.Ellipsoid([0, 0, 0], [1, 1, 3], [[0, 0, 1], [1, 0, 0], [0, 1, 0]])
    found = gq.query(spike, egg, "penetration")
    assert found.status == "optimal" and found.distance == pytest.approx(-1, abs=1e-8)


def test_wide_bounds_that_include_zero_do_not_show_contact(monkeypatch):
    monkeypatch.setattr(pairwise, "_ROUNDS", 1)
    monkeypatch.setattr(support, "_functions", lambda side: None)  # which leaves every function to rationals
    needle = gq.Ellipsoid([0, 0], [10, 0.1], [[0.8, -0.6], [0.6, 0.8]])
    a, b = gq.SupportShape(lambda way: needle_point(needle, way), 2), gq.Point([7.9, 6.0])
    found = gq.query(a, b)
    assert (found.status, found.lower) == ("limit", 0)
    assert found.distance == pytest.approx(np.linalg.norm(found.point_b - found.point_a)) and found.distance > 0
    for shape in (b, gq.Compound([b, gq.Point([99, 0])])):
        with pytest.warns(gq.AccuracyWarning):
            assert gq.distance(a, shape) > 0
    with pytest.warns(gq.AccuracyWarning):
        gq.intersects(a, b)


def needle_point(needle, direction):
    axes = needle.rotation * needle.radii
    return axes @ (direction @ axes) / np.linalg.norm(direction @ axes)


def test_an_impact_that_stops_short_says_so(monkeypatch):
    start, velocity = gq.Point([-9, 0.9, 0]), [1, 0, 0]
    assert gq.query(BALL, start, "impact", velocity=velocity).status == "optimal"
    monkeypatch.setattr(impact, "_STEPS", 2)
    for shape in (start, gq.Compound([start]), gq.PointCloud([[-9, 0.9, 0]])):
        assert pickle.loads(pickle.dumps(gq.query(BALL, shape, "impact", velocity=velocity))).status == "limit"
        with pytest.warns(gq.AccuracyWarning):
            assert gq.time_of_impact(BALL, shape, velocity) < 9 - 0.19**0.5


def test_a_containment_whose_cuts_are_spent_says_so(monkeypatch):
    monkeypatch.setattr(corners, "_CUTS", 12)
    inner = gq.Ellipsoid([0, 0, 0], [[0.1, 0.1, 0.1], [0.99, 1.98, 2.97]])
    assert gq.query(EGG, inner[0], "containment").status == "optimal"
    with pytest.warns(gq.AccuracyWarning, match="at index 1,"):
        assert gq.contains(EGG, inner).all()


def test_a_climb_finds_what_spent_cuts_miss(monkeypatch):
    monkeypatch.setattr(corners, "_CUTS", 6)
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    found = gq.query(gq.Sphere([0, 0, 0], 1), gq.Ellipsoid([0, 0, 0], [1.001, 0.8, 0.8], turn), "containment")
    assert not found.contains and 1 < np.linalg.norm(found.point) <= 1.001
