"""Turns the solution of a polynomial system into layers."""

import itertools

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.optimize.polynomials import PolynomialSolution
from geomq.plotting.hulls import add_polygons
from geomq.plotting.layer import ANSWER, DOUBT, MOST_POINTS, Layer

_MOST_CUBES = 2000
# A box under this share of the picture would vanish, and is drawn as a dot.
_SPECK = 1 / 300
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
# For each corner of each face, which end of each side it takes.
_FACES = {
    2: np.array([_SQUARE]),
    3: np.array([[(*c[:k], end, *c[k:]) for c in _SQUARE] for k, end in itertools.product(range(3), range(2))]),
}


def solution_layers(solution: PolynomialSolution, dim: int) -> list[Layer]:
    """The boxes and roots in the first `dim` variables."""
    boxes, roots, count = solution.boxes[:, :dim], solution.roots[:, :dim], solution.boxes.shape[1]
    if not len(boxes):
        return [Layer("no solutions")]
    size = (boxes[..., 1].max(axis=0) - boxes[..., 0].min(axis=0)).max()
    layers = []
    is_alone = len(roots) == 1 and solution.complete and solution.unique[0]
    if is_alone:
        # The view of one proven root would otherwise be a few roundings wide.
        size = max(size, np.abs(roots).max() or 1.0)
    for layer, chosen in (
        (Layer("unexplored boxes", DOUBT, marker="s", dashed=True), solution.cluster < 0),
        (Layer("root boxes", "#1f77b4", marker="s"), solution.cluster >= 0),
    ):
        if chosen.any():
            _add_boxes(layer, boxes[chosen], size)
            layers.append(layer)
    for layer, chosen in (
        (Layer("roots, proven unique", ANSWER, marker="o"), solution.unique),
        (Layer("clusters, not proven unique", ANSWER, marker="o", hollow=True), ~solution.unique),
    ):
        if chosen.any():
            layer.points.append(roots[chosen][layer.thinned(int(chosen.sum()))])
            layers.append(layer)
    if is_alone:
        layers[0].context += [roots - size / 2, roots + size / 2]
    if count > dim:
        layers[0].notes.append(f"first {dim} of {count} variables")
    return layers


def _add_boxes(layer: Layer, boxes: Array, size: float) -> None:
    dim = boxes.shape[1]
    is_speck = np.ptp(boxes, axis=2).max(axis=1) <= _SPECK * size
    specks, boxes = boxes[is_speck], boxes[~is_speck]
    layer.points.append(specks[layer.thinned(len(specks))].mean(axis=2))
    boxes = boxes[layer.thinned(len(boxes), _MOST_CUBES if dim == 3 else MOST_POINTS)]
    if dim == 1:
        layer.lines.append(boxes.swapaxes(1, 2))
    else:
        add_polygons(layer, boxes[:, np.arange(dim), _FACES[dim]].reshape(-1, 4, dim))
