"""Runs compiled code on threads: over chunks, or aside from a caller who must see Ctrl-C.

Threads live for one call, so there is no pool to renew after a fork. Python sees a signal only between compiled calls,
so a caller takes short chunks itself, and only waits for long ones. Ctrl-C walks away from what is running then, which
must therefore write to nothing that outlives the call.
"""

import atexit
import contextvars
import math
import os
import threading
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

# Not every system lets a signal end a wait.
_GLANCE = 0.1
# Seconds that the interpreter's exit waits for what Ctrl-C has left behind.
_GRACE = 0.75
# In a thread of ours: what went wrong in each call that it is working for.
_FAILURES: contextvars.ContextVar[tuple[list[BaseException], ...]] = contextvars.ContextVar("failures", default=())
_RUNNING: set["_Helper"] = set()


class AbandonedError(Exception):
    """Ends a thread that nobody waits for."""


def core_count() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def stop_if_abandoned() -> None:
    """For a task with several long steps to call between them."""
    if any(_FAILURES.get()):
        raise AbandonedError


def keep_while_abandoned(thing: object, running: set["_Helper"] = _RUNNING) -> None:
    """Keep memory that compiled code knows only by its address, until what Ctrl-C walked away from has ended."""
    for helper in running.copy():  # a finalizer calls this, and globals may be gone at exit
        if any(helper.failures):
            helper.kept.append(thing)


def aside(work: Callable[[], T], long: bool = True, seconds: float = math.inf) -> T:
    """The result of work that releases the interpreter's lock. If it may be `long`, it gets a thread.

    Raises `TimeoutError` once `seconds` have passed.
    """
    if not long or (seconds == math.inf and not _sees_signals()):
        return work()
    results: list[T] = []
    _on_threads(lambda: results.append(work()), 1, False, seconds)
    return results[0]


def run_chunks(
    task: Callable[[int, int], object], total: int, chunk: int, workers: int | None, long: bool | None = None
) -> None:
    """Call `task(start, stop)` for every chunk of range(total). The chunks do not depend on `workers`.

    `long` says that a chunk may take too long for Ctrl-C. By default, that is so if one item alone fills it.
    """
    long = chunk == 1 if long is None else long
    if total <= chunk:
        aside(lambda: task(0, total)) if long else task(0, total)
        return
    starts = iter(range(0, total, chunk))
    turn = threading.Lock()

    def work() -> None:
        while True:
            stop_if_abandoned()
            with turn:
                start = next(starts, None)
            if start is None:
                return
            task(start, min(start + chunk, total))

    count, joins_in = min(workers or core_count(), -(-total // chunk)), not (long and _sees_signals())
    _on_threads(work, count - joins_in, joins_in, math.inf)


def _sees_signals() -> bool:
    return threading.current_thread() is threading.main_thread()


class _Helper(threading.Thread):
    """A thread that says when it has ended. `join` cannot: if Ctrl-C interrupts it, the thread passes for ended."""

    def __init__(self, work: Callable[[], object], failures: list[BaseException]) -> None:
        super().__init__(daemon=True)
        self._work, self._variables, self.ended = work, contextvars.copy_context(), threading.Event()
        self.failures, self.kept = (*_FAILURES.get(), failures), list[object]()

    def run(self) -> None:
        _RUNNING.add(self)
        try:
            self._variables.run(self._work)
        finally:
            _RUNNING.discard(self)
            self.ended.set()


def _on_threads(work: Callable[[], object], count: int, joins_in: bool, seconds: float) -> None:
    failures: list[BaseException] = []
    end = time.monotonic() + seconds

    def guarded(caught: type[BaseException] = BaseException) -> None:
        _FAILURES.set((*_FAILURES.get(), failures))
        try:
            stop_if_abandoned()
            work()
        except caught as failure:
            failures.append(failure)

    helpers = [_Helper(guarded, failures) for _ in range(count)]
    try:
        for helper in helpers:
            helper.start()
        if joins_in:
            contextvars.copy_context().run(guarded, Exception)
        for helper in helpers:
            while not helper.ended.wait(min(end - time.monotonic(), _GLANCE)):
                if time.monotonic() >= end:
                    raise TimeoutError
            helper.join()
    except BaseException as failure:
        failures.append(failure)
        raise
    if failures:
        raise failures[0]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_RUNNING.clear)


@atexit.register
def _let_helpers_end() -> None:
    """HiGHS stops soon after Ctrl-C, and aborts the process if it returns while the interpreter shuts down."""
    end = time.monotonic() + _GRACE
    for thread in threading.enumerate():
        if isinstance(thread, _Helper):
            thread.ended.wait(end - time.monotonic())
