"""Contact with friction

Lloyd's scenes with 8 friction directions, under 20 random wrenches; times are per solve. geomq's time is the whole
call, from masses and points to checked impulses. QuantEcon's is its compiled Lemke alone, on a matrix formed
beforehand. It misses when it reports failure, or when max |min(z, w)| is above 1e-6.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from quantecon.optimize import lcp_lemke
from scipy.linalg import block_diag, null_space

import geomq as gq
from benchmarks.measure import Row, race, seconds, versus
from tests.contact_scenes import Scene, corner, jacobian, peg, stack

WRENCHES, DIRECTIONS = 20, 8


def dense_problem(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """M, and the matrix that takes the free velocities to q."""
    n, J = len(scene.pairs), jacobian(scene)
    angles = np.arange(DIRECTIONS) * 2 * np.pi / DIRECTIONS
    corners = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    friction = [corners @ null_space(normal[None]).T @ own for normal, own in zip(scene.normals, J, strict=True)]
    rows = np.vstack([np.einsum("nc,nck->nk", scene.normals, J), *friction, np.zeros((n, J.shape[2]))])
    M = rows @ np.linalg.solve(block_diag(*scene.mass), rows.T)
    sums = np.kron(np.eye(n), np.ones(DIRECTIONS))
    M[n:-n, -n:], M[-n:, n:-n], M[-n:, :n] = sums.T, -sums, scene.friction * np.eye(n)
    return M, rows


def compare(name: str, scene: Scene, peer: bool, methods: Sequence[str] = ("reduced",)) -> Iterator[tuple[Row, float]]:
    """A row and our time for each method. All race against one run of the peer."""
    rng = np.random.default_rng(0)
    pushes = [scene.pushed(rng) for _ in range(WRENCHES)]

    def ours(method: str) -> list[gq.ContactSolution]:
        return [gq.solve_contact(*scene.arguments(free), method=method) for free in pushes]

    works, runs = [], [partial(ours, method) for method in methods]
    for method in methods:
        solutions = ours(method)
        assert all(found.status == "solved" for found in solutions)
        works.append(f'{name}, "{method}", {np.mean([found.pivots for found in solutions]):.0f} pivots')
    if not peer:
        for work, time in zip(works, np.array(race(*runs)) / WRENCHES, strict=True):
            yield Row(work, seconds(time)), time
        return
    M, rows = dense_problem(scene)
    qs = [rows @ free.ravel() for free in pushes]

    def theirs() -> list:
        return [lcp_lemke(M, q, max_iter=5000) for q in qs]

    right = [
        r.success and np.abs(np.minimum(r.z, M @ r.z + q)).max() <= 1e-6 for r, q in zip(theirs(), qs, strict=True)
    ]
    first, *rest, other = np.array(race(*runs, theirs, rounds=5)) / WRENCHES
    yield versus(works[0], first, f"QuantEcon, missing {WRENCHES - sum(right)}", other), first
    for work, time in zip(works[1:], rest, strict=True):
        yield versus(work, time, "QuantEcon", other, again=True), time


def run() -> Iterator[Row]:
    times = {}
    for n in (8, 16, 32, 64, 128):
        methods = ("reduced", "structural") if n == 32 else ("reduced",)
        rows, (times[n], *_) = zip(*compare(f"Peg in hole, {n} contacts", peg(n), n <= 32, methods), strict=True)
        yield from rows
    yield Row('Growth of the time of "reduced" from 32 to 128 contacts', f"{times[128] / times[32]:.1f}×")
    others = ("Block in a corner", corner(), True), ("Stack of 5", stack(5), True), ("Stack of 20", stack(20), False)
    for name, scene, peer in others:
        yield from (row for row, _ in compare(name, scene, peer))
