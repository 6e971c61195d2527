"""Named, movable shapes behind a broad phase."""

import functools
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from geomq.arithmetic.arrays import as_scalar
from geomq.arithmetic.rational import Array
from geomq.core.conversion import adapt
from geomq.core.dispatch import find_adapter
from geomq.core.queries import query
from geomq.errors import InvalidTypeError, InvalidValueError, UnknownNameError, UnsupportedQueryError
from geomq.primitives.shape import Shape
from geomq.runtime.guard import call_back, guarded, needs_no_guard
from geomq.runtime.storing import State, stored
from geomq.world import scene_index
from geomq.world.scene_contacts import with_names
from geomq.world.scene_index import Index, Standing, index_of, standing, standing_at
from geomq.world.scene_moves import are_names, move_many
from geomq.world.scene_pairs import NO_KEYS, gaps_to, meeting, nearest_first
from geomq.world.scene_rays import View, view_of

_ARRAY, _FLOAT = np.ndarray, np.dtype(np.float64)


@stored()
class Nearest(NamedTuple):
    """The `name` of a shape of the scene, and the `result` of querying it, as a, against another."""

    name: Any
    result: Any


@stored()
class Clearance(NamedTuple):
    """Two shapes of the scene, `name_a` and `name_b`, and the `result` of querying them in that order."""

    name_a: Any
    name_b: Any
    result: Any


@stored()
@guarded
class Scene(Mapping[Any, Shape]):
    """Shapes by name. `scene[name]` is the shape where it now stands, and every answer is for exactly that set.

    It starts from a mapping, from pairs of a name and a shape, or from a trimesh scene's nodes at their world poses.

    >>> import geomq as gq
    >>> scene = Scene({"ball": gq.Sphere([0, 0], 1), "wall": gq.Segment([3, -9], [3, 9])})
    >>> scene.colliding_pairs(), scene.clearance().result.distance
    ([], 2.0)
    >>> scene.move("ball", [[1, 0, 2], [0, 1, 0], [0, 0, 1]])
    >>> scene.colliding_pairs()
    [('ball', 'wall')]
    """

    def __init__(self, shapes: Any = ()) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._names: list[Hashable] = []
        self._index = Index(0)
        self._ignored: set[frozenset[Hashable]] = set()
        self._keys: Array | None = None  # of those pairs, once a query has needed them
        if members := getattr(find_adapter(type(shapes)), "members", None):
            for name, shape, placed in call_back(lambda: list(members(shapes))):
                self._restore(name, shape, placed)
        else:
            for name, shape in _named(shapes):
                self.add(name, shape)

    def __getitem__(self, name: Any) -> Shape:
        return self._index.shape(self._number(name))

    def __contains__(self, name: object) -> bool:
        return name in self._numbers

    def __iter__(self) -> Iterator[Any]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def add(self, name: Hashable, shape: Any, pose: Any = None) -> None:
        """Add one shape under a new name, moved by a homogeneous matrix if one is given."""
        self._refuse_taken(name)
        shape = adapt(shape, f"the shape {name!r}")
        if pose is None:
            self._restore(name, shape, shape)
        else:
            self._insert(name, standing_at(shape, pose, functools.partial(self._single, name=f"the shape {name!r}")))

    def _restore(self, name: Hashable, shape: Shape, placed: Shape) -> None:
        self._refuse_taken(name)
        self._insert(name, standing(shape, self._single(placed, f"the shape {name!r}")))

    def _refuse_taken(self, name: Hashable) -> None:
        if name in self._numbers:
            raise InvalidValueError(f"the scene has a shape named {name!r} already")

    def _insert(self, name: Hashable, found: Standing) -> None:
        if not self:
            self._index = Index(found.entry.shape.dim)
        self._index.append(found)
        self._numbers[name], self._keys = len(self), None
        self._names.append(name)

    @needs_no_guard
    def move(self, name: Any, pose: Any) -> None:
        """Put a shape at a pose, which applies to the shape as it was added, as `transformed` does.

        A list of names takes a stack with a pose for each, or one pose for all. If any is refused, nothing moves.
        """
        index = self._index
        if type(pose) is _ARRAY and pose.dtype is _FLOAT and pose.shape == index.matrix_shape:
            try:
                if scene_index.set_pose(index.states, self._numbers[name], index.dim, pose.tobytes()):
                    return
            except (KeyError, TypeError):  # no name of the scene's
                pass
        self._move(name, pose)

    @guarded
    def _move(self, name: Any, pose: Any) -> None:
        if are_names(name, pose, self._numbers):
            move_many(self._index, self._numbers, name, pose, self._standing_at)
        else:
            self._index.put(self._number(name), self._standing_at(self._number(name), pose))

    def _standing_at(self, number: int, pose: Any) -> Standing:
        check = functools.partial(self._single, name=f"the shape {self._names[number]!r}")
        return standing_at(self._index.given[number], pose, check, self._index.own[number])

    def remove(self, name: Hashable) -> None:
        """Take a shape out, with the pairs that it is ignored in."""
        self._index.delete(self._number(name))
        del self._names[self._numbers[name]]
        self._numbers = {other: number for number, other in enumerate(self._names)}
        self._ignored, self._keys = {pair for pair in self._ignored if name not in pair}, None

    def ignore(self, a: Hashable, b: Hashable, ignored: bool = True) -> None:
        """Leave a pair out of `colliding_pairs` and `clearance`, or take it in again."""
        for name in (a, b):
            self._number(name)  # refuses an unknown name
        (self._ignored.add if ignored else self._ignored.discard)(frozenset((a, b)))
        self._keys = None

    def colliding_pairs(self, margin: Any = 0) -> list[tuple[Any, Any]]:
        """The pairs that `intersects` with this margin, in the order that the shapes were added."""
        margin = 0.0 if type(margin) is int and margin == 0 else as_scalar(margin, "margin")
        try:
            keys = meeting(self._index, None, margin, self._ignored_keys()) if len(self) > 1 else NO_KEYS
        except UnsupportedQueryError as error:
            raise with_names(error, self._names, self._names) from None
        return _named_pairs(keys, self._names, self._names)

    def colliding(self, shape: Any, margin: Any = 0) -> list[Any]:
        """The names of the shapes that another `intersects` with this margin."""
        shape, margin = self._single(shape, "shape"), as_scalar(margin, "margin")
        try:
            return [self._names[i] for i in meeting(self._index, index_of(shape), margin).tolist()] if self else []
        except UnsupportedQueryError as error:
            raise with_names(error, self._names) from None

    def nearest(self, shape: Any, *, skip: Iterable[Hashable] = ()) -> Nearest | None:
        """The shape that is nearest to another, or None if there is none but those to `skip`."""
        shape = self._single(shape, "shape")
        skipped = set(skip)
        best = None
        gaps = gaps_to(self._index, index_of(shape)) if self else np.empty(0)
        for i in np.argsort(gaps, kind="stable").tolist():
            if best is not None and (gaps[i] > best.result.upper or best.result.upper == 0):
                break
            if self._names[i] not in skipped:
                result = query(self._index.shape(i), shape)
                if best is None or result.upper < best.result.upper:
                    best = Nearest(self._names[i], result)
        return best

    def clearance(self) -> Clearance | None:
        """The two shapes that are nearest each other, or None if no pair counts."""
        best, index = None, self._index
        for bound, i, j in nearest_first(index, self._ignored_keys()) if len(self) > 1 else ():
            if best is not None and bound >= best.result.lower:
                break
            result = query(index.shape(i), index.shape(j))
            if best is None or result.upper < best.result.upper:
                best = Clearance(self._names[i], self._names[j], result)
        return best

    def __repr__(self) -> str:
        return f"<Scene of {len(self)} shapes>"

    def _single(self, shape: Any, name: str) -> Shape:
        shape = adapt(shape, name)
        if shape.batch_shape:
            raise InvalidValueError(f"{name} is a batch: a scene takes one shape at a time, or a Compound")
        dim = self._index.dim if self else shape.dim
        if dim != shape.dim:
            raise InvalidValueError(f"mixed dimensions: the scene is {dim}D and {name} is {shape.dim}D")
        return shape

    def _number(self, name: Hashable) -> int:
        if name not in self._numbers:
            raise UnknownNameError(f"the scene has no shape named {name!r}")
        return self._numbers[name]

    def _ignored_keys(self) -> Array:
        if (keys := self._keys) is None:
            numbered = ([self._numbers[name] for name in pair] for pair in self._ignored)
            keys = self._keys = np.array(sorted(min(ends) * len(self) + max(ends) for ends in numbered), dtype=np.int64)
        return keys

    def _to_state(self) -> State:
        return {
            "names": self._names,
            "shapes": self._index.given,
            "placed": list(self.values()),
            "ignored": [(*pair, *pair)[:2] for pair in self._ignored],  # a shape may be ignored against itself
        }

    @classmethod
    def _from_state(cls, state: State) -> Self:
        scene = cls()
        for name, shape, placed in zip(state["names"], state["shapes"], state["placed"], strict=True):
            scene._restore(name, shape, placed)
        for pair in state["ignored"]:
            scene.ignore(*pair)
        return scene


