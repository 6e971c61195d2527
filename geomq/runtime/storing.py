"""How geomq's objects pickle: each as one call of `geomq.restore`, with a version, a kind and public data.

So a pickle says nothing of where a class lives or how it keeps its numbers. The kinds and the keys of their states are
a file format (docs/storing.md). To change one, raise `VERSION`, and have `restore` bring older states up to date.
"""

import contextlib
import enum
import functools
import importlib
import inspect
import types
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np

from geomq import errors
from geomq.errors import InvalidValueError
from geomq.runtime import stored_code
from geomq.runtime.guard import guarded, needs_no_guard

VERSION = 1

State: TypeAlias = dict[str, Any]
C = TypeVar("C", bound=type)

_FORMS: dict[str, "_Form"] = {}
_CODE = "code"


def stored(
    kind: str = "", *, frozen: bool = False, code: bool = False, whole: bool = False, **private: str
) -> Callable[[C], C]:
    """Make a class and its subclasses pickle under this kind, which is by default the class's name.

    The state is the constructor's arguments, read from the attributes of the same names, and `private` gives public
    keys to those that are private. A class for which that will not do defines `_to_state()` and the class method
    `_from_state(state)`. `frozen` makes the state's arrays read-only again, and `code` says that it may hold classes
    or functions. A third party's subclass is named as usual, and keeps its own attributes, unless the state is
    the `whole` of it and its own constructor builds it.
    """

    def mark(cls: Any) -> Any:
        name = kind or cls.__name__
        form = _FORMS[name] = cls._stored_form = _Form(name, cls, frozen, code, whole, private)
        if issubclass(cls, enum.Enum):
            cls.__reduce_ex__ = _reduce_member
        elif issubclass(cls, BaseException):
            cls.__reduce__ = _reduce_error
        elif "__reduce__" not in vars(cls):
            cls.__reduce__ = _reduce
        if not form.is_whole:
            cls.__copy__, cls.__getstate__, cls.__setstate__ = shallow_copy, object.__getstate__, _set_state
        return cls

    return mark


@guarded
def restore(version: int, kind: str | type, state: dict[str, Any]) -> Any:
    """The object that a pickle stands for. Pickles call this, and programs have no need to.

    `kind` is the name of one of geomq's types, or a subclass of one. `state` holds its public data, as that `version`
    of the format has them.
    """
    if version != VERSION:
        raise InvalidValueError(
            f"this pickle has version {version!r} of geomq's format, but this geomq reads only up to version "
            f"{VERSION}: upgrade geomq to load it"
        )
    if kind == _CODE:
        return _FORMS[name].cls if (name := state["name"]) in _FORMS else _code_named(name)
    form = _form_named(kind) if isinstance(kind, str) else kind._stored_form  # type: ignore[attr-defined]
    cls = form.cls if isinstance(kind, str) else kind
    if cls is form.cls or form.is_whole:
        return form.build(cls, state)
    # The subclass's constructor may take anything, so its base is built in its place.
    return _become(object.__new__(cls), form.build(form.cls, state))


restore.__module__ = "geomq"


def reduced(kind: str | type, state: State) -> tuple[Any, ...]:
    """What `__reduce__` returns for an object of this kind and state."""
    return restore, (VERSION, kind, state)


@needs_no_guard
def shallow_copy(self: Any) -> Any:
    """A `__copy__` that shares all attributes. Without it, `copy.copy` would build the object anew."""
    twin = object.__new__(type(self))
    _set_attributes(twin, object.__getstate__(self))
    return twin


class _Form:
    """How one class is stored."""

    def __init__(self, kind: str, cls: Any, frozen: bool, code: bool, whole: bool, private: dict[str, str]) -> None:
        self.kind, self.cls, self.frozen, self.code, self.private = kind, cls, frozen, code, private
        # Whether the state is all there is, so that a subclass too is built by its constructor.
        self.is_whole = whole or issubclass(cls, tuple | enum.Enum | BaseException)
        self._read, self._build = getattr(cls, "_to_state", None), getattr(cls, "_from_state", None)
        self._assigned: set[str] | None = None

    @functools.cached_property
    def _arguments(self) -> dict[str, str]:
        keys = {attribute: key for key, attribute in self.private.items()}
        return {keys.get(name, name): name for name in inspect.signature(self.cls).parameters}

    @functools.cached_property
    def _declared(self) -> set[str]:
        return {name for base in self.cls.__mro__ for name in (*vars(base), *inspect.get_annotations(base))}

    def state(self, value: Any) -> State:
        if self._read is not None:
            return self._read(value)
        return {key: getattr(value, name) for key, name in self._arguments.items()}

    def build(self, cls: Any, state: State) -> Any:
        if self.frozen:
            _freeze(state)
        if self._build is not None:
            return self._build.__func__(cls, state)
        if issubclass(cls, BaseException):
            return cls(*state["args"])
        if issubclass(cls, tuple):
            return tuple.__new__(cls, self.cls(**state))
        return cls(**({self.private.get(key, key): x for key, x in state.items()} if self.private else state))

    def others(self, attributes: State | None, state: State) -> State:
        """The attributes that are not geomq's: those of a subclass, or any that a user has set."""
        if not attributes or self._declared.issuperset(attributes):
            return {}
        if self._assigned is None:  # a new object shows which the constructor sets
            self._assigned = self._declared | getattr(self.build(self.cls, state), "__dict__", {}).keys()
        return {name: value for name, value in attributes.items() if name not in self._assigned}


