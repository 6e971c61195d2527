"""trimesh's voxel grids, against the arrays of flags that they are made from."""

import contextlib
import itertools
import pickle

import numpy as np
import pytest
import trimesh
from trimesh.voxel import VoxelGrid, encoding

import geomq as gq

TURN = trimesh.transformations.euler_matrix(0.3, 0.7, 1.1)
SHIFT = trimesh.transformations.translation_matrix([0.1, -7.3, 1e3 / 3])
MATRICES = {
    "scaled": SHIFT @ np.diag([0.1, 0.3, 0.7, 1]),
    "permuted": SHIFT @ np.diag([-0.1, 0.3, 0.7, 1])[[1, 2, 0, 3]],
    "turned": SHIFT @ TURN @ np.diag([0.1, 0.3, 0.7, 1]),
    "mirrored": SHIFT @ TURN @ np.diag([0.1, -0.1, 0.1, 1]),
    "sheared": SHIFT @ np.diag([0.1, -0.3, 0.7, 1]) @ TURN,
}
FILLED = np.random.default_rng(0).random((5, 6, 4)) < 0.8
CELLS = np.indices(FILLED.shape).reshape(3, -1).T


def world(indices, matrix):
    return trimesh.transform_points(np.reshape(indices, (-1, 3)), matrix).reshape(np.shape(indices))


@pytest.mark.parametrize("matrix", MATRICES.values(), ids=MATRICES)
def test_a_grid_is_its_filled_cells_with_no_cracks(matrix):
    grid, random = VoxelGrid(FILLED, matrix), np.random.default_rng(1)
    probes = gq.Point(world(CELLS + random.uniform(-0.49, 0.49, CELLS.shape), matrix))
    assert np.array_equal(gq.contains(grid, probes), FILLED.ravel())
    assert np.array_equal(gq.query(grid, gq.Point(grid.points)).part_a, range(FILLED.sum()))
    block = gq.as_shape(VoxelGrid(np.ones((4, 4, 4), dtype=bool), matrix))
    seams = world(np.indices((5, 5, 5)).reshape(3, -1).T / 2 + 0.5, matrix)
    assert type(block) is gq.Compound
    assert all(gq.contains(block, gq.Point(x)).all() for x in (seams, np.nextafter(seams, 1e9)))


@pytest.mark.parametrize("matrix", MATRICES.values(), ids=MATRICES)
def test_a_shape_across_cells_is_contained_if_they_are_all_filled(matrix):
    shape = pickle.loads(pickle.dumps(gq.as_shape(VoxelGrid(FILLED, matrix))))
    starts, ends = CELLS[(np.array(FILLED.shape) - 1 > CELLS).all(axis=1)], list(itertools.product((0, 1), repeat=3))
    wanted = np.all([FILLED[tuple((starts + end).T)] for end in ends], axis=0)
    hulls = gq.ConvexHull(world(starts[:, None] + ends, matrix))
    found = gq.query(shape.at(TURN), hulls.at(TURN), "containment")
    assert np.array_equal(found.contains, wanted) and found.certain.all() and 0 < wanted.sum() < len(wanted)
    assert not gq.intersects(shape.at(TURN), gq.Point(found.point[~wanted])).any()


def test_a_block_holds_what_fills_it_exactly_unless_it_is_hollow():
    filled, box = np.ones((3, 3, 3), dtype=bool), gq.Box([1, 1, 1], [1.5, 1.5, 1.5])
    assert gq.contains(VoxelGrid(filled.copy()), box) and gq.contains(box, VoxelGrid(filled.copy()))
    assert gq.contains(VoxelGrid(filled.copy()), gq.Sphere([1, 1, 1], [1.4, 1.6])).tolist() == [True, False]
    filled[1, 1, 1] = False
    found = gq.query(VoxelGrid(filled), box, "containment")
    assert not found.contains and np.abs(found.point - 1).max() < 0.5
    assert gq.contains(VoxelGrid(filled), gq.Box([1, 1, 0], [1.5, 1.5, 0.5]))


