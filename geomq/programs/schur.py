"""Elimination of free variables from ½‖Fy + r‖².

The best y leaves the part of r that is orthogonal to the columns of F. Projecting every other column
in the same way turns the Hessian into its Schur complement. Exact Gram–Schmidt does this with no inverse
of FᵀF: a dependent column (parallel lines, a line along a plane) reduces to exactly zero, and its
variable stays at zero.
"""

from collections.abc import Sequence

from geomq.arithmetic.rational import ONE, ZERO, Rational, dot


class Span:
    """The subspace that some rational vectors span."""

    def __init__(self, vectors: Sequence[list[Rational]]) -> None:
        self._count = len(vectors)
        # Each orthogonal vector, its squared length, and its weights on the given vectors.
        self._basis: list[tuple[list[Rational], Rational, list[Rational]]] = []
        for index, vector in enumerate(vectors):
            if self.rank == len(vector):
                break
            rest = self.reject(vector)
            if any(rest):
                weights = [-weight for weight in self.coefficients(vector)]
                weights[index] = ONE
                self._basis.append((rest, dot(rest, rest), weights))

    @property
    def rank(self) -> int:
        return len(self._basis)

    def reject(self, vector: list[Rational]) -> list[Rational]:
        """The part of `vector` that is orthogonal to the subspace."""
        for axis, square, _ in self._basis:
            share = dot(axis, vector) / square
            vector = [x - share * a for x, a in zip(vector, axis, strict=True)]
        return vector

    def coefficients(self, vector: list[Rational]) -> list[Rational]:
        """Weights on the given vectors whose sum is the projection of `vector` onto the subspace."""
        total = [ZERO] * self._count
        for axis, square, weights in self._basis:
            share = dot(axis, vector) / square
            total = [t + share * w for t, w in zip(total, weights, strict=True)]
        return total
