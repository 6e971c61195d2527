"""How a check fails. No `assert` statement is used, since `python -O` drops them."""

import contextlib
import copy
import pickle
import sys
from collections.abc import Iterator
from typing import Any


def require(holds: Any, cause: str) -> None:
    """Fail with this cause, unless the condition holds."""
    if not holds:
        raise AssertionError(cause)


@contextlib.contextmanager
def step(what: str) -> Iterator[None]:
    """Turn whatever goes wrong inside into a failure that says what was being tried."""
    try:
        yield
    except AssertionError as error:
        raise AssertionError(f"{what}: {error}") from error
    except Exception as error:
        raise AssertionError(f"{what}: raised {type(error).__name__}: {error}") from error


def pickled(value: Any) -> Any:
    """The value after pickling. A class that pickle cannot import, as in a function, is copied by the same protocol."""
    cls = type(value)
    if getattr(sys.modules.get(cls.__module__), cls.__qualname__, None) is cls:
        return pickle.loads(pickle.dumps(value))
    return copy.deepcopy(value)
