"""Sets the floating-point mode as another library would, through the fields of the C library's environment."""

import contextlib
import ctypes
import itertools
import platform
import sys

import pytest

# The control register's place in fenv_t, as 32-bit words, and its bits for each mode.
_WORD, MODES = {
    ("linux", "x86_64"): (7, {"flush": 0x8040, "ftz": 0x8000, "daz": 0x40, "down": 0x2000, "up": 0x4000, "in": 0x6000}),
    ("linux", "aarch64"): (0, {"flush": 1 << 24, "up": 1 << 22, "down": 2 << 22, "in": 3 << 22}),
    ("darwin", "arm64"): (2, {"flush": 1 << 24, "up": 1 << 22, "down": 2 << 22, "in": 3 << 22}),
}.get((sys.platform, platform.machine()), (0, {}))

needs_modes = pytest.mark.skipif(not MODES, reason="the tests do not know this system's floating-point environment")
each_mode = pytest.mark.parametrize("name", MODES)


def environment():
    ctypes.CDLL(None).fegetenv(state := (ctypes.c_uint32 * 16)())
    return state


def _mask():
    return sum(1 << k for k in range(32) if any(bits >> k & 1 for bits in MODES.values()))


def every_combination():
    """Each setting of the bits that the modes have, from the standard one on: 16 on x86."""
    choices = [(0, 1 << k) for k in range(32) if _mask() >> k & 1]
    return [sum(bits) for bits in itertools.product(*choices)]


def present():
    """The name of this thread's mode, or None for the standard one."""
    return {bits: name for name, bits in MODES.items()}.get(environment()[_WORD] & _mask())


def switch(name):
    set_bits(MODES.get(name, 0))


def set_bits(bits):
    state = environment()
    state[_WORD] = state[_WORD] & ~_mask() | bits
    ctypes.CDLL(None).fesetenv(state)


@contextlib.contextmanager
def mode(name):
    """Runs a block under a mode, which must still be set at its end."""
    switch(name)
    try:
        yield
        assert present() == name
    finally:
        switch(None)
