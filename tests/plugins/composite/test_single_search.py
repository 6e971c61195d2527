"""One mesh against one shape takes a short way, which must give what the pair gets in a batch."""

import numpy as np
import pytest

import geomq as gq
from tests import posed_pairs
from tests.plugins.composite.test_meshes import ELL, HOLLOW, SHELL, triangles
from tests.plugins.convex.test_single import FIELDS, SHORTHANDS, same

POSE = posed_pairs.poses(np.random.default_rng(0), 1)[0]
OUTLINE = gq.Polygon([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]])


def check_each(mesh, others, kind, is_first, **parameters):
    def ordered(other):
        return (mesh, other) if is_first else (other, mesh)

    batch = gq.query(*ordered(others), kind, **parameters)
    for i, other in enumerate(others):
        one = gq.query(*ordered(other), kind, **parameters)
        for name in FIELDS[kind] + ("face_a", "face_b") * (kind != "containment"):
            assert same(getattr(one, name), getattr(batch, name)[i]), (name, i)
        assert same(SHORTHANDS[kind](*ordered(other), **parameters), getattr(one, FIELDS[kind][0]))


@pytest.mark.parametrize("kind", ["distance", "penetration", "intersection", "containment"])
@pytest.mark.parametrize("mesh", [ELL, HOLLOW, SHELL, OUTLINE], ids=["ell", "hollow", "shell", "outline"])
@pytest.mark.parametrize("is_posed", [False, True])
def test_a_point(kind, mesh, is_posed):
    rng = np.random.default_rng(0)
    places = np.vstack([rng.uniform(-0.5, 2.5, (12, mesh.dim)), rng.integers(0, 5, (6, mesh.dim)) / 2])
    points = gq.Point(places)
    if is_posed:
        pose = posed_pairs.poses(rng, 1, mesh.dim)[0]
        mesh, points = mesh.at(pose), points.at(pose) if mesh is HOLLOW else points.transformed(pose)
    for is_first in (True, False)[: 2 - (kind == "containment")]:
        check_each(mesh, points, kind, is_first)


def test_ties_fall_alike_in_a_batch_and_alone():
    places = np.random.default_rng(0).integers(-2, 9, (60, 3)) / 2
    for others in (gq.Point(places), gq.Sphere(places, 0.25)):
        check_each(HOLLOW, others, "distance", True)


def test_a_point_against_the_closed_form_and_every_face():
    places = np.random.default_rng(1).uniform(-0.5, 3.5, (100, 3))
    reach = np.abs(places - 1.5).max(axis=1)
    for place, is_inside in zip(places, (reach > 0.5) & (reach < 1.5), strict=True):
        point = gq.Point(place)
        gap = gq.distance(triangles(HOLLOW), point).min()
        assert gq.contains(HOLLOW, point) == gq.intersects(point, HOLLOW) == is_inside
        assert gq.signed_distance(HOLLOW, point) == pytest.approx(-gap if is_inside else gap, abs=1e-12)
        assert gq.distance(HOLLOW, point) == pytest.approx(0 if is_inside else gap, abs=1e-12)


@pytest.mark.parametrize(("kind", "parameters"), [("distance", {}), ("intersection", {"margin": 0.25})])
def test_other_shapes(kind, parameters):
    rng = np.random.default_rng(0)
    poses = posed_pairs.poses(rng, 5, size=2)
    hull = gq.ConvexHull(rng.normal(size=(30, 3)) / 4)
    for shape in (
        gq.Box([0, 0, 0], [0.1, 0.2, 0.3]),
        gq.Sphere([0, 0, 0], 0.2),
        gq.HalfSpace([0, 0, 1], -1),
        hull,
        ELL,
    ):
        check_each(ELL, shape.at(poses), kind, True, **parameters)


def test_the_short_way_is_taken(monkeypatch):
    monkeypatch.setattr("geomq.plugins.composite.table.Pairs.__init__", None)
    for mesh, point in ((ELL, [0.4, 0.3, 0.2]), (ELL.at(POSE), POSE[:3] @ [0.4, 0.3, 0.2, 1])):
        found = [ask(mesh, gq.Point(point)) for ask in (gq.distance, gq.signed_distance, gq.intersects, gq.contains)]
        assert found == [0, pytest.approx(-0.2), True, True]
