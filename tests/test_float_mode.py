"""Answers do not depend on the caller's floating-point mode, or on its settings of NumPy and gmpy2."""

import functools
import inspect
import marshal
import math
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import gmpy2
import numpy as np
import pytest

import geomq as gq
import geomq.testing
import geomq.trimesh
from geomq.cli.main import main
from geomq.kernels.single import solve_single
from geomq.programs.descriptions.description import packed
from geomq.programs.descriptions.layout import FAILED
from geomq.runtime import float_mode
from geomq.runtime.guard import is_guarded
from tests import workload
from tests.conftest import ROOT
from tests.float_modes import (
    MODES,
    each_mode,
    environment,
    every_combination,
    mode,
    needs_modes,
    present,
    set_bits,
    switch,
)
from tests.test_public_api import returned_types

pytestmark = needs_modes

# Every input is made here, so that only geomq computes under a mode.
T, TINY = 1e-310, math.ulp(0.0)
RNG = np.random.default_rng(0)
CLOUD, MANY = RNG.normal(size=(40, 3)), RNG.normal(size=(60_000, 3))
SPECKS = MANY[:8] * T
TURN = np.array([[0.6, -0.8, 0, 0.1], [0.8, 0.6, 0, T], [0, 0, 1, 0.7], [0, 0, 0, 1]])
FLAT = np.array([[0, 0], [1, 0], [2, 0], [1, T], [0.5, -T]])
SINGLE, NEGATIVE = np.float32(1e-40), -T
CORNER = np.array(workload.CORNER[0], dtype=float), workload.CORNER[1]


def fields(result):
    """All that can be read from a result."""
    values = {name: getattr(result, name) for name in dir(result) if not name.startswith("_")}
    return [value for value in values.values() if isinstance(value, np.ndarray | float | bool | str | Fraction)]


def single_pairs():
    box, triangle = gq.Box([0, 0, 0], [1, 1, 1]), gq.Triangle(CLOUD[:3])
    pairs = [(box, gq.Point([1, T, 0])), (gq.Point([T, 0]), gq.Point([0, 0])), (box.transformed(TURN), triangle)]
    pairs += [(gq.Segment([0, 0], [1, 0]), gq.Point([0.5, TINY])), (gq.Sphere([0, 0], T), gq.Point([T, 0]))]
    pairs += [
        (gq.HalfSpace([0, 1], NEGATIVE), gq.Point([0, 0])),
        (gq.Ray([0, T], [1, NEGATIVE]), gq.Line([0, 0], [1, 0])),
    ]
    for a, b in pairs * 2:  # the second time, the route is known
        result = gq.query(a, b)
        yield gq.intersects(a, b), gq.distance(a, b), fields(result), fields(result.swapped()), repr(result)
        yield [gq.intersects(a, b, margin) for margin in (T, NEGATIVE, SINGLE, Fraction(1, 3))]
        yield fields(gq.solve_distance(a, b)), fields(gq.solve_intersection(a, b)), fields(gq.solve_penetration(a, b))
        yield fields(gq.query(a, b, exact=True)), gq.query(a, b, tolerance=Fraction(1, 7000)).upper
        yield gq.signed_distance(a, b), result.gradient(), gq.formulate(a, b).factored().G


def other_kinds():
    box, ball = gq.Box([0, 0, 0], [1, 1, 1]), gq.Ellipsoid([3, 0.1, 0.3], [0.3, 0.7, 1.1])
    yield fields(gq.query(box, ball)), gq.time_of_impact(box, ball, [-0.7, 0.1, 0])
    yield gq.contains(gq.Box.from_bounds([0, 0], [1, 1]), gq.Point([NEGATIVE, 0]))
    yield gq.time_of_impact(gq.Point([0]), gq.Point([T]), [NEGATIVE])
    yield fields(gq.contact_manifold(box, box.transformed(TURN)))


