"""Turns any backend's answer to a convex program into a certificate that holds."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats, rationals
from geomq.errors import GeomqError, PluginWarning
from geomq.programs.answer import VECTORS, Answer, Status
from geomq.programs.certificate import Certificate
from geomq.programs.quadratic import QuadraticProgram
from geomq.solvers.backend import Settings, Solver
from geomq.solvers.simplex import pivoting

# Floating-point backends work to about 1e-7 on the program as they have scaled it.
FLOAT_TOLERANCE = 1e-6


def prove(program: QuadraticProgram, backend: Solver, settings: Settings) -> tuple[Certificate | None, Answer, bool]:
    """The certificate, or None at a limit; the answer, with all iterations; and whether the simplex went on."""
    assert backend.solve_qp is not None
    own = dataclasses.replace(settings, exact=settings.exact and backend.exact)
    answer = ask(backend.name, backend.solve_qp, program, own)
    if answer.status == Status.LIMIT:
        return None, answer, False
    proof = _certificate(answer)
    if _holds(proof, program, settings.exact):
        return proof, answer, False
    # An optimum at zero comes as noise, which no relative tolerance excuses.
    if proof.status == Status.OPTIMAL and proof.x is not None and proof.x.any():
        at_zero = dataclasses.replace(proof, x=np.zeros(len(program.q)))
        if _holds(at_zero, program, settings.exact):
            return at_zero, answer, False

    rest = dataclasses.replace(settings.after(answer.iterations), exact=True)
    final = pivoting.solve_qp(program, rest, _start(program, answer, rest))
    answer = dataclasses.replace(answer, iterations=answer.iterations + final.iterations)
    pivoted = final.iterations > 0 or final.status != answer.status or not settings.exact
    if final.status == Status.LIMIT:
        return None, answer, pivoted
    proof = _certificate(final)
    if not _holds(proof, program, settings.exact):
        program._require_convex(exactly=True)
        raise AssertionError(f"the exact simplex's certificate is wrong: {proof.failure(program)}")
    return proof, answer, pivoted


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


def _holds(proof: Certificate, program: QuadraticProgram, exact: bool) -> bool:
    rounded = proof.x is not None and proof.x.dtype != object and proof.status == Status.OPTIMAL
    if rounded:  # an exact check of floats would cost as much as the proof, and seldom pass
        return not exact and proof.failure(program, FLOAT_TOLERANCE) is None
    return proof.failure(program) is None or (not exact and proof.failure(program, FLOAT_TOLERANCE) is None)


def _start(program: QuadraticProgram, answer: Answer, settings: Settings) -> Answer:
    """The backend's basis if it gave one, and otherwise one that HiGHS finds from its x."""
    n, m = len(program.q), len(program.h) + len(program.b)
    x = floats(answer.x) if answer.x is not None and answer.x.shape == (n,) else None
    if x is not None and answer.basis is not None and [np.shape(mask) for mask in answer.basis] == [(n,), (m,)]:
        return dataclasses.replace(answer, x=x)
    from geomq.solvers.highs import crossover

    unlimited = dataclasses.replace(settings, max_iterations=None)
    return crossover(program, x if answer.status == Status.OPTIMAL else None, unlimited)
