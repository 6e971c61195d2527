"""The hooks that a plugin implements, and the records that they return."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import pluggy

from geomq.primitives.shape import Shape
from geomq.solvers.backend import Solver

_hookspec = pluggy.HookspecMarker("geomq")
hookimpl = pluggy.HookimplMarker("geomq")


@dataclass(frozen=True)
class Query:
    """A way to answer one kind of query for one pair of shape types.

    `run(a, b, options, **parameters)` returns the result, and `formulate(a, b)` the program that it solves.
    `parameters` names the further keywords that `run` takes. A `symmetric` query also serves the other
    argument order, and its result then needs a `swapped()` method.
    """

    kind: str
    a: type
    b: type
    run: Callable[..., Any]
    _: KW_ONLY
    formulate: Callable[..., Any] | None = None
    parameters: tuple[str, ...] = ()
    symmetric: bool = True
    priority: int = 0


@dataclass(frozen=True)
class Adapter:
    """A way to turn a foreign object into a shape.

    `source` is a class, or its dotted name, which spares importing its library before it is used.
    `convert_many` may turn an object array into one batch; if it returns None, each element is converted alone.
    `members` lets `Scene` take the object: it gives each member's name, its own shape, and that shape where it stands.
    """

    source: type | str
    convert: Callable[[Any], Shape]
    _: KW_ONLY
    convert_many: Callable[[Any], Shape | None] | None = None
    priority: int = 0
    members: Callable[[Any], Iterable[tuple[Hashable, Shape, Shape]]] | None = None


class Hooks:
    """Each hook is called once, when its plugin is registered."""

    @_hookspec
    def geomq_queries(self) -> Iterable[Query]:
        """The queries that the plugin answers."""
        return ()

    @_hookspec
    def geomq_solvers(self) -> Iterable[Solver]:
        """The plugin's backends."""
        return ()

    @_hookspec
    def geomq_adapters(self) -> Iterable[Adapter]:
        """The foreign types that the plugin turns into shapes."""
        return ()

    @_hookspec
    def geomq_shapes(self) -> Iterable[type[Shape]]:
        """The plugin's shape classes, which `shape_from_dict` then knows by name."""
        return ()
