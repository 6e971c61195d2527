"""Turns any backend's answer to a convex program into a certificate that holds."""

import dataclasses
import itertools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from geomq.arithmetic.integral_lu import SingularError
from geomq.arithmetic.rational import Array, floats, integers, rational, rationals
from geomq.errors import GeomqError, PluginWarning
from geomq.programs.answer import VECTORS, Answer, Status
from geomq.programs.certificate import Certificate
from geomq.programs.optimality import Conditions
from geomq.programs.quadratic import QuadraticProgram, require_convex, with_raised_diagonal
from geomq.solvers.backend import Settings, Solver
from geomq.solvers.polishing import polished
from geomq.solvers.simplex import pivoting

# Floating-point backends work to about 1e-7 on the program as they have scaled it.
FLOAT_TOLERANCE = 1e-6


def prove(
    program: QuadraticProgram, backend: Solver, settings: Settings, tolerance: float = FLOAT_TOLERANCE
) -> tuple[Certificate | None, Answer, bool]:
    """The certificate, or None at a limit; the answer, with all iterations; and whether the simplex went on."""
    assert backend.solve_qp is not None
    own = dataclasses.replace(settings, exact=settings.exact and backend.exact)
    answer = ask(backend.name, backend.solve_qp, program, own)
    if answer.status == Status.LIMIT:
        return None, answer, False
    proof = _accepted(_certificate(answer), program, settings.exact, tolerance)
    if proof is not None:
        return proof, answer, False

    rest = dataclasses.replace(settings.after(answer.iterations), exact=True)
    final = _pivoted(program, rest, _start(program, answer, rest))
    proof = _certificate(final)
    if final.status != Status.LIMIT and not _is_final(proof, program, settings.exact):
        require_convex(program, exactly=settings.exact)
        if program.is_convex():
            raise AssertionError(f"the exact simplex's certificate is wrong: {proof.failure(program)}")
        proof, final = _nearly_convex(program, answer, final, rest)
    pivoted = final.iterations > 0 or final.status != answer.status or not settings.exact
    answer = dataclasses.replace(answer, iterations=answer.iterations + final.iterations)
    return None if proof.status == Status.LIMIT else proof, answer, pivoted


def near_optimum(
    proof: Certificate, program: QuadraticProgram, tolerance: float = FLOAT_TOLERANCE, polish: bool = True
) -> Certificate | None:
    """A claimed optimum in floats if it passes their check, or else one that does and is the same but for noise."""
    n, m = len(program.q), len(program.h)
    parts = zip((proof.x, proof.z, proof.y, proof.z_box), (n, m, len(program.b), n), strict=True)
    vectors = [floats(part) for part, length in parts if part is not None and np.shape(part) == (length,)]
    if len(vectors) < 4 or not program.is_convex(exactly=False):
        return None
    with np.errstate(all="ignore"):
        conditions = Conditions(program)
        given = np.concatenate(vectors[:3]), vectors[3]
        for v, z_box in itertools.chain([given], polished(conditions, *given) if polish else ()):
            if conditions.failure(v, z_box, tolerance) is None:
                return Certificate(Status.OPTIMAL, v[:n], v[n + m :], v[n : n + m], z_box)
    return None


def _accepted(proof: Certificate, program: QuadraticProgram, exact: bool, tolerance: float) -> Certificate | None:
    is_optimum = proof.status == Status.OPTIMAL
    # An exact check of floats would cost as much as the proof, and seldom pass.
    is_rounded = is_optimum and proof.x is not None and proof.x.dtype != object
    if not is_rounded and proof.failure(program) is None and not (proof.ray is not None and _bends(program, proof.ray)):
        return proof
    return near_optimum(proof, program, tolerance) if is_optimum and not exact else None


def _pivoted(program: QuadraticProgram, settings: Settings, start: Answer) -> Answer:
    try:
        return pivoting.solve_qp(program, settings, start)
    except SingularError:  # only if P is not convex
        return Answer(Status.UNDECIDED)


