"""From a cover's boxes to clusters, each with a root and a verdict on it."""

from collections.abc import Sequence

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.programs.polynomial import Terms
from geomq.runtime.progress import Report
from geomq.solvers.bernstein.clusters import cluster
from geomq.solvers.bernstein.newton import Polisher
from geomq.solvers.bernstein.search import Cover


def find_roots(
    equations: Sequence[Terms], inequalities: Sequence[Terms], bounds: Array, cover: Cover, width: Array, report: Report
) -> tuple[Array, Array, Array, Array]:
    """All boxes and their labels, and each cluster's root and whether it is unique, in the order of the roots."""
    found, waiting = cover.found, cover.waiting
    # Floats cannot tell closer roots apart.
    reach = np.maximum(np.maximum(width, 2.0**-46 * np.abs(found).max(axis=(0, 2), initial=0)), 2.0**-900)
    labels, polisher = cluster(found, reach), Polisher(equations, inequalities, bounds)
    count = labels.max(initial=-1) + 1
    roots, unique = np.empty((count, len(width))), np.zeros(count, dtype=bool)
    groups = np.split(found[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1])
    for label, boxes in enumerate(groups[:count]):
        roots[label] = polisher.polish(boxes, reach)
        # The solution that is proven lies in some box within reach of the root. Unless that box is unexplored, it
        # is one of this cluster's.
        if (around := polisher.prove(roots[label], boxes, reach)) is not None:
            low, high = floats(around).T
            unique[label] = not ((waiting[..., 0] <= high) & (low <= waiting[..., 1])).all(axis=1).any()
        report("polishing", label + 1, count)
    order = np.lexsort(roots.T[::-1])
    labels = np.argsort(order)[labels]
    places = np.lexsort([*found[..., 0].T[::-1], labels])
    all_labels = np.concatenate([labels[places], np.full(len(waiting), -1)])
    return np.concatenate([found[places], waiting]), all_labels, roots[order], unique[order]
