"""A shape's fields are in its own frame. A posed shape has none of them, and says where they are."""

import functools
from typing import Any

from geomq.primitives.shape import Shape, fields_of, type_name


def refused_fields(cls: type[Shape], base: type) -> dict[str, Any]:
    """A property that raises, for each field and computed attribute of a class that `base` lacks."""
    computed = (name for name in dir(cls) if isinstance(getattr(cls, name, None), property | functools.cached_property))
    names = {*fields_of(cls), *(name for name in computed if not name.startswith("_"))}
    return {name: _refusing(type_name(cls), name) for name in names if not hasattr(base, name)}


def _refusing(owner: str, name: str) -> property:
    def read(posed: Shape) -> None:
        raise AttributeError(
            f"a posed {owner} has no {name!r} in the world: read shape.{name} in its own frame, or "
            f"shape.transformed(pose).{name}"
        )

    return property(read)
