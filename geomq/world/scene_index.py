"""A scene's shapes by number, and the arrays that its kernels read.

A move only notes the pose. The next query places what has moved, and refits the tree. Any other change gets new arrays,
so what a running kernel points to is never freed under it.
"""

import functools
import itertools
import operator
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.arrays import as_numbers
from geomq.arithmetic.rational import Array
from geomq.kernels.scene.layout import EXTENT, IS_POSED, MATRIX, MEMBER, MOVES, OWNER, PREFIX, START, STATE
from geomq.primitives.motion import as_rotation
from geomq.primitives.shape import Shape
from geomq.programs.descriptions.description import kernel_rows
from geomq.programs.descriptions.layout import padded
from geomq.runtime.first_use import on_first_use
from geomq.world.scene_members import Entry, at_rest, can_follow

# Large hulls are asked whether their tables have come to pay once in so many queries.
_REVIEW = 16
# Its first call binds this name anew, so call it through the module.
set_pose = on_first_use(globals(), "geomq.kernels.scene.placing", "set_pose")


@functools.cache
def kernels() -> Any:
    """The modules of the kernels, imported on first use so that importing geomq does not import numba."""
    from geomq.kernels.scene import broad_phase, narrow_phase, placing

    return SimpleNamespace(placing=placing, broad=broad_phase, narrow=narrow_phase)


class Standing(NamedTuple):
    """A shape that is ready to enter a scene."""

    given: Shape
    own: Entry | None  # that of the given shape, if it has been needed
    entry: Entry  # the same, or that of the shape which its `transformed` made
    state: Array


def standing(given: Shape, placed: Shape, own: Entry | None = None) -> Standing:
    """That of a shape which stands as `placed`."""
    entry = Entry(placed)
    return Standing(given, entry, entry, entry.state) if placed is given else Standing(given, own, entry, at_rest())


def standing_at(given: Shape, pose: Any, check: Callable[[Shape], Shape], own: Entry | None = None) -> Standing:
    """That of a shape at a pose. `check` refuses what does not fit the scene."""
    if given.dim <= 3 and can_follow(given):
        matrix = as_numbers(as_rotation(pose), "matrix")
        if matrix.dtype != object and matrix.shape == (given.dim + 1,) * 2:
            own = own or Entry(check(given))
            state = own.state.copy()
            if set_pose(state, 0, given.dim, matrix.tobytes()):
                return Standing(given, own, own, state)
    return standing(given, check(given.transformed(pose)), own)


class _Layout(NamedTuple):
    """The arrays for one list of entries."""

    version: int
    entries: list[Entry]
    members: Array
    rows: Array
    boxes: Array
    states: Array


class _Fitting(NamedTuple):
    """A side with its tree, and when that was fitted."""

    layout: _Layout
    moves: int
    side: Any


