"""Runs a function in a process of its own: the only way to stop a library that keeps the interpreter's lock."""

import math
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

# Unlike multiprocessing, this neither forks nor runs the caller's script again.
_CHILD = """
import os, pickle, sys
results = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
sys.path[:] = pickle.load(sys.stdin.buffer)
function, arguments = pickle.load(sys.stdin.buffer)
pickle.dump(function(*arguments), results)
results.close()
"""


def in_process(function: Callable[..., T], *arguments: Any, seconds: float = math.inf) -> T:
    """The result of a module's function. Ctrl-C kills its process, and so do `seconds`, with a `TimeoutError`.

    Where no process can be started, or it fails, the function runs in this one.
    """
    if sys.executable and not getattr(sys, "frozen", False):
        command, given = [sys.executable, "-P", "-c", _CHILD], pickle.dumps(sys.path)
        given += pickle.dumps((function, arguments))
        try:
            timeout = seconds if seconds < 1e6 else None  # the system's wait takes no more
            done = subprocess.run(command, input=given, capture_output=True, check=True, timeout=timeout)
            return pickle.loads(done.stdout)
        except subprocess.TimeoutExpired:
            raise TimeoutError from None
        except subprocess.CalledProcessError as error:
            if error.returncode < 0:  # killed, perhaps for its memory: this process would be next
                raise
        except (OSError, EOFError, pickle.UnpicklingError):
            pass
    return function(*arguments)
