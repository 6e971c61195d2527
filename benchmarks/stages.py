"""Which stage settles contact

`gq.intersects` on 20,000 box–triangle and 20,000 box–box pairs of each family, on one thread. *Resting* pairs touch
exactly, and *stacked* ones lie face on face up to rounding. The cost is a multiple of the time of `gq.distance` on as
many pairs in general position: first for the whole family, then for only those pairs that floats leave open.
"""

import math
from collections.abc import Iterator

import numpy as np

import geomq as gq
from benchmarks.measure import race
from geomq.kernels.exact.batch import solve_listed
from geomq.programs.descriptions.layout import FAILED
from tests import families

COLUMNS = "Family", "Floats", "Long integers", "Rationals", "Cost", "Cost of an open pair"
PAIRS, SINGLES = 20_000, 2_000


def measured(family: str, other: str) -> np.ndarray:
    """The pairs that floats leave open, and that integers do. Then the times of generic, all, and open pairs."""
    a, b = families.pairs(family, other, PAIRS)
    generic = families.pairs("general_position", other, PAIRS, seed=1)
    left = np.flatnonzero(gq.query(a, b, "intersection").fallback)
    beyond = np.count_nonzero(solve_listed(gq.formulate(a, b), left, math.inf, 0.0, 0, 1)[1] == FAILED)
    hard = a[left], b[left]
    times = race(
        lambda: gq.distance(*generic, workers=1),
        lambda: gq.intersects(a, b, workers=1),
        lambda: gq.intersects(*hard, workers=1),
    )
    return np.array([len(left), beyond, *times])


def single_calls(family: str) -> str:
    generic, hard = (
        list(zip(*families.pairs(name, "Triangle", SINGLES), strict=True)) for name in ("general_position", family)
    )
    times = race(lambda: [gq.distance(a, b) for a, b in generic], lambda: [gq.intersects(a, b) for a, b in hard])
    return f"{times[1] / times[0]:.1f}×"


def run() -> Iterator[tuple[str, ...]]:
    total = PAIRS * len(families.OTHERS)
    for family in families.FAMILIES:
        left, beyond, generic, whole, hard = sum(measured(family, other) for other in families.OTHERS)
        shares = (f"{100 * count / total:.4g}%" for count in (total - left, left - beyond, beyond))
        # With only a few open pairs, the time is that of the call and not of the pairs.
        each = f"{hard / left / (generic / total):.0f}×" if left > total / 20 else ""
        yield family.replace("_", " "), *shares, f"{whole / generic:.1f}×", "the same" if left == total else each
    yield "resting, one pair a call", "", "", "", single_calls("resting"), ""
