"""Scenes that move, against brute force over the shapes that `transformed` makes."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geomq as gq
from geomq.kernels.scene import broad_phase
from geomq.trimesh import CollisionManager
from geomq.world import scene_contacts
from tests import oracle
from tests.curved_reference import BOUNDED, motion, random_shape
from tests.plugins.composite.test_meshes import CUBE, ELL, HOLLOW, SHELL, poses

TURN = motion(3, [0.1, 0.2, 0.3], [1, 2, 3])


class Slot(gq.ConvexShape):
    """Another's shape, whose `transformed` only shifts it."""

    ends = gq.Field(2, "d")

    def __init__(self, ends):
        super().__init__(ends=ends)

    def describe(self):
        return gq.Description([gq.Simplex(self.ends)], radius=0.5)

    def transformed(self, matrix):
        return Slot(self.ends + np.asarray(matrix, dtype=float)[:-1, -1])


def following():
    """Shapes whose rigid poses compiled code takes."""
    rng = np.random.default_rng(0)
    small = [random_shape(rng, name) for name in BOUNDED if name != "Polytope"]
    posed = [small[-1].at(TURN), Slot(np.eye(3)[:2]).at(TURN), gq.ConvexHull(rng.normal(size=(40, 3)) / 2).at(TURN)]
    meshes = [CUBE, ELL, HOLLOW, SHELL, ELL.transformed(TURN @ np.diag([0.2, 0.2, 0.2, 1])), gq.PointCloud(np.eye(3))]
    compound = gq.Compound([gq.Sphere(np.eye(3), 0.6), gq.Compound([ELL, small[0]])])
    posed += [SHELL.at(TURN), gq.Compound([ELL, small[1]]).at(TURN)]
    return [*small, *posed, *meshes, compound, gq.Box.from_bounds([0, 0, 0], [1, 2, 1]), posed[2].shape]


FOLLOWING = following()
OTHERS = [gq.HalfSpace([0, 1, 3], -6), gq.Plane([1, 0, 0], 2).at(TURN), gq.Line([0, 0, 0], [1, 2, 3])]
OTHERS += [
    Slot(np.eye(3)[1:]),
    gq.Sphere([Fraction(1, 3), 0, 0], 1),
    random_shape(np.random.default_rng(0), "Polytope"),
]
OTHERS += [ELL.transformed(TURN).at(TURN), gq.Compound([FOLLOWING[0].at(TURN)]).at(TURN)]
SHAPES = FOLLOWING + OTHERS


def brute_force(shapes, margin=0):
    return [(i, j) for i, j in itertools.combinations(shapes, 2) if gq.intersects(shapes[i], shapes[j], margin)]


def any_pose(rng, kind):
    pose = poses(rng, 1, 1.5)[0]
    lattice = motion(3, rng.integers(-1, 2, 3))
    scaled, mirrored = pose @ np.diag([1.5, 1.5, 1.5, 1]), pose @ np.diag([-1, 1, 1, 1])
    return [pose, pose.astype(np.float32), pose.round(5), lattice, lattice.astype(int).tolist(), scaled, mirrored][kind]


@pytest.mark.parametrize("margin", [0, Fraction(1, 3)])
def test_every_method_agrees_with_brute_force(margin):
    rng, scene, names = np.random.default_rng(1), gq.Scene(enumerate(SHAPES)), list(range(len(SHAPES)))
    for dtype in (float, np.float32):
        stack = poses(rng, len(SHAPES), 2.5).astype(dtype)
        scene.move(names, stack)
        placed = {k: shape.transformed(stack[k]) for k, shape in enumerate(SHAPES)}
        expected = brute_force(placed, margin)
        assert scene.colliding_pairs(margin) == expected and len(expected) > 20
        assert dict(scene) == placed and [type(scene[k]) for k in names] == list(map(type, placed.values()))
    for k, probe in placed.items():
        partners = sorted({k, *(i + j - k for i, j in expected if k in (i, j))})
        assert scene.colliding(probe, margin) == partners


def test_nearest_and_clearance_follow_the_moves():
    rng, scene = np.random.default_rng(2), gq.Scene(enumerate(FOLLOWING))
    for probe in (CUBE.at(TURN), FOLLOWING[-3], gq.Box([0, 0, 0], [1, 2, 3]).at(TURN)):
        scene.move(range(len(scene)), poses(rng, len(scene), 15))
        assert scene.nearest(probe).result.distance == min(gq.query(shape, probe).distance for shape in scene.values())
    ranked = sorted((gq.query(scene[i], scene[j]).distance, i, j) for i, j in itertools.combinations(scene, 2))
    for distance, _, _ in ranked[:4]:
        found = scene.clearance()
        assert found.result.distance == distance
        scene.ignore(found.name_a, found.name_b)


