"""Whether a shape made of cells holds another shape, touching from inside included."""

import dataclasses
import enum
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import ONE, Array, Rational, dot, floats, fractions, integers, rational, rationals
from geomq.core.distance_programs import Question, nearest
from geomq.core.limits import unfinished
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.descent import near_parts
from geomq.plugins.composite.listing import near_cells, pieces
from geomq.plugins.composite.walls import edges_from_first, exact_corners, flat_cells, walls_of
from geomq.plugins.convex.proximity import solve_intersection, solve_penetration
from geomq.primitives.composite import is_general, is_solid, part_set
from geomq.primitives.hulls import Point
from geomq.primitives.meshes import Complex, cell_set, surface_of
from geomq.primitives.shape import bounds_of
from geomq.programs.descriptions.blocks import Simplex
from geomq.programs.descriptions.description import Description
from geomq.programs.descriptions.layout import MEET
from geomq.programs.factored import Exact, FactoredProgram, combine
from geomq.programs.schur import Span

_ROUGHLY = Options(tolerance=1e-3, value_only=True)
# Cells of a solid beside which a point of its inside is looked for.
_WALLS_TRIED = 64


class Doubt(enum.IntEnum):
    """How far from proven it is that b is inside."""

    NONE = 0
    WITHIN_TOLERANCE = 1
    UNFINISHED = 2

    @classmethod
    def of(cls, result: Any) -> Array:
        """That of each pair of a result, flattened."""
        return np.ravel(np.where(result.certain, cls.NONE, cls.WITHIN_TOLERANCE + np.asarray(unfinished(result))))


def held(a: Any, b: Any, options: Options) -> tuple[Doubt, Array | None] | None:
    """For two single shapes: the doubt that is left, and a point of b outside a if there is one.

    It is None if that depends on parts of a general composite that are no walls.
    """
    options = dataclasses.replace(options, value_only=False)
    if type(a) is type(b) and a == b:
        return Doubt.NONE, None
    if not (isinstance(b, Complex) or b.description.explicit.bounded):
        if is_general(a) and not np.isfinite(part_set(a).tree.boxes[0]).all():
            return None
        far = FactoredProgram(b.description.explicit, Description(origin=[0] * a.dim))
        ray = far.column((far.indices("orthant") + far.indices("free"))[0])
        further = (combine(far.offset, [(ONE * 256**k, ray)]) for k in itertools.count())
        return Doubt.NONE, next(p for point in further if (p := _outside(a, [point], options)) is not None)
    if not ask("intersection", surface_of(a), b, options).intersects:
        return Doubt.NONE, _outside(a, _samples(b), options)
    if (point := _outside(a, _samples(b, every=True), options)) is not None:
        return Doubt.NONE, point
    if (walls := _walls_near(a, b)) is None:
        return None
    if isinstance(b, Complex):
        return Doubt.NONE, _cells_outside(a, walls, b, options)
    if (cells := flat_cells(b.description.explicit)) is not None:
        return Doubt.NONE, _outside(a, [p for cell in cells for p in _probes(walls, cell)], options)
    return _solid_outside(a, walls, b, options)


def held_inside(a: Any, b: Any, options: Options) -> tuple[Doubt, Array | None] | None:
    """The same for the inside of a general solid b, whose parts are in a."""
    if is_general(a) and not len(near_parts(a, b, 0.0, by_box=True)):
        return Doubt.NONE, None
    some = walls_of(b, np.arange(min(part_set(b).size, _WALLS_TRIED)))
    if (walls := _walls_near(a, b)) is None or (some is None and not is_solid(a)):
        return None
    return Doubt.NONE, _cavity(a, walls, b, some and some.posed(part_set(b).pose), options)


def _walls_near(a: Any, b: Any) -> Complex | None:
    """Cells that are all of a's surface near b."""
    if isinstance(a, Complex):
        return a
    walls = walls_of(a, near_parts(a, b, 0.0, by_box=is_solid(b)))
    return walls and walls.posed(part_set(a).pose)


def _samples(b: Any, every: bool = False) -> list[Exact]:
    """Exact points of b: one of each connected piece, or all corners and one well inside."""
    if isinstance(b, Complex):
        return rationals(
            cell_set(b).exact_points(np.unique(cell_set(b).cells) if every else cell_set(b).tree.parts[1:])
        ).tolist()
    description, zero = b.description.explicit, Description(origin=[0] * b.dim)
    program = FactoredProgram(description, zero)
    if description.is_curved:
        points = [program.residual({j: ONE}) for j in range(program.size)]
    elif every:
        points = exact_corners(description)
    else:
        return [program.offset]
    return [*points, _middle(points)]


def _middle(points: list[Exact]) -> Exact:
    return [sum(column) / len(points) for column in zip(*points, strict=True)]


def _outside(a: Any, points: list[Exact], options: Options) -> Array | None:
    if not points:
        return None
    inside = ask("intersection", a, Point(fractions(points)), dataclasses.replace(options, value_only=True)).intersects
    if inside.all():
        return None
    # The one that is furthest out is still outside once it is rounded, if any is.
    outside = floats([point for point, is_in in zip(points, inside, strict=True) if not is_in])
    if len(outside) == 1 or not np.isfinite(outside).all():
        return outside[0]
    return outside[ask("distance", a, Point(outside), _ROUGHLY).distance.argmax()]


