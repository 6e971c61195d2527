"""What an earlier geomq stored loads, and shows all that it showed there. `make.py` made the archives."""

import functools
import json
import pickle
import tarfile
from importlib.metadata import version
from pathlib import Path

import pytest

import geomq as gq
from tests.released.showing import differences, show

ARCHIVES = sorted(path.name.removesuffix(".tar.xz") for path in Path(__file__).parent.glob("*.tar.xz"))


@functools.cache
def stored(archive):
    with tarfile.open(Path(__file__).with_name(f"{archive}.tar.xz")) as opened:
        return {entry.name: opened.extractfile(entry).read() for entry in opened}


def named(suffix):
    found = {(archive, file.split(".")[0]) for archive in ARCHIVES for file in stored(archive) if file.endswith(suffix)}
    return sorted(found)


def pickles(archive, name):
    """The case's files, one for each protocol."""
    files = stored(archive)
    if name.startswith("dask") and json.loads(files["versions"])["dask"] != version("dask"):
        pytest.skip("Dask reads only the graphs of its own version")
    return {file: data for file, data in files.items() if file.startswith(f"{name}.") and file.endswith(".pickle")}


def changes(archive, file, value):
    # The archives also give as a name's home `geomq.trimesh` where that only imported it for its own use.
    shown = stored(archive)[f"{file}.shown"].replace(b'"geomq.geomq.trimesh.', b'"geomq.')
    return list(differences(json.loads(shown), show(value), file))


@pytest.mark.parametrize(("archive", "name"), named(".pickle"))
def test_a_pickle_loads_whole(archive, name):
    for file, data in pickles(archive, name).items():
        assert not changes(archive, file, pickle.loads(data))


@pytest.mark.parametrize(("archive", "name"), named(".json"))
def test_shape_json_loads_whole(archive, name, tmp_path):
    (path := tmp_path / f"{name}.json").write_bytes(stored(archive)[path.name])
    assert not changes(archive, path.name, gq.load(path))


@pytest.mark.parametrize("archive", ARCHIVES)
def test_polynomials_stored_apart_stay_one_system(archive):
    circle, line = pickle.loads(stored(archive)["polynomial system.4.pickle"])
    other = pickle.loads(stored(archive)["polynomial.2.pickle"])
    assert (circle + line + other).degree == 2
    assert len(gq.solve_polynomials([circle, line], [[-2, 2], [-2, 2]]).roots) == 2


def test_the_comparison_notices_a_change():
    file = "distance batch.4.pickle"
    result = pickle.loads(stored("0.1.0")[file])
    assert any(".point_a" in change for change in changes("0.1.0", file, result.swapped()))
    assert changes("0.1.0", file, result.extended(solver="other"))
    assert changes("0.1.0", file, gq.Point([0, 0]))
