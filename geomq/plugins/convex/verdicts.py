"""Decides whether two convex sets meet, where their bounds leave that open."""

from geomq.arithmetic.rational import ZERO, Rational
from geomq.core.distance_programs import Question, solve_pair
from geomq.programs.descriptions.layout import GUESSED, MEET
from geomq.programs.distance import DistanceProgram
from geomq.programs.membership import membership
from geomq.solvers.lemke.backend import meets


def decide(pair: DistanceProgram, margin: Rational = ZERO) -> int:
    """The verdict on a pair whose bounds include the margin: exact where it can be, and otherwise GUESSED."""
    if margin >= 0 and pair.a.dim <= 3 and pair.a.bounded and pair.b.bounded:
        from geomq.kernels.batch import solve_batch

        # A symmetric overlap leaves the origin on a face of Wolfe's simplex, but inside a larger polytope.
        if solve_batch(pair, Question(margin=margin, signed=True).goal(), 0, 1)[1][0] == MEET:
            return MEET
    if not (pair.a.is_curved or pair.b.is_curved):
        return solve_pair(pair, None, Question(margin=margin, signed=margin < 0, exact=True))[0].verdict(margin)
    program = None if margin else membership(pair)
    return GUESSED if program is None else meets(program)
