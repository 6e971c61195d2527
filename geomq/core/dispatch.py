"""Chooses among what the plugins provide: the most specific types first, then the highest priority."""

import numbers
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from geomq.core.hooks import Adapter, Query
from geomq.core.registry import REGISTRY
from geomq.errors import InvalidTypeError, InvalidValueError, PluginError, UnsupportedQueryError
from geomq.primitives.pointset import PointSet
from geomq.primitives.posed import as_inner, inner_type
from geomq.primitives.shape import Shape, can_transform, type_name
from geomq.programs.copying import copy_problem, copy_program
from geomq.runtime.guard import as_callback, call_back
from geomq.solvers.backend import Solver

_PROGRAMS = {"solve_qp": "quadratic programs", "solve_lcp": "complementarity problems"}


class _Claim(NamedTuple):
    """What one plugin offers for a name or a type. The least rank wins."""

    rank: tuple[int, ...]
    plugin: str
    offer: Any


class _Order(NamedTuple):
    """A plugin's query, in one of the argument orders that it serves."""

    plugin: str
    query: Query
    flipped: bool

    @property
    def types(self) -> tuple[type, type]:
        return (self.query.b, self.query.a) if self.flipped else (self.query.a, self.query.b)


def find_query(kind: str, a: type, b: type) -> Query:
    """The query that serves these types, in this order."""

    def match() -> Query:
        query = _match_query(kind, a, b)
        if query.run is not None:
            # For `query` itself: three lookups by identity are quicker than hashing a tuple.
            REGISTRY.lookups.setdefault(kind, {}).setdefault(a, {})[b] = query.run
        return query

    return REGISTRY.remember((kind, a, b), match)


def is_built_in(kind: str, a: type, b: type) -> bool:
    """Whether one of geomq's own plugins answers for these types."""
    return _best_order(kind, a, b).plugin in _own_plugins()


def takes_point_sets(kind: str) -> bool:
    """Whether a kind of query is about point sets, not shapes."""
    if not isinstance(kind, str):
        raise InvalidTypeError(f"kind must be a string, not {kind!r}")

    def match() -> bool:
        return any(query.kind == kind and query.a is PointSet for _, query in REGISTRY.provided("queries"))

    return REGISTRY.remember(("point sets", kind), match)


def find_solver(name: str, *methods: str) -> Solver:
    """The backend of this name, which must have one of these methods."""
    if not isinstance(name, str):
        raise InvalidTypeError(f"solver must be a backend's name, not {name!r}")

    def able(solver: Solver) -> bool:
        return any(getattr(solver, method) for method in methods)

    def match() -> Solver:
        if ":" in name:
            outer, inner = (find_solver(part, *methods) for part in name.split(":", 1))
            return _wrapped(outer, inner)
        solvers = list(REGISTRY.provided("solvers"))
        own = _own_plugins()
        claims = [
            _Claim((-solver.priority,), plugin, solver if plugin in own else _isolated(solver))
            for plugin, solver in solvers
            if solver.name == name
        ]
        if claims and able(solver := _winner(claims, f"the solver name {name!r}")):
            return solver
        others = ", ".join(sorted({s.name for _, s in solvers if able(s)}))
        what = _PROGRAMS.get(methods[0], "distance programs")
        problem = f"solver {name!r} does not solve {what}" if claims else f"there is no solver {name!r}"
        raise InvalidValueError(f"{problem}; choose from {others}{_failures()}")

    return REGISTRY.remember(("solver", name, methods), match)


def find_adapter(source: type) -> Adapter | None:
    """The adapter for a foreign type, if there is one."""

    def match() -> tuple[Adapter | None]:  # in a tuple, since a bare None is not remembered
        claims = [
            _Claim((depth, -adapter.priority), plugin, adapter)
            for plugin, adapter in REGISTRY.provided("adapters")
            for depth, base in enumerate(source.__mro__)
            if adapter.source in (base, f"{base.__module__}.{base.__qualname__}")
        ]
        return (_winner(claims, f"the type {source.__name__}") if claims else None,)

    return REGISTRY.remember(("adapter", source), match)[0]


def find_shape(name: str) -> type[Shape]:
    """The registered shape class of this name."""
    shapes = {shape: plugin for plugin, shape in REGISTRY.provided("shapes")}
    claims = [_Claim((), plugin, shape) for shape, plugin in shapes.items() if type_name(shape) == name]
    if not claims:
        known = ", ".join(sorted(type_name(shape) for shape in shapes))
        raise InvalidValueError(f"there is no shape type {name!r}; choose from {known}{_failures()}")
    return _winner(claims, f"the shape name {name!r}")


def _own_plugins() -> set[str]:
    return {plugin.name for plugin in REGISTRY.plugins() if plugin.source == "geomq"}


def _isolated(solver: Solver) -> Solver:
    """The backend, working on copies: its answer is checked against the program, which it must not be able to edit."""

    def given(method: Any, copied: Any) -> Any:
        return method and (lambda program, settings: call_back(method, copied(program), settings))

    return replace(
        solver,
        solve_qp=given(solver.solve_qp, copy_program),
        solve_lcp=given(solver.solve_lcp, copy_problem),
        solve_factored=as_callback(solver.solve_factored),
    )


