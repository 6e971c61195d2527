"""`solve_contact`: the impulses, with friction, that keep rigid bodies out of one another."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_count, as_numbers, frozen, refuse, unwrapped
from geomq.arithmetic.rational import Array, floats
from geomq.errors import InvalidTypeError, InvalidValueError, UnknownNameError
from geomq.optimize.programs import solve_lp
from geomq.primitives.reprs import brief_fields
from geomq.programs.answer import Status
from geomq.runtime.guard import guarded
from geomq.runtime.storing import stored
from geomq.solvers.backend import Settings

_METHODS = ("reduced", "structural", "standard")


@stored(frozen=True)
@guarded
@dataclass(frozen=True, eq=False)
class ContactSolution:
    """The outcome of `solve_contact`. Impulses act on each pair's first body, and their opposites on the second.

    The arrays are a solution under "solved", the best iterate under "limit", and otherwise None.
    `method` names the method, and after a "+" each fallback that ran.

    Attributes:
        status: "solved", "limit", "infeasible" or "undecided".
        velocity: (m, 6): each body's velocity after the contacts have acted, linear and then angular.
        normal_impulses: (n,): each contact's impulse along its unit normal.
        friction_impulses: (n, 3): each contact's impulse across its normal, in world axes.
        pivots: The pivots of Lemke's method.
        residual: The largest |min(z, w)|, weighted by mass and relative to the island's largest free velocity.
    """

    status: Status
    velocity: Array | None
    normal_impulses: Array | None
    friction_impulses: Array | None
    pivots: int
    residual: float
    method: str

    def __repr__(self) -> str:
        return brief_fields(self)


@guarded
def solve_contact(
    mass: Any,
    free_velocity: Any,
    centers: Any,
    pairs: Any,
    points: Any,
    normals: Any,
    friction: Any,
    *,
    directions: int = 8,
    method: str = "reduced",
    separation: Any = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
) -> ContactSolution:
    """The velocities of m bodies after n contacts have acted on them.

    `mass` is (m, 6, 6) and `free_velocity` (m, 6), linear then angular, about `centers` and in world axes.
    `pairs` holds body indices, with −1 for the fixed world, and each normal points into the pair's first body.
    `friction`, and `separation`, the least speed at which a contact opens, are one number or n.

    >>> falling = [[1, 0, -2, 0, 0, 0]]
    >>> found = solve_contact([np.eye(6)], falling, [[0, 0, 0]], [[0, -1]], [[0, 0, 0]], [[0, 0, 1]], 0.25)
    >>> found.velocity[0, :3].round(12).tolist(), found.normal_impulses.round(12).tolist()
    ([0.5, 0.0, 0.0], [2.0])
    """
    from geomq.solvers.contact import assembly as frames
    from geomq.solvers.contact import island, solving

    if not isinstance(method, str) or method not in _METHODS:
        raise UnknownNameError(f"no contact method is named {method!r}; there are {', '.join(_METHODS)}")
    settings = Settings(False, max_iterations, time_limit)
    corners = island.polygon(as_count(directions, "directions", 3))
    mass = _table(mass, "mass", None, (6, 6))
    m = len(mass)
    velocity, centers = _table(free_velocity, "free_velocity", m, (6,)), _table(centers, "centers", m, (3,))
    pairs = _pairs(pairs, m)
    n = len(pairs)
    points, normals = _table(points, "points", n, (3,)), _table(normals, "normals", n, (3,))
    friction = _each(friction, "friction", n, signed=False)
    separation = np.zeros(n) if separation is None else _each(separation, "separation", n, signed=True)

    G, k = np.zeros((m, 6, 6)), np.zeros((m + 1, 6))
    fault, body = frames.factor(mass, velocity, G, k)
    if fault:
        raise InvalidValueError(
            f"mass[{body}] is not {'symmetric' if fault == frames.UNSYMMETRIC else 'positive definite'}"
        )
    axes, rows, scales = np.empty((n, 3, 3)), np.zeros((n, 3, 2, 6)), np.empty(n)
    if (zero := frames.orient(velocity, centers, pairs, points, normals, axes)) >= 0:
        raise InvalidValueError(f"normals[{zero}] is zero")
    frames.whiten(G, centers, pairs, points, axes, rows, scales)
    if not (np.isfinite(k).all() and np.isfinite(rows).all() and scales.all()):
        raise InvalidValueError("the masses, velocities and distances are too far apart in size for floats")

    found = solving.solve(island.Island(rows, pairs, k, separation * scales, friction, corners), method, settings)
    ran = "+".join(found.methods)
    if found.status == Status.UNDECIDED:
        jammed = _is_jammed(centers, pairs, points, normals, separation * np.linalg.norm(normals, axis=1), settings)
        return ContactSolution(
            Status.INFEASIBLE if jammed else found.status, None, None, None, found.pivots, np.inf, ran
        )
    change = np.zeros((m, 6))
    frames.velocity_change(G, rows, pairs, found.impulses, change)
    local = found.impulses * scales[:, None]
    arrays = velocity + change, local[:, 0].copy(), local[:, 1:2] * axes[:, 1] + local[:, 2:] * axes[:, 2]
    velocity, normal, tangential = map(frozen, arrays)
    return ContactSolution(found.status, velocity, normal, tangential, found.pivots, found.residual, ran)


def _table(value: Any, name: str, count: int | None, row: tuple[int, ...]) -> Array:
    array = floats(as_numbers(value, name, copy=False))
    if array.shape == (0,):
        array = array.reshape(0, *row)
    if array.shape[1:] != row or count not in (None, len(array)):
        expected = ", ".join(map(str, ("m" if count is None else count, *row)))
        raise InvalidValueError(f"{name} must have shape ({expected}), not {array.shape}")
    return np.ascontiguousarray(array)


def _each(value: Any, name: str, count: int, signed: bool) -> Array:
    array = floats(as_numbers(value, name, copy=False))
    if array.shape not in ((), (count,)):
        raise InvalidValueError(
            f"{name} must be one number or one for each of {count} contacts, not shape {array.shape}"
        )
    if not signed:
        refuse(array < 0, name, "is negative")
    return np.full(count, array)


def _pairs(value: Any, bodies: int) -> Array:
    value = unwrapped(value, "pairs")
    try:
        pairs = np.asarray(value)
    except ValueError:
        raise InvalidValueError("pairs is ragged: its rows differ in length") from None
    if pairs.shape in ((0,), (0, 2)):
        return np.empty((0, 2), dtype=np.int64)
    if pairs.dtype.kind not in "iu":
        raise InvalidTypeError(f"pairs must hold integer body indices, not {pairs.dtype}")
    if pairs.shape[1:] != (2,):
        raise InvalidValueError(f"pairs must have shape (n, 2), not {pairs.shape}")
    refuse((pairs < -1) | (pairs >= bodies), "pairs", f"is not a body index: there are {bodies}, and −1 is the world")
    refuse(pairs[:, 0] == pairs[:, 1], "pairs", "names one body twice")
    return np.ascontiguousarray(pairs, dtype=np.int64)


def _is_jammed(centers: Array, pairs: Array, points: Array, normals: Array, speeds: Array, settings: Settings) -> bool:
    """Whether a linear program shows that no velocities open every contact at its speed."""
    if not (speeds > 0).any():
        return False
    from scipy import sparse

    contacts, ends = np.nonzero(pairs >= 0)
    bodies, inward = pairs[contacts, ends], normals[contacts] * (1 - 2 * ends)[:, None]
    entries = np.hstack([inward, np.cross(points[contacts] - centers[bodies], inward)])
    places = np.repeat(contacts, 6), (6 * bodies[:, None] + np.arange(6)).ravel()
    opening = sparse.csr_array((entries.ravel(), places), shape=(len(pairs), 2 * centers.size))
    found = solve_lp(np.zeros(opening.shape[1]), -opening, -speeds, time_limit=settings.seconds_left())
    return found.status == Status.INFEASIBLE
