"""Whether a shape made of cells is its own convex hull.

What lies in a line or a plane is decided exactly, and `convex_proof` proves many solid meshes convex. Other solids, and
a sheet that rounding has bent, may be convex up to rounding, which their results name as an assumption.
"""

import functools
import itertools
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array, floats, rationals
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.convex_proof import proven_hull
from geomq.plugins.composite.walls import Walls, walls_of
from geomq.primitives.cell_complex import Complex, cell_set
from geomq.primitives.composite import Composite, chain_of, is_general, is_solid, part_set, unposed
from geomq.primitives.hulls import ConvexHull, Point
from geomq.primitives.meshes import Mesh, is_open_solid
from geomq.primitives.posed import exactly_at
from geomq.primitives.poses import are_rigid
from geomq.primitives.shape import Shape, adopt
from geomq.programs.descriptions.blocks import MappedSimplex
from geomq.programs.descriptions.description import Description

ROUNDED = "the mesh is its convex hull, which holds up to rounding"
# How far, as a share of its size, a vertex may stand out from a face of a mesh that counts as convex.
_BULGE = 2.0**-40
# In a mesh this thin, the faces' planes are too alike to show a notch in its rim.
_THIN = 2.0**-30
# The shares of a chord at which it is compared with the mesh. The last is also how far it may leave the mesh.
_SHARES = 0.5 ** np.arange(1, 37)
# Parts of a general composite whose chords are tried first.
_SAMPLES = 16


class _Corners(NamedTuple):
    """The vertices whose hull a shape is."""

    numbers: Array
    is_proven: bool


class _PosedHull(ConvexHull):
    """A hull that is described as the exact image under a pose, while its `points` are rounded."""


def convex_hull(shape: Any) -> Shape | None:
    """A convex shape itself, the hull of a shape of cells that is convex, and otherwise None."""
    root, chain = chain_of(shape)
    if chain.steps:
        return (own := convex_hull(root)) and functools.reduce(exactly_at, chain.steps, own)
    if is_general(shape):
        walls = _sheet(shape)
        return walls and convex_hull(walls.posed(part_set(shape).pose))
    if not isinstance(shape, Complex):
        return None if isinstance(shape, Composite) else shape
    if (corners := _corners(shape)) is None:
        return None
    return _hull(shape, corners.numbers, ("hull", shape.solid), proven_hull(cell_set(shape)))


def outer_hull(shape: Complex) -> Shape:
    """The hull of a shape of cells, convex or not."""
    root, chain = chain_of(shape)
    if "used" not in (facts := cell_set(root).facts):
        facts["used"] = np.flatnonzero(np.bincount(cell_set(root).cells.ravel()))
    return functools.reduce(exactly_at, chain.steps, _hull(root, facts["used"], "outer hull", None))


def _hull(shape: Complex, numbers: Array, key: Any, known: Any) -> Shape:
    """The hull of some vertices under the shape's pose. Unless it is `known`, it is kept under a key."""
    if shape.pose is None or are_rigid(shape.pose).all():
        facts = cell_set(shape).facts
        own = known or facts.get(key) or facts.setdefault(key, ConvexHull(cell_set(shape).vertices[numbers]))
        return own if shape.pose is None else own.at(shape.pose)
    hull = _PosedHull(shape.vertices[..., numbers, :])
    block = MappedSimplex(cell_set(shape).vertices[numbers], shape.pose[..., :-1, :-1])
    adopt(hull, Description([block], origin=shape.pose[..., :-1, -1]))
    return hull


def is_convex_by_rounding(shape: Shape) -> bool:
    """Whether a shape counts as its hull without a proof that it is."""
    if is_general(shape):
        return (walls := _sheet(shape)) is not None and is_convex_by_rounding(walls.cells)
    return isinstance(shape, Complex) and (corners := _corners(shape)) is not None and not corners.is_proven


def _sheet(shape: Any) -> Walls | None:
    """All the parts of a general composite that has no inside, unless a few of them show that it is not convex."""
    parts = part_set(shape)
    if is_solid(shape):
        return None
    if "sheet" not in parts.facts:
        few = walls_of(shape, np.unique(np.linspace(0, parts.size - 1, _SAMPLES).astype(np.intp)))
        if few is not None:
            points = floats(few.cells.vertices[:: shape.dim][:_SAMPLES])
            gaps = ask("distance", unposed(shape), Point(points[:, None] / 2 + points / 2), Options()).lower
            few = few if gaps.max() <= _THIN * np.abs(points).max() else None
        parts.facts["sheet"] = few and walls_of(shape, np.arange(parts.size))
    return parts.facts["sheet"]


