"""Exact oracles for rays against convex shapes, which share nothing with the casters' formulas.

A flat shape is a linear program in its own weights. A curved one is known by a test of points, from its definition: the
times that pass are found by a search on a convex function, in rationals.
"""

import itertools
import math
from fractions import Fraction

import numpy as np
from gmpy2 import mpq
from scipy.spatial.transform import Rotation

import geomq as gq

exact = np.vectorize(mpq, otypes=[object])
INF = math.inf


def pose(rng, dim, kind):
    """One that keeps a lattice, any, or one that is only rigid to six digits."""
    matrix = np.eye(dim + 1)
    turn = np.eye(dim)[rng.permutation(dim)] if kind == 0 else np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    turn[0] *= np.sign(np.linalg.det(turn))
    matrix[:dim] = np.column_stack([turn, rng.integers(-1, 2, dim)])
    return matrix.round(7) if kind == 2 else matrix


def turned(rng):
    return Rotation.random(random_state=rng).as_matrix()


def _extreme(points, origin, direction, sense):
    """The least sense·t with origin + t·direction in the hull of exact points, or None."""
    columns = np.column_stack([np.vstack([points.T, [mpq(1)] * len(points)]), [*-direction, mpq(0)]])
    as_fractions = np.vectorize(lambda x: Fraction(int(x.numerator), int(x.denominator)), otypes=[object])
    found = gq.solve_lp(
        [0] * len(points) + [sense],
        A=as_fractions(columns),
        b=[*as_fractions(origin), 1],
        lb=[0] * len(points) + [-INF],
        exact=True,
    )
    return None if found.status != "optimal" else mpq(found.x[-1])


def hull_span(points, origin, direction):
    """The ends of a line's points in a hull, and whether it passes through the interior. None if it misses."""
    origin, direction = exact(origin), exact(direction)
    if (start := _extreme(points, origin, direction, 1)) is None:
        return None
    end, axes = _extreme(points, origin, direction, -1), exact(np.eye(len(origin)))
    middle = origin + (start + end) / 2 * direction
    reaches = (_extreme(points, middle, way, -1) for way in [*axes, -axes.sum(axis=0)])
    return start, end, start < end and all(reach > 0 for reach in reaches)


def level_span(level, origin, direction):
    """The same for the points where a convex function is at most zero, which lie within 2⁶ along the line.

    Ends are right to 2⁻⁹⁰. They are exact, as is a graze, at simple fractions.
    """
    origin, direction = exact(origin), exact(direction)

    def at(t):
        return level(origin + t * direction)

    def simplest(t):
        near = Fraction(int(t.numerator), int(t.denominator)).limit_denominator(10**5)
        return mpq(near) if at(mpq(near)) == 0 and abs(mpq(near) - t) < 2.0**-40 else t

    low, high = mpq(-64), mpq(64)
    for _ in range(110):
        middle, step = (low + high) / 2, (high - low) / 2**20
        if at(middle) <= 0:
            break
        low, high = (low, middle + step) if at(middle) <= at(middle + step) else (middle, high)
        low, high = (mpq(int(x * 2**140), 2**140) for x in (low, high))
    if at(middle := simplest(middle)) > 0:
        return None
    ends = []
    for outside in mpq(-64), mpq(64):
        inside = middle
        for _ in range(97):
            half = (inside + outside) / 2
            inside, outside = (half, outside) if at(half) <= 0 else (inside, half)
        ends.append(simplest(inside))
    return *ends, at(sum(ends) / 2) < 0


def hits_of(span, near=0, far=INF):
    """The times of the hits, by their definition."""
    if span is None:
        return []
    start, end, is_through = span
    near, far = (limit if abs(limit) == INF else mpq(limit) for limit in (near, far))
    if is_through:
        return [t for t in (start, end) if near <= t <= far]
    return [max(start, near)] if start <= far and end >= near else []


