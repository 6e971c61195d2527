"""What `compiled_row` is to a bounded set, for one plane or half-space in up to three dimensions."""

from typing import Any

from geomq.programs.descriptions.description import packed, single_row
from geomq.programs.descriptions.placed import can_place, source_rows
from geomq.runtime.first_use import on_first_use
from geomq.runtime.guard import guarded

# Where a shape keeps its row, if it was posed the quick way, and the row that its poses start from.
_PLACED, _SOURCE = "_placed_plane", "_source_plane"

place_plane = on_first_use(globals(), "geomq.programs.descriptions.single_plane", "place_plane")


def plane_row(convex: Any) -> bytes | None:
    """That of a shape or a description. It is None for any other set."""
    if (row := vars(convex).get(_PLACED)) is not None:
        return row
    return single_row(convex.dim, packed(convex.description).rows) if _is_plane(convex) else None


def placed_plane(shape: Any, matrix: bytes) -> bytes:
    """That of a shape under a matrix. It is empty for any other set, and if the matrix is not finite and rigid."""
    if shape.batch_shape:
        return b""
    if (source := vars(shape).get(_SOURCE)) is None:
        source = vars(shape)[_SOURCE] = _source(shape)
    return source and place_plane(source, matrix)


def keep_plane_row(posed: Any, row: bytes) -> None:
    """Give a posed shape that is being made what `placed_plane` found."""
    vars(posed).update({_PLACED: row, "batch_shape": ()})


def _is_plane(convex: Any) -> bool:
    return not convex.batch_shape and convex.dim <= 3 and packed(convex.description).is_hyperplane


@guarded
def _source(shape: Any) -> bytes:
    is_quick = _is_plane(shape) and can_place(shape.description)
    return single_row(shape.dim, source_rows(shape.description)) if is_quick else b""
