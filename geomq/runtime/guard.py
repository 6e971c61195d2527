"""Keeps the caller's settings out of geomq's arithmetic: the floating-point mode, and NumPy's handling of errors.

Every public function and class is `@guarded`, and a user's own code is run by `call_back`. Threads that geomq starts
take both settings from the guarded call.
"""

import contextvars
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from geomq.errors import GeomqError
from geomq.runtime.float_mode import fault, in_standard_mode, is_standard, standardize

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

# Special methods that compute nothing.
_PLAIN = {"__new__", "__init_subclass__", "__setattr__", "__delattr__", "__len__", "__bool__", "__iter__"}

# NumPy keeps its settings, as one immutable object, in a context variable. Reading that is 30 times quicker than
# np.geterr(), so the objects that were found harmless are remembered.
_blank = contextvars.Context()
_USUAL: Any = _blank.run(np.seterr, all="ignore")
(_ERRORS,) = _blank
_harmless: set[object] = set()


def guarded(target: F) -> F:
    """Run a function, or each public and special member of a class, under the standard settings."""
    if inspect.isclass(target):
        for name, member in list(vars(target).items()):
            if not name.startswith("_") or (name.endswith("__") and name not in _PLAIN):
                _guard_member(target, name, member)
        return target
    if is_guarded(target):
        return target

    @functools.wraps(target)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if not (is_standard() and _ERRORS.get() in _harmless):
            return _with_own_settings(_watched, target, arguments, keywords)
        result = target(*arguments, **keywords)
        return result if is_standard() else _refuse_change()

    return needs_no_guard(call)  # type: ignore[return-value]


def needs_no_guard(function: F) -> F:
    """Mark a function that is too quick to wrap, and that leaves any floating-point work to guarded ones."""
    function._guarded = function  # type: ignore[attr-defined]
    return function


def is_guarded(function: Any) -> bool:
    """Whether a function is safe under any settings. One that only copies such a function's attributes is not."""
    return getattr(function, "_guarded", None) is function


def call_back(function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> T:
    """Run a user's code under the standard settings, and undo what it does to them."""
    if not (is_standard() and (errors := _ERRORS.get()) in _harmless):
        return _with_own_settings(_undone, function, arguments, keywords)
    try:
        return function(*arguments, **keywords)
    finally:
        _undo(errors)


def as_callback(function: Any) -> Any:
    """The function, called through `call_back`. None stays None."""
    return function if function is None or is_guarded(function) else functools.partial(call_back, function)


def _guard_member(cls: type, name: str, member: Any) -> None:
    if isinstance(member, functools.cached_property):
        member.func = guarded(member.func)
    elif isinstance(member, property) and member.fget:
        setattr(cls, name, member.getter(guarded(member.fget)))
    elif isinstance(member, staticmethod | classmethod):
        setattr(cls, name, type(member)(guarded(member.__func__)))
    elif inspect.isfunction(member):
        setattr(cls, name, guarded(member))


def _with_own_settings(run: Callable[..., T], *call: Any) -> T:
    if not is_standard():
        return in_standard_mode(_with_own_settings, run, *call)
    if (errors := _ERRORS.get()) not in _harmless:
        # No stricter than NumPy's defaults. What is ignored stays so, since an outer call of ours may rely on it.
        present = np.geterr()
        wanted: Any = {kind: action if action == "ignore" else _USUAL[kind] for kind, action in present.items()}
        if wanted != present:
            with np.errstate(**wanted):
                return run(*call)
        if len(_harmless) >= 256:
            _harmless.clear()
        _harmless.add(errors)
    return run(*call)


def _watched(function: Callable[..., T], arguments: tuple[Any, ...], keywords: dict[str, Any]) -> T:
    result = function(*arguments, **keywords)
    return result if is_standard() else _refuse_change()


def _refuse_change() -> Any:
    """Something that `call_back` did not see has changed the mode, so part of the work may have run under it."""
    problem = fault()
    standardize()
    raise GeomqError(
        f"the floating-point mode was changed during the call, to one that {problem}, so its answer is not proven. "
        "Loading a library built with -ffast-math does that. The mode is now restored: call again"
    )


def _undone(function: Callable[..., T], arguments: tuple[Any, ...], keywords: dict[str, Any]) -> T:
    errors = _ERRORS.get()
    try:
        return function(*arguments, **keywords)
    finally:
        _undo(errors)


def _undo(errors: object) -> None:
    if _ERRORS.get() is not errors:
        _ERRORS.set(errors)
    if not is_standard():
        standardize()
