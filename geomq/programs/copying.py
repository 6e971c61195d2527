"""Copies of programs that share nothing that could be changed, for backends that are not geomq's own."""

from typing import Any

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.programs.complementarity import ComplementarityProblem
from geomq.programs.matrix import Matrix, Vector, with_floats
from geomq.programs.quadratic import ExactData, QuadraticProgram, with_data


def copy_program(program: QuadraticProgram) -> QuadraticProgram:
    """The same program, which is not read or checked again."""
    return with_data(program, ExactData(*map(_copied, program.exact)))


def copy_problem(problem: ComplementarityProblem) -> ComplementarityProblem:
    """The same complementarity problem."""
    return ComplementarityProblem(_copied(problem.exact_M), _copied(problem.exact_q), problem.free, problem.z0)


def _copied(part: Any) -> Any:
    if isinstance(part, Vector):
        return Vector(_copied(part.values))
    if isinstance(part, Matrix):
        return with_floats(part, _copied(part.floats))
    if isinstance(part, np.ndarray):
        # A linear program's P is one zero, spread over n × n.
        is_spread = part.size and not any(part.strides)
        return np.broadcast_to(part.flat[0], part.shape) if is_spread else frozen(part.copy())
    return part.copy() if hasattr(part, "tocoo") else part
