"""A conformance suite for plugins. Each check returns None, or raises an `AssertionError` that names the cause.

>>> import geomq as gq
>>> from geomq.testing import check_shape
>>> check_shape(gq.Sphere([0, 0], 1), inside=[[1, 0]], outside=[[1, 1]])
"""

from geomq.testing.queries import check_query
from geomq.testing.shapes import check_adapter, check_shape
from geomq.testing.solvers import check_solver

__all__ = ["check_adapter", "check_query", "check_shape", "check_solver"]
