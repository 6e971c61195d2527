"""Single calls of every kind

One pair a call, through Python on both sides. In the first rows, both sides place their shapes in the call, from NumPy
arrays: `gq.distance(a.at(A), b.at(B))`. coal is handed its rotations and translations apart, ready for its poses.

The other rows have the objects built beforehand, and are multiples of the plain call: coal's `distance` on a box and a
triangle. A case is 100 pairs of two types with one outcome, such as inside or sticking out, hit or miss. Half of them
are posed, and the case takes the slower of the shorthand and `query`. Each kind shows its median case and its worst. A
multiple above 8 is in bold.
"""

import gc
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import coal
import numpy as np
from scipy.spatial.transform import Rotation

import geomq as gq
from benchmarks import coal_peer, shapes
from benchmarks.measure import DATA, Row, race, seconds, versus

COUNT, MOST = 100, 8
KINDS = {
    "distance": "distance",
    "signed_distance": "penetration",
    "intersects": "intersection",
    "contains": "containment",
    "time_of_impact": "impact",
}


class Case(NamedTuple):
    group: str
    name: str
    call: str
    pairs: list[tuple[Any, Any, dict[str, Any]]]
    from_array: bool = False  # whether b is an array, which becomes a `Point` in the call


def turn(rng: np.random.Generator, dim: int = 3) -> np.ndarray:
    if dim == 3:
        return Rotation.random(random_state=rng).as_matrix()
    return Rotation.from_euler("z", rng.uniform(0, 2 * np.pi)).as_matrix()[:2, :2]


def ways(rng: np.random.Generator, *shape: int) -> np.ndarray:
    drawn = rng.normal(size=shape)
    return drawn / np.linalg.norm(drawn, axis=-1, keepdims=True)


def pose_of(rotation: np.ndarray, shift: np.ndarray) -> np.ndarray:
    pose = np.eye(len(shift) + 1)
    pose[:-1] = np.column_stack([rotation, shift])
    return pose


# Each makes a shape about a centre, which reaches about `size` from it.
MAKERS: dict[str, Callable[[np.random.Generator, np.ndarray, float], Any]] = {
    "box": lambda rng, at, size: gq.Box(at, rng.uniform(0.5, 1, len(at)) * size, turn(rng, len(at))),
    "aligned box": lambda rng, at, size: gq.Box(np.round(at), np.full(len(at), size)),
    "sphere": lambda rng, at, size: gq.Sphere(at, size),
    "capsule": lambda rng, at, size: gq.Capsule(at - (half := ways(rng, len(at)) * size / 2), at + half, size / 2),
    "triangle": lambda rng, at, size: gq.Triangle(at + ways(rng, 3, len(at)) * size),
    "hull of 16": lambda rng, at, size: gq.ConvexHull(at + ways(rng, 16, len(at)) * size),
    "cylinder": lambda rng, at, size: gq.Cylinder(at, ways(rng, 3), 0.7 * size, 1.4 * size),
    "cone": lambda rng, at, size: gq.Cone(apex=at + (up := ways(rng, 3) * size), base_center=at - up / 2, radius=size),
    "ellipsoid": lambda rng, at, size: gq.Ellipsoid(at, rng.uniform(0.5, 1, 3) * size, turn(rng)),
    "floor": lambda rng, at, size: gq.HalfSpace(np.eye(len(at))[-1], at[-1] + size),
}
PAIRS = [
    ("box", "box", 3),
    ("aligned box", "aligned box", 3),
    ("box", "triangle", 3),
    ("box", "sphere", 3),
    ("sphere", "box", 3),
    ("capsule", "capsule", 3),
    ("hull of 16", "hull of 16", 3),
    ("floor", "box", 3),
    ("box", "box", 2),
    ("box", "cylinder", 3),
    ("cylinder", "cylinder", 3),
    ("cone", "capsule", 3),
    ("ellipsoid", "ellipsoid", 3),
]


def convex_cases(first: str, second: str, dim: int) -> Iterator[Case]:
    rng = np.random.default_rng(0)

    def case(call: str, outcome: str, apart: float, size: float = 1.0, speed: float = 0.0, **more: Any) -> Case:
        pairs = []
        for k in range(COUNT):
            away = np.eye(dim)[-1] if first == "floor" else ways(rng, dim)
            a, b = MAKERS[first](rng, np.zeros(dim), 1.0), MAKERS[second](rng, apart * away, size)
            if k % 2:
                pose = pose_of(turn(rng, dim), rng.normal(size=dim))
                a, b, away = a.at(pose), b.at(pose), pose[:-1, :-1] @ away
            pairs.append((a, b, {"velocity": speed * away} if speed else more))
        group = "curved shapes" if a.description.is_curved or b.description.is_curved else "flat and round shapes"
        return Case(group, f"{first} and {second}{' in 2D' * (dim == 2)}, {outcome}", call, pairs)

    for call in ("distance", "signed_distance"):
        yield case(call, "apart", 4)
        yield case(call, "overlapping", 0.8)
    yield case("intersects", "no margin", 1.6)
    yield case("intersects", "margin 0.1", 2, margin=0.1)
    yield case("intersects", "margin −0.1", 1.2, margin=-0.1)
    yield case("contains", "inside", 0.05, 0.15)
    yield case("contains", "sticking out", 1)
    yield case("time_of_impact", "hit", 4, speed=-1)
    yield case("time_of_impact", "miss", 4, speed=1)


