"""The operand of the queries on point sets."""

from collections.abc import Callable
from typing import Any, Self

from geomq.arithmetic.arrays import as_count, frozen
from geomq.arithmetic.rational import Array
from geomq.programs.source import Source
from geomq.runtime.guard import guarded
from geomq.runtime.progress import reporting
from geomq.runtime.storing import State, stored


@stored()
@guarded
class PointSet(Source):
    """An (n, d) array, memory map or Dask array of points. It is not copied, and is checked as it is read.

    Attributes:
        dim: The dimension d.
        name: What error messages call the points.
        assumptions: Those of the shape that the points came from, if any.
    """

    assumptions: tuple[str, ...] = ()  # those of the shape that the points were taken from

    def __init__(self, points: Any, name: str = "points") -> None:
        super().__init__(points, name)

    def frame(
        self,
        separate: Callable[[Array, Array], tuple[Any, Any]],
        *,
        trust_floats: bool = True,
        seed: int = 0,
        workers: int | None = None,
        progress: Any = False,
    ) -> Array:
        """The sorted indices of the extreme points, by Dulá and Helgason's method.

        `separate(frame, point)` is the exact test. It returns a direction in which the point lies beyond the frame
        and None, or None and the indices of frame points whose hull holds it. It is asked only about the points that
        floats cannot prove interior or, under `trust_floats`, extreme.
        """
        from geomq.kernels.extreme_points.search import extreme_points

        with reporting(progress) as report:
            return frozen(extreme_points(self, separate, trust_floats, as_count(seed, "seed", 0), workers, report))

    def __repr__(self) -> str:
        return f"<PointSet: {len(self)} points, {self.dim}D>"

    def _to_state(self) -> State:
        return {"points": self._points, "name": self.name, "assumptions": self.assumptions}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        points = cls(state["points"], state["name"])
        points.assumptions = state["assumptions"]
        return points
