"""Progress reports from long runs."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from geomq.errors import InvalidTypeError
from geomq.runtime.guard import as_callback

# Called with the name of a stage, how much of it is done, and how much there is.
Report: TypeAlias = Callable[[str, int, int], object]


def _silent(stage: str, done: int, total: int) -> None:
    """The report that shows nothing."""


@contextlib.contextmanager
def reporting(progress: Any) -> Iterator[Report]:
    """The report for a caller's `progress`: False, True for a bar on stderr, or a function of its own."""
    if progress is None or progress is False or callable(progress):
        yield as_callback(progress or _silent)
        return
    if progress is not True:
        raise InvalidTypeError(f"progress must be True, False or a function of (stage, done, total), not {progress!r}")
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total)
