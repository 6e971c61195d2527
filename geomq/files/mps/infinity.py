"""Limits that are written as huge numbers. Some writers mean infinity from 1e20, and all do from 1e30."""

import math
from typing import Any

from geomq.arithmetic.rational import nearest_float
from geomq.files.faults import quoted
from geomq.files.mps.model import Model
from geomq.files.mps.numbers import Limit, is_infinite

USUAL, ALWAYS = 1e20, 1e30


def drop_huge_limits(model: Model, least: float) -> tuple[list[str], list[str]]:
    """Make infinite the limits of magnitude `least` or more. Gives the places of those, and of the ones that stay.

    One stays where nothing would satisfy its infinity, as in an equation, and so does the other end of its interval.
    """
    dropped: list[str] = []
    kept: list[str] = []

    def sign(limit: Limit | None) -> int:
        """0 unless the limit is huge. It is judged as a float, as other readers judge it."""
        if limit is None or is_infinite(limit) or abs(nearest_float(limit)) < least:
            return 0
        return 1 if limit > 0 else -1

    def settle(limits: dict[Any, Limit], key: Any, place: str, is_absent: bool) -> None:
        (dropped if is_absent else kept).append(place)
        if is_absent:
            limits[key] = sign(limits[key]) * math.inf

    if not any(map(sign, model.limits.values())):
        return dropped, kept
    for name, j in model.columns.items():
        low, high = sign(model.lower.get(j)), sign(model.upper.get(j))
        for side, bounds, huge in (("lower", model.lower, low), ("upper", model.upper, high)):
            if huge:
                settle(bounds, j, f"the {side} bound of {quoted(name)}", low <= 0 <= high)
    for name, kind in model.kinds.items():
        if kind == "N":
            continue
        huge = sign(model.sides.get(name))
        if huge:
            is_absent = kind == ("L" if huge > 0 else "G") and name not in model.ranges
            settle(model.sides, name, f"the right-hand side of {quoted(name)}", is_absent)
        if sign(model.ranges.get(name)):
            settle(model.ranges, name, f"the range of {quoted(name)}", not huge)
    return dropped, kept
