"""The contacts of all the bodies of a simulation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.conversion import adapt
from geomq.errors import InvalidTypeError
from geomq.plugins.manifold.convex import NO_ROWS
from geomq.plugins.manifold.finding import Manifold, near_contacts, pieces_of, read_margin
from geomq.primitives.shape import Shape, assumed
from geomq.runtime.guard import guarded
from geomq.runtime.storing import stored


@stored(frozen=True)
@guarded
@dataclass(frozen=True, eq=False, repr=False)
class Contacts(Manifold):
    """The contacts of many bodies, pair by pair.

    Attributes:
        pairs: (k, 2): each contact's bodies, the lower index first, and −1 second for a fixed shape.
    """

    pairs: Array  # (k, 2) body indices. The second is −1 for a fixed shape.


@guarded
def find_contacts(bodies: Iterable[Any], fixed: Iterable[Any] = (), *, margin: Any = 0) -> Contacts:
    """The contacts of moving shapes with each other and with fixed ones, as `solve_contact` takes them.

    >>> import geomq as gq
    >>> balls = gq.Sphere([[0, 0, 1], [0, 0, 3], [9, 0, 9]], 1)
    >>> find_contacts(balls, [gq.HalfSpace([0, 0, 1], 0)]).pairs.tolist()
    [[0, 1], [0, -1]]
    """
    moving, margin = _named(bodies, "bodies"), read_margin(margin)
    named = {name: adapt(shape, name) for name, shape in (moving | _named(fixed, "fixed")).items()}
    pieces = [pieces_of(shape, name) for name, shape in named.items()]
    rows, notes = near_contacts(pieces, list(named), len(moving), margin)
    pairs = np.array([(i, j if j < len(moving) else -1) for i, j in rows], dtype=np.intp).reshape(-1, 2)
    points, normals, depths = map(np.concatenate, zip(NO_ROWS, *rows.values(), strict=True))
    pairs = pairs.repeat([len(some.depths) for some in rows.values()], axis=0)
    return Contacts(points, normals, depths, pairs, assumptions=tuple(sorted({*assumed(named.values()), *notes})))


def _named(shapes: Any, name: str) -> dict[str, Any]:
    if (
        isinstance(shapes, Mapping | str)
        or not isinstance(shapes, Iterable)
        or (isinstance(shapes, Shape) and not shapes.batch_shape)
    ):
        raise InvalidTypeError(f"{name} must be a list or a batch of shapes, not a {type(shapes).__name__}")
    return {f"{name}[{number}]": shape for number, shape in enumerate(shapes)}