def _solid_outside(a: Any, walls: Complex, b: Any, options: Options) -> tuple[Doubt, Array | None]:
    """A convex b with an interior, one point of which is in a, is inside unless a cell of a enters that interior."""
    cells = near_cells(walls, b, 0.0)[0]
    depths = solve_penetration(*pieces(walls, b, cells), options)
    doubt = Doubt.NONE
    order = np.argsort(depths.upper)
    for k in order[depths.lower[order] < 0].tolist():
        cell = pieces(walls, b, cells[k : k + 1])[0][0]
        depth = solve_penetration(cell, b, dataclasses.replace(options, exact=not b.description.is_curved))
        if depth.lower < 0 <= depth.upper and b.description.is_curved:
            doubt = max(doubt, Doubt.UNFINISHED if unfinished(depth) else Doubt.WITHIN_TOLERANCE)
        elif depth.lower < 0:
            # Beside a point of the cell that is inside b, one side is outside a.
            base = solve_intersection(cell, b, options).point
            tries = _around(base, depth)
            in_a, in_b = (ask("intersection", shape, tries, options).intersects for shape in (a, b))
            beyond = in_b & ~in_a
            if beyond.any():
                return Doubt.NONE, tries.position[beyond.argmax()]
            if (point := _just_beside(a, walls, cells[k, 0], b, options)) is not None:
                return Doubt.NONE, point
            doubt = Doubt.UNFINISHED  # the cell may have a's inside on both sides
    return doubt, None


def _just_beside(a: Any, walls: Complex, number: int, b: Any, options: Options) -> Array | None:
    """A point of b outside a, in rationals, beside a cell that enters b by less than floats can show."""
    cell, samples = (
        rationals(cell_set(walls).exact_points(cell_set(walls).cells[number])).tolist(),
        _samples(b, every=True),
    )
    centre, axes = samples[-1], rationals(np.vstack([np.eye(a.dim), -np.eye(a.dim)])).tolist()
    # A cell that still meets b when it is moved away from b's centre has a point well inside b.
    for share in (ONE / 2**2**k for k in range(13)):
        moved = Description([Simplex(fractions([_between(point, centre, -share) for point in cell]))])
        found = nearest(FactoredProgram(moved, b.description.explicit), None, Question())[0]
        if found.verdict() == MEET:
            break
    else:
        return None
    base, tries = _between(found.point_a, centre, share / (1 + share)), []
    radius = b.description.radius
    size = max(abs(x) for edge in edges_from_first(samples) for x in edge) + rational(
        0 if radius is None else radius.item()
    )
    reach = max((abs(x) for edge in edges_from_first(cell) for x in edge), default=0)
    for step in (share / 2**8, share / 2**32, share / 2**128):
        start = _between(base, _middle(cell), step * size / (size + reach or ONE))
        tries += [combine(start, [(step**2 * size, axis)]) for axis in axes]
        tries += [_between(base, point, step) for point in samples[: 2 * a.dim + 2]]  # for a disc, which has no inside
    in_b = ask("intersection", b, Point(fractions(tries)), dataclasses.replace(options, value_only=True))
    return _outside(a, list(itertools.compress(tries, in_b.intersects & in_b.certain)), options)


def _between(start: Exact, end: Exact, share: Rational) -> Exact:
    return combine(start, [(share, end), (-share, start)])


def _around(base: Array, depth: Any) -> Point:
    """Points along each axis from a few of an overlap, at shares of its depth. Overflows become the largest float."""
    dim, lengths = len(base), np.nan_to_num(-depth.distance) * 0.5 ** np.arange(0, 40, 4)
    steps = (np.vstack([np.eye(dim), -np.eye(dim)]) * lengths[:, None, None]).reshape(-1, dim)
    with np.errstate(all="ignore"):
        starts = np.stack([base, depth.point_a, depth.point_a / 2 + depth.point_b / 2])
        return Point(np.nan_to_num(starts[:, None] + steps).reshape(-1, dim))


def _cells_outside(a: Any, walls: Complex, b: Complex, options: Options) -> Array | None:
    """b's vertices are in a. Its cells that meet a's surface may still leave it, and its inside may hold a cavity."""
    touching = near_cells(walls, b, 0.0)[0]
    touching = touching[solve_intersection(*pieces(walls, b, touching), options).intersects]
    for number in np.unique(touching[:, 1]).tolist():
        cell = rationals(cell_set(b).exact_points(cell_set(b).cells[number])).tolist()
        if (point := _outside(a, _probes(walls, cell, touching[touching[:, 1] == number, 0]), options)) is not None:
            return point
    return _cavity(a, walls, b, b, options) if b.solid else None


