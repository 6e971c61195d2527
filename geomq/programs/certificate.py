"""Certificates of a quadratic program's status, and their check. It shares no code with any solver.

With multipliers z ≥ 0, y and z_box, write s = Gᵀz + Aᵀy + z_box, and r for the same combination of the right-hand
sides, where z_box takes ub if positive and lb if negative. Every feasible x has s·x ≤ r. So:

    optimal      x is feasible, Px + q + s = 0, and s·x = r
    infeasible   s = 0 and r < 0
    unbounded    x is feasible, the ray keeps it so, P·ray = 0 and q·ray < 0

A P that is convex only up to rounding may also curve downwards along the ray.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gmpy2 import mpq

from geomq.arithmetic.arrays import as_numbers
from geomq.arithmetic.rational import ZERO, Array, Rational, floats, integers, rational
from geomq.errors import GeomqError
from geomq.programs.answer import Status, outline
from geomq.programs.matrix import Matrix, Row, Vector
from geomq.programs.optimality import Conditions
from geomq.programs.quadratic import QuadraticProgram
from geomq.runtime.guard import guarded
from geomq.runtime.storing import stored


@stored(frozen=True)
@guarded
@dataclass(frozen=True, eq=False)
class Certificate:
    """The evidence for "optimal" (x and multipliers), "infeasible" (multipliers) or "unbounded" (x and a ray).

    Attributes:
        status: Which of the three it shows. The vectors that this does not need are None.
        x: A feasible point.
        y: The multipliers of Ax = b.
        z: The multipliers of Gx ≤ h, which are not negative.
        z_box: The multipliers of the bounds: negative for a lower one, and positive for an upper one.
        ray: A feasible direction along which the objective falls without end.
    """

    status: Status
    x: Array | None = None
    y: Array | None = None
    z: Array | None = None
    z_box: Array | None = None
    ray: Array | None = None

    def failure(self, program: QuadraticProgram, tolerance: float = 0.0) -> str | None:
        """The first condition that does not hold, or None if the certificate proves its status.

        With no tolerance the check is exact. A tolerance applies only to "optimal": each cost and right-hand side may
        be off by that share of itself.
        """
        try:
            with np.errstate(all="ignore"):
                if self.status == Status.OPTIMAL:
                    _require(program.is_convex(exactly=not tolerance), "P is not positive semidefinite")
                    _nearly_optimal(self, program, tolerance) if tolerance else _optimal(self, program)
                elif self.status == Status.INFEASIBLE:
                    _infeasible(self, program)
                elif self.status == Status.UNBOUNDED:
                    _unbounded(self, program)
                else:
                    return f"the status {self.status!r} has no certificate"
        except _Refuted as refutation:
            return str(refutation)
        return None

    def __repr__(self) -> str:
        return outline(self)


class _Refuted(Exception):
    pass


def _require(condition: Any, complaint: str) -> None:
    if not condition:
        raise _Refuted(complaint)


def _sparse(certificate: Certificate, name: str, length: int) -> Row:
    values = getattr(certificate, name)
    _require(values is not None and np.shape(values) == (length,), f"{name} must have {length} entries")
    values = np.asarray(values, dtype=None if isinstance(values, np.ndarray) else object)
    try:
        return {
            j: rational(values[j]) for j in np.flatnonzero(values != 0 if values.dtype != object else values).tolist()
        }
    except (AttributeError, OverflowError, TypeError, ValueError):
        raise _Refuted(f"{name} must hold finite numbers") from None


def _open_rows(matrix: Matrix, x: Row, limits: Array) -> list[int]:
    """The rows that floats cannot show to be strictly below their limits."""
    rounded = np.zeros(matrix.shape[1])
    rounded[list(x)] = floats(list(x.values()))
    # Each product carries three roundings and the sum one for each term, in any order. 2⁻⁵⁰⁰ covers underflow.
    sizes = (
        abs(matrix.floats) @ (np.abs(rounded) + 2.0**-500) + np.abs(limits) + 2.0**-500 * (1 + np.abs(rounded).sum())
    )
    return np.flatnonzero(~(matrix.floats @ rounded + (len(rounded) + 8) * 2.0**-50 * sizes < limits)).tolist()


def _feasible(program: QuadraticProgram, x: Row, is_ray: bool) -> None:
    data, name = program.exact, "the ray" if is_ray else "x"
    scaled = integers(x)

    def limit(bounds: Vector, i: int) -> Rational | None:
        return ZERO if is_ray and bounds.finite[i] else bounds[i]

    for i in _open_rows(data.G, x, np.zeros(len(data.h)) if is_ray else program.h):
        _require((h := limit(data.h, i)) is None or data.G.row_times(i, scaled) <= h, f"{name} violates row {i} of G")
    for i in range(len(data.A)):
        _require(data.A.row_times(i, scaled) == limit(data.b, i), f"{name} violates row {i} of A")
    excludes_zero = () if is_ray else np.flatnonzero((data.lb.values > 0) | (data.ub.values < 0)).tolist()
    for j in {*x, *excludes_zero}:
        lower, upper, value = limit(data.lb, j), limit(data.ub, j), x.get(j, ZERO)
        _require(lower is None or lower <= value, f"{name} violates lb[{j}]")
        _require(upper is None or value <= upper, f"{name} violates ub[{j}]")


def _combination(certificate: Certificate, program: QuadraticProgram) -> tuple[list[Rational], Rational]:
    """s and r."""
    data, n = program.exact, len(program.q)
    r, rows, weights = ZERO, [], []
    for name, matrix, sides in (("z", data.G, data.h), ("y", data.A, data.b)):
        for i, weight in _sparse(certificate, name, len(sides)).items():
            _require(name == "y" or weight > 0, f"z[{i}] is negative")
            _require(sides.finite[i], f"z[{i}] belongs to no constraint")
            r += weight * sides[i]
            row, scale = matrix.integral_row(i)
            rows.append(row)
            weights.append(weight / scale)
    whole, denominator = integers(dict(enumerate(weights)))
    sums = [0] * n
    for at, weight in whole.items():
        for j, value in rows[at].items():
            sums[j] += weight * value
    s = [mpq(total, denominator) for total in sums]
    for j, weight in _sparse(certificate, "z_box", n).items():
        bound = (data.ub if weight > 0 else data.lb)[j]
        _require(bound is not None, f"z_box[{j}] belongs to no bound")
        r += weight * bound
        s[j] += weight
    return s, r


def _optimal(certificate: Certificate, program: QuadraticProgram) -> None:
    data, x = program.exact, _sparse(certificate, "x", len(program.q))
    _feasible(program, x, False)
    s, r = _combination(certificate, program)
    scaled = integers(x)
    for j, cost in enumerate(data.q):
        if cost + s[j] + (ZERO if program.is_linear else data.P.row_times(j, scaled)):
            raise _Refuted(f"the gradient is not balanced at variable {j}")
    _require(sum(s[j] * value for j, value in x.items()) == r, "a slack constraint has a multiplier")


def _infeasible(certificate: Certificate, program: QuadraticProgram) -> None:
    if not (program.exact.lb.values > program.exact.ub.values).any():
        s, r = _combination(certificate, program)
        _require(not any(s), "the multipliers do not cancel the variables")
        _require(r < 0, "the multipliers leave no contradiction")


def _unbounded(certificate: Certificate, program: QuadraticProgram) -> None:
    data, n = program.exact, len(program.q)
    ray = _sparse(certificate, "ray", n)
    _feasible(program, _sparse(certificate, "x", n), False)
    _feasible(program, ray, True)
    scaled = integers(ray)
    bends = [data.P.row_times(j, scaled) for j in range(n)]
    if sum(value * bends[j] for j, value in ray.items()) >= 0:
        _require(not any(bends), "the objective is curved along the ray")
        _require(sum(value * data.q[j] for j, value in ray.items()) < 0, "the objective does not fall along the ray")


def _nearly_optimal(certificate: Certificate, program: QuadraticProgram, tolerance: float) -> None:
    n = len(program.q)
    try:
        lengths = {"x": n, "z": len(program.h), "y": len(program.b), "z_box": n}
        *v, z_box = (floats(as_numbers(getattr(certificate, k), k)).reshape(m) for k, m in lengths.items())
    except (GeomqError, ValueError):
        raise _Refuted("x, y, z and z_box must be finite vectors of the right lengths") from None
    complaint = Conditions(program).failure(np.concatenate(v), z_box, tolerance)
    # Floats cannot vouch for an optimum whose sums cancel, even if it is exact.
    if complaint is not None:
        try:
            _optimal(certificate, program)
        except _Refuted:
            raise _Refuted(complaint) from None
