"""Contact with friction

Lloyd's scenes with 8 friction directions, under 20 random wrenches; times are per solve. geomq's time is the whole
call, from masses and points to checked impulses. QuantEcon's is its compiled Lemke alone, on a matrix formed
beforehand. It misses when it reports failure, or when max |min(z, w)| is above 1e-6.
"""

from collections.abc import Iterator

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


def compare(name: str, scene: Scene, method: str, peer: bool) -> tuple[Row, float]:
    rng = np.random.default_rng(0)
    pushes = [scene.pushed(rng) for _ in range(WRENCHES)]

    def ours() -> list[gq.ContactSolution]:
        return [gq.solve_contact(*scene.arguments(free), method=method) for free in pushes]

    assert all(found.status == "solved" for found in ours())
    work = f'{name}, "{method}", {np.mean([found.pivots for found in ours()]):.0f} pivots'
    if not peer:
        time = race(ours)[0] / WRENCHES
        return Row(work, seconds(time)), time
    M, rows = dense_problem(scene)
    qs = [rows @ free.ravel() for free in pushes]

    def theirs() -> list:
        return [lcp_lemke(M, q, max_iter=5000) for q in qs]

    right = [
        r.success and np.abs(np.minimum(r.z, M @ r.z + q)).max() <= 1e-6 for r, q in zip(theirs(), qs, strict=True)
    ]
    time, other = np.array(race(ours, theirs, rounds=5)) / WRENCHES
    return versus(work, time, f"QuantEcon, missing {WRENCHES - sum(right)}", other), time


def run() -> Iterator[Row]:
    times = {}
    for n in (8, 16, 32, 64, 128):
        row, times[n] = compare(f"Peg in hole, {n} contacts", peg(n), "reduced", n <= 32)
        yield row
    yield Row("Growth of that time from 32 to 128 contacts", f"{times[128] / times[32]:.1f}×")
    yield compare("Peg in hole, 32 contacts", peg(32), "structural", True)[0]
    yield compare("Block in a corner", corner(), "reduced", True)[0]
    for blocks in (5, 20):
        yield compare(f"Stack of {blocks}", stack(blocks), "reduced", blocks == 5)[0]