def _inverse(matrix):
    table = np.hstack([matrix, exact(np.eye(len(matrix)))])
    for j in range(len(matrix)):
        pivot = j + np.argmax(table[j:, j] != 0)
        table[[j, pivot]] = table[[pivot, j]]
        row = table[j] / table[j, j]
        table -= np.outer(table[:, j], row)
        table[j] = row
    return table[:, len(matrix) :]


def span_finder(shape):
    """What gives a line's span in one shape, which may be posed."""
    dim = shape.dim
    matrix = exact(shape.pose if isinstance(shape, gq.Posed) else np.eye(dim + 1))
    linear, shift, own = matrix[:dim, :dim], matrix[:dim, dim], shape.shape if isinstance(shape, gq.Posed) else shape
    fields = {name: exact(np.array(value, dtype=object)) for name, value in own.to_dict().items() if name != "type"}
    fields = {name: value if value.ndim else value.item() for name, value in fields.items()}
    if (corners := _corners(fields)) is not None:
        return lambda *line: hull_span(corners @ linear.T + shift, *line)
    if isinstance(own, gq.Sphere | gq.Capsule):
        a, b = (linear @ fields.get(name, fields.get("center")) + shift for name in ("start", "end"))
        return lambda *line: level_span(lambda x: _to_segment(x - a, b - a) - fields["radius"] ** 2, *line)
    level, back = _LEVELS[type(own)](**fields), _inverse(linear)
    return lambda *line: level_span(lambda x: level(back @ (x - shift)), *line)


def _corners(fields):
    if "half_extents" in fields:
        signs = np.array(list(itertools.product((-1, 1), repeat=len(fields["center"]))))
        return fields["center"] + (signs * fields["half_extents"]) @ fields["rotation"].T
    if "lower" in fields:
        return np.array(list(itertools.product(*zip(fields["lower"], fields["upper"], strict=True))))
    return (
        np.vstack(list(fields.values()))
        if fields.keys() <= {"position", "start", "end", "vertices", "points"}
        else None
    )


def _to_segment(x, way):
    off = x - (min(max(x @ way / (way @ way), 0), 1) if way.any() else 0) * way
    return off @ off


def _cylinder(center, axis, radius, height):
    def level(x):
        along = ((x - center) @ axis) ** 2 / (axis @ axis)
        return max(along - height**2 / 4, (x - center) @ (x - center) - along - radius**2)

    return level


def _ellipsoid(center, radii, rotation):
    back = _inverse(rotation)

    def level(x):
        own = back @ (x - center)
        flats = [abs(y) for y, radius in zip(own, radii, strict=True) if not radius]
        return max([sum((y / radius) ** 2 for y, radius in zip(own, radii, strict=True) if radius) - 1, *flats])

    return level


def _cone(apex, base_center, radius):
    axis = base_center - apex

    def level(x):
        share = (x - apex) @ axis / (axis @ axis)
        off = x - apex - share * axis
        square = off @ off
        if share >= 0 and square == (radius * share) ** 2:
            return max(0, share - 1)
        root = mpq(math.isqrt(int(square * 2**600)), 2**300)
        return max(root - radius * share, share - 1, -share)

    return level


_LEVELS = {gq.Cylinder: _cylinder, gq.Ellipsoid: _ellipsoid, gq.Cone: _cone}


def check(shape, origins, directions, spans, near=0, far=INF):
    """All three kinds of cast agree with these spans, and with each other."""
    wanted = [hits_of(span, near, far) for span in spans]
    first, some, every = (
        gq.cast_rays(shape, origins, directions, near=near, far=far, hits=hits) for hits in ("first", "any", "all")
    )
    for ray, times in enumerate(wanted):
        said, case = every.time[every.ray == ray], (shape, origins[ray], directions[ray], near, far)
        assert len(said) == len(times), case
        assert np.allclose(said, [float(t) for t in times], rtol=2.0**-39, atol=2.0**-80), case
        assert some[ray] == bool(times) and first.time[ray] == (said[0] if times else INF), case
    assert first.certain.all() and np.allclose(np.linalg.norm(every.normal, axis=1), 1)
    assert np.isnan(first.normal[~some]).all() and np.isnan(first.point[~some]).all()
    return every
