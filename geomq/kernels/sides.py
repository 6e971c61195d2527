"""One argument of a batch, as kernels take it: rows, and the frames that place them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.programs.descriptions.description import Description, kernel_rows, packed
from geomq.programs.descriptions.layout import LISTED
from geomq.programs.descriptions.placed import Placed, placer, source_rows
from geomq.programs.descriptions.strides import run_of


class Side(NamedTuple):
    """Rows, which are in the world unless there are frames."""

    rows: Array
    batch_shape: tuple[int, ...]
    frames: Array | None = None
    is_bounded: bool = True

    @classmethod
    def of(cls, description: Description, pairs: int) -> "Side":
        """That of a description which is about to be in so many pairs."""
        batch = description.batch_shape
        if batch and isinstance(description, Placed) and not packed(description).is_implicit:
            return cls(source_rows(description.local, pairs), batch, description.frames, description.bounded)
        return cls(kernel_rows(description, pairs), batch)

    @property
    def listed(self) -> int:
        """How many vertices each set has outside its row."""
        return int(self.rows.item(LISTED)) if self.rows.size else 0

    def scanned(self, pairs: int) -> int:
        """The floats outside its row that one of so many pairs may read. A table spares most of them."""
        listed = self.listed
        return listed and 3 * listed // (16 if pairs > 1000 * math.prod(self.rows.shape[:-1]) else 1)

    def runs(self, batch: tuple[int, ...]) -> Callable[[int, int], Array]:
        """What gives the rows in the world for a run of a flattened batch. One that serves all comes alone."""
        rows = self.rows
        if self.frames is None:
            return lambda start, stop: run_of(rows, batch, start, stop) if rows.ndim > 1 else rows
        fill = placer(rows, self.frames, batch, self.is_bounded)

        def placed(start: int, stop: int) -> Array:
            fill(start, some := np.empty((stop - start, rows.shape[-1])))
            return some

        return placed
