"""geomq as a user gets it: built, installed elsewhere, and run outside the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT

TRIANGLE = '{"type": "Triangle", "vertices": [[3, 0, 0], [5, 1, 0], [5, 0, 1]]}'
BOX = '{"type": "Box", "center": [0, 0, 0], "half_extents": [1, 1, 1]}'


def call(*command, **keywords):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **keywords)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_main_job(source, tmp_path):
    copy, site, pip = tmp_path / "source", tmp_path / "site", (sys.executable, "-m", "pip")
    shutil.copytree(ROOT / "geomq", copy / "geomq", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    offline = "--no-deps", "--no-index", "--no-build-isolation"
    if source == "wheel":
        call(*pip, "wheel", *offline, "--wheel-dir", tmp_path, copy)
        (package,) = tmp_path.glob("*.whl")
    elif shutil.which("git"):
        author = "-c", "user.name=geomq", "-c", "user.email=", "-c", "commit.gpgsign=false"
        for step in (["init"], ["add", "."], [*author, "commit", "-m", "Copy"]):
            call("git", *step, cwd=copy)
        package = f"git+{copy.as_uri()}"
    else:
        pytest.skip("git is not installed")
    call(*pip, "install", *offline, "--no-compile", "--target", site, package)
    # Permissions do not stop an administrator, but a file in the place of each cache folder does.
    for folder in [path.parent for path in site.rglob("__init__.py")] if source == "git" else []:
        (folder / "__pycache__").touch()
    environment = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    place = {"env": {name: value for name, value in environment.items() if name != "NUMBA_CACHE_DIR"}, "cwd": tmp_path}
    assert call(sys.executable, "-c", "import geomq; print(geomq.__file__)", **place).startswith(str(site))
    assert json.loads(call(site / "bin" / "geomq", "query", BOX, TRIANGLE, "--json", **place))["distance"] == 2
    assert (site / "geomq" / "py.typed").exists() and any(site.rglob("*.nbc")) == (source == "wheel")
