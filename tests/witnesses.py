"""What the points and normals of convex pairs must satisfy, checked from the shapes' public numbers alone.

Points on both shapes, which are the furthest of each along a normal and differ by a multiple of it, prove a distance.
So no check here needs the true answer.
"""

import numpy as np
from scipy.optimize import nnls

import geomq as gq
from tests import curved_reference, families, oracle

POLYTOPES = ("Polytope", "Prism", "CappedPrism", "Wedge")
TYPES = (*families.TYPES, *curved_reference.CURVED, *POLYTOPES, "SupportShape")
ROUND = ("Sphere", "Capsule")
PLACEMENTS = ("general", "aligned", "turned", "touching", "touching turned", "dented", "far")
# The default tolerance, times the size of these scenes.
SLACK = 1e-8
ROUNDING = 2.0**-46


class Blob(gq.SupportShape):
    """An ellipsoid or a hull that geomq knows only by its support function. The checks read its `twin`."""

    def __init__(self, twin):
        super().__init__(self.furthest, twin.dim)
        vars(self)["twin"] = twin

    def furthest(self, direction):
        twin = self.twin
        if isinstance(twin, gq.ConvexHull):
            return twin.points[np.argmax(twin.points @ direction)]
        axes = twin.rotation * twin.radii
        pull = direction @ axes
        return twin.center + axes @ pull / (np.linalg.norm(pull) or 1)

    def transformed(self, matrix):
        return Blob(self.twin.transformed(matrix))


def plain(shape):
    return plain(shape.shape).at(shape.pose) if isinstance(shape, gq.Posed) else getattr(shape, "twin", shape)


def _name(shape):
    """That of the type, before any pose."""
    return type(plain(shape.shape if isinstance(shape, gq.Posed) else shape)).__name__


def _brought_back(posed, point):
    """The linear part of a pose, and the point that the pose takes to this one."""
    pose = np.array(posed.pose, dtype=float)
    return pose[:-1, :-1], np.linalg.solve(pose[:-1, :-1], point - pose[:-1, -1])


def types(dim):
    return [name for name in TYPES if dim == 3 or name != "Cone"]


def _open_polytope(rng, name, dim, lattice):
    """Faces that are all parallel to one axis, so that turning them leaves vertices 1e16 away, or none."""
    if name == "Wedge" or dim == 1:
        normals = rng.integers(-1, 2, (2, dim)) + 3.0 * np.eye(dim)[0]
    elif dim == 2:
        normals = np.array([[1.0, 0], [-3, 0]])
    else:
        sides = np.array([[1.0, 0], [1, 1], [-1, 2], [-3, 0], [-1, -1], [1, -3]])
        normals = np.hstack([sides, np.zeros((6, dim - 2))])
    if name == "CappedPrism":
        normals = np.vstack([normals, np.eye(dim)[-1]])
    inside = rng.integers(-2, 3, dim) if lattice else rng.uniform(-2, 2, dim)
    return gq.Polytope(normals, normals @ inside + np.abs(normals).max(axis=1))


def shape(rng, name, dim, lattice):
    if name == "SupportShape":
        return Blob(shape(rng, rng.choice(["Ellipsoid", "ConvexHull"]), dim, lattice))
    if name in POLYTOPES[1:]:
        return _open_polytope(rng, name, dim, lattice)
    return curved_reference.random_shape(rng, name, dim, lattice=lattice)


def shifted(shape, shift):
    return shape.transformed(curved_reference.motion(shape.dim, shift))


