"""`cast_rays` itself, and rays against scenes."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import shapely
import trimesh

import geomq as gq
from tests.convex_rays import INF, pose

BOX = gq.Box([0, 0, 0], [1, 1, 1])


def test_one_ray_gives_plain_values():
    hit, miss = (gq.cast_rays(BOX, [3, 0, 0], [way, 0, 0]) for way in (-1, 1))
    assert (hit.time, hit.face, hit.part, hit.name, hit.ray, hit.certain) == (2.0, -1, -1, None, None, True)
    assert [type(x) for x in (hit.time, hit.face, hit.certain)] == [float, int, bool]
    assert miss.time == INF and np.isnan([miss.point, miss.normal]).all()
    assert gq.cast_rays(BOX, [3, 0, 0], [-1, 0, 0], hits="any") is True


def test_everything_broadcasts():
    balls, far = gq.Sphere([0, 0], [1, 2, 3]), np.array([7.5, INF])[:, None, None, None]
    found = gq.cast_rays(balls, np.array([[[10, 0]], [[0, 10]]], dtype=np.float32), [[[[-1, 0]]], [[[0, -1]]]], far=far)
    assert found.time.shape == (2, 2, 2, 3) and found.point.shape == (2, 2, 2, 3, 2)
    assert found.time[:, 1, 1].tolist() == [[INF, INF, 7], [9, 8, 7]] and np.isinf(found.time[:, 0, 1]).all()
    every = gq.cast_rays(balls, [[[10, 0]], [[10, 2.5]]], [-1, 0], hits="all")
    assert every.ray.tolist() == [0, 0, 1, 1, 2, 2, 5, 5]


@pytest.mark.parametrize("shape", [BOX, gq.Compound([BOX]), gq.Scene({"a": BOX}), gq.Scene()])
def test_no_rays(shape):
    for hits in "first", "all":
        assert gq.cast_rays(shape, np.empty((0, 3)), [1, 0, 0], hits=hits).normal.shape == (0, 3)
    assert gq.cast_rays(shape, np.empty((4, 0, 3)), [1, 0, 0], hits="any").shape == (4, 0)


def test_limits_may_be_fractions():
    found = gq.cast_rays(BOX, [-2, 0, 0], [3, 0, 0], near=[Fraction(1, 3), Fraction(1, 3) + Fraction(1, 10**30), -INF])
    assert found.time.tolist() == [1 / 3, 1, 1 / 3] and np.allclose(found.point[:, 0], [-1, 1, -1])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"origins": np.array([[0, 0, 0], [0, np.nan, 0]])}, r"origins\[1, 1\] is NaN"),
        ({"directions": np.array([[1, 0, 0], [np.inf, 0, 0]])}, r"directions\[1, 0\] is infinite"),
        ({"directions": np.array([[1, 0, 0], [0, -0.0, 0]])}, r"directions\[1\] is zero"),
        ({"directions": [1, 0]}, r"directions must have shape \(..., 3\)"),
        ({"origins": 1.0}, r"origins must have shape"),
        ({"origins": "abc"}, "origins must hold real numbers"),
        ({"near": [0, 2], "far": 1}, r"near\[1\] is above far"),
        ({"far": np.nan}, "far is NaN"),
        ({"near": INF}, r"near is \+inf"),
        ({"near": [0, 0], "far": [1, 1, 1]}, "do not broadcast"),
        ({"hits": "last"}, "hits must be"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"shape": [1, 2, 3]}, "shape is a list"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(gq.GeomqError, match=message):
        gq.cast_rays(**{"shape": BOX, "origins": [0, 0, 0], "directions": [1, 0, 0]} | given)


@pytest.mark.parametrize("hits", ["first", "all"])
def test_a_result_is_its_own(hits):
    origins, source = np.array([[3.0, 0, 0.25], [3, 9, 0]]), trimesh.creation.box()
    mesh = gq.Mesh(source.vertices, source.faces, assumptions=["a note"])
    for shape in mesh, gq.Scene({("a", 1): mesh}):
        given = origins.copy()
        found = gq.cast_rays(shape, given, [-1, 0, 0], hits=hits)
        assert given.flags.writeable
        given[:] = 0
        for result in found, pickle.loads(pickle.dumps(found)):
            assert result.normal[0].tolist() == [1, 0, 0] and result.point[0].tolist() == [0.5, 0, 0.25]
            assert result.assumptions == ("a note",) and result.name[0] == (None if shape is mesh else ("a", 1))
            assert not any(getattr(result, name).flags.writeable for name in ("time", "normal", "face", "name"))
            with pytest.raises(AttributeError, match="immutable"):
                result.time = 0


def test_query_takes_no_unchecked_rays():
    gq.cast_rays(BOX, [0, 0, 0], [1, 0, 0])
    with pytest.raises(gq.InvalidTypeError, match="no shape"):
        gq.query(BOX, gq.Rays(*np.ones((4, 1)), None, 1), "rays")


def test_foreign_objects():
    assert gq.cast_rays(shapely.box(1, -1, 2, 1), [0, 0], [1, 0], hits="all").time.tolist() == [1, 2]
    assert gq.cast_rays([shapely.box(1, -1, 2, 1), shapely.Point(3, 0)], [0, 0], [1, 0]).time.tolist() == [1, 3]
    scene = trimesh.Scene()
    for name, x in ("near", 3), ("far", 6):
        scene.add_geometry(
            trimesh.creation.box(), name, transform=trimesh.transformations.translation_matrix([x, 0, 0])
        )
    assert gq.cast_rays(scene, [0, 0, 0], [1, 0, 0], hits="all").name.tolist() == ["near", "near", "far", "far"]


class Floor(gq.Shape):
    dim = 2


def test_a_plugin_brings_its_own_caster(plug):
    def run(shape, rays, options, hits):
        times = np.broadcast_to(-rays.origins[:, 1] / rays.directions[:, 1], rays.count)
        points, ray = rays.origins + times[:, None] * rays.directions, np.arange(rays.count)
        return {
            "first": gq.Hits(times, points, 0 * points + [0, 1]),
            "any": times,
            "all": gq.Hits(times, points, points, ray=ray + 1),
        }[hits]

    with pytest.raises(gq.UnsupportedQueryError):
        gq.cast_rays(Floor(), [0, 2], [1, -1])
    plug(queries=[gq.Query("rays", Floor, gq.Rays, run, parameters=("hits",), symmetric=False)])
    assert gq.cast_rays(Floor(), [0, 2], [1, -1]).point.tolist() == [2, 0]
    assert gq.cast_rays(gq.Scene({"floor": Floor(), "ball": gq.Sphere([9, 9], 1)}), [0, 2], [1, -1]).name == "floor"
    for hits, message in ("any", "bool of shape"), ("all", "rising order"):
        with pytest.raises(gq.PluginError, match=message):
            gq.cast_rays(Floor(), [0, 2], [1, -1], hits=hits)


def mixed_scene(rng):
    source = trimesh.creation.icosphere(1)
    mesh, scene = gq.Mesh(source.vertices, source.faces), gq.Scene({"ground": gq.HalfSpace([0, 0, 1], -4)})
    kinds = [mesh, BOX, gq.Sphere([0, 0, 0], 1), gq.ConvexHull(source.vertices[:9]), gq.Compound([BOX, mesh])]
    for number, kind in enumerate([0] * 18 + [1, 2, 3, 4] * 3):
        scene.add(number, kinds[kind], pose(rng, 3, 1) * ([[1, 1, 1, 3]] * 3 + [[1] * 4]))
    return scene


def test_a_scene_has_the_hits_of_its_shapes():
    rng = np.random.default_rng(0)
    scene, (origins, directions) = mixed_scene(rng), 3 * rng.normal(size=(2, 80, 3))
    for change in lambda: None, lambda: scene.move(3, pose(rng, 3, 1)), lambda: scene.remove("ground"):
        change()
        names, limits = list(scene), {"near": -0.25, "far": 2}
        each = [gq.cast_rays(shape, origins, directions, **limits) for shape in scene.values()]
        found, best = gq.cast_rays(scene, origins, directions, **limits), np.argmin([x.time for x in each], axis=0)
        for field in "time", "point", "normal", "face", "part":
            wanted = np.array([getattr(own, field) for own in each])[best, np.arange(80)]
            assert np.array_equal(getattr(found, field), wanted, equal_nan=True)
        assert found.name.tolist() == [names[k] if t < INF else None for k, t in zip(best, found.time, strict=True)]
        assert np.array_equal(gq.cast_rays(scene, origins, directions, hits="any", **limits), found.time < INF)
    each = [gq.cast_rays(shape, origins, directions, hits="all") for shape in scene.values()]
    wanted = sorted((*hit, k) for k, own in enumerate(each) for hit in zip(own.ray, own.time, strict=True))
    every = gq.cast_rays(scene, origins, directions, hits="all")
    assert list(zip(every.ray, every.time, map(names.index, every.name), strict=True)) == wanted


def test_shapes_of_a_scene_keep_their_own_walls():
    scene = gq.Scene({"b": gq.Box([2, 0], [1, 1]), "a": gq.Box([0, 0], [1, 1])})
    found = gq.cast_rays(scene, [0, 0], [1, 0], hits="all")
    assert found.time.tolist() == [1, 1, 3] and found.name.tolist() == ["b", "a", "b"]
    assert gq.cast_rays(scene, [0, 0], [1, 0]).name == "b" and gq.cast_rays(gq.Scene(), [0, 0], [1, 0]).name is None
