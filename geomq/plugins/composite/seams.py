"""The normal of an impact on a seam: of the cells whose gaps close, that of the one that was nearest just before.

A cell that is hit on its rim may have a normal that leads into its neighbour, which a rounding may have spared.
"""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.core.limits import unfinished
from geomq.plugins.convex.proximity import solve_distance
from geomq.programs.descriptions.description import Description
from geomq.programs.descriptions.placed import Placed

# What the earliest piece's result gives to that of the whole.
FIELDS = ("time", "point", "normal", "certain", "fallback", "unfinished")
# Times within this ratio are one impact. Its normal is read off a gap of this share of the shape.
SAME_TIME, BEFORE = 1 + 2.0**-24, 2.0**-20


def impact_field(result: Any, name: str) -> Any:
    """One of `FIELDS`, or any other field of an impact."""
    return unfinished(result) if name == "unfinished" else getattr(result, name)


def is_askew(corners: Array, linear: Array, normals: Array) -> Array:
    """Where a normal is not square to its cell, whose corners a matrix turns."""
    with np.errstate(all="ignore"):
        edges = (corners - np.roll(corners, 1, axis=-2)) @ linear.swapaxes(-1, -2)
        return (np.abs(edges @ normals[:, :, None])[..., 0] > BEFORE * np.abs(edges).max(axis=-1)).any(axis=1)


class Seams:
    """Pairs of cells, `faces`, near the impacts at some `rows` of the flat fields `best`."""

    def __init__(self, best: dict[str, Any], rows: Array, faces: Array, velocities: Array) -> None:
        self.best, self.rows, self.faces = best, rows, faces
        with np.errstate(all="ignore"):
            self.travel = best["time"][rows, None] * velocities[rows]
        self.closes, self.gaps = np.zeros(len(rows), dtype=bool), np.zeros(len(rows))
        self.normals, self.points = np.zeros((2, *self.travel.shape))

    def measure(self, places: Any, own: Description, other: Any, sizes: Array) -> None:
        """Find the gaps of some of the pairs at the impact and just before, for a still shape of these sizes."""
        travel = self.travel[places]
        with np.errstate(all="ignore"):
            origin = _origin(own) - travel
            back = np.maximum(BEFORE * sizes, BEFORE**2 * np.abs(origin).max(axis=1))
            earlier = origin + np.minimum(back / np.abs(travel).max(axis=1), 1.0)[:, None] * travel
        then, before = (solve_distance(_with_origin(own, np.nan_to_num(x)), other) for x in (origin, earlier))
        self.closes[places] = (then.upper < BEFORE**0.5 * before.lower) & np.isfinite(earlier).all(axis=1)
        with np.errstate(all="ignore"):
            self.gaps[places], self.normals[places] = before.distance, before.normal
            self.points[places] = then.point_a + travel

    def mend(self) -> None:
        """Give each impact the normal, the point and the faces of its pair that was nearest."""
        best, rows = self.best, self.rows
        picks = np.lexsort((self.gaps, ~self.closes, rows))
        picks = picks[np.append(True, np.diff(rows[picks]) != 0)]
        differs = np.abs(self.normals[picks] - best["normal"][rows[picks]]).max(axis=1) > BEFORE**0.5
        picks = picks[differs & self.closes[picks]]
        for name, values in (("normal", self.normals), ("point", self.points), ("face", self.faces)):
            best[name][rows[picks]] = values[picks]


def _origin(own: Description) -> Any:
    if isinstance(own, Placed):
        return own.frames[..., 3::4][..., : own.dim]
    return 0.0 if own.origin is None else floats(own.origin)


def _with_origin(own: Description, origin: Array) -> Description:
    if not isinstance(own, Placed):
        return Description(own.blocks, origin=origin, radius=own.radius)
    frames = np.array(np.broadcast_to(own.frames, (len(origin), own.frames.shape[-1])))
    frames[:, 3::4][:, : own.dim] = origin
    return Placed(own.local, frames)
