"""Finds plugins, calls their hooks once, and keeps what they returned."""

import functools
import os
import pkgutil
import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module, metadata
from typing import Any

import pluggy

from geomq.core.hooks import Adapter, Hooks, Query
from geomq.errors import PluginError, PluginWarning
from geomq.primitives.shape import Shape
from geomq.runtime.guard import call_back, guarded
from geomq.runtime.storing import stored
from geomq.solvers.backend import Solver


@stored(code=True)
@dataclass(frozen=True)
class PluginInfo:
    """One plugin: where it came from, and what it provides or why it failed.

    Attributes:
        name: The name that `unregister_plugin` takes.
        source: "geomq" for a built-in one, an installed package and its version, or "register_plugin".
        error: Why it failed to load, or None.
        queries: Its `Query`s.
        solvers: Its `Solver`s.
        adapters: Its `Adapter`s.
        shapes: Its classes of shape.
    """

    name: str
    source: str
    error: str | None = None
    queries: tuple[Query, ...] = ()
    solvers: tuple[Solver, ...] = ()
    adapters: tuple[Adapter, ...] = ()
    shapes: tuple[type[Shape], ...] = ()

    def __repr__(self) -> str:
        return f"<plugin {self.name} from {self.source}{f': {self.error}' if self.error else ''}>"


class _Registry:
    """The plugins, loaded on first use, and the lookups that have been worked out from them."""

    def __init__(self) -> None:
        # Emptied, never replaced, when the plugins change, so that callers may hold on to it.
        self.lookups: dict[Any, Any] = {}
        self.lock = threading.RLock()
        self._plugins: dict[str, PluginInfo] | None = None
        self._loading: dict[str, PluginInfo] | None = None

    def plugins(self) -> tuple[PluginInfo, ...]:
        """Every plugin, the broken ones too."""
        with self.lock:
            return tuple(self._table().values())

    def provided(self, what: str) -> Iterator[tuple[str, Any]]:
        """All "queries", "solvers", "adapters" or "shapes", each with its plugin's name."""
        return ((plugin.name, item) for plugin in self.plugins() for item in getattr(plugin, what))

    def remember(self, key: Any, find: Callable[[], Any]) -> Any:
        """What `find` returns, worked out once for the present set of plugins."""
        found = self.lookups.get(key)
        if found is None:
            with self.lock:
                found = self.lookups[key] = find()
        return found

    def register(self, plugin: object, name: str, source: str) -> None:
        """Add a plugin, whole or not at all."""
        with self.lock:
            table = self._table()
            if name in table and table[name].error is None:
                raise PluginError(f"a plugin named {name!r} is already registered, from {table[name].source}")
            table[name] = call_back(_inspect, plugin, name, source)
            self.lookups.clear()

    def unregister(self, name: str) -> None:
        """Remove a plugin."""
        with self.lock:
            if self._table().pop(name, None) is None:
                raise PluginError(f"no plugin is named {name!r}")
            self.lookups.clear()

    def _table(self) -> dict[str, PluginInfo]:
        if self._plugins is not None:
            return self._plugins
        if self._loading is not None:  # a plugin uses geomq while it is imported
            return self._loading
        table = self._loading = {}
        try:
            for name, source, load in _discover():
                try:
                    self.register(call_back(load), name, source)
                except (Exception, SystemExit) as error:
                    key = f"{name} ({source})" if name in table else name
                    table[key] = PluginInfo(name, source, f"{type(error).__name__}: {error}")
            self._plugins = table
        finally:
            self._loading = None
        for plugin in table.values():
            if plugin.error:
                message = f"the geomq plugin {plugin.name!r} from {plugin.source} failed: {plugin.error}"
                warnings.warn(message, PluginWarning, stacklevel=2)
        return table

    def _after_fork(self) -> None:
        self.lock, self._loading = threading.RLock(), None


def _discover() -> Iterator[tuple[str, str, Callable[[], object]]]:
    # Like any other plugin, a built-in one is known to core only by name.
    for name, place in import_module("geomq.plugins").BUILT_IN.items():
        yield name, "geomq", functools.partial(pkgutil.resolve_name, f"geomq.plugins.{place}")
    for entry in sorted(metadata.entry_points(group="geomq"), key=lambda entry: (entry.name, entry.value)):
        yield entry.name, f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.value, entry.load


def _inspect(plugin: object, name: str, source: str) -> PluginInfo:
    # A manager of its own keeps a plugin's faults apart from the others, and leaves nothing behind.
    manager = pluggy.PluginManager("geomq")
    manager.add_hookspecs(Hooks)
    try:
        manager.register(plugin() if isinstance(plugin, type) else plugin, name)
        manager.check_pending()
    except pluggy.PluginValidationError as error:
        raise PluginError(f"plugin {name!r} is not valid: {error}") from error
    if not any(getattr(manager.hook, hook).get_hookimpls() for hook in vars(Hooks) if hook.startswith("geomq_")):
        raise PluginError(f"plugin {name!r} implements no hook: mark each with @geomq.hookimpl")

    def collect(what: str, wanted: str, valid: Callable[[Any], bool]) -> tuple[Any, ...]:
        try:
            items = tuple(item for items in getattr(manager.hook, f"geomq_{what}")() for item in items)
        except Exception as error:
            raise PluginError(f"geomq_{what} of plugin {name!r} raised {error!r}") from error
        for item in items:
            if not valid(item):
                raise PluginError(f"geomq_{what} of plugin {name!r} must give {wanted}, not {item!r}")
        return items

    def is_solver(item: Any) -> bool:
        # Queries reach the compiled path without a lookup, so that name cannot be taken over.
        return isinstance(item, Solver) and (item.name != "wolfe" or source == "geomq")

    return PluginInfo(
        name,
        source,
        queries=collect("queries", "Query records of two classes, with run or both formulate and interpret", _is_query),
        solvers=collect("solvers", "Solver records not named wolfe", is_solver),
        adapters=collect("adapters", "Adapter records", lambda item: isinstance(item, Adapter)),
        shapes=collect("shapes", "Shape classes", lambda item: isinstance(item, type) and issubclass(item, Shape)),
    )


def _is_query(item: Any) -> bool:
    if not (isinstance(item, Query) and isinstance(item.a, type) and isinstance(item.b, type)):
        return False
    is_formulated = callable(item.formulate) and callable(item.interpret)
    if item.run is None:
        return is_formulated and not item.repeats
    return callable(item.run) and (is_formulated or item.interpret is None)


REGISTRY = _Registry()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=REGISTRY._after_fork)


@guarded
def register_plugin(plugin: object, name: str | None = None) -> str:
    """Register a module, class or object whose hooks are marked with `hookimpl`, and return its name."""
    if name is None:
        name = getattr(plugin, "__name__", None) or f"{type(plugin).__name__}@{id(plugin):x}"
    REGISTRY.register(plugin, name, "register_plugin")
    return name


def unregister_plugin(name: str) -> None:
    """Remove the plugin of this name, and all that it provides."""
    REGISTRY.unregister(name)


@guarded
def list_plugins() -> tuple[PluginInfo, ...]:
    """Every plugin that was found, with its `error` if it failed to load."""
    return REGISTRY.plugins()