@pytest.mark.parametrize("pose", [np.eye(4), TURN, TURN.astype(np.float32), motion(3, [1e9, 0, 0], [3, 1, 2])])
@pytest.mark.parametrize("is_posed", [False, True])
def test_resting_shapes_under_one_pose_agree_with_the_oracle(pose, is_posed):
    rng = np.random.default_rng(3)
    shapes = [random_shape(rng, name, lattice=True) for name in ["Box", "Triangle", "Sphere", "Segment"] * 2]
    shapes += [gq.Box([k, 0, 0], [0.5, 0.5, 0.5]) for k in range(3)]
    scene = gq.Scene({k: shape.at(np.eye(4)) if is_posed else shape for k, shape in enumerate(shapes)})
    scene.move(list(scene), pose)
    found = scene.colliding_pairs()
    assert found == [
        (i, j) for i, j in itertools.combinations(scene, 2) if oracle.distance(scene[i], scene[j]).touching
    ]
    assert not is_posed or {(8, 9), (9, 10)} <= set(found)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.tuples(st.integers(0, 6), st.integers(0, len(SHAPES) - 1), st.integers(0, 6)), min_size=8, max_size=25)
)
def test_any_sequence_of_changes(steps):
    rng, scene, added, placed = np.random.default_rng(len(steps)), gq.Scene(), {}, {}
    for name, (action, number, kind) in enumerate(steps):
        pose, chosen = any_pose(rng, kind), list(added)[number % max(len(added), 1) :]
        if action < 3 or not added:
            scene.add(name, SHAPES[number], pose if action else None)
            added[name], placed[name] = SHAPES[number], SHAPES[number].transformed(pose) if action else SHAPES[number]
        elif action == 3:
            scene.move(chosen[0], pose)
            placed[chosen[0]] = added[chosen[0]].transformed(pose)
        elif action == 4:
            stack = np.array([any_pose(rng, rng.integers(7)) for _ in chosen * 2], dtype=float)
            scene.move(chosen * 2, stack)
            placed |= {k: added[k].transformed(own) for k, own in zip(chosen * 2, stack, strict=True)}
        elif action == 5:
            scene.remove(chosen[0])
            del added[chosen[0]], placed[chosen[0]]
        else:
            scene = pickle.loads(pickle.dumps(scene))
        if number % 3:
            assert scene.colliding_pairs() == brute_force(placed)
    assert dict(scene) == placed


@pytest.mark.parametrize("dim", [1, 2, 4])
def test_other_dimensions(dim):
    rng = np.random.default_rng(dim)
    shapes = [random_shape(rng, name, dim) for name in ["Box", "Sphere", "Segment", "HalfSpace", "Capsule"] * 2]
    shapes += [gq.Polygon([[0, 0], [4, 0], [1, 1], [0, 4]]), gq.Polyline([[0, 0], [1, 3], [2, 0]])] * 2 * (dim == 2)
    scene, stack = gq.Scene(enumerate(shapes)), np.tile(np.eye(dim + 1), (len(shapes), 1, 1))
    for _ in range(3):
        stack[:, :dim] = rng.normal(size=(len(shapes), dim, dim + 1))
        stack[:, :dim, :dim] = np.linalg.qr(stack[:, :dim, :dim])[0]
        stack[:, :dim, 0] *= np.linalg.det(stack)[:, None].round()
        scene.move(list(scene), stack)
        assert scene.colliding_pairs() == brute_force({k: own.transformed(stack[k]) for k, own in enumerate(shapes)})


def test_a_rigid_step_builds_no_shape_and_asks_no_pair(monkeypatch):
    scene, stack = gq.Scene(enumerate(FOLLOWING)), poses(np.random.default_rng(4), len(FOLLOWING), 1.2)
    scene.move(0, np.diag([2, 2, 2, 1]))
    for owner, name in ((gq.Shape, "transformed"), (gq.Posed, "transformed"), (scene_contacts, "intersects")):
        monkeypatch.setattr(owner, name, None)
    scene.move(list(scene), stack)
    found = scene.colliding_pairs()
    for name, pose in enumerate(stack):
        scene.move(name, pose)
    assert scene.colliding_pairs() == found and len(found) > 20


