"""Wrong answers

Each family has 500 box–triangle and 500 box–box pairs, from `tests/families.py`. The truth comes from an exact solver
that shares no code with geomq. A distance is wrong if it is off by more than 1e-6 of the smaller shape's diameter, or
of the larger's if that is a point. Each cell counts wrong distances, then wrong verdicts on contact. All run at their
defaults, and the peers' tolerances are absolute.
"""

from collections.abc import Iterator

import numpy as np

import geomq as gq
from benchmarks import coal_peer, fcl_peer
from tests import families, oracle

COLUMNS = "Family", "geomq", "coal", "python-fcl"
PAIRS = 500


def mistakes(family: str, other: str) -> np.ndarray:
    """For each library, its wrong distances and its wrong verdicts."""
    a, b = families.pairs(family, other, PAIRS)
    bodies = [(oracle.body(first), oracle.body(second)) for first, second in zip(a, b, strict=True)]
    truths = [oracle.distance(*pair) for pair in bodies]
    diameters = np.array([[float(body.diameter()) for body in pair] for pair in bodies])
    sizes = np.where(diameters.min(axis=1) > 0, diameters.min(axis=1), diameters.max(axis=1))
    distances, touching = np.array([float(truth) for truth in truths]), np.array([truth.touching for truth in truths])
    given = (gq.distance(a, b), gq.intersects(a, b)), coal_peer.answers(a, b), fcl_peer.answers(a, b)
    allowed = 1e-6 * sizes + np.spacing(distances)
    return np.array(
        [[np.sum(~(abs(np.maximum(far, 0) - distances) <= allowed)), np.sum(meet != touching)] for far, meet in given]
    )


def run() -> Iterator[tuple[str, ...]]:
    for family in families.FAMILIES:
        counts = sum(mistakes(family, other) for other in families.OTHERS)
        yield family.replace("_", " "), *(f"{far}, {meet}" for far, meet in counts)
