"""Expands a factored program into an ordinary quadratic program."""

from collections.abc import Sequence

import numpy as np

from geomq.arithmetic.rational import ONE, Rational, binary_exponent, rational
from geomq.programs.factored import FactoredProgram
from geomq.programs.matrix import Matrix
from geomq.programs.quadratic import QuadraticProgram
from geomq.programs.runs import Run, constraints_of, dense_program

# With more variables than this, the dense P = GᵀG costs more than the residual's own variables do.
_DENSE_UP_TO = 32


def expand_scaled(program: FactoredProgram) -> tuple[QuadraticProgram, list[Rational]]:
    """A program with entries near 1, and the factors that turn the start of its solution into x."""
    exponents = [_exponent(program.column(j)) for j in range(program.size)]
    rays = {*program.indices("orthant"), *program.indices("free")}
    lengths = [e for j, e in enumerate(exponents) if j not in rays] + [_exponent(program.offset)]
    scene = max((e for e in lengths if e is not None), default=0)
    factors = [rational(2) ** (scene - e) if j in rays and e is not None else ONE for j, e in enumerate(exponents)]
    scale = rational(2) ** -scene
    columns = [[scale * factor * x for x in program.column(j)] for j, factor in enumerate(factors)]
    build = dense_program if program.size <= _DENSE_UP_TO else _lifted
    return build(program.blocks, columns, [scale * x for x in program.offset]), factors


def expand_with(
    program: FactoredProgram, images: list[list[Rational]], limits: list[list[Rational]]
) -> QuadraticProgram:
    """The program with the columns and the offset replaced by their `images`, and with more inequalities last.

    Each of `limits` has a coefficient for each variable and then a constant, and their sum is at most zero.
    """
    base = dense_program(program.blocks, images[:-1], images[-1]).exact
    rows = [*base.G, *({j: x for j, x in enumerate(limit[:-1]) if x} for limit in limits)]
    G, h = Matrix.from_rows(rows, len(base.q)), [*base.h, *(-limit[-1] for limit in limits)]
    return QuadraticProgram(base.P, base.q, G, h, base.A, base.b, base.lb, base.ub, constant=base.constant)


def expand_impact(program: FactoredProgram, velocity: list[Rational]) -> QuadraticProgram:
    """Minimize t ≥ 0 subject to Gx + d = t·velocity, with t after x and those equalities last."""
    n = program.size + 1
    sums, parts = constraints_of(program.blocks, n)
    parts["lb"][-1] = 0.0
    columns = [*map(program.column, range(program.size)), [-v for v in velocity]]
    A = Matrix.from_rows(sums + [{j: c[i] for j, c in enumerate(columns) if c[i]} for i in range(program.dim)], n)
    return QuadraticProgram(
        None, np.arange(n) == n - 1, A=A, b=[ONE] * len(sums) + [-x for x in program.offset], **parts
    )


def _lifted(runs: Sequence[Run], columns: list[list[Rational]], offset: list[Rational]) -> QuadraticProgram:
    """Minimize ½‖r‖² subject to r − Gx = d, with r after x."""
    size, n = len(columns), len(columns) + len(offset)
    sums, parts = constraints_of(runs, n)
    ties = [{j: -c[i] for j, c in enumerate(columns) if c[i]} | {size + i: ONE} for i in range(len(offset))]
    P = Matrix.from_rows([{j: ONE} if j >= size else {} for j in range(n)], n)
    return QuadraticProgram(P, np.zeros(n), A=Matrix.from_rows(sums + ties, n), b=[ONE] * len(sums) + offset, **parts)


def _exponent(vector: list[Rational]) -> int | None:
    return binary_exponent(max(map(abs, vector))) if any(vector) else None