@pytest.mark.parametrize("pose", [np.eye(4), TURN, TURN.astype(np.float32)])
def test_floats_settle_boxes_that_overlap_in_line(monkeypatch, pose):
    places = list(itertools.product(range(3), repeat=3))
    scene = gq.Scene({place: gq.Box(place, [0.6] * 3) for place in places})
    monkeypatch.setattr(scene_contacts, "intersects", None)
    scene.move(places, pose)
    assert scene.colliding_pairs() == [
        (p, q) for p, q in itertools.combinations(places, 2) if np.ptp([p, q], 0).max() < 2
    ]


@pytest.mark.parametrize("margin", [0, 2.0**-60, -0.25])
@pytest.mark.parametrize("pose", [np.eye(4), TURN, TURN @ np.diag([2, 2, 2, 1])])
def test_many_resting_shapes_are_asked_in_batches(monkeypatch, pose, margin):
    makers = [
        lambda at: gq.Box.from_bounds(at, np.add(at, 1)),
        lambda at: gq.Box(np.add(at, 0.5), [0.5] * 3).at(np.eye(4)),
        lambda at: gq.Mesh(CUBE.vertices + at, CUBE.faces),
    ]
    places, calls = list(itertools.product(range(3), repeat=3)), []
    scene = gq.Scene(
        {"floor": gq.HalfSpace([0, 0, 1], 0)} | {at: makers[at[0] - (margin < 0 < at[0])](at) for at in places}
    )
    scene.move(list(scene), pose)
    monkeypatch.setattr(scene_contacts, "intersects", lambda *given: calls.append(1) or gq.intersects(*given))
    assert scene.colliding_pairs(margin) == brute_force(scene, margin)
    assert len(calls) < 40 or pose is not TURN


@pytest.mark.parametrize("name", ["Box", "Sphere", "Capsule", "ConvexHull", "posed", "mesh"])
def test_a_batch_of_members_is_the_shapes_that_the_scene_gives(name):
    rng = np.random.default_rng(7)
    special = {"posed": lambda: gq.Point([1, 2, 3]).at(poses(rng, 1, 1)[0]), "mesh": lambda: CUBE.transformed(TURN)}
    scene = gq.Scene({k: special[name]() if name in special else random_shape(rng, name) for k in range(20)})
    scene.move(list(scene), poses(rng, 20, 3).astype(np.float32))
    index = scene._index
    groups = scene_contacts._groups(index, np.arange(20), True)
    numbers = np.flatnonzero(groups == groups[0])
    for k, shape in zip(numbers, scene_contacts._batch(index, numbers), strict=True):
        assert np.array_equal(shape.pose, scene[k].pose) if name in special else shape == scene[k]


def test_the_tree_is_refitted_until_a_shuffle_spoils_it(monkeypatch):
    rng, builds, build = np.random.default_rng(5), [], broad_phase.build_tree
    monkeypatch.setattr(broad_phase, "build_tree", lambda *given: builds.append(1) or build(*given))
    scene, stack = gq.Scene(enumerate(gq.Sphere(np.zeros((300, 3)), 0.5))), poses(rng, 300, 4)
    for step in range(8):
        stack[:, :3, 3] += rng.normal(size=(300, 3)) * 0.02
        stack = rng.permutation(stack) if step == 6 else stack
        scene.move(list(scene), stack)
        near = np.linalg.norm(stack[:, None, :3, 3] - stack[:, :3, 3], axis=2) <= 1
        assert scene.colliding_pairs() == list(map(tuple, np.argwhere(np.triu(near, 1)).tolist()))
        assert len(builds) == 1 + (step >= 6)


def spoiled(index, value):
    stack = np.tile(motion(3, [9, 0, 0]), (3, 1, 1))
    stack[0, :3, :3] *= 2
    stack[index] = value
    return stack


