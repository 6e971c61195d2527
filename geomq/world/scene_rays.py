"""A scene as rays see it: its shapes kind by kind, behind a tree."""

from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.plugins.rays.candidates import Sight, fanned
from geomq.plugins.rays.members import Found, aim_at, cast_on_members
from geomq.plugins.rays.records import ANY, Rays, misses
from geomq.primitives.part_tree import build_part_tree
from geomq.primitives.shape import assumed
from geomq.primitives.stock import Stock, take_stock
from geomq.world.scene_index import Index


class View(NamedTuple):
    """The shapes where they stood when the index had this stamp. An empty scene has no stock and no tree."""

    stamp: Any
    names: tuple[Any, ...]
    assumptions: tuple[str, ...] = ()
    stock: Stock | None = None
    tree: Array | None = None

    @property
    def dim(self) -> int | None:
        return None if self.stock is None else self.stock.batches[0].dim

    def cast(self, rays: Rays, hits: str, workers: int | None) -> Any:
        """A bool for each ray, or what they have `Found`."""
        if self.stock is None or self.tree is None or not rays.count:
            found = misses(rays.count, rays.origins.shape[1], hits)
            return found if hits == ANY else Found(found, np.full(len(found.time), -1))
        return cast_on_members(Sight(self.tree, rays, [], workers), aim_at(self.stock), rays, hits, workers)


def view_of(index: Index, names: list[Any]) -> View:
    """That of a scene. It is kept until the scene changes."""
    stamp, view = index.stamp(), index.view
    if view is None or view.stamp != stamp:
        view = View(stamp, tuple(names))
        if names:
            stock = take_stock([index.shape(number) for number in range(len(names))])
            view = View(stamp, view.names, assumed(stock.batches), stock, fanned(build_part_tree(*stock.bounds())))
        index.view = view
    return view
