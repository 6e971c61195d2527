"""Expands a factored program into an ordinary quadratic program."""

from typing import TYPE_CHECKING, Any

import numpy as np

from geomq.arithmetic.rational import ONE, ZERO, Rational, binary_exponent, dot, rational
from geomq.programs.matrix import Matrix, Row
from geomq.programs.quadratic import QuadraticProgram

if TYPE_CHECKING:
    from geomq.programs.factored import FactoredProgram

# With more variables than this, the dense P = GᵀG costs more than the residual's own variables do.
_DENSE_UP_TO = 32


def expand(program: "FactoredProgram") -> QuadraticProgram:
    """The same program with P = GᵀG and q = Gᵀd, exactly."""
    return _dense(program, [program.column(j) for j in range(program.size)], program.offset)


def expand_scaled(program: "FactoredProgram") -> tuple[QuadraticProgram, list[Rational]]:
    """A program with entries near 1, and the factors that turn the start of its solution into x."""
    exponents = [_exponent(program.column(j)) for j in range(program.size)]
    rays = {*program.indices("orthant"), *program.indices("free")}
    lengths = [e for j, e in enumerate(exponents) if j not in rays] + [_exponent(program.offset)]
    scene = max((e for e in lengths if e is not None), default=0)
    factors = [rational(2) ** (scene - e) if j in rays and e is not None else ONE for j, e in enumerate(exponents)]
    scale = rational(2) ** -scene
    columns = [[scale * factor * x for x in program.column(j)] for j, factor in enumerate(factors)]
    build = _dense if program.size <= _DENSE_UP_TO else _lifted
    return build(program, columns, [scale * x for x in program.offset]), factors


def expand_with(
    program: "FactoredProgram", images: list[list[Rational]], limits: list[list[Rational]]
) -> QuadraticProgram:
    """The program with the columns and the offset replaced by their `images`, and with more inequalities last.

    Each of `limits` has a coefficient for each variable and then a constant, and their sum is at most zero.
    """
    base = _dense(program, images[:-1], images[-1]).exact
    rows = [*base.G, *({j: x for j, x in enumerate(limit[:-1]) if x} for limit in limits)]
    G, h = Matrix.from_rows(rows, len(base.q)), [*base.h, *(-limit[-1] for limit in limits)]
    return QuadraticProgram(base.P, base.q, G, h, base.A, base.b, base.lb, base.ub, constant=base.constant)


def expand_impact(program: "FactoredProgram", velocity: list[Rational]) -> QuadraticProgram:
    """Minimize t ≥ 0 subject to Gx + d = t·velocity, with t after x and those equalities last."""
    n = program.size + 1
    sums, parts = _constraints(program, n)
    parts["lb"][-1] = 0.0
    columns = [*map(program.column, range(program.size)), [-v for v in velocity]]
    A = Matrix.from_rows(sums + [{j: c[i] for j, c in enumerate(columns) if c[i]} for i in range(program.dim)], n)
    return QuadraticProgram(
        None, np.arange(n) == n - 1, A=A, b=[ONE] * len(sums) + [-x for x in program.offset], **parts
    )


def _dense(program: "FactoredProgram", columns: list[list[Rational]], offset: list[Rational]) -> QuadraticProgram:
    # Two points leave no variable, so one without effect stands in.
    columns = columns or [[ZERO] * program.dim]
    n = len(columns)
    sums, parts = _constraints(program, n)
    return QuadraticProgram(
        [[dot(left, right) for right in columns] for left in columns],
        [dot(column, offset) for column in columns],
        A=np.reshape([[j in row for j in range(n)] for row in sums], (len(sums), n)),
        b=np.ones(len(sums)),
        constant=dot(offset, offset) / 2,
        **parts,
    )


def _lifted(program: "FactoredProgram", columns: list[list[Rational]], offset: list[Rational]) -> QuadraticProgram:
    """Minimize ½‖r‖² subject to r − Gx = d, with r after x."""
    size, n = program.size, program.size + program.dim
    sums, parts = _constraints(program, n)
    ties = [{j: -c[i] for j, c in enumerate(columns) if c[i]} | {size + i: ONE} for i in range(program.dim)]
    P = Matrix.from_rows([{j: ONE} if j >= size else {} for j in range(n)], n)
    return QuadraticProgram(P, np.zeros(n), A=Matrix.from_rows(sums + ties, n), b=[ONE] * len(sums) + offset, **parts)


def _constraints(program: "FactoredProgram", n: int) -> tuple[list[Row], dict[str, Any]]:
    """The rows that sum to one, and the bounds and inequalities."""
    lower, upper, sums, normals, offsets = np.full(n, -np.inf), np.full(n, np.inf), [], [], []
    for block in program.blocks:
        span = slice(block.indices.start, block.indices.stop)
        if block.kind in ("simplex", "interval", "orthant"):
            lower[span] = 0.0
        if block.kind == "simplex":
            sums.append(dict.fromkeys(block.indices, ONE))
        elif block.kind == "interval":
            upper[span] = 1.0
        elif block.limits is not None:
            normals.append((block.limits[0], span.start))
            offsets.append(block.limits[1])
    parts = {"G": _stacked(normals, n), "h": np.concatenate(offsets)} if offsets else {}
    return sums, parts | {"lb": lower, "ub": upper}


def _stacked(blocks: list[tuple[Any, int]], n: int) -> Matrix:
    """Matrices, one below the other, each starting at its own column."""
    if any(block.dtype == object for block, _ in blocks):
        rows = [{at + j: rational(x) for j, x in enumerate(row) if x} for block, at in blocks for row in block]
        return Matrix.from_rows(rows, n)
    from scipy import sparse

    shifted = [sparse.csr_array(block) @ sparse.eye_array(block.shape[1], n, k=at) for block, at in blocks]
    return Matrix(sparse.vstack(shifted, format="csr"))


def _exponent(vector: list[Rational]) -> int | None:
    return binary_exponent(max(map(abs, vector))) if any(vector) else None
