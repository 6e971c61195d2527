"""The standard method: the whole matrix, and dense Lemke."""

import numpy as np

from geomq.arithmetic.rational import floats, rationals
from geomq.programs.answer import Status
from geomq.solvers.backend import Settings
from geomq.solvers.contact.island import Attempt, Island, covering
from geomq.solvers.lemke.pivoting import lemke


def solve_dense(island: Island, settings: Settings) -> Attempt:
    """Under `settings.exact` the matrix is formed in rationals too, so that it keeps its rank and is copositive."""
    n, width = len(island.pairs), len(island.corners) + 2
    number = rationals if settings.exact else np.asarray
    rows = np.zeros((n, 3, *island.k.shape))
    for end in range(2):
        rows[np.arange(n), :, island.pairs[:, end]] = island.rows[:, :, end]
    mixing, coupling = np.zeros((width, 3)), np.zeros((n, width, n, width))
    mixing[0, 0], mixing[1:-1, 1:] = 1.0, island.corners
    each = np.arange(n)
    coupling[each, 1:-1, each, -1], coupling[each, -1, each, 1:-1], coupling[each, -1, each, 0] = 1, -1, island.friction
    J = (number(mixing) @ number(rows[:, :, :-1].reshape(n, 3, -1))).reshape(n * width, -1)
    q = J @ number(island.k[:-1].ravel())
    q[::width] -= number(island.separation)
    M = J @ J.T + number(coupling.reshape(n * width, -1))
    if not settings.exact:
        # Dividing the rows by a covering vector is the same as using it.
        cover = covering(n, width, 0).ravel()
        M, q = M / cover[:, None], q / cover
    answer = lemke(M, q, settings)
    z = np.zeros((n, width)) if answer.x is None else np.array(floats(answer.x)).reshape(n, width)
    return Attempt(Status(answer.status), z, answer.iterations)
