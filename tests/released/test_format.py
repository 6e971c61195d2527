"""Today's pickles name only public things, carry a version, and lose nothing."""

import ast
import copy
import functools
import importlib
import inspect
import io
import pickle
import pickletools
import subprocess
import sys
import threading
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geomq as gq
import geomq.trimesh
from geomq._released.names import NAMES
from tests.conftest import ROOT
from tests.released import cases
from tests.released.cases import NOT_OURS
from tests.released.showing import differences, show
from tests.released.test_stored import named, pickles, stored
from tests.test_public_api import returned_types

# These hold no data of their own.
ABSTRACT = {"Composite", "ConvexShape", "Shape", "ViolatorSpace"}


@functools.cache
def made():
    return {name: value for name, value in (cases.objects() | cases.in_dask()).items() if name not in NOT_OURS}


def private_names(value, strings=True):
    """What a value's pickle names of geomq's that is not public, and its strings that look like private attributes."""
    found = set()
    for code, argument, _ in pickletools.genops(pickle.dumps(value, 3)):  # the last protocol to spell out each global
        if code.name == "GLOBAL" and argument.startswith("geomq"):
            module, name = argument.split()
            found |= set() if module == "geomq" and name in gq.__all__ else {argument}
        elif code.name == "BINUNICODE" and strings and argument.startswith("_"):
            found.add(argument)
    return found - {"_shape", "__notes__", "__external", "_has_sorted_indices", "_has_canonical_format"}  # not ours


def test_every_kind_names_only_public_things():
    found = {name: private_names(value, "dask" not in name) for name, value in made().items()}
    assert {name: names for name, names in found.items() if names} == {}


def test_what_the_release_stored_is_stored_anew_without_its_names():
    for archive, name in named(".pickle"):
        if name not in NOT_OURS and "dask" not in name:
            value = pickle.loads(pickles(archive, name)[f"{name}.4.pickle"])
            assert not private_names(value), name


def test_the_archive_of_version_1_names_no_module():
    assert [file for file, data in stored("version-1").items() if file.endswith(".pickle") and b"geomq." in data] == [
        f"plugin.{protocol}.pickle"
        for protocol in (0, 2, 4, 5)  # whose name is data
    ]


def test_every_public_class_has_a_case():
    """So a new class fails here until it is `@stored`, and has a case."""
    seen = set()

    class Watching(pickle.Pickler):
        def persistent_id(self, value):
            seen.add("Posed" if isinstance(value, gq.Posed) else type(value).__name__)

    Watching(io.BytesIO()).dump(made())
    public = [getattr(module, name) for module in (gq, gq.trimesh) for name in module.__all__]
    assert {cls.__name__ for cls in (*filter(inspect.isclass, public), *returned_types())} - seen - ABSTRACT == set()


@pytest.mark.parametrize(
    "again", [lambda value: pickle.loads(pickle.dumps(value)), copy.deepcopy, copy.copy], ids=["pickle", "deep", "copy"]
)
def test_every_kind_comes_back_whole(again):
    for name, value in (cases.objects() | cases.in_dask()).items():
        if name in NOT_OURS:
            continue
        twin = again(value)
        assert type(twin) is type(value), name
        calls = again is not copy.copy  # which shares what some calls change
        assert not list(differences(show(value, calls), show(twin, calls), name))


def test_a_copy_builds_nothing():
    program, mesh = gq.QuadraticProgram(np.eye(2), [1, 1]), cases.corner()
    result, factored = made()["distance batch"], made()["factored"]
    assert copy.copy(program).exact is program.exact and copy.copy(mesh).faces is mesh.faces
    assert np.shares_memory(copy.copy(result).point_a, result.point_a)
    assert copy.copy(factored).blocks is factored.blocks


def test_a_deep_copy_of_a_scene_moves_alone():
    scene = cases.scene()
    before, twin = scene.colliding_pairs(), copy.deepcopy(scene)
    twin.move("box", cases.pose(99, 0, 0))
    assert scene.colliding_pairs() == before != twin.colliding_pairs()


