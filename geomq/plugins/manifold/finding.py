"""The contacts of shapes, from those of their convex pieces and meshes."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_scalar, frozen
from geomq.arithmetic.rational import Array, float_above, rational
from geomq.core.conversion import adapt
from geomq.errors import InvalidValueError, UnsupportedQueryError
from geomq.plugins.composite.compound_index import FEW, part_count
from geomq.plugins.composite.compound_listing import near_search
from geomq.plugins.composite.convexity import ROUNDED, convex_hull, is_convex_by_rounding
from geomq.plugins.composite.descent import Leaves, near_parts
from geomq.plugins.composite.table import Pairs
from geomq.plugins.composite.walls import walls_of
from geomq.plugins.manifold.convex import Rows, convex_contacts
from geomq.plugins.manifold.meshes import mesh_contacts, refuse_if_inside
from geomq.primitives.cell_complex import cell_set, has_cells
from geomq.primitives.composite import is_general, part_set, rounded_parts
from geomq.primitives.compound import Compound
from geomq.primitives.hulls import ConvexHull
from geomq.primitives.meshes import Mesh
from geomq.primitives.posed import Posed, exactly_at, resolved
from geomq.primitives.reprs import brief_fields
from geomq.primitives.shape import ConvexShape, Shape, assumed, bounds_of, type_name
from geomq.runtime.guard import guarded
from geomq.runtime.storing import stored

# More than the share of a coordinate by which a gap may exceed the margin, and still count as within it.
_ROUNDING = 2.0**-44


@stored(frozen=True)
@guarded
@dataclass(frozen=True, eq=False)
class Manifold:
    """The contacts of two shapes, the deepest first. It is false if there are none.

    Attributes:
        points: (k, 3): midway between the two surfaces.
        normals: (k, 3): unit vectors into the first shape.
        depths: (k,): the overlap along the normal. A gap is negative.
        assumptions: Those of the shapes, and of any hull that stood for one.
    """

    points: Array
    normals: Array
    depths: Array
    assumptions: tuple[str, ...] = field(default=(), repr=False, kw_only=True)

    def __post_init__(self) -> None:
        for array in vars(self).values():
            if isinstance(array, np.ndarray):
                frozen(array)

    def __len__(self) -> int:
        return len(self.depths)

    def __repr__(self) -> str:
        return brief_fields(self)


class _RoundedHull(ConvexHull):
    """Stands in for a mesh that is convex only up to rounding."""

    assumptions = (ROUNDED,)

    @classmethod
    def _type_name(cls) -> str:
        return "ConvexHull"


@guarded
def contact_manifold(a: Any, b: Any, *, margin: Any = 0) -> Manifold:
    """The points at which two 3D shapes overlap, touch or come within `margin`, with normals into a.

    >>> import geomq as gq
    >>> found = contact_manifold(gq.Capsule([0, 0, 0.75], [4, 0, 0.75], 1), gq.HalfSpace([0, 0, 1], 0))
    >>> sorted(found.points.tolist()), found.depths.tolist()
    ([[0.0, 0.0, -0.125], [4.0, 0.0, -0.125]], [0.25, 0.25])
    """
    a, b = adapt(a, "a"), adapt(b, "b")
    margin = read_margin(margin)
    pieces = [_near_pieces(a, b, margin, "a"), _near_pieces(b, a, margin, "b")]
    rows, notes = near_contacts(pieces, ["a", "b"], 1, margin)
    return Manifold(*rows.get((0, 1), Rows.joined([])), assumptions=tuple(sorted({*assumed((a, b)), *notes})))


def _near_pieces(shape: Any, other: Any, margin: float, name: str) -> list[Any]:
    """`pieces_of`, without those of a large compound's parts that are far from another shape."""
    compound = resolved(shape)
    if part_count(compound) <= FEW or shape.batch_shape or other.batch_shape or not shape.dim == other.dim == 3:
        return pieces_of(shape, name)
    corners = np.abs([*bounds_of(shape), *bounds_of(other)])
    reach = margin + 16 * _ROUNDING * (margin + corners.max(initial=0.0, where=corners < np.inf))
    leaves = near_search(Pairs(compound, other), None, reach).leaves(at_once=True)
    indices, near = np.unique(Leaves.joined(list(leaves)).indices[:, 0]), dict[int, Shape]()
    for places, parts in part_set(compound).batches(indices):
        near.update(zip(indices[places].tolist(), parts if parts.batch_shape else [parts], strict=True))
    return [piece for k in sorted(near) for piece in pieces_of(near[k], f"part {k} of {name}")]


def near_contacts(
    shapes: list[list[Any]], names: list[str], moving: int, margin: float
) -> tuple[dict[tuple[int, int], Rows], tuple[str, ...]]:
    """The contacts of each pair of shapes that are near, given by their pieces, and what those pieces assume.

    Only the first shapes are `moving`.
    """
    from geomq.kernels.bvh.broad_phase import box_tree, finite_box, near_pairs

    owners = [number for number, some in enumerate(shapes) for _ in some]
    pieces = [piece for some in shapes for piece in some]
    # One convex pair needs no broad phase.
    near = [(0, 1)] if len(pieces) == 2 and not any(map(has_cells, pieces)) else []
    if not near and len(pieces) > 1:
        boxes = np.array([finite_box(*bounds_of(piece)) for piece in pieces])
        near = near_pairs(box_tree(boxes), boxes, margin).tolist()
    found: dict[tuple[int, int], list[Rows]] = {}
    notes = set(assumed(pieces))
    for p, q in sorted(near):
        i, j = owners[p], owners[q]
        if i != j and i < moving:
            try:
                found.setdefault((i, j), []).append(_of_pieces(pieces[p], pieces[q], margin, notes))
            except (InvalidValueError, UnsupportedQueryError) as error:
                raise type(error)(f"{names[i]} and {names[j]}: {error}") from None
    return {pair: Rows.joined(found[pair]) for pair in sorted(found)}, tuple(notes)


