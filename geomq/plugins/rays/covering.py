"""Whether the parts that have a point on their boundaries cover all around it, so that it is not on the union's."""

import copy
import functools
from typing import Any, NamedTuple

import flint
import numpy as np
from gmpy2 import mpq

from geomq.arithmetic.rational import Array, Rational, dot, floats
from geomq.kernels.casting.layout import CURVED, FLAT, GUESSED, THIN
from geomq.programs.descriptions.vertices import PolyhedralCone

# The sides cover the point, or they do not. If that is UNSURE they are taken not to, and if UNKNOWN it must be probed.
COVERED, EXPOSED, UNSURE, UNKNOWN = range(4)
_BASE = mpq(2**61)
Cone = list[list[Rational]]


class Verdict(NamedTuple):
    state: int
    normal: Any = None  # that of a side which is no inner wall, if the sides tell


def side_of(form: int, dim: int) -> Array:
    """The cone of one side that has no normal."""
    return np.array([form] + [0] * (2 * dim), dtype=np.int64)


def judged_points(words: Array, cones: Array, counts: Array, dim: int) -> tuple[list[Verdict], Array]:
    """The distinct verdicts on points that have so many cones each, and which is each point's.

    A cone is the words between two places, as in `kernels.casting.layout`. A grid has few distinct ones.
    """
    ends = np.stack([counts.cumsum() - counts, counts.cumsum()], axis=1)
    firsts = _first_alike(_first_alike(words, cones), ends)
    is_new = firsts == np.arange(len(firsts))
    keys = (
        sorted(words[i:j].tobytes() for i, j in cones[start:stop].tolist()) for start, stop in ends[is_new].tolist()
    )
    return [_judged(tuple(key), dim) for key in keys], (is_new.cumsum() - 1)[firsts]


def _first_alike(words: Array, runs: Array) -> Array:
    from geomq.kernels.casting.ties import first_alike

    firsts = np.empty(len(runs), dtype=np.int64)
    first_alike(words, runs, np.full(2 << len(runs).bit_length(), -1), firsts)
    return firsts


@functools.lru_cache(maxsize=4096)
def _judged(cones: tuple[bytes, ...], dim: int) -> Verdict:
    read = [sides for sides in (_sides(cone, dim) for cone in cones) if all(form != THIN for form, _ in sides)]
    flat = [[normal for _, normal in sides] for sides in read if all(form == FLAT for form, _ in sides)]
    if len(flat) > 1 and not (regions := _uncovered(flat, dim)):
        return Verdict(COVERED)
    if len(flat) == len(read):
        return Verdict(EXPOSED, _outermost(flat, regions) if len(flat) > 1 else None)
    forms = {form for sides in read for form, _ in sides}
    # Two convex sets cover a point only if both are half-spaces near it.
    if len(read) == 1 or (len(read) == 2 and CURVED in forms and GUESSED not in forms):
        return Verdict(EXPOSED)
    return Verdict(UNKNOWN if GUESSED in forms else UNSURE)


def _sides(cone: bytes, dim: int) -> list[tuple[int, list[Rational]]]:
    words, at, sides = np.frombuffer(cone, dtype=np.int64).tolist(), 0, []
    while at < len(words):
        form, normal, at = words[at], [], at + 1
        for _ in range(dim):
            count, exponent = words[at : at + 2]
            limbs, at = words[at + 2 : at + 2 + count], at + 2 + count
            normal.append(sum((limb * _BASE ** (exponent + k) for k, limb in enumerate(limbs)), mpq(0)))
        sides.append((form, normal))
    return sides


def _uncovered(cones: list[Cone], dim: int) -> list[PolyhedralCone]:
    """What is left of the space by some cones, each normal·y ≤ 0 for all its sides. Each leaves regions to the next."""
    regions = [PolyhedralCone(dim)]
    for cone in cones:
        left = []
        for region in regions:
            inside: PolyhedralCone | None = region
            for normal in cone:
                if inside is not None:
                    left.append(_cut(inside, normal))
                    inside = _cut(inside, [-x for x in normal])
        regions = [region for region in left if region is not None]
    return regions


def _cut(region: PolyhedralCone, normal: list[Rational]) -> PolyhedralCone | None:
    """The part with normal·y ≥ 0, if that has full dimension."""
    if not (any(dot(normal, line) for line in region.lines) or any(dot(normal, ray) > 0 for ray in region.rays)):
        return None
    part = copy.copy(region)
    part.lines = list(region.lines)
    part.add(normal)
    return part


def _outermost(cones: list[Cone], regions: list[PolyhedralCone]) -> Array | None:
    """The unit normal of a side that borders what is uncovered, unless any side is as good.

    Inner walls face each other, and so mostly cancel in the sum of all sides. Those nearest that sum are tried first.
    """
    sides = [(normal, cone) for cone in cones for normal in cone]
    normals = floats([[x / max(map(abs, normal)) for x in normal] for normal, _ in sides])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    votes = normals @ normals.sum(axis=0)
    if votes.max() <= votes.min() + 2.0**-20 and all(_borders(*side, regions) for side in sides):
        return None
    order: list[int] = np.argsort(-votes, kind="stable").tolist()
    return next((normals[k] + 0.0 for k in order if _borders(*sides[k], regions)), None)


def _borders(normal: list[Rational], cone: Cone, regions: list[PolyhedralCone]) -> bool:
    """Whether one side of a cone has more than an edge in common with some region beyond it."""
    for region in regions:
        if (face := _cut(region, normal)) is not None:
            for side in cone:
                face.add([-x for x in side])
            ways = [*face.lines, *face.rays]
            if flint.fmpz_mat(len(ways), len(normal), [int(x) for way in ways for x in way]).rank() == len(normal) - 1:
                return True
    return False