def _cavity(a: Any, walls: Complex, b: Any, shell: Any, options: Options) -> Array | None:
    """b's surface is in a, so what else of b is outside a is a cavity. A point just off one of its walls shows it.

    `shell` is some or all of b's surface, as cells. It may be None if a is solid.
    """
    from geomq.kernels.bvh.batch import box_poses, candidates

    near = candidates(
        cell_set(walls).tree, cell_set(walls).poses[None], None, box_poses(*(end[None] for end in bounds_of(b))), 0.0
    )[0][:, 1]
    numbers, cells = np.unique(cell_set(walls).cells[near], return_inverse=True)
    own = cell_set(walls).exact_points(numbers)
    other = own if shell is None else cell_set(shell).exact_points(np.arange(len(cell_set(shell).vertices)))
    quickly = dataclasses.replace(options, value_only=True)
    if is_solid(a):
        cells = cells.reshape(len(near), cell_set(walls).cells.shape[1])
        rims = own[cells[ask("intersection", b, Point(own), quickly).intersects[cells].all(axis=1)]]
    else:
        rims = other[cell_set(shell).cells[:_WALLS_TRIED]]
    # The longer step gives a point that is still outside a once it is rounded. The shorter one misses no cavity.
    for least in (None, _least_step(rationals(np.vstack([own, other])))) if len(rims) else ():
        probes = [point for wall in rationals(rims).tolist() for point in _beside(wall, least)]
        points = floats(probes) if least is None else fractions(probes)
        points = points[~ask("intersection", a, Point(points), quickly).intersects]
        if (beyond := ask("intersection", b, Point(points), quickly).intersects).any():
            return floats(points[beyond.argmax()])
    return None


def _least_step(vertices: Array) -> Rational:
    """A step along an axis, from the middle of a cell on these vertices, that is too short to reach any other cell.

    In units where all vertices and middles are whole and within w of each other, the way to a cell is a whole number
    divided by an entry of its normal or of an edge, and that is at most 2w².
    """
    scale = 6 * integers(dict(enumerate(vertices.ravel())))[1]
    return ONE / (4 * scale * (1 + scale * (vertices.max(axis=0) - vertices.min(axis=0)).max()) ** 2)


def _beside(cell: list[Exact], step: Rational | None) -> Iterator[Exact]:
    """A point on each side of a cell's middle, along the axis that is steepest to it."""
    edges, axes = edges_from_first(cell), rationals(np.eye(len(cell[0]))).tolist()
    span, step = Span(edges), step or max(abs(x) for edge in edges for x in edge) / 2**20
    steepest = max(axes, key=lambda axis: dot(axis, span.reject(axis)))
    for side in (1, -1):
        yield combine(_middle(cell), [(side * step, steepest)])


def _probes(a: Complex, cell: list[Exact], touching: Array | None = None) -> list[Exact]:
    """A point in each piece that a's cells cut a point, segment or triangle into. No piece crosses a's surface."""
    from geomq.primitives.hulls import ConvexHull

    if touching is None:
        hull = ConvexHull(fractions(cell))
        near = near_cells(a, hull, 0.0)[0]
        touching = near[solve_intersection(*pieces(a, hull, near)).intersects, 0]
    parts = [cell]
    for number in touching.tolist():
        planes, sides = _walls(rationals(cell_set(a).exact_points(cell_set(a).cells[number])).tolist())
        for plane in planes:
            parts = [half for part in parts for half in _split(part, *plane)]
        for plane in sides:  # only a piece in the cell's own plane can run over its rim
            flush = [all(dot(n, p) == level for n, level in planes for p in part) for part in parts]
            parts = [
                half
                for part, flat in zip(parts, flush, strict=True)
                for half in (_split(part, *plane) if flat else [part])
            ]
    return [_middle(part) for part in parts]


def _walls(cell: list[Exact]) -> tuple[list[Any], list[Any]]:
    """The hyperplanes that hold a cell, and those that end it within them."""

    axes, span = rationals(np.eye(len(cell[0]))).tolist(), Span(edges_from_first(cell))
    normals: list[Exact] = []
    for axis in axes:
        if any(normal := Span(normals).reject(span.reject(axis))):
            normals.append(normal)
    sides = []
    for rim in itertools.combinations(cell, span.rank) if span.rank else ():
        inward = (Span(edges_from_first(list(rim))).reject(combine(p, [(-ONE, rim[0])])) for p in cell)
        sides += [(normal, dot(normal, rim[0])) for normal in itertools.islice(filter(any, inward), 1)]
    return [(normal, dot(normal, cell[0])) for normal in normals], sides


def _split(ring: list[Exact], normal: Exact, level: Any) -> list[list[Exact]]:
    heights = [dot(normal, point) - level for point in ring]
    if min(heights) >= 0 or max(heights) <= 0:
        return [ring]
    halves: list[list[Exact]] = [[], []]
    for p, h, q, k in zip(ring, heights, ring[1:] + ring[:1], heights[1:] + heights[:1], strict=True):
        crossing = [combine(p, [(h / (h - k), q), (-h / (h - k), p)])] if h * k < 0 else []
        halves[0] += [p] * bool(h <= 0) + crossing
        halves[1] += [p] * bool(h >= 0) + crossing
    return halves
