"""Puts layers on matplotlib's axes."""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.plotting.hulls import unit_normals
from geomq.plotting.layer import Layer
from geomq.plotting.view import frame

# Without red and grey, which are for answers and for doubt.
_PALETTE = ("#1f77b4", "#e08a00", "#2a9d5c", "#8a5fbf", "#17a5b8", "#8c564b", "#d870b8", "#9a9b1e")
_LIGHT = np.array([0.25, -0.55, 0.8])
_FILL = 0.35
_MOST_CAPTIONS = 12


def paint(ax: Any, layers: list[Layer], dim: int) -> None:
    """Draw the layers with equal axes and a legend. What the axes held before stays in view."""
    names = "xyz"[:dim]
    earlier = np.transpose([getattr(ax, f"get_{name}lim")() for name in names]) if ax.has_data() else None
    lower, upper = frame(layers, dim, earlier)
    used = len(ax.get_legend_handles_labels()[1])
    for i, layer in enumerate(layer for layer in layers if layer.color is None):
        layer.color = _PALETTE[(used + i) % len(_PALETTE)]
    if dim == 3:
        ax.computed_zorder = False  # closest points must show through the shapes that they lie on
        _fill_space(ax, layers)
    for i, layer in enumerate(layers):
        if dim == 2:
            _fill_plane(ax, layer)
        _stroke_lines(ax, layer, dim, 3 + i / len(layers))
        _mark_points_and_arrows(ax, layer, lower, upper, 4 + i / len(layers))
    for name, low, high in zip(names, lower, upper, strict=True):
        ax.set(**{f"{name}lim": (low, high), f"{name}label": getattr(ax, f"get_{name}label")() or name})
    if dim == 3:
        sides = (upper - lower) / (upper - lower).max()
        ax.set_box_aspect(sides, zoom=0.92)
        for name, side in zip(names, sides, strict=True):
            ax.locator_params(axis=name, nbins=max(3, round(6 * side)))
    elif dim == 2:
        ax.set_aspect("equal")
    else:
        ax.set(ylim=(-1, 1), yticks=[], box_aspect=0.15)
    _add_legend(ax, layers, dim)


def _fill_plane(ax: Any, layer: Layer) -> None:
    from matplotlib.collections import PathCollection, PolyCollection
    from matplotlib.path import Path

    style: Any = {"facecolors": layer.color, "alpha": _FILL * layer.opacity, "linewidths": 0, "zorder": 2}
    if polygons := [polygon for polygons in layer.faces for polygon in polygons]:
        ax.add_collection(PolyCollection(polygons, **style))
    if layer.regions:
        closed = ([Path(np.concatenate([ring, ring[:1]]), closed=True) for ring in rings] for rings in layer.regions)
        ax.add_collection(PathCollection([Path.make_compound_path(*rings) for rings in closed], **style))


def _fill_space(ax: Any, layers: list[Layer]) -> None:
    """All faces go in one collection, since matplotlib sorts by depth only within one."""
    from matplotlib.colors import to_rgb
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    triangles, colors = [], []
    for layer in layers:
        for polygons in layer.faces:
            light = np.abs(unit_normals(polygons) @ _LIGHT)[:, None]
            shade = np.array(to_rgb(layer.color or "")) * (0.45 + 0.55 * light) + 0.3 * light**3
            for k in range(1, polygons.shape[1] - 1):
                triangles.append(polygons[:, [0, k, k + 1]])
                colors.append(np.column_stack([shade.clip(0, 1), np.full(len(shade), _FILL * layer.opacity)]))
    if sum(map(len, triangles)):
        # Antialiasing would show the seams between translucent triangles.
        style = {"facecolors": np.concatenate(colors), "linewidths": 0, "antialiaseds": False, "zorder": 2}
        ax.add_collection(Poly3DCollection(np.concatenate(triangles), **style), autolim=False)


def _stroke_lines(ax: Any, layer: Layer, dim: int, zorder: float) -> None:
    if not sum(map(len, layer.lines)):
        return
    lines = np.concatenate(layer.lines)
    width = _line_width(layer, dim, len(lines))
    # One path with gaps draws far faster than a path for each segment.
    path = np.concatenate([lines, np.full((len(lines), 1, dim), np.nan)], axis=1).reshape(-1, dim)
    style = {"linestyle": "--" if layer.dashed and dim > 1 else "-", "solid_capstyle": "round" if dim > 1 else "butt"}
    ax.plot(*_columns(path), color=layer.color, linewidth=width, zorder=zorder, **style)


def _line_width(layer: Layer, dim: int, count: int) -> float:
    if dim == 1:
        return 6
    if count > 1500:
        return 0.5
    if layer.faces or layer.regions:  # an outline
        return 1.2 if dim == 2 else 0.8
    return 1.8


def _mark_points_and_arrows(ax: Any, layer: Layer, lower: Array, upper: Array, zorder: float) -> None:
    if count := sum(map(len, layer.points)):
        ax.plot(*_columns(np.concatenate(layer.points)), linestyle="", zorder=zorder, **_marker(layer, count))
    for starts, ways in layer.arrows:
        ways = ways * (upper - lower).max() / 8
        starts = (lower + upper - ways) / 2 if starts is None else starts
        flat = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.005} if len(lower) == 2 else {}
        if len(ways):
            ax.quiver(*starts.T, *ways.T, color=layer.color, zorder=zorder, **flat)


def _columns(points: Array) -> Array:
    return points.T if points.shape[1] > 1 else np.stack([points[:, 0], np.zeros(len(points))])


def _marker(layer: Layer, count: int) -> dict[str, Any]:
    size: float = {".": 6, "s": 3, "o": 8 if layer.hollow else 5}.get(layer.marker, 8)
    size *= 1 if count <= 200 else 0.55 if count <= 3000 else 0.25
    fill = "none" if layer.hollow else layer.color
    return {"marker": layer.marker, "markersize": size, "color": layer.color, "markerfacecolor": fill}


def _add_legend(ax: Any, layers: list[Layer], dim: int) -> None:
    # Empty artists carry the captions, so that a later call on these axes, or `ax.legend()`, finds them.
    nowhere: list[list[float]] = [[]] * max(dim, 2)
    for layer in layers if len(layers) <= _MOST_CAPTIONS else _abridged(layers):
        label = " " * layer.caption.startswith("_") + layer.caption  # a legend skips what starts with an underscore
        style: dict[str, Any] = {"color": layer.color, "linestyle": "", "label": label}
        if sum(map(len, layer.lines)):
            style["linestyle"] = "--" if layer.dashed else "-"
        if sum(map(len, layer.points)):
            style |= _marker(layer, 1)
        elif any(start is None for start, _ in layer.arrows):
            style["marker"] = ">"
        elif layer.faces or layer.regions:
            style |= {"marker": "s", "markersize": 9, "markerfacecolor": (layer.color, _FILL), "linestyle": ""}
        ax.plot(*nowhere, **style)
    if ax.get_legend_handles_labels()[1]:
        beside = {"loc": "upper left", "bbox_to_anchor": (1.1 if dim == 3 else 1.01, 1)}
        for text in ax.legend(**beside, frameon=False, fontsize="small").get_texts():
            text.set(parse_math=False, usetex=False)


def _abridged(layers: list[Layer]) -> list[Layer]:
    """The first captions and the last, which are usually those of the results."""
    half = _MOST_CAPTIONS // 2
    return [*layers[:half], Layer(f"… {len(layers) - 2 * half} more", "none"), *layers[-half:]]