def shapes():
    yield gq.Point([T]) == gq.Point([0]), hash(gq.Point([T])) == hash(gq.Point([0])), repr(gq.Point([T]))
    yield gq.Box.from_bounds([0, 0.1], [T, 0.7]).center, gq.Point([SINGLE]).position, gq.Line([0, 0], [T, 0]).to_dict()
    yield gq.distance(pickle.loads(pickle.dumps(gq.Segment([T, 0.1], [0.3, 0.7]))), gq.Point([0, 0.1]))
    for one in (gq.Cylinder([T, 0.1, 0], [0.3, 0.7, 1], 0.1, T), gq.Triangle(CLOUD[:3]), gq.Plane([T, 0.1, 0.3], 0.7)):
        yield one.compiled_row, one.transformed(TURN).compiled_row, one.transformed(TURN).to_dict()
    with pytest.raises(gq.InvalidValueError, match="negative"):
        gq.Sphere([0, 0], NEGATIVE)


def threads():
    yield fields(gq.query(gq.Point(MANY), gq.Triangle(CLOUD[:3]), workers=3))
    yield gq.intersects(gq.Point(SPECKS), gq.Box.from_bounds([0, 0, 0], [1, 1, 1]), workers=3)


def meshes():
    mesh = gq.Mesh(*CORNER)
    moved = mesh.transformed(TURN)
    yield moved.vertices, fields(gq.query(moved, gq.Point(CLOUD))), gq.intersects(mesh, gq.Point([1, 1, NEGATIVE]))
    yield geomq.trimesh.closest_point(mesh, CLOUD), geomq.trimesh.signed_distance(mesh, CLOUD)
    scene = gq.Scene({"a": gq.Point([0, 0, 0]), "b": gq.Point([T, 0, 0]), "c": gq.Sphere([4, 0.1, 0], 0.3)})
    scene.move("c", TURN)
    yield scene.colliding_pairs(), fields(scene.clearance().result), scene.nearest(gq.Point([T, 0, 0])).name


def point_sets():
    yield gq.extreme_points(FLAT), fields(gq.enclosing_ball(CLOUD)), fields(gq.min_annulus(CLOUD[:9]))


def programs():
    found = gq.solve_lp([1], lb=[T], ub=[1], exact=True)
    yield found.x, found.verify(), gq.solve_lp([1], [[1]], [0], lb=[T], exact=True).status
    found = gq.solve_qp([[2, 0.3], [0.3, 3]], [-4, -0.7], [[1, 2]], [0.1])
    yield fields(found), found.verify(), fields(gq.solve_lcp([[2, 0.1], [0.1, 3]], [-1, NEGATIVE]))
    x, y = gq.variables(2)
    yield gq.solve_polynomials([x**2 + y**2 - 2.1, x - y - T], [(-9, 9), (-9, 9)]).boxes, (x * T + y).coefficients
    yield workload.contact()


def files():
    samples = ROOT / "tests" / "files" / "samples"
    yield gq.load(samples / "survey.csv"), gq.load(samples / "wedge.obj").vertices, gq.read_mps(samples / "diet.mps").q


def dask_arrays():
    da = pytest.importorskip("dask.array")
    dask = sys.modules["dask"]
    with ThreadPoolExecutor(2, initializer=switch, initargs=(present(),)) as pool, dask.config.set(pool=pool):
        result = gq.query(gq.Point(da.from_array(SPECKS, (4, 3))), gq.Point([0, 0, 0]))
        yield dask.compute(result.distance, result.intersects, result.normal)
        yield gq.extreme_points(da.from_array(FLAT, (3, 2)))


JOBS = single_pairs, other_kinds, shapes, threads, meshes, point_sets, programs, files, dask_arrays


def bits(value):
    if isinstance(value, list | tuple):
        return [bits(item) for item in value]
    if isinstance(value, np.ndarray):
        return bits(value.tolist()) if value.dtype == object else value.tobytes()
    return repr(value)


@functools.cache
def expected(job):
    return bits(list(job()))


