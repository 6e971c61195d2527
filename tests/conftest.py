import os
import signal
import threading
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import geomq as gq

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# A job in the background of a shell starts with Ctrl-C ignored.
if threading.current_thread() is threading.main_thread():
    signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("GEOMQ_TEST_DATA", ROOT.parent / "shared" / "data"))

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="no test data: set GEOMQ_TEST_DATA to its folder")


@pytest.fixture
def plug():
    """Registers a plugin for one test, from what its hooks return: plug(solvers=[...])."""
    names = []

    def register(name="test", **provided):
        hooks = {f"geomq_{what}": gq.hookimpl(lambda items=items: items) for what, items in provided.items()}
        names.append(gq.register_plugin(type("Plugin", (), {k: staticmethod(v) for k, v in hooks.items()}), name))

    yield register
    for name in names:
        gq.unregister_plugin(name)


@pytest.fixture
def no_rationals(monkeypatch):
    def refuse(self):
        raise AssertionError("the pair went to rationals")

    monkeypatch.setattr("geomq.programs.distance.DistanceProgram.factored", refuse)


@pytest.fixture
def no_images(monkeypatch):
    def refuse(*arguments):
        raise AssertionError("a posed set was written out in rationals")

    monkeypatch.setattr("geomq.programs.descriptions.images._image", refuse)
