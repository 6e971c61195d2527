"""The points, normals and indices of every kind of query on composites, against brute force over convex pieces."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import geomq as gq
from tests.checks import DISTANCE_FIELDS, INTERSECTION_FIELDS
from tests.composite_reference import COMPOSITES, CONVEX, PLACEMENTS, cells, scene
from tests.plugins.convex.test_curved import Egg, seeded

CLOSE = 1e-7
WAYS = ("single", "exact", "batch", "mixed")
# Each type meets every partner. Its other forms meet only a few, which keeps the test quick.
VARIANTS = ("inside out", "wound both ways", "cavity", "two bodies", "convex surface", "bin", "clockwise", "hole")
FEW = ("Point", "Sphere", "Box", "Plane", "prism")


def is_unit(vector):
    return abs(np.linalg.norm(vector) - 1) < 1e-12


def check_place(model, point, result, side):
    """The point is on the shape, and on the face and the part that the result names."""
    assert model.gap(point) < CLOSE, f"point_{side} is off its shape"
    shape, face, part = model.shape, getattr(result, f"face_{side}", -1), getattr(result, f"part_{side}", -1)
    if part >= 0:
        shape = shape.parts[part]
        assert gq.distance(shape, gq.Point(point)) < CLOSE, f"point_{side} is off its part"
    if cells(shape) is not None and face >= 0:
        assert gq.distance(cells(shape)[face], gq.Point(point)) < CLOSE, f"point_{side} is off its face"
    return face


def check_distance(a, b, result):
    truth = a.least(b, gq.distance)
    assert result.lower - CLOSE <= truth <= result.upper + CLOSE and abs(result.distance - truth) < CLOSE
    for model, point, side in (a, result.point_a, "a"), (b, result.point_b, "b"):
        face = check_place(model, point, result, side)
        assert face >= 0 or cells(model.shape) is None or result.distance == 0
    assert np.allclose(result.point_b - result.point_a, result.distance * result.normal, atol=CLOSE)
    assert is_unit(result.normal) if result.lower > 0 else not result.normal.any()
    assert truth < CLOSE or not result.intersects


def check_intersection(a, b, result, margin, truth):
    assert abs(truth - margin) < CLOSE or result.intersects == (truth <= margin)
    if result.intersects:
        assert max(a.gap(result.point), b.gap(result.point)) < max(margin, 0) / 2 + CLOSE, "the point is not common"
    else:
        assert is_unit(result.direction) and np.isnan(result.point).all()


def centre_and_radius(shape):
    if isinstance(shape, gq.Point | gq.Sphere):
        return (shape.position, 0) if isinstance(shape, gq.Point) else (shape.center, shape.radius)
    return None


def signed_truth(a, b):
    """None where shapes that are not convex meet. Inside a compound, it is the depth in the deepest part."""
    for model, other in (a, b), (b, a):
        if cells(model.shape) is not None and (ball := centre_and_radius(other.shape)):
            to_surface = gq.distance(cells(model.shape), gq.Point(ball[0])).min()
            return to_surface * (-1 if model.gap(ball[0]) < 1e-12 else 1) - ball[1]
        if isinstance(model.shape, gq.Compound) and centre_and_radius(other.shape):
            return min(gq.signed_distance(part, other.shape) for part in model.shape.parts)
        if isinstance(other.shape, gq.HalfSpace) and not model.is_convex:
            return model.least(other, gq.signed_distance)
    if not (a.is_convex and b.is_convex):
        return gap if (gap := a.least(b, gq.distance)) > CLOSE else None
    hulls = (m.shape if cells(m.shape) is None else gq.ConvexHull(m.shape.vertices) for m in (a, b))
    return gq.signed_distance(*hulls)


def check_penetration(a, b, result, truth):
    assert result.lower - CLOSE <= truth <= result.upper + CLOSE and abs(result.distance - truth) < CLOSE
    assert is_unit(result.normal), "the normal is not a unit vector"
    assert np.allclose(result.point_b - result.point_a, result.distance * result.normal, atol=CLOSE)
    for model, other, point, side, sign in (a, b, result.point_a, "a", 1), (b, a, result.point_b, "b", -1):
        face = check_place(model, point, result, side)
        assert isinstance(model.shape, gq.Compound) or (face >= 0) == (cells(model.shape) is not None) or not truth
        if cells(model.shape) is not None and (ball := centre_and_radius(other.shape)):
            beyond = point + 1e-3 * sign * result.normal
            # From inside, the way to a corner of a cavity may run on along its wall.
            slides = truth + ball[1] < -CLOSE and gq.distance(cells(model.shape), gq.Point(beyond)).min() < CLOSE
            assert slides or model.gap(beyond) > 1e-4, "the normal does not lead out"


def check_containment(a, b, result, is_rounded):
    if not result.contains:
        assert b.gap(result.point) < CLOSE, "the witness is not in b"
        if not a.gap(result.point) > 0:  # only what sticks out by a rounding may come back in
            around = result.point + CLOSE * np.array(list(itertools.product((-1, 0, 1), repeat=a.shape.dim)))
            assert is_rounded and max(map(a.gap, around)) > 0, "the witness is not outside a"
        return
    assert np.isnan(result.point).all()
    far = gq.Point(np.random.default_rng(0).normal(size=(8, 1, a.shape.dim)) * 2)
    for piece in b.pieces if result.certain else ():
        points = gq.Point(gq.query(piece, far).point_a.reshape(-1, 1, a.shape.dim))
        assert np.min([gq.distance(own, points).min(axis=1) for own in a.pieces], axis=0).max() < CLOSE


def check_impact(a, b, result, velocity, is_rounded):
    if not is_rounded:  # pieces that are rounded apart from their shape may graze where it does not
        truth = a.least(b, lambda p, q: gq.time_of_impact(p, q, velocity))
        assert result.time == pytest.approx(truth, abs=1e-3 if result.certain else np.inf) or not result.certain
    if result.time == np.inf:
        assert np.isnan(result.point).all() and np.isnan(result.normal).all()
    elif result.time < 1e6:
        check_place(a, result.point, result, "a")
        check_place(b, result.point - result.time * velocity, result, "b")
        if result.time > CLOSE:
            assert is_unit(result.normal) and result.normal @ velocity <= CLOSE


def check_manifold(a, b):
    try:
        found = gq.contact_manifold(a.shape, b.shape, margin=0.125)
    except gq.GeomqError as error:
        assert any(why in str(error) for why in ("not convex", "wholly inside", "contacts are found for"))
        return
    truth = a.least(b, gq.distance)
    assert abs(truth - 0.125) < CLOSE or bool(found) == (truth < 0.125)
    for point, normal, depth in zip(found.points, found.normals, found.depths, strict=True):
        assert is_unit(normal) and depth >= -0.125
        assert max(a.gap(point - depth / 2 * normal), b.gap(point + depth / 2 * normal)) < 5e-3, "off the shapes"


def row(result, index):
    """One pair of a batch's result."""
    names = {*DISTANCE_FIELDS, *INTERSECTION_FIELDS, "contains", "time", "face_a", "face_b", "part_a", "part_b"}
    return SimpleNamespace(**{name: getattr(result, name)[index] for name in names if hasattr(result, name)})


