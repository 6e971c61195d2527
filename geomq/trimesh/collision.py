"""trimesh's collision calls."""

import warnings
from collections.abc import Hashable, Iterable
from types import SimpleNamespace
from typing import Any, NamedTuple, Self

import numpy as np

from geomq.arithmetic.arrays import unwrapped
from geomq.core.queries import query
from geomq.errors import InvalidValueError
from geomq.plugins.composite.convexity import convex_hull
from geomq.plugins.composite.listing import near_cells, pieces
from geomq.plugins.convex.proximity import solve_intersection, solve_penetration
from geomq.primitives.meshes import Mesh
from geomq.runtime.guard import guarded, needs_no_guard
from geomq.runtime.storing import State, stored
from geomq.trimesh.reading import read_mesh
from geomq.world.scene import Scene, has_collision, pairs_between

_EXTERNAL = "__external"


class _Pair(NamedTuple):
    """Two meshes that collide."""

    names: tuple[Any, Any]
    a: Any
    b: Any


@stored()
@guarded
class ContactData:
    """A contact between the two meshes in `names`: its `point`, its `normal` from the first, and its `depth`."""

    def __init__(self, names: tuple[Any, Any], faces: Any, point: Any, normal: Any, depth: float) -> None:
        self.names = set(names)
        self.point, self.normal = np.array(point), np.array(normal)
        self.depth = max(float(depth), 0.0)
        self._faces = dict(zip(names, map(int, faces), strict=True))

    def index(self, name: Hashable) -> int:
        """The face of one mesh, or −1 if the contact is that of two convex solids or lies inside one."""
        return self._faces[name]

    def _to_state(self) -> State:
        return {"faces": self._faces, "point": self.point, "normal": self.normal, "depth": self.depth}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        faces = state["faces"]
        return cls(tuple(faces), faces.values(), state["point"], state["normal"], state["depth"])


@stored()
@guarded
class DistanceData:
    """The `distance` between the two meshes in `names`."""

    def __init__(self, names: tuple[Any, Any], result: Any) -> None:
        self.names, self.distance = set(names), result.distance
        self._ordered_names = names
        self._faces = dict(zip(names, (result.face_a, result.face_b), strict=True))
        self._points = dict(zip(names, (result.point_a, result.point_b), strict=True))

    def index(self, name: Hashable) -> int:
        """The nearest face of one mesh."""
        return int(self._faces[name])

    def point(self, name: Hashable) -> Any:
        """The nearest point of one mesh."""
        return np.array(self._points[name])

    def _to_state(self) -> State:
        return {"names": self._ordered_names, "distance": self.distance, "faces": self._faces, "points": self._points}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        (a, b), faces, points = state["names"], state["faces"], state["points"]
        ends = {"face_a": faces[a], "face_b": faces[b], "point_a": points[a], "point_b": points[b]}
        return cls((a, b), SimpleNamespace(distance=state["distance"], **ends))


