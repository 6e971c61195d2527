"""The smallest ball that holds some points.

A ball with centre c and radius R holds p if ‖p‖² − 2p·c ≤ R² − ‖c‖². With t for the right side, that is linear:

    minimize  ‖c‖² + t   subject to   ‖p‖² − 2p·c ≤ t  for each point.

The ball is unique. The points with a multiplier are its support.
"""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import nearest_float
from geomq.core.options import Options
from geomq.core.point_programs import PointSolution, solve_points
from geomq.plugins.pointsets.enclosures import Ball, about_center, rounded_radius
from geomq.primitives.pointset import PointSet
from geomq.programs.pointwise import EachPoint, PointProgram


def formulate(points: PointSet, _: None = None, **keywords: Any) -> PointProgram:
    """The program in x = (c, t)."""
    d = points.dim
    t = np.eye(d + 1)[d]
    return PointProgram(2 - 2 * t, t, [EachPoint(points, 1, -2 * np.eye(d, d + 1), -t)])


def interpret(points: PointSet, _: None, solution: PointSolution, **keywords: Any) -> Ball:
    """The ball, with R² = t + ‖c‖²."""
    shared, (square,), drift = about_center(points, solution)
    radius = rounded_radius(square, drift, points.dim, 1)
    return Ball(**shared, radius=radius, squared_radius=square if solution.exact else nearest_float(square))


def run(points: PointSet, _: None, options: Options, **keywords: Any) -> Ball:
    """By the German algorithm, which scans the points in compiled code."""
    return interpret(points, None, solve_points(formulate(points), options, **keywords))
