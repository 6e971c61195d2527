"""The intersection of half-spaces."""

from typing import Any, Self

import numpy as np

from geomq.arithmetic.arrays import refuse
from geomq.primitives.motion import Motion
from geomq.primitives.shape import ConvexShape, Field
from geomq.programs.answer import Status
from geomq.programs.descriptions.blocks import Inequalities, arrays_of
from geomq.programs.descriptions.description import EMPTY, Description
from geomq.programs.quadratic import QuadraticProgram
from geomq.solvers.backend import Settings
from geomq.solvers.simplex.pivoting import solve_qp

# Up to this many faces, finding the vertices costs about as much as a few queries without them.
_FEW_FACES = 64


class Polytope(ConvexShape):
    """The points with normals·x ≤ offsets. It may be unbounded or flat, but not empty.

    >>> import geomq as gq
    >>> gq.distance(Polytope([[1, 0], [0, 1]], [0, 0]), gq.Point([3, 4]))
    5.0
    """

    normals = Field("m", "d")
    offsets = Field("m")

    def __init__(self, normals: Any, offsets: Any) -> None:
        super().__init__(normals=normals, offsets=offsets)

    def describe(self) -> Description:
        description = Description([Inequalities(self.normals, self.offsets)])
        if self.dim <= 3 and self.offsets.shape[-1] <= _FEW_FACES:
            return description.explicit
        empty = np.zeros(self.batch_shape, dtype=bool)
        for index in np.ndindex(self.batch_shape):
            faces = arrays_of(description.element(index).blocks[0])
            program = QuadraticProgram(None, np.zeros(self.dim), faces["normals"], faces["offsets"])
            empty[index] = solve_qp(program, Settings(exact=True)).status == Status.INFEASIBLE
        refuse(empty, "the polytope", EMPTY)
        return description

    def _moved(self, motion: Motion) -> Self:
        return type(self)(*motion.planes(self.normals, self.offsets))
