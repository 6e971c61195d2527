"""The trees that a shape of cells gets: what they hold, in exact arithmetic, and that they are worth having."""

import math
from fractions import Fraction

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

import geomq as gq
from geomq.arithmetic.rational import floats, fractions, rationals
from geomq.kernels.wide_tree import ANCHOR, BLUR, CHILDREN, DEPTH, HIGHS, LOWS, REACH, SCALE
from geomq.primitives.cell_complex import cell_set
from geomq.primitives.shape import bounds_of

TORUS = trimesh.creation.torus(1, 0.3, 60, 30)


def shape_of(vertices, corners, rng, count):
    cells = rng.integers(len(vertices), size=(count, corners))
    if corners == 1:
        return gq.PointCloud(vertices)
    if corners == 2 or vertices.shape[1] == 2:
        return gq.Polyline(vertices, cells[:, :2])
    mesh = gq.Mesh(vertices, cells)
    return gq.Mesh(vertices, cell_set(mesh).counted)  # without the repeats that the trees would leave out


def slots(tree):
    """The lower and upper corners, (nodes, 8, 3), and the children."""
    low, high = (tree.nodes[:, at : at + 24].reshape(-1, 3, 8).swapaxes(1, 2).astype(float) for at in (LOWS, HIGHS))
    return low, high, tree.nodes[:, CHILDREN : CHILDREN + 8].view(np.int32)


def check(shape):
    own = cell_set(shape)
    tree, vertices = own.wide, rationals(np.pad(own.vertices, [(0, 0), (0, 3 - own.dim)]))
    (low, high, children), scale = slots(tree), tree.measures[SCALE]
    assert tree.nodes.ctypes.data % 64 == 0 and math.frexp(scale)[0] == 0.5
    assert sorted(tree.faces[tree.faces >= 0]) == list(range(len(own.cells))) and (tree.faces[:, 0] >= 0).all()
    assert (tree.weights == (tree.faces >= 0)).all()
    exact = vertices[own.cells[np.where(tree.faces < 0, tree.faces[:, :1], tree.faces)]]  # leaf, lane, corner, axis
    stored = rationals(tree.leaves.reshape(len(exact), -1, 3, 4).transpose(0, 3, 1, 2))
    assert np.abs(stored - exact).max() <= rationals(tree.measures[BLUR]).item()
    assert tree.measures[BLUR] == 0 or own.vertices.dtype == object
    local = (np.concatenate([exact, stored], axis=1) - rationals(tree.measures[ANCHOR:][:3])) * rationals(scale).item()
    seen, pending = [], [(0, 1, -np.inf, np.inf)]
    for node, depth, least, most in pending:
        for child, lower, upper in zip(children[node], low[node], high[node], strict=True):
            if lower[0] == np.inf:
                assert (lower == np.inf).all() and (upper == -np.inf).all()
                continue
            assert (least <= lower).all() and (upper <= most).all() and depth <= DEPTH
            assert np.abs([lower, upper]).max() <= tree.measures[REACH] < 2**30
            seen.append(child)
            if child >= 0:
                pending.append((child, depth + 1, lower, upper))
            else:
                assert (rationals(lower) <= local[~child]).all() and (local[~child] <= rationals(upper)).all()
    assert sorted(seen) == [*range(-len(exact), 0), *range(1, len(children))]
    check_oriented(shape)


