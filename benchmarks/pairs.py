"""Distance between convex pairs

Random poses, with sizes near 1 and centres in a cube of side 8. Objects are built beforehand on both sides.
geomq gives certified bounds at its default tolerance, and closest points. coal is called once a pair through
its Python binding, at its default tolerance of 1e-6 and with signed distance off. Times are per pair. Of the
5,000 that coal answers, those more than 1e-4 outside geomq's proven bounds count as wrong.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import geomq as gq
from benchmarks import coal_peer
from benchmarks.measure import Row, outside, peak_bytes, race, versus
from benchmarks.shapes import boxes, capsules, hulls, triangles

BATCH, SINGLES = 200_000, 5_000


def checked_peer(a: Any, b: Any, kind: str = "distance") -> tuple[Callable[[], Any], str]:
    """coal's run over the first pairs, and its name with the count of its wrong answers."""
    peer = coal_peer.distances(a[:SINGLES], b[:SINGLES], signed=kind == "penetration")
    proven, given = gq.query(a[:SINGLES], b[:SINGLES], kind), np.maximum(peer(), 0 if kind == "distance" else -np.inf)
    wrong = outside(given, proven, 1e-4)
    assert wrong < SINGLES / 100, "the two sides answer different questions"
    return peer, f"coal, {wrong} wrong"


def against_coal(
    name: str,
    first: Callable[..., Any],
    second: Callable[..., Any],
    count: int = BATCH,
    kind: str = "distance",
) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    a, b = first(rng, count), second(rng, count)
    peer, label = checked_peer(a, b, kind)
    ours, theirs = race(lambda: gq.query(a, b, kind, workers=1), peer, rounds=25)
    yield versus(f"{name}, batch on one thread", ours / count, label, theirs / SINGLES)


def main_job() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    a, b = boxes(rng, BATCH), triangles(rng, BATCH)
    singles = list(zip(a[:SINGLES], b[:SINGLES], strict=True))
    peer, label = checked_peer(a, b)
    single, theirs, one, two = race(
        lambda: [gq.query(box, triangle).distance for box, triangle in singles],
        peer,
        lambda: gq.query(a, b, workers=1),
        lambda: gq.query(a, b, workers=2),
        rounds=25,
    )
    yield versus("box–triangle, batch on one thread", one / BATCH, label, theirs / SINGLES)
    yield versus("box–triangle, single call", single / SINGLES, "coal", theirs / SINGLES, again=True)
    yield versus("box–triangle, batch on two threads", two / BATCH, "one thread", one / BATCH, again=True)
    rows, columns = a[:1000, None], b[:10_000]
    extra = peak_bytes(lambda: gq.query(rows, columns)) - 10**7 * 12 * 8
    yield Row("10⁷ broadcast pairs: memory beyond inputs and outputs", f"{extra / 1e6:.0f} MB")


def run() -> Iterator[Row]:
    yield from main_job()
    close = partial(boxes, spread=1.5), partial(triangles, spread=1.5)
    yield from against_coal("box–triangle in a cube of side 3", *close)
    yield from against_coal("box–box", boxes, boxes)
    yield from against_coal("capsule–capsule", capsules, capsules)
    yield from against_coal("64-vertex hulls", hulls, hulls, count=20_000)