@each_mode
@pytest.mark.parametrize("job", JOBS)
def test_every_mode_gives_the_same_bits_and_is_kept(job, name):
    wanted = expected(job)
    with mode(name):
        found = list(job())
    assert bits(found) == wanted


@pytest.mark.parametrize("job", JOBS)
def test_the_settings_of_numpy_and_gmpy2_change_nothing_and_are_kept(job):
    wanted = expected(job)
    with np.errstate(all="raise"), gmpy2.context(precision=2, round=gmpy2.RoundUp, trap_inexact=True):
        found = list(job())
        assert set(np.geterr().values()) == {"raise"}
    assert bits(found) == wanted


@pytest.mark.parametrize("bits", every_combination(), ids=hex)
def test_both_probes_pass_the_standard_mode_alone(bits):
    a, b = (np.array([3.0, *row]).tobytes() for row in packed(gq.Point([[0, 0, 0], [1, 2, 3]]).description).rows)
    solve_single.compile()
    set_bits(bits)
    try:
        passed = float_mode.is_standard(), solve_single.unchecked(a, b, 1e-9, 0.0)[2] != FAILED
    finally:
        switch(None)
    assert passed == (bits == 0, bits == 0)


@each_mode
def test_subnormal_gaps_are_seen(name):
    box, touching, origin, near = gq.Box([0, 0, 0], [1, 1, 1]), gq.Point([1, T, 0]), gq.Point([0]), gq.Point([T])
    with mode(name):
        assert not float_mode.is_standard()
        assert gq.intersects(box, touching) and not gq.intersects(origin, near)
        with pytest.raises(gq.InvalidValueError):  # and the mode comes back after an error
            gq.distance(box, origin)


# These only hold what they are given.
RECORDS = {"Adapter", "ClarksonResult", "Field", "Options", "Query", "Settings", "Solver", "Status", "ViolatorSpace"}
RECORDS |= {"Clearance", "Gradient", "Nearest", "PluginInfo", "Annulus", "Ball", "_Enclosure", "Hits", "Rays"}
NO_NUMBERS = {"__new__", "__init_subclass__", "__setattr__", "__delattr__", "__len__", "__bool__", "__iter__"}


def entry_points():
    values = [getattr(module, name) for module in (gq, geomq.testing, geomq.trimesh) for name in module.__all__]
    yield from (value for value in values if inspect.isfunction(value) and value is not gq.unregister_plugin)
    classes = {base for cls in (*filter(inspect.isclass, values), *returned_types()) for base in cls.__mro__}
    for cls in (cls for cls in classes if cls.__module__.startswith("geomq") and cls.__name__ not in RECORDS):
        for name, member in vars(cls).items():
            if not name.startswith("_") or (name.endswith("__") and name not in NO_NUMBERS):
                parts = (member, *(getattr(member, part, None) for part in ("fget", "func", "__func__")))
                yield from filter(inspect.isfunction, parts)


def test_every_entry_point_is_guarded():
    found = list(entry_points())
    assert gq.Box.from_bounds in found and gq.DistanceResult.certain.fget in found
    assert [f"{f.__module__}.{f.__qualname__}" for f in found if not is_guarded(f)] == []


def meddling(function, name):
    def meddle(*arguments):
        result = function(*arguments)
        switch(name)
        np.seterr(all="raise")
        return result

    return meddle


