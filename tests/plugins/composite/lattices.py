"""Unions of boxes on a lattice, as meshes of separate bodies, with an oracle that knows only convex pairs."""

import itertools

import numpy as np

import geomq as gq

SIDE = 4
# Less than any shape on a lattice of quarters can stick out by, if it does.
_HAIR = 2.0**-20


def bodies_of(boxes, rng):
    """Each box as a body of its own. Its faces are cut along random diagonals, so that walls seldom match."""
    vertices, cells = [], []
    for low, high in boxes:
        corners = np.array(list(itertools.product(*zip(low, high, strict=True))), dtype=float)
        if len(low) == 2:
            own = [[0, 2], [2, 3], [3, 1], [1, 0]]
        else:
            quads = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
            turned = [np.roll(quad, rng.integers(2)) for quad in quads]
            own = [quad[list(picks)] for quad in turned for picks in ((0, 1, 2), (0, 2, 3))]
        cells += (np.array(own) + len(vertices)).tolist()
        vertices += corners.tolist()
    return np.array(vertices), np.array(cells)


def solid_of(boxes, rng):
    vertices, cells = bodies_of(boxes, rng)
    return gq.Mesh(vertices, cells) if vertices.shape[1] == 3 else gq.Polygon(vertices, cells)


def random_boxes(rng, dim, may_overlap):
    """Boxes that fill most of the lattice: with shared and partly shared walls, cavities, and perhaps overlaps."""
    boxes, taken = [], np.zeros((SIDE,) * dim, dtype=bool)
    while taken.mean() < 0.85:
        low = rng.integers(SIDE, size=dim)
        high = np.minimum(low + rng.integers(1, 4, size=dim), SIDE)
        own = taken[tuple(map(slice, low, high))]
        if not (own.all() if may_overlap else own.any()):
            own[...] = True
            boxes.append((low, high))
    return boxes


def outside_boxes(boxes, hair=_HAIR):
    """Boxes that cover all around the union, but for a hair next to it."""
    dim = len(boxes[0][0])
    cuts = np.array([-99, *(k + side * hair for k in range(SIDE + 1) for side in (-1, 1)), 99])
    index = np.array(list(itertools.product(range(len(cuts) - 1), repeat=dim)))
    low, high, ends = cuts[index], cuts[index + 1], np.array(boxes)
    is_taken = ((low[:, None] <= ends[:, 1]) & (ends[:, 0] <= high[:, None])).all(axis=2).any(axis=1)
    if not hair:
        middles = (low + high)[:, None] / 2
        is_taken = ((middles <= ends[:, 1]) & (ends[:, 0] <= middles)).all(axis=2).any(axis=1)
    return gq.Box.from_bounds(low[~is_taken], high[~is_taken])


def is_held(boxes, shapes):
    return ~gq.intersects(shapes[:, None], outside_boxes(boxes)).any(axis=1)


def is_met(boxes, shapes):
    return gq.intersects(shapes[:, None], gq.Box.from_bounds(*np.array(boxes, dtype=float).swapaxes(0, 1))).any(axis=1)


def lattice_shapes(rng, dim, count, step=0.5):
    """Batches by name, with their corners on a finer lattice, so that many are flush with walls, edges and corners."""

    def places(*more):
        return rng.integers(-1, SIDE / step + 2, size=(count, *more, dim)) * step

    def spread(corners):
        return places(1) + rng.integers(-2, 3, size=(count, corners, dim)) * step

    sizes, ends = rng.integers(1, 4, size=(count, dim)) * step, spread(2)
    low, radii = places(), rng.integers(1, 5, size=count) * step / 2
    shapes = {
        "box": gq.Box(places(), sizes),
        "bounds": gq.Box.from_bounds(low, low + sizes),
        "sheet": gq.Box(places(), sizes * (rng.random((count, dim)) < 0.6)),
        "sphere": gq.Sphere(places(), radii),
        "capsule": gq.Capsule(ends[:, 0], ends[:, 1], radii),
        "segment": gq.Segment(ends[:, 0], ends[:, 1]),
        "triangle": gq.Triangle(spread(3)),
        "hull": gq.ConvexHull(spread(6)),
    }
    return shapes | ({"tetrahedron": gq.Tetrahedron(spread(4))} if dim == 3 else {})
