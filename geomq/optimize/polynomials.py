"""The entry points for polynomial systems."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_count, as_numbers, frozen, refuse
from geomq.arithmetic.rational import ONE, Array, float_above, float_below, floats, rationals
from geomq.core.dispatch import find_solver
from geomq.core.options import read_flag, read_tolerance, read_workers
from geomq.errors import InvalidValueError, UnknownNameError
from geomq.programs.lifting import QuadraticSystem, lift
from geomq.programs.polynomial import Terms, evaluate, read_system
from geomq.runtime.guard import guarded
from geomq.runtime.progress import reporting
from geomq.runtime.storing import stored
from geomq.solvers.backend import Settings

_BUILT_IN = "bernstein"
# The built-in simplex keeps a dense inverse, which would pass 70 MB.
_MOST_COLUMNS = 3000
# In a search, a side that would gain under this share of the radius is not worth its program.
_LEAST_GAIN = 1 / 16


@stored(frozen=True)
@guarded
@dataclass(frozen=True, eq=False)
class PolynomialSolution:
    """The outcome of `solve_polynomials`. Every solution lies in one of `boxes`.

    `cluster` gives each box's row of `roots` and `unique`, or −1 if a limit left the box unexplored.
    Where `unique` is set, the cluster is proven to hold exactly one solution. Elsewhere it may hold any number.

    Attributes:
        boxes: (k, n, 2): the lower and upper end of each variable.
        roots: One polished point of each cluster, in sorted order.
        complete: False if `max_boxes` or `time_limit` stopped the search.
        reductions: How many times a box was reduced.
        bisections: How many times a box was cut in two.
        solver: The backend for the linear programs.
    """

    boxes: Array
    roots: Array
    unique: Array
    complete: bool
    cluster: Array
    reductions: int
    bisections: int
    solver: str

    def __repr__(self) -> str:
        counts = f"{len(self.roots)} clusters, {self.unique.sum()} proven unique, in {len(self.boxes)} boxes"
        return f"<PolynomialSolution: {counts}{'' if self.complete else ', incomplete'}>"


@guarded
def solve_polynomials(
    equations: Any,
    bounds: Any,
    *,
    inequalities: Any = (),
    width: Any = 1e-6,
    order: str = "all",
    solver: str | None = None,
    max_boxes: int = 10**6,
    time_limit: float | None = None,
    workers: int | None = None,
    progress: Any = False,
) -> PolynomialSolution:
    """Boxes of at most `width` that hold every real x within `bounds` with equations = 0 and inequalities ≥ 0.

    >>> from geomq import variables
    >>> x, y = variables(2)
    >>> found = solve_polynomials([x**2 + y**2 - 25, x - y - 1], [(-9, 9), (-9, 9)])
    >>> found.roots.tolist(), found.unique.tolist()
    ([[-3.0, -4.0], [4.0, 3.0]], [True, True])
    """
    from geomq.solvers.bernstein.roots import find_roots
    from geomq.solvers.bernstein.search import ORDERS, search

    settings, most = Settings(time_limit=time_limit), as_count(max_boxes, "max_boxes", 1)
    workers = read_workers(workers)
    if not isinstance(order, str) or order not in ORDERS:
        raise UnknownNameError(f"no order is named {order!r}; there are {', '.join(ORDERS)}")
    count, (zero, signed) = read_system({"equations": equations, "inequalities": inequalities})
    if not (zero or signed):
        raise InvalidValueError("there are no equations and no inequalities")
    exact, box = _read_bounds(bounds, count)
    widths = _read_width(width, len(box))
    system, start = lift(zero, signed, box)
    name, reduce = _reducer(system, len(start), solver, True, _LEAST_GAIN, settings, workers)
    with reporting(progress) as report:
        cover = search(reduce, start, widths, order, most, settings, report)
        boxes, labels, roots, unique = find_roots(zero, signed, exact, cover, widths, report)
    complete = not len(cover.waiting)
    return PolynomialSolution(
        frozen(boxes), frozen(roots), frozen(unique), complete, frozen(labels), cover.reductions, cover.bisections, name
    )


@guarded
def reduce_bounds(
    equations: Any, bounds: Any, *, inequalities: Any = (), auxiliary: bool = True, solver: str | None = None
) -> Array | None:
    """One step of reduction: (n, 2) bounds that still hold every solution, or None if there is proven to be none.

    Without `auxiliary`, the polytope has the Bernstein polynomials' half-spaces alone.
    """
    count, (zero, signed) = read_system({"equations": equations, "inequalities": inequalities})
    box = _read_bounds(bounds, count)[1]
    system, start = lift(zero, signed, box)
    reduce = _reducer(system, len(start), solver, read_flag(auxiliary, "auxiliary"), 0.0, Settings(), 1)[1]
    return start[: len(box)] if reduce(start[None], np.arange(len(start))[None] < len(box))[0] else None


@guarded
def polynomial_range(
    polynomial: Any, bounds: Any, *, tolerance: float = 1e-6, max_boxes: int = 10**4, solver: str | None = None
) -> tuple[float, float]:
    """Proven bounds on a polynomial's values over a box.

    The box is cut until they are within `tolerance` of the range, against its length, or into `max_boxes` parts.
    """
    from geomq.solvers.bernstein.ranges import bound_range

    count, ((terms,),) = read_system({"polynomial": [polynomial]})
    box = _read_bounds(bounds, count)[1]
    tolerance, most = read_tolerance(tolerance), as_count(max_boxes, "max_boxes", 1)
    size = float_above(ONE * evaluate({m: abs(a) for m, a in terms.items()}, rationals(np.abs(box).max(axis=1))))
    graph: Terms = {**terms, (len(box),): -ONE}
    system, start = lift([graph], [], np.vstack([box, [-size, size]]))
    reduce = _reducer(system, len(start), solver, True, 0.0, Settings(), None)[1]
    return bound_range(reduce, terms, start, len(box), tolerance, most)


def _reducer(
    system: QuadraticSystem,
    variables: int,
    solver: str | None,
    auxiliary: bool,
    least_gain: float,
    settings: Settings,
    workers: int | None,
) -> tuple[str, Any]:
    if solver is None:
        solver = _BUILT_IN if variables + len(system.products) <= _MOST_COLUMNS else "highs"
    if solver == _BUILT_IN:
        from geomq.solvers.bernstein.reduction import Reducer

        return solver, Reducer(system, auxiliary, least_gain, settings, workers)
    from geomq.solvers.bernstein.delegation import Delegate

    backend = find_solver(solver, "solve_qp")
    return backend.name, Delegate(system, auxiliary, backend, settings)


def _read_bounds(bounds: Any, count: int | None) -> tuple[Array, Array]:
    """The bounds in rationals, and rounded outward."""
    given = as_numbers(bounds, "bounds")
    given = given[None] if given.shape == (2,) and count == 1 else given
    if given.shape[1:] != (2,) or not len(given) or count not in (None, len(given)):
        raise InvalidValueError(
            f"bounds must have shape ({count or 'n'}, 2), a row for each variable, not {given.shape}"
        )
    exact = rationals(given)
    refuse(exact[:, 0] > exact[:, 1], "bounds", "is reversed: its lower end is above its upper end")
    return exact, np.array([(float_below(low), float_above(high)) for low, high in exact])


def _read_width(width: Any, count: int) -> Array:
    given = floats(as_numbers(width, "width"))
    if given.shape not in ((), (count,)):
        raise InvalidValueError(
            f"width must be one number or one for each of {count} variables, not shape {given.shape}"
        )
    refuse(given <= 0, "width", "must be positive")
    return np.full(count, given)
