"""One small job for each part of the product. Importing it loads nothing but `geomq`'s top module."""

import os
import pickle
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import geomq as gq

CORNER = [[0, 0, 0], [3, 0, 0], [0, 3, 0], [0, 0, 3]], [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]
POINTS = [[(i * i * 37) % 101, (i * i * i * 11) % 103] for i in range(60)]
_SHARED = {}


def shared(name, make):
    """One object for all threads, so that they race to fill what it works out on first use."""
    return _SHARED.get(name) or _SHARED.setdefault(name, [make()])


def convex():
    (a,), b = shared("box", lambda: gq.Box([0, 0, 0], [1, 2, 3])), gq.Triangle([[3, 0, 0], [5, 1, 0], [5, 0, 1]])
    (result,) = shared("result", lambda: gq.query(a, gq.Sphere([[4, 4, 4], [1, 1, 1]], 1)))
    depth, exact = gq.signed_distance(a, gq.Cone([0, 0, 0], [1, 1, 1], 1)), gq.query(a, b, exact=True)
    return gq.distance(a, b), result.point_a.tolist(), result.intersects.tolist(), depth, exact.squared_distance


def meshes():
    (mesh,) = shared("mesh", lambda: gq.Mesh(*CORNER))
    (moved,) = shared("moved", lambda: mesh.transformed([[1, 0, 0, 4], [0, 1, 0, 1], [0, 0, 1, 0], [0, 0, 0, 1]]))
    points = gq.Point([[x / 9, y / 9, 1] for x, y in POINTS])
    return gq.distance(mesh, moved), gq.distance(moved, points).tolist(), moved.vertices.tolist()


def scene():
    (balls,) = shared("scene", lambda: gq.Scene({i: gq.Sphere(p, 5) for i, p in enumerate(POINTS)}))
    moved = gq.Scene()
    moved.add("ball", balls[0], [[1, 0, 0], [0, 1, 0], [0, 0, 1]])
    return balls.colliding_pairs(), balls.nearest(gq.Point([-9, -9])).name, moved.colliding(balls[1])


def point_sets():
    return gq.enclosing_ball(POINTS).radius, gq.min_annulus(POINTS).inner_radius, gq.extreme_points(POINTS).tolist()


def programs():
    P, q, G, h = [[2, 1], [1, 3]], [-4, -5], [[1, 2], [3, 1]], [2, 3]
    (program,), backends = shared("program", lambda: gq.QuadraticProgram(P, q, G, h)), "lemke simplex german swiss"
    found = [gq.solve_qp(P, q, ub=1, solver=name) for name in ("pgs", "pgs-sm")]
    for name in ["highs", "piqp", *backends.split()]:
        found += [gq.solve(program, solver=name), gq.solve_lp(q, G, h, solver=name)]
    return [solution.x.tolist() for solution in found]


def complementarity():
    return [gq.solve_lcp([[2, 1], [1, 3]], [-1, -1], solver=name).z.tolist() for name in ("lemke", "pgs", "pgs-sm")]


def contact():
    mass = [[[i == j for j in range(6)] for i in range(6)]]
    found = gq.solve_contact(mass, [[1, 0, -2, 0, 0, 0]], [[0, 0, 0]], [[0, -1]], [[0, 1, 0]], [[0, 0, 1]], 0.3)
    return found.velocity.tolist()


def polynomials():
    x, y = gq.variables(2)
    return gq.solve_polynomials([x**2 + y**2 - 25, x - y - 1], [(-9, 9), (-9, 9)]).boxes.tolist()


JOBS = convex, meshes, scene, point_sets, programs, complementarity, contact, polynomials


def run_all(first=0):
    return {job.__name__: job() for job in JOBS[first:] + JOBS[:first]}


def forked(work):
    """Starts `work` in a forked child. The function that it returns waits for the result, or what was raised."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(200)  # a child that hangs must not outlive the tests
            try:
                outcome = work()
            except BaseException as error:
                outcome = repr(error)
            os.write(writing, pickle.dumps(outcome))
        finally:
            os._exit(0)
    os.close(writing)

    def result():
        with open(reading, "rb") as stream:
            os.waitpid(child, 0)
            return pickle.load(stream)

    return result


def race(forks):
    """In a new process: the results of threads that each begin with another job, and of children forked meanwhile."""
    assert "geomq._api" not in sys.modules
    sys.setswitchinterval(1e-4)
    start, children = threading.Barrier(len(JOBS) + 1), []
    with ThreadPoolExecutor(len(JOBS)) as pool:
        runs = [pool.submit(lambda k=k: (start.wait(), run_all(k))[1]) for k in range(len(JOBS))]
        start.wait()
        for _ in range(forks):
            threading.Event().wait(0.05)
            children += [forked(run_all)] if hasattr(os, "fork") else []
    return [run.result() for run in runs] + [result() for result in children]