def scene(rng, first, second, dim, placement):
    """Two shapes. Where they are to touch, or to dent each other a little, a query says how far to move one."""
    lattice = placement != "general" and (placement in ("aligned", "turned") or rng.random() < 0.7)
    a, b = shape(rng, first, dim, lattice), shape(rng, second, dim, lattice)
    if placement in ("touching", "touching turned", "dented"):
        b = shifted(b, 6.0 * rng.choice([-1, 1]) * np.eye(dim)[rng.integers(dim)])
        found = gq.query(a, b)
        depth = rng.choice([1e-12, 1e-7, 1e-2]) if placement == "dented" else 0.0
        b = shifted(b, -(found.distance + depth) * found.normal)
    if "turned" in placement or placement == "far":
        pose = curved_reference.motion(dim, rng.uniform(-1, 1, dim) * (1e5 if placement == "far" else 1))
        pose[:dim, :dim] = families.rotations(rng, (), dim)
        a, b = a.transformed(pose), b.transformed(pose)
    return a, b


def grazing(rng, b, nearest):
    """b moved back, and a velocity that brings it to touch at a time of 1, nearly along the surfaces."""
    way = rng.normal(size=b.dim)
    velocity = way - (way @ nearest.normal + rng.choice([1e-2, 1e-4, 1e-6])) * nearest.normal
    return shifted(b, -nearest.distance * nearest.normal - velocity), velocity


def _faces(polytope):
    """The unit normals, and a function that gives how far a point is beyond each face."""
    lengths = np.linalg.norm(polytope.normals, axis=1)
    faces = list(zip(map(oracle.vector, polytope.normals), oracle.vector(polytope.offsets), strict=True))
    return (
        polytope.normals / lengths[:, None],
        lambda point: np.array([float(oracle.dot(n, oracle.vector(point)) - o) for n, o in faces]) / lengths,
    )


def outside(shape, point):
    """How far a point is from a shape, up to a small factor. It is positive only outside."""
    shape = plain(shape)
    if isinstance(shape, gq.Posed) and _name(shape) not in families.TYPES:
        return outside(shape.shape, _brought_back(shape, point)[1])
    if isinstance(shape, gq.Polytope):
        return _faces(shape)[1](point).max()
    if type(shape).__name__ in curved_reference.CURVED:
        return float(curved_reference.excess(shape, point))
    return float(oracle.point_distance(point, shape))


def shortfall(shape, point, direction):
    """How much further than a point the shape reaches along a unit vector. A slope counts as over a length of one."""
    shape = plain(shape)
    if isinstance(shape, gq.Posed):
        (linear, own), radius = _brought_back(shape, point), float(_name(shape) in ROUND and shape.shape.radius)
        way = direction @ linear
        return shortfall(shape.shape, own, way) + radius * (1 - np.linalg.norm(way))  # a radius is not stretched
    if isinstance(shape, gq.Polytope):
        normals, beyond = _faces(shape)
        depths = np.maximum(-beyond(point) - ROUNDING * np.abs(point).max(), 0)
        return nnls(np.vstack([normals.T, depths]), np.append(direction, 0))[1]
    if type(shape).__name__ in curved_reference.UNBOUNDED:
        body = oracle.body(shape)
        rays, vertex = np.array(body.rays, dtype=float).reshape(-1, shape.dim), np.array(body.vertices[0], dtype=float)
        slopes = rays @ direction / np.linalg.norm(rays, axis=1)
        return max(0, *slopes, (vertex - point) @ direction / max(1, np.linalg.norm(vertex - point)))
    return float(curved_reference.height(shape, curved_reference.precise(direction))) - point @ direction


def _room(slack, *points):
    return slack + ROUNDING * np.abs(points).max()


