"""Support functions of every bounded shape, in 60 digits and from the public attributes alone."""

import itertools

import mpmath
import numpy as np
from scipy.spatial.transform import Rotation

import geomq as gq
from tests import families

CURVED = ("Cylinder", "Cone", "Ellipsoid")
UNBOUNDED = ("Line", "Ray", "Plane", "HalfSpace")
BOUNDED = (*(name for name in families.TYPES if name not in UNBOUNDED), *CURVED)

digits = mpmath.mp.clone()
digits.dps = 60
precise = np.frompyfunc(
    lambda x: digits.mpf(x.numerator) / x.denominator if hasattr(x, "numerator") else digits.mpf(x), 1, 1
)


def norm(vector):
    return digits.sqrt(vector @ vector)


def random_shape(rng, name, dim=3, spread=1.5, lattice=False, batch=()):
    if name not in CURVED:
        return families.random_shape(rng, name, dim, "lattice" if lattice else "general", batch)

    def draw(low, high, *shape):
        return rng.integers(np.ceil(low), high + 1, batch + shape) if lattice else rng.uniform(low, high, batch + shape)

    center, axis = draw(-spread, spread, dim), draw(-1, 1, dim)
    axis = np.where(axis.any(axis=-1, keepdims=True), axis, 1)
    if name == "Cylinder":
        return gq.Cylinder(center, axis, draw(0, 2), draw(0, 2))
    if name == "Cone":
        return gq.Cone(center + 2 * axis, center, draw(0, 2))
    return gq.Ellipsoid(
        center, draw(0, 2, dim), None if lattice else np.linalg.qr(rng.normal(size=(*batch, dim, dim)))[0]
    )


def disc_height(axis, radius, n):
    return radius * norm(n - axis * (axis @ n) / (axis @ axis))


def height(shape, n):
    """The greatest n·x over the shape."""
    kind, f = shape.to_dict()["type"], {name: precise(getattr(shape, name)) for name in list(shape.to_dict())[1:]}
    if kind == "Cylinder":
        return (
            f["center"] @ n
            + disc_height(f["axis"], f["radius"], n)
            + f["height"] / 2 * abs(f["axis"] @ n) / norm(f["axis"])
        )
    if kind == "Cone":
        return max(f["apex"] @ n, f["base_center"] @ n + disc_height(f["apex"] - f["base_center"], f["radius"], n))
    if kind == "Ellipsoid":
        return f["center"] @ n + norm(f["radii"] * (n @ f["rotation"]))
    if "lower" in f:
        return np.maximum(f["lower"] * n, f["upper"] * n).sum()
    if kind == "Box":
        return f["center"] @ n + f["half_extents"] @ np.abs(n @ f["rotation"])
    points = np.vstack([value for name, value in f.items() if name != "radius"])
    return max(points @ n) + f.get("radius", 0) * norm(n)


def gap(a, b, n):
    """The gap from a to b along n. The signed distance is its maximum."""
    n = precise(n)
    return -(height(a, n) + height(b, -n)) / norm(n)


def excess(shape, point):
    """At least the distance from a point to a curved shape, up to a small factor, and at most zero inside."""
    p, f = precise(point), {name: precise(getattr(shape, name)) for name in list(shape.to_dict())[1:]}
    if isinstance(shape, gq.Ellipsoid):
        local = np.array((digits.matrix(f["rotation"].tolist()) ** -1 * digits.matrix(p - f["center"])).T.tolist()[0])
        flat = f["radii"] == 0
        gauge = norm(np.append(local[~flat] / f["radii"][~flat], 0))
        return max(0, 1 - 1 / max(gauge, 1)) * norm(local) + norm(np.append(local[flat], 0))
    origin, axis = (
        (f["center"], f["axis"]) if isinstance(shape, gq.Cylinder) else (f["base_center"], f["apex"] - f["base_center"])
    )
    level, reach = (p - origin) @ axis / norm(axis), disc_height(axis, 1, p - origin)
    if isinstance(shape, gq.Cylinder):
        return max(abs(level) - f["height"] / 2, reach - f["radius"])
    return max(-level, level - norm(axis), reach - f["radius"] * (1 - level / norm(axis)))


def directions(rng, dim, count):
    signs = [s for s in itertools.product((-1, 0, 1), repeat=dim) if any(s)] if dim <= 3 else np.eye(dim)
    return np.vstack([rng.normal(size=(count, dim)), signs])


def motion(dim, shift=0.0, turn=None):
    matrix = np.eye(dim + 1)
    matrix[:dim, dim] = shift
    if turn is not None:
        matrix[:dim, :dim] = Rotation.from_rotvec(turn if dim == 3 else [0, 0, turn]).as_matrix()[:dim, :dim]
    return matrix
