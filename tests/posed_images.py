"""Poses, and the exact images of shapes under them, made in fractions from the shapes' public fields."""

from fractions import Fraction

import numpy as np
from scipy.spatial.transform import Rotation

import geomq as gq
from tests.general_composites import Beads, Listed, Voxels, Wrapped

exact = np.frompyfunc(Fraction, 1, 1)


class Slot(gq.ConvexShape):
    """A third party's shape that cannot be transformed."""

    ends = gq.Field(2, "d")

    def __init__(self, ends):
        super().__init__(ends=ends)

    def describe(self):
        return gq.Description([gq.Simplex(self.ends)], radius=0.25)


class Image(gq.ConvexShape):
    def __init__(self, description):
        vars(self)["given"] = description
        super().__init__()

    def describe(self):
        return self.given


def poses(seed, dim, count=None, dtype=float, reach=1.0):
    """In single precision, these are rigid only to 1e-7, so a rounded radius or Rᵀ for R⁻¹ shows."""
    random, matrices = np.random.default_rng(seed), np.tile(np.eye(dim + 1), (count or 1, 1, 1))
    turns = random.normal(size=(count or 1, 3)) * ([1, 1, 1] if dim == 3 else [0, 0, 1])
    matrices[:, :dim, :dim] = Rotation.from_rotvec(turns).as_matrix()[:, :dim, :dim]
    matrices[:, :dim, dim] = reach * random.uniform(-1, 1, (count or 1, dim))
    return (matrices if count else matrices[0]).astype(dtype)


def convex_shapes(dim):
    corners, way = np.vstack([np.zeros(dim), np.diag([2, 1, 1.5][:dim])]) - 0.25, np.array([1, 2, -0.5][:dim])
    axes, turn = np.vstack([np.eye(dim), -np.eye(dim)]), poses(9, dim)[:dim, :dim]
    return {
        "point": gq.Point(way),
        "segment": gq.Segment(*corners[1:3]),
        "triangle": gq.Triangle(corners[-3:]),
        "tetrahedron": gq.Tetrahedron(np.vstack([corners, way])[:4]),
        "hull": gq.ConvexHull(np.random.default_rng(0).uniform(-1, 1, (27, dim))),
        "box": gq.Box(way / 4, np.abs(way) / 2, turn),
        "polytope": gq.Polytope(axes + 0.125, np.ones(2 * dim)),
        "line": gq.Line(corners[1], way),
        "ray": gq.Ray(corners[1], way),
        "plane": gq.Plane(way, 0.3),
        "half-space": gq.HalfSpace(way, 0.3),
        "sphere": gq.Sphere(way / 4, 0.7),
        "capsule": gq.Capsule(*corners[1:3], 0.3),
        "ellipsoid": gq.Ellipsoid(way / 4, np.abs(way) / 2, turn),
        "slot": Slot(corners[:2]),
    }


def composites(dim):
    corners = np.vstack([np.zeros(dim), np.diag([3, 2, 2.5][:dim])]) - 0.5
    faces, convex, scaled = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]], convex_shapes(dim), poses(8, dim)
    scaled[:dim, :dim] *= -1.3
    solid = gq.Mesh(corners, faces) if dim == 3 else gq.Polygon(corners)
    balls = gq.Sphere(corners[1:], 0.4)
    return {
        "solid": solid,
        "solid with a pose": solid.transformed(scaled),
        "polyline": gq.Polyline(corners),
        "cloud": gq.PointCloud(corners),
        "compound": gq.Compound([balls, convex["box"], convex["slot"]]),
        "compound of posed": gq.Compound([balls.at(poses(6, dim)), gq.Compound([solid.at(poses(7, dim))])]),
        "wrapped": Wrapped(solid),
        "wrapped with a pose": Wrapped(solid).transformed(scaled),
        "beads": Beads(corners, np.full(dim + 1, 0.4)),
        "listed": Listed([convex["slot"], convex["triangle"].at(poses(5, dim))]),
        "voxels": Voxels([[-1] * dim, [0] + [-1] * (dim - 1)]),
    }


def image(shape, pose):
    """The exact image of one shape under one matrix. Only the shape's constructor and its fields are used."""
    pose = exact(np.asarray(pose, dtype=object if np.asarray(pose).dtype == object else float))
    linear, shift = pose[:-1, :-1], pose[:-1, -1]

    def moved(points):
        return exact(points) @ linear.T + shift

    if isinstance(shape, gq.Posed):
        return image(shape.shape, pose @ exact(shape.pose))
    if isinstance(shape, Wrapped):
        return Wrapped(image(shape.inner, pose if shape.pose is None else pose @ exact(shape.pose)))
    if isinstance(shape, gq.Mesh | gq.Polygon | gq.Polyline | gq.PointCloud):
        fields = shape.to_dict()
        if "pose" in fields:
            own = np.vstack([shape.pose[:-1], np.eye(len(pose))[-1]])
            return image(gq.shape_from_dict(fields | {"pose": None}), pose @ exact(own))
        del fields["type"]
        return type(shape)(**fields | {"vertices": moved(shape.vertices)})
    if isinstance(shape, gq.Compound):
        return gq.Compound([image(part, pose) for part in shape.parts])
    if isinstance(shape, Beads):
        return Beads(moved(shape.centers), shape.radii)
    if isinstance(shape, Listed):
        return Listed([image(part, pose) for part in shape.shapes])
    if isinstance(shape, Voxels):
        return shape.transformed(pose)  # which keeps a solid's parts exact
    if isinstance(shape, gq.Point):
        return gq.Point(moved(shape.position))
    if isinstance(shape, gq.Sphere):
        return gq.Sphere(moved(shape.center), shape.radius)
    if isinstance(shape, gq.Capsule | gq.Segment):
        return type(shape)(
            moved(shape.start), moved(shape.end), *[getattr(shape, "radius", 0)][: isinstance(shape, gq.Capsule)]
        )
    if isinstance(shape, Slot):
        return Slot(moved(shape.ends))
    if isinstance(shape, gq.Triangle | gq.Tetrahedron | gq.ConvexHull):
        return type(shape)(moved(shape.points if isinstance(shape, gq.ConvexHull) else shape.vertices))
    if isinstance(shape, gq.Line | gq.Ray):
        return type(shape)(moved(shape.origin), linear @ exact(shape.direction))
    if isinstance(shape, gq.Box | gq.Ellipsoid):
        axes = (linear @ exact(shape.rotation)).T
        is_box = isinstance(shape, gq.Box)
        block = gq.Interval(-shape.half_extents, shape.half_extents, axes) if is_box else gq.Elliptic(shape.radii, axes)
        return Image(gq.Description([block], origin=moved(shape.center)))
    normals, offsets = (
        (shape.normals, shape.offsets) if isinstance(shape, gq.Polytope) else (shape.normal, shape.offset)
    )
    normals = exact(normals) @ inverse(linear)
    return type(shape)(normals, exact(offsets) + normals @ shift)


def inverse(linear):
    if len(linear) == 2:
        (a, b), (c, d) = linear
        return np.array([[d, -b], [-c, a]]) / (a * d - b * c)
    adjugate = np.cross(np.roll(linear, -1, axis=0), np.roll(linear, -2, axis=0)).T
    return adjugate / (linear[0] @ adjugate[:, 0])
