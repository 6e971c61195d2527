"""The convex quadratic program, which is a linear program when P is zero."""

import copy
from typing import Any, NamedTuple, Self

import numpy as np

from geomq.arithmetic.arrays import as_numbers, as_scalar, refuse
from geomq.arithmetic.rational import ZERO, Array, Rational, integers, nearest_float, rational
from geomq.errors import InvalidValueError
from geomq.programs.convexity import ROUNDING, is_semidefinite
from geomq.programs.matrix import Matrix, Row, Vector
from geomq.runtime.guard import guarded
from geomq.runtime.storing import State, stored

# Products such as AᵀDA come out unsymmetric by a few roundings. More than this share of the largest
# entry is a mistake, usually one triangle given for the whole matrix.
_ASYMMETRY = 1e-10


@stored("program data")
class ExactData(NamedTuple):
    """A program's numbers, unrounded. A missing bound, or an infinite entry of h, reads as None."""

    P: Matrix
    q: Vector
    G: Matrix
    h: Vector
    A: Matrix
    b: Vector
    lb: Vector
    ub: Vector
    constant: Rational


@stored()
@guarded
class QuadraticProgram:
    """Minimize ½xᵀPx + qᵀx + constant subject to Gx ≤ h, Ax = b and lb ≤ x ≤ ub.

    Matrices may be dense or SciPy-sparse, and dense ones may hold fractions. The attributes of the
    same names give the nearest floats, with no part missing: an absent G has no rows, and an absent
    bound is infinite. `P` is None for a linear program. `exact` gives the numbers unrounded.

    Attributes:
        q: The linear costs, (n,).
        G: The inequalities' matrix.
        h: Their limits.
        A: The equations' matrix.
        b: Their right-hand sides.
        lb: The lower bounds, (n,).
        ub: The upper bounds, (n,).
        constant: The objective's constant term.
        is_linear: Whether P is absent or zero.
        maximize: Whether this is a file's maximization, stored negated. A solution's `objective` has the file's sign.
    """

    # Set on a program that was a maximization. Its objective is stored negated, and reported with its own sign.
    maximize = False

    def __init__(
        self,
        P: Any,
        q: Any,
        G: Any = None,
        h: Any = None,
        A: Any = None,
        b: Any = None,
        lb: Any = None,
        ub: Any = None,
        *,
        constant: Any = 0.0,
    ) -> None:
        cost = Vector.parse(q, "q")
        n = len(cost)
        if n == 0:
            raise InvalidValueError("q is empty, but a program needs at least one variable")
        inequalities, limits = _constraints(G, h, "G", "h", n, infinite=True)
        refuse(limits.values == -np.inf, "h", "is −inf, which no x satisfies")
        self.exact = ExactData(
            _hessian(P, n),
            cost,
            inequalities,
            limits,
            *_constraints(A, b, "A", "b", n, infinite=False),
            _bounds(lb, "lb", n, -np.inf),
            _bounds(ub, "ub", n, np.inf),
            rational(as_scalar(constant, "constant")),
        )
        self.is_linear = P is None or not any(self.exact.P)
        self._convex: dict[bool, bool] = {}
        self._take_floats()

    def _take_floats(self) -> None:
        """Set the float attributes from `exact`."""
        data = self.exact
        self.P = None if self.is_linear else data.P.floats
        self.q, self.constant = data.q.floats, nearest_float(data.constant)
        self.G, self.h = data.G.floats, data.h.floats
        self.A, self.b = data.A.floats, data.b.floats
        self.lb, self.ub = data.lb.floats, data.ub.floats

    def constraint_matrix(self) -> Any:
        """G stacked on A, in floats."""
        if not (len(self.h) and len(self.b)):
            return self.G if len(self.h) else self.A
        if isinstance(self.G, np.ndarray) and isinstance(self.A, np.ndarray):
            return np.vstack([self.G, self.A])
        from scipy import sparse

        return sparse.vstack([sparse.csr_array(self.G), sparse.csr_array(self.A)], format="csr")

    def objective(self, x: Array) -> Any:
        """½xᵀPx + qᵀx + constant: exactly if x is an array of rationals, and otherwise in floats."""
        if x.dtype != object:
            return float(x @ (self.q if self.P is None else self.q + self.P @ x / 2) + self.constant)
        used = {j: rational(x[j]) for j in np.flatnonzero(x).tolist()}
        scaled, P, q = integers(used), self.exact.P, self.exact.q
        return self.exact.constant + sum(value * (P.row_times(j, scaled) / 2 + q[j]) for j, value in used.items())

    def is_convex(self, exactly: bool = True) -> bool:
        """Whether P is positive semidefinite, or if not `exactly`, is so up to the rounding of its entries."""
        if exactly not in self._convex:
            self._convex[exactly] = self.is_linear or is_semidefinite(self.exact.P, exactly)
        return self._convex[exactly]

    def __repr__(self) -> str:
        kind = "linear" if self.is_linear else "quadratic"
        return (
            f"<{type(self).__name__}: {kind}, {len(self.q)} variables, "
            f"{len(self.h)} inequalities, {len(self.b)} equalities>"
        )

    def _to_state(self) -> State:
        return self.exact._asdict() | {"P": None if self.is_linear else self.exact.P, "maximize": self.maximize}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        # P was found symmetric when it was first given, and to check it again would take most of the time.
        program = object.__new__(cls)
        QuadraticProgram.__init__(program, None, **{name: state[name] for name in ExactData._fields[1:]})
        if state["P"] is not None:
            program.exact, program.is_linear = program.exact._replace(P=state["P"]), False
            program._take_floats()
        program.maximize = state["maximize"]
        return program