def checks(a, b, velocity, is_rounded, ask):
    """Each kind's name, and a function that asks it and checks the answer."""
    truth, signed = a.least(b, gq.distance), signed_truth(a, b)

    def penetration():
        if signed is None:
            try:
                result = ask("penetration")
            except gq.UnsupportedQueryError as error:
                assert "not convex" in str(error)
            else:
                check_penetration(a, b, result, 0.0)
        else:
            check_penetration(a, b, ask("penetration"), signed)
            check_intersection(a, b, ask("intersection", margin=-0.125), -0.125, signed)

    def containment():
        try:
            check_containment(a, b, ask("containment"), is_rounded)
        except gq.UnsupportedQueryError:
            assert isinstance(a.shape, gq.Compound)

    yield "distance", lambda: check_distance(a, b, ask("distance"))
    yield "intersection", lambda: [check_intersection(a, b, ask("intersection", margin=m), m, truth) for m in (0, 0.5)]
    yield "penetration", penetration
    yield "containment", containment
    yield "impact", lambda: check_impact(a, b, ask("impact", velocity=velocity), velocity, is_rounded)


def asker(a, b, way):
    """Asks about two shapes alone, exactly, or as the last pair of a batch or of a mixed batch."""
    if way in ("single", "exact"):
        return lambda kind, **keywords: gq.query(a, b, kind, exact=way == "exact", **keywords)
    if way == "mixed":
        b = [gq.Point(np.full(a.dim, 9.0)), b]
    elif isinstance(b, gq.ConvexShape):
        b = b[None][[0, 0]]
    else:
        b = b.transformed(np.stack([np.eye(a.dim + 1)] * 2))
    return lambda kind, **keywords: row(gq.query(a, b, kind, **keywords), 1)


