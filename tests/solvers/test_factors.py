import numpy as np
import pytest
from scipy import sparse

import geomq as gq
from geomq.solvers.pgs.factors import Factors
from geomq.solvers.pgs.model import Model

SINGULAR = [[1, 1, 0], [1, 1, 0], [0, 0, 4]]
INDEFINITE = [[1, 1, 1], [1, 1, -1], [1, -1, 1]]  # it is regular, but its second pivot is zero in any order


@pytest.mark.parametrize("M", [SINGULAR, INDEFINITE])
@pytest.mark.parametrize("scale", [2.0**-300, 1.0, 2.0**300])
@pytest.mark.parametrize("before", [1e-12, 1.0 + 2.0**-9])
def test_a_zero_pivot_in_an_update_is_a_failure_and_not_the_old_factors(M, scale, before):
    M, zeros, inside = scale * np.array(M), np.zeros(3), np.ones(3, dtype=bool)
    factors = Factors(Model(sparse.csr_array(M), zeros, zeros, zeros + 1, 1e-9), gq.Settings())
    assert factors.factor(inside, before)
    assert not factors.factor(inside, 0.0)
    for shift in (2.0, 3.0):  # anew, and then by an update
        assert factors.factor(inside, shift)
        assert np.allclose((M + shift * np.diag(M.diagonal())) @ factors.solve(zeros + 1), 1)
    assert factors.factor(inside, 1e-12)  # a small pivot is no failure