def require_convex(program: QuadraticProgram, exactly: bool) -> None:
    """Raise an error unless the program is convex."""
    if not program.is_convex(exactly):
        cause = "P is not negative semidefinite" if program.maximize else "P is not positive semidefinite"
        if program.is_convex(exactly=False):
            cause += ", though only by rounding; form it in fractions, or add a small multiple of the identity"
        raise InvalidValueError(f"the program is not convex: {cause}")


def with_raised_diagonal(program: QuadraticProgram) -> QuadraticProgram:
    """The same program with P's diagonal raised until it is convex, if only rounding keeps it from that."""
    data, n = program.exact, len(program.q)
    for share in (n * 2.0**-50, 2 * ROUNDING):
        rows = [row | {i: row[i] * (1 + rational(share))} if row else row for i, row in enumerate(data.P)]
        raised = QuadraticProgram(Matrix.from_rows(rows, n), *data[1:-1])
        if raised.is_convex():
            break
    return raised


def has_crossed_bounds(program: QuadraticProgram) -> bool:
    """Whether some lb is above its ub."""
    close = np.flatnonzero(program.lb >= program.ub)
    return bool((program.exact.lb.values[close] > program.exact.ub.values[close]).any())


def with_data(program: QuadraticProgram, data: ExactData) -> QuadraticProgram:
    """The same program over a copy of its numbers, which are not read or checked again."""
    twin = copy.copy(program)
    twin.exact, twin._convex = data, dict(program._convex)
    twin._take_floats()
    return twin


def _constraints(
    matrix: Any, side: Any, matrix_name: str, side_name: str, n: int, infinite: bool
) -> tuple[Matrix, Vector]:
    if (matrix is None) != (side is None):
        raise InvalidValueError(f"{matrix_name} and {side_name} must be given together")
    rows = None if matrix is None else Matrix.parse(matrix, matrix_name)
    if rows is None or not len(rows):
        rows = Matrix(np.empty((0, n)))
    if rows.shape[1] != n:
        raise InvalidValueError(f"{matrix_name} has {rows.shape[1]} columns, but there are {n} variables")
    return rows, Vector.parse([] if side is None else side, side_name, len(rows), infinite)


def _bounds(value: Any, name: str, n: int, absent: float) -> Vector:
    if isinstance(value, Vector):
        return value
    if isinstance(value, list | tuple):
        value = [absent if entry is None else entry for entry in value]
    array: Array = as_numbers(absent if value is None else value, name, infinite=True)
    bounds = Vector.parse(np.broadcast_to(array, n) if array.ndim == 0 else array, name, n, infinite=True)
    refuse(bounds.values == -absent, name, f"is {-absent}, which no x satisfies")
    return bounds


def _hessian(value: Any, n: int) -> Matrix:
    if value is None:
        return Matrix(np.broadcast_to(0.0, (n, n)), [{}] * n)
    matrix = Matrix.parse(value, "P")
    if matrix.shape != (n, n):
        raise InvalidValueError(f"P has shape {matrix.shape}, but there are {n} variables")
    if all(matrix[j].get(i) == x for i, row in enumerate(matrix) for j, x in row.items()):
        return matrix
    allowed = rational(_ASYMMETRY) * max(abs(x) for row in matrix for x in row.values())
    rows: list[Row] = [{} for _ in range(n)]
    for i, row in enumerate(matrix):
        for j, x in row.items():
            mirrored = matrix[j].get(i, ZERO)
            if abs(x - mirrored) > allowed:
                raise InvalidValueError(f"P is not symmetric: P[{i}, {j}] differs from P[{j}, {i}]")
            if x + mirrored:
                rows[i][j] = rows[j][i] = (x + mirrored) / 2
    return Matrix.from_rows(rows, n)
