"""Whether a shape made of cells holds another shape, touching from inside included."""

import dataclasses
import enum
import itertools
from typing import Any

import numpy as np

from geomq.arithmetic.rational import ONE, Array, Rational, floats, fractions, rational, rationals
from geomq.core.distance_programs import Question, nearest
from geomq.core.limits import unfinished
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.kernels.solids.states import BARE, HIDDEN, UNSEEN
from geomq.plugins.composite.boundary import bare_in_rationals, bare_rings, cells_of_rings, face_states, is_bare
from geomq.plugins.composite.cutting import Steps, beside, cut, middle
from geomq.plugins.composite.descent import near_parts
from geomq.plugins.composite.listing import near_cells, pieces
from geomq.plugins.composite.small_sets import held_sets
from geomq.plugins.composite.table import Pairs
from geomq.plugins.composite.walls import edges_from_first, exact_corners, flat_cells, walls_of
from geomq.plugins.convex.proximity import solve_intersection, solve_penetration
from geomq.primitives.cell_complex import Complex, cell_set, has_cells, surface_of
from geomq.primitives.chain import exact_images
from geomq.primitives.composite import is_general, is_solid, part_set
from geomq.primitives.hulls import Point
from geomq.primitives.part_set import Described
from geomq.primitives.shape import bounds_of
from geomq.programs.descriptions.blocks import Simplex
from geomq.programs.descriptions.description import Description
from geomq.programs.descriptions.layout import APART, MEET
from geomq.programs.factored import Exact, FactoredProgram, combine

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
        return Doubt.NONE, _outside(a, [middle(part) for cell in cells for part in cut(walls, cell)], options)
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
    return [*points, middle(points)]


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


def _solid_outside(
    a: Any, walls: Complex, b: Any, options: Options, are_bare: bool = False
) -> tuple[Doubt, Array | None]:
    """A convex b with an interior, one point of which is in a, is inside unless a's boundary enters that interior.

    Unless the walls are known to be all on the boundary, those that show no point outside are cut down to it.
    """
    cells, doubt, is_curved = near_cells(walls, b, 0.0)[0], Doubt.NONE, b.description.is_curved
    depths = solve_penetration(*pieces(walls, b, cells), options)
    order = np.argsort(depths.upper)
    order = order[depths.lower[order] < 0]
    for k, state in zip(order.tolist(), _states(a, walls, cells[order, 0], options), strict=True):
        if state >= HIDDEN:
            continue
        cell = pieces(walls, b, cells[k : k + 1])[0][0]
        depth = solve_penetration(cell, b, dataclasses.replace(options, exact=not is_curved))
        if not depth.lower < 0:
            continue
        is_near = is_curved and depth.upper >= 0
        if not is_near:
            base = solve_intersection(cell, b, options).point
            tries = _around(base, depth)
            quickly = Options(workers=options.workers, value_only=True)  # as exact as any other way
            in_a, in_b = (ask("intersection", shape, tries, quickly).intersects for shape in (a, b))
            if (beyond := in_b & ~in_a).any():
                return Doubt.NONE, tries.position[beyond.argmax()]
        if not (are_bare or is_bare(state)):
            if rings := _bare_rings(a, walls, int(cells[k, 0]), state, b, options):
                own, point = _solid_outside(a, cells_of_rings(rings, a.dim)[0], b, options, True)
                if point is not None:
                    return Doubt.NONE, point
                doubt = max(doubt, own)
        elif is_near:
            doubt = max(doubt, Doubt.UNFINISHED if unfinished(depth) else Doubt.WITHIN_TOLERANCE)
        elif (point := _just_beside(a, walls, cells[k, 0], b, options)) is not None:
            return Doubt.NONE, point
        elif is_curved:
            doubt = Doubt.UNFINISHED  # it may be a disc, which lies along another wall
        else:
            return Doubt.NONE, base
    return doubt, None


def _states(a: Any, walls: Complex, faces: Array, options: Options) -> Array:
    """How some walls lie to a's boundary. That is not known of any but a's own cells."""
    return face_states(a if walls is a and options.compiled else None, faces, options.workers)


def _bare_rings(a: Any, walls: Complex, face: int, state: int, b: Any, options: Options) -> list[list[Exact]]:
    """A wall's pieces on a's boundary, in the world: at least those that b may meet."""
    if state == UNSEEN or (rings := bare_rings(walls, np.array([face]))) is None:
        box = bounds_of(b) if has_cells(b) else b.description.bounds()
        return bare_in_rationals(a, walls, face, np.array(box), options)
    if cell_set(walls).pose is None:
        return rings[0]
    return [exact_images(fractions(ring), cell_set(walls).exact_pose).tolist() for ring in rings[0]]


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
        start = _between(base, middle(cell), step * size / (size + reach or ONE))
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
    numbers = np.unique(touching[:, 1])
    if len(numbers) and (
        found := held_sets(Pairs(a, Described(cell_set(b).described(cell_set(b).cells[numbers]))), options)
    ):
        verdicts, points = found
        if (verdicts == APART).any():
            return points[(verdicts == APART).argmax()]
        numbers = numbers[verdicts != MEET]
    for number in numbers.tolist():
        cell = rationals(cell_set(b).exact_points(cell_set(b).cells[number])).tolist()
        parts = cut(walls, cell, touching[touching[:, 1] == number, 0])
        if (point := _outside(a, list(map(middle, parts)), options)) is not None:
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

    def shown_by(rims: list[list[Exact]]) -> Array | None:
        # The longer step gives a point that is still outside a once it is rounded. The shorter one misses no cavity.
        for steps in (None, Steps(rationals(np.vstack([own, other])).tolist())) if rims else ():
            probes = [point for rim in rims for point in beside(rim, steps and steps.short_from(middle(rim)))]
            points = floats(probes) if steps is None else fractions(probes)
            points = points[~ask("intersection", a, Point(points), quickly).intersects]
            if (beyond := ask("intersection", b, Point(points), quickly).intersects).any():
                return floats(points[beyond.argmax()])
        return None

    if not is_solid(a):
        return shown_by(rationals(other[cell_set(shell).cells[:_WALLS_TRIED]]).tolist())
    if not len(near):
        return None
    met = ask("intersection", b, Described(cell_set(walls).described(cell_set(walls).cells[near])), quickly).intersects
    near, cells = near[met], cells.reshape(len(met), -1)[met]
    states = _states(a, walls, near, options)
    is_whole = ask("intersection", b, Point(own), quickly).intersects[cells].all(axis=1)
    if (point := shown_by(rationals(own[cells[is_whole & (states < HIDDEN)]]).tolist())) is not None:
        return point
    # Between bodies that overlap, only a piece of a cell may face the cavity.
    rest = np.flatnonzero((states != BARE) & (states < HIDDEN))
    if not (rims := [ring for k in rest for ring in _bare_rings(a, walls, int(near[k]), states[k], b, options)]):
        return None
    is_in_b = ask("intersection", b, Point(fractions(list(map(middle, rims)))), quickly).intersects
    return shown_by(list(itertools.compress(rims, is_in_b)))