def touching_cases() -> Iterator[Case]:
    """Exact contact, which floats cannot prove."""
    rng, cube = np.random.default_rng(0), gq.Box([0, 0, 0], [1, 1, 1])
    for call, height, more in (("contains", 0.75, {}), ("time_of_impact", 1.25, {"velocity": np.array([1.0, 0, 0])})):
        boxes = (gq.Box([*rng.uniform(-0.5, 0.5, 2), height], [0.25] * 3) for _ in range(COUNT))
        yield Case("boxes that touch", "face on face", call, [(cube, box, more) for box in boxes])


def mesh_cases(file: str) -> Iterator[Case]:
    """Points all over the mesh's box."""
    rng, still = np.random.default_rng(0), gq.as_shape(gq.load(DATA / "meshes" / file))
    pose, name = pose_of(turn(rng), rng.normal(size=3)), f"`{file}`, {len(still.faces):,} faces"
    points = rng.uniform(still.vertices.min(axis=0), still.vertices.max(axis=0), (COUNT, 3))
    points[1::2] = points[1::2] @ pose[:3, :3].T + pose[:3, 3]
    meshes = [still, still.at(pose)] * (COUNT // 2)
    built = [(mesh, gq.Point(point), {}) for mesh, point in zip(meshes, points, strict=True)]
    bare = [(mesh, point, {}) for mesh, point in zip(meshes, points, strict=True)]
    for call in ("distance", "signed_distance", "intersects", "contains"):
        yield Case("a mesh and a point", name, call, built)
        yield Case("a mesh and a point", f"{name}, `Point` made in the call", call, bare, True)


def cases() -> Iterator[Case]:
    for pair in PAIRS:
        yield from convex_cases(*pair)
    yield from touching_cases()
    for file in ("panda_hand.stl", "mustard_bottle.obj"):
        yield from mesh_cases(file)


def plain_call() -> Callable[[], Any]:
    rng = np.random.default_rng(0)
    return coal_peer.distances(shapes.boxes(rng, COUNT), shapes.triangles(rng, COUNT))


def timed(case: Case, peer: Callable[[], Any]) -> tuple[float, float]:
    """The time of a call, and of the plain one."""

    def ask_all(ask: Callable[..., Any]) -> list[Any]:
        if case.from_array:
            return [ask(a, gq.Point(b)) for a, b, _ in case.pairs]
        return [ask(a, b, **more) for a, b, more in case.pairs]

    runs = [partial(ask_all, ask) for ask in (getattr(gq, case.call), partial(gq.query, kind=KINDS[case.call]))]
    gc.freeze()  # the collection before each run would otherwise take a hundred times as long as the run
    *ours, theirs = race(*runs, peer, rounds=15)
    return max(ours) / COUNT, theirs / COUNT


def placed_row(name: str, a: gq.Shape, b: gq.Shape, signed: bool, spread: float) -> Row:
    """Both sides place two shapes, which are about their origins, in each call."""
    rng, (g, _), (h, _) = np.random.default_rng(0), coal_peer.placed(a), coal_peer.placed(b)
    matrices = [[pose_of(turn(rng), rng.uniform(-spread, spread, 3)) for _ in "ab"] for _ in range(2 * COUNT)]
    parts = [[np.array(x) for pose in pair for x in (pose[:3, :3], pose[:3, 3])] for pair in matrices]
    request, result = coal.DistanceRequest(), coal.DistanceResult()
    request.enable_signed_distance = signed
    ask = gq.signed_distance if signed else gq.distance
    distance, placed, clear = coal.distance, coal.Transform3s, result.clear

    def ours() -> list[float]:
        return [ask(a.at(first), b.at(second)) for first, second in matrices]

    def theirs() -> list[float]:
        return [clear() or distance(g, placed(r, s), h, placed(t, u), request, result) for r, s, t, u in parts]

    found, expected = ours(), np.maximum(theirs(), -np.inf if signed else 0.0)
    assert np.median(np.abs(found - expected)) < 1e-5, "the two sides answer different questions"
    gc.freeze()
    mine, other = race(ours, theirs, rounds=50)
    work = f"`{ask.__name__}` of {name} placed in the call, {np.mean(np.less_equal(found, 0)):.0%} overlapping"
    return versus(work, mine / len(found), "coal", other / len(found))


def placed_rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    boxes = [gq.Box([0, 0, 0], half) for half in rng.uniform(0.5, 1, (2, 3))]
    for signed in (False, True):
        for spread in (4, 1.5, 0.5):
            yield placed_row("boxes", *boxes, signed, spread)
    for count in (64, 1000):
        hulls = [gq.ConvexHull(ways(rng, count, 3) * rng.uniform(0.5, 1, 3)) for _ in "ab"]
        yield placed_row(f"hulls of {count:,} points", *hulls, False, 3)
        yield placed_row(f"hulls of {count:,} points", *hulls, True, 0.8)


def run() -> Iterator[Row]:
    yield from placed_rows()
    peer, groups = plain_call(), defaultdict(list)
    for case in cases():
        ours, theirs = timed(case, peer)
        groups[case.group, case.call].append((ours / theirs, ours, theirs, case.name))
    for (group, call), found in groups.items():
        median, worst = statistics.median_low(found), max(found)
        shown = {f"the median of {len(found)} cases": median, f"the worst, {worst[3]}": worst}
        for label, (ratio, ours, theirs, _) in (shown if len(found) > 1 else {worst[3]: worst}).items():
            multiple = f"{ratio:.1f} plain calls" if ratio <= MOST else f"**{ratio:.1f} plain calls**"
            yield Row(f"`{call}` of {group}: {label}", seconds(ours), f"the plain call: {seconds(theirs)}", multiple)
