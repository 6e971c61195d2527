"""Callers keep other floating-point modes from the integer stage. If one got through, it must still not crash."""

import math
import subprocess
import sys

import numpy as np

import geomq as gq
from geomq.kernels.exact.batch import _listed
from geomq.programs.descriptions.layout import FAILED
from geomq.programs.descriptions.unrounded import unrounded
from tests.conftest import ROOT
from tests.float_modes import MODES, mode, needs_modes

NUMBERS = [0, 0, 1, -1, 0.3, 1e-310, -1e-310, 5e-324, 3e-308, -2.5e-308, 1e-300, 1e-200, 1e300]


def run_unguarded(count):
    """How many pairs the stage settled, over all modes."""
    rng, settled, first = np.random.default_rng(0), 0, np.zeros(1, dtype=np.int64)

    def shape(pool):
        p, q, r = rng.choice(pool, (3, 3))
        axis = q if q.any() else [0, 1e-310, 0]
        kinds = (gq.Point, p), (gq.Triangle, [p, q, r]), (gq.Box, p, abs(q)), (gq.Capsule, p, q, abs(r[0]))
        kinds += (gq.Ray, p, axis), (gq.Line, p, axis), (gq.Plane, axis, p[0]), (gq.HalfSpace, axis, p[0])
        kind, *arguments = kinds[rng.integers(len(kinds))]
        return unrounded(kind(*arguments).description)[None]

    _listed.compile()
    room, record = np.empty(200), np.empty((1, 12))
    for _ in range(count):
        pool = rng.choice(NUMBERS, 4)
        a, b, margin, verdict = shape(pool), shape(pool), abs(pool[0]) * rng.integers(2), np.empty(1, dtype=np.int8)
        frame = np.column_stack([np.eye(3), rng.choice(pool, 3)]).ravel()[: rng.choice([0, 12])]
        for name in MODES:
            with mode(name):
                _listed.unchecked(a, first, frame, b, first, frame[:0], math.inf, margin, False, room, record, verdict)
            settled += verdict[0] != FAILED
    return settled


@needs_modes
def test_the_stage_does_not_crash_under_any_mode():
    program = f"from {__name__} import run_unguarded; print(run_unguarded(800))"
    assert int(subprocess.check_output([sys.executable, "-c", program], cwd=ROOT)) > 400