@pytest.mark.parametrize(
    ("names", "stack", "message"),
    [
        ("abc", spoiled((2, 0, 0), np.nan), r"pose\[2\].*NaN"),
        ("abc", spoiled((1, 0, 0), 2), r"pose\[1\].*stretches"),
        ("abc", spoiled((1, 3, 0), 1), r"pose\[1\].*last row"),
        ("abc", spoiled((2, 0, 3), np.inf).tolist(), r"pose\[2, 0, 3\] is infinite"),
        ("azc", spoiled((0, 0, 0), 2), r"name\[1\].*'z'"),
        ("ab", spoiled((0, 0, 0), 2), r"2 names must have shape \(2, 4, 4\)"),
    ],
)
def test_a_bad_stack_is_named_and_moves_nothing(names, stack, message):
    shapes = {name: gq.Sphere([0, 0, 0], 1) for name in "abc"}
    scene = gq.Scene(shapes)
    with pytest.raises(gq.GeomqError, match=message):
        scene.move(list(names), stack)
    assert dict(scene) == shapes and len(scene.colliding_pairs()) == 3


def test_a_tuple_is_one_name_if_it_can_be():
    scene = gq.Scene({name: gq.Point([0, 0]) for name in ("a", "b", ("a", "b"))})
    scene.move(("a", "b"), motion(2, [1, 0]))
    assert scene.colliding_pairs() == [("a", "b")]
    scene.move(("b", "a"), [motion(2, [1, 0]), motion(2, [2, 0])])
    scene.move([], np.empty((0, 3, 3)))
    assert scene.colliding_pairs() == [("b", ("a", "b"))]
    with pytest.raises(gq.UnknownNameError):
        scene.move(("b", "a"), np.eye(3))
    with pytest.raises(gq.InvalidValueError, match="is a batch"):
        scene.move(("a", "b"), [np.eye(3)] * 2)
    with pytest.raises(gq.InvalidTypeError, match="no order"):
        scene.move({"a", "b"}, [np.eye(3)] * 2)


def test_a_pose_is_copied():
    scene, pose = gq.Scene({name: gq.Point([0, 0]) for name in "ab"}), motion(2, [1, 0])
    scene.move("a", pose)
    scene.move(["b"], pose[None])
    pose[0, 2] = 5
    assert scene["a"] == scene["b"] == gq.Point([1, 0])


@pytest.mark.parametrize(
    "shape", [CUBE, gq.Sphere([0, 0, 0], 1), gq.Compound([CUBE]), gq.Sphere([0, 0, 0], 1).at(TURN)]
)
def test_a_query_of_another_plugin_is_asked(plug, shape):
    scene = gq.Scene({"a": shape, "b": shape})
    scene.move(["a", "b"], TURN)
    assert scene.colliding_pairs() == [("a", "b")]
    never = gq.query(gq.Point([0]), gq.Point([1]), "intersection")
    pairs = [(gq.Mesh, gq.Mesh), (gq.Sphere, gq.Sphere)]
    plug(queries=[gq.Query("intersection", *own, lambda *_, margin: never, parameters=["margin"]) for own in pairs])
    assert scene.colliding_pairs() == scene.colliding(shape) == []


def test_threads_that_ask_a_moved_scene_agree():
    rng, shapes = np.random.default_rng(6), FOLLOWING * 4
    scene = gq.Scene(enumerate(shapes))
    with ThreadPoolExecutor(4) as pool:
        for _ in range(4):
            scene.move(list(scene), poses(rng, len(shapes), 5))
            found = list(pool.map(lambda _: scene.colliding_pairs(), range(8)))
            assert found == [gq.Scene(dict(scene)).colliding_pairs()] * 8


@pytest.mark.parametrize("count", [3, 9])
def test_managers_move_by_one_array(count):
    rng, managers = np.random.default_rng(count), (CollisionManager(), CollisionManager())
    for manager, name in itertools.product(managers, range(count)):
        manager.add_object(name, (ELL, HOLLOW, SHELL)[name % 3])
    for spread in (1, 3, 30):
        placed = {}
        for side, manager in enumerate(managers):
            manager.set_transform(list(range(count)), stack := poses(rng, count, spread))
            placed |= {(side, k): (ELL, HOLLOW, SHELL)[k % 3].transformed(pose) for k, pose in enumerate(stack)}
        meeting = [(i, j) for i, j in itertools.combinations(placed, 2) if gq.distance(placed[i], placed[j]) == 0]
        inner, across = ({(a[1], b[1]) for a, b in meeting if (a[0], b[0]) == (0, side)} for side in (0, 1))
        first, second = managers
        assert first.in_collision_internal(return_names=True) == (first.in_collision_internal(), inner)
        assert first.in_collision_other(second, return_names=True) == (first.in_collision_other(second), across)
        assert (first.in_collision_internal(), first.in_collision_other(second)) == (bool(inner), bool(across))
