"""Programs whose statuses are hard to tell in floats, and large ones whose optima are degenerate."""

import numpy as np
from scipy import sparse

import geomq as gq
from tests.lcp_families import journal_bearing


def _integers(rng, *shape):
    return rng.integers(-3, 4, shape) * (rng.random(shape) < 0.7) * 1.0


def degenerate_program(rng, spread):
    """Small integers with many zeros, a singular P and dependent rows, in units of up to 2^±spread."""
    n, m = rng.integers(1, 7), rng.integers(0, 6)
    root, rows, sides = _integers(rng, rng.integers(0, n + 1), n), _integers(rng, m, n), _integers(rng, m)
    if m > 1 and rng.random() < 0.4:
        rows[-1] = rng.integers(-1, 2, m - 1) @ rows[:-1]
    lb, ub = np.sort(_integers(rng, 2, n), axis=0) if rng.integers(2) else (np.zeros(n), np.full(n, np.inf))
    lb, ub = np.where(rng.random(n) < 0.3, -np.inf, lb), np.where(rng.random(n) < 0.6, np.inf, ub)
    c, r = (2.0 ** rng.integers(-spread, spread + 1, count) for count in (n, m))
    rows, sides, equal = rows * np.outer(r, c), sides * r, rng.random(m) < 0.3
    P, q = root.T @ root * np.outer(c, c), _integers(rng, n) * c
    return gq.QuadraticProgram(P, q, rows[~equal], sides[~equal], rows[equal], sides[equal], lb / c, ub / c)


def degenerate_problem(rng, spread, symmetric):
    """M, q, the free variables and the units of a singular semidefinite complementarity problem."""
    n = rng.integers(1, 7)
    root, twist = _integers(rng, rng.integers(1, n // 2 + 2), n), _integers(rng, n, n) * rng.integers(2)
    if symmetric:
        root[0, ~root.any(axis=0)], twist = 1, 0 * twist
    units = 2.0 ** rng.integers(-spread, spread + 1, n)
    M = (root.T @ root + twist - twist.T) * np.outer(units, units)
    return M, _integers(rng, n) * units, rng.random(n) < 0.2, units


def _control(rng, steps=200, states=4, inputs=2):
    """A regulator with limits. Its rows have no right-hand side, and its solution dies away."""
    A, B = rng.normal(size=(states, states)), rng.normal(size=(states, inputs))
    A *= 0.9 / np.abs(np.linalg.eigvals(A)).max()
    moves = sparse.kron(sparse.eye_array(steps + 1, k=-1), A) - sparse.eye_array(states * (steps + 1))
    rows = sparse.hstack([moves, sparse.kron(sparse.eye_array(steps + 1, steps, k=-1), B)])
    limits = np.r_[np.full(rows.shape[0], np.inf), np.full(inputs * steps, 0.3)]
    start = np.r_[3 * rng.normal(size=states), np.zeros(states * steps)]
    return gq.QuadraticProgram(
        sparse.eye_array(len(limits)), 0 * np.arange(len(limits)), None, None, rows, start, -limits, limits
    )


def _lasso(rng, n=300, m=100):
    data = sparse.csr_array(rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.03))
    seen = data @ (rng.normal(size=n) * (rng.random(n) < 0.2)) + rng.normal(0, 0.1, m)
    one, none = sparse.eye_array(n), sparse.csr_array((n, m))
    G, A = sparse.bmat([[one, none, -one], [-one, none, -one]]), sparse.hstack([data, -sparse.eye_array(m), none.T])
    P = sparse.diags_array(np.repeat([0.0, 1, 0], [n, m, n]))
    return gq.QuadraticProgram(P, np.repeat([0, 1], [n + m, n]), G, np.zeros(2 * n), A, seen)


def _steps(n):
    return sparse.eye_array(n - 1, n) - sparse.eye_array(n - 1, n, k=1)


def _flow(rng, side=25):
    """Across a grid. The rows are dependent, and many carry nothing."""
    one = sparse.eye_array(side)
    arcs = sparse.vstack([sparse.kron(_steps(side), one), sparse.kron(one, _steps(side))]).T
    rows, supply = sparse.hstack([arcs, -arcs]), np.r_[1.7, np.zeros(side**2 - 2), -1.7]
    n = rows.shape[1]
    return gq.QuadraticProgram(sparse.eye_array(n), rng.integers(1, 4, n) / 10, A=rows, b=supply, lb=0, ub=1)


def _isotonic(rng, n=3000):
    seen = np.round(np.linspace(0, 3, n) + rng.normal(size=n))
    return gq.QuadraticProgram(sparse.eye_array(n), -seen, _steps(n), np.zeros(n - 1))


def _portfolio(rng, n=220):
    """P is convex only up to rounding, and the optimum is zero."""
    factors = rng.normal(size=(n, 20))
    return gq.QuadraticProgram(factors @ factors.T, np.zeros(n), A=np.ones((1, n)), b=[1], lb=0)


def _classifier(rng, n=150):
    """The dual of a support vector machine. P is dense, and its entries span many powers of ten."""
    places = np.sort(rng.random(n))
    labels = np.sign(np.sin(9 * places) + 0.3 * rng.normal(size=n))
    P = np.exp(-20 * (places[:, None] - places) ** 2) * np.outer(labels, labels)
    return gq.QuadraticProgram(P, -np.ones(n), A=labels[None], b=[0], lb=0, ub=10)


def _bearing(_):
    """Some costs are noise."""
    return gq.QuadraticProgram(*journal_bearing(21, 20), lb=0)


LARGE = {
    "classifier": _classifier,
    "bearing": _bearing,
    "control": _control,
    "lasso": _lasso,
    "flow": _flow,
    "isotonic": _isotonic,
    "portfolio": _portfolio,
}