@stored()
@guarded
class CollisionManager:
    """Named meshes, each with a transform."""

    def __init__(self) -> None:
        self._scene = Scene()

    def add_object(self, name: Hashable, mesh: Any, transform: Any = None) -> Mesh:
        """Add a mesh, or replace the one of that name."""
        shape = read_mesh(mesh)
        _moved(shape, transform)  # a bad transform must not cost the old mesh its place
        if name in self._scene:
            self._scene.remove(name)
        self._scene.add(name, shape, transform)
        return self._scene[name]  # type: ignore[return-value]

    def remove_object(self, name: Hashable) -> None:
        """Take a mesh out."""
        self._scene.remove(name)

    @needs_no_guard
    def set_transform(self, name: Any, transform: Any) -> None:
        """Replace a mesh's transform. A list of names takes a stack, as in `Scene.move`."""
        self._scene.move(name, transform)

    def in_collision_single(
        self, mesh: Any, transform: Any = None, return_names: bool = False, return_data: bool = False
    ) -> Any:
        """Whether a mesh touches any of these; then, if asked, the set of their names and the list of contacts."""
        other = {_EXTERNAL: _moved(read_mesh(mesh), transform)}
        names = self._scene.colliding(other[_EXTERNAL])
        return self._collisions([(name, _EXTERNAL) for name in names], other, set(names), return_names, return_data)

    def in_collision_internal(self, return_names: bool = False, return_data: bool = False) -> Any:
        """Whether any two of these meshes touch; then, if asked, the set of sorted pairs of names and the contacts."""
        if not (return_names or return_data):
            return has_collision(self._scene)
        pairs = self._scene.colliding_pairs()
        # Names need not be sortable unless they are asked for.
        names = {(b, a) if b < a else (a, b) for a, b in pairs} if return_names else set()
        return self._collisions(pairs, self._scene, names, return_names, return_data)

    def in_collision_other(
        self, other_manager: "CollisionManager", return_names: bool = False, return_data: bool = False
    ) -> Any:
        """As `in_collision_internal`, between two managers. Each pair has this one's name first."""
        if not (return_names or return_data):
            return has_collision(self._scene, other_manager._scene)
        pairs = pairs_between(self._scene, other_manager._scene)
        return self._collisions(pairs, other_manager._scene, set(pairs), return_names, return_data)

    def min_distance_single(
        self, mesh: Any, transform: Any = None, return_name: bool = False, return_data: bool = False
    ) -> Any:
        """The least distance to a mesh, negative where convex ones overlap; then, if asked, the name and the data."""
        data = self._least([(_EXTERNAL, _moved(read_mesh(mesh), transform))])
        return _distance(data, data and data._ordered_names[0], return_name, return_data)

    def min_distance_internal(
        self, name: Hashable = None, return_names: bool = False, return_data: bool = False
    ) -> Any:
        """As `min_distance_single`, among these meshes, or from the one that is named to the rest."""
        if name is not None:
            data = self._least([(name, self._scene[name])], skip=[name])
        elif (data := _deepest(self._internal())) is None and (found := self._scene.clearance()):
            data = DistanceData((found.name_a, found.name_b), found.result)
        names = tuple(sorted(data._ordered_names)) if data and return_names else None
        return _distance(data, names, return_names, return_data)

    def min_distance_other(
        self, other_manager: "CollisionManager", return_names: bool = False, return_data: bool = False
    ) -> Any:
        """As `min_distance_single`, between two managers."""
        data = self._least(list(other_manager._scene.items()))
        return _distance(data, data and data._ordered_names, return_names, return_data)

    def _collisions(self, pairs: list[Any], other: Any, names: set[Any], return_names: bool, return_data: bool) -> Any:
        contacts = [c for a, b in pairs for c in _contacts((a, b), self._scene[a], other[b])] if return_data else []
        return _returned(bool(pairs), names, contacts, return_names, return_data)

    def _internal(self) -> list[_Pair]:
        return [_Pair((a, b), self._scene[a], self._scene[b]) for a, b in self._scene.colliding_pairs()]

    def _against(self, others: Iterable[tuple[Any, Any]]) -> list[_Pair]:
        scene = self._scene
        return [_Pair((own, name), scene[own], shape) for name, shape in others for own in scene.colliding(shape)]

    def _least(self, others: list[tuple[Any, Any]], skip: Any = ()) -> DistanceData | None:
        """The deepest overlap with some named meshes or, if there is none, the least gap."""
        if deepest := _deepest([pair for pair in self._against(others) if pair.names[0] not in skip]):
            return deepest
        return _closest(
            DistanceData((near.name, name), near.result)
            for name, shape in others
            if (near := self._scene.nearest(shape, skip=skip))
        )

    def _to_state(self) -> State:
        return {"scene": self._scene}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        manager = cls()
        manager._scene = state["scene"]
        return manager


@guarded
def scene_to_collision(scene: Any) -> tuple[CollisionManager, dict[Any, Mesh]]:
    """A manager of a trimesh scene's meshes, and those meshes by node."""
    manager, meshes = CollisionManager(), {}
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        if len(getattr(scene.geometry[name], "faces", ())):
            meshes[node] = manager.add_object(node, scene.geometry[name], matrix)
        else:
            warnings.warn(
                f"the node {node!r} is left out, as it has no faces: geomq.Scene takes paths and points", stacklevel=3
            )
    return manager, meshes


def _moved(mesh: Mesh, transform: Any) -> Any:
    transform = unwrapped(transform, "transform")
    if transform is not None and np.shape(transform) != (4, 4):
        raise InvalidValueError(f"transform must have shape (4, 4), not {np.shape(transform)}")
    return mesh if transform is None else mesh.transformed(transform)


def _are_convex(a: Mesh, b: Mesh) -> bool:
    return all(mesh.solid and convex_hull(mesh) is not None for mesh in (a, b))


def _closest(found: Iterable[DistanceData]) -> DistanceData | None:
    return min(found, key=lambda data: data.distance, default=None)


def _deepest(pairs: list[_Pair]) -> DistanceData | None:
    return _closest(
        DistanceData(names, query(a, b, "penetration" if _are_convex(a, b) else "distance")) for names, a, b in pairs
    )


def _contacts(names: tuple[Any, Any], a: Any, b: Any) -> list[ContactData]:
    if _are_convex(a, b):
        result = query(a, b, "penetration")
        return [ContactData(names, (-1, -1), (result.point_a + result.point_b) / 2, result.normal, -result.distance)]
    cells = near_cells(a, b, 0.0)[0]
    meeting = solve_intersection(*pieces(a, b, cells))
    cells, points = cells[meeting.intersects], meeting.point[meeting.intersects]
    if not len(cells):
        return [ContactData(names, (-1, -1), query(a, b, "intersection").point, np.zeros(3), 0.0)]
    depths = solve_penetration(*pieces(a, b, cells))
    return [
        ContactData(names, *contact) for contact in zip(cells, points, depths.normal, -depths.distance, strict=True)
    ]


def _distance(data: DistanceData | None, names: Any, return_names: bool, return_data: bool) -> Any:
    return _returned(np.inf if data is None else data.distance, names, data, return_names, return_data)


def _returned(value: Any, names: Any, data: Any, return_names: bool, return_data: bool) -> Any:
    extras = [names] * bool(return_names) + [data] * bool(return_data)
    return (value, *extras) if extras else value
