"""`query`, and the shorthands that return a plain value."""

import dataclasses
import functools
from typing import Any

from geomq.arithmetic.arrays import is_dask
from geomq.core.conversion import adapt, adapt_points
from geomq.core.deferred import defer, with_all_numbers
from geomq.core.dispatch import find_query, takes_point_sets
from geomq.core.hooks import Query
from geomq.core.limits import settled
from geomq.core.options import TOLERANCE, Options, read_options
from geomq.core.registry import REGISTRY
from geomq.core.steps import answer
from geomq.errors import InvalidTypeError, UnsupportedQueryError
from geomq.primitives.composite import Composite
from geomq.primitives.deferred import Deferred
from geomq.primitives.posed import resolved
from geomq.programs.answer import Status
from geomq.runtime.guard import guarded, needs_no_guard
from geomq.runtime.storing import stored

_ROUTES = REGISTRY.lookups
_OPTIMAL = Status.OPTIMAL
_DEFAULTS = Options()
_VALUE_ONLY = Options(value_only=True)


@needs_no_guard
def query(
    a: Any,
    b: Any,
    kind: str = "distance",
    *,
    solver: str | None = None,
    exact: bool = False,
    tolerance: float = TOLERANCE,
    workers: int | None = None,
    **parameters: Any,
) -> Any:
    """Ask one kind of question about two shapes, or about two batches that broadcast.

    `solver` names the backend, `exact` asks for rational arithmetic, `tolerance` limits the relative width
    of the bounds, and `workers` the threads for a large batch. A kind may take further keywords.

    | `kind` | Keywords | Result |
    |---|---|---|
    | "distance", "penetration" | | `DistanceResult` |
    | "intersection" | `margin` | `IntersectionResult` |
    | "containment" | | `ContainmentResult` |
    | "impact" | `velocity` | `ImpactResult` |

    >>> import geomq as gq
    >>> result = gq.query(gq.Box([0, 0, 0], [1, 1, 1]), gq.Triangle([[3, 0, 0], [5, 1, 0], [5, 0, 1]]))
    >>> result.distance, result.point_b.tolist(), result.intersects
    (2.0, [3.0, 0.0, 0.0], False)
    """
    if solver is None and exact is False and tolerance is TOLERANCE and workers is None and not parameters:
        # A plain call goes straight to its plugin, because each call between is a tenth of its time.
        try:
            run = _ROUTES[kind][type(a)][type(b)]
        except (KeyError, TypeError):  # not yet looked up, or not even a name
            pass
        else:
            return run(a, b, _DEFAULTS)
    return _run(kind, a, b, read_options(solver, exact, tolerance, workers, False), parameters)


@needs_no_guard
def distance(
    a: Any,
    b: Any,
    *,
    solver: str | None = None,
    exact: bool = False,
    tolerance: float = TOLERANCE,
    workers: int | None = None,
) -> Any:
    """The distance, as a float or an array. It is zero where the shapes meet.

    >>> import geomq as gq
    >>> gq.distance(gq.Sphere([0, 0], 1), gq.Point([[3, 4], [0, 0]])).tolist()
    [4.0, 0.0]
    """
    plain = solver is None and exact is False and tolerance is TOLERANCE and workers is None
    options = _VALUE_ONLY if plain else read_options(solver, exact, tolerance, workers, True)
    try:  # as in `query`
        run = _ROUTES["distance"][type(a)][type(b)] if plain else None
    except KeyError:
        run = None
    result = run(a, b, options) if run else _run("distance", a, b, options, {})
    if getattr(result, "status", None) is not _OPTIMAL:
        result = _settled("distance", a, b, options, {}, result)
    return result.distance


