"""The route by the `Composite` protocol gives the answers of the compiled search, and those of brute force."""

import dataclasses

import pytest

import geomq as gq
from tests.composite_reference import COMPOSITES, CONVEX, PLACEMENTS, scene
from tests.general_composites import wrapped
from tests.plugins.composite.test_composite_witnesses import WAYS, asker, check_manifold, checks
from tests.plugins.convex.test_curved import seeded


def outcome(a, b, kind, **keywords):
    try:
        return gq.query(a, b, kind, **keywords)
    except gq.UnsupportedQueryError:
        return None


def check_same(compiled, general, velocity, exact):
    """Two pairs of shapes that are the same sets."""
    for kind, keywords in (
        *((kind, {}) for kind in ("distance", "intersection", "penetration", "containment")),
        *(("intersection", {"margin": 0.5}), ("impact", {"velocity": velocity})),
    ):
        wanted, found = (outcome(*pair, kind, exact=exact, **keywords) for pair in (compiled, general))
        if found is None or wanted is None:
            # Only a mesh's own rule tells that a solid is its hull.
            assert found is wanted or (kind == "penetration" and any(getattr(s, "solid", 0) for s in general)), kind
        elif kind == "impact":
            assert found.time == pytest.approx(wanted.time, abs=1e-6) or not (found.certain and wanted.certain)
        elif kind == "containment":
            assert found.contains == wanted.contains or not (found.certain and wanted.certain)
        else:
            assert found.intersects == wanted.intersects or not (found.certain and wanted.certain), kind
            if kind != "intersection":
                assert max(found.lower, wanted.lower) <= min(found.upper, wanted.upper), kind
                assert found.upper - found.lower < 1e-8 * (1 + abs(found.distance)), kind
                if exact and wanted.exact_points is not None:
                    assert found.squared_distance == wanted.squared_distance, kind


def trial(rng, dim, first, second):
    placement, way = rng.choice(PLACEMENTS), rng.choice(WAYS, p=[0.4, 0.15, 0.3, 0.15])
    *models, velocity = scene(rng, dim, first, second, placement)
    general = [
        dataclasses.replace(model, shape=wrapped(model.shape), is_convex=False) if is_wrapped else model
        for model, is_wrapped in zip(models, (True, rng.random() < 0.5), strict=True)
    ]
    if rng.random() < 0.5:
        models, general = models[::-1], general[::-1]
    a, b = general
    try:
        check_same([model.shape for model in models], [a.shape, b.shape], velocity, bool(way == "exact"))
        for kind, check in checks(a, b, velocity, placement == "turned together", asker(a.shape, b.shape, way)):
            if (
                kind != "penetration"
                or isinstance(a.shape, gq.Point | gq.Sphere)
                or isinstance(b.shape, gq.Point | gq.Sphere)
            ):
                check()
        if dim == 3:
            check_manifold(a, b)
    except Exception as error:
        error.add_note(repr((second, placement, way, a.shape, b.shape, velocity)))
        raise


def partners(dim):
    return [name for name in (*CONVEX, *COMPOSITES[dim]) if dim == 3 or name != "Cone"]


CASES = [(dim, name) for dim, models in COMPOSITES.items() for name in models if name != "compound"]


@pytest.mark.parametrize(("dim", "first"), CASES)
def test_both_routes_agree(dim, first):
    rng = seeded(dim, first, "general")
    for second in ("Point", *rng.choice(partners(dim), 2, replace=False)):
        trial(rng, dim, first, str(second))
