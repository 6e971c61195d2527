"""The queries on point sets, as two plugins."""

from types import NoneType
from typing import Any

from geomq.core.hooks import Query, hookimpl
from geomq.plugins.pointsets import annulus, ball, extreme_points, polytope_distance
from geomq.primitives.pointset import PointSet


def _query(kind: str, form: Any, b: type = NoneType, repeats: bool = False) -> Query:
    steps = {"formulate": form.formulate, "interpret": form.interpret}
    keywords: dict[str, Any] = {"parameters": ("seed", "progress"), "symmetric": b is PointSet, "repeats": repeats}
    return Query(kind, PointSet, b, form.run, **steps, **keywords)


class Enclosing:
    """The ball and the annulus."""

    @hookimpl
    def geomq_queries(self) -> list[Query]:
        return [_query("enclosing_ball", ball), _query("min_annulus", annulus)]


class Hulls:
    """The distance of two hulls, and the extreme points of one."""

    @hookimpl
    def geomq_queries(self) -> list[Query]:
        distance = _query("polytope_distance", polytope_distance, PointSet)
        return [distance, _query("extreme_points", extreme_points, repeats=True)]
