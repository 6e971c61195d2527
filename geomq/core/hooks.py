"""The hooks that a plugin implements, and the records that they return."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import pluggy

from geomq.primitives.shape import Shape
from geomq.runtime.storing import stored
from geomq.solvers.backend import Solver

_hookspec = pluggy.HookspecMarker("geomq")
hookimpl = pluggy.HookimplMarker("geomq")
"""The decorator that marks a plugin's hooks, such as `geomq_shapes`. It is pluggy's `HookimplMarker`."""


@stored(code=True)
@dataclass(frozen=True)
class Query:
    """A way to answer one kind of query for one pair of shape types.

    `formulate(a, b, **parameters)` states the question as a program, and `interpret(a, b, solution, **parameters)`
    makes the result of its solution. geomq does the rest: any backend, the check, `exact=True` and batches.
    `run(a, b, options, **parameters)` is the plugin's own way to the result. A query needs the first two, or `run`.
    With all three, a named solver goes through the program, and everything else through `run`.

    `parameters` names the further keywords. A `symmetric` query also serves the other argument order, and its result
    then needs a `swapped()` method, unless it is a plain number or array. A `batched` one formulates and interprets
    whole batches; any other gets one pair at a time. If it `repeats`, its program is only one step of a search that
    `run` makes, with any solver.

    Attributes:
        kind: The name by which `query` is asked for it.
        a: The class of the first shape.
        b: The class of the second, or `NoneType` if there is none.
        priority: Of the queries for the most specific types, the highest wins.

    >>> import geomq as gq
    >>> def formulate(a, b):  # the least height of a polytope
    ...     return gq.QuadraticProgram(None, [0, 1], a.normals, a.offsets)
    >>> def interpret(a, b, solution):
    ...     return solution.objective - b.position[1]
    >>> Query("height", gq.Polytope, gq.Point, formulate=formulate, interpret=interpret).kind
    'height'
    """

    kind: str
    a: type
    b: type
    run: Callable[..., Any] | None = None
    _: KW_ONLY
    formulate: Callable[..., Any] | None = None
    parameters: tuple[str, ...] = ()
    symmetric: bool = True
    priority: int = 0
    interpret: Callable[..., Any] | None = None
    batched: bool = False
    repeats: bool = False


@stored(code=True)
@dataclass(frozen=True)
class Adapter:
    """A way to turn a foreign object into a shape.

    `source` is a class, or its dotted name, which spares importing its library before it is used.
    `convert_many` may turn an object array into one batch; if it returns None, each element is converted alone.
    `members` lets `Scene` take the object: it gives each member's name, its own shape, and that shape where it stands.

    `convert` takes one object and returns a shape. Of the adapters for the nearest base class, the highest `priority`
    wins.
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
