"""What a backend is, and what it is told."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, Self

from geomq.arithmetic.arrays import as_count, as_scalar
from geomq.errors import InvalidTypeError, InvalidValueError
from geomq.programs.answer import Answer
from geomq.runtime.storing import State, stored


@stored()
@dataclass(frozen=True)
class Settings:
    """What the caller asked of a backend. Under `exact`, it answers in rationals.

    Attributes:
        max_iterations: The most steps to take, or None.
        time_limit: The most seconds to take, or None.
        seed: For a backend that samples.
        inner: The backend after the colon in a name such as "german:highs", or None.
        tolerance: What an answer to a complementarity problem is checked to.
        options: The backend's own settings, by name.
    """

    exact: bool = False
    max_iterations: int | None = None
    time_limit: float | None = None
    seed: int = 0
    inner: "Solver | None" = None  # for a backend that wraps another
    tolerance: float = 1e-9  # of a complementarity problem's check, as a share of max|q|
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)  # only names that `Solver.options` lists
    _started: float = field(default_factory=time.monotonic, repr=False, compare=False)

    def __post_init__(self) -> None:
        as_count(self.seed, "seed", 0)
        if not isinstance(self.options, Mapping):
            raise InvalidTypeError(f"options must be a mapping from names to values, not {self.options!r}")
        if self.max_iterations is not None:
            as_count(self.max_iterations, "max_iterations", 0)
        if self.time_limit not in (None, math.inf) and as_scalar(self.time_limit, "time_limit") < 0:
            raise InvalidValueError(f"time_limit must not be negative, but is {self.time_limit}")

    def seconds_left(self) -> float:
        """What remains of `time_limit`, which runs from the caller's call. Infinite if there is none."""
        if self.time_limit is None:
            return math.inf
        return max(0.0, float(self.time_limit) - (time.monotonic() - self._started))

    def after(self, iterations: int) -> "Settings":
        """The settings for what follows this many iterations."""
        if self.max_iterations is None:
            return self
        return replace(self, max_iterations=max(0, self.max_iterations - iterations))

    def exhausted(self, iterations: int) -> bool:
        """Whether a backend that has taken this many iterations must stop with the status "limit"."""
        return (self.max_iterations is not None and iterations >= self.max_iterations) or not self.seconds_left()

    def _to_state(self) -> State:
        given = {own.name: getattr(self, own.name) for own in fields(self) if own.compare}
        return given | {"elapsed": time.monotonic() - self._started}  # the clock's own reading means nothing elsewhere

    @classmethod
    def _from_state(cls, state: State) -> Self:
        given = {name: value for name, value in state.items() if name != "elapsed"}
        return cls(**given, _started=time.monotonic() - state["elapsed"])


@stored(code=True)
@dataclass(frozen=True)
class Solver:
    """A backend, as the `geomq_solvers` hook returns it.

    It fills in the methods that it has. Each takes a program and `Settings`, and returns an `Answer`,
    which geomq checks. A backend with `solve_qp` alone serves distance queries too. `exact` says that
    it can answer in rationals, and `wraps` that "name:other" runs it with the other as `Settings.inner`.
    `options` names the keys that it reads from `Settings.options`.

    Attributes:
        name: What callers pass as `solver`.
        solve_qp: Takes a `QuadraticProgram`.
        solve_lcp: Takes a `ComplementarityProblem`.
        solve_factored: Takes a `FactoredProgram` with no free variables. It is preferred for distance queries.
        priority: Of two backends of one name, the higher wins.
    """

    name: str
    _: KW_ONLY
    solve_qp: Callable[[Any, Settings], Answer] | None = None
    solve_lcp: Callable[[Any, Settings], Answer] | None = None
    solve_factored: Callable[[Any, Settings], Answer] | None = None
    exact: bool = False
    wraps: bool = False
    priority: int = 0
    options: tuple[str, ...] = ()


def check_options(solver: Solver, settings: Settings) -> None:
    """Raise an error if the settings hold an option that the backend does not read."""
    for name in settings.options:
        if name not in solver.options:
            known = f"choose from {', '.join(solver.options)}" if solver.options else "it takes none"
            raise InvalidValueError(f"solver {solver.name!r} has no option {name!r}; {known}")
