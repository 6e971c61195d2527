"""Runs a compiled loop over chunks, on several threads.

Threads live for one call, so there is no pool to renew after a fork. The calling thread takes chunks
too, and sees Ctrl-C between them.
"""

import os
import threading
from collections.abc import Callable


def core_count() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_chunks(task: Callable[[int, int], object], total: int, chunk: int, workers: int | None) -> None:
    """Call `task(start, stop)` for every chunk of range(total). The chunks do not depend on `workers`."""
    if total <= chunk:
        task(0, total)
        return
    starts = iter(range(0, total, chunk))
    turn = threading.Lock()
    failures: list[BaseException] = []

    def work() -> None:
        try:
            while not failures:
                with turn:
                    start = next(starts, None)
                if start is None:
                    return
                task(start, min(start + chunk, total))
        except BaseException as failure:
            failures.append(failure)

    count = min(workers or core_count(), -(-total // chunk))
    helpers = [threading.Thread(target=work, daemon=True) for _ in range(count - 1)]
    for helper in helpers:
        helper.start()
    work()
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[0]
