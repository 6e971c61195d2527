"""Pictures show the right geometry, and mistakes get clear errors."""

import subprocess
import sys

import numpy as np
import pytest
import shapely
import trimesh
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import geomq as gq
from geomq.plotting import plot
from geomq.plotting.items import read_items
from geomq.plotting.view import frame

POINTS = np.array([[0, 0], [4, 0], [2, 1], [2, 0], [1, 3]])
BOX, DISC = gq.Box([0, 0], [2, 1]), gq.Sphere([5, 0], 1)


class Prism(gq.ConvexShape):
    base = gq.Field("n", "d")

    def __init__(self, base):
        super().__init__(base=base)

    def describe(self):
        return gq.Description([gq.Simplex(self.base), gq.Interval([0], [2], [[0, 0, 1]])], radius=0.25)


def framed(*items):
    layers, dim = read_items(items, None)
    return layers, frame(layers, dim, None)


def captions(*items, projection=None):
    ax = plot(*items, ax=Figure().add_subplot(projection=projection))
    return [text.get_text() for text in ax.get_legend().get_texts()]


def drawn(layer):
    return np.concatenate(layer.coordinates())


BOUNDED = [
    gq.Point([1, 2]),
    gq.Segment([1, 2, 3], [1, 2, 3]),
    gq.Triangle([[0, 0, 0], [1, 1, 1], [2, 2, 2]]),
    gq.Tetrahedron([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]),
    gq.Box([1, 2], [2, 1], [[0.6, -0.8], [0.8, 0.6]]),
    gq.Box([1e9, 2, 3], [1, 0, 2]),
    gq.Box([1e-9, 0, 0], [1e-9, 2e-9, 3e-9]),
    gq.Sphere([1, 2, 3], 0),
    gq.Capsule([0, 0, 0], [1, 2, 3], 0.5),
    gq.Cylinder([1, 0, 0], [1, 2, 3], 1, 4),
    gq.Cylinder([1, 0], [1, 2], 1, 4),
    gq.Cone([1, 2, 3], [0, 1, 0], 2),
    gq.Ellipsoid([1, 2], [3, 1], [[0.6, -0.8], [0.8, 0.6]]),
    gq.Ellipsoid([1, 2, 3], [3, 0, 1]),
    gq.Polytope([[1, 1], [-1, 0], [0, -1]], [1, 0, 0]),
    gq.SupportShape(lambda way: 2 * way + 1, 3),
    Prism([[0, 0, 0], [1, 0, 0], [0, 1, 0]]),
]


@pytest.mark.parametrize("shape", BOUNDED, ids=lambda shape: type(shape).__name__)
def test_an_outline_reaches_as_far_as_its_shape(shape):
    (layer,), _ = framed(shape)
    points = drawn(layer)
    size = np.ptp(points, axis=0).max()
    for way in np.random.default_rng(0).normal(size=(3, shape.dim)):
        way /= np.linalg.norm(way)
        beyond = gq.HalfSpace(-way, -(points @ way).max() - size)
        assert gq.distance(shape, beyond) == pytest.approx(size, rel=0.01, abs=1e-14)


@pytest.mark.parametrize(
    "shape",
    [
        gq.Line([900, 901], [1, 1]),
        gq.Ray([1, 2, 3], [0, 0, -5]),
        gq.Plane([1, 2, 3], 4),
        gq.HalfSpace([0, 2], -6),
        gq.Polytope([[1, 0, 0], [0, 1, 1]], [-1, 2]),
    ],
    ids=lambda shape: type(shape).__name__,
)
def test_an_unbounded_shape_is_cut_to_the_view(shape):
    (layer, *_), (lower, upper) = framed(shape, np.zeros((1, shape.dim)))
    points = drawn(layer)
    assert (upper - lower).max() < 10
    assert gq.distance(shape, gq.Point(points)).max() < 1e-8
    assert np.abs((2 * points - lower - upper) / (upper - lower)).max() == pytest.approx(1)


def test_a_hole_is_left_open():
    ring = shapely.box(0, 0, 9, 9).difference(shapely.box(2, 2, 7, 7)).union(shapely.box(4, 4, 5, 5))
    ax = plot(ring, ax=Figure().subplots())
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    places = ax.transData.transform([[1, 1], [3, 3], [4.5, 4.5]]).astype(int)
    assert [pixels[y, x, 0] == 255 for x, y in places] == [False, True, False]


def test_two_shapes_get_their_closest_points():
    layers, _ = framed(BOX, DISC)
    assert np.allclose(layers[2].lines, [[[[2, 0], [4, 0]]]])
    assert captions(BOX, DISC) == ["a: Box", "b: Sphere", "distance 2"]
    assert captions(gq.Point(POINTS), gq.Point(POINTS[:2])) == ["a: Point × 5", "b: Point × 2"]
    assert captions(gq.Point(POINTS)[:, None], gq.Point(POINTS[:2]))[2] == "distances 0 to 4.243"
    assert captions(gq.Point(POINTS)[:0], DISC) == ["a: Point × 0", "b: Sphere", "no pairs"]


def test_results_say_what_they_found():
    def last(a, b, kind, **keywords):
        return captions(a, b, gq.query(a, b, kind, **keywords))[-1]

    assert last(BOX, DISC, "impact", velocity=[-4, 0]) == "impact at time 0.5"
    assert last(BOX, DISC, "impact", velocity=[4, 0]) == "no impact"
    assert last(BOX, DISC, "intersection") == "apart, along the arrow"
    assert last(BOX, gq.Point(POINTS), "intersection") == "intersect: 3 of 5 pairs"
    assert last(BOX, DISC, "containment") == "not contained: a point outside"
    assert last(BOX, gq.Point([0, 0.5]), "penetration") == "distance -0.5"


