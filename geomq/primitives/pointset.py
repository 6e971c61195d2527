"""The operand of the queries on point sets."""

import functools
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from geomq.arithmetic.arrays import as_count, as_numbers, frozen
from geomq.arithmetic.rational import Array, floats
from geomq.primitives.chain import exact_images
from geomq.primitives.hulls import Point
from geomq.primitives.posed import Posed
from geomq.programs.source import Source, Test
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

    def at(self, pose: Any) -> "PointSet":
        """The exact images of the points under a rigid homogeneous matrix. They are made only as they are needed.

        A stack of matrices gives the images under one after another, which are all made at once.
        """
        return _moved(self, Posed(Point(np.zeros(self.dim)), pose))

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


@stored("posed point set")
@guarded
class _PosedPoints(PointSet):
    """Stores the points as they were given. `origin` is a posed point, which checks the poses and composes them."""

    def __init__(self, own: PointSet, origin: Any) -> None:
        vars(self).update(vars(own))
        self._own, self._origin = own, origin

    def at(self, pose: Any) -> PointSet:
        return _moved(self._own, self._origin.at(pose))

    def take(self, indices: Array) -> Array:
        return as_numbers(exact_images(self._own.take(indices), self._origin.pose), self.name)

    def frame(self, separate: Any, **keywords: Any) -> Array:
        return self._own.frame(separate, **keywords)  # an affine map keeps extreme points

    def _for_stored(self, test: Test) -> Test:
        return functools.partial(_failing_images, test, self._origin.pose)

    def _to_state(self) -> State:
        return {"points": self._own, "pose": self._origin.pose}

    @classmethod
    def _from_state(cls, state: State) -> Any:
        return state["points"].at(state["pose"])


def _moved(own: PointSet, origin: Any) -> PointSet:
    if not origin.batch_shape:
        return _PosedPoints(own, origin)
    images = exact_images(own.take(np.arange(len(own))), origin.pose[..., None, :, :])
    points = PointSet(images.reshape(-1, own.dim), own.name)
    points.assumptions = own.assumptions
    return points


def _failing_images(test: Any, pose: Array, points: Array) -> Array:
    """Rounded images go through a wider test first. A coordinate is a sum of d + 1 terms, each rounded thrice."""
    near, matrix, dim = floats(points), floats(pose), points.shape[1]
    with np.errstate(all="ignore"):
        images = near @ matrix[:-1, :-1].T + matrix[:-1, -1]
        error = (dim + 3) * 2.0**-52 * (dim * np.abs(near).max() + np.abs(matrix[:-1, -1]).max()) + 2.0**-1000
    is_finite = np.isfinite(error) and np.isfinite(images).all()
    rows = test.widened(images, error)(images) if is_finite else np.arange(len(points))
    return rows[test(exact_images(points[rows], pose))]