def seen_by_rays(scene: Scene) -> View:
    """The shapes where they stand, ready for rays."""
    return view_of(scene._index, scene._names)


def has_collision(a: Scene, b: Scene | None = None) -> bool:
    """Whether `colliding_pairs` would find any pair, or `pairs_between` would. It stops at the first."""
    if b is None:
        return len(a._names) > 1 and len(meeting(a._index, None, 0.0, a._ignored_keys(), stops=True)) > 0
    return bool(a and b) and len(meeting(a._index, b._index, 0.0, stops=True)) > 0


def pairs_between(a: Scene, b: Scene) -> list[tuple[Any, Any]]:
    """The names of a and of b, of one dimension, whose shapes meet. They are in the order of b's."""
    keys = meeting(a._index, b._index, 0.0) if a and b else NO_KEYS
    return _named_pairs(keys[np.argsort(keys % max(len(b), 1), kind="stable")], a._names, b._names)


def _named_pairs(keys: Array, own: list[Any], other: list[Any]) -> list[tuple[Any, Any]]:
    if not len(keys):
        return []
    firsts, seconds = np.divmod(keys, len(other))
    return list(zip(map(own.__getitem__, firsts.tolist()), map(other.__getitem__, seconds.tolist()), strict=True))


def _named(shapes: Any) -> Iterator[tuple[Any, Any]]:
    wanted = "a mapping, pairs of a name and a shape, or a trimesh scene"
    if not isinstance(shapes, Iterable):
        raise InvalidTypeError(f"shapes must be {wanted}, not a {type(shapes).__name__}")
    for number, pair in enumerate(shapes.items() if isinstance(shapes, Mapping) else shapes):
        try:
            name, shape = pair
        except (TypeError, ValueError):
            raise InvalidTypeError(f"shapes[{number}] is no pair: shapes must be {wanted}") from None
        yield name, shape
