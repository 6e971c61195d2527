"""Named, movable shapes behind a broad phase."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from geomq.arithmetic.arrays import as_scalar
from geomq.arithmetic.rational import Array, float_above, rational
from geomq.core.conversion import adapt
from geomq.core.dispatch import find_adapter
from geomq.core.distance_programs import Question
from geomq.core.options import TOLERANCE
from geomq.core.queries import intersects, query
from geomq.errors import InvalidTypeError, InvalidValueError, UnknownNameError
from geomq.primitives.shape import Shape
from geomq.programs.descriptions.layout import APART, FAILED, LOWER, MEET
from geomq.runtime.guard import call_back, guarded
from geomq.runtime.storing import State, stored
from geomq.world.scene_index import Index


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
    """Shapes by name. `scene[name]` is the shape where it now stands.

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
        self._given: dict[Hashable, Shape] = {}
        self._numbers: dict[Hashable, int] = {}
        self._names: list[Hashable] = []
        self._index = Index(0)
        self._ignored: set[frozenset[Hashable]] = set()
        if members := getattr(find_adapter(type(shapes)), "members", None):
            for name, shape, placed in call_back(lambda: list(members(shapes))):
                self._insert(name, shape, placed)
        else:
            for name, shape in _named(shapes):
                self.add(name, shape)

    def __getitem__(self, name: Any) -> Shape:
        return self._index.shapes[self._number(name)]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def add(self, name: Hashable, shape: Any, pose: Any = None) -> None:
        """Add one shape under a new name, moved by a homogeneous matrix if one is given."""
        shape = adapt(shape, f"the shape {name!r}")
        self._insert(name, shape, shape if pose is None else shape.transformed(pose))

    def _insert(self, name: Hashable, shape: Shape, placed: Shape) -> None:
        if name in self._given:
            raise InvalidValueError(f"the scene has a shape named {name!r} already")
        placed = self._single(placed, f"the shape {name!r}")
        if not self:
            self._index = Index(placed.dim)
        self._index.put(len(self), placed)
        self._given[name] = shape
        self._numbers[name] = len(self)
        self._names.append(name)

    def move(self, name: Hashable, pose: Any) -> None:
        """Put a shape at a pose, which applies to the shape as it was added."""
        self._index.put(self._number(name), self._single(self._given[name].transformed(pose), f"the shape {name!r}"))

    def remove(self, name: Hashable) -> None:
        """Take a shape out, with the pairs that it is ignored in."""
        self._index.delete(self._number(name))
        del self._given[name], self._names[self._numbers[name]]
        self._numbers = {other: number for number, other in enumerate(self._names)}
        self._ignored = {pair for pair in self._ignored if name not in pair}

    def ignore(self, a: Hashable, b: Hashable, ignored: bool = True) -> None:
        """Leave a pair out of `colliding_pairs` and `clearance`, or take it in again."""
        for name in (a, b):
            self._number(name)  # refuses an unknown name
        (self._ignored.add if ignored else self._ignored.discard)(frozenset((a, b)))

    def colliding_pairs(self, margin: Any = 0) -> list[tuple[Any, Any]]:
        """The pairs that `intersects` with this margin, in the order that the shapes were added."""
        margin = as_scalar(margin, "margin")
        if len(self) < 2:
            return []
        index = self._index
        pairs = self._near(max(float_above(rational(margin)), 0.0))
        _, verdicts = index.solve(pairs, Question(margin=rational(max(margin, 0))), kept=0)
        # Under a negative margin, shapes that meet may still not overlap deeply enough.
        is_open = verdicts != APART if margin < 0 else (verdicts != APART) & (verdicts != MEET)
        for k in np.flatnonzero(is_open).tolist():
            verdicts[k] = MEET if intersects(*index.pair(pairs[k]), margin=margin) else APART
        pairs = pairs[verdicts == MEET]
        firsts, seconds = np.divmod(np.sort(self._keys(pairs)), len(self))
        name = self._names.__getitem__
        return list(zip(map(name, firsts.tolist()), map(name, seconds.tolist()), strict=True))

    def colliding(self, shape: Any, margin: Any = 0) -> list[Any]:
        """The names of the shapes that another `intersects` with this margin."""
        shape, margin = self._single(shape, "shape"), as_scalar(margin, "margin")
        near = np.flatnonzero(self._index.gaps(shape) <= max(margin, 0)).tolist() if self else []
        return [self._names[i] for i in near if intersects(self._index.shapes[i], shape, margin)]

    def nearest(self, shape: Any, *, skip: Iterable[Hashable] = ()) -> Nearest | None:
        """The shape that is nearest to another, or None if there is none but those to `skip`."""
        shape = self._single(shape, "shape")
        skipped = set(skip)
        best = None
        gaps = self._index.gaps(shape) if self else np.empty(0)
        for i in np.argsort(gaps, kind="stable").tolist():
            if best is not None and (gaps[i] > best.result.upper or best.result.upper == 0):
                break
            if self._names[i] not in skipped:
                result = query(self._index.shapes[i], shape)
                if best is None or result.upper < best.result.upper:
                    best = Nearest(self._names[i], result)
        return best

    def clearance(self) -> Clearance | None:
        """The two shapes that are nearest each other, or None if no pair counts."""
        if len(self) < 2:
            return None
        index = self._index
        # Neighbours in the tree give a distance to beat. Only pairs within it can be the nearest.
        pairs = self._counted(np.sort(np.stack([index.tree.order[:-1], index.tree.order[1:]], axis=1), axis=1))
        gaps = index.pair_gaps(pairs)
        reach = query(*index.pair(pairs[gaps.argmin()])).upper if len(pairs) else math.inf
        pairs = self._near(reach)
        records, verdicts = index.solve(pairs, Question(TOLERANCE), kept=LOWER + 1)
        bounds = np.where(verdicts == FAILED, index.pair_gaps(pairs), records[:, LOWER])
        best = None
        for k in np.argsort(bounds, kind="stable").tolist():
            if best is not None and bounds[k] >= best.result.lower:
                break
            result = query(*index.pair(pairs[k]))
            if best is None or result.upper < best.result.upper:
                best = Clearance(self._names[pairs[k, 0]], self._names[pairs[k, 1]], result)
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

    def _near(self, margin: float) -> Array:
        from geomq.kernels.bvh.broad_phase import near_pairs

        return self._counted(near_pairs(self._index.tree, self._index.boxes, margin))

    def _counted(self, pairs: Array) -> Array:
        """The pairs that are not ignored."""
        if not self._ignored:
            return pairs
        numbered = ([self._numbers[name] for name in pair] for pair in self._ignored)
        ignored = np.array([(min(ends), max(ends)) for ends in numbered])
        return pairs[~np.isin(self._keys(pairs), self._keys(ignored))]

    def _keys(self, pairs: Array) -> Array:
        """One integer for each pair of numbers, which sorts as the pair does."""
        return pairs[:, 0].astype(np.int64) * len(self) + pairs[:, 1]

    def _to_state(self) -> State:
        return {
            "names": self._names,
            "shapes": [self._given[name] for name in self._names],
            "placed": self._index.shapes,
            "ignored": [(*pair, *pair)[:2] for pair in self._ignored],  # a shape may be ignored against itself
        }

    @classmethod
    def _from_state(cls, state: State) -> Self:
        scene = cls()
        for name, shape, placed in zip(state["names"], state["shapes"], state["placed"], strict=True):
            scene._insert(name, shape, placed)
        for pair in state["ignored"]:
            scene.ignore(*pair)
        return scene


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
