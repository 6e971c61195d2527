"""Runs of variables of one kind, and the constraints that they stand for in a quadratic program."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from geomq.arithmetic.rational import ONE, ZERO, Array, Rational, dot, rational
from geomq.programs.matrix import Matrix, Row
from geomq.programs.quadratic import QuadraticProgram

Kind: TypeAlias = Literal["simplex", "interval", "orthant", "free", "polyhedron"]


@dataclass(frozen=True, eq=False)
class Run:
    """Weights that sum to one, each in [0, 1], each nonnegative or each free, or a point within `limits`."""

    kind: Kind
    indices: range
    limits: tuple[Array, Array] | None  # a polyhedron's normals and offsets


def dense_program(runs: Sequence[Run], columns: list[list[Rational]], offset: list[Rational]) -> QuadraticProgram:
    """Minimize ½‖Gx + d‖² over the runs, with P = GᵀG and q = Gᵀd written out."""
    # Two points leave no variable, so one without effect stands in.
    columns = columns or [[ZERO] * len(offset)]
    n = len(columns)
    sums, parts = constraints_of(runs, n)
    return QuadraticProgram(
        [[dot(left, right) for right in columns] for left in columns],
        [dot(column, offset) for column in columns],
        A=np.reshape([[j in row for j in range(n)] for row in sums], (len(sums), n)),
        b=np.ones(len(sums)),
        constant=dot(offset, offset) / 2,
        **parts,
    )


def constraints_of(runs: Sequence[Run], n: int) -> tuple[list[Row], dict[str, Any]]:
    """The rows that sum to one, and the bounds and inequalities."""
    lower, upper, sums, normals, offsets = np.full(n, -np.inf), np.full(n, np.inf), [], [], []
    for run in runs:
        span = slice(run.indices.start, run.indices.stop)
        if run.kind in ("simplex", "interval", "orthant"):
            lower[span] = 0.0
        if run.kind == "simplex":
            sums.append(dict.fromkeys(run.indices, ONE))
        elif run.kind == "interval":
            upper[span] = 1.0
        elif run.limits is not None:
            normals.append((run.limits[0], span.start))
            offsets.append(run.limits[1])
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
