"""Shapes and results print as one short line, however large they are."""

from fractions import Fraction

import numpy as np
import pytest

import geomq as gq

MANY = np.random.default_rng(0).normal(size=(200, 3))
BOX = gq.Box([0, 0, 0], [1, 1, 1])
RESTING = gq.Box([0, 0, 1.5], [2, 2, 1])
CASES = {
    "ConvexHull(points=<array (200, 3)>)": lambda: gq.ConvexHull(MANY),
    "Sphere(center=[0.0, 0.0], radius=1/3)": lambda: gq.Sphere([0, 0], Fraction(1, 3)),
    "radius=<fraction near 0.33333333333333333>": lambda: gq.Sphere([0], Fraction(10**5000, 3 * 10**5000 + 1)),
    "Box(lower=[0.0], upper=[1.0])": lambda: gq.Box.from_bounds([0], [1]),
    "<Sphere batch (200,), 3D>": lambda: gq.Sphere(MANY, 1),
    "<SupportShape, 2D>": lambda: gq.SupportShape(lambda way: way, 2),
    "<Polyline: 200 vertices, 199 edges>": lambda: gq.Polyline(MANY),
    "<Compound: 201 parts, 3D>": lambda: gq.Compound([gq.Point(MANY), BOX]),
    "<ShapeArray batch (2,), 3D>": lambda: gq.as_shape([BOX, BOX]),
    "point_a=<array (40,)>": lambda: gq.query(gq.Point(np.zeros(40)), gq.Point(np.ones(40))),
    "rotation_a=[0.0, 0.0, 0.0]": lambda: gq.query(gq.Point([0, 0, 0]), gq.Point([1, 1, 1])).gradient(),
    "IntersectionResult(intersects=True": lambda: gq.query(BOX, RESTING, "intersection"),
    "ContainmentResult(contains=<array (200,)>": lambda: gq.query(BOX, gq.Point(MANY), "containment"),
    "ImpactResult(time=<array (200,)>": lambda: gq.query(BOX, gq.Point(MANY), "impact", velocity=[1, 0, 0]),
    "depths=[0.5, 0.5, 0.5, 0.5]": lambda: gq.contact_manifold(BOX, RESTING),
    "Contacts(points=<array (": lambda: gq.find_contacts(gq.Sphere(MANY[:12], 1)),
    "x=[1/3], objective=-1/6": lambda: gq.solve_qp([[3]], [-1], exact=True),
    "z=<array (20,)>": lambda: gq.solve_lcp(np.eye(20), -np.ones(20)),
    "Ball(center=[1.0, 0.0], support=[0, 1], radius=1.0)": lambda: gq.enclosing_ball([[0, 0], [2, 0]]),
    "Ball(center=<array (13,)>, support=<array (13,)>": lambda: gq.enclosing_ball(np.eye(13)),
    "Annulus(center=[": lambda: gq.min_annulus(MANY),
}


@pytest.mark.parametrize("expected", CASES)
def test_a_repr_is_one_short_line(expected):
    text = repr(CASES[expected]())
    assert expected in text
    assert "\n" not in text and len(text) < 300
