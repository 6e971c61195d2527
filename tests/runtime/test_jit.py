import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from geomq.runtime import jit
from geomq.runtime.threads import run_chunks

PROGRAM = """
import geomq as gq
from geomq.programs.descriptions.packing import _measure
gq.Point([[1, 2]]).description
print(sum(_measure._dispatcher.stats.cache_hits.values()))
"""


def cache_hits(folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    return int(subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment))


def test_a_cache_that_two_processes_fill_at_once_is_used_and_survives_damage(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        assert 0 in list(pool.map(cache_hits, [tmp_path] * 2))
    assert cache_hits(tmp_path) == 1
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(b"damaged")
    assert [cache_hits(tmp_path), cache_hits(tmp_path)] == [0, 1]


@pytest.mark.parametrize(
    "line",
    [
        "from geomq.bottom import g",
        "from geomq import bottom as b",
        "from geomq import (\n x,\n bottom,\n)",
        "import geomq.bottom",
    ],
)
def test_the_cache_key_follows_imports(tmp_path, monkeypatch, line):
    monkeypatch.setattr(jit, "_PACKAGE_PARENT", tmp_path)
    (tmp_path / "geomq").mkdir()
    top, middle, bottom = (tmp_path / "geomq" / f"{name}.py" for name in ("top", "middle", "bottom"))
    top.write_text("from geomq.middle import f\n")
    middle.write_text(line)
    keys = set()
    for text in ("g = 1\n", "g = 2\n"):
        bottom.write_text(text)
        keys.add(jit._source_key.__wrapped__(top))
    assert len(keys) == 2


def test_a_kernel_runs_where_nothing_can_be_cached():
    namespace = {}
    exec("def twice(x):\n    return 2 * x", namespace)
    assert jit.kernel(jit.FLOAT)(namespace["twice"])(4.0) == 8.0


def test_importing_geomq_does_not_import_numba():
    check = "import sys, geomq; print({'numba', 'scipy', 'trimesh'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "set()\n"


def test_chunks_cover_the_range_once_and_pass_errors_on():
    seen = []
    run_chunks(lambda start, stop: seen.extend(range(start, stop)), 1000, 7, 4)
    assert sorted(seen) == list(range(1000))
    with pytest.raises(ZeroDivisionError):
        run_chunks(lambda start, stop: 1 / (start - 700), 1000, 7, 4)


CLOSURES = """
import sys
from geomq.runtime.jit import FLOAT, jit, kernel

def scaling(factor):
    @jit(inline=False)
    def scale(x):
        for _ in range(int(x)):
            x = (x * factor) % 1009.0
        return x

    def run(x):
        return scale(x)

    return kernel(FLOAT)(run)

print([scaling(float(factor))(3.0) for factor in sys.argv[1:]])
"""


def test_closures_that_were_compiled_apart_stay_distinct(tmp_path):
    script = tmp_path / "closures.py"
    script.write_text(CLOSURES)
    printed = [subprocess.check_output([sys.executable, script, *factors], text=True) for factors in ("2", "3", "23")]
    assert printed == ["[24.0]\n", "[81.0]\n", "[24.0, 81.0]\n"]