ENCODINGS = {
    "dense": lambda: encoding.DenseEncoding(FILLED),
    "sparse": lambda: encoding.SparseBinaryEncoding(np.argwhere(FILLED), FILLED.shape),
    "with values": lambda: encoding.SparseEncoding(CELLS, FILLED.ravel(), FILLED.shape),
    "runs": lambda: encoding.RunLengthEncoding.from_dense(FILLED.ravel(), dtype=bool).reshape(FILLED.shape),
    "binary runs": lambda: encoding.BinaryRunLengthEncoding.from_dense(FILLED.ravel()).reshape(FILLED.shape),
}


@pytest.mark.parametrize("make", ENCODINGS.values(), ids=ENCODINGS)
def test_any_encoding_converts(make):
    changed = [(make().transpose((1, 2, 0)), FILLED.transpose(1, 2, 0)), (make().flip((0, 2)), FILLED[::-1, :, ::-1])]
    for encoded, flags in [(make(), FILLED), *changed]:
        centres = gq.Point(np.moveaxis(np.indices(flags.shape), 0, -1))
        assert np.array_equal(gq.contains(VoxelGrid(encoded), centres), flags)


def test_a_grid_follows_edits_and_its_node():
    grid, point = VoxelGrid(np.ones((2, 2, 2), dtype=bool)), gq.Point([4.5, 0, 0])
    assert gq.as_shape(grid) is gq.as_shape(grid) and gq.distance(grid, point) == 3
    grid.apply_translation([1, 0, 0])
    assert gq.distance(grid, point) == 2
    for matrix in MATRICES.values():
        scene = trimesh.Scene()
        scene.add_geometry(grid, node_name="cells", transform=matrix)
        across = gq.Segment(*world([[1, 0, 0], [2, 1, 1]], matrix))
        assert gq.contains(scene, across) and gq.contains(gq.Scene(scene)["cells"], across)
    with pytest.raises(gq.InvalidValueError, match="no filled cells"):
        gq.as_shape(VoxelGrid(np.zeros((2, 2, 2), dtype=bool)))


def test_boxes_with_a_crack_of_one_rounding_do_not_hold_what_crosses_it():
    across = gq.Segment([1, 0, 0], [3, 0, 0])
    assert gq.contains(gq.Compound(gq.Box([[1, 0, 0], [3, 0, 0]], [1, 1, 1])), across)
    cracked = gq.Compound(gq.Box([[1, 0, 0], [3, 0, 0]], [[1 - 2.0**-53, 1, 1], [1, 1, 1]]))
    with contextlib.suppress(gq.UnsupportedQueryError):  # no float lies in the crack to show it
        assert not gq.contains(cracked, across)


@pytest.mark.parametrize("name", ["scaled", "turned", "sheared"])
def test_a_depth_in_a_grid_is_to_its_empty_cells(name):
    grid, padded = VoxelGrid(FILLED, MATRICES[name]), np.pad(~FILLED, 1, constant_values=True)
    ends = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
    cells = np.argwhere(FILLED), np.argwhere(padded) - 1
    full, empty = (gq.ConvexHull(world(x[:, None] + ends, MATRICES[name])) for x in cells)
    points = gq.Point(world(np.random.default_rng(2).uniform(-0.9, 3.9, (40, 3)), MATRICES[name]))
    outside, inside = (gq.distance(cells, points[:, None]).min(axis=1) for cells in (full, empty))
    found = gq.query(grid, points, "penetration")
    assert np.allclose(found.distance, outside - inside, rtol=0, atol=1e-9) and not found.assumptions
    assert gq.intersects(full[found.part_a], gq.Point(found.point_a), 1e-9).all()
    assert np.allclose(gq.signed_distance(gq.Sphere(points.position, 0.25), grid), outside - inside - 0.25)
    assert np.array_equal(gq.query(grid, points, "intersection", margin=-0.02).intersects, inside >= 0.02)