def _wrapped(outer: Solver, inner: Solver) -> Solver:
    if not outer.wraps:
        raise InvalidValueError(f"solver {outer.name!r} takes no inner solver")

    def bound(method: Any) -> Any:
        return method and (lambda program, settings: method(program, replace(settings, inner=inner)))

    methods = {name: bound(getattr(outer, name)) for name in ("solve_qp", "solve_lcp", "solve_factored")}
    return replace(outer, name=f"{outer.name}:{inner.name}", **methods)


def _best_order(kind: str, a: type, b: type) -> _Order:
    orders = [
        _Order(plugin, query, flipped)
        for plugin, query in REGISTRY.provided("queries")
        for flipped in (False, True)
        if query.symmetric or not flipped
    ]
    own = _own_plugins()  # which take posed shapes as they are
    near = [order for order in orders if all(map(_fits, order.types, (a, b)))]
    fitting = [order for order in near if order.plugin in own or all(map(_serves, order.types, (a, b)))]
    rivals = [order for order in fitting if order.query.kind == kind]
    if not rivals and (order := next((order for order in near if order.query.kind == kind), None)):
        name = _name(b if _serves(order.types[0], a) else a)
        raise UnsupportedQueryError(
            f"the plugin {order.plugin!r} answers {kind!r} for a {name}, but a posed one cannot be made into that: "
            f"{name} defines no transformed() that keeps its class"
        )
    if not rivals:
        raise UnsupportedQueryError(_unsupported(kind, a, b, {order.query.kind for order in fitting}))
    # Most specific: no rival's types are narrower. A query's own two orders are not rivals.
    claims: dict[int, _Claim] = {}
    for order in rivals:
        if not any(_within(other.types, order.types) and other.types != order.types for other in rivals):
            claims.setdefault(id(order.query), _Claim((-order.query.priority,), order.plugin, order))
    return _winner(claims.values(), f"{kind!r} between {_name(a)} and {_name(b)}")


def _match_query(kind: str, a: type, b: type) -> Query:
    best = _best_order(kind, a, b)
    steps: dict[str, Any] = {step: as_callback(getattr(best.query, step)) for step in ("run", "formulate", "interpret")}
    query = replace(best.query, **steps)
    query = _flipped(query) if best.flipped else query
    return query if best.plugin in _own_plugins() or _within((a, b), best.types) else _transforming(query)


def _fits(declared: type, given: type) -> bool:
    return issubclass(given, declared) or issubclass(inner_type(given), declared)


def _serves(declared: type, given: type) -> bool:
    """A third party's query for some class also serves its posed shapes, if they can be made into that class."""
    return issubclass(given, declared) or can_transform(inner_type(given))


def _transforming(query: Query) -> Query:
    def own(shape: Any, declared: type) -> Any:
        if not isinstance(moved := shape if isinstance(shape, declared) else as_inner(shape), declared):
            raise UnsupportedQueryError(
                f"the plugin for {query.kind!r} takes a {_name(declared)}, but transformed() makes this posed one a "
                f"{_name(type(moved))}: ask for one pose at a time"
            )
        return moved

    def given(step: Any) -> Any:
        return step and (lambda a, b, *rest, **more: step(own(a, query.a), own(b, query.b), *rest, **more))

    return replace(query, run=given(query.run), formulate=given(query.formulate), interpret=given(query.interpret))


def _within(narrow: tuple[type, type], wide: tuple[type, type]) -> bool:
    return issubclass(narrow[0], wide[0]) and issubclass(narrow[1], wide[1])


def _flipped(query: Query) -> Query:
    def swapped(result: Any) -> Any:
        if hasattr(result, "swapped"):
            return result.swapped()
        if result is None or isinstance(result, numbers.Number | np.ndarray | np.generic | str):
            return result
        raise PluginError(
            f"the query {query.kind!r} is symmetric, but its result, a {type(result).__name__}, has no swapped(); "
            "add one, or pass symmetric=False"
        )

    def flipped(step: Any, finish: Callable[[Any], Any]) -> Any:
        return step and (lambda a, b, *rest, **parameters: finish(step(b, a, *rest, **parameters)))

    run, interpret = flipped(query.run, swapped), flipped(query.interpret, swapped)
    formulate = flipped(query.formulate, lambda program: program)
    return replace(query, a=query.b, b=query.a, run=run, formulate=formulate, interpret=interpret)


def _winner(claims: Iterable[_Claim], subject: str) -> Any:
    """The offer of least rank. The order in which plugins were found never decides."""
    best, *others = sorted(claims, key=lambda claim: (claim.rank, claim.plugin))
    if others and others[0].rank == best.rank:
        raise PluginError(
            f"the plugins {best.plugin!r} and {others[0].plugin!r} both claim {subject} with equal priority; "
            "raise the priority of one, or remove one with unregister_plugin()"
        )
    return best.offer


def _unsupported(kind: str, a: type, b: type, kinds: set[str]) -> str:
    pairs = {f"{_name(q.a)} with {_name(q.b)}" for _, q in REGISTRY.provided("queries") if q.kind == kind}
    message = f"no plugin answers {kind!r} between {_name(a)} and {_name(b)}. "
    message += f"Kinds available for these two: {', '.join(sorted(kinds)) or 'none'}"
    if pairs:
        message += f". Pairs available for {kind!r}: {', '.join(sorted(pairs))}"
    return message + _failures()


def _name(cls: type) -> str:
    return type_name(inner_type(cls)) if issubclass(cls, Shape) else cls.__name__


def _failures() -> str:
    failed = [plugin.name for plugin in REGISTRY.plugins() if plugin.error]
    return f". These plugins failed to load (see list_plugins()): {', '.join(failed)}" if failed else ""