def _corners(shape: Complex) -> _Corners | None:
    key = "convexity", shape.solid
    if key not in cell_set(shape).facts:
        cell_set(shape).facts[key] = _decide(shape)
    return cell_set(shape).facts[key]


def _decide(shape: Complex) -> _Corners | None:
    """A pose keeps convexity, so only the stored vertices are looked at."""
    if is_open_solid(shape):  # its hull would put a lid on it
        return None
    used, cells = np.unique(cell_set(shape).cells, return_inverse=True)
    if proven_hull(cell_set(shape)):
        return _Corners(used, True)
    vertices, cells = cell_set(shape).vertices[used], cells.reshape(cell_set(shape).cells.shape)
    points = _scaled(vertices)
    spanning, heights = _spread(points)
    if heights[0] <= _THIN and _are_collinear(exact := rationals(vertices)):
        ends = _segment(exact, cells)
        return None if ends is None else _Corners(used[ends], True)
    if not (shape.solid or isinstance(shape, Mesh)):
        return None
    if shape.dim == 2:
        ring = _filled_ring(rationals(vertices), cells, by_parity=True)
        return None if ring is None else _Corners(used[ring], True)
    if heights[1] <= _THIN:
        exact = rationals(vertices)
        seen = np.delete(exact, np.abs(_normal(exact, spanning)).argmax(), axis=1)
        if (ring := _filled_ring(seen, _rim(vertices, seen, cells), by_parity=False)) is None:
            return None
        p, q, r = exact[ring[:3]]
        if not ((exact - p) @ np.cross(q - p, r - p)).any():
            return _Corners(used[ring], True)
        if heights[1] <= _BULGE:
            return _Corners(used, False)
    if shape.solid and _faces_lie_on_hull(points, cells) and _holds_middle(shape, used[spanning]):
        return _Corners(used, False)
    return None


def _scaled(vertices: Array) -> Array:
    """The vertices in floats, measured from the first and scaled into [−1, 1]³."""
    # Halving prevents an overflow, but would round subnormal numbers.
    points = vertices / 2 - vertices[0] / 2 if np.abs(vertices).max() > 1 else vertices - vertices[0]
    return np.pad(floats(points / (np.abs(points).max() or 1)), ((0, 0), (0, 3 - points.shape[1])))


def _spread(points: Array) -> tuple[list[int], list[float]]:
    """Four points that span the rest well, and the third's and the fourth's heights over those before."""
    chosen, heights, axes = [0], [], []
    for _ in range(3):
        lengths = np.linalg.norm(points, axis=1)
        chosen.append(int(lengths.argmax()))
        heights.append(float(lengths.max()))
        axes.append(points[chosen[-1]] / (heights[-1] or 1))
        for axis in axes:  # the earlier ones again, which rounding has brought back
            points = points - np.outer(points @ axis, axis)
    return chosen, heights[1:]


def _normal(points: Array, spanning: list[int]) -> Array:
    """An exact normal of the widest triangle on the first two spanning points. In floats, a thin one's is noise."""
    offsets = points - points[spanning[0]]
    normals = np.cross(offsets[spanning[1]], offsets)
    return normals[np.abs(normals).max(axis=1).argmax()]


def _are_collinear(points: Array) -> bool:
    offsets = points - points[0]
    way = offsets[(offsets != 0).any(axis=1).argmax()]
    pairs = itertools.combinations(range(len(way)), 2)
    return all((offsets[:, i] * way[j] == offsets[:, j] * way[i]).all() for i, j in pairs)


def _segment(points: Array, cells: Array) -> list[int] | None:
    """The two ends of cells on one line, if they leave no gap."""
    places = points[:, (points != points[0]).any(axis=0).argmax()]
    starts, stops = places[cells].min(axis=1), places[cells].max(axis=1)
    order = np.argsort(starts)
    has_gap = (starts[order][1:] > np.maximum.accumulate(stops[order])[:-1]).any()
    return None if has_gap else [int(places.argmin()), int(places.argmax())]


