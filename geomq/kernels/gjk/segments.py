"""The closed form for points and segments, which are the cores of spheres and capsules.

It only gives Wolfe's method its first simplex. So where it is ill-conditioned, as on parallel segments, it costs a step
and no accuracy.
"""

from geomq.arithmetic.vectors import Vec, add, dot, load, sub, times
from geomq.programs.descriptions.layout import FIRST_VERTEX, VERTICES
from geomq.runtime.jit import jit
from geomq.runtime.lanes import count_of, select
from geomq.runtime.pointers import Pointer


@jit
def _ends(row: Pointer) -> tuple[Vec, Vec]:
    return load(row, FIRST_VERTEX), load(row, FIRST_VERTEX + 3 * (count_of(row[VERTICES]) - 1))


@jit
def _share(part: float, whole: float) -> float:
    """The quotient, clamped to [0, 1]."""
    return select(part > 0.0, select(part < whole, part / whole, 1.0), 0.0)


@jit
def nearest_ends(a: Pointer, b: Pointer, offset: Vec, scale: float) -> tuple[Vec, Vec, Vec, Vec]:
    """The ends of a and then of b, each with the one first that is nearer to its closest point."""
    (start_a, end_a), (start_b, end_b) = _ends(a), _ends(b)
    e, f = times(sub(end_a, start_a), scale), times(sub(end_b, start_b), scale)
    w = times(add(offset, sub(start_a, start_b)), scale)
    ee, ef, ff, we, wf = dot(e, e), dot(e, f), dot(f, f), dot(w, e), dot(w, f)
    # The least of |w + s·e − t·f|: s for the lines, then the best t for that s, and the best s for that t.
    t = _share(wf + ef * _share(ef * wf - ff * we, ee * ff - ef * ef), ff)
    near_a, far_a = select(ef * t - we > 0.5 * ee, (end_a, start_a), (start_a, end_a))
    near_b, far_b = select(t > 0.5, (end_b, start_b), (start_b, end_b))
    return near_a, far_a, near_b, far_b
