"""The inside test, for a search that holds its point in the coordinates of the oriented tree."""

from geomq.arithmetic.vectors import Vec, along, load, one_norm
from geomq.kernels.bvh.obb_tree import OWN_ANCHOR, UNIT, Cells
from geomq.kernels.rays.locate import OUTSIDE, UNKNOWN, locate
from geomq.kernels.wide_tree import wide_at
from geomq.programs.descriptions.layout import DISTANCE, LOWER, UNDECIDED, UPPER
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer


@jit(inline=False)
def classify(tree: Cells, rule: int, dim: int, point: Vec, error: float) -> int:
    """Where a point lies that is known to within `error`."""
    if not error < 1.0:
        return OUTSIDE if one_norm(point) > 4.0 + 4.0 * error else UNKNOWN
    own = along(load(tree.measures, OWN_ANCHOR), tree.measures[UNIT], point)
    return locate(wide_at(tree.wide), rule, dim, own, error * tree.measures[UNIT] + 2.0**-52 * one_norm(own))


@jit
def give_sign(verdict: int, is_inside: bool, record: Pointer) -> None:
    """Turn the bounds on a point's distance from the cells into those on its signed distance."""
    if is_inside:
        record[DISTANCE], record[LOWER], record[UPPER] = -record[DISTANCE], -record[UPPER], -record[LOWER]
    elif verdict == UNDECIDED:  # a point that may be on the cells may be just inside too
        record[LOWER] = -record[UPPER]
