"""Runs a function in a process of its own: the only way to stop a library that keeps the interpreter's lock."""

import math
import os
import pickle
import re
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
version, sys.path[:] = pickle.load(sys.stdin.buffer)
if version != sys.version:  # a program that embeds Python may name whichever one is on the PATH
    sys.exit(1)
function, arguments = pickle.load(sys.stdin.buffer)
pickle.dump(function(*arguments), results)
results.close()
"""
_INTERPRETER = re.compile(r"(platform-)?pythonw?[0-9.]*[dt]*(_d)?(\.exe)?", re.IGNORECASE)


def in_process(function: Callable[..., T], *arguments: Any, seconds: float = math.inf) -> T:
    """The result of a module's function. Ctrl-C kills its process, and so do `seconds`, with a `TimeoutError`.

    Where no Python can be started, or it fails, the function runs in this one.
    """
    if _is_interpreter(sys.executable):
        command, given = [sys.executable, "-P", "-c", _CHILD], pickle.dumps((sys.version, sys.path))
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


def _is_interpreter(path: str | None) -> bool:
    """Judges by the file's name. To ask Blender or a frozen program would be to start it."""
    if not path or getattr(sys, "frozen", False):
        return False
    return bool(_INTERPRETER.fullmatch(os.path.basename(os.path.realpath(path))))
