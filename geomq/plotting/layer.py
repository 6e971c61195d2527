"""What a picture is made of, in floats and apart from any drawing library."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array

MOST_POINTS = 20_000
ANSWER, SUPPORT, DOUBT = "#c1121f", "#222222", "#7f7f7f"


@dataclass
class Layer:
    """One entry of the legend. Each list holds arrays whose last axis is the dimension."""

    label: str
    color: str | None = None  # None takes the next of the palette
    marker: str = "."
    hollow: bool = False
    dashed: bool = False
    opacity: float = 1.0  # of the fill, relative to a shape's
    points: list[Array] = field(default_factory=list)  # (n, d)
    lines: list[Array] = field(default_factory=list)  # (n, 2, d)
    faces: list[Array] = field(default_factory=list)  # (n, corners, d)
    regions: list[list[Array]] = field(default_factory=list)  # rings in 2D; holes run the other way round
    arrows: list[tuple[Array | None, Array]] = field(default_factory=list)  # from these points, or the view's middle
    unbounded: list[Any] = field(default_factory=list)  # sets that wait for the view
    context: list[Array] = field(default_factory=list)  # in view, but not drawn
    notes: list[str] = field(default_factory=list)

    @property
    def caption(self) -> str:
        return f"{self.label} ({'; '.join(dict.fromkeys(self.notes))})" if self.notes else self.label

    def coordinates(self) -> list[Array]:
        """Every point that the view must hold, as (n, d) arrays."""
        rings = [ring for region in self.regions for ring in region]
        starts = [start for start, _ in self.arrows if start is not None]
        arrays = (*self.points, *self.lines, *self.faces, *rings, *starts, *self.context)
        return [array.reshape(-1, array.shape[-1]) for array in arrays if array.size]

    def thinned(self, count: int, most: int = MOST_POINTS) -> Array:
        """Increasing indices of at most `most` of `count` things. The caption tells if some are left out."""
        if count <= most:
            return np.arange(count)
        self.notes.append(f"{most:,} of {count:,} shown")
        # A stride would beat against the rows of a grid.
        return np.sort(np.random.default_rng(0).choice(count, most, replace=False))