@needs_no_guard
def intersects(
    a: Any,
    b: Any,
    margin: Any = 0,
    *,
    solver: str | None = None,
    exact: bool = False,
    tolerance: float = TOLERANCE,
    workers: int | None = None,
) -> Any:
    """Whether the signed distance is at most `margin`. Touching counts, unless the margin is negative.

    >>> import geomq as gq
    >>> gq.intersects(gq.Box.from_bounds([0, 0], [1, 1]), gq.Segment([1, 1], [2, 3]))
    True
    """
    parameters = {} if type(margin) is int and margin == 0 else {"margin": margin}
    plain = solver is None and exact is False and tolerance is TOLERANCE and workers is None
    options = _VALUE_ONLY if plain else read_options(solver, exact, tolerance, workers, True)
    try:  # as in `query`
        run = _ROUTES["intersection"][type(a)][type(b)] if plain and not parameters else None
    except KeyError:
        run = None
    result = run(a, b, options) if run else _run("intersection", a, b, options, parameters)
    if getattr(result, "status", None) is not _OPTIMAL:
        result = _settled("intersection", a, b, options, parameters, result)
    return result.intersects


@needs_no_guard
def signed_distance(
    a: Any,
    b: Any,
    *,
    solver: str | None = None,
    exact: bool = False,
    tolerance: float = TOLERANCE,
    workers: int | None = None,
) -> Any:
    """The distance, or on overlap, minus the length of the shortest translation that separates the shapes.

    >>> import geomq as gq
    >>> gq.signed_distance(gq.Box([0, 0], [2, 1]), gq.Point([0, 0.25]))
    -0.75
    """
    plain = solver is None and exact is False and tolerance is TOLERANCE and workers is None
    options = _VALUE_ONLY if plain else read_options(solver, exact, tolerance, workers, True)
    try:  # as in `query`
        run = _ROUTES["penetration"][type(a)][type(b)] if plain else None
    except KeyError:
        run = None
    result = run(a, b, options) if run else _run("penetration", a, b, options, {})
    if getattr(result, "status", None) is not _OPTIMAL:
        result = _settled("penetration", a, b, options, {}, result)
    return result.distance


@needs_no_guard
def contains(
    a: Any,
    b: Any,
    *,
    solver: str | None = None,
    exact: bool = False,
    tolerance: float = TOLERANCE,
    workers: int | None = None,
) -> Any:
    """Whether every point of b is in a.

    >>> import geomq as gq
    >>> gq.contains(gq.Sphere([0, 0], 5), gq.Box([0, 0], [3, 4]))
    True
    """
    plain = solver is None and exact is False and tolerance is TOLERANCE and workers is None
    options = _VALUE_ONLY if plain else read_options(solver, exact, tolerance, workers, True)
    try:  # as in `query`
        run = _ROUTES["containment"][type(a)][type(b)] if plain else None
    except KeyError:
        run = None
    result = run(a, b, options) if run else _run("containment", a, b, options, {})
    if getattr(result, "status", None) is not _OPTIMAL:
        result = _settled("containment", a, b, options, {}, result)
    return result.contains


@needs_no_guard
def time_of_impact(
    a: Any,
    b: Any,
    velocity: Any,
    *,
    solver: str | None = None,
    exact: bool = False,
    tolerance: float = TOLERANCE,
    workers: int | None = None,
) -> Any:
    """When b, moving by `velocity` in each unit of time, first touches a: never late, and inf if it does not.

    >>> import geomq as gq
    >>> round(gq.time_of_impact(gq.Sphere([0, 0], 1), gq.Point([7, 0]), [-2, 0]), 9)
    3.0
    """
    options = read_options(solver, exact, tolerance, workers, True)
    return _settled("impact", a, b, options, {"velocity": velocity}).time


@guarded
def formulate(a: Any, b: Any = None, kind: str = "distance", **parameters: Any) -> Any:
    """The program that the plugin builds for this query, with the further keywords that its kind takes.

    >>> import geomq as gq
    >>> gq.formulate(gq.Line([0, 0], [1, 0]), gq.Segment([0, 1], [1, 2])).factored()
    <FactoredProgram: 2D over free(1) × simplex(2)>
    """
    route, a, b = routed(kind, a, b)
    if route.formulate is None:
        raise UnsupportedQueryError(f"the plugin for {kind!r} builds no single program for {a!r} and {b!r}")
    _check_parameters(route, parameters)
    return route.formulate(a, b, **parameters)


