"""Hands the pairs that floats left open to the compiled exact stage, where it can take them."""

from geomq.arithmetic.rational import Array, float_above, float_below
from geomq.core.pairwise import Question
from geomq.programs.factored import DistanceProgram
from geomq.programs.layout import FAILED
from geomq.programs.unrounded import is_plain


def settle_in_integers(
    program: DistanceProgram, flats: Array, question: Question, records: Array, verdicts: Array, workers: int | None
) -> Array:
    """Write the records and verdicts of those listed pairs that the stage settles. Returns which of them it did."""
    margin, kept = float_below(question.margin), records.shape[1]
    # The stage measures no depth, but its verdict holds for any margin that the radii make up for.
    is_asked = len(flats) and margin == float_above(question.margin) and not (question.signed and kept)
    if not (is_asked and is_plain(program.a) and is_plain(program.b)):
        return flats < 0
    from geomq.solvers.integral.batch import solve_listed

    found, decided = solve_listed(program, flats, question.tolerance, margin, kept, workers)
    settled = decided != FAILED
    records[flats[settled]], verdicts[flats[settled]] = found[settled], decided[settled]
    return settled