def _turn(p: Any, q: Any, r: Any) -> Any:
    return (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0])


def _rim(vertices: Array, points: Array, faces: Array) -> Array:
    """The edges that triangles do not share, as they are seen at `points` in the plane.

    Each triangle counts once, and anticlockwise. Two that only look the same there are two.
    """
    from geomq.kernels.bvh.topology import merged

    faces = merged(points)[np.unique(np.sort(merged(vertices)[faces], axis=1), axis=0)]
    turns = _turn(*points[faces].transpose(1, 2, 0))
    faces = np.concatenate([faces[turns > 0], faces[turns < 0, ::-1]])
    edges = Counter(zip(faces.ravel().tolist(), np.roll(faces, -1, axis=1).ravel().tolist(), strict=True))
    unshared = edges - Counter({(q, p): count for (p, q), count in edges.items()})
    return np.array(list(unshared.elements()), dtype=np.intp).reshape(-1, 2)


def _filled_ring(points: Array, edges: Array, by_parity: bool) -> list[int] | None:
    """The corners of the hull of points in the plane, if some edges go round all of it.

    How often they go round changes only across an edge. So it is the same all over the hull if the edges cancel on
    every line but the hull's own, and it is not zero if they do not cancel there too.
    """
    places = [tuple(point) for point in points.tolist()]
    ends: Counter[Any] = Counter()
    for start, stop in edges.tolist():
        if (p := places[start]) != (q := places[stop]):
            line = _line(p, q)
            ends[line, p] += 1
            ends[line, q] -= 1
    lines = {line for (line, _), count in ends.items() if (count % 2 if by_parity else count)}
    if not lines:
        return None
    ring = _ring(places)
    sides = {_line(places[p], places[q]) for p, q in zip(ring, ring[1:] + ring[:1], strict=True)}
    return ring if lines == sides else None


def _line(p: Any, q: Any) -> tuple[Any, Any]:
    """The line through two points, as the same key whichever two they are."""
    if p[0] == q[0]:
        return None, p[0]
    slope = (q[1] - p[1]) / (q[0] - p[0])
    return slope, p[1] - slope * p[0]


def _ring(places: list[Any]) -> list[int]:
    """The corners of the hull, by Andrew's monotone chain."""
    order, ring = sorted(range(len(places)), key=places.__getitem__), []
    for half in (order, order[::-1]):
        chain: list[int] = []
        for number in half:
            while len(chain) > 1 and _turn(places[chain[-2]], places[chain[-1]], places[number]) <= 0:
                chain.pop()
            chain.append(number)
        ring += chain[:-1]
    return ring


def _faces_lie_on_hull(points: Array, faces: Array) -> bool:
    probes = []
    for start in range(0, len(faces), 64):
        p, q, r = points[faces[start : start + 64]].swapaxes(0, 1)
        normals = np.cross(q - p, r - p)
        heights = points @ normals.T - np.einsum("fd,fd->f", normals, p)
        bulges = np.minimum(heights.max(axis=0), -heights.min(axis=0))
        if (bulges > _BULGE * np.maximum(np.linalg.norm(q - p, axis=1), np.linalg.norm(r - p, axis=1))).any():
            return False
        # Rounding can tilt a narrow face so far that it passes. The way to the vertices beyond it must stay near.
        narrow = bulges > _BULGE * np.linalg.norm(normals, axis=1)
        middles = (p + q + r)[narrow] / 3
        for ends in (heights.argmax(axis=0), heights.argmin(axis=0)) if narrow.any() else ():
            probes.append((middles + _SHARES[:, None, None] * (points[ends[narrow]] - middles)).reshape(-1, 3))
    if not probes:
        return True
    return bool(
        ask("distance", Mesh(points, faces), Point(np.concatenate(probes)), Options()).lower.max() <= _SHARES[-1]
    )


def _holds_middle(mesh: Complex, numbers: Array) -> bool:
    """No face passes through the hull, so all of its inside is in the mesh if one point is.

    A mesh may be closed and hold nothing: the two sides of a sheet cancel.
    """
    from geomq.kernels.bvh.topology import is_inside

    middle = rationals(cell_set(mesh).vertices[numbers]).sum(axis=0) / len(numbers)
    return is_inside(cell_set(mesh).vertices, cell_set(mesh).counted, cell_set(mesh).rule, middle.tolist())
