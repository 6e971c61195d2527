"""An exact oracle for rays against cells, and scenes in which rays run into edges, corners and planes.

The times at which a line is in a cell are those of a linear program's feasible set, so its basic solutions bound them.
"""

import itertools
import math

import numpy as np
import trimesh
from gmpy2 import mpq
from scipy.spatial.transform import Rotation

import geomq as gq

exact = np.vectorize(mpq, otypes=[object])


def _solved(rows):
    """The one solution of an augmented system, or None."""
    count = len(rows[0]) - 1
    for j in range(count):
        at = next((i for i in range(j, len(rows)) if rows[i][j]), None)
        if at is None:
            return None
        rows[j], rows[at] = rows[at], rows[j]
        pivot = [x / rows[j][j] for x in rows[j]]
        rows = [
            pivot if i == j else [x - row[j] * p for x, p in zip(row, pivot, strict=True)] for i, row in enumerate(rows)
        ]
    return None if any(row[-1] for row in rows[count:]) else [row[-1] for row in rows[:count]]


def _times(corners, origin, direction):
    for size in range(len(corners), 0, -1):
        for some in itertools.combinations(corners, size):
            rows = [[*(p[i] for p in some), -direction[i], origin[i]] for i in range(len(origin))]
            solution = _solved([*rows, [*[mpq(1)] * size, mpq(0), mpq(1)]])
            if solution and min(solution[:-1]) >= 0:
                yield solution[-1]
            if solution and size == len(origin):
                return


def true_hits(corners, origin, direction, near=0.0, far=math.inf):
    """The (time, face) of each connected piece, for exact corners (m, k, d)."""
    origin, direction = exact(origin).tolist(), exact(direction).tolist()
    near, far = (mpq(end) if math.isfinite(end) else float(end) for end in (near, far))
    stretches = []
    for face, cell in enumerate(corners.tolist()):
        times = list(_times(cell, origin, direction))
        if times and max(times) >= near and min(times) <= far:
            stretches.append((max(min(times), near), face, max(times)))
    hits, reached = [], None
    for begins, face, ends in sorted(stretches):
        if reached is None or begins > reached:
            hits.append((begins, face))
        reached = ends if reached is None else max(reached, ends)
    return hits


def true_inside(corners, point, by_parity):
    """Whether closed cells hold a point or pass through it. The rays tried are of no use to any lattice."""
    point = exact(point)
    direction = exact([1.0, math.pi / 7, -math.e / 5][: len(point)])
    total = 0
    for cell in corners:
        times = list(_times(cell.tolist(), point.tolist(), direction.tolist()))
        if times and min(times) <= 0 <= max(times):
            return True
        if times and times[0] > 0:
            u, v = cell[1] - cell[0], cell[-1] - cell[0]
            total += (
                1
                if by_parity or sum(direction * (u[[1, 2, 0]] * v[[2, 0, 1]] - u[[2, 0, 1]] * v[[1, 2, 0]])) > 0
                else -1
            )
    return bool(total % 2 if by_parity else total)


def cubes(places):
    """The faces of unit cubes at lattice places, without those that two of them share."""
    vertices, faces, cube = [], [], trimesh.creation.box()
    for place in places:
        kept = [tuple(np.add(place, normal).round().astype(int)) not in places for normal in cube.face_normals]
        faces.append(cube.faces[kept] + 8 * len(vertices))
        vertices.append(cube.vertices + 0.5 + place)
    return np.concatenate(vertices), np.concatenate(faces)


def random_pose(rng, dim, kind):
    pose = np.eye(dim + 1)
    if kind == "quarter":
        pose[:2, :2], pose[:dim, dim] = [[0, -1], [1, 0]], rng.integers(-3, 4, dim)
    elif kind != "none":
        turn = Rotation.random(rng=rng) if dim == 3 else Rotation.from_rotvec([0, 0, rng.uniform(0, 6)])
        pose[:dim, :dim], pose[:dim, dim] = turn.as_matrix()[:dim, :dim], rng.normal(size=dim)
    return pose.astype(np.float32).astype(float) if kind == "single" else pose


def lattice_scene(rng, kind, poses=(), scale=1.0, offset=0.0):
    """A shape on a small lattice, its exact corners in the world, and a function that rounds lattice points there."""
    dim = 2 if kind in ("polygon", "flat polyline", "flat cloud") else 3
    if kind == "solid":
        vertices, cells = cubes({tuple(place) for place in rng.integers(0, 2, (3, 3)).tolist()})
    else:
        vertices = rng.integers(0, 3, (7, dim)).astype(float)
        width = 3 if kind == "soup" else 1 if kind.endswith("cloud") else 2
        cells = np.arange(7)[:, None] if width == 1 else rng.integers(0, 7, (11, width))
        cells = (np.arange(7)[:, None] + [0, 1]) % 7 if kind == "polygon" else cells
    vertices = vertices * scale + offset
    if kind.endswith("cloud"):
        shape = gq.PointCloud(vertices)
    else:
        shape = {"polygon": gq.Polygon, "solid": gq.Mesh, "soup": gq.Mesh}.get(kind, gq.Polyline)(vertices, cells)
    corners, whole = exact(vertices[cells]), np.eye(dim + 1)
    for number, how in enumerate(poses):
        pose = random_pose(rng, dim, how)
        pose[:dim, dim] *= scale
        if how == "mirror":
            pose[:dim, :dim] *= [-3, 3, 3][:dim]
        shape = shape.transformed(pose) if number == 0 else shape.at(pose)
        corners, whole = corners @ exact(pose[:dim, :dim].T) + exact(pose[:dim, dim]), pose @ whole
    return shape, corners, lambda points: (points * scale + offset) @ whole[:dim, :dim].T + whole[:dim, dim]


def lattice_rays(rng, place, dim, count):
    """Rays from one point of the half lattice through another, some of them a rounding off, with ends on it too."""
    starts, ends = rng.integers(-1, 6, (2, count, dim)) / 2
    ends = np.where(rng.random((count, dim)) < 0.3, starts, ends.round())
    ends[(starts == ends).all(axis=1), 0] += 1
    ends += rng.normal(size=(count, dim)) * (rng.random((count, 1)) < 0.2)
    origins = place(starts)
    directions = place(ends) - origins
    directions[~directions.any(axis=1), 0] = 1
    is_off = (rng.random((count, dim)) < 0.05) & (origins != 0)
    origins = np.where(is_off, np.nextafter(origins, np.inf), origins)
    near = rng.choice([0, 0, 0, 0.5, 1, -1, -np.inf], count)
    return origins, directions, near, np.maximum(near, rng.choice([np.inf, np.inf, 1, 1.5, 0], count))
