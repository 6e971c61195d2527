"""Prints the table of the README: a field of 1000 × 1000 samples beside the mesh of the same triangles."""

import time

import numpy as np
from geomq_heightfield import HeightField
from scipy.spatial.transform import Rotation

import geomq as gq

SIDE, ROUNDS = 1000, 3


def milliseconds(work, *arguments):
    """The best of some rounds, in processor time. The first also loads the kernels."""
    times = []
    for _ in range(ROUNDS):
        start = time.process_time()
        work(*arguments)
        times.append(time.process_time() - start)
    return 1000 * min(times)


def main():
    random, grid = np.random.default_rng(0), np.arange(SIDE)
    heights = 20 * np.sin(grid / 50)[:, None] * np.cos(grid / 70) + 0.2 * random.normal(size=(SIDE, SIDE))
    vertices, starts = np.dstack([*np.meshgrid(grid, grid), heights]).reshape(-1, 3), grid[:-1, None] * SIDE + grid[:-1]
    faces = (starts[..., None] + np.array([0, 1, SIDE + 1, 0, SIDE + 1, SIDE])).reshape(-1, 3)
    makers = (lambda: HeightField(heights)), (lambda: gq.Mesh(vertices, faces))

    def around(count, low, high):
        j, i = random.integers(SIDE - 1, size=(2, count))
        return np.column_stack([j, i, heights[i, j]]) + random.uniform([0, 0, low], [1, 1, high], (count, 3))

    near, far, above = (gq.Point(around(5000, *span)) for span in ((-2, 2), (-100, 100), (60, 61)))
    boxes = gq.Box(around(1000, -2, 2), [1, 1, 1], Rotation.random(1000, 0))
    resting = gq.Box([500, 500, heights[500, 500] + 0.9], [1, 1, 1])
    jobs = {
        "Distance of one point": lambda shape: gq.distance(shape, near[0]),
        "5,000 points within 2 cells of the ground": lambda shape: gq.distance(shape, near, workers=1),
        "5,000 points within 100 cells": lambda shape: gq.distance(shape, far, workers=1),
        "`intersects`, 1,000 turned boxes": lambda shape: gq.intersects(shape, boxes, workers=1),
        "5,000 rays, by `time_of_impact`": lambda shape: gq.time_of_impact(shape, above, [0.3, 0.2, -1], workers=1),
        "Contacts of one box": lambda shape: gq.contact_manifold(resting, shape),
    }
    rows = {"Making it, with a first query": [milliseconds(lambda m=m: gq.distance(m(), near[0])) for m in makers]}
    shapes = [make() for make in makers]
    rows |= {name: [milliseconds(job, shape) for shape in shapes] for name, job in jobs.items()}
    print("| Job | `HeightField`, ms | `Mesh`, ms | Ratio |\n|---|---|---|---|")
    for name, times in rows.items():
        print(f"| {name} |", *(f"{float(f'{x:.2g}'):,g} |" for x in (*times, times[0] / times[1])))


if __name__ == "__main__":
    main()
