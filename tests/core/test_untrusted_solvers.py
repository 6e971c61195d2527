"""Whatever a third party's solver does, the result is right and says who answered."""

import contextlib

import numpy as np
import pytest

import geomq as gq
from geomq.solvers.lemke.backend import solve_qp

BOX, TRIANGLE = gq.Box([0, 0, 0], [1, 1, 1]), gq.Triangle([[3, 0, 0], [5, 1, 0], [5, 0, 1]])


def crash(program, settings):
    raise RuntimeError("boom")


LIARS = {
    "feasible": lambda p, s: gq.Answer("optimal", np.full(len(p.q), 1 / 3)),
    "infeasible point": lambda p, s: gq.Answer("optimal", np.full(len(p.q), -7.0)),
    "nan": lambda p, s: gq.Answer("optimal", np.full(len(p.q), np.nan)),
    "wrong length": lambda p, s: gq.Answer("optimal", np.zeros(99)),
    "claims infeasible": lambda p, s: gq.Answer("infeasible", ray=np.ones(len(p.q))),
    "claims solved": lambda p, s: gq.Answer("solved", np.zeros(len(p.q))),
    "none": lambda p, s: None,
    "crash": crash,
}


@pytest.mark.filterwarnings("ignore::geomq.PluginWarning")
@pytest.mark.parametrize("liar", LIARS.values(), ids=LIARS)
def test_a_wrong_answer_is_replaced(plug, liar):
    plug(solvers=[gq.Solver("liar", solve_qp=liar, solve_lcp=liar)])
    result = gq.query(BOX, TRIANGLE, solver="liar")
    assert (result.distance, result.solver, result.fallback) == (2, "liar+exact", True)
    assert gq.intersects(BOX, TRIANGLE, margin=2, solver="liar")
    assert not gq.intersects(BOX, TRIANGLE, margin=1.999, solver="liar")
    solution = gq.solve_lcp([[2, 0], [0, 1]], [-1, 1], solver="liar")
    assert (solution.status, solution.z.tolist(), solution.solver) == ("solved", [0.5, 0], "liar+exact")


def test_a_crash_is_reported(plug):
    plug(solvers=[gq.Solver("crash", solve_qp=crash)])
    with pytest.warns(gq.PluginWarning, match="'crash' failed with RuntimeError"):
        gq.query(BOX, TRIANGLE, solver="crash")


def test_a_right_answer_is_accepted(plug):
    plug(solvers=[gq.Solver("honest", solve_qp=solve_qp)])
    result = gq.query(BOX, TRIANGLE, solver="honest")
    assert (result.distance, result.solver, result.fallback) == (2, "honest", False)


def test_a_solver_that_edits_its_program_misleads_only_itself(plug):
    def vandal(program, settings):
        with contextlib.suppress(TypeError):
            program.offset[:] = [0] * program.dim
        return gq.Answer("optimal", np.zeros(program.size))

    plug(solvers=[gq.Solver("vandal", solve_factored=vandal)])
    assert gq.distance(BOX, TRIANGLE, solver="vandal") == 2
