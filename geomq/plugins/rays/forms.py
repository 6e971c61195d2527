"""Sorts a batch of convex sets by the formula that serves each, and lays out their numbers for it."""

import functools
import math
import weakref
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import flint
import numpy as np
from gmpy2 import mpq

from geomq.arithmetic.rational import Array, floats, rational, rationals
from geomq.errors import InvalidValueError
from geomq.plugins.rays import formulas, polyhedra
from geomq.plugins.rays.hulls import capsule_numbers, hull_forms
from geomq.plugins.rays.lines import BASIS, INVERSE, MOST_FOR_ADJUGATE, POSE, SHIFT
from geomq.plugins.rays.tapes import Form, joined
from geomq.primitives.part_tree import grouped
from geomq.primitives.polytope import Polytope
from geomq.programs.descriptions.blocks import Directions, Free, Hyperplane, Inequalities, Interval, Simplex
from geomq.programs.descriptions.curved import Elliptic, MappedCurved, Taper, Tube
from geomq.programs.descriptions.description import Description

# Some sets of a flattened batch, and their form and numbers. In place of those, one set may have a mesh or polygon
# that is the same set, and None. Sets that have neither have None and None.
Group = tuple[Array | None, Any, Any]
Flat = Callable[[Array, int], Array]

_KNOWN: "weakref.WeakKeyDictionary[Description, Sorted]" = weakref.WeakKeyDictionary()


class Sorted(NamedTuple):
    """A batch in groups. If there are several, `kinds` has each set's group and `rows` its place there."""

    groups: list[tuple[Any, Any]]
    kinds: Array | None
    rows: Array | None


def is_rounded(description: Description) -> bool:
    """Whether a set has a radius about more than a point, a segment or a line. No pose can be kept apart from those."""
    return description.radius is not None and _stem(description) is None


def sorted_sets(shape: Any) -> Sorted:
    """Those of a convex shape."""
    description = shape.description
    if (known := _KNOWN.get(description)) is None:
        count, groups = math.prod(shape.batch_shape), list(_groups(shape, description))
        known = Sorted([group[1:] for group in groups], None, None)
        if len(groups) > 1:
            kinds, rows = np.empty((2, count), dtype=np.int64)
            for kind, (places, _, _) in enumerate(groups):
                kinds[places], rows[places] = kind, np.arange(len(places))  # type: ignore[arg-type]
            known = known._replace(kinds=kinds, rows=rows)
        _KNOWN[description] = known
    return known


def _groups(shape: Any, description: Description) -> Iterator[Group]:
    batch, dim, blocks = description.batch_shape, description.dim, description.blocks
    count = math.prod(batch)

    def flat(array: Array, axes: int) -> Array:
        """A row for each set."""
        own = array.shape[array.ndim - axes :]
        return (array if array.shape == batch + own else np.broadcast_to(array, batch + own)).reshape(count, -1)

    shift = [] if description.origin is None else [(SHIFT, flat(description.origin, 1))]
    block: Any = blocks[0] if len(blocks) == 1 else None
    if type(shape).describe is Polytope.describe:  # whose description may be its vertices
        block, shift = Inequalities(shape.normals, shape.offsets), []
    found: Any
    if (stem := _stem(description)) is not None:
        found = _stemmed(description, stem, flat, count)
        shift = shift if isinstance(stem, Simplex) else []
    elif description.radius is not None or (found := _plain(block, flat, dim)) is None:
        yield from _one_by_one(description)
        return
    for places, formula, sizes, numbers, steps in found:
        steps = [(kind, own if places is None else own[places]) for kind, own in steps + shift]
        if callable(formula):
            yield places, *formed(formula, sizes, numbers, steps, dim)
        else:
            yield places, formula.at(_translation(steps[0][1][0])) if steps else formula, None


def formed(formula: Any, sizes: Any, numbers: Array, steps: list[tuple[str, Array]], dim: int) -> tuple[Form, Array]:
    """A form, and the table that holds its numbers and then those of its steps."""
    steps = [own for step in steps for own in usable_steps(*step, formula, dim)]
    return Form(formula, sizes, dim, tuple(kind for kind, _ in steps)), joined([numbers, *(own for _, own in steps)])


