import os
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

import geomq as gq

BALL, DOT = gq.Sphere([0, 0], 1), gq.Point([3, 4])


@dataclass
class Label:
    text: str

    def swapped(self):
        return Label(f"{self.text} swapped")


def says(text, a=gq.Shape, b=gq.Shape, **keywords):
    return gq.Query("label", a, b, lambda a, b, options: Label(text), **keywords)


def test_specific_types_beat_priority_in_either_order(plug):
    plug(queries=[says("any", priority=9), says("pair", gq.Sphere, gq.Point)])
    assert gq.query(BALL, DOT, "label").text == "pair"
    assert gq.query(DOT, BALL, "label").text == "pair swapped"
    assert gq.query(DOT, DOT, "label").text == "any"


def test_priority_decides_between_equals_and_a_tie_names_both(plug):
    plug("first", queries=[says("first", gq.Sphere, gq.Point)])
    assert gq.query(BALL, DOT, "label").text == "first"
    plug("second", queries=[says("second", gq.Point, gq.Sphere)])
    with pytest.raises(gq.PluginError, match="'first' and 'second' both claim 'label' between Sphere and Point"):
        gq.query(BALL, DOT, "label")
    plug("third", queries=[says("third", gq.Sphere, gq.Point, priority=1)])
    assert gq.query(BALL, DOT, "label").text == "third"


def test_an_unsupported_query_lists_what_there_is(plug):
    plug(queries=[says("one way", gq.Sphere, gq.Point, symmetric=False)])
    with pytest.raises(gq.UnsupportedQueryError, match=r"Point and Sphere.*distance.*Sphere with Point"):
        gq.query(DOT, BALL, "label")


def test_a_plugin_replaces_a_built_in_pair_and_swaps_its_witnesses(plug):
    def hollow(a, b, options):
        return gq.solve_distance(gq.Description(origin=a.center), b, options)

    assert gq.distance(BALL, DOT) == 4
    plug(queries=[gq.Query("distance", gq.Sphere, gq.Point, hollow)])
    result = gq.query(DOT, BALL)
    assert (result.distance, result.point_a.tolist(), result.point_b.tolist()) == (5, [3, 4], [0, 0])
    assert result.normal.tolist() == [-0.6, -0.8]


@pytest.mark.parametrize("source", [complex, "builtins.complex"])
def test_adapters_serve_every_query(plug, source):
    plug(adapters=[gq.Adapter(source, lambda z: gq.Point([z.real, z.imag]))])
    assert gq.distance(3 + 4j, BALL) == 4
    assert gq.as_shape(np.complex128(3 + 4j)) == DOT


class Sum(gq.ConvexShape):
    points = gq.Field("n", "d")
    directions = gq.Field("k", "d")

    def __init__(self, points, directions):
        super().__init__(points=points, directions=directions)

    def describe(self):
        rays, edge = self.directions[..., :1, :], self.directions[..., 1:, :]
        blocks = [
            gq.Simplex(self.points),
            gq.Simplex(self.points),
            gq.Orthant(rays),
            gq.Interval([1], [2], edge),
        ]
        return gq.Description(blocks, radius=0.5)


def test_a_described_shape_works_everywhere(plug):
    plug(shapes=[Sum])
    shape = Sum([[0, 0, 0], [1, 0, 0]], [[0, 0, -1], [0, 3, 0]])
    probes = gq.Point([[5, 4, -9], [1, 0, -1], [1, 5, 3], [1, 9, 0]])
    for options in ({}, {"exact": True}, {"solver": "lemke"}):
        assert gq.distance(shape, probes, **options) == pytest.approx([2.5] * 4)
    assert gq.shape_from_dict(shape.to_dict()) == shape


def test_a_faulty_plugin_is_refused_whole():
    class Misspelt:
        @gq.hookimpl
        def geomq_querys(self):
            return []

    class HalfRight:
        @gq.hookimpl
        def geomq_queries(self):
            return [says("half")]

        @gq.hookimpl
        def geomq_solvers(self):
            return ["no record"]

    before = gq.list_plugins()
    for plugin, message in [
        (Misspelt, "geomq_querys"),
        (HalfRight, "no record"),
        (object(), "implements no hook"),
    ]:
        with pytest.raises(gq.PluginError, match=message):
            gq.register_plugin(plugin)
    assert gq.list_plugins() == before


GOOD = """
import geomq as gq
assert gq.distance(gq.Point([0]), gq.Point([1])) == 1
@gq.hookimpl
def geomq_adapters():
    return [gq.Adapter(int, lambda x: gq.Point([x]))]
"""


def test_a_broken_installed_plugin_is_reported_and_the_others_load(tmp_path):
    (tmp_path / "demo-1.0.dist-info").mkdir()
    (tmp_path / "demo-1.0.dist-info" / "METADATA").write_text("Metadata-Version: 2.1\nName: demo\nVersion: 1.0\n")
    (tmp_path / "demo-1.0.dist-info" / "entry_points.txt").write_text("[geomq]\na = broken\nb = good\n")
    (tmp_path / "broken.py").write_text("raise RuntimeError('no licence server')")
    (tmp_path / "good.py").write_text(GOOD)
    code = "import geomq as gq; print(gq.distance(2, 7), [p for p in gq.list_plugins() if p.error])"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert done.stdout == "5.0 [<plugin a from demo 1.0: RuntimeError: no licence server>]\n"
    assert "PluginWarning" in done.stderr
