"""The expanding polytope in rationals, in any dimension, and for unbounded sets too."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import Any

from gmpy2 import mpq

from geomq.arithmetic.rational import ONE, ZERO, Rational, dot
from geomq.programs.bracket import Bracket, check
from geomq.programs.descriptions.vertices import PolyhedralCone
from geomq.programs.factored import Exact, FactoredProgram, combine, resampled, sampling_gap, shifted
from geomq.solvers.backend import Settings
from geomq.solvers.wolfe import solve_factored

# Points of curved sets that may be added. Only a ring or a sphere of equally short ways out needs more.
_BUDGET = 250


def deepest(program: FactoredProgram, near: Bracket, enough: Callable[[Bracket], bool]) -> Bracket:
    """The signed bracket of sets whose cores meet, or nearly. `near` is the bracket of their distance."""
    # An inequality n·w ≤ c is the vector (n, c). The cone holds those that all known points and rays satisfy.
    cone, dim = PolyhedralCone(program.dim + 1), program.dim
    for j in program.indices("orthant") + program.indices("free"):
        cone.add([*(-x for x in program.column(j)), ZERO])
    for j in program.indices("free"):
        cone.add([*program.column(j), ZERO])
    cone.add([*(-x for x in program.residual(program.price([ONE] * dim))), ONE])

    best: tuple[Rational, Exact] | None = None
    known: dict[tuple[Any, ...], Rational] = {}
    for step in itertools.count():
        facets = [
            f for f in (*cone.rays, *cone.lines, *(tuple(-x for x in line) for line in cone.lines)) if any(f[:dim])
        ]
        if not facets:
            return dataclasses.replace(near, signed=True, endless=True)
        known = {f: known[f] if f in known else _signed_square(mpq(f[dim]), f[:dim]) for f in facets}
        nearest = min(facets, key=known.__getitem__)
        inward = [-mpq(x) for x in nearest[:dim]]
        program = resampled(program, inward)
        point = program.residual(program.price(inward))
        reach = _signed_square(sampling_gap(program, inward) - dot(inward, point), inward)
        best = min(best or (reach, inward), (reach, inward))
        is_enclosed = known[nearest] > 0 or (known[nearest] == 0 and not near.upper_square)
        upper = -known[nearest] if is_enclosed else near.upper_square
        bracket = dataclasses.replace(
            near, lower_square=min(-best[0], upper), upper_square=upper, direction=best[1], signed=True
        )
        if reach <= known[nearest] or (program.is_curved and (step >= _BUDGET or enough(bracket))):
            break
        cone.add([*(-x for x in point), ONE])
    # With no polytope around the origin, the upper bound is still the distance of the points that `near` has.
    return _with_points(program, bracket) if is_enclosed else bracket


def _signed_square(offset: Rational, normal: Any) -> Rational:
    return offset * abs(offset) / sum(x * x for x in normal)


def _with_points(program: FactoredProgram, bracket: Bracket) -> Bracket:
    """The points that touch once b has moved out."""
    inward = bracket.direction
    height = dot(inward, program.residual(program.price(inward)))
    shift = [height / dot(inward, inward) * x for x in inward]
    moved = shifted(program, shift).eliminate_free()
    touching = check(moved, solve_factored(moved, Settings(exact=True)).x)
    return dataclasses.replace(bracket, point_a=touching.point_a, point_b=combine(touching.point_b, [(-ONE, shift)]))
