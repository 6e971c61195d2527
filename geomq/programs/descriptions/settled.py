"""A placed description as one that has no pose, so that it can be placed again with nothing rounded."""

import functools
from typing import Any

from geomq.arithmetic.rational import Array
from geomq.programs.descriptions.blocks import Block, Directions
from geomq.programs.descriptions.description import Description, Packed, found_like, own_blocks, packed
from geomq.programs.descriptions.placed import Placed
from geomq.runtime.guard import guarded
from geomq.runtime.storing import State, stored


@stored("settled description")
@guarded
class Settled(Description):
    """The same sets as `placed`. Its rows in the world count as packed from the rationals of its exact image."""

    def __init__(self, placed: Description) -> None:
        self.placed, form = placed, packed(placed)
        self.dim, self.bounded, self.is_curved = placed.dim, placed.bounded, placed.is_curved
        self.radius = placed.radius
        if any(isinstance(block, Directions) for block in own_blocks(placed)):
            # No size covers the roundings of a direction, so they would add up from pose to pose.
            form = packed(found_like(Description(placed.blocks, origin=placed.origin, radius=placed.radius), placed))
        self._keep(Packed(form.rows, form.is_hyperplane, form.is_implicit, True, form.is_enumerated))

    @property
    def blocks(self) -> tuple[Block, ...]:  # type: ignore[override]
        return self.placed.blocks

    @property
    def origin(self) -> Array | None:  # type: ignore[override]
        return self.placed.origin

    @functools.cached_property
    def _enumerated(self) -> Description:
        return Settled(self.placed.explicit)

    def __getitem__(self, index: Any) -> Description:
        return Settled(self.placed[index])

    def _own_blocks(self) -> tuple[Block, ...]:
        return own_blocks(self.placed)

    def _to_state(self) -> State:
        return {"placed": self.placed}


def without_pose(description: Description) -> Description:
    """The same sets, with rows that `placing` may start from."""
    return Settled(description) if isinstance(description, Placed) else description
