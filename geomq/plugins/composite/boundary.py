"""The boundary of a solid whose bodies touch or overlap: the pieces of its cells that have the outside on a side."""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, fractions, rationals
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.kernels.solids.states import BARE, SCORED, UNSEEN
from geomq.plugins.composite.cutting import Steps, beside, clipped, cut, middle
from geomq.plugins.composite.listing import near_cells
from geomq.plugins.composite.walls import complex_of
from geomq.primitives.cell_complex import Complex, cell_set
from geomq.primitives.cell_set import GENERALIZED, CellSet
from geomq.primitives.hulls import ConvexHull, Point
from geomq.programs.factored import Exact


def known_boundary(cells: CellSet) -> Any:
    """The `Boundary`, which all poses share. None if the cells are beyond the kernels that work in integers."""
    if (key := ("boundary", cells.rule)) not in cells.facts:
        from geomq.kernels.solids.batch import boundary_of

        is_taken = cells.vertices.dtype != object and cells.rule != GENERALIZED and cells.cells.shape[1] == cells.dim
        made = boundary_of(cells.wide, cells.rule, cells.vertices, len(cells.cells)) if is_taken else None
        cells.facts.setdefault(key, made)
    return cells.facts[key]


def face_states(shape: Any, faces: Array, workers: int | None) -> Array:
    """How some cells of a shape lie to its boundary, as far as compiled code tells."""
    from geomq.kernels.solids.batch import states_of

    boundary = known_boundary(cell_set(shape)) if isinstance(shape, Complex) and len(faces) else None
    return np.full(len(faces), UNSEEN) if boundary is None else states_of(boundary, faces, workers)


def is_bare(states: Any) -> Any:
    """Whether cells in these states are wholly on the boundary."""
    return (states == BARE) | (states == SCORED)


def bare_rings(shape: Complex, faces: Array) -> list[list[list[Exact]]] | None:
    """The pieces of each of some cells that are on the boundary, before the pose. None if there are too many."""
    from geomq.kernels.solids.batch import rings_of

    boundary = known_boundary(cell_set(shape))
    is_read = rings_of(boundary, faces.tolist(), shape.dim)
    return [boundary.pieces[face] for face in faces.tolist()] if is_read else None


def cells_of_rings(rings: list[list[Exact]], dim: int) -> tuple[Complex, Array]:
    """Convex pieces as a surface, and the piece that each of its cells is from."""
    fans = [
        [[min(ring), max(ring)]] if dim == 2 else [[ring[0], *ring[k : k + 2]] for k in range(1, len(ring) - 1)]
        for ring in rings
    ]
    owners = np.arange(len(rings)).repeat([len(fan) for fan in fans])
    return complex_of(fractions([cell for fan in fans for cell in fan])), owners


def bare_cells(shape: Complex, faces: Array) -> tuple[Complex, Array] | None:
    """Those pieces as a surface, and the face that each of its cells is from."""
    facts = cell_set(shape).facts
    if (kept := facts.get("last bare cells")) and np.array_equal(kept[0], faces):  # a caller often asks again
        return kept[1]
    if (rings := bare_rings(shape, faces)) is None:
        return None
    cells, owners = cells_of_rings([ring for own in rings for ring in own], shape.dim)
    made = cells, faces.repeat([len(own) for own in rings])[owners]
    facts["last bare cells"] = faces, made
    return made


def bare_in_rationals(a: Any, walls: Complex, face: int, box: Array | None, options: Options) -> list[list[Exact]]:
    """The pieces of one of a's walls that are on its boundary, in the world, for any single shape a.

    Only those in a box are found, if its corners are given, and `walls` then need only be all of a's cells there.
    """
    own = cell_set(walls)
    ring = rationals(own.exact_points(own.cells[face])).tolist()
    limits = [] if box is None or not np.isfinite(box).all() else rationals(box).tolist()
    if not (ring := clipped(ring, *limits) if limits else clipped(ring)):
        return []
    hull = ConvexHull(fractions(ring))
    reach = 2.0**-20 * np.ptp(hull.description.bounds(), axis=0).max()
    near = near_cells(walls, hull, reach)[0][:, 0]
    steps, rings = (
        Steps([*rationals(own.exact_points(np.unique(own.cells[near]))).tolist(), *limits], reach),
        cut(walls, ring),
    )
    probes = fractions([list(beside(ring, steps.short_from(middle(ring)))) for ring in rings])
    is_inside = ask("intersection", a, Point(probes), Options(workers=options.workers, value_only=True)).intersects
    return [ring for ring, is_hidden in zip(rings, is_inside.all(axis=1), strict=True) if not is_hidden]
