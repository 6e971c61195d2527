"""What a kernel is asked to find out about a pair. Python builds one without importing the compiler."""

from typing import NamedTuple

# A tolerance that any bounds meet. Unlike an infinite one, it still asks for them.
ANY_WIDTH = 1e300


class Goal(NamedTuple):
    """The question, in floats. Compiled code must give every field, since numba knows no defaults."""

    tolerance: float  # an infinite one asks for the verdict alone
    margin_below: float = 0.0  # the floats on either side of the margin, which may be a fraction
    margin_above: float = 0.0
    signed: bool = False
    precision: float = 0.0  # the share of the scene within which curved sets need no more steps
    corners: int = 0  # how many an expanding polytope may have
