"""Seeded scenes for the tests and the benchmarks.

`pairs` gives batches of a box against a triangle or another box, from families that trouble
floating-point collision code. `random_shape` gives any type of shape in any dimension.
"""

import numpy as np

import geomq as gq

FAR = 1e7
OTHERS = ("Triangle", "Box")
PLACEMENTS = ("general", "lattice", "far")
TYPES = (
    "Point",
    "Line",
    "Ray",
    "Segment",
    "Plane",
    "HalfSpace",
    "Triangle",
    "Tetrahedron",
    "Box",
    "ConvexHull",
    "Sphere",
    "Capsule",
)


def _proper(matrices):
    matrices[..., -1] *= np.sign(np.linalg.det(matrices))[..., None]
    return matrices


def _orthonormalized(matrices):
    q, r = np.linalg.qr(matrices)
    # QR picks each column's sign; undo that, so that the first column keeps its direction.
    return _proper(q * np.sign(np.diagonal(r, axis1=-2, axis2=-1))[..., None, :])


def rotations(rng, batch, dim=3):
    return _orthonormalized(rng.normal(size=(*batch, dim, dim)))


def quarter_turns(rng, batch, dim=3):
    order = np.argsort(rng.random((*batch, dim)), axis=-1)
    return _proper(np.eye(dim)[order] * rng.choice([-1.0, 1.0], (*batch, 1, dim)))


def _frames(rng, first_axes):
    """Random rotations with the given first columns."""
    matrices = rng.normal(size=(len(first_axes), 3, 3))
    matrices[..., 0] = first_axes
    return _orthonormalized(matrices)


def _turned(rotations, vectors):
    return np.einsum("nij,n...j->n...i", rotations, vectors)


def _log_uniform(rng, low, high, size):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _half_extents(rng, n):
    return rng.uniform(0.2, 1.0, (n, 3))


def _general(rng, n, name, center, scale=1.0):
    """Shapes about `scale` wide, within a few widths of `center`. Both may vary along the batch."""
    scale = np.broadcast_to(scale, (n, 1))
    center = center + scale * rng.uniform(-1.5, 1.5, (n, 3))
    if name == "Box":
        return gq.Box(center, scale * _half_extents(rng, n), rotations(rng, (n,)))
    return gq.Triangle(center[:, None] + scale[:, None] * rng.uniform(-1, 1, (n, 3, 3)))


def general_position(rng, n, other):
    return _general(rng, n, "Box", 0.0), _general(rng, n, other, 0.0)


def parallel_faces(rng, n, other):
    """A face of each shape is parallel up to rounding, so the closest points are far from unique."""
    box = _general(rng, n, "Box", 0.0)
    offset = rng.uniform(-1, 1, (n, 3)) * [1, 1, 3]
    if other == "Box":
        return box, gq.Box(box.center + _turned(box.rotation, offset), _half_extents(rng, n), box.rotation)
    local = offset[:, None] + rng.uniform(-1, 1, (n, 3, 3)) * [1, 1, 0]
    return box, gq.Triangle(box.center[:, None] + _turned(box.rotation, local))


def slivers(rng, n, other):
    """Triangles, or needle-like boxes, from 1e-16 to 1e-6 wide."""
    box = _general(rng, n, "Box", 0.0)
    center = rng.uniform(-1.5, 1.5, (n, 3))
    if other == "Box":
        half_extents = _log_uniform(rng, 1e-16, 1e-6, (n, 3))
        half_extents[:, 0] = rng.uniform(0.5, 2, n)
        return box, gq.Box(center, half_extents, rotations(rng, (n,)))
    vertices = center[:, None] + rng.uniform(-1, 1, (n, 3, 1)) * rng.normal(size=(n, 1, 3))
    vertices[:, 2] += _log_uniform(rng, 1e-16, 1e-6, (n, 1)) * rng.normal(size=(n, 3))
    return box, gq.Triangle(vertices)


def far_from_origin(rng, n, other):
    center = FAR * rotations(rng, (n,))[..., 0]
    return _general(rng, n, "Box", center), _general(rng, n, other, center)


def _first_few(rng, n):
    """Masks that pick the first one, two or three of three."""
    return np.arange(3) <= rng.integers(0, 3, (n, 1))


