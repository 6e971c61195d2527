"""Large sparse complementarity problems

`gq.solve_lcp(M, q)`, with reading the input and checking the answer. PIQP is called directly on the equivalent
program, with its matrix ready and its default accuracy, which is lower. The bearing is the journal bearing of the COPS
set, with ε = 0.1 and b = 10. The piles are generated bricks: the first has a condition number of about 10⁷, and the
second has more contacts than degrees of freedom, so it is singular.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import piqp
from scipy import sparse

import geomq as gq
from benchmarks.measure import ROOT, Row, in_new_process, race, seconds, versus
from tests.lcp_families import journal_bearing, pile

SWEEPS = 2000
# Unlike ru_maxrss, this figure does not start from the parent's.
MEMORY = """
import pathlib, re
import geomq as gq
from tests.lcp_families import journal_bearing
assert gq.solve_lcp(*journal_bearing(317, 317)).status == "solved"
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""


def against_piqp(work: str, M: Any, q: np.ndarray, rounds: int) -> Row:
    P = sparse.csc_matrix(M)

    def peer() -> float:
        solver = piqp.SparseSolver()
        solver.setup(P, q, x_l=np.zeros(len(q)))
        assert solver.solve() == piqp.PIQP_SOLVED
        return solver.result.info.primal_obj

    solution = gq.solve_lcp(M, q)
    assert (solution.status, solution.solver) == ("solved", "pgs-sm")
    assert abs(solution.z @ (solution.w + q) / 2 / peer() - 1) < 1e-6
    ours, theirs = race(lambda: gq.solve_lcp(M, q), peer, rounds=rounds, warm=False)
    return versus(f"{work}, {len(q):,} variables: {solution.factorizations} factorizations", ours, "PIQP", theirs)


def run() -> Iterator[Row]:
    yield against_piqp("bearing", *journal_bearing(100, 100), rounds=7)
    yield against_piqp("bearing", *journal_bearing(317, 317), rounds=1)
    yield Row(
        "peak memory of a process that solves it", f"{int(in_new_process(MEMORY, PYTHONPATH=str(ROOT))) / 1e3:.0f} MB"
    )
    M, q = pile(25, 10, 10, decades=3.5)
    yield against_piqp("pile", M, q, rounds=2)
    plain = []
    spent = race(lambda: plain.append(gq.solve_lcp(M, q, solver="pgs", max_iterations=SWEEPS)), rounds=1)[0]
    yield Row(f"the same by `pgs`: {SWEEPS:,} sweeps leave a residual of {plain[0].residual:.0e}", seconds(spent))
    yield against_piqp("singular pile", *pile(25, 5, 10, points=2), rounds=1)
