"""Timing, memory, and the rows of the report."""

import gc
import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("GEOMQ_TEST_DATA", ROOT.parent / "shared" / "data"))


class Row(NamedTuple):
    work: str
    ours: str
    peer: str = ""
    ratio: str = ""


def race(*runs: Callable[[], object], rounds: int = 7, warm: bool = True) -> list[float]:
    """The best time of each run. They take turns, so that a busy machine slows all alike."""
    best = [float("inf")] * len(runs)
    for turn in range(-warm, rounds):
        for i, run in enumerate(runs):
            gc.collect()
            start = time.perf_counter()
            run()
            if turn >= 0:
                best[i] = min(best[i], time.perf_counter() - start)
    return best


def seconds(value: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= size:
            return f"{value / size:.3g} {unit}" if value < 999 * size else f"{value / size:.0f} {unit}"
    return f"{value * 1e9:.0f} ns"


def versus(work: str, ours: float, peer: str, theirs: float) -> Row:
    ratio = max(theirs / ours, ours / theirs)
    figure = f"{ratio:.1f}" if ratio < 100 else f"{ratio:.0f}"
    verdict = f"{figure}× faster" if ours <= theirs else f"**{figure}× slower**"
    return Row(work, seconds(ours), f"{peer}: {seconds(theirs)}", verdict)


def outside(values: Any, proven: Any, allowed: float) -> int:
    """How many of a peer's values are further than `allowed` outside a result's bounds, or are NaN."""
    return int(np.sum(~((proven.lower - allowed <= values) & (values <= proven.upper + allowed))))


def peak_bytes(run: Callable[[], object]) -> int:
    """The most memory that Python and NumPy held at once during the run, beyond what they held before."""
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def in_new_process(code: str, **environment: str) -> str:
    """What a fresh interpreter prints."""
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True).stdout
