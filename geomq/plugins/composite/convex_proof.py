"""An exact proof that a closed mesh bounds a convex solid, in time linear in its faces but for two sorts.

It is the check of Mehlhorn and others: every face looks away from one point, one ray from there meets a single face,
and no edge is bent inwards.
"""

from collections.abc import Iterator

import numpy as np

from geomq.arithmetic.rational import Array, rationals
from geomq.primitives.cell_set import CellSet
from geomq.primitives.hulls import ConvexHull
from geomq.runtime.guard import guarded

# Volumes that are found at a time in floats, and in rationals. A mesh that is not convex mostly fails among the first.
_FLOATS, _RATIONALS = 2**14, 2**6
# The faces and the vertices that are compared before anything is sorted.
_FEW_FACES, _FEW_VERTICES = 8, 128


def proven_hull(cells: CellSet) -> ConvexHull | None:
    """The hull of a solid mesh that is proven convex, in its own frame. It is found once, for all poses."""
    if not cells.rule or cells.dim != 3:
        return None
    if "proven hull" not in cells.facts:
        cells.facts.setdefault("proven hull", _hull(cells.vertices, cells.counted))
    return cells.facts["proven hull"]


@guarded
def _hull(vertices: Array, faces: Array) -> ConvexHull | None:
    from geomq.kernels.bvh.topology import merged

    return ConvexHull(vertices[np.unique(merged(vertices)[faces])]) if is_proven_convex(vertices, faces) else None


def is_proven_convex(vertices: Array, faces: Array) -> bool:
    """False also for fractions, for a face with no area, and unless each edge is in two faces that are wound alike."""
    from geomq.kernels.bvh.topology import merged

    if vertices.dtype == object:
        return False
    scaled = np.ldexp(vertices, -np.frexp(np.abs(vertices).max())[1])
    if _is_plainly_dented(scaled, faces):
        return False
    faces = merged(vertices)[faces].astype(np.int64)
    starts, ends, thirds = (np.roll(faces, -k, axis=1).ravel() for k in range(3))
    ahead, behind = np.argsort(starts << 32 | ends), np.argsort(ends << 32 | starts)
    edges = (starts << 32 | ends)[ahead]
    if (edges[1:] == edges[:-1]).any() or (edges != (ends << 32 | starts)[behind]).any():
        return False
    # Any two points will do for the ray. These lie well inside, and on no plane of symmetry.
    corners = vertices[faces[np.abs(_normals(scaled[faces])).sum(axis=1).argmax()]]
    with np.errstate(all="ignore"):
        ray = (vertices[starts] / len(starts)).sum(axis=0), [0.27, 0.32, 0.41] @ corners
    points, centre, aim = np.nan_to_num(np.vstack([vertices, *ray])), len(vertices), len(vertices) + 1
    way = next(_signs(points, *faces[:1].T, centre))[0]
    own, twin = ahead[starts[ahead] < ends[ahead]], behind[starts[ahead] < ends[ahead]]
    if not (
        all((way * signs > 0).all() for signs in _signs(points, *faces.T, centre))
        and all((way * signs >= 0).all() for signs in _signs(points, starts[own], ends[own], thirds[own], thirds[twin]))
    ):
        return False
    sides = way * np.concatenate([*_signs(points, starts, ends, aim, centre, in_order=True)])
    return bool((sides.reshape(-1, 3) >= 0).all(axis=1).sum() == 1)


def _normals(corners: Array) -> Array:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _is_plainly_dented(points: Array, faces: Array) -> bool:
    """Whether a face has vertices well on both sides. Nothing but speed rests on this."""
    corners = points[faces[:: 1 + len(faces) // _FEW_FACES]]
    others = points[faces[:: 1 + len(faces) // _FEW_VERTICES, 0]] - corners[:, :1]
    heights = (others * _normals(corners)[:, None]).sum(axis=2)
    return bool((np.minimum(heights.max(axis=1), -heights.min(axis=1)) > 2.0**-40 * np.abs(others).max() ** 3).any())


def _signs(points: Array, *corners: Array | int, in_order: bool = False) -> Iterator[Array]:
    """The exact signs of the volumes of tetrahedra, some at a time. Unless `in_order`, the easy ones come first."""
    numbers, exponent = np.broadcast_arrays(*corners), np.frexp(np.abs(points).max())[1]
    for start in range(0, len(numbers[0]), _FLOATS):
        given = np.stack([points[own[start : start + _FLOATS]].T for own in numbers])
        near = np.ldexp(given, -exponent)
        terms = _terms(near[1:] - near[0])
        volumes, bounds = sum(terms), 2.0**-48 * sum(map(np.abs, terms)) + 2.0**-1000
        is_level = (given[1:] == given[0]).all(axis=0).any(axis=0)
        signs, open_ = np.sign(volumes), np.flatnonzero((np.abs(volumes) <= bounds) & ~is_level)
        if not in_order and len(open_) < len(signs):
            yield np.delete(signs, open_)
        for first in range(0, len(open_), _RATIONALS):
            some = open_[first : first + _RATIONALS]
            exact = rationals(given[..., some])
            volumes = sum(_terms(exact[1:] - exact[0]))
            signs[some] = 1 * (volumes > 0) - 1 * (volumes < 0)
            if not in_order:
                yield signs[some]
        if in_order:
            yield signs


def _terms(edges: Array) -> list[Array]:
    """The six products of a determinant."""
    p, q, r = edges
    even = [p[i] * q[i - 2] * r[i - 1] for i in range(3)]
    return even + [-(p[i] * q[i - 1] * r[i - 2]) for i in range(3)]
