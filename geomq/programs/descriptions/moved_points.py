"""Points under poses of any dimension, in pairs of floats."""

from geomq.arithmetic.double_double import add, two_product
from geomq.arithmetic.rational import Array
from geomq.runtime.jit import kernel, reads, writes


@kernel(reads(ndim=2), reads(ndim=3), writes(ndim=3))
def move_points(points: Array, maps: Array, found: Array) -> None:
    """Write the nearest floats to each point's image under its [R | t], and then the rest."""
    dim = points.shape[1]
    for k in range(len(points)):
        for i in range(dim):
            total = maps[k, i, dim], 0.0
            for j in range(dim):
                total = add(total, two_product(maps[k, i, j], points[k, j]))
            found[0, k, i], found[1, k, i] = total
