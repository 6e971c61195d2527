"""numba's settings change no answer and reach no other run through the cache, or are refused by name."""

import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT

POINTS = '{"type": "Point", "position": [0, 0]}', '{"type": "Point", "position": [3, 4]}'
FIRST_CALLS = """
import geomq as gq
import numba
calls = lambda: gq.Point([0]), lambda: gq.extreme_points([[0, 0], [1, 2], [3, 1], [1, 1]])
for call in calls * 2:
    try:
        call()
    except gq.GeomqError as error:
        print("NUMBA_DISABLE_JIT" in str(error))
"""
PACKING = """
import geomq as gq
from geomq.programs.descriptions.packing import _measure
print(gq.Segment([[0.1, 1e-310]], [0.7, 3])[0].compiled_row.hex(), sum(_measure._dispatcher.stats.cache_hits.values()))
"""


def run(*arguments, folder, **settings):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(folder)} | settings
    return subprocess.run([sys.executable, *arguments], env=environment, cwd=folder, capture_output=True, text=True)


def test_a_disabled_compiler_is_refused_by_name_each_time(tmp_path):
    assert run("-c", FIRST_CALLS, folder=tmp_path, NUMBA_DISABLE_JIT="1").stdout == "True\n" * 4


def test_so_it_is_from_a_file(tmp_path):
    pytest.importorskip("yaml")
    (tmp_path / ".numba_config.yaml").write_text("disable_jit: 1\n")
    assert run("-c", FIRST_CALLS, folder=tmp_path).stdout == "True\n" * 4


def test_so_it_is_if_it_was_disabled_after_the_import(tmp_path):
    late = "import os, geomq.programs.descriptions.packing; os.environ['NUMBA_DISABLE_JIT'] = '1'\n"
    assert run("-c", late + FIRST_CALLS, folder=tmp_path).stdout == "True\n" * 4


@pytest.mark.parametrize("arguments", [("query", *POINTS), ("warmup",)])
def test_so_it_is_by_the_command(arguments, tmp_path):
    done = run("-m", "geomq", *arguments, folder=tmp_path, NUMBA_DISABLE_JIT="1")
    assert done.returncode == 2 and done.stderr.startswith("Error: ") and "NUMBA_DISABLE_JIT" in done.stderr


def test_code_is_cached_apart_for_each_setting(tmp_path):
    order = [{"NUMBA_OPT": "1", "NUMBA_BOUNDSCHECK": checked} for checked in "101"]
    rows, hits = zip(*(run("-c", PACKING, folder=tmp_path, **s).stdout.split() for s in order), strict=True)
    assert len(set(rows)) == 1 and hits == ("0", "0", "1")