def usable_steps(kind: str, numbers: Array, formula: Any, dim: int) -> list[tuple[str, Array]]:
    """A step as a formula can take it."""
    if dim <= MOST_FOR_ADJUGATE or formula in formulas.IN_THE_WORLD or kind not in (BASIS, POSE):
        return [(kind, numbers)]
    matrices = numbers[:, :-1].reshape(-1, dim, dim) if kind == BASIS else numbers.reshape(-1, dim + 1, dim + 1)
    inverses = np.array([_exactly(matrix[:dim, :dim]).inv().entries() for matrix in matrices], dtype=object)
    inverses = np.frompyfunc(lambda x: mpq(int(x.p), int(x.q)), 1, 1)(inverses)
    return [(INVERSE, inverses), *([(SHIFT, matrices[:, :dim, dim])] if kind == POSE else [])]


def basis_step(matrices: Array) -> tuple[str, Array] | None:
    """The step of some square matrices, if none is singular."""
    with np.errstate(all="ignore"):
        # Pivoting keeps its errors small only beside the largest row.
        sizes = np.abs(near := floats(matrices)).max(axis=-1, keepdims=True)
        signs = np.sign(determinants := np.linalg.det(near / sizes))
    is_clear = (np.abs(determinants) > 2.0**-20) & (sizes.min(axis=(1, 2)) > 2.0**-1000)
    is_clear &= matrices.shape[-1] <= MOST_FOR_ADJUGATE
    for k in np.flatnonzero(~is_clear).tolist():
        exact = _exactly(matrices[k]).det()
        signs[k] = (exact > 0) - (exact < 0)
    return (BASIS, joined([matrices.reshape(len(matrices), -1), signs[:, None]])) if signs.all() else None


def _exactly(matrix: Array) -> Any:
    entries = [flint.fmpq(int(x.numerator), int(x.denominator)) for x in rationals(matrix).flat]
    return flint.fmpq_mat(len(matrix), len(matrix), entries)


def _translation(shift: Array) -> Array:
    matrix = np.eye(len(shift) + 1, dtype=shift.dtype)
    matrix[:-1, -1] = shift
    return matrix


def _stem(description: Description) -> Any:
    """The one block of a point, a segment, a ray or a line, or False if it has no block. Any other set has None."""
    if len(blocks := description.blocks) != 1:
        return None if blocks else False
    block = blocks[0]
    if isinstance(block, Simplex):
        return block if vars(block).get("local", vars(block).get("points")).shape[-2] <= 2 else None  # type: ignore[union-attr]
    is_straight = isinstance(block, Directions) and block.directions.shape[-2] == 1
    return block if is_straight and (block.directions != 0).any(axis=-1).all() else None  # type: ignore[attr-defined]


def _stemmed(description: Description, stem: Any, flat: Flat, count: int) -> list[Any]:
    dim = description.dim
    radius = np.zeros((count, 1)) if description.radius is None else flat(description.radius, 0)
    if not isinstance(stem, Simplex):
        origin = np.zeros((count, dim)) if description.origin is None else flat(description.origin, 1)
        if not stem:
            return [(None, formulas.ball, (), joined([origin, radius]), [])]
        numbers = joined([origin, flat(stem.directions, 2), radius])
        return _by_flatness(formulas.rod, radius == 0, numbers, [], isinstance(stem, Free))
    ends = flat(stem.points, 2)
    if ends.shape[1] == dim:
        return [(None, formulas.ball, (), joined([ends, radius]), [])]
    return _by_flatness(formulas.capsule, radius == 0, capsule_numbers(ends, radius), [])


