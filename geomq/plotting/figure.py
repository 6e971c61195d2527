"""`plot`: finds or makes the axes, and saves the file."""

import io
import os
from pathlib import Path
from typing import Any

from geomq.errors import GeomqError, InvalidTypeError, InvalidValueError
from geomq.plotting.items import read_items
from geomq.plotting.painting import paint
from geomq.runtime.guard import guarded
from geomq.runtime.storing import stored

_SIZE, _DPI = (8.0, 5.0), 130


@stored("missing library error")
class _MissingMatplotlibError(GeomqError, ImportError):
    """The `plot` extra is not installed."""


@guarded
def plot(*items: Any, ax: Any = None, file: str | os.PathLike[str] | None = None, title: str | None = None) -> Any:
    """Draw shapes, (n, d) arrays of points and results in 2D or 3D, and return matplotlib's axes.

    Two shapes alone get their closest points. An array of integers marks points of the array before it.
    With `file`, the picture is saved in the format of its extension, and needs no display. With neither `file`
    nor `ax`, it is a new pyplot figure.

    >>> import geomq as gq
    >>> from matplotlib.figure import Figure
    >>> ax = plot(gq.Sphere([0, 0], 1), gq.Point([3, 4]), ax=Figure().subplots())
    >>> ax.get_legend_handles_labels()[1]
    ['a: Sphere', 'b: Point', 'distance 4']
    """
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise _MissingMatplotlibError(
            f'pictures need matplotlib ({error}): run `pip install ".[plot]"` in geomq\'s source folder, '
            "or `pip install matplotlib`"
        ) from error
    if ax is not None and not isinstance(ax, Axes):
        raise InvalidTypeError(f"ax must be a matplotlib Axes, not a {type(ax).__name__}")
    if title is not None and not isinstance(title, str):
        raise InvalidTypeError(f"title must be text, not a {type(title).__name__}")
    path = None if file is None else _read_path(file)
    layers, dim = read_items(items, None if ax is None else 3 if ax.name == "3d" else 2)
    if ax is None:
        ax = _new_figure(path is None).add_subplot(projection="3d" if dim == 3 else None)
    paint(ax, layers, dim)
    if title is not None:
        ax.set_title(title, parse_math=False, usetex=False)
    if path is not None:
        _save(ax.figure.figure, path)
    return ax


def _new_figure(is_shown: bool) -> Any:
    if is_shown:
        from matplotlib import pyplot

        return pyplot.figure(figsize=_SIZE, layout="compressed")
    from matplotlib.figure import Figure

    return Figure(figsize=_SIZE)


def _read_path(file: Any) -> Path:
    from matplotlib.backend_bases import FigureCanvasBase

    if not isinstance(file, str | os.PathLike):
        raise InvalidTypeError(f"file must be a path, not a {type(file).__name__}")
    path, known = Path(file), sorted(FigureCanvasBase.get_supported_filetypes())
    if path.suffix[1:].lower() not in known:
        fault = f"the unknown extension {path.suffix}" if path.suffix else "no extension"
        raise InvalidValueError(f"the picture {str(file)!r} has {fault}: use one of .{', .'.join(known)}")
    return path


def _save(figure: Any, path: Path) -> None:
    # Drawn in memory first, so that a failure leaves no half-written file.
    drawn, kind = io.BytesIO(), path.suffix[1:].lower()
    labels = [ax.zaxis.label for ax in figure.axes if ax.name == "3d"]  # a tight box overlooks them
    artists = figure.get_default_bbox_extra_artists() + labels
    try:
        figure.savefig(drawn, format=kind, dpi=_DPI, bbox_inches="tight", bbox_extra_artists=artists)
    except (RuntimeError, ValueError, KeyError) as error:  # a format may need TeX, or a codec
        raise InvalidValueError(f"matplotlib cannot make a .{kind} picture: {error}") from error
    try:
        path.write_bytes(drawn.getvalue())
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InvalidValueError(f"cannot write the picture {str(path)!r}: {reason}") from error
