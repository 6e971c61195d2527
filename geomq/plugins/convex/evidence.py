"""How the pairs of a distance or intersection result were answered, and the state in which that is stored."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.programs.bracket import Bracket
from geomq.programs.descriptions.layout import APART, GUESSED, MEET, UNDECIDED
from geomq.programs.descriptions.record_fields import named_fields, records_of
from geomq.runtime.storing import State


@dataclass(frozen=True)
class Evidence:
    """How the pairs of a result were answered. The arrays are flat."""

    verdicts: Array
    solver: str
    fallbacks: Array  # the pairs that an exact stage had to answer
    unfinished: Array  # the pairs whose bounds are wider than asked
    brackets: list[Bracket] | None  # one a pair, under exact=True


class _Decided(NamedTuple):
    """In the place of the program, for a loaded result that has all its verdicts."""

    batch_shape: tuple[int, ...]
    dim: int
    assumptions: tuple[str, ...] = ()


def to_state(program: Any, records: Array, evidence: Evidence) -> State:
    """The stored form of a program's flat records and their evidence."""
    verdicts = evidence.verdicts.copy()  # another thread may be settling them
    batch, undecided = program.batch_shape, (verdicts == UNDECIDED).nonzero()[0]
    state = named_fields(records.reshape(*batch, records.shape[1]), program.dim) | {
        "intersects": verdicts != APART,
        "uncertain": (verdicts == GUESSED).nonzero()[0],
        "undecided": undecided,
        "fallbacks": evidence.fallbacks,
        "limited": evidence.unfinished,
    }
    return (state if batch else {name: value.tolist() for name, value in state.items()}) | {
        "batch_shape": batch,
        "dim": program.dim,
        "pairs": program if len(undecided) else None,  # the shapes matter only to a verdict that is still open
        "solver": evidence.solver,
        "exact": evidence.brackets,
    }


def from_state(state: State) -> tuple[Any, Array, Evidence]:
    """The program, the records and the evidence that were stored."""
    batch, dim = state["batch_shape"], state["dim"]
    verdicts = np.where(state["intersects"], np.int8(MEET), np.int8(APART))
    verdicts[state["uncertain"]], verdicts[state["undecided"]] = GUESSED, UNDECIDED
    fallbacks, limited = (np.array(state[name], dtype=np.intp) for name in ("fallbacks", "limited"))
    evidence = Evidence(verdicts, state["solver"], fallbacks, limited, state["exact"])
    return _Decided(batch, dim) if state["pairs"] is None else state["pairs"], records_of(state, batch, dim), evidence