def callbacks(wrap, plug, tag):
    class Foreign:
        pass

    class Speck(gq.ConvexShape):
        position = gq.Field("d")
        describe = wrap(lambda self: gq.Description([], origin=self.position))

    def lemke(program, settings):
        return gq.Answer(gq.Status.OPTIMAL, x=gq.solve(program, solver="lemke").x)

    plug(
        tag,
        adapters=[gq.Adapter(Foreign, wrap(lambda _: gq.Point([T, 0])))],
        solvers=[gq.Solver(tag, solve_qp=wrap(lemke))],
        queries=[gq.Query(tag, gq.Point, gq.Point, wrap(lambda a, b, options: gq.solve_distance(a, b)))],
    )
    origin, disc = gq.Point([0, 0]), gq.SupportShape(wrap(lambda direction: 0.7 * direction), 2)
    yield gq.distance(Foreign(), origin), gq.distance(Speck(position=[T, 0]), origin)
    yield gq.distance(disc, gq.Point([3, 0.1])), gq.query(origin, gq.Point([T, 0]), tag).distance
    yield gq.distance(gq.Segment([1, 0.1], [-1, 0.3]), origin, solver=tag)
    yield gq.extreme_points(FLAT, progress=wrap(lambda *report: None))


@each_mode
def test_what_a_callback_does_to_the_settings_is_undone(name, plug):
    errors, wanted = np.geterr(), bits(list(callbacks(lambda function: function, plug, "quiet")))
    with mode(None):
        found = list(callbacks(lambda function: meddling(function, name), plug, "meddling"))
    assert bits(found) == wanted and np.geterr() == errors


def test_a_change_from_anywhere_else_is_refused():
    class Names(dict):
        def items(self):
            switch("flush")
            return super().items()

    with mode(None), pytest.raises(gq.GeomqError, match=r"changed during the call.*subnormal"):
        gq.Scene(Names(a=gq.Point([0])))


@pytest.mark.parametrize(("name", "cause"), [("flush", "flushes subnormal"), ("up", "does not round to nearest")])
def test_a_mode_that_cannot_be_changed_is_refused(name, cause, monkeypatch):
    a, b = gq.Point([0]), gq.Point([1])
    gq.query(a, b)
    monkeypatch.setattr(float_mode, "_control", float_mode._Fixed)
    for call in (lambda: gq.Point([0]), lambda: gq.query(a, b), lambda: gq.intersects(a, b)):
        with mode(name), pytest.raises(gq.GeomqError, match=cause):
            call()


FIRST_USE = """
import ctypes, pickle, sys
given, environment = pickle.load(sys.stdin.buffer)
import numpy, numba
sys.pycache_prefix = sys.argv[1]
import geomq
ctypes.CDLL(None).fesetenv(environment)
point = pickle.loads(given)  # the first to import the shapes, and to compile
sys.stdout.buffer.write(pickle.dumps(point.compiled_row))
import geomq.trimesh
"""


@pytest.mark.parametrize("name", [name for name in ("flush", "up") if name in MODES])
def test_bytecode_and_kernels_that_are_made_under_a_mode_are_the_usual_ones(name, tmp_path):
    with mode(name):
        state = bytes(environment())
    shape, variables = gq.Segment([T, 0.1], [0.3, 0.7]), os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    command, given = [sys.executable, "-c", FIRST_USE, tmp_path], pickle.dumps((pickle.dumps(shape), state))
    assert pickle.loads(subprocess.check_output(command, input=given, env=variables, cwd=ROOT)) == shape.compiled_row
    written = [path for path in tmp_path.rglob("*.pyc") if "geomq" in path.relative_to(tmp_path).parts]
    codes = [marshal.loads(path.read_bytes()[16:]) for path in written]
    assert any(code.co_filename.endswith("scene_index.py") for code in codes)
    for code in (code for code in codes if code.co_filename.startswith(str(ROOT / "geomq"))):
        with open(code.co_filename, "rb") as source:
            assert code == compile(source.read(), code.co_filename, "exec", dont_inherit=True), code.co_filename


@each_mode
def test_the_command_reads_and_prints_its_numbers_under_the_standard_mode(name, capsys):
    arguments = ["query", '{"type": "Point", "position": [1e-310]}', '{"type": "Point", "position": [0.3]}', "--json"]
    wanted = main(arguments), capsys.readouterr().out
    with mode(name):
        code = main(arguments)
    assert (code, capsys.readouterr().out) == wanted and "1e-310" in wanted[1]
