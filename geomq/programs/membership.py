"""Whether a flat set meets a cylinder or an ellipsoid, as a convex quadratic program.

Cylinder:   minimize the squared distance from the axis a, over the flat set's points p with |a·p| ≤ height·‖a‖/2.
            Only that limit is irrational, and it lies in Q(√(a·a)). They meet if the least is at most radius².
Ellipsoid:  with p = Σ yⱼ·direction[j], minimize Σ (yⱼ/radius[j])², with yⱼ = 0 where the radius is zero. They meet if
            the least is at most 1.

A cylinder under a pose is left as it is, and the flat set is brought back to it by the exact inverse.

Source: Eberly, "Convex Quadratic Programming", sections 3.2 and 4.5.
"""

from typing import Any, NamedTuple

from geomq.arithmetic.rational import ONE, ZERO, Rational, dot, rational, rationals
from geomq.arithmetic.surd import Surd
from geomq.programs.descriptions.curved import Elliptic, MappedCurved, Tube
from geomq.programs.descriptions.description import Description
from geomq.programs.distance import DistanceProgram
from geomq.programs.expansion import expand_with
from geomq.programs.factored import FactoredProgram
from geomq.programs.quadratic import QuadraticProgram
from geomq.programs.schur import Span


class Membership(NamedTuple):
    """The sets meet if the program has an optimum of at most `level`. `slack` is added to the last entries of h."""

    program: QuadraticProgram
    slack: list[Any]
    level: Rational


def membership(pair: DistanceProgram) -> Membership | None:
    """The program of one pair, if it is of that kind. Its variables are the flat set's."""
    curved, flat = (pair.a, pair.b) if pair.a.is_curved else (pair.b, pair.a)
    given = curved.blocks[0] if curved.is_curved else None
    block = given.block if isinstance(given, MappedCurved) else given
    if flat.is_curved or not isinstance(block, Tube | Elliptic) or any(s.radius for s in (flat, curved)):
        return None
    program = FactoredProgram(flat, Description(origin=[0] * flat.dim if curved.origin is None else curved.origin))
    vectors = [*map(program.column, range(program.size)), program.offset]
    if isinstance(given, MappedCurved):
        columns = Span(rationals(given.matrix).T.tolist())
        vectors = [columns.coefficients(v) for v in vectors]
    if isinstance(block, Tube):
        axis = rationals(block.axis).tolist()
        heights, half = [dot(axis, v) for v in vectors], Surd(0, rational(block.height.item()) / 2, dot(axis, axis))
        images, limits = [Span([axis]).reject(v) for v in vectors], [heights, [-x for x in heights]]
        return Membership(expand_with(program, images, limits), [half, half], rational(block.radius.item()) ** 2 / 2)
    span, radii = Span(rationals(block.directions).tolist()), rationals(block.radii).tolist()
    if span.rank < flat.dim:
        return None
    local = [span.coefficients(v) for v in vectors]
    images = [[y / r if r else ZERO for y, r in zip(point, radii, strict=True)] for point in local]
    limits = [[sign * point[j] for point in local] for j, r in enumerate(radii) if not r for sign in (1, -1)]
    return Membership(expand_with(program, images, limits), [], ONE / 2)
