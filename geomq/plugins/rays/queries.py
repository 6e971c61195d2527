"""The caster of each kind of shape."""

from typing import Any

from geomq.core.hooks import Query, hookimpl
from geomq.core.options import Options
from geomq.plugins.rays.casting import KIND
from geomq.plugins.rays.cells import cast_on_cells
from geomq.plugins.rays.composites import cast_on_composite
from geomq.plugins.rays.records import FIRST, Caster, Rays
from geomq.plugins.rays.targets import cast_on_convex
from geomq.primitives.cell_complex import Complex
from geomq.primitives.composite import Composite
from geomq.primitives.posed import resolved
from geomq.primitives.shape import ConvexShape
from geomq.runtime.guard import needs_no_guard

_CASTERS: dict[type, Caster] = {ConvexShape: cast_on_convex, Complex: cast_on_cells, Composite: cast_on_composite}


def _query(cls: type, caster: Caster) -> Query:
    @needs_no_guard
    def run(shape: Any, rays: Rays, options: Options, hits: str = FIRST) -> Any:
        return caster(resolved(shape), rays, hits, options.workers)

    return Query(KIND, cls, Rays, run, parameters=("hits",), symmetric=False)


@hookimpl
def geomq_queries() -> list[Query]:
    return [_query(cls, caster) for cls, caster in _CASTERS.items()]
