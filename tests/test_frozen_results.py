"""Every array of every result is read-only, also after pickling."""

import pickle

import numpy as np
import pytest

import geomq as gq

BOX, POINTS = gq.Box([0, 0, 0], [1, 1, 1]), np.random.default_rng(0).normal(size=(20, 3)) * 2
X = gq.variables(1)[0]
RESULTS = {
    "one pair": lambda: gq.query(BOX, gq.Point([3, 0, 0])),
    "batch": lambda: gq.query(BOX, gq.Point(POINTS)),
    "mesh": lambda: gq.query(gq.Polyline(POINTS), gq.Point(POINTS + 1)),
    "gradient": lambda: gq.query(BOX, gq.Point(POINTS)).gradient(),
    "intersection": lambda: gq.query(BOX, gq.Point(POINTS), "intersection"),
    "containment": lambda: gq.query(BOX, gq.Point(POINTS), "containment"),
    "impact": lambda: gq.query(BOX, gq.Point(POINTS), "impact", velocity=[1, 0, 0]),
    "manifold": lambda: gq.contact_manifold(BOX, gq.Box([0, 0, 1.5], [2, 2, 1])),
    "ball": lambda: gq.enclosing_ball(POINTS),
    "hulls": lambda: gq.polytope_distance(POINTS, POINTS + 20),
    "program": lambda: gq.solve_qp([[3]], [-1]),
    "certificate": lambda: gq.solve_qp([[3]], [-1]).certificate,
    "complementarity": lambda: gq.solve_lcp(np.eye(2), [-1, 1]),
    "contact": lambda: gq.solve_contact(
        [np.eye(6)], -np.eye(6)[2:3], [[0, 0, 1]], [[0, -1]], [[0, 0, 0]], [[0, 0, 1]], 0
    ),
    "roots": lambda: gq.solve_polynomials([X * X - 2], [[0, 2]]),
}


@pytest.mark.parametrize("name", RESULTS)
def test_arrays_are_read_only(name):
    result = RESULTS[name]()
    for one in (result, pickle.loads(pickle.dumps(result))):
        fields = {field: getattr(one, field) for field in (*dir(one), *getattr(one, "_fields", ())) if field[0] != "_"}
        arrays = {field: value for field, value in fields.items() if isinstance(value, np.ndarray)}
        assert arrays and [field for field, array in arrays.items() if array.flags.writeable] == []
