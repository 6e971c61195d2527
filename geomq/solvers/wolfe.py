"""Wolfe's method in rationals, extended to rays.

The corral is a set of points and rays whose nearest combination to the origin uses all of them. A major
step adds the point or ray that pricing finds; minor steps drop members until the set is a corral again.
The norm falls strictly with each major step, so no corral recurs and the method ends.
"""

from typing import NamedTuple

from geomq.arithmetic.rational import ONE, ZERO, Rational, dot
from geomq.programs.answer import Answer, Status
from geomq.programs.factored import Exact, FactoredProgram, Weights, combine
from geomq.solvers.backend import Settings


class _Member(NamedTuple):
    vector: Exact
    x: Weights
    is_point: bool


def solve_factored(program: FactoredProgram, settings: Settings) -> Answer:
    """Solve a program that has no free variables. The answer's x maps indices to nonzero values."""
    rays = [_Member(program.column(j), {j: ONE}, False) for j in program.indices("orthant")]
    corral, weights = [_priced(program, program.offset)], [ONE]
    nearest = corral[0].vector
    iterations = 0
    while any(nearest):
        entering = next((ray for ray in rays if dot(nearest, ray.vector) < 0), None)
        if entering is None:
            entering = _priced(program, nearest)
            if dot(nearest, entering.vector) >= dot(nearest, nearest):
                break
        if settings.exhausted(iterations):
            return Answer(Status.LIMIT, _solution(corral, weights), iterations=iterations)
        iterations += 1
        corral, weights = _restore([*corral, entering], [*weights, ZERO])
        nearest = combine([ZERO] * program.dim, zip(weights, (m.vector for m in corral), strict=True))
    return Answer(Status.OPTIMAL, _solution(corral, weights), iterations=iterations)


def _priced(program: FactoredProgram, direction: Exact) -> _Member:
    x = program.price(direction)
    return _Member(program.residual(x), x, True)


def _solution(corral: list[_Member], weights: Exact) -> Weights:
    x: Weights = {}
    for member, weight in zip(corral, weights, strict=True):
        for j in member.x:
            x[j] = x.get(j, ZERO) + weight
    return x


def _restore(members: list[_Member], weights: Exact) -> tuple[list[_Member], Exact]:
    """Move the weights towards the affine minimizer, dropping each member whose weight reaches zero."""
    while True:
        target = _affine_minimizer(members)
        if all(t > 0 for t in target):
            return members, target
        step = min(w / (w - t) for w, t in zip(weights, target, strict=True) if t <= 0)
        weights = [w + step * (t - w) for w, t in zip(weights, target, strict=True)]
        members = [member for member, w in zip(members, weights, strict=True) if w]
        weights = [w for w in weights if w]


def _affine_minimizer(members: list[_Member]) -> Exact:
    """The weights of the shortest combination in which those of the points sum to one."""
    first = next(i for i, member in enumerate(members) if member.is_point)
    base, others = members[first].vector, members[:first] + members[first + 1 :]
    edges = [combine(m.vector, [(-ONE, base)]) if m.is_point else m.vector for m in others]
    weights = _least_squares(edges, base)
    weights.insert(first, ONE - sum(w for w, m in zip(weights, others, strict=True) if m.is_point))
    return weights


def _least_squares(edges: list[Exact], base: Exact) -> list[Rational]:
    """Minimize ‖base + Σ wᵢ·edgeᵢ‖. The edges are independent, so no pivot of their Gram matrix is zero."""
    count = len(edges)
    rows = [[dot(edge, other) for other in edges[i:]] + [-dot(edge, base)] for i, edge in enumerate(edges)]
    for i, row in enumerate(rows):
        for k in range(1, count - i):
            rows[i + k] = combine(rows[i + k], [(-row[k] / row[0], row[k:])])
    weights: list[Rational] = []
    for row in reversed(rows):
        weights.insert(0, (row[-1] - dot(row[1:-1], weights)) / row[0])
    return weights