def _box_contact(rng, half_extents):
    """A point on a face, an edge or a corner of each centred box, and an outward unit normal there."""
    n = len(half_extents)
    sides = rng.permuted(_first_few(rng, n), axis=1) * rng.choice([-1.0, 1.0], (n, 3))
    normal = sides * rng.uniform(0.2, 1, (n, 3))
    point = half_extents * np.where(sides == 0, rng.uniform(-0.9, 0.9, (n, 3)), sides)
    return point, normal / np.linalg.norm(normal, axis=1, keepdims=True)


def grazing(rng, n, other):
    """Gaps and overlaps from 1e-17 to 1e-7, between every kind of feature: face, edge and corner."""
    box = _general(rng, n, "Box", 0.0)
    point, normal = (_turned(box.rotation, local) for local in _box_contact(rng, box.half_extents))
    gap = rng.choice([-1.0, 1.0], (n, 1)) * _log_uniform(rng, 1e-17, 1e-7, (n, 1))
    contact = box.center + point + gap * normal
    frame = _frames(rng, normal)
    if other == "Box":
        half_extents = _half_extents(rng, n)
        own_point, own_normal = _box_contact(rng, half_extents)
        rotation = frame @ _frames(rng, -own_normal).mT
        return box, gq.Box(contact - _turned(rotation, own_point), half_extents, rotation)
    # The first coordinate is the height above the tangent plane; the contact is amid the vertices on it.
    on_plane = _first_few(rng, n)[..., None]
    local = rng.uniform(-1, 1, (n, 3, 3))
    local[..., :1] = np.where(on_plane, 0.0, rng.uniform(0.1, 1, (n, 3, 1)))
    local -= local.mean(axis=1, keepdims=True, where=on_plane)
    return box, gq.Triangle(contact[:, None] + _turned(frame, local))


def integer_lattice(rng, n, other):
    """Small integers, so that exact touching, flat boxes and collapsed triangles are common."""

    def boxes():
        return gq.Box(rng.integers(-2, 3, (n, 3)), rng.integers(0, 3, (n, 3)), quarter_turns(rng, (n,)))

    if other == "Box":
        return boxes(), boxes()
    vertices = rng.integers(-3, 4, (n, 3, 3))
    collapse = rng.integers(0, 8, n)
    to_point, to_segment, to_line = (collapse == k for k in range(3))
    vertices[to_point] = vertices[to_point, :1]
    vertices[to_segment, 2] = vertices[to_segment, 1]
    vertices[to_line, 2] = 2 * vertices[to_line, 1] - vertices[to_line, 0]
    return boxes(), gq.Triangle(vertices)


def resting(rng, n, other):
    """Exact touching, with full-length coordinates: a shape stands on the top of a box that is turned about z."""
    top, spot = rng.uniform(-1, 1, n), rng.uniform(-1, 1, (n, 2))

    def upright(offset, side):
        half_extents = _half_extents(rng, n)
        height = top + side * half_extents[:, 2]
        # With these two on the same grid, their difference is exact.
        half_extents[:, 2] = side * (height - top)
        rotation = np.tile(np.eye(3), (n, 1, 1))
        rotation[:, :2, :2] = rotations(rng, (n,), 2)
        return gq.Box(np.column_stack([spot + offset, height]), half_extents, rotation)

    top = (top + 4) - 4
    shift = rng.uniform(-0.1, 0.1, (n, 2))
    if other == "Box":
        return upright(0.0, -1), upright(shift, 1)
    vertices = rng.uniform(-1, 1, (n, 3, 3))
    vertices[:, 0, :2] = shift
    vertices[..., 2] = np.where(_first_few(rng, n), 0.0, np.abs(vertices[..., 2]))
    return upright(0.0, -1), gq.Triangle(np.column_stack([spot, top])[:, None] + vertices)


def stacked(rng, n, other):
    """Face on face at any rotation, so that only rounding decides whether they touch."""
    box = _general(rng, n, "Box", 0.0)
    offset = box.half_extents * np.column_stack([rng.uniform(-1, 1, (n, 2)), np.ones(n)])
    if other == "Box":
        half_extents = _half_extents(rng, n)
        center = box.center + _turned(box.rotation, offset + half_extents * [0, 0, 1])
        return box, gq.Box(center, half_extents, box.rotation)
    local = rng.uniform(-1, 1, (n, 3, 3)) * [1, 1, 0]
    local += (offset - local.mean(axis=1))[:, None]
    return box, gq.Triangle(box.center[:, None] + _turned(box.rotation, local))