class Index:
    """Shapes by number: each as it was given, and where it stands."""

    def __init__(self, dim: int) -> None:
        self.dim, self.matrix_shape = dim, (dim + 1, dim + 1) if 0 < dim <= 3 else None
        self.given: list[Shape] = []
        self.own: list[Entry | None] = []
        self.entries: list[Entry] = []
        self.states = np.zeros((1, STATE))  # with spare room at the end
        self.types: frozenset[type] = frozenset()
        self.pair_count = 0  # in the last query
        self.view: Any = None  # what rays last saw
        self._made: list[tuple[float, Shape] | None] = []
        self._version = self._queries = 0
        self._layout: _Layout | None = None
        self._fitting: _Fitting | None = None
        self._has_hulls = False

    def shape(self, number: int) -> Shape:
        """A shape where it stands. It is made when it is first asked for."""
        state, made = self.states[number].copy(), self._made[number]
        if not state[IS_POSED]:
            return self.entries[number].shape
        if made is None or made[0] != state[MOVES]:
            matrix = state[MATRIX : MATRIX + (self.dim + 1) ** 2].reshape(self.dim + 1, -1)
            made = self._made[number] = state[MOVES], self.given[number].transformed(matrix)
        return made[1]

    def stamp(self) -> tuple[int, float]:
        """What differs after any change or move."""
        return self._version, self.states[: len(self.given), MOVES].sum()

    def poses(self, numbers: Array) -> Array:
        """The last matrices that compiled code took for some shapes."""
        return self.states[numbers, MATRIX : MATRIX + (self.dim + 1) ** 2].reshape(-1, self.dim + 1, self.dim + 1)

    def append(self, found: Standing) -> None:
        number = len(self.given)
        if number == len(self.states):
            self.states = np.concatenate([self.states, np.zeros_like(self.states)])
        self.states[number] = found.state
        self.given.append(found.given)
        self.own.append(found.own)
        self._made.append(None)
        self._enter(number, found.entry)

    def put(self, number: int, found: Standing) -> None:
        moves = self.states[number, MOVES]
        self.states[number] = found.state
        self.states[number, MOVES], self.own[number] = moves + 1, found.own
        if found.entry is not self.entries[number]:
            self._enter(number, found.entry)

    def _enter(self, number: int, entry: Entry) -> None:
        self.entries[number : number + 1] = [entry]
        self.types, self._has_hulls = self.types | entry.types, self._has_hulls or bool(entry.hulls)
        self._version += 1

    def delete(self, number: int) -> None:
        """Take a shape out. The later ones move down."""
        del self.given[number], self.own[number], self.entries[number], self._made[number]
        self.states = np.concatenate([self.states[:number], self.states[number + 1 :], np.zeros((1, STATE))])
        self._version += 1

    def side(self, has_tree: bool = True) -> Any:
        """The members where they stand. A few shapes are quicker to try against all of them than a tree is to keep."""
        layout, compiled = self._layout, kernels()
        if layout is None or layout.version != self._version:
            layout = self._layout = _laid_out(layout, self._version, list(self.entries), self.states, self.dim)
        _, entries, members, rows, boxes, states = layout
        if self._has_hulls:
            self._review_hulls(entries)
        moves = compiled.placing.place_members.unchecked(members, rows, boxes, states, self.dim)
        if not has_tree:
            return compiled.broad.Side(members, rows, boxes, compiled.broad.no_tree(boxes), entries)
        last = self._fitting
        if last is None or last.layout is not layout or last.moves != moves:
            tree = last.side.tree if last and (last.layout is layout or _fits(last.layout, layout)) else None
            side = compiled.broad.Side(members, rows, boxes, compiled.broad.fitted(tree, members, boxes), entries)
            last = self._fitting = _Fitting(layout, moves, side)
        return last.side

    def _review_hulls(self, entries: list[Entry]) -> None:
        self._queries += 1
        if not self._queries % _REVIEW:
            for description in {id(own): own for entry in entries for own in entry.hulls}.values():
                kernel_rows(description, 1)


def _fits(old: _Layout, new: _Layout) -> bool:
    """Whether the tree of one layout can be refitted to another."""
    return np.array_equal(*(kernels().broad.loose_members(layout.members) for layout in (old, new)))


def _laid_out(old: _Layout | None, version: int, entries: list[Entry], states: Array, dim: int) -> _Layout:
    """New arrays. The entries at either end that have not changed are copied as they were placed."""
    head = _shared(old.entries, entries) if old else 0
    tail = _shared(old.entries[head:][::-1], entries[head:][::-1]) if old else 0
    new = entries[head : len(entries) - tail]
    members = np.frombuffer(bytearray().join([entry.members for entry in new]), np.int64).reshape(-1, MEMBER)
    members[:, OWNER] = np.arange(head, head + len(new)).repeat([entry.count for entry in new])
    rows = np.frombuffer(bytearray().join([entry.rows for entry in new]))
    boxes = np.empty((len(members), 2 * padded(dim)))
    if old and head + tail:
        start, stop = np.searchsorted(old.members[:, OWNER], [head, len(old.entries) - tail])
        first, last = old.members[:start, EXTENT].sum(), old.members[:stop, EXTENT].sum()
        after = old.members[stop:].copy()
        after[:, OWNER] += len(entries) - len(old.entries)
        members = np.concatenate([old.members[:start], members, after])
        rows = np.concatenate([old.rows[:first], rows, old.rows[last:]])
        boxes = np.concatenate([old.boxes[:start], boxes, old.boxes[stop:]])
    members[:, START] = members[:, EXTENT].cumsum() - members[:, EXTENT] + PREFIX
    return _Layout(version, entries, members, rows, boxes, states)


def _shared(old: list[Entry], new: list[Entry]) -> int:
    """How many entries two lists start with in common."""
    return next(itertools.compress(itertools.count(), map(operator.is_not, old, new)), min(len(old), len(new)))


def index_of(shape: Shape) -> Index:
    """The index of one shape, where it is."""
    index = Index(shape.dim)
    index.append(standing(shape, shape))
    return index