def trials(dim, first, seed=0):
    """Every partner once, taking turns in placement, order and way of asking."""
    rng = seeded(dim, first, seed)
    for second in (name for name in (*CONVEX, *COMPOSITES[dim]) if dim == 3 or name != "Cone"):
        placement, way = rng.choice(PLACEMENTS), rng.choice(WAYS, p=[0.4, 0.15, 0.3, 0.15])
        a, b, velocity = scene(rng, dim, first, second, placement)
        a, b = (a, b) if rng.random() < 0.5 else (b, a)
        ask = asker(a.shape, b.shape, way)
        for kind, check in checks(a, b, velocity, placement == "turned together", ask):
            yield (kind, second, str(placement), str(way), a.shape, b.shape, velocity), check
        if dim == 3:
            yield (
                ("manifold", second, str(placement), "", a.shape, b.shape, None),
                lambda a=a, b=b: check_manifold(a, b),
            )


@pytest.mark.parametrize(("dim", "first"), [(dim, name) for dim, models in COMPOSITES.items() for name in models])
def test_witnesses_belong_to_the_answer(dim, first):
    for label, check in trials(dim, first):
        if label[1] in VARIANTS or (first in VARIANTS and label[1] not in FEW):
            continue
        try:
            check()
        except Exception as error:
            error.add_note(repr(label))
            raise


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_a_part_that_runs_out_of_budget_reaches_the_whole(monkeypatch, order):
    monkeypatch.setattr("geomq.core.distance_programs._ROUNDS", 1)
    # Floats decline a function that gives fractions, and would otherwise settle this.
    monkeypatch.setattr("geomq.plugins.convex.support.read_point", lambda point, _: np.array(point, dtype=object))
    egg, point = Egg([0, 0, 0], [1, 2, 3]), gq.Point([0.7, 1.3, 1.9])
    alone = gq.query(egg, point)
    assert alone.status == "limit"
    between = gq.Point(point.position + np.array([0, 0, (alone.lower + alone.upper) / 2]))
    for whole in gq.Compound([egg, between][order]), [egg, between][order]:
        result = gq.query(whole, point)
        assert result.status == "limit" and np.all(result.distance > 0)
        with pytest.warns(gq.AccuracyWarning):
            gq.distance(whole, point)
    assert gq.query(gq.PointCloud([point.position, [9, 9, 9]]), egg).status == "limit"
    touching = gq.query(gq.Compound([egg, point][order]), point)
    assert (touching.status, touching.distance) == ("optimal", 0)


def test_touching_within_the_tolerance_is_no_spent_budget():
    can = gq.Cylinder([-0.5, -0.5, 0.5], [0, 0, 1], 0.5, 1)
    for outer in COMPOSITES[3]["solid"].shape, gq.Compound([COMPOSITES[3]["solid"].shape]):
        result = gq.query(outer, can, "containment")
        assert result.contains and result.status == "optimal"
