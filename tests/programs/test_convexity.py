import pytest
from scipy import sparse

from geomq.programs import convexity
from geomq.programs.matrix import Matrix


@pytest.mark.parametrize(("shift", "convex"), [(0.0, True), (-1e-3, False)])
def test_a_large_sparse_matrix_is_accepted_only_by_positive_pivots(monkeypatch, shift, convex):
    second = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(3998, 4000))
    matrix = Matrix.parse(second.T @ second + shift * sparse.eye(4000), "P")
    eliminated = []
    monkeypatch.setattr(convexity, "_eliminates", eliminated.append)
    assert bool(convexity.is_semidefinite(matrix, exactly=False)) == convex
    assert len(eliminated) == (not convex)