def test_a_newer_pickle_gets_a_clear_error():
    function, (version, kind, state) = gq.Point([1, 2]).__reduce__()
    assert (function, version, kind, list(state)) == (gq.restore, 1, "Point", ["position"])
    newer = pickle.dumps(gq.Point([1, 2]), 0).replace(b"(I1\n", b"(I2\n", 1)
    with pytest.raises(gq.GeomqError, match=r"version 2 of geomq's format.*upgrade geomq"):
        pickle.loads(newer)
    for kind, state in ("Torus", {}), ("code", {"name": "Torus"}):
        with pytest.raises(gq.GeomqError, match="'Torus', which this geomq does not know"):
            gq.restore(1, kind, state)


def test_a_result_takes_its_shapes_along_only_for_an_open_verdict():
    hull = gq.ConvexHull(np.random.default_rng(0).normal(size=(2000, 3)))
    assert len(pickle.dumps(gq.query(hull, gq.Point([9, 0, 0])))) < 1000
    disc = gq.SupportShape(lambda direction: direction, 2)  # which pickle cannot store
    assert pickle.loads(pickle.dumps(gq.query(disc, gq.Point([3, 4])))).assumptions
    assert gq.query(gq.Segment([0, 0], [3, 1]), gq.Point([1, 1 / 3])).__reduce__()[1][2]["undecided"] == [0]


def test_a_large_linear_program_stores_no_hessian():
    assert len(pickle.dumps(gq.QuadraticProgram(None, np.ones(2000), lb=0))) < 10**5


numbers = st.sampled_from([0, 1, -1, 0.5, 1 / 3, Fraction(1, 3), 1e-300, 3e150, 2**60 + 1, Fraction(1, 10**400)])


@given(st.lists(st.tuples(numbers, numbers), min_size=3, max_size=3), st.booleans(), st.booleans())
def test_awkward_numbers_keep_their_value(points, exact, swap):
    result = gq.query(gq.Segment(*points[:2]), gq.Point(points[2]), exact=exact)
    for value in (result.swapped() if swap else result), gq.QuadraticProgram(None, points[0], points, [1, 2, 3]):
        twin = pickle.loads(pickle.dumps(value))
        assert not list(differences(show(value, False), show(twin, False)))


class Locked(gq.Scene):
    def __init__(self):
        super().__init__({"ball": gq.Sphere([0, 0], 1)})
        self.lock, self._visits = threading.Lock(), 3

    def __getstate__(self):
        return {name: value for name, value in vars(self).items() if name != "lock"}

    def __setstate__(self, state):
        vars(self).update(state, lock=threading.Lock())


class Unit(gq.Surd):
    __slots__ = ("unit",)


def test_a_user_keeps_attributes_and_hooks():
    scene, length, plain = Locked(), Unit(0, 1, 2), cases.scene()
    length.unit, plain.itself = "m", plain
    scene, length, plain = pickle.loads(pickle.dumps((scene, length, plain)))
    assert scene.colliding(gq.Point([0, 1])) == ["ball"] and scene._visits == 3 and not scene.lock.locked()
    assert private_names(scene) == {"_visits"}
    assert (type(length), length.unit, length * length) == (Unit, "m", 2)
    assert plain.itself is plain


def test_a_time_limit_runs_on_in_a_copy():
    settings = gq.Settings(time_limit=1000)
    left = settings.seconds_left()
    assert 900 < pickle.loads(pickle.dumps(settings)).seconds_left() < left


@pytest.mark.parametrize(("archive", "name"), [("0.1.0", "manager used"), ("0.1.0", "ball"), ("version-1", "ball")])
def test_a_pickle_loads_in_a_process_that_has_not_imported_geomq(archive, name):
    program = "import pickle, sys; print(type(pickle.load(sys.stdin.buffer)).__name__)"
    given = stored(archive)[f"{name}.4.pickle"]
    kind = subprocess.check_output([sys.executable, "-c", program], input=given, cwd=ROOT).decode().strip()
    assert kind == type(made()[name]).__name__


def test_every_released_name_is_found():
    for module, names in NAMES.items():
        assert all(getattr(importlib.import_module(module), name) is not None for name in names.split())


def test_no_code_imports_a_name_that_is_kept_only_for_pickles():
    """Such an import would work, and so hide that it is out of date."""
    stale = []
    for path in (path for folder in ("geomq", "tests", "benchmarks") for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module in NAMES:
                module = importlib.import_module(node.module)
                gone = set(NAMES[node.module].split()) - vars(module).keys()
                stale += [(path.name, one.name) for one in node.names if one.name in gone or not module.__spec__.origin]
    assert stale == []
