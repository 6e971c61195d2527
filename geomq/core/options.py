"""The keywords that every query takes, checked once."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_count, as_scalar
from geomq.arithmetic.rational import float_below, rational
from geomq.errors import InvalidTypeError, InvalidValueError
from geomq.runtime.guard import guarded
from geomq.runtime.storing import stored

TOLERANCE = 1e-9
# Bounds are floats, so they cannot always be closer than a few of their own roundings.
_LEAST_TOLERANCE = 1e-15


@stored()
@dataclass(frozen=True, slots=True)
class Options:
    """What the caller asked for. Under `value_only`, only a shorthand's value and the status will be read.

    Attributes:
        solver: The backend's name, or None for the default.
        exact: Whether to solve in rationals.
        tolerance: The relative width allowed between the bounds.
        workers: The threads for a large batch, or None for one a core.
    """

    solver: str | None = None
    exact: bool = False
    tolerance: float = TOLERANCE
    workers: int | None = None
    value_only: bool = False
    compiled: bool = field(init=False, repr=False)
    """Whether the compiled path may answer: nothing asks for another solver than "wolfe", or for exact numbers."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "compiled", self.solver in (None, "wolfe") and not self.exact)


def read_options(solver: Any, exact: Any, tolerance: Any, workers: Any, value_only: bool) -> Options:
    """Check a caller's keywords."""
    try:
        return _checked(solver, exact, tolerance, workers, value_only)
    except TypeError:  # perhaps only unhashable
        return _checked.__wrapped__(solver, exact, tolerance, workers, value_only)


def read_flag(value: Any, name: str) -> bool:
    """Check a keyword that is True or False."""
    if not isinstance(value, int | np.bool_):
        raise InvalidTypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def read_workers(value: Any) -> int | None:
    """Check a number of threads."""
    return None if value is None else as_count(value, "workers", 1)


def read_tolerance(value: Any) -> float:
    """Check a relative tolerance."""
    tolerance = as_scalar(value, "tolerance")
    if tolerance < _LEAST_TOLERANCE:
        raise InvalidValueError(
            f"tolerance must be at least {_LEAST_TOLERANCE}, not {value}; for no error at all, use exact=True"
        )
    return float_below(rational(tolerance))


@functools.lru_cache(maxsize=256, typed=True)
@guarded
def _checked(solver: Any, exact: Any, tolerance: Any, workers: Any, value_only: bool) -> Options:
    if not (solver is None or isinstance(solver, str)):
        raise InvalidTypeError(f"solver must be a backend's name, not {solver!r}")
    workers = read_workers(workers)
    return Options(solver, read_flag(exact, "exact"), read_tolerance(tolerance), workers, value_only)
