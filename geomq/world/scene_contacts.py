"""Asks `intersects` of the pairs that a scene's kernels leave open, which mostly touch.

Shapes that rest on each other come in numbers, so the pairs of each two classes are asked as one batch. It is
moved as each of its shapes would be, and so has the same bits.
"""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.queries import intersects
from geomq.errors import InvalidValueError, UnsupportedQueryError
from geomq.kernels.scene.layout import IS_POSED
from geomq.plugins.composite.by_hulls import deciding_hull
from geomq.primitives.box import Box
from geomq.primitives.hulls import Point
from geomq.primitives.meshes import Mesh
from geomq.primitives.posed import Posed
from geomq.primitives.round import Sphere
from geomq.primitives.shape import Shape, arguments_of, from_arguments
from geomq.primitives.unbounded import Plane
from geomq.world.scene_index import Index
from geomq.world.scene_members import Entry

# A batch costs as much as so many single pairs. It has at most so many, and so many numbers in a shape's field.
_LEAST, _MOST, _LONGEST = 16, 2**14, 192
# The modules of the classes that are flat or round, and whose batches are their fields stacked.
_STACKED = {cls.__module__ for cls in (Box, Point, Sphere, Plane)}


class _Form(NamedTuple):
    """A shape before the scene moves it: its class, its fields, and its own pose if it has one."""

    key: tuple[Any, ...]  # equal for shapes that stack
    cls: type[Shape]
    fields: dict[str, Array]
    pose: Array | None
    is_hull: bool  # whether it stands in for a mesh


def meets(a: Index, b: Index, firsts: Array, seconds: Array, margin: Any, may_stack: bool) -> Array:
    """Which of these pairs of shapes, by their numbers, `intersects`."""
    found = np.full(len(firsts), -1, dtype=np.int8)
    for start in range(0, len(found), _MOST) if may_stack and a.dim <= 3 and len(found) >= _LEAST else ():
        some = slice(start, start + _MOST)
        _ask_stacks(a, b, firsts[some], seconds[some], margin, found[some])
    for k in np.flatnonzero(found < 0).tolist():
        try:
            found[k] = bool(intersects(a.shape(firsts.item(k)), b.shape(seconds.item(k)), margin))
        except UnsupportedQueryError as error:
            vars(error)["numbers"] = firsts.item(k), seconds.item(k)
            raise
    return found > 0


def with_names(error: UnsupportedQueryError, *names: list[Any]) -> UnsupportedQueryError:
    """A refusal that `meets` passed on, with the names of its shapes, from a list for each side that has some."""
    pair = [repr(own[number]) for own, number in zip(names, vars(error).get("numbers", ()), strict=False)]
    return UnsupportedQueryError(f"for {' and '.join(pair)} of the scene, {error}") if pair else error


def _ask_stacks(a: Index, b: Index, firsts: Array, seconds: Array, margin: Any, found: Array) -> None:
    left, right = _groups(a, firsts, margin >= 0), _groups(b, seconds, margin >= 0)
    labels = np.where((left < 0) | (right < 0), -1, left * (right.max() + 1) + right)
    for label, count in zip(*np.unique(labels, return_counts=True), strict=True):
        if label >= 0 and count >= _LEAST:
            rows = np.flatnonzero(labels == label)
            with contextlib.suppress(InvalidValueError):  # a mesh's own pose is not rigid
                found[rows] = intersects(_batch(a, firsts[rows]), _batch(b, seconds[rows]), margin)


def _groups(index: Index, numbers: Array, takes_meshes: bool) -> Array:
    """Numbers that are equal for shapes which can be one batch, and negative for those that cannot be in any."""
    known: dict[Any, int] = {}
    forms = [_form_of(index.entries[number]) for number in numbers.tolist()]
    groups = [known.setdefault(f.key, len(known)) if f and (takes_meshes or not f.is_hull) else -1 for f in forms]
    # A batch of boxes stays aligned only if every pose keeps axes.
    is_turned = np.count_nonzero(index.poses(numbers)[:, :-1, :-1], axis=(1, 2)) > index.dim
    return 4 * np.array(groups) + 2 * is_turned + (index.states[numbers, IS_POSED] > 0)


def _batch(index: Index, numbers: Array) -> Shape:
    forms = [index.entries[number].form for number in numbers.tolist()]
    _, cls, fields, pose, is_hull = forms[0]
    shape = from_arguments(cls, {name: np.array([form.fields[name] for form in forms]) for name in fields})
    shape = shape if pose is None else shape.at(np.array([form.pose for form in forms]))
    if not index.states[numbers[0], IS_POSED]:
        return shape
    return (shape.transformed if pose is None and not is_hull else shape.at)(index.poses(numbers))


def _form_of(entry: Entry) -> Any:
    if entry.form is None:
        entry.form = _form(entry.shape) or ()
    return entry.form


def _form(shape: Any) -> _Form | None:
    own, pose = (shape.shape, shape.pose) if isinstance(shape, Posed) else (shape, None)
    if is_hull := type(own) is Mesh and (pose is None or own.pose is None):
        own, pose = deciding_hull(own), own.pose if pose is None else pose
    if type(own).__module__ not in _STACKED:
        return None
    arrays = [*(fields := arguments_of(own)).values(), *([] if pose is None else [pose])]
    if any(array.size > _LONGEST or array.dtype == object for array in arrays):
        return None
    return _Form((type(own), is_hull, *(array.shape for array in arrays)), type(own), fields, pose, is_hull)
