"""Seeded batches of any two flat or round types, in the configurations where rounding decides."""

import numpy as np

import geomq as gq
from tests import families

TYPES = (*families.TYPES, "Polytope")
_DIRECTIONS = ("type", "rotation", "direction", "normal", "normals")


def motions(linear, shift):
    count, dim = shift.shape
    matrices = np.tile(np.eye(dim + 1), (count, 1, 1))
    matrices[:, :dim, :dim], matrices[:, :dim, dim] = linear, shift
    return matrices


def extent(shape):
    """The greatest length or position in a batch."""
    return max(np.abs(getattr(shape, name)).max() for name in shape.to_dict() if name not in _DIRECTIONS)


def _with_lengths(shape, change):
    """The shape with each field that holds lengths or positions changed."""
    names = shape.to_dict()
    fields = {name: getattr(shape, name) for name in names if name != "type"}
    changed = {name: value if name in _DIRECTIONS else change(name, value) for name, value in fields.items()}
    if "lower" in changed:
        changed["upper"] = np.maximum(changed["lower"], changed["upper"])
    return gq.shape_from_dict({"type": names["type"]} | changed)


def _drawn(rng, names, dim, count, placement):
    return [families.random_shape(rng, name, dim, placement, (count,)) for name in names]


def lattice(rng, names, dim, count):
    """Small integers: exact touching, parallel directions and collapsed shapes."""
    return _drawn(rng, names, dim, count, "lattice")


def nudged(rng, names, dim, count):
    """The lattice, with some numbers moved by a few roundings, or by far less than one where they are zero."""

    def nudge(name, value):
        steps = rng.integers(-2, 3, value.shape) * (rng.random(value.shape) < 0.3)
        moved = value + steps * np.where(value == 0, 2.0 ** -rng.integers(50, 140), np.spacing(value))
        return np.abs(moved) if name in ("radius", "half_extents") else moved

    return [_with_lengths(shape, nudge) for shape in lattice(rng, names, dim, count)]


def turned(rng, names, dim, count):
    """The lattice, moved rigidly, so that each coincidence holds only up to rounding."""
    shift = rng.normal(size=(count, dim)) * 10.0 ** rng.integers(-1, 8, (count, 1))
    moves = motions(families.rotations(rng, (count,), dim), shift)
    return [shape.transformed(moves) for shape in lattice(rng, names, dim, count)]


def _brought_together(rng, a, b):
    found, count = gq.query(a, b), len(a)
    gaps = rng.choice([-1, 0, 1], (count, 1)) * 10.0 ** rng.uniform(-17, -9, (count, 1))
    return a, b.transformed(motions(np.eye(a.dim), found.point_a - found.point_b + gaps * found.normal))


def grazing(rng, names, dim, count):
    """General position, with b then slid to within 1e-9 or less of a."""
    return _brought_together(rng, *_drawn(rng, names, dim, count, "general"))


def slivers(rng, names, dim, count):
    """Grazing needles and plates, whose widths differ by up to 1e20."""
    widths = 10.0 ** rng.uniform(-15, 5, (count, dim))

    def stretch(name, value):
        if name in ("radius", "offset", "offsets"):
            return value
        return value * (widths if value.ndim == 2 else widths[:, None])

    moves = motions(families.rotations(rng, (count,), dim), np.zeros((count, dim)))
    a, b = (_with_lengths(shape, stretch) for shape in _drawn(rng, names, dim, count, "general"))
    return _brought_together(rng, a.transformed(moves), b.transformed(moves))


def scaled(rng, names, dim, count):
    """One of the others, at a size from 1e-280 to 1e280 that is no power of two."""
    factor = 10.0 ** rng.uniform(-280, 280)
    scene = (lattice, turned, grazing)[rng.integers(3)](rng, names, dim, count)
    return [_with_lengths(shape, lambda _, value: value * factor) for shape in scene]


KINDS = (lattice, nudged, turned, grazing, slivers, scaled)
# Most are 3D, where the compiled stages do the most.
DIMENSIONS = (3, 3, 2, 3, 3, 4, 3, 2, 3, 3, 1)


def hard_pairs(number, count):
    """The batch with this number. Consecutive numbers go through all pairs of types, and then all kinds."""
    rounds, pair = divmod(number, len(TYPES) ** 2)
    names = TYPES[pair // len(TYPES)], TYPES[pair % len(TYPES)]
    kind, dim = KINDS[(rounds + pair) % len(KINDS)], DIMENSIONS[number % len(DIMENSIONS)]
    # Polytopes are slow in every arithmetic, so they come in smaller batches.
    return kind(np.random.default_rng(number), names, dim, -(-count // 8) if "Polytope" in names else count)
