"""Checks of a kind of query: what every result promises, whatever it means."""

import functools
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from geomq.arithmetic.rational import floats
from geomq.core.dispatch import takes_point_sets
from geomq.core.options import Options
from geomq.core.queries import query, routed
from geomq.core.steps import answer
from geomq.primitives.shape import ConvexShape, Shape
from geomq.runtime.guard import guarded
from geomq.testing.failing import pickled, require, step

# As a share of a value: far above the default tolerance, and far below a mistake in a formula.
_AGREEMENT = 1e-6

_Fields = dict[str, Any]


@guarded
def check_query(
    kind: str, a: Any, b: Any = None, *, expected: Mapping[str, Any] | None = None, **keywords: Any
) -> None:
    """Check that a query is repeatable, that its result is frozen and pickles, and that its bounds are consistent.

    It must also agree with itself under `exact=True`, in a batch, and if it is symmetric, in the other order. One that
    has both a `run` and an `interpret` must give the same answer by each.
    `expected` gives known values of fields; a result that is a plain number or array has the one field "value".
    Further keywords go to `query`.
    """

    def ask(a: Any, b: Any, **more: Any) -> Any:
        return query(a, b, kind, **keywords | more)

    with step(f"the query {kind!r}"):
        result = ask(a, b)
        fields = _fields(result)
        require(fields, f"its result, a {type(result).__name__}, has no public field that holds numbers")
        _check_bounds(fields)
        _check_expected(fields, expected or {})
        _check_frozen(result, fields)
        for workers in (1, 2):
            _check_same(fields, _fields(ask(a, b, workers=workers)), f"when asked again, with workers={workers}")
    with step(f"the result of {kind!r} through pickle"):
        _check_same(fields, _fields(pickled(result)), "afterwards")
    with step(f"the query {kind!r} with exact=True"):
        exact = _fields(ask(a, b, exact=True))
        _check_bounds(exact)
        _check_agree(fields, exact, "in floats")
    route, a, b = routed(kind, a, b)
    if route.run and route.interpret and not route.repeats:
        with step(f"the query {kind!r} by formulate and interpret"):
            parameters = {name: value for name, value in keywords.items() if name in route.parameters}
            _check_agree(fields, _fields(answer(route, a, b, Options(), parameters)), "by run")
    if takes_point_sets(kind):
        return
    if route.symmetric:
        with step(f"the query {kind!r}, which is declared symmetric, in the other order"):
            _check_swapped(result, fields, ask(b, a))
    if isinstance(a, ConvexShape) and isinstance(b, ConvexShape) and not (a.batch_shape or b.batch_shape):
        with step(f"the query {kind!r} on a batch"):
            _check_batch(ask, a, b)


def _fields(result: Any) -> _Fields:
    """The public attributes that hold numbers."""
    if isinstance(result, numbers.Number | np.ndarray | np.generic):
        return {"value": result}
    values = {name: getattr(result, name) for name in dir(result) if not name.startswith("_")}
    return {name: x for name, x in values.items() if isinstance(x, numbers.Number | np.ndarray | np.bool_)}


def _close(x: Any, y: Any) -> bool:
    x, y = floats(np.asarray(x)), floats(np.asarray(y))
    if x.shape != y.shape:
        return False
    size = np.abs(y[np.isfinite(y)]).max(initial=0)
    return bool(np.isclose(x, y, rtol=0, atol=_AGREEMENT * size, equal_nan=True).all())


def _has_bounds(fields: _Fields) -> bool:
    return {"lower", "distance", "upper"} <= fields.keys()


def _check_bounds(fields: _Fields) -> None:
    if _has_bounds(fields):
        lower, middle, upper = fields["lower"], fields["distance"], fields["upper"]
        require(np.all((lower <= middle) & (middle <= upper)), f"distance {middle} is not within [{lower}, {upper}]")


def _check_expected(fields: _Fields, expected: Mapping[str, Any]) -> None:
    for name, value in expected.items():
        require(name in fields, f"the result has no field {name!r}; it has {', '.join(fields)}")
        require(_close(fields[name], value), f"{name} is {fields[name]}, not {value}")


def _check_frozen(result: Any, fields: _Fields) -> None:
    if isinstance(result, numbers.Number | np.ndarray | np.generic):
        return
    for name, value in fields.items():
        require(not (isinstance(value, np.ndarray) and value.flags.writeable), f"the array {name} is not read-only")
        if isinstance(getattr(type(result), name, None), functools.cached_property):
            continue
        try:
            setattr(result, name, value)
        except AttributeError:
            continue
        raise AssertionError(f"the field {name} can be assigned to, but results are immutable")


def _check_same(fields: _Fields, again: _Fields, when: str) -> None:
    for name, value in fields.items():
        require(name in again, f"{name} is missing {when}")
        x, y = np.asarray(value), np.asarray(again[name])
        same = x.shape == y.shape and ((x == y) | ((x != x) & (y != y))).all()
        require(same, f"{name} is {value}, but {again[name]} {when}")


def _check_agree(fields: _Fields, other: _Fields, where: str) -> None:
    """Compare the answers proper. Witnesses need not be unique, and counts of work may differ."""
    if _has_bounds(fields) and _has_bounds(other):
        require(
            np.all((fields["lower"] <= other["upper"]) & (other["lower"] <= fields["upper"])),
            f"its bounds [{other['lower']}, {other['upper']}] exclude [{fields['lower']}, {fields['upper']}] {where}",
        )
        return
    for name, value in fields.items():
        is_answer = name == "value" or (np.ndim(value) == 0 and name not in ("certain", "fallback", "iterations"))
        if is_answer and name in other:
            require(_close(other[name], value), f"{name} is {other[name]}, but {value} {where}")


def _check_swapped(result: Any, fields: _Fields, back: Any) -> None:
    if isinstance(result, numbers.Number | np.ndarray | np.generic):
        return _check_agree(fields, _fields(back), "in the first")
    require(hasattr(result, "swapped"), "its result has no swapped(); add one, or pass symmetric=False")
    swapped = _fields(result.swapped())
    _check_agree(swapped, _fields(back), "from swapped()")
    pairs = [(name, f"{name[:-2]}_b") for name in fields if name.endswith("_a") and f"{name[:-2]}_b" in fields]
    for first, second in pairs:
        exchanged = _close(swapped[first], fields[second]) and _close(swapped[second], fields[first])
        require(exchanged, f"swapped() does not exchange {first} and {second}")


def _check_batch(ask: Callable[[Shape, Shape], Any], a: ConvexShape, b: ConvexShape) -> None:
    single = _fields(ask(a, b))
    batch = _fields(ask(a[None][[0, 0]][:, None], b[None][[0, 0, 0]]))
    element = {}
    for name, value in single.items():
        wanted = (2, 3, *np.shape(value))
        found = np.shape(batch[name]) if name in batch else None
        require(found == wanted, f"batches of (2, 1) and (3,) give {name} the shape {found}, not {wanted}")
        element[name] = batch[name][1, 2]
    _check_agree(single, element, "for the pair alone")
