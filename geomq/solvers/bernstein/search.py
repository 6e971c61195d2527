"""Reduction and bisection, on a stack of boxes that is taken a slice at a time."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.runtime.progress import Report
from geomq.solvers.backend import Settings

Reduce: TypeAlias = Callable[[Array, Array], Array]

ORDERS = ("all", "once", "largest")
_SLICE = 1024
# Another reduction costs less than the two that a bisection brings, so a side need only shrink to this share.
_EFFECTIVE = 0.8
# A box that is narrow enough goes on while that halves it, down to this share of the width. That empties the boxes
# that only lie near a root.
_FLOOR = 2.0**-10
_PROGRESS_STEPS = 10**6


class Cover(NamedTuple):
    """The finished boxes, those that a limit left unexplored, and the work done."""

    found: Array
    waiting: Array
    reductions: int
    bisections: int


def search(
    reduce: Reduce, start: Array, width: Array, order: str, most: int, settings: Settings, report: Report
) -> Cover:
    """Cover the solutions in `start`, whose first variables have these widths to reach. The rest are auxiliary."""
    n = len(width)
    stack, found = [(start[None].copy(), np.ones(1))], [np.empty((0, n, 2))]
    reductions, bisections, done, full = 0, 0, 0.0, False
    while stack and not full and settings.seconds_left():
        boxes, shares = _take(stack)
        before, wanted = extents(boxes, width), np.ones(boxes.shape[:2], dtype=bool)
        if order == "largest":
            wanted[:, :n] = (np.arange(n) == before.argmax(axis=1)[:, None]) | (before.max(axis=1) <= 1)[:, None]
        alive = reduce(boxes, wanted)
        reductions += len(boxes)
        after = extents(boxes, width)
        largest = after.max(axis=1)
        small = largest <= 1
        effective = ((after <= before * _EFFECTIVE) & (before > 1)).any(axis=1) & (order != "once")
        again = np.where(small, (largest <= before.max(axis=1) / 2) & (largest > _FLOOR), effective)
        again |= not settings.seconds_left()
        cut, finished = alive & ~again & ~small, alive & ~again & small
        beyond = cut & (np.cumsum(cut) > most - 1 - bisections)
        cut, kept, full = cut & ~beyond, (alive & again) | beyond, bool(beyond.any())
        found.append(boxes[finished, :n])
        bisections += int(cut.sum())
        if cut.any() or kept.any():
            halves = bisect(boxes[cut], after[cut].argmax(axis=1))
            stack.append(
                (np.concatenate([halves, boxes[kept]]), np.concatenate([*[shares[cut] / 2] * 2, shares[kept]]))
            )
        done += shares[finished | ~alive].sum()
        report("searching", int(done * _PROGRESS_STEPS) if stack else _PROGRESS_STEPS, _PROGRESS_STEPS)
    waiting = np.concatenate([found[0], *(boxes[:, :n] for boxes, _ in stack)])
    return Cover(np.concatenate(found), waiting, reductions, bisections)


def _take(stack: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    parts = [stack.pop()]
    while stack and sum(len(shares) for _, shares in parts) < _SLICE:
        parts.insert(0, stack.pop())
    boxes, shares = (np.concatenate(column) for column in zip(*parts, strict=True))
    if len(boxes) > _SLICE:
        stack.append((boxes[:-_SLICE].copy(), shares[:-_SLICE]))
    return boxes[-_SLICE:], shares[-_SLICE:]


def extents(boxes: Array, width: Array) -> Array:
    """The sides in units of the width, and zero where no float lies between the ends."""
    low, high = boxes[:, : len(width), 0], boxes[:, : len(width), 1]
    middle = (low + high) / 2
    with np.errstate(over="ignore"):
        return np.where((low < middle) & (middle < high), np.minimum((high - low) / width, 2.0**1020), 0.0)


def bisect(boxes: Array, axes: Array) -> Array:
    """The lower halves, and then the upper ones."""
    halves, each = np.stack([boxes, boxes]), np.arange(len(boxes))
    halves[0, each, axes, 1] = halves[1, each, axes, 0] = boxes[each, axes].sum(axis=1) / 2
    return halves.reshape(-1, *boxes.shape[1:])
