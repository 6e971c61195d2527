import os
import sys

import pytest

from geomq.runtime.processes import in_process

needs_scripts = pytest.mark.skipif(os.name != "posix", reason="the stand-in for a host program is a shell script")


def host(path):
    """A program that leaves a trace if it is started."""
    path.write_text('#!/bin/sh\ntouch "$(dirname "$0")/started"\n')
    path.chmod(0o755)
    return path


def test_a_real_python_is_started():
    assert in_process(os.getpid) != os.getpid()


@pytest.mark.parametrize("executable", [None, "", "/no/such/python3"])
def test_with_no_executable_the_function_runs_here(executable, monkeypatch):
    monkeypatch.setattr(sys, "executable", executable)
    assert in_process(os.getpid) == os.getpid()


@needs_scripts
@pytest.mark.parametrize("name", ["blender", "FreeCAD.exe", "uwsgi", "python-studio", "my_python", "Pythonista3"])
@pytest.mark.parametrize("is_linked", [False, True])
def test_a_host_program_is_never_started(name, is_linked, tmp_path, monkeypatch):
    (tmp_path / "python").symlink_to(host(tmp_path / name))
    monkeypatch.setattr(sys, "executable", str(tmp_path / ("python" if is_linked else name)))
    assert in_process(os.getpid) == os.getpid() and not (tmp_path / "started").exists()


@needs_scripts
@pytest.mark.parametrize("is_frozen", [False, True])
def test_a_frozen_program_is_not_started_whatever_its_name(is_frozen, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(host(tmp_path / "python3.11")))
    monkeypatch.setattr(sys, "frozen", is_frozen, raising=False)
    assert in_process(os.getpid) == os.getpid() and (tmp_path / "started").exists() != is_frozen


def test_another_version_of_python_does_not_run_the_function(monkeypatch):
    monkeypatch.setattr(sys, "version", "another")
    assert in_process(os.getpid) == os.getpid()
