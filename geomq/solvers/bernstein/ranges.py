"""Bounds on a polynomial over a box: its value is one more variable, which reduction narrows."""

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.programs.polynomial import Terms, evaluate
from geomq.solvers.bernstein.search import Reduce, bisect, extents


def bound_range(reduce: Reduce, terms: Terms, start: Array, n: int, tolerance: float, most: int) -> tuple[float, float]:
    """Bounds on variable n, which equals the polynomial. Values at points only choose which boxes to cut."""
    rounded = dict(zip(terms, floats(list(terms.values())), strict=True))
    used = np.isin(np.arange(n), [i for monomial in terms for i in monomial])
    sides = np.where(used & (start[:n, 1] > start[:n, 0]), start[:n, 1] - start[:n, 0], np.inf)
    boxes, count = start[None].copy(), 1
    lower, upper, least, greatest = np.inf, -np.inf, np.inf, -np.inf
    while len(boxes):
        wanted = np.zeros(boxes.shape[:2], dtype=bool)
        wanted[:, n] = True
        reduce(boxes, wanted)
        with np.errstate(all="ignore"):
            values = evaluate(rounded, boxes[:, :n].mean(axis=2).T)
        least, greatest = min(least, np.min(values)), max(greatest, np.max(values))
        excess = np.maximum(least - boxes[:, n, 0], boxes[:, n, 1] - greatest)
        sizes = extents(boxes, sides)
        cut = np.flatnonzero((excess > tolerance * (greatest - least)) & sizes.any(axis=1))
        cut = cut[np.argsort(-excess[cut], kind="stable")[: most - count]]
        left = np.delete(boxes[:, n], cut, axis=0)
        lower, upper = left[:, 0].min(initial=lower), left[:, 1].max(initial=upper)
        boxes, count = bisect(boxes[cut], sizes[cut].argmax(axis=1)), count + len(cut)
    return float(lower), float(upper)
