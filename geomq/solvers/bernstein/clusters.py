"""Groups boxes that lie within reach of one another."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geomq.arithmetic.rational import Array

_SLICE = 4096


def cluster(boxes: Array, reach: Array) -> Array:
    """A label from zero for each box. Boxes no wider than `reach` are linked if no gap between them exceeds it."""
    labels = np.arange(len(boxes))
    if len(boxes) < 2:
        return labels
    centres = (boxes.mean(axis=2) - boxes[0, :, 0]) / reach
    tree = KDTree(centres)
    for start in range(0, len(boxes), _SLICE):
        own = tree.indices[start : start + _SLICE]
        near = KDTree(centres[own]).sparse_distance_matrix(tree, 2.25, p=np.inf, output_type="ndarray")
        a, b = own[near["i"]], near["j"]
        a, b = (ends[labels[a] < labels[b]] for ends in (a, b))
        for axis, limit in enumerate(reach):
            gaps = np.maximum(boxes[a, axis, 0] - boxes[b, axis, 1], boxes[b, axis, 0] - boxes[a, axis, 1])
            a, b = a[gaps <= limit], b[gaps <= limit]
        links = sparse.coo_array((np.ones(len(a)), (labels[a], labels[b])), shape=(labels.max() + 1,) * 2)
        labels = connected_components(links, directed=False)[1][labels]
    return labels