def _plain(block: Any, flat: Flat, dim: int) -> list[Any] | None:
    """The groups of a set that is one block, if it has a formula: places, formula, sizes, numbers and steps."""

    def based(directions: Array, is_rows: bool = True) -> Any:
        matrices = flat(directions, 2).reshape(-1, dim, dim)
        if (matrices == np.eye(dim)).all():
            return []
        return (step := basis_step(matrices.swapaxes(1, 2) if is_rows else matrices)) and [step]

    if isinstance(block, MappedCurved):
        outer, found = based(block.matrix, False), _plain(block.block, flat, dim)
        return None if outer is None or found is None else [(*group[:4], group[4] + outer) for group in found]
    if isinstance(block, Interval) and block.lower.shape[-1] == dim:
        steps = [] if block.directions is None else based(block.directions)
        corners = joined([flat(block.lower, 1), flat(block.upper, 1)])
        return None if steps is None else [(None, formulas.box, (), corners, steps)]
    if isinstance(block, Elliptic) and (steps := based(block.directions)) is not None:
        radii = flat(block.radii, 1)
        return _by_flatness(formulas.ellipsoid, radii == 0, np.where(radii == 0, 1, np.abs(radii)), steps)
    if isinstance(block, Tube):
        numbers = joined([flat(block.axis, 1), flat(block.radius, 0), flat(block.height, 0)])
        return _by_flatness(formulas.cylinder, numbers[:, -1:] == 0, numbers, [])
    if isinstance(block, Taper):
        numbers = joined([flat(block.apex, 1), flat(block.base, 1), flat(block.radius, 0)])
        return _by_flatness(formulas.cone, numbers[:, -1:] == 0, numbers, [])
    if isinstance(block, Hyperplane):
        return [(None, formulas.planes, (1 - block.solid,), joined([flat(block.normal, 1), flat(block.offset, 0)]), [])]
    if isinstance(block, Inequalities):
        offsets = flat(block.offsets, 1)
        normals = flat(block.normals, 2).reshape(*offsets.shape, dim)
        offsets = np.where((normals == 0).all(axis=-1), 1, offsets)  # 0 ≤ 0 would pass for a face
        return [(None, formulas.planes, (0,), joined([normals, offsets[..., None]]).reshape(len(offsets), -1), [])]
    if isinstance(block, Simplex) and dim in (2, 3) and (points := flat(block.points, 2)).dtype != object:
        return [(*group, []) for group in hull_forms(points.reshape(len(points), -1, dim))]
    return None


def _by_flatness(formula: Any, is_flat: Array, numbers: Array, steps: list[Any], *sizes: Any) -> list[Any]:
    """Groups of the sets that have the same lengths zero, which their formula is told."""
    if (is_flat == is_flat[0]).all():
        return [(None, formula, (*is_flat[0].tolist(), *sizes), numbers, steps)]
    patterns, kinds = np.unique(is_flat, axis=0, return_inverse=True)
    groups = zip(patterns.tolist(), grouped(kinds.ravel()), strict=True)
    return [(own, formula, (*flags, *sizes), numbers[own], steps) for flags, own in groups]


def _one_by_one(description: Description) -> Iterator[Group]:
    """Flat sets by their exact facets. Curved ones, and bounded ones with too many facets, have no formula."""
    found: dict[Any, list[tuple[int, Any]]] = {}
    for place, index in enumerate(np.ndindex(description.batch_shape)):
        key, numbers = (None, None) if description.is_curved else _facet_form(description.element(index))
        found.setdefault(key, []).append((place, numbers))
    for key, members in found.items():
        places, rows = zip(*members, strict=True)
        yield np.array(places), key, key and np.array(rows, dtype=object)


def _facet_form(one: Description) -> tuple[Form | None, Any]:
    form = functools.partial(Form, dim=one.dim, steps=())
    try:
        own = polyhedra.generators(one)
        if one.radius is not None and one.radius != 0:
            sizes, numbers = polyhedra.rounded_rows(own, rational(one.radius.item()))
            return form(formulas.rounded, sizes), numbers
        equations, numbers = polyhedra.plane_rows(own)
    except InvalidValueError:
        if one.bounded:
            return None, None
        raise
    return form(formulas.planes, (equations,)), numbers
