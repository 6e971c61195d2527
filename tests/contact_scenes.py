"""Lloyd's contact scenes, and the laws that an answer must obey, checked from its outputs alone."""

from typing import NamedTuple

import numpy as np


class Scene(NamedTuple):
    mass: np.ndarray
    centers: np.ndarray
    pairs: np.ndarray
    points: np.ndarray
    normals: np.ndarray
    friction: float

    def arguments(self, velocity):
        return self.mass, velocity, *self[1:]

    def pushed(self, rng):
        """The free velocities after a random wrench on each body."""
        return np.linalg.solve(self.mass, rng.normal(size=(len(self.mass), 6, 1)))[..., 0]


def block_mass(weight=1.0):
    return weight * np.diag([1, 1, 1, 1 / 6, 1 / 6, 1 / 6])


def on_the_world(mass, points, normals, friction):
    pairs = np.tile([0, -1], (len(points), 1))
    return Scene(mass[None], np.zeros((1, 3)), pairs, np.array(points, float), np.array(normals, float), friction)


def peg(contacts):
    """A peg of radius 1/2 and length 2, held by a ring of contacts at each end."""
    angles = np.arange(contacts // 2) * (4 * np.pi / contacts)
    ring = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
    points = np.vstack([ring / 2 + [0, 0, 1], ring / 2 - [0, 0, 1]])
    return on_the_world(np.diag([1, 1, 1, 19 / 48, 19 / 48, 1 / 8]), points, -np.vstack([ring, ring]), 0.25)


SQUARE = np.array([[-1, -1, -1], [1, -1, -1], [1, 1, -1], [-1, 1, -1]]) / 2


def corner():
    """A unit cube against three walls, with four contacts on each."""
    points = np.vstack([np.roll(SQUARE, turn, axis=1) for turn in range(3)])
    normals = np.repeat([np.roll([0, 0, 1], turn) for turn in range(3)], 4, axis=0)
    return on_the_world(block_mass(), points, normals, 0.3)


def stack(blocks, weights=1.0, friction=0.25):
    """Unit cubes on the floor and on one another, with four contacts under each."""
    centers = np.outer(np.arange(blocks), [0.0, 0, 1])
    pairs = np.repeat([[i, i - 1] for i in range(blocks)], 4, axis=0)
    mass = np.array([block_mass(weight) for weight in np.broadcast_to(weights, blocks)])
    points = (centers[:, None] + SQUARE).reshape(-1, 3)
    return Scene(mass, centers, pairs, points, np.tile([0.0, 0, 1], (4 * blocks, 1)), friction)


def jacobian(scene):
    """(n, 3, 6m): from all velocities to each contact's relative velocity."""
    J = np.zeros((len(scene.pairs), 3, len(scene.mass), 6))
    for i, (pair, point) in enumerate(zip(scene.pairs, scene.points, strict=True)):
        for body, sign in zip(pair, (1, -1), strict=True):
            if body >= 0:
                x, y, z = point - scene.centers[body]
                J[i, :, body] = sign * np.array([[1, 0, 0, 0, z, -y], [0, 1, 0, -z, 0, x], [0, 0, 1, y, -x, 0]])
    return J.reshape(len(J), 3, -1)


def violations(scene, free, velocity, normal, tangential, directions=8):
    """How far each law is missed, for runs stacked on a first axis, against each run's speeds and impulses."""
    J, mu, runs = jacobian(scene), np.asarray(scene.friction), len(free)
    unit = scene.normals / np.linalg.norm(scene.normals, axis=1, keepdims=True)
    speed = np.abs(free).reshape(runs, -1).max(axis=1, keepdims=True)
    impulse = np.abs(np.einsum("bij,rbj->rbi", scene.mass, free)).reshape(runs, -1).max(axis=1, keepdims=True)
    gained = np.einsum("bij,rbj->rbi", scene.mass, velocity - free).reshape(runs, -1)
    given = np.einsum("nck,rnc->rk", J, normal[..., None] * unit + tangential)
    relative = np.einsum("nck,rk->rnc", J, velocity.reshape(runs, -1)) / speed[..., None]
    opening = (relative * unit).sum(axis=2)
    slip = relative - opening[..., None] * unit
    normal, tangential = normal / impulse, tangential / impulse[..., None]
    # No point of the friction polygon takes more power than the one chosen, and it holds this circle.
    power = mu * normal * np.cos(np.pi / directions) * np.linalg.norm(slip, axis=2)
    laws = {
        "momentum": np.abs(gained - given) / impulse,
        "interpenetration": -opening,
        "pulling": -normal,
        "complementarity": np.minimum(normal, opening),
        "tangential": np.abs((tangential * unit).sum(axis=2)),
        "cone": np.linalg.norm(tangential, axis=2) - mu * normal,
        "opposes slip": (tangential * slip).sum(axis=2) + power,
    }
    return {law: miss.max() for law, miss in laws.items()}