@guarded
def _reduce(self: Any) -> tuple[Any, ...]:
    cls = type(self)
    form = cls._stored_form
    state = form.state(self)
    call = reduced(_kind(cls), {key: _portable(x) for key, x in state.items()} if form.code else state)
    if form.is_whole:
        return call
    own = self.__getstate__()
    if type(own) is tuple and cls.__getstate__ is object.__getstate__:  # with slots
        own = tuple(form.others(part, state) for part in own)
        own = own if own[1] else own[0]
    elif isinstance(own, dict):
        own = form.others(own, state)
    return (*call, own) if own or cls.__setstate__ is not _set_state else call


@needs_no_guard
def _reduce_member(self: Any, protocol: int) -> tuple[Any, ...]:
    return reduced(_kind(type(self)), {"value": self.value})


@needs_no_guard
def _reduce_error(self: Any) -> tuple[Any, ...]:
    # Python's own errors know where they keep a file's or a module's name.
    inherited = (vars(base).get("__reduce__") for base in type(self).__mro__ if base.__module__ == "builtins")
    _, arguments, *attributes = next(filter(None, inherited))(self)
    return *reduced(_kind(type(self)), {"args": arguments}), *attributes


@guarded
def _set_state(self: Any, state: Any) -> None:
    """Add a user's own attributes. An object that is still blank is being loaded from a pickle without a version."""
    form = type(self)._stored_form
    if object.__getstate__(self) is None:
        first, state = importlib.import_module("geomq._released.states").upgraded(self, form.kind, state)
        built = restore(1, form.kind, first)
        if type(self) is form.cls and type(built) is not form.cls:
            object.__setattr__(self, "__class__", type(built))
        _become(self, built)
    if form.frozen and isinstance(state, dict):
        _freeze(state)
    _set_attributes(self, state)


def _kind(cls: Any) -> str | type:
    return cls._stored_form.kind if stored_code.is_ours(cls) else cls


def _form_named(kind: str) -> _Form:
    if kind not in _FORMS:
        stored_code.load_everything()
    if kind not in _FORMS:
        raise InvalidValueError(f"this pickle holds a {kind!r}, which this geomq does not know: upgrade geomq")
    return _FORMS[kind]


def _code_named(name: str) -> Any:
    with contextlib.suppress(KeyError):
        return stored_code.named(name)
    return _form_named(name).cls


class _Code:
    """Stands in a state for a class or function of geomq's, which pickle would store by the name of its module."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return _code_named(self.name)(*arguments, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(_CODE, {"name": self.name})


def _portable(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_portable, value))
    if type(value) is functools.partial:
        return functools.partial(_portable(value.func), *_portable(value.args), **value.keywords)
    if isinstance(value, type | types.FunctionType) and stored_code.is_ours(value):
        name = form.kind if (form := getattr(value, "_stored_form", None)) else stored_code.name_of(value)
        return _Code(name) if name else value
    return value


def _become(blank: Any, built: Any) -> Any:
    """Give a blank object all that another holds, with itself in the other's place."""
    state = object.__getstate__(built)
    if type(state) is dict:
        state = {name: blank if value is built else value for name, value in state.items()}
    _set_attributes(blank, state)
    return blank


def _set_attributes(target: Any, state: Any) -> None:
    """Apply a state as `object.__getstate__` gives it, even to an immutable object."""
    if type(state) is tuple:
        state, slots = state
        for name, value in slots.items():
            object.__setattr__(target, name, value)
    if state:
        vars(target).update(state)


def _freeze(state: State) -> None:
    for value in state.values():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)


# The errors stand below this module, and so cannot mark themselves.
for _error in vars(errors).values():
    if isinstance(_error, type) and issubclass(_error, BaseException):
        stored()(_error)
