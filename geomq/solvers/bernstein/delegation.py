"""Reduction by any registered backend. Only its multipliers are read, and they are checked like the built-in ones."""

import numpy as np
from scipy import sparse

from geomq.arithmetic.rational import Array, floats
from geomq.programs.answer import Status
from geomq.programs.lifting import QuadraticSystem
from geomq.programs.quadratic import QuadraticProgram
from geomq.runtime.jit import BOOL, FLOAT, INT, kernel, reads, writes
from geomq.solvers.backend import Settings, Solver
from geomq.solvers.bernstein.duals import proven_bound, shrink
from geomq.solvers.bernstein.polytope import FRAME_TYPE, ROWS_TYPE, SYSTEM_TYPE, Arrays, relax, room
from geomq.solvers.proving import ask


@kernel(SYSTEM_TYPE, writes(ndim=2), BOOL, ROWS_TYPE, FRAME_TYPE)
def _write_program(system: Arrays, box: Array, auxiliary: bool, rows: Arrays, frame: Arrays) -> bool:
    """`relax`, for Python."""
    return bool(relax(system, box, auxiliary, rows, frame))


@kernel(ROWS_TYPE, FRAME_TYPE, reads(), INT, FLOAT, writes(), writes(ndim=2))
def _apply(rows: Arrays, frame: Arrays, y: Array, i: int, sign: float, scratch: Array, box: Array) -> bool:
    bound = proven_bound(rows, y, i, sign, scratch)
    return bool(shrink(box, frame, i, sign, bound) if sign else not bound > 0)


class Delegate:
    """Called like a `Reducer`."""

    def __init__(self, system: QuadraticSystem, auxiliary: bool, backend: Solver, settings: Settings) -> None:
        self._system, self._auxiliary, self._backend, self._settings = system, auxiliary, backend, settings

    def __call__(self, boxes: Array, wanted: Array) -> Array:
        rows, frame = room(self._system, boxes.shape[1])
        return np.array([self._reduce(*each, rows, frame) for each in zip(boxes, wanted, strict=True)], dtype=bool)

    def _reduce(self, box: Array, wanted: Array, rows: Arrays, frame: Arrays) -> bool:
        if not _write_program(tuple(self._system), box, self._auxiliary, rows, frame):
            return False
        starts, index, values, lower, upper, (n, m, polytope) = rows
        if m == polytope:
            return True
        A = sparse.csr_array((values[: starts[m]], index[: starts[m]], starts[: m + 1]), shape=(m, n))
        G, h = sparse.vstack([-A[n:], A[polytope:]], format="csr"), np.concatenate([-lower[n:m], upper[polytope:m]])

        def survives(program: QuadraticProgram, i: int, sign: float) -> tuple[bool, bool]:
            assert self._backend.solve_qp is not None
            answer = ask(self._backend.name, self._backend.solve_qp, program, self._settings)
            if answer.status != Status.OPTIMAL or answer.z is None or answer.z.shape != h.shape:
                return True, False
            z, y = floats(answer.z), np.zeros(m)
            y[n:] = z[: m - n]
            y[polytope:] -= z[m - n :]
            return _apply(rows, frame, y, i, sign, np.empty(n), box), True

        for i in np.flatnonzero(wanted).tolist():
            for sign in (1.0, -1.0) if self._settings.seconds_left() else ():
                cost = sign * np.eye(1, n, i)[0]
                alive, solved = survives(QuadraticProgram(None, cost, G, h, lb=lower[:n], ub=upper[:n]), i, sign)
                if not alive:
                    return False
                if not solved:
                    # Few backends prove infeasibility. The multipliers of the least violation do.
                    loose = sparse.hstack([G, -np.ones((len(h), 1))], format="csr")
                    ends = {"lb": np.append(lower[:n], 0), "ub": np.append(upper[:n], np.inf)}
                    return survives(QuadraticProgram(None, np.eye(1, n + 1, n)[0], loose, h, **ends), 0, 0.0)[0]
        return True
