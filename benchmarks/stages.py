"""Which stage settles contact

`gq.intersects` on 20,000 box–triangle and 20,000 box–box pairs of each family, on one thread. *Resting* pairs touch
exactly, and *stacked* ones lie face on face up to rounding. The cost is a multiple of the time of `gq.distance` on as
many pairs in general position: first for the whole family, then for only those pairs that floats leave open. With
poses, the shapes are put at their matrices within the time, and so are those in general position.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import geomq as gq
from benchmarks.measure import race
from geomq.kernels.exact.batch import solve_listed
from geomq.programs.descriptions.layout import FAILED
from tests import families, posed_pairs

COLUMNS = "Family", "Floats", "Long integers", "Rationals", "Cost", "Cost of an open pair"
PAIRS, SINGLES = 20_000, 2_000
ONE, TWO = " under one pose", " under two poses a rounding apart"


def under(poses: str, count: int) -> tuple[np.ndarray, ...]:
    """The matrices of both shapes."""
    rng = np.random.default_rng(2)
    first = posed_pairs.poses(rng, count)
    return {"": (), ONE: (first, first), TWO: (first, posed_pairs.nudged(rng, first))}[poses]


def placed(a: Any, b: Any, *poses: np.ndarray) -> tuple[Any, Any]:
    return (a.at(poses[0]), b.at(poses[1])) if poses else (a, b)


def measured(family: str, other: str, poses: str) -> np.ndarray:
    """The pairs that floats leave open, and that integers do. Then the times of generic, all, and open pairs."""
    whole = *families.pairs(family, other, PAIRS), *under(poses, PAIRS)
    generic = *families.pairs("general_position", other, PAIRS, seed=1), *whole[2:]
    left = np.flatnonzero(gq.query(*placed(*whole), "intersection").fallback)
    beyond = np.count_nonzero(solve_listed(gq.formulate(*placed(*whole)), left, math.inf, 0.0, 0, 1)[1] == FAILED)
    hard = [part[left] for part in whole]
    times = race(
        lambda: gq.distance(*placed(*generic), workers=1),
        lambda: gq.intersects(*placed(*whole), workers=1),
        lambda: gq.intersects(*placed(*hard), workers=1),
    )
    return np.array([len(left), beyond, *times])


def single_calls(family: str, poses: str) -> str:
    def calls(query: Any, name: str) -> Callable[[], object]:
        pairs = list(zip(*families.pairs(name, "Triangle", SINGLES), *under(poses, SINGLES), strict=True))
        if poses:
            return lambda: [query(a.at(first), b.at(second)) for a, b, first, second in pairs]
        return lambda: [query(a, b) for a, b in pairs]

    times = race(calls(gq.distance, "general_position"), calls(gq.intersects, family))
    return f"{times[1] / times[0]:.1f}×"


def run() -> Iterator[tuple[str, ...]]:
    total = PAIRS * len(families.OTHERS)
    for family, poses in (*((family, "") for family in families.FAMILIES), ("resting", ONE), ("resting", TWO)):
        left, beyond, generic, whole, hard = sum(measured(family, other, poses) for other in families.OTHERS)
        shares = (f"{100 * count / total:.4g}%" for count in (total - left, left - beyond, beyond))
        # With only a few open pairs, the time is that of the call and not of the pairs.
        each = f"{hard / left / (generic / total):.0f}×" if left > total / 20 else ""
        yield (
            family.replace("_", " ") + poses,
            *shares,
            f"{whole / generic:.1f}×",
            "the same" if left == total else each,
        )
    for poses in ("", ONE, TWO):
        yield f"resting{poses}, one pair a call", "", "", "", single_calls("resting", poses), ""
