"""The German and Swiss algorithms, and brute force. With n constraints and combinatorial dimension d:

    German  draws d·√(n/2) constraints once, and adds all violators of their basis until there are none.
            That takes at most d + 1 rounds, and the working set is expected to stay below 2(d + 1)·√(n/2).
    Swiss   draws 2d² constraints by weight in each round, and doubles the weights of the violators.
            That is expected to take O(d·log n) rounds.

Source: chapter 2 of the thesis that docs/solvers.md names.
"""

import bisect
import itertools
import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from geomq.arithmetic.arrays import as_count, frozen
from geomq.arithmetic.rational import Array
from geomq.errors import InvalidTypeError, InvalidValueError
from geomq.runtime.guard import call_back, guarded
from geomq.runtime.storing import stored

_CHUNK = 2**18


@runtime_checkable
class ViolatorSpace(Protocol):
    """Constraints numbered from 0 to `size` − 1, of which at most `dimension` ever decide a solution.

    No constraint of a set may violate that set, and adding constraints that do not violate a set must not change
    which do. A space that can solve a subset itself also defines `basis(subset)`, which spares the brute force.
    """

    size: int
    dimension: int

    def violates(self, subset: Array, candidates: Array) -> Any:
        """For each candidate, whether it violates the solution of `subset`, which may be empty."""


@stored(frozen=True)
@dataclass(frozen=True, eq=False)
class ClarksonResult:
    """`basis` is the indices of a basis of the whole space. `working_set_sizes` tells how many each round solved."""

    basis: Array
    working_set_sizes: tuple[int, ...]

    @property
    def rounds(self) -> int:
        """The number of working sets that were solved."""
        return len(self.working_set_sizes)


class _Problem(Protocol):
    """What the two algorithms need."""

    size: int
    dimension: int

    def solve(self, subset: Array) -> Any:
        """The solution of some increasing constraint numbers."""

    def violators(self, solution: Any) -> Array:
        """The increasing numbers of all constraints that violate a solution."""


def _run_german(problem: _Problem, seed: int) -> tuple[Any, tuple[int, ...]]:
    """The solution, and the working set's size in each round."""
    count = min(problem.size, math.ceil(problem.dimension * math.sqrt(problem.size / 2)))
    working, sizes = np.sort(np.random.default_rng(seed).choice(problem.size, count, replace=False)), []
    while True:
        solution = problem.solve(working)
        sizes.append(len(working))
        violators = problem.violators(solution)
        if not len(violators):
            return solution, tuple(sizes)
        working = np.sort(np.concatenate([working, violators]))
        _require_consistent(working[1:] == working[:-1])


def _run_swiss(problem: _Problem, seed: int) -> tuple[Any, tuple[int, ...]]:
    """The same for the Swiss algorithm."""
    count, rng, sizes = 2 * problem.dimension**2, random.Random(seed), []
    weights = _Weights(problem.size)
    while True:
        sample = np.arange(problem.size) if problem.size <= count else weights.draw(count, rng)
        solution = problem.solve(sample)
        sizes.append(len(sample))
        violators = problem.violators(solution)
        if not len(violators):
            return solution, tuple(sizes)
        _require_consistent(violators[np.searchsorted(violators, sample) % len(violators)] == sample)
        weights.double(violators)


ALGORITHMS: dict[str, Callable[[_Problem, int], tuple[Any, tuple[int, ...]]]] = {
    "german": _run_german,
    "swiss": _run_swiss,
}


@guarded
def german(space: ViolatorSpace, *, seed: int = 0) -> ClarksonResult:
    """A basis by the German algorithm. Working sets go to `space.basis` if there is one, else to the Swiss."""
    return _result(*_run_german(_Space(space, None, as_count(seed, "seed", 0)), seed))


@guarded
def swiss(space: ViolatorSpace, *, seed: int = 0) -> ClarksonResult:
    """A basis by the Swiss algorithm. Samples go to `space.basis` if there is one, else to brute force."""
    return _result(*_run_swiss(_Space(space, None, None), as_count(seed, "seed", 0)))


@guarded
def brute_force(space: ViolatorSpace) -> ClarksonResult:
    """A smallest basis, found by trying every subset of up to `dimension` constraints."""
    whole = _Space(space, None, None)
    return _result(whole.search(np.arange(whole.size)), (whole.size,))


