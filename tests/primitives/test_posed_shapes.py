"""What `at` gives is a shape like any other, shares what the shape has built, and hides its own frame."""

import copy
import json
import pickle
from fractions import Fraction as F

import dask.array as da
import numpy as np
import pytest

import geomq as gq
import geomq.trimesh
from geomq.kernels.bvh import aabb_tree, cell_index
from geomq.plotting.shapes import shape_layer
from geomq.plugins.composite import convexity
from geomq.primitives.cell_complex import cell_set
from geomq.primitives.posed import resolved
from geomq.testing import check_shape
from tests.general_composites import Beads, Voxels, Wrapped
from tests.posed_images import Slot, composites, convex_shapes, exact, image, poses


def everything(dim):
    shapes = convex_shapes(dim) | composites(dim)
    shapes["cylinder"] = gq.Cylinder([0] * dim, [1] * dim, 1, 2)
    shapes["array"] = gq.ShapeArray([shapes["solid"], shapes["box"].at(poses(3, dim))])
    return shapes


SHAPES = {f"{name} {dim}D": shape for dim in (2, 3) for name, shape in everything(dim).items()}
STORED = [name for name in SHAPES if not name.startswith(("wrapped", "listed"))]
UNBOUNDED = "line", "ray", "plane", "half-space"
MESH, TURN = SHAPES["solid 3D"], poses(0, 3)


def test_they_are_compared_indexed_and_posed_again():
    for name, shape in SHAPES.items():
        stack, other = poses(1, shape.dim, 2), poses(2, shape.dim)
        both, first = shape.at(stack), shape[1] if shape.batch_shape else shape
        assert isinstance(both, gq.Posed) and isinstance(both, gq.ConvexShape) == isinstance(shape, gq.ConvexShape)
        assert both.shape is shape and (both.pose == stack).all() and not both.pose.flags.writeable, name
        assert (len(both), both[:, None].batch_shape, both[[]].batch_shape) == (2, (2, 1), (0,)), name
        assert both[1].shape == first and (both[1].pose == stack[1]).all(), name
        assert both.at(other) == shape.at(other @ stack) != both, name
        assert hash(both) == hash(shape.at(stack.tolist())) and "\n" not in repr(both) + repr(both[0]), name


def test_they_are_stored(tmp_path, plug):
    plug(shapes=[Slot, Beads, Voxels])
    for name in STORED:
        both = SHAPES[name].at(poses(1, SHAPES[name].dim, 2, np.float32))
        for posed in both, both[1]:
            gq.save(posed, tmp_path / "posed.json")
            twins = gq.load(tmp_path / "posed.json"), pickle.loads(pickle.dumps(posed)), copy.deepcopy(posed)
            assert all(twin == posed and type(twin) is type(posed) for twin in twins), name
    third = gq.Point([0, 0]).at([[F(3, 5), F(-4, 5), F(1, 3)], [F(4, 5), F(3, 5), 0], [0, 0, 1]])
    assert gq.shape_from_dict(json.loads(json.dumps(third.to_dict()))).pose[0, 2] == F(1, 3)


def test_they_are_exported_and_drawn_where_they_are():
    for name, shape in SHAPES.items():
        if name.startswith(UNBOUNDED) or name == "voxels 2D":  # which are not converted unposed either
            continue
        pose = poses(1, shape.dim, reach=50)
        posed = shape.at(pose) if name[0] < "m" else shape.at(pose[None])
        corners = (posed.to_trimesh() if shape.dim == 3 else np.ravel(posed.to_shapely())[0]).bounds
        assert np.abs(np.reshape(corners, (2, -1)) - pose[:-1, -1]).max() < 7 < np.abs(pose[:-1, -1]).max(), name
        layer = shape_layer(posed, "")
        assert np.abs(np.concatenate(list(layer.coordinates())) - pose[:-1, -1]).max() < 7, name
    assert len(gq.SupportShape(lambda way: way, 3).at(poses(1, 3, 2)).to_trimesh().geometry) == 2
    assert len(SHAPES["point 3D"].at(poses(1, 3, 2)).to_trimesh().vertices) == 2
    on_top = gq.trimesh.closest_point(SHAPES["solid with a pose 3D"].at(TURN), [[9, 9, 9]])[1]
    assert on_top == pytest.approx(gq.distance(SHAPES["solid with a pose 3D"].at(TURN), gq.Point([9, 9, 9])))
    figure = gq.plot(MESH.at(TURN), SHAPES["half-space 3D"].at(poses(1, 3, 2)))
    assert "a: Mesh" in str([text.get_text() for text in figure.findobj(lambda x: hasattr(x, "get_text"))])


