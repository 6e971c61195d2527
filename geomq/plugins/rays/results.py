"""The result of casting rays."""

import functools
from typing import Any, Self

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.arithmetic.rational import Array
from geomq.plugins.rays.records import Hits, normals_of
from geomq.primitives.reprs import brief
from geomq.runtime.guard import guarded
from geomq.runtime.storing import State, stored


@stored(frozen=True, whole=True)
@guarded
class RayResult:
    """Where rays hit. A field is a plain value for one ray, and a read-only array of the batch's shape for a batch.

    Under hits="all", each field is an array with a row for each hit, sorted by `ray` and then by `time`.

    Attributes:
        assumptions: Those of the shape.
    """

    _found: Hits
    _batch: tuple[int, ...]
    _objects: Array | None  # in a scene, each row's place among the names, or −1
    _names: Any
    assumptions: tuple[str, ...]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a RayResult is immutable")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    @functools.cached_property
    def time(self) -> Any:
        """The t of the hit, in lengths of the direction. It is inf for a miss."""
        return self._shaped(self._found.time)

    @functools.cached_property
    def point(self) -> Array:
        """The point that is hit, in the world. It is NaN for a miss."""
        return self._shaped(self._found.point)

    @functools.cached_property
    def normal(self) -> Array:
        """The unit normal there, which points out of a solid. It is NaN for a miss."""
        return self._shaped(normals_of(self._found))

    @functools.cached_property
    def face(self) -> Any:
        """The lowest cell of a mesh, or of another shape of cells, at that point. It is −1 where there is none."""
        return self._filled(self._found.face, -1)

    @functools.cached_property
    def part(self) -> Any:
        """The lowest part of a compound at that point. It is −1 where there is none."""
        return self._filled(self._found.part, -1)

    @functools.cached_property
    def name(self) -> Any:
        """The name of the scene's shape that is hit. It is None for a miss, and where there is no scene."""
        if self._objects is None:
            return self._filled(None, None)
        return self._shaped(np.fromiter([*self._names, None], dtype=object)[self._objects])

    @functools.cached_property
    def ray(self) -> Array | None:
        """Under hits="all", the index of each hit's ray in the flattened batch. Otherwise it is None."""
        return None if self._found.ray is None else self._shaped(self._found.ray)

    @functools.cached_property
    def certain(self) -> Any:
        """Whether the hit or the miss is proven. It is not where a ray may only graze a shape that has no formula."""
        return self._filled(self._found.certain, True)

    def _filled(self, flat: Array | None, blank: Any) -> Any:
        return self._shaped(np.full(len(self._found.time), blank) if flat is None else flat)

    def _shaped(self, flat: Array) -> Any:
        shaped = frozen(flat).reshape(self._batch + flat.shape[1:])
        return shaped if shaped.ndim else shaped.item()

    def __repr__(self) -> str:
        if self._found.ray is not None:
            return f"<RayResult: {len(self._found.ray)} hits>"
        if self._batch:
            return f"<RayResult batch {self._batch}, {np.count_nonzero(self._found.time < np.inf)} hits>"
        names = ["time", "point", "normal", "face"]
        names += ["part"] * (self._found.part is not None) + ["name"] * (self._objects is not None)
        return f"RayResult({', '.join(f'{name}={brief(getattr(self, name))}' for name in names)})"

    def _to_state(self) -> State:
        fields = self._found._asdict() | {"normal": self.normal.reshape(self._found.point.shape)}
        scene = {"objects": self._objects, "names": self._names}
        return fields | scene | {"batch_shape": self._batch, "assumptions": self.assumptions}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        found = Hits(*(state[name] for name in ("time", "point", "normal", "face", "ray", "part", "certain")))
        made: Any = ray_result(found, state["batch_shape"], state["assumptions"], state["objects"], state["names"])
        return made


def ray_result(
    found: Hits, batch: tuple[int, ...], assumptions: tuple[str, ...], objects: Array | None = None, names: Any = ()
) -> RayResult:
    """The result that shows these hits, of rays in this batch."""
    result, batch = object.__new__(RayResult), batch if found.ray is None else found.ray.shape
    vars(result).update(_found=found, _batch=batch, _objects=objects, _names=names, assumptions=assumptions)
    return result
