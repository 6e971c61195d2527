"""The hard pairs under poses, which leave each contact to the pose's last digits."""

from fractions import Fraction

import numpy as np

import geomq as gq
from tests import families
from tests.hard_pairs import extent, hard_pairs, motions

DIGITS = ("double", "float32", "six digits", "right angles")


def turns(rng, count, dim, digits="double"):
    """Rotations as users have them. Right angles hold the cosine of a rounded π/2 in place of zero."""
    if digits == "right angles":
        exact = families.quarter_turns(rng, (count,), dim)
        return np.where(exact == 0, np.cos(np.pi / 2) * rng.integers(-1, 2, exact.shape), exact)
    linear = families.rotations(rng, (count,), dim)
    return {"double": linear, "float32": linear.astype(np.float32).astype(float), "six digits": linear.round(6)}[digits]


def poses(rng, count, dim=3, digits="double", size=1.0):
    return motions(turns(rng, count, dim, digits), size * rng.normal(size=(count, dim)))


def nudged(rng, pose):
    """Poses with some numbers moved by a rounding."""
    steps = rng.integers(-1, 2, pose.shape) * (rng.random(pose.shape) < 0.3) * (pose != 0)
    steps[..., -1, :] = 0
    return pose + steps * np.spacing(pose)


def in_fractions(pose):
    """Nearly the same poses, in numbers that no float holds."""
    exact = np.frompyfunc(Fraction, 1, 1)(pose)
    exact[..., :-1, :] *= 1 + Fraction(1, 3 * 2**52)
    return exact


def one_pose(rng, a, b, pose):
    return a.at(pose), b.at(pose)


def a_rounding_apart(rng, a, b, pose):
    return a.at(pose), b.at(nudged(rng, pose))


def far_away(rng, a, b, pose):
    """Up to 1e12 sizes from the origin."""
    pose[:, :-1, -1] *= 10.0 ** rng.integers(3, 13, (len(pose), 1))
    return (one_pose, a_rounding_apart)[rng.integers(2)](rng, a, b, pose)


def brought_back(rng, a, b, pose):
    """Up to 1e12 sizes from their own origin, which the pose cancels. The shift keeps a lattice exact."""
    bits = 16 if gq.Polytope in (type(a), type(b)) else 40  # rounded offsets could leave a polytope empty
    unit = 2.0 ** (np.frexp(max(extent(a), extent(b)))[1] + rng.integers(0, bits, (len(pose), 1)))
    away = motions(np.eye(a.dim), unit * rng.integers(-3, 4, (len(pose), a.dim)))
    pose[:, :-1, -1] -= (pose[:, :-1, :-1] @ away[:, :-1, -1:])[..., 0]
    return (one_pose, a_rounding_apart)[rng.integers(2)](rng, a.transformed(away), b.transformed(away), pose)


def own_frames(rng, a, b, pose):
    """b comes to its place from a frame of its own."""
    own = poses(rng, len(pose), b.dim, size=extent(b))
    return a.at(pose), b.transformed(np.linalg.inv(own)).at(pose @ own)


def one_posed(rng, a, b, pose):
    """The other has the same matrix rounded into its numbers."""
    return (a.at(pose), b.transformed(pose)) if rng.integers(2) else (a.transformed(pose), b.at(pose))


WAYS = (one_pose, a_rounding_apart, far_away, brought_back, own_frames, one_posed)


def posed(rng, a, b, way, digits):
    """Two batches of equal length, with shifts of the scene's size."""
    return way(rng, a, b, poses(rng, len(a), a.dim, digits, max(extent(a), extent(b))))


def posed_pairs(number, count):
    """The hard pairs of this number, posed in one of the ways."""
    rng = np.random.default_rng([number, 1])
    return posed(rng, *hard_pairs(number, count), WAYS[rng.integers(len(WAYS))], DIGITS[rng.integers(len(DIGITS))])