def test_nothing_local_is_shown():
    for name, shape in SHAPES.items():
        posed = shape.at(np.eye(shape.dim + 1))
        shown = {name for name in dir(posed) if not name.startswith("_") and hasattr(posed, name)}
        convex = {"description", "describe", "compiled_row"}
        common = {"shape", "pose", "dim", "batch_shape", "assumptions", "at", "transformed"}
        assert {name for name in shown if not name.startswith("to_")} - convex == common, name
    for shape, field in (MESH, "vertices"), (SHAPES["box 3D"], "center"), (SHAPES["beads 3D"], "centers"):
        with pytest.raises(AttributeError, match=rf"read shape\.{field} in its own frame"):
            getattr(shape.at(TURN), field)


@pytest.mark.parametrize(
    ("entry", "value", "cause"),
    [
        ((0, 0), 1.001, "scales or shears"),
        ((1, 1), -1, "reflection"),
        ((3, 0), 1, "last row"),
        ((2, 3), np.nan, "finite"),
    ],
)
def test_a_bad_pose_is_refused_with_its_index(entry, value, cause):
    stack = np.tile(np.eye(4), (2, 3, 1, 1))
    stack[1, 2][entry] = value
    deferred = gq.Point(da.zeros((3, 3)))
    for shape in MESH, SHAPES["box 3D"], SHAPES["compound 3D"], MESH.at(TURN), gq.PointSet([[1, 2, 3]]), deferred:
        with pytest.raises(gq.InvalidValueError, match=rf"pose\[1, 2.*({cause}|NaN)"):
            shape.at(stack)
        with pytest.raises(gq.InvalidValueError, match=f"{cause}|NaN"):
            shape.at(stack[1, 2])


def test_every_rigid_pose_serves_a_third_party_too():
    edge = np.diag([1 + 9e-6, 1 - 9e-6, 1, 1])
    assert MESH.transformed(edge).pose is not None and SHAPES["sphere 3D"].transformed(edge).radius == 0.7


def test_poses_build_nothing_again(monkeypatch):
    balls, points = gq.Sphere(np.random.default_rng(0).normal(size=(900, 3)), 0.1), gq.Point(np.ones((30, 3)))
    shapes = [MESH, MESH.transformed(TURN), Wrapped(MESH), Beads(balls.center, [0.1] * 900), gq.Compound([balls])]
    small = gq.Box([0, 0, 0], [0.1] * 3)

    def ask(pose):
        for shape in shapes:
            gq.distance(shape.at(pose), points)
        gq.signed_distance(MESH.at(pose), small), gq.contact_manifold(MESH.at(pose), small)

    ask(poses(1, 3))  # what is learned through one pose serves the others
    for module, name in (
        (cell_index, "build_hierarchy"),
        (cell_index, "build_wide"),
        (cell_index, "group_cells"),
        (aabb_tree, "build_tree"),
        (convexity, "_decide"),
    ):
        monkeypatch.setattr(module, name, None)
    monkeypatch.setattr(gq.Mesh, "vertices", property(lambda mesh: 1 / 0))
    monkeypatch.setattr(gq.ConvexHull, "__init__", None)
    ask(poses(2, 3))
    assert cell_set(resolved(shapes[1].at(TURN))).tree is cell_set(MESH).tree


@pytest.mark.parametrize("name", ["sphere 3D", "solid 3D", "beads 3D", "compound of posed 3D"])
def test_a_third_party_gets_the_shape_transformed(name, plug):
    shape, origin, seen = SHAPES[name], gq.Point([9, 0, 0]), []

    def run(a, b, options):
        seen.append(a)
        return gq.query(gq.Point([0, 0, 0]), b)

    plug(queries=[gq.Query("distance", type(shape), gq.Point, run), gq.Query("any", gq.Shape, gq.Shape, run)])
    assert gq.distance(shape.at(TURN), origin) == gq.distance(origin, shape.at(TURN)) == 9
    assert seen == [shape.transformed(TURN)] * 2
    gq.query(shape.at(TURN), origin, "any")
    assert seen[-1] == shape.at(TURN)


class Label(gq.Shape):
    place = gq.Field("d")

    def __init__(self, place):
        super().__init__(place=place)


class Sign(Label):
    def transformed(self, matrix):
        return Sign(gq.Point(self.place).transformed(matrix).position)