def test_point_sets_mark_what_decides_them():
    assert captions(POINTS, gq.enclosing_ball(POINTS)) == ["points", "ball, radius 2.23607", "support"]
    for marks in (gq.extreme_points(POINTS), gq.enclosing_ball(POINTS)):
        assert drawn(framed(POINTS, marks)[0][-1]).tolist() == [[0, 0], [4, 0], [1, 3]]
    annulus = gq.min_annulus(POINTS)
    (rings,) = framed(annulus)[0][0].regions
    assert np.allclose(np.linalg.norm(rings - annulus.center, axis=2).T, [annulus.outer_radius, annulus.inner_radius])
    layers, _ = framed(POINTS, POINTS + 9, gq.polytope_distance(POINTS, POINTS + 9))
    assert sorted(layers[0].faces[0][0].tolist()) == [[0, 0], [1, 3], [4, 0]]


def test_large_items_are_thinned_and_say_so():
    many = np.random.default_rng(0).normal(size=(100_000, 2))
    assert captions(many) == ["points (20,000 of 100,000 shown)"]
    (layer,), _ = framed(trimesh.creation.torus(2, 1, major_sections=150, minor_sections=100))
    assert layer.caption == "Mesh (simplified)"
    assert 2000 < len(layer.faces[0]) <= 20_000


def test_composites_show_every_part():
    poses = np.stack([trimesh.transformations.translation_matrix([x, 0, 0]) for x in (0, 9)])
    boxes = gq.as_shape(trimesh.creation.box()).transformed(poses)
    (layer,), _ = framed(gq.Compound([boxes, gq.Polyline([[0, 0, 0], [0, 5, 0]]), gq.PointCloud([[0, 0, 7]])]))
    assert drawn(layer).max(axis=0).tolist() == [9.5, 5, 7]
    assert captions(gq.Scene({"$_$": BOX, "_disc": DISC})) == ["$_$", " _disc"]


def test_root_boxes_tell_what_is_unexplored():
    x, y, z, w = gq.variables("x y z w")
    found = gq.solve_polynomials([x - 1, y - 2, z - 3, w - 4], [(0, 9)] * 4)
    assert captions(found, projection="3d") == ["root boxes (first 3 of 4 variables)", "roots, proven unique"]
    assert captions(found)[0] == "root boxes (first 2 of 4 variables)"
    x, y = gq.variables(2)
    assert "unexplored boxes" in captions(gq.solve_polynomials([x * x + y * y - 1], [(-2, 2)] * 2, max_boxes=8))
    (t,) = gq.variables(1)
    assert captions(gq.solve_polynomials([t * t + 1], [(-2, 2)])) == ["no solutions"]
    assert np.allclose(drawn(framed(gq.solve_polynomials([t * t - 1], [(-2, 2)]))[0][1]), [[-1], [1]])


def test_axes_are_equal_and_keep_what_they_held():
    ax = plot(DISC, ax=plot(BOX, ax=Figure().subplots()))
    assert ax.get_xlim()[0] < -2 and ax.get_xlim()[1] > 6 and ax.get_aspect() == 1
    ax = plot(gq.Box([0, 0, 0], [3, 2, 1]), ax=Figure().add_subplot(projection="3d"))
    assert np.ptp(np.ptp([ax.get_xlim(), ax.get_ylim(), ax.get_zlim()], axis=1) / ax.get_box_aspect()) < 1e-9


def test_a_file_needs_no_pyplot(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.delattr("matplotlib.pyplot", raising=False)
    plot(gq.Sphere([0, 0, 0], 1), file=tmp_path / "A.PNG", title=r"$\nothing_$")
    assert (tmp_path / "A.PNG").read_bytes().startswith(b"\x89PNG")


def test_importing_loads_nothing_heavy():
    code = "import sys, geomq.plotting; print({'matplotlib', 'numba', 'scipy', 'trimesh', 'shapely'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("items", "keywords", "message"),
    [
        ((), {}, "nothing to plot"),
        ((gq.Point([1, 2, 3, 4]),), {}, r"only 2D and 3D .* items\[0\] is 4D"),
        ((BOX, gq.Point([1, 2, 3])), {}, r"items\[0\] is 2D and items\[1\] is 3D"),
        ((BOX, "a.png"), {}, "pass file="),
        (([1, 2],), {}, "no points come before it"),
        ((POINTS, [5]), {}, "index 5, but there are 5 points"),
        ((np.array([[0, np.nan]]),), {}, r"items\[0\]\[0, 1\] is NaN"),
        ((gq.Point([1e300, 0]),), {"ax": Figure().subplots()}, "cannot be drawn"),
        ((gq.Point([1, 2, 3]),), {"ax": Figure().subplots()}, "ax is 2D"),
        ((BOX,), {"ax": 1}, "ax must be"),
        ((BOX,), {"file": "a.doc"}, r"unknown extension \.doc.*\.png"),
        ((BOX,), {"file": "a"}, "no extension"),
        ((BOX,), {"file": "nowhere/a.svg"}, "cannot write .*nowhere"),
    ],
)
def test_mistakes_are_named(items, keywords, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(gq.GeomqError, match=message):
        plot(*items, **keywords)
    assert not list(tmp_path.iterdir())


def test_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(gq.GeomqError, match=r'pip install "\.\[plot\]"'):
        plot(BOX)
