"""Point sets

Exact answers, on all cores, at the default seed. A *pass* is `(P @ v).max()` over the same 10⁶ × 3 points. Gaussian
points unless it says otherwise; for the distance, the two halves are moved 15 apart. The linear program has rows
tangent to a sphere. Qhull and HiGHS are called through SciPy.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

import geomq as gq
from benchmarks.measure import Row, peak_bytes, race, seconds, versus


def jobs(points: np.ndarray) -> dict[str, Callable[[], Any]]:
    p, q = points[: len(points) // 2], points[len(points) // 2 :] + np.array([15, 0, 0])
    return {
        "ball": lambda: gq.enclosing_ball(points),
        "annulus": lambda: gq.min_annulus(points),
        "polytope distance": lambda: gq.polytope_distance(p, q),
    }


def run() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    large, v = rng.normal(size=(10**7, 3)), rng.normal(size=3)
    points = large[: 10**6].copy()
    small, big = jobs(points), jobs(large)
    one_pass, *times = race(lambda: (points @ v).max(), *small.values(), *big.values())
    yield Row("one pass", "", f"NumPy: {seconds(one_pass)}")
    for (name, bigger), ours, longer in zip(big.items(), times[: len(small)], times[len(small) :], strict=True):
        yield Row(f"{name}, 10⁶ × 3", seconds(ours), "", f"{ours / one_pass:.1f} passes")
        memory = f"{100 * peak_bytes(bigger) / large.nbytes:.1f}% extra memory"
        yield Row(f"{name}, 10⁷ × 3", f"{seconds(longer)}, {memory}", "", f"{longer / ours:.1f}× its time at 10⁶")
    clouds = {
        "10⁶ × 3": points,
        "10⁶ × 3, in a cube": rng.random((10**6, 3)),
        "10⁶ × 3, in a ball": points * (rng.random(10**6) ** (1 / 3) / np.linalg.norm(points, axis=1))[:, None],
        "1,000 × 8": rng.normal(size=(1000, 8)),
    }
    for name, cloud in clouds.items():
        assert np.array_equal(gq.extreme_points(cloud), np.sort(ConvexHull(cloud).vertices))
        rounds = 1 if cloud.shape[1] > 3 else 3
        times = race(lambda c=cloud: gq.extreme_points(c), lambda c=cloud: ConvexHull(c), rounds=rounds, warm=False)
        yield versus(f"extreme points, {name}", times[0], "Qhull", times[1])
    p, q = rng.normal(size=(2, 1000, 100))
    yield Row("polytope distance, 2 × 1,000 × 100", seconds(race(lambda: gq.polytope_distance(p, q + 1), rounds=2)[0]))
    h = np.linalg.norm(points, axis=1)
    ours, theirs = race(
        lambda: gq.solve_lp(v, points, h, exact=True),
        lambda: linprog(v, points, h, bounds=(None, None)),
        rounds=1,
        warm=False,
    )
    yield versus("linear program, 3 variables and 10⁶ rows", ours, "HiGHS", theirs)
