"""Answers a query from its program: formulate, eliminate, solve, certify, interpret.

The first and the last step are the plugin's. The others depend only on the class of the program.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import broadcast_batches
from geomq.core.distance_solutions import solve_distance_program
from geomq.core.hooks import Query
from geomq.core.options import Options
from geomq.core.point_programs import solve_points
from geomq.core.solutions import solve_formulated
from geomq.core.stacking import stacked
from geomq.errors import GeomqError, InvalidValueError, PluginError
from geomq.primitives.shape import element_of
from geomq.programs.distance import DistanceProgram
from geomq.programs.factored import FactoredProgram
from geomq.programs.pointwise import PointProgram
from geomq.programs.quadratic import QuadraticProgram
from geomq.runtime.guard import guarded


@guarded
def answer(query: Query, a: Any, b: Any, options: Options, parameters: Mapping[str, Any]) -> Any:
    """The result for two shapes or point sets, or for two batches that broadcast."""
    batches = {name: getattr(side, "batch_shape", ()) for name, side in (("a", a), ("b", b))}
    batch = broadcast_batches(batches)
    if query.batched or not batch:
        return _answer_one(query, a, b, options, parameters)
    results = []
    for index in np.ndindex(batch):
        try:
            results.append(_answer_one(query, element_of(a, index), element_of(b, index), options, parameters))
        except GeomqError as error:
            error.args = (f"the pair at index {index[0] if len(index) == 1 else index}: {error}",)
            raise
    return stacked(results, batch)


def solution_of(program: Any, options: Options, parameters: Mapping[str, Any]) -> Any:
    """The proven solution of any program that a plugin may formulate."""
    if isinstance(program, DistanceProgram):
        return solve_distance_program(program, options)
    seed = parameters.get("seed", 0)
    if isinstance(program, PointProgram):
        return solve_points(program, options, seed, parameters.get("progress", False))
    if isinstance(program, FactoredProgram):
        if program.is_curved:
            raise InvalidValueError("a curved set has no one factored program: formulate its DistanceProgram")
        program = program.to_quadratic()
    if not isinstance(program, QuadraticProgram):
        raise PluginError(
            "formulate must return a QuadraticProgram, DistanceProgram, FactoredProgram or PointProgram, "
            f"not a {type(program).__name__}"
        )
    return solve_formulated(program, options, seed)


def _answer_one(query: Query, a: Any, b: Any, options: Options, parameters: Mapping[str, Any]) -> Any:
    assert query.formulate is not None and query.interpret is not None
    solution = solution_of(query.formulate(a, b, **parameters), options, parameters)
    return query.interpret(a, b, solution, **parameters)