def _is_final(proof: Certificate, program: QuadraticProgram, exact: bool) -> bool:
    """Whether the simplex method's certificate holds, and owes nothing to a P that rounding has bent downwards."""
    if proof.status == Status.OPTIMAL and not exact and near_optimum(proof, program, polish=False):
        return True  # which spares deciding convexity exactly
    if proof.status == Status.UNBOUNDED and _bends(program, proof.ray):
        return False
    return proof.failure(program) is None


def _nearly_convex(
    program: QuadraticProgram, answer: Answer, failed: Answer, settings: Settings
) -> tuple[Certificate, Answer]:
    """The certificate for a P that is convex only up to rounding, and the last answer with all the pivots.

    With its diagonal raised by that rounding, P is convex, and that program's optimum may pass for one of this. If it
    does not, it lies far along a direction that only the raising curves upwards. The simplex method then starts from a
    vertex, from where it stops at no saddle.
    """
    convex, spent = with_raised_diagonal(program), failed.iterations
    final = _pivoted(convex, settings.after(spent), _start(convex, answer, settings))
    proof = _accepted(_certificate(final), program, False, FLOAT_TOLERANCE)
    if proof is None and final.status != Status.LIMIT:
        spent += final.iterations
        final = _pivoted(program, settings.after(spent), _start(program, Answer(Status.UNDECIDED), settings))
        proof = None if _certificate(final).failure(program, FLOAT_TOLERANCE) else _certificate(final)
    return proof or Certificate(Status.LIMIT), dataclasses.replace(final, iterations=spent + final.iterations)


def ask(name: str, method: Callable[[Any, Settings], Answer], program: Any, settings: Settings) -> Answer:
    """A backend's answer, with its vectors copied as floats or rationals. If it fails, the status is "undecided"."""
    try:
        answer = method(program, settings)
        vectors: Any = {part: _copied(getattr(answer, part)) for part in VECTORS}
        counts: Any = {part: max(0, int(getattr(answer, part))) for part in ("iterations", "factorizations")}
        basis: Any = None if answer.basis is None else tuple(np.array(mask, dtype=bool) for mask in answer.basis)
        sizes = tuple(map(int, answer.working_set_sizes))
        return Answer(Status(answer.status), **vectors, **counts, basis=basis, working_set_sizes=sizes)
    except GeomqError:
        raise
    except Exception as error:
        warnings.warn(f"solver {name!r} failed with {error!r}", PluginWarning, stacklevel=2)
        return Answer(Status.UNDECIDED)


def _copied(vector: Any) -> Array | None:
    if vector is None:
        return None
    array = np.array(vector).reshape(-1)
    if array.dtype == object:
        return rationals(array)
    return floats(array) if np.isfinite(array).all() else None


def _certificate(answer: Answer) -> Certificate:
    status = Status(answer.status)
    if status == Status.UNBOUNDED:
        return Certificate(status, answer.x, ray=answer.ray)
    return Certificate(status, answer.x if status == Status.OPTIMAL else None, answer.y, answer.z, answer.z_box)


def _start(program: QuadraticProgram, answer: Answer, settings: Settings) -> Answer:
    """The backend's basis if it gave one, and otherwise one that HiGHS finds from its x."""
    n, m = len(program.q), len(program.h) + len(program.b)
    x = floats(answer.x) if answer.x is not None and answer.x.shape == (n,) else None
    if x is not None and answer.basis is not None and [np.shape(mask) for mask in answer.basis] == [(n,), (m,)]:
        return dataclasses.replace(answer, x=x)
    from geomq.solvers.highs import crossover

    unlimited = dataclasses.replace(settings, max_iterations=None)
    return crossover(program, x if answer.status == Status.OPTIMAL else None, unlimited)


def _bends(program: QuadraticProgram, ray: Any) -> bool:
    """Whether P·ray is not exactly zero."""
    scaled = integers({j: rational(ray[j]) for j in np.flatnonzero(ray).tolist()})
    return not program.is_linear and any(program.exact.P.row_times(j, scaled) for j in range(len(program.q)))
