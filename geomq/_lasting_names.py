"""The names under which pickles hold geomq's classes and functions.

A public one goes by its public name. A private function of a built-in plugin goes by the place where it is offered.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from geomq.core.registry import list_plugins


def lasting_names(api: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each name with what has it, beginning with those of `api`. What is not yet loaded is imported on the way."""
    yield from api.items()

    from geomq import trimesh

    yield from ((f"trimesh.{name}", getattr(trimesh, name)) for name in trimesh.__all__)
    for plugin in list_plugins():
        if plugin.source == "geomq":
            offers: list[tuple[str, Any]] = [
                (f"query {q.kind} {q.a.__name__} {q.b.__name__}", q) for q in plugin.queries
            ]
            offers += [(f"solver {solver.name}", solver) for solver in plugin.solvers]
            offers += [(f"adapter {adapter.source}", adapter) for adapter in plugin.adapters]
            for place, offer in offers:
                yield from ((f"{place} {part}", code) for part, code in vars(offer).items() if callable(code))
