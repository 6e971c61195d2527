"""A wide tree over the boxes of a composite's parts, in the shape's own frame. All its poses share it."""

from typing import NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array, floats

# The builder takes finite boxes, so whatever is beyond this counts as unbounded.
HUGE = 2.0**1000
# A box that was computed in floats may be short by a few roundings of its coordinates.
_PADDING = 2.0**-50
_LEAF = 4
# Levels of the binary tree that become one, since a search in NumPy pays for each.
_MERGED = 3


class PartTree(NamedTuple):
    """Node 0 is the root. A node without children is one part."""

    boxes: Array  # (nodes, 2d): the lower corner, then the upper
    first: Array  # the first of adjacent children, or the part's index
    counts: Array  # of children
    nodes: Array  # of each part
    extent: float  # at most the diameter of the parts together


def build_part_tree(lower: Array, upper: Array) -> PartTree:
    """The tree of at least one box, given by (n, d) corners in floats."""
    from geomq.kernels.bvh.aabb_tree import build_tree

    count, dim = lower.shape
    items = np.empty((count, 2 * dim))
    for axis in range(dim):
        low, high = lower[:, axis].clip(-HUGE, HUGE), upper[:, axis].clip(-HUGE, HUGE)
        padding = _PADDING * np.maximum(-low, high)
        items[:, axis], items[:, dim + axis] = low - padding, high + padding
    # Each box holds a point, so two that are apart show a chord.
    extent = max(0.0, *(items[:, axis].max() - items[:, dim + axis].min() for axis in range(dim)))
    binary = build_tree(items, _LEAF)
    # The items are numbered after the binary tree's nodes.
    start, sizes = len(binary.links), binary.links[:, 1]
    first = np.concatenate([binary.links[:, 0] + start * (sizes > 0), binary.order])
    counts = np.concatenate([np.where(sizes > 0, sizes, 2), np.zeros(count, dtype=sizes.dtype)])
    kept, first, counts = _widened(first, counts, np.pad(sizes == 0, (0, count)))
    boxes = np.concatenate([binary.boxes, items]).take(kept, axis=0)
    if np.abs(boxes[0]).max() >= HUGE:
        boxes[:, :dim][boxes[:, :dim] <= -HUGE] = -np.inf
        boxes[:, dim:][boxes[:, dim:] >= HUGE] = np.inf
    nodes = np.empty(count, dtype=np.intp)
    nodes[first[counts == 0]] = np.flatnonzero(counts == 0)
    return PartTree(boxes, first, counts, nodes, float(extent))


def _widened(first: Array, counts: Array, is_fork: Array) -> tuple[Array, Array, Array]:
    """The nodes that stay when levels are merged, level by level, with their new links."""
    level, used, levels = np.zeros(1, dtype=np.intp), 1, []
    while len(level):
        owners, children = runs(first[level], counts[level])
        for _ in range(_MERGED - 1):
            opens = is_fork[children]
            places, children = runs(np.where(opens, first[children], children), 1 + opens)
            owners = owners[places]
        sizes = np.bincount(owners, minlength=len(level))
        levels.append((level, np.where(sizes > 0, used + np.cumsum(sizes) - sizes, first[level]), sizes.astype("i1")))
        level, used = children, used + len(children)
    kept, first, counts = map(np.concatenate, zip(*levels, strict=True))
    return kept, first, counts


def runs(starts: Array, lengths: Array) -> tuple[Array, Array]:
    """Runs of consecutive integers, end to end: which run each is in, and the integers."""
    owners = np.repeat(np.arange(len(starts)), lengths)
    return owners, np.arange(len(owners)) + (starts - np.cumsum(lengths) + lengths)[owners]


def grouped(labels: Array) -> list[Array]:
    """The places of each distinct label, in the labels' order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []


def moved_boxes(boxes: Array, matrices: Array, looseness: float) -> Array:
    """Boxes that hold the images of (..., 2d) boxes under homogeneous matrices, and a share of their size more.

    A coordinate is a sum of d + 1 terms, each with a few roundings of its own. The slack is four times what those can
    lose, and its last terms stand for underflow in an entry of the matrix and in a product.
    """
    dim, near = boxes.shape[-1] // 2, floats(matrices)
    linear, shift = near[..., :dim, :dim], near[..., :dim, dim]
    with np.errstate(all="ignore"):
        centres = boxes[..., :dim] / 2 + boxes[..., dim:] / 2
        halves = np.maximum(boxes[..., dim:] - centres, centres - boxes[..., :dim])
        if looseness:
            halves = halves + looseness * halves.sum(axis=-1, keepdims=True)
        share, sizes = (dim + 8) * 2.0**-51, np.abs(centres) + halves
        reach = _times(np.abs(linear), halves + share * sizes) + share * np.abs(shift)
        reach = reach + (2.0**-1000 + 2.0**-1060 * sizes.max(initial=0.0, where=sizes < np.inf))
        centres = _times(linear, centres) + shift
        lower, upper = centres - reach, centres + reach
    is_finite = np.isfinite(lower) & np.isfinite(upper)
    return np.concatenate([np.where(is_finite, lower, -np.inf), np.where(is_finite, upper, np.inf)], axis=-1)


def _times(matrices: Array, vectors: Array) -> Array:
    return vectors @ matrices.T if matrices.ndim == 2 else np.einsum("...ij,...j->...i", matrices, vectors)
