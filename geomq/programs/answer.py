"""What a backend hands back, before anything has checked it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from geomq.runtime.guard import guarded
from geomq.runtime.storing import stored

# The fields that an answer and a certificate share, beside the status.
VECTORS = ("x", "y", "z", "z_box", "ray")


@stored()
class Status(StrEnum):
    """How a solve ended. Each member equals its own name in lower case.

    Attributes:
        OPTIMAL: A program or a query has its answer.
        SOLVED: A complementarity or contact problem has its answer.
        INFEASIBLE: Nothing meets the constraints.
        UNBOUNDED: The objective falls without end.
        UNDECIDED: The method ended with neither an answer nor a proof that there is none.
        LIMIT: A budget ran out, or the method stopped gaining.
    """

    OPTIMAL = "optimal"
    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    UNDECIDED = "undecided"
    LIMIT = "limit"

    def __repr__(self) -> str:
        return repr(self.value)


@stored()
@guarded
@dataclass(frozen=True, eq=False)
class Answer:
    """A backend's claim about a program. The vectors hold floats or rationals.

    For a quadratic program, z belongs to Gx ≤ h and is nonnegative, y belongs to Ax = b, and z_box is
    negative at a lower bound and positive at an upper one.

    - "optimal": x, and if the backend has them, multipliers with Px + q + Gᵀz + Aᵀy + z_box = 0.
    - "infeasible": multipliers with Gᵀz + Aᵀy + z_box = 0 whose right-hand sides sum to less than zero.
    - "unbounded": a feasible x, and a feasible `ray` with P·ray = 0 and q·ray < 0.
    - "limit": the best x so far, if the backend has one.

    `basis` is optional: masks of the basic variables, and of the active rows of G stacked on A. An exact proof
    starts from it.

    For a complementarity problem, x is the solution z, and "infeasible" comes with a `ray` u for which
    u ≥ 0, Mᵀu ≤ 0 and qᵀu < 0. At a free variable, u may be negative and Mᵀu is zero.

    Attributes:
        status: A `Status`, or its text.
        x: The variables.
        y: The multipliers of Ax = b.
        z: The multipliers of Gx ≤ h.
        z_box: The multipliers of the bounds.
        iterations: The steps taken, as the backend counts them.
        factorizations: The matrices factored.
        working_set_sizes: The number of constraints that each round of Clarkson's algorithms solved.
    """

    status: Status | str
    x: Any = None
    y: Any = None
    z: Any = None
    z_box: Any = None
    ray: Any = None
    iterations: int = 0
    basis: tuple[Any, Any] | None = None
    working_set_sizes: tuple[int, ...] = ()
    factorizations: int = 0

    def __repr__(self) -> str:
        return outline(self)


def outline(claim: Any) -> str:
    """An answer's or a certificate's status, and which vectors it has. They may be too long to print."""
    vectors = ", ".join(name for name in VECTORS if getattr(claim, name) is not None)
    return f"<{type(claim).__name__}: {claim.status}, with {vectors or 'no vectors'}>"
