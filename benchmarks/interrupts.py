"""Ctrl-C and memory

Each long call runs in a forked process, where a timer's signal arrives every 10 ms, and is interrupted after 1.2 s.
The figure is the longest that a signal waited, or that the call took to end after the interrupt. It is the lesser of
wall time and processor time, so that a busy machine does not count. Memory is the growth of the resident set over
10⁷ single calls on a box and a triangle, after the first 100,000.
"""

import contextlib
import functools
import os
import signal
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import geomq as gq
from benchmarks.measure import seconds
from tests import workload
from tests.long_calls import CALLS, Call

COLUMNS = "Work", "geomq"
TICK, INTERRUPT_AFTER = 0.01, 1.2
SINGLES = 10**7


def longest_wait(build: Callable[[], Call], after: float = INTERRUPT_AFTER) -> float:
    call = build()
    marks = [(time.monotonic(), time.process_time())]

    def tick(*_: Any) -> None:
        marks.append((time.monotonic(), time.process_time()))
        if marks[-1][0] - marks[0][0] > after:
            signal.signal(signal.SIGALRM, signal.SIG_IGN)
            raise KeyboardInterrupt

    signal.signal(signal.SIGALRM, tick)
    signal.setitimer(signal.ITIMER_REAL, TICK, TICK)
    with contextlib.suppress(KeyboardInterrupt):
        call()
    signal.setitimer(signal.ITIMER_REAL, 0)
    marks.append((time.monotonic(), time.process_time()))
    return max(min(b[0] - a[0], b[1] - a[1]) for a, b in zip(marks, marks[1:], strict=False))  # noqa: RUF007


def growth(call: Callable[[Any, Any], object]) -> int:
    box, triangle = gq.Box([0, 0, 0], [1, 1, 1]), gq.Triangle([[3, 0, 0], [5, 1, 0], [5, 0, 1]])

    def resident_after(count: int) -> int:
        for _ in range(count):
            call(box, triangle)
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")

    before = resident_after(10**5)
    return resident_after(SINGLES) - before


def in_pairs(works: list[Callable[[], Any]]) -> Iterator[Any]:
    """The results, from two processes at a time. Each ends what its interrupt left running."""
    for start in range(0, len(works), 2):
        yield from [result() for result in [workload.forked(work) for work in works[start : start + 2]]]


def run() -> Iterator[tuple[str, str]]:
    workload.run_all()  # the children start with the imports behind them
    waits = in_pairs([functools.partial(longest_wait, build) for build in CALLS.values()])
    for work, wait in zip(CALLS, waits, strict=True):
        yield f"Ctrl-C in {work}", seconds(wait) if wait < 1 else f"**{seconds(wait)}**"
    calls = gq.query, gq.distance, gq.intersects
    for call, result in zip(calls, [workload.forked(functools.partial(growth, call)) for call in calls], strict=True):
        yield f"memory gained in 10⁷ calls of `{call.__name__}`", f"{result() / 1e3:.0f} kB"