def _of_pieces(a: Any, b: Any, margin: float, notes: set[str]) -> Rows:
    if has_cells(a) and has_cells(b):
        return _of_two_with_cells(a, b, margin, notes)
    if has_cells(a):
        rows = _of_pieces(b, a, margin, notes)
        return rows._replace(normals=0.0 - rows.normals)
    if not is_general(b):
        return mesh_contacts(a, b, margin) if isinstance(b, Mesh) else convex_contacts(a, b, margin)
    indices = _near(b, a, margin)
    if len(indices) and _is_surface(b) and (walls := walls_of(b, indices)) is not None:
        return mesh_contacts(a, walls.posed(part_set(b).pose), margin, b)
    rows = Rows.joined([convex_contacts(a, part, margin) for part in _single_parts(b, indices, notes)])
    if not len(rows.depths):
        refuse_if_inside(a, b)
    return rows


def _of_two_with_cells(a: Any, b: Any, margin: float, notes: set[str]) -> Rows:
    """One of them must be convex after all, or have parts that are bodies of their own."""
    for shape, other, sign in ((a, b, 1.0), (b, a, -1.0)):
        if not is_general(shape):
            continue
        if not (_is_surface(shape) and walls_of(shape, np.zeros(1, dtype=np.intp)) is not None):
            pieces = _single_parts(shape, _near(shape, other, margin), notes)
        elif (hull := _hull_or_itself(shape)) is not shape:
            pieces = [hull]
            notes.update(hull.assumptions)
        else:
            continue
        rows = Rows.joined([_of_pieces(piece, other, margin, notes) for piece in pieces])
        return rows._replace(normals=0.0 + sign * rows.normals)
    raise UnsupportedQueryError(
        "contacts between two meshes that are not convex are refused. Make one a Compound of convex pieces"
    )


def _near(shape: Any, other: Any, margin: float) -> Array:
    """The parts that may be within the margin, or beyond it by a rounding."""
    size = np.abs(bounds_of(shape))
    return near_parts(shape, other, margin + _ROUNDING * size.max(initial=0.0, where=size < np.inf))


def _is_surface(shape: Any) -> bool:
    """Points and segments have no faces for a body to slide over."""
    return part_set(shape).corners not in (1, 2)


def _single_parts(shape: Any, indices: Array, notes: set[str]) -> list[Any]:
    batches = rounded_parts(shape, indices)
    notes.update(assumed(batches))
    return [part for parts in batches for part in (parts if parts.batch_shape else [parts])]


def pieces_of(shape: Any, name: str) -> list[Any]:
    """The convex shapes and the other meshes that one shape is made of."""
    shape = adapt(shape, name)
    if shape.batch_shape:
        raise InvalidValueError(f"{name} is a batch, but must be one shape: use a Compound for a union")
    if shape.dim != 3:
        raise InvalidValueError(f"{name} is {shape.dim}D, but contacts are found in 3D")
    if isinstance(shape, Posed) and not isinstance(shape, ConvexShape):
        return [resolved(exactly_at(piece, shape.pose)) for piece in pieces_of(shape.shape, name)]
    if isinstance(shape, Compound):
        return [piece for k, part in enumerate(shape.parts) for piece in pieces_of(part, f"part {k} of {name}")]
    if not (isinstance(shape, ConvexShape | Mesh) or is_general(shape)):
        raise UnsupportedQueryError(
            f"{name} is a {type_name(shape)}, but contacts are found for convex shapes, meshes and compounds of them"
        )
    return [_convex_if_possible(shape) if isinstance(shape, Mesh) else shape]


def _convex_if_possible(mesh: Mesh) -> Shape:
    """A fixed mesh comes again in every step, and so does the one under a moving pose."""
    if mesh.pose is not None:
        return _recent_hull(mesh)
    facts, key = cell_set(mesh).facts, ("body", mesh.solid)
    if key not in facts:
        facts[key] = None if (hull := _hull_or_itself(mesh)) is mesh else hull
    return facts[key] or mesh


def _hull_or_itself(mesh: Shape) -> Shape:
    hull = convex_hull(mesh)
    return mesh if hull is None else _stand_in(hull, _RoundedHull if is_convex_by_rounding(mesh) else ConvexHull)


_recent_hull = functools.lru_cache(maxsize=8)(_hull_or_itself)


def _stand_in(hull: Any, cls: type[ConvexHull]) -> Shape:
    """Patches take rounded points."""
    return exactly_at(_stand_in(hull.shape, cls), hull.pose) if isinstance(hull, Posed) else cls(hull.points)


def read_margin(margin: Any) -> float:
    """Check a caller's margin, and round it up."""
    margin = as_scalar(margin, "margin")
    if margin < 0:
        raise InvalidValueError(f"margin must not be negative, but is {margin}")
    return float_above(rational(margin))