def _result(basis: Array, sizes: tuple[int, ...]) -> ClarksonResult:
    return ClarksonResult(frozen(np.sort(basis)), sizes)


def _require_consistent(repeated: Array) -> None:
    if repeated.any():
        raise InvalidValueError("this is no violator space: a constraint violates the basis of a set that holds it")


class _Space:
    """A user's space, or its restriction to `members`. With a seed, subsets are solved by the Swiss algorithm."""

    def __init__(self, space: ViolatorSpace, members: Array | None, seed: int | None) -> None:
        if not isinstance(space, ViolatorSpace):
            raise InvalidTypeError(f"space must have size, dimension and violates(), but is a {type(space).__name__}")
        self._space, self._members, self._seed = space, members, seed
        self.size = as_count(space.size, "space.size", 0) if members is None else len(members)
        self.dimension = as_count(space.dimension, "space.dimension", 1)

    def solve(self, subset: Array) -> Array:
        subset = self._named(subset)
        if callable(own := getattr(self._space, "basis", None)):
            return np.asarray(call_back(own, subset), dtype=np.intp)
        if self._seed is None:
            return self.search(subset)
        return _run_swiss(_Space(self._space, subset, None), self._seed)[0]

    def violators(self, basis: Array) -> Array:
        chunks = (np.arange(start, min(start + _CHUNK, self.size)) for start in range(0, max(self.size, 1), _CHUNK))
        return np.concatenate([chunk[self._violates(basis, self._named(chunk))] for chunk in chunks])

    def search(self, subset: Array) -> Array:
        for count in range(self.dimension + 1):
            for choice in itertools.combinations(subset.tolist(), count):
                if not self._violates(basis := np.array(choice, dtype=np.intp), subset).any():
                    return basis
        raise InvalidValueError(f"no {self.dimension} constraints of a set decide it: space.dimension is too small")

    def _named(self, positions: Array) -> Array:
        return positions if self._members is None else self._members[positions]

    def _violates(self, subset: Array, candidates: Array) -> Array:
        mask = np.asarray(call_back(self._space.violates, subset, candidates))
        if mask.shape != candidates.shape or (mask.size and mask.dtype != bool):
            raise InvalidValueError("violates() must return one boolean for each candidate")
        return mask.astype(bool, copy=False)


class _Weights:
    """Each weight is 2ᵉ. Only e is stored, and sums are Python integers, so nothing overflows."""

    def __init__(self, size: int) -> None:
        self._exponents: Array = np.zeros(size, dtype=np.uint8)
        self._counts = np.array([size])

    def double(self, members: Array) -> None:
        if len(self._counts) > np.iinfo(self._exponents.dtype).max:
            self._exponents = self._exponents.astype(np.int64)
        for start in range(0, len(members), _CHUNK):
            part = members[start : start + _CHUNK]
            moved = np.bincount(self._exponents[part], minlength=len(self._counts))
            self._counts = np.trim_zeros(np.append(self._counts - moved, 0) + np.append(0, moved), "b")
            self._exponents[part] += 1

    def draw(self, count: int, rng: random.Random) -> Array:
        """The constraints behind `count` distinct copies, where each has as many copies as its weight."""
        ends = [0, *itertools.accumulate(n << e for e, n in enumerate(self._counts.tolist()))]
        copies: set[int] = set()
        while len(copies) < count:
            copies.add(rng.randrange(ends[-1]))
        ranks: dict[int, set[int]] = {}
        for copy in copies:
            exponent = bisect.bisect_right(ends, copy) - 1
            ranks.setdefault(exponent, set()).add((copy - ends[exponent]) >> exponent)
        found = []
        for exponent, wanted in ranks.items():
            left = np.array(sorted(wanted))
            for start in range(0, len(self._exponents), _CHUNK):
                level = self._exponents[start : start + _CHUNK] == exponent
                here = np.count_nonzero(level)
                if len(left) and left[0] < here:
                    found.append(start + np.flatnonzero(level)[left[left < here]])
                left = left[left >= here] - here
        return np.sort(np.concatenate(found))
