"""A description under a pose. Compiled code takes the two apart, and the exact image is made only if it is read."""

import functools
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from geomq.arithmetic.arrays import broadcast_batches, frozen
from geomq.arithmetic.rational import Array, floats
from geomq.programs.descriptions.blocks import Block, take
from geomq.programs.descriptions.description import Description, Packed, kernel_rows, own_blocks, packed, single_row
from geomq.programs.descriptions.images import image_blocks, image_origin
from geomq.programs.descriptions.layout import HEADER
from geomq.programs.descriptions.strides import flattened
from geomq.runtime.guard import guarded, needs_no_guard
from geomq.runtime.storing import State, stored
from geomq.runtime.threads import run_chunks

_CHUNK_FLOATS = 2**21


@stored("placed description")
@guarded
class Placed(Description):
    """The exact image of `local` under `frames`, (..., 12), which are finite and rigid."""

    @needs_no_guard
    def __init__(self, local: Description, frames: Array) -> None:
        self.local, self.frames = local, frames
        self.dim, self.bounded, self.is_curved, self.radius = local.dim, local.bounded, local.is_curved, local.radius
        self.batch_shape = broadcast_batches({"the shape": local.batch_shape, "pose": frames.shape[:-1]})
        self._packed = _PlacedForm(local, frames, self.batch_shape)

    @functools.cached_property
    def blocks(self) -> tuple[Block, ...]:  # type: ignore[override]
        return image_blocks(self.local, matrices_of(self.frames, self.dim))

    @functools.cached_property
    def origin(self) -> Array | None:  # type: ignore[override]
        return image_origin(self.local, matrices_of(self.frames, self.dim))

    @functools.cached_property
    def compiled_row(self) -> bytes | None:  # type: ignore[override]
        if self.batch_shape or self.local.compiled_row is None:
            return None
        return single_row(self.dim, kernel_rows(self))

    @functools.cached_property
    def _enumerated(self) -> Description:
        return Placed(self.local.explicit, self.frames)

    def __getitem__(self, index: Any) -> Description:
        own = self.local.batch_shape
        local = self.local[own_index(own, self.batch_shape, index)] if own else self.local
        return Placed(local, take(self.frames, 1, self.batch_shape, index))

    def bounds(self) -> tuple[Array, Array]:
        """As for any description. A long batch is placed a part at a time, so that its rows are never all held."""
        length = math.prod(self.batch_shape[1:]) * kernel_rows(self.local.explicit).shape[-1]
        step = max(1, _CHUNK_FLOATS // max(1, length))
        if not self.batch_shape or self.batch_shape[0] <= step:
            return super().bounds()
        found = [self.explicit[i : i + step].bounds() for i in range(0, self.batch_shape[0], step)]
        lower, upper = map(np.concatenate, zip(*found, strict=True))
        return lower, upper

    def _own_blocks(self) -> tuple[Block, ...]:
        return own_blocks(self.local)

    def _to_state(self) -> State:
        return {"description": self.local, "pose": matrices_of(self.frames, self.dim)}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        return cls(state["description"], frames_of(state["pose"]))


class _PlacedForm(Packed):
    """Rows in the world, which are made when they are asked for."""

    def __init__(self, local: Description, frames: Array, batch: tuple[int, ...]) -> None:
        own = packed(local)
        self.is_hyperplane, self.is_implicit = own.is_hyperplane, own.is_implicit
        self.is_rational, self.is_enumerated = own.is_rational, own.is_enumerated
        self._local, self._frames, self._batch = local, frames, batch

    @functools.cached_property
    def rows(self) -> Array:  # type: ignore[override]
        return self._all(source_rows(self._local) if self.is_hyperplane else packed(self._local).rows)

    @property
    def is_remote(self) -> Any:
        return np.broadcast_to(packed(self._local).is_remote, self._batch)

    def kernel_rows(self, pairs: int) -> Array:
        source = source_rows(self._local, pairs)
        return self._all(source) if source.shape[-1] < packed(self._local).rows.shape[-1] else self.rows

    def bounding_rows(self) -> Array:
        return self.kernel_rows(math.prod(self._batch))

    def _all(self, source: Array) -> Array:
        total, fill = math.prod(self._batch), placer(source, self._frames, self._batch, self._local.bounded)
        rows = np.empty((total, source.shape[-1]))
        if total:
            run_chunks(lambda i, j: fill(i, rows[i:j]), total, max(1, _CHUNK_FLOATS // source.shape[-1]), 1)
        return frozen(rows).reshape(*self._batch, source.shape[-1])


def can_place(description: Description) -> bool:
    """Whether compiled code can put a description under a frame. If not, its image is packed anew."""
    form = packed(description)
    return not (isinstance(description, Placed) or (form.is_hyperplane and form.is_rational))


def placer(source: Array, frames: Array, batch: tuple[int, ...], is_bounded: bool) -> Callable[[int, Array], None]:
    """What fills an array with the placed rows of a flattened batch, from some index on."""
    from geomq.programs.descriptions.placing import place_bounded, place_unbounded

    return functools.partial(place_bounded if is_bounded else place_unbounded, *flattened(source, frames, batch))


def source_rows(description: Description, pairs: int = 0) -> Array:
    """The rows that `placing` starts from. A plane's numbers are not rounded in them."""
    rows = kernel_rows(description, pairs)
    if not packed(description).is_hyperplane:
        return rows
    plane: Any = description.blocks[0]
    rows, exponents = rows.copy(), 1 - np.frexp(np.abs(plane.normal).max(axis=-1))[1]
    with np.errstate(all="ignore"):
        rows[..., HEADER : HEADER + plane.dim] = np.ldexp(plane.normal, exponents[..., None])
        rows[..., -1] = np.ldexp(plane.offset, exponents)
    return rows


def matrices_of(frames: Array, dim: int) -> Array:
    """The homogeneous matrices that some frames stand for."""
    rows = frames.reshape(*frames.shape[:-1], 3, 4)
    matrices = np.zeros((*frames.shape[:-1], dim + 1, dim + 1))
    matrices[..., :dim, :dim], matrices[..., :dim, dim] = rows[..., :dim, :dim], rows[..., :dim, 3]
    matrices[..., dim, dim] = 1.0
    return frozen(matrices)


def frames_of(matrices: Array) -> Array:
    """The reverse, with no check."""
    dim, rows = matrices.shape[-1] - 1, np.zeros((*matrices.shape[:-2], 3, 4))
    rows[...] = np.eye(3, 4)
    rows[..., :dim, :dim], rows[..., :dim, 3] = floats(matrices[..., :dim, :dim]), floats(matrices[..., :dim, dim])
    return frozen(rows.reshape(*matrices.shape[:-2], 12))


def own_index(own: tuple[int, ...], batch: tuple[int, ...], index: Any) -> Any:
    """What picks, from a batch that broadcasts to another, the elements that an index of that one stands for."""
    if own == batch:
        return index
    picks = (take(axis, 0, batch, index) for axis in np.indices(own, sparse=True))
    return tuple(pick if pick.ndim else int(pick) for pick in picks)
