import itertools
import json
import pickle
from fractions import Fraction

import numpy as np
import pytest

import geomq as gq
from tests.curved_reference import BOUNDED, motion, random_shape
from tests.plugins.composite.test_meshes import CUBE, ELL, poses


def mixed_shapes(count, spread):
    rng = np.random.default_rng(count)
    shapes = [random_shape(rng, BOUNDED[k % len(BOUNDED)]) for k in range(count)]
    shapes += [ELL, CUBE, gq.Compound([gq.Sphere([0, 0, 0], 1), ELL]), gq.Line([0, 0, 0], [1, 2, 3])]
    return [shape.transformed(pose) for shape, pose in zip(shapes, poses(rng, len(shapes), spread), strict=True)]


def test_a_compound_is_the_union_of_its_parts():
    parts, probes = mixed_shapes(6, 4)[:-2], gq.Sphere(np.random.default_rng(0).normal(size=(5, 4, 3)) * 4, 0.5)
    compound = gq.Compound([*parts, gq.Point([[9, 9, 9], [-5, 0, 0]])])
    table = np.array([gq.distance(part, probes) for part in compound.parts])
    result = gq.query(probes, compound)
    assert result.distance == pytest.approx(table.min(axis=0))
    assert np.take_along_axis(table, result.part_b[None], 0)[0] == pytest.approx(result.distance)
    assert np.array_equal(gq.intersects(compound, probes, 1), table.min(axis=0) <= 1)
    moved = compound.transformed(motion(3, [40, 0, 0]))
    assert gq.distance(compound, moved) == pytest.approx(
        min(gq.distance(p, q) for p in compound.parts for q in moved.parts)
    )
    assert (
        gq.shape_from_dict(json.loads(json.dumps(compound.to_dict())))
        == pickle.loads(pickle.dumps(compound))
        == compound
    )


def test_the_other_kinds_on_a_compound():
    pair = gq.Compound(gq.Box([[0, 0], [2, 0]], [1, 1]))
    assert gq.query(pair, gq.Point([4, 3]), exact=True).squared_distance == Fraction(5)
    assert gq.time_of_impact(pair, gq.Point([[9, 0], [9, 5]]), [-2, 0]).tolist() == [pytest.approx(3), np.inf]
    assert gq.contains(pair, gq.Sphere([[2, 0], [3, 3]], 0.5)).tolist() == [True, False]
    assert gq.contains(gq.Sphere([1, 0], [2, 3]), pair).tolist() == [False, True]
    assert gq.distance(pair.transformed(np.stack([np.eye(3), motion(2, [1, 0])])), gq.Point([9, 0])).tolist() == [6, 5]
    with pytest.raises(gq.UnsupportedQueryError, match="no single part"):
        gq.contains(pair, gq.Sphere([1, 0], 0.5))
    with pytest.raises(gq.UnsupportedQueryError, match="not convex"):
        gq.signed_distance(pair, gq.Segment([0, 0], [1, 0]))


def test_a_list_of_shapes_is_a_batch():
    shapes = mixed_shapes(3, 4)
    table = gq.distance([[shape] for shape in shapes], shapes)
    assert table == pytest.approx(np.array([[gq.distance(a, b) for b in shapes] for a in shapes]))


@pytest.mark.parametrize("margin", [0, 1.5])
def test_a_scene_finds_the_pairs_that_brute_force_does(margin):
    shapes = mixed_shapes(50, 4)
    scene = gq.Scene(enumerate(shapes))
    expected = [(i, j) for i, j in itertools.combinations(scene, 2) if gq.intersects(shapes[i], shapes[j], margin)]
    assert scene.colliding_pairs(margin) == expected and 10 < len(expected) < 700
    scene.ignore(*expected[3][::-1])
    assert scene.colliding_pairs(margin) == expected[:3] + expected[4:]
    assert scene.colliding(ELL, margin) == [i for i in scene if gq.intersects(shapes[i], ELL, margin)]


def test_nearest_and_clearance():
    shapes = mixed_shapes(25, 30)
    scene = gq.Scene(enumerate(shapes))
    assert scene.nearest(CUBE).name == np.argmin([gq.distance(shape, CUBE) for shape in shapes])
    ranked = sorted((gq.distance(shapes[i], shapes[j]), i, j) for i, j in itertools.combinations(scene, 2))
    for distance, i, j in ranked[:4]:
        found = scene.clearance()
        assert (found.name_a, found.name_b, found.result.distance) == (i, j, distance)
        scene.ignore(i, j)


def test_shapes_move_and_leave():
    scene = gq.Scene({"a": gq.Box([0, 0], [1, 1]), "b": gq.Box([0, 0], [1, 1])})
    for x, touching in [(2, True), (np.nextafter(2, 3), False), (2, True)]:
        scene.move("b", motion(2, [x, 0]))
        assert (scene.colliding_pairs() == [("a", "b")]) == touching
    assert scene.colliding_pairs(-1e-9) == [] and scene["b"].center.tolist() == [2, 0]
    scene.ignore("a", "b")
    assert scene.clearance() is None
    scene.remove("b")
    assert (list(scene), "b" in scene, scene.colliding_pairs()) == (["a"], False, [])
    assert gq.Scene().nearest(CUBE) is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda scene: scene.add("a", CUBE), "named 'a' already"),
        (lambda scene: scene.add("a", 3, np.eye(2)), "named 'a' already"),
        (lambda scene: scene.move("z", np.eye(4)), "no shape named 'z'"),
        (lambda scene: scene.ignore("a", "z"), "no shape named 'z'"),
        (lambda scene: scene.add("b", gq.Point([0, 0])), "mixed dimensions"),
        (lambda scene: scene.add("b", gq.Point(np.eye(3))), "is a batch"),
        (lambda scene: gq.Compound([]), "parts is empty"),
        (lambda scene: gq.Compound([CUBE, gq.Point([0])]), r"parts\[1\] is 1D"),
    ],
)
def test_mistakes_are_named_and_lose_nothing(call, message):
    scene = gq.Scene({"a": CUBE})
    with pytest.raises(gq.InvalidValueError, match=message):
        call(scene)
    assert dict(scene) == {"a": CUBE}
