"""Timing, memory, and the rows of the report."""

import gc
import os
import statistics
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


def race(*runs: Callable[[], object], rounds: int = 7, warm: bool = True, collect: bool = True) -> list[float]:
    """The best time of each run. They take turns, so that a busy machine slows all alike."""
    best = [float("inf")] * len(runs)
    for turn in range(-warm, rounds):
        for i, run in enumerate(runs):
            if collect:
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


def verdict(ours: float, theirs: float) -> str:
    """The ratio of two times, in bold if it is a loss."""
    ratio = max(theirs / ours, ours / theirs)
    figure = f"{ratio:.1f}" if ratio < 100 else f"{ratio:.0f}"
    return f"{figure}× faster" if ours <= theirs else f"**{figure}× slower**"


def versus(work: str, ours: float, peer: str, theirs: float, *, again: bool = False) -> Row:
    """A comparison. With `again`, the peer's time stands in a row above, and is not repeated."""
    return Row(
        work, seconds(ours), f"{peer}, as above" if again else f"{peer}: {seconds(theirs)}", verdict(ours, theirs)
    )


def overall(peer: str, times: dict[str, tuple[float, float]]) -> Row:
    """Our time and the peer's on many files, with equal weight for each. A total would show only the longest."""
    ratios = {name: ours / theirs for name, (ours, theirs) in times.items()}
    lost = sum(ratio > 1 for ratio in ratios.values())
    count = f"**slower on {lost}**" if 2 * lost > len(ratios) else f"slower on {lost}"
    mean, worst = verdict(statistics.geometric_mean(ratios.values()), 1), max(ratios, key=ratios.__getitem__)
    return Row(
        f"the {len(ratios)} files that both solve", count, peer, f"{mean} in the geometric mean; worst on {worst}"
    )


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
