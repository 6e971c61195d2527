"""A convex shape as corners, edges and planes in floats. They lie in the shape, once they are grown by its radius."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array, floats, rationals
from geomq.plugins.manifold.outline import frame, outline
from geomq.programs.descriptions.blocks import arrays_of
from geomq.programs.descriptions.curved import MappedCurved, Taper, Tube
from geomq.programs.descriptions.description import Description, generators_of, packed
from geomq.programs.descriptions.layout import GENERATORS, HEADER, PLANE, RADIUS, SIZE, UNBOUNDED, VERTICES
from geomq.programs.descriptions.placed import Placed
from geomq.programs.descriptions.remote import Middle, faces_of
from geomq.programs.descriptions.settled import Settled

# Shares of a hull's length. Below the first it is flat, as a query could not tell otherwise. Below the second its
# faces meet at such sharp angles that they do not say where it ends.
_FLAT, _THIN = 2.0**-30, 2.0**-10
# Faces whose normals differ by less are one face: vertices in single precision bend it so much.
_COPLANAR = 2.0**-20
# Rays are cut at this many times the size of the pair, which spends 10 of the digits that the tolerance leaves over.
_FAR = 2.0**10

# A rim has 64 equal sides, and finer ones about angle zero, where the other shape is. Eight corners may be contacts.
_FINE = 2.0 ** np.arange(-16, -3)
_ANGLES = np.concatenate([[0.0], _FINE, np.arange(1, 64) * math.tau / 64, math.tau - _FINE[::-1]])
_SPOKES = [0, *range(len(_FINE) + 8, len(_FINE) + 64, 8)]

_SIGNS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
_BOX_EDGES = np.array([(i, i | bit) for bit in (1, 2, 4) for i in range(8) if not i & bit])


class Facets(NamedTuple):
    """Everything but the anchor is measured from the anchor."""

    anchor: Array
    corners: Array  # (k, 3)
    edges: Array  # (e, 2, 3)
    normals: Array  # (f, 3), unit and outward
    offsets: Array  # (f,)
    radius: float


def size_of(description: Description) -> float:
    """About the diameter, and zero for a shape that is unbounded or as good as that."""
    lower, upper = description.bounds()
    return math.hypot(*(upper - lower)) if description.bounded and not packed(description).is_remote else 0.0


def magnitude(description: Description) -> float:
    """About the largest coordinate among the numbers that a shape was given by."""
    row = packed(description).rows
    if packed(description).is_remote:
        middle = Middle.of(faces_of(generators_of(description)))
        return float(np.abs(middle.point).max() + middle.spread)
    return float(
        abs(row[-1]) if packed(description).is_hyperplane else np.abs(row[HEADER : HEADER + 3]).max() + row[SIZE]
    )


def facets(description: Description, toward: Array, near: Array, size: float) -> Facets | None:
    """The facets of a shape that meets another of some `size`, `near` a point. None if it has no flat part."""
    if isinstance(description, Settled):
        return facets(description.placed, toward, near, size)
    if isinstance(description, Placed) and description.bounded:
        return _moved(description.local, description.frames.reshape(3, 4), toward, size)
    if description.is_curved and isinstance(block := description.blocks[0], MappedCurved):
        pose = np.column_stack([floats(block.matrix), floats(description.origin)])
        return _moved(Description([block.block], radius=description.radius), pose, toward, size)
    row, radius = packed(description).rows, float(packed(description).rows[RADIUS])
    if description.is_curved:
        return _revolved(description, toward) if isinstance(description.blocks[0], Tube | Taper) else None
    if packed(description).is_hyperplane:
        normal = row[HEADER : HEADER + 3]
        signs = np.array([1.0, -1.0] if row[UNBOUNDED] == PLANE else [1.0]) / math.hypot(*normal)
        offsets = signs * (row[-1] - normal @ near)
        return Facets(near, np.empty((0, 3)), np.empty((0, 2, 3)), signs[:, None] * normal, offsets, radius)
    if description.bounded:
        return _bounded(description)
    return _cut_off(row, near, size)


def _moved(own: Description, pose: Array, toward: Array, size: float) -> Facets | None:
    """The facets of a bounded set under [R | t]. Its own are found once for all poses."""
    linear = pose[:, :3]
    if (found := facets(own, toward @ linear, np.zeros(3), size)) is None:
        return None
    anchor = floats(rationals(pose) @ rationals(np.append(found.anchor, 1.0)))
    normals = found.normals @ np.linalg.inv(linear)
    lengths = np.hypot.reduce(normals, axis=1)
    corners, edges = found.corners @ linear.T, found.edges @ linear.T
    return Facets(anchor, corners, edges, normals / lengths[:, None], found.offsets / lengths, found.radius)


def _cut_off(row: Array, near: Array, size: float) -> Facets:
    """The part of an unbounded shape that is not far from a point."""
    anchor, points, generators, rest = _unpacked(row)
    ways = rest.reshape(-1, 4)
    is_line, ways = ways[:, 3] != 0, ways[:, :3]
    # The shape is the same all along its lines, so it is described again square to them, beside the point.
    _, weights, lines = np.linalg.svd(np.vstack([ways[is_line], np.zeros(3)]), full_matrices=False)
    lines = lines[weights > _FLAT]
    across = np.eye(3) - lines.T @ lines
    points, rays = (anchor - near + points) @ across, ways[~is_line] @ across
    lengths = np.hypot.reduce(rays, axis=1)
    rays = rays[lengths > _FLAT] / lengths[lengths > _FLAT, None]
    reach = _FAR * (size + np.abs(points).max() + np.abs(generators).sum())
    points = (points[:, None] + np.vstack([np.zeros(3), reach * rays])).reshape(-1, 3)
    return _hull(near, _swept(points, np.vstack([generators, reach * lines])), float(row[RADIUS]))


def _unpacked(row: Array) -> tuple[Array, Array, Array, Array]:
    """The anchor, vertices and generators of a packed description, and what follows them."""
    vertices = int(row[VERTICES])
    end = HEADER + 3 * (1 + vertices + int(row[GENERATORS]))
    vectors = row[HEADER:end].reshape(-1, 3)
    return vectors[0], vectors[1 : 1 + vertices], vectors[1 + vertices :], row[end:]


@functools.lru_cache(maxsize=64)  # a body meets several others in a step, and a fixed shape is met in every step
def _bounded(description: Description) -> Facets:
    anchor, points, generators, _ = _unpacked(packed(description).rows)
    radius = float(packed(description).rows[RADIUS])
    if len(points) == 1 and len(generators) == 3 and generators.any(axis=1).all():
        axes = generators / np.hypot.reduce(generators, axis=1)[:, None]
        if abs(np.linalg.det(axes)) > 0.5:
            corners, normals = points + _SIGNS @ generators, np.linalg.inv(axes).T
            return _supported(anchor, corners, _BOX_EDGES, np.vstack([normals, -normals]), radius)
    return _hull(anchor, _swept(points, generators), radius)


def _swept(points: Array, generators: Array) -> Array:
    for generator in generators:
        points = points if len(points) <= 64 else _hull(np.zeros(3), points, 0.0).corners
        points = np.vstack([points - generator, points + generator])
    return points


def _hull(anchor: Array, points: Array, radius: float) -> Facets:
    """The facets of the hull of any points, which may be flat or in a line."""
    centred = points - points.mean(axis=0)
    axes = np.linalg.svd(np.vstack([centred, np.zeros((2, 3))]), full_matrices=False)[2]
    local = centred @ axes.T
    extents = np.ptp(local, axis=0)
    normals = [axes, -axes]
    if extents[2] <= _THIN * extents[0]:
        ring = np.array(outline(local[:, :2], _FLAT * extents[0]))
        edges = np.column_stack([ring, np.roll(ring, -1)])[: len(ring) if len(ring) > 2 else len(ring) - 1]
        if len(ring) > 2:
            normals.append((local[edges[:, 1], :2] - local[edges[:, 0], :2]) @ np.array([-axes[1], axes[0]]))
        if extents[2] <= _FLAT * extents[0] or len(ring) <= 2:
            return _supported(anchor, points, edges, np.vstack(normals), radius, ring)
    from scipy.spatial import ConvexHull

    # Stretched to a like size in each direction, a thin hull gives Qhull no trouble.
    solid = ConvexHull(local / extents, qhull_options="Qt Q12")
    faces = solid.equations[:, :3] * (extents[0] / extents) @ axes
    faces /= np.hypot.reduce(faces, axis=1)[:, None]
    is_bent = np.abs(faces[:, None] - faces[solid.neighbors]).max(axis=2) > _COPLANAR
    face, opposite = np.nonzero(is_bent & (solid.neighbors > np.arange(len(faces))[:, None]))
    edges = solid.simplices[face[:, None], (opposite[:, None] + [1, 2]) % 3]
    return _supported(anchor, points, edges, np.vstack([*normals, faces]), radius, solid.vertices)


def _supported(
    anchor: Array, points: Array, edges: Array, normals: Array, radius: float, corners: Array | None = None
) -> Facets:
    """Facets whose planes have these normals and just hold the points."""
    normals = normals / np.hypot.reduce(normals, axis=1)[:, None]
    kept = points if corners is None else points[corners]
    offsets = [(kept @ normals[start : start + 256].T).max(axis=0) for start in range(0, len(normals), 256)]
    return Facets(anchor, kept, points[edges], normals, np.concatenate(offsets), radius)


def _revolved(description: Description, toward: Array) -> Facets:
    """A prism in a cylinder or a pyramid in a cone. Of its side edges, only the one toward the other shape counts."""
    anchor, points, generators, _ = _unpacked(packed(description).rows)
    block = arrays_of(description.blocks[0])
    is_cone = "apex" in block
    radius, grown = float(block["radius"]), float(packed(description).rows[RADIUS])
    base, top = points if is_cone else (points[0] - generators[0], points[0] + generators[0])
    if radius == 0:
        return _hull(anchor, np.array([base, top]), grown)
    axis = block["apex"] - block["base"] if is_cone else block["axis"]
    axis = floats(axis / np.abs(axis).max())
    axes = frame(axis / math.hypot(*axis))
    x, y = axes[:2] @ toward
    angles = _ANGLES + (math.atan2(y, x) if math.hypot(x, y) > _FLAT else 0.0)
    middles = angles + np.diff(_ANGLES, append=math.tau) / 2
    spokes, outward = (np.column_stack([np.cos(t), np.sin(t)]) @ axes[:2] for t in (angles, middles))
    rims = [centre + radius * spokes for centre in ([base] if is_cone else [base, top])]
    ridge = [rims[0][0], top if is_cone else rims[1][0]]
    if is_cone:
        outward = math.hypot(*(top - base)) * outward + radius * np.cos(middles - angles)[:, None] * axes[2]
        outward /= np.hypot.reduce(outward, axis=1)[:, None]
    return Facets(
        anchor,
        np.vstack([*(rim[_SPOKES] for rim in rims), *[top] * is_cone]),
        np.concatenate([[ridge], *(np.stack([rim, np.roll(rim, -1, axis=0)], axis=1) for rim in rims)]),
        np.vstack([outward, -axes[2], axes[2]]),
        np.append((outward * rims[0]).sum(axis=1), [-axes[2] @ base, axes[2] @ top]),
        grown,
    )