def test_shapes_that_only_a_plugin_knows(plug):
    origin, shift = gq.Point([0, 0]), [[1, 0, 3], [0, 1, 0], [0, 0, 1]]
    for shape in Label([0, 4]).at(shift), gq.Compound([Label([0, 4])]).at(shift):
        with pytest.raises(gq.UnsupportedQueryError, match="between Label and Point"):
            gq.distance(shape, origin)

    def run(a, b, options):
        return gq.query(gq.Point(a.place), b)

    plug(queries=[gq.Query("distance", cls, gq.Point, run) for cls in (Label, Slot)])
    assert (
        gq.distance(Sign([0, 4]).at(shift), origin) == gq.distance(gq.Compound([Sign([0, 4])]).at(shift), origin) == 5
    )
    assert gq.distance(Slot([[0, 0], [0, 1]]).at(shift), origin) == 2.75  # by its description
    with pytest.raises(gq.UnsupportedQueryError, match=r"Label defines no transformed\(\)"):
        gq.distance(Label([0, 4]).at(shift), origin)


@pytest.mark.parametrize("name", ["box 3D", "solid with a pose 2D", "compound 2D"])
def test_they_conform(name, plug):
    plug(shapes=[Slot])
    check_shape(SHAPES[name].at(poses(0, SHAPES[name].dim)))


def test_the_check_finds_a_query_that_ignores_the_pose(plug):
    def run(a, b, options):
        return gq.solve_distance(getattr(a, "shape", a), b, options)

    plug(queries=[gq.Query("distance", gq.ConvexShape, gq.Point, run)])
    with pytest.raises(AssertionError, match=r"Box\.at.*not where its pose puts it"):
        check_shape(SHAPES["box 2D"])


def test_shapes_and_poses_in_dask():
    stack, centres = poses(0, 3, 6, reach=5), np.arange(18.0).reshape(6, 3)
    lazy, balls = da.from_array(stack, chunks=(4, 2, 4)), gq.Sphere(da.from_array(centres, chunks=3), 0.5)
    eager, target = balls.compute(), SHAPES["box 3D"].at(TURN)
    pairs = [(MESH.at(lazy), MESH.at(stack)), (balls.at(lazy), eager.at(stack)), (eager.at(lazy), eager.at(stack))]
    pairs += [(balls.at(TURN).at(lazy[:2, None]), eager.at(TURN).at(stack[:2, None]))]
    for deferred, plain in pairs:
        assert deferred.compute() == plain and deferred.batch_shape == plain.batch_shape
        assert (gq.distance(pickle.loads(pickle.dumps(deferred)), target).compute() == gq.distance(plain, target)).all()
        assert (gq.distance(deferred[1:], target).compute() == gq.distance(plain[1:], target)).all()
    assert (gq.distance(balls, MESH.at(stack)).compute() == gq.distance(eager, MESH.at(stack))).all()
    with pytest.raises(gq.InvalidValueError, match="for a 3D shape"):
        MESH.at(da.zeros((5, 3, 3)))


@pytest.mark.parametrize("reach", [1, 1e12])
def test_point_sets_are_exact_images(reach):
    """On a sphere, and far away, rounding would change which points decide."""
    points, pose = np.random.default_rng(0).normal(size=(700, 3)), poses(1, 3, reach=reach)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    truth = exact(points) @ exact(pose[:3, :3]).T + exact(pose[:3, 3])
    wanted, chunked = gq.enclosing_ball(truth, exact=True), gq.PointSet(da.from_array(points, chunks=300))
    for posed in gq.PointCloud(points).at(pose), pickle.loads(pickle.dumps(chunked.at(pose))):
        found = gq.enclosing_ball(posed, exact=True)
        assert (found.center == wanted.center).all() and (found.support == wanted.support).all()
    few, stack = gq.ConvexHull(np.vstack([points[:5], points[:2].mean(axis=0) / 2, -points[:5]])), poses(2, 3, 2)
    assert (gq.extreme_points(few.at(pose)) == gq.extreme_points(few)).all()
    both = np.vstack([image(few, one).points for one in stack])
    for posed in few.at(stack), gq.PointSet(few.points).at(stack):
        assert gq.polytope_distance(posed, [[9, 9, 9]]).distance == gq.polytope_distance(both, [[9, 9, 9]]).distance


class Path(Slot):
    def at(self, time):
        return self.ends[0] + time * (self.ends[1] - self.ends[0])


def test_a_plugins_own_at_is_left_alone():
    path, shift = Path([[0, 0], [0, 1]]), np.array([[1.0, 0, 3], [0, 1, 0], [0, 0, 1]])
    for posed in gq.Posed(path, shift), gq.Compound([path]).at(shift):
        assert gq.distance(pickle.loads(pickle.dumps(posed)), gq.Point([0, 0])) == 2.75