def check_oriented(shape):
    own = cell_set(shape)
    tree, exact = own.tree, rationals(np.pad(own.vertices, [(0, 0), (0, 3 - own.dim)]))
    local = (exact - rationals(tree.measures[:3])) / rationals(own.unit).item()
    pending = [(0, [0])]
    for node, path in pending:
        first, count = tree.links[node]
        assert len(path) < DEPTH
        if not count:
            pending += [(child, [*path, child]) for child in (first, first + 1)]
            continue
        points = local[own.cells[tree.order[first : first + count]].ravel()]
        for box in rationals(tree.nodes[[path[0], path[len(path) // 2], node]]):
            assert (np.abs((points - box[:3]) @ box[3:12].reshape(3, 3).T) <= box[12:]).all()
    lower, upper = bounds_of(shape)
    used = floats(own.vertices[own.cells.ravel()])
    assert (lower <= used).all() and (used <= upper).all()


LAYOUTS = {
    "random": lambda rng, size: rng.normal(size=size),
    "grid": lambda rng, size: rng.integers(-2, 3, size) * 1.0,
    "one place": lambda rng, size: np.ones(size) / 3,
    "a line": lambda rng, size: rng.normal(size=size) * np.eye(size[1])[0],
    "far away": lambda rng, size: (1e12 + rng.normal(size=size)) / 1e12,
    "two specks": lambda rng, size: rng.choice([-1, 1], (size[0], 1)) + 1e-12 * rng.normal(size=size),
    "all sizes": lambda rng, size: rng.normal(size=size) * 10.0 ** rng.integers(-300, 0, (size[0], 1)),
}


@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    st.integers(0, 2**32),
    st.sampled_from(list(LAYOUTS)),
    st.sampled_from([1, 2, 3]),
    st.sampled_from([2, 3]),
    st.sampled_from([1, 4, 5, 9, 33, 90]),
    st.sampled_from([1.0, 1e-320, 1e-150, 1e150, 4e307]),
    st.booleans(),
)
def test_boxes_hold_their_cells_exactly(seed, layout, corners, dim, count, scale, in_fractions):
    rng = np.random.default_rng(seed)
    vertices = LAYOUTS[layout](rng, (count, dim)).clip(-4, 4) * scale
    if in_fractions:
        vertices = fractions(vertices) * Fraction(6, 7)
    check(shape_of(vertices, corners, rng, count))


def test_fractions_that_floats_cannot_tell_apart():
    rng = np.random.default_rng(0)
    check(shape_of(fractions(rng.normal(size=(50, 3))) + 10**30, 3, rng, 50))


def test_a_geometric_series_does_not_make_a_deep_tree():
    places = np.repeat(2.0 ** np.arange(-1000, 1000, 8), 4)
    check(gq.PointCloud(np.column_stack([places, places])))


def cost(tree, faces):
    """The sum of the areas of the leaves that hold only these first faces, in the shape's units."""
    low, high, children = slots(tree)
    is_leaf = (children < 0) & np.isfinite(low[..., 0])
    sides = ((high - low)[is_leaf] / tree.measures[SCALE])[(tree.faces[~children[is_leaf]] < faces).all(axis=1)]
    return (sides * np.roll(sides, 1, axis=1)).sum()


def test_leaves_and_nodes_are_well_filled_in_any_order():
    for faces in (TORUS.faces, np.random.default_rng(0).permutation(TORUS.faces)):
        tree = cell_set(gq.Mesh(TORUS.vertices, faces)).wide
        assert (tree.faces >= 0).mean() > 0.85 and np.isfinite(slots(tree)[0]).mean() > 0.65
        assert cost(tree, len(faces)) < 3 * TORUS.area


@pytest.mark.parametrize("far", [1e3, 1e9, 1e20])
def test_a_huge_ground_costs_a_small_part_nothing(far):
    ground = np.array([[-1, -1, 0], [1, -1, 0], [0, 2, 0]]) * far + [0, 0, -1]
    both = gq.Mesh(np.vstack([TORUS.vertices, ground]), np.vstack([TORUS.faces, np.arange(3) + len(TORUS.vertices)]))
    alone = cost(cell_set(gq.Mesh(TORUS.vertices, TORUS.faces)).wide, len(TORUS.faces))
    assert 0.9 * alone < cost(cell_set(both).wide, len(TORUS.faces)) < 1.1 * alone


def test_specks_far_apart_are_each_grouped_well():
    """Singles cannot tell the cells of the second apart, but the oriented boxes can."""
    faces = np.random.default_rng(0).permutation(np.vstack([TORUS.faces, TORUS.faces + len(TORUS.vertices)]))
    own = cell_set(gq.Mesh(np.vstack([TORUS.vertices, TORUS.vertices + 1e9]), faces))
    extents = own.tree.nodes[own.tree.links[:, 1] > 0, 12:] * own.unit
    assert np.median(extents.max(axis=1)) < 0.15 and extents.max() < 0.5