def check_distance(a, b, found, signed=False, slack=SLACK):
    distance, normal, points = found.distance, found.normal, (found.point_a, found.point_b)
    assert found.lower <= distance <= found.upper, "the distance is out of its bounds"
    room = _room(slack, *points)
    assert outside(a, points[0]) <= room, "point_a is off its shape"
    assert outside(b, points[1]) <= room, "point_b is off its shape"
    if distance == -np.inf:
        return
    assert found.upper - found.lower <= slack * (1 + abs(distance)), "the bounds are too wide"
    assert np.linalg.norm(points[1] - points[0] - distance * normal) <= room, "the points do not span the distance"
    if signed or distance:
        assert abs(np.linalg.norm(normal) - 1) <= ROUNDING, "the normal is no unit vector"
        assert shortfall(a, points[0], normal) <= room, "a reaches beyond point_a"
        assert shortfall(b, points[1], -normal) <= room, "b reaches beyond point_b"
    else:
        assert not normal.any(), "there is a normal but no gap"
    if a.dim in (2, 3):
        gradient = found.gradient()
        assert np.abs(gradient.rotation_a + gradient.rotation_b).max() <= room, "turning both changes the distance"


def check_intersection(a, b, found, margin, nearest):
    """`nearest` is the pair's signed distance, which has been checked."""
    if abs(nearest.distance - margin) > SLACK:
        assert found.intersects == (nearest.distance <= margin), "the verdict is wrong"
    if found.intersects:
        reach = max(margin, 0) / 2 * (1 if _is_flat(a, b) else 4) + _room(SLACK, found.point)
        assert max(outside(a, found.point), outside(b, found.point)) <= reach, "the point is not common"
        return
    way, points = found.direction, (nearest.point_a, nearest.point_b)
    assert abs(np.linalg.norm(way) - 1) <= ROUNDING, "the direction is no unit vector"
    if not any(_name(s) in ("Polytope", *curved_reference.UNBOUNDED) for s in (a, b)):
        gap = (points[1] - points[0]) @ way - shortfall(a, points[0], way) - shortfall(b, points[1], -way)
        assert gap >= margin - SLACK, "the direction does not separate"
    else:
        assert (points[1] - points[0]) @ way >= margin - _room(SLACK, *points), "the direction does not separate"


def _is_flat(*shapes):
    """Whether `outside` gives no more than the distance."""
    return not any(_name(shape) in curved_reference.CURVED for shape in shapes)


def check_containment(a, b, found):
    if found.contains:
        assert np.isnan(found.point).all(), "there is a point outside, but b is held"
        return
    assert outside(b, found.point) <= _room(SLACK, found.point), "the point is not in b"
    if outside(a, found.point) <= 0:  # b may stick out by less than a rounding
        steps = _room(1e-13, found.point) * np.vstack([np.eye(a.dim), -np.eye(a.dim)])
        assert any(outside(a, found.point + step) > 0 for step in steps), "the point is inside a"


def check_impact(a, b, found, velocity):
    if found.time == np.inf:
        assert np.isnan(found.point).all() and np.isnan(found.normal).all(), "a miss has a witness"
        return
    start = found.point - found.time * velocity
    room = _room(SLACK * (1 + found.time * np.linalg.norm(velocity)), found.point, start)
    assert outside(a, found.point) <= room, "the point is off a"
    assert outside(b, start) <= 4 * room, "the point is off b at that time"
    if found.time:
        assert abs(np.linalg.norm(found.normal) - 1) <= ROUNDING, "the normal is no unit vector"
        assert found.normal @ velocity <= SLACK, "b leaves along the normal"
        assert shortfall(a, found.point, found.normal) <= 4 * room, "a reaches beyond the point"
        assert shortfall(b, start, -found.normal) <= 4 * room, "b reaches beyond the point"


def check_manifold(a, b, found, margin, nearest):
    if abs(nearest.distance - margin) > SLACK:
        assert bool(found) == (nearest.distance < margin), "the contacts are missing, or are none"
    for point, normal, depth in zip(found.points, found.normals, found.depths, strict=True):
        room = _room(1e-7 if _is_flat(a, b) else 1e-5, point)
        assert abs(np.linalg.norm(normal) - 1) <= ROUNDING, "a normal is no unit vector"
        assert outside(a, point - depth / 2 * normal) <= room, "a contact is off a"
        assert outside(b, point + depth / 2 * normal) <= room, "a contact is off b"
