"""The inside test, for a search that holds its point in the coordinates of the oriented tree."""

from geomq.arithmetic.vectors import Vec, along, load, one_norm
from geomq.kernels.bvh.obb_tree import OWN_ANCHOR, UNIT, Cells
from geomq.kernels.bvh.wide_tree import wide_at
from geomq.kernels.rays.locate import OUTSIDE, UNKNOWN, locate
from geomq.runtime.jit import jit


@jit(inline=False)
def classify(tree: Cells, rule: int, dim: int, point: Vec, error: float) -> int:
    """Where a point lies that is known to within `error`."""
    if not error < 1.0:
        return OUTSIDE if one_norm(point) > 4.0 + 4.0 * error else UNKNOWN
    own = along(load(tree.measures, OWN_ANCHOR), tree.measures[UNIT], point)
    return locate(wide_at(tree.wide), rule, dim, own, error * tree.measures[UNIT] + 2.0**-52 * one_norm(own))
