"""The annulus of least R² − r² that holds some points.

With centre c, t = R² − ‖c‖² and s = r² − ‖c‖², the squares of c cancel, and a linear program is left:

    minimize  t − s   subject to   s ≤ ‖p‖² − 2p·c ≤ t  for each point.

Where several annuli are equally thin, as for collinear points, the one near the points is taken.
"""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import nearest_float
from geomq.core.options import Options
from geomq.core.point_programs import PointSolution, solve_points
from geomq.plugins.pointsets.enclosures import Annulus, about_center, rounded_radius
from geomq.primitives.pointset import PointSet
from geomq.programs.pointwise import EachPoint, PointProgram


def formulate(points: PointSet, _: None = None, **keywords: Any) -> PointProgram:
    """The program in x = (c, t, s)."""
    d = points.dim
    t, s = np.eye(d + 2)[d:]
    sides = [EachPoint(points, 1, -2 * np.eye(d, d + 2), -t), EachPoint(points, -1, 2 * np.eye(d, d + 2), s)]
    return PointProgram(np.zeros(d + 2), t - s, sides)


def interpret(points: PointSet, _: None, solution: PointSolution, **keywords: Any) -> Annulus:
    """The annulus, with R² = t + ‖c‖² and r² = s + ‖c‖²."""
    shared, (outer, inner), drift = about_center(points, solution)
    return Annulus(
        **shared,
        inner_radius=rounded_radius(inner, drift, points.dim, -1),
        outer_radius=rounded_radius(outer, drift, points.dim, 1),
        squared_inner_radius=inner if solution.exact else nearest_float(inner),
        squared_outer_radius=outer if solution.exact else nearest_float(outer),
    )


def run(points: PointSet, _: None, options: Options, **keywords: Any) -> Annulus:
    """By the German algorithm, which scans the points in compiled code."""
    return interpret(points, None, solve_points(formulate(points), options, **keywords))