def tiny(rng, n, other):
    """General position, at sizes from 1e-9 to 1e-4."""
    scale = _log_uniform(rng, 1e-9, 1e-4, (n, 1))
    return _general(rng, n, "Box", 0.0, scale), _general(rng, n, other, 0.0, scale)


def thin_plates(rng, n, other):
    """A shape of unit size near a plate up to 1e5 wide and down to 1e-5 thick."""
    widths = np.hstack([_log_uniform(rng, 1e1, 1e5, (n, 2)), _log_uniform(rng, 1e-5, 1e-2, (n, 1))])
    plate = gq.Box(rng.uniform(-1, 1, (n, 3)), widths / 2, rotations(rng, (n,)))
    # Clipping puts a good share of the shapes at the rim.
    spot = plate.half_extents * np.clip(rng.uniform(-1.3, 1.3, (n, 3)), -1, 1)
    return plate, _general(rng, n, other, plate.center + _turned(plate.rotation, spot))


FAMILIES = {
    family.__name__: family
    for family in (
        general_position,
        parallel_faces,
        slivers,
        far_from_origin,
        grazing,
        integer_lattice,
        resting,
        stacked,
        tiny,
        thin_plates,
    )
}


def pairs(family, other, count, seed=0):
    """A batch of `count` boxes, and as many shapes of the type `other`, from the named family."""
    if other not in OTHERS:
        raise ValueError(f"other must be one of {OTHERS}, not {other!r}")
    return FAMILIES[family](np.random.default_rng(seed), count, other)


def random_shape(rng, name, dim, placement="general", batch=()):
    """A shape of the named type, or a batch of them. Shapes of one placement lie near each other."""
    if placement not in PLACEMENTS:
        raise ValueError(f"placement must be one of {PLACEMENTS}, not {placement!r}")
    lattice = placement == "lattice"

    def draw(low, high, *axes):
        size = (*batch, *axes)
        return rng.integers(low, high + 1, size).astype(float) if lattice else rng.uniform(low, high, size)

    anchor = draw(-2, 2, dim)
    if placement == "far":
        anchor += FAR * np.cos(np.arange(dim))

    def points(count):
        return anchor[..., None, :] + draw(-1, 1, count, dim)

    def direction():
        # Sparse directions are often parallel or perpendicular to one another, even in five dimensions.
        vectors = draw(-1, 1, dim) * (draw(0, 1, dim) if lattice else 1)
        vectors[..., 0] += ~vectors.any(axis=-1)
        return vectors * draw(1, 3, 1)

    match name:
        case "Point":
            return gq.Point(anchor)
        case "Line" | "Ray":
            return getattr(gq, name)(anchor, direction())
        case "Segment":
            return gq.Segment(anchor, anchor + draw(-1, 1, dim) * draw(0, 2, 1))
        case "Plane" | "HalfSpace":
            normal = direction()
            return getattr(gq, name)(normal, np.sum(normal * anchor, axis=-1))
        case "Triangle":
            return gq.Triangle(points(3))
        case "Tetrahedron":
            return gq.Tetrahedron(points(4))
        case "ConvexHull":
            return gq.ConvexHull(points(int(rng.integers(1, 10))))
        case "Box":
            form = rng.integers(4)
            if form == 0:
                return gq.Box.from_bounds(anchor, anchor + draw(0, 2, dim))
            turn = quarter_turns if lattice else rotations
            return gq.Box(anchor, draw(0, 1, dim), None if form == 1 else turn(rng, batch, dim))
        case "Polytope":  # a simplex, with its faces leaning
            normals = np.vstack([-4 * np.eye(dim), np.full(dim, 4)]) + draw(0, 1, dim + 1, dim) * np.tri(
                dim + 1, dim, -1
            )
            return gq.Polytope(normals, np.sum(normals * anchor[..., None, :], axis=-1) + 2 * draw(1, 2, dim + 1))
        case "Sphere":
            return gq.Sphere(anchor, draw(0, 2))
        case "Capsule":
            return gq.Capsule(anchor, anchor + draw(-1, 1, dim) * draw(0, 2, 1), draw(0, 1))
    raise ValueError(f"name must be one of {TYPES}, not {name!r}")
