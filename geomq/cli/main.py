"""Runs the command, and turns each way of ending into a message and an exit code."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

import click

from geomq.cli.commands import command
from geomq.cli.text import printable
from geomq.errors import GeomqError
from geomq.runtime.float_mode import in_standard_mode

_FAULT, _MISTAKE, _INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit code of one run."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: _say(f"Warning: {message}")
            return int(in_standard_mode(command.main, arguments, prog_name="geomq", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return _MISTAKE
    except (click.Abort, KeyboardInterrupt):
        _say("Interrupted.")
        return _INTERRUPTED
    except (GeomqError, OSError) as error:
        _say(f"Error: {error}")
        return _MISTAKE
    except Exception as error:
        if os.environ.get("GEOMQ_TRACEBACK"):
            raise
        _say(f"Error: geomq or a plugin failed with {error!r}. Set GEOMQ_TRACEBACK=1 to see where.")
        return _FAULT


def _say(message: str) -> None:
    for line in message.split("\n"):
        click.echo(printable(line), err=True)