def ask(kind: str, a: Any, b: Any, options: Options, **parameters: Any) -> Any:
    """A query with options that are checked already, for one that re-enters dispatch with its pieces."""
    return _run(kind, a, b, options, parameters)


def _settled(kind: str, a: Any, b: Any, options: Options, parameters: dict[str, Any], result: Any = None) -> Any:
    """A shorthand's result, whose status its caller will not see. `result` is the query's, if it has been run."""
    result = _run(kind, a, b, options, parameters) if result is None else result
    if getattr(result, "status", None) is _OPTIMAL:
        return result
    exactly = functools.partial(_run, kind, a, b, dataclasses.replace(options, exact=True), parameters)
    return settled(kind, result, None if options.exact else exactly)


@guarded
def routed(kind: str, a: Any, b: Any) -> tuple[Query, Any, Any]:
    """The query that serves two objects, and the shapes or point sets that they become."""
    if takes_point_sets(kind):
        a, b = (adapt_points(a, "points"), None) if b is None else (adapt_points(a, "p"), adapt_points(b, "q"))
    else:
        a, b = adapt(a, "a"), adapt(b, "b")
    return find_query(kind, type(a), type(b)), a, b


@stored("query of a chunk")
@dataclasses.dataclass(frozen=True, eq=False)
class _ChunkQuery:
    """A query that waits for its shapes, which Dask may send to another process."""

    kind: str
    options: Options
    parameters: dict[str, Any]

    def __call__(self, a: Any, b: Any, **chunks: Any) -> Any:
        result = (_settled if self.options.value_only else _run)(
            self.kind, a, b, self.options, self.parameters | chunks
        )
        if not self.options.value_only and any(isinstance(resolved(shape), Composite) for shape in (a, b)):
            getattr(result, "certain", None)  # while a verdict is open, the result's pickle would carry the shapes
            return with_all_numbers(result, a, b)
        return result


def _deferred(kind: str, a: Any, b: Any, options: Options, parameters: dict[str, Any]) -> Any:
    shapes = {name: x if isinstance(x, Deferred) else adapt(x, name) for name, x in (("a", a), ("b", b))}
    options = dataclasses.replace(options, workers=options.workers or 1)  # Dask has the threads
    # A velocity is the one keyword that each pair has its own of.
    has_velocity = kind == "impact" and parameters.get("velocity") is not None
    arrays = {"velocity": (parameters["velocity"], 1)} if has_velocity else {}
    rest = {name: value for name, value in parameters.items() if name not in arrays}
    return defer(_ChunkQuery(kind, options, rest), shapes, arrays)


def _run(kind: str, a: Any, b: Any, options: Options, parameters: dict[str, Any]) -> Any:
    if "velocity" in parameters and is_dask(parameters["velocity"]) and kind == "impact":
        return _deferred(kind, a, b, options, parameters)
    route = _ROUTES.get((kind, type(a), type(b))) if type(kind) is str else None
    if route is None:
        if isinstance(a, Deferred) or isinstance(b, Deferred):
            return _deferred(kind, a, b, options, parameters)
        route, a, b = routed(kind, a, b)
    if parameters:
        _check_parameters(route, parameters)
    run = route.run
    # The name wolfe stands for a plugin's own compiled path.
    if run is None or (options.solver not in (None, "wolfe") and route.interpret and not route.repeats):
        return answer(route, a, b, options, parameters)
    return run(a, b, options, **parameters) if parameters else run(a, b, options)


def _check_parameters(route: Query, parameters: dict[str, Any]) -> None:
    for name in parameters:
        if name not in route.parameters:
            taken = ", ".join(route.parameters) or "no further keywords"
            raise InvalidTypeError(f"a query of kind {route.kind!r} does not take {name!r}; it takes {taken}")
