"""Regressors as a search sees them."""

import numpy as np
import pytest
from helpers import rng

from statedep.estimators.estimands import Estimand
from statedep.estimators.terms.rank import Collinear
from statedep.estimators.terms.scaling import centre_of, search_basis, with_intercept

LABELS = list(map(Estimand.slope, "abc"))


def nearly_collinear():
    return 1e3 + rng().normal(size=(50, 1)) * [1, 10, 100] + 1e-4 * rng(1).normal(size=(50, 3))


def test_nearly_collinear_columns_become_orthonormal_and_keep_their_index():
    x, theta = nearly_collinear(), rng(2).normal(size=4)
    centre = centre_of(x)
    basis = search_basis(x - centre, LABELS, "the intercept")
    z, coefficients = (x - centre) @ basis, with_intercept(centre, basis) @ theta
    np.testing.assert_allclose(z.T @ z / len(z), np.eye(3), atol=1e-8)
    np.testing.assert_allclose(coefficients[0] + x @ coefficients[1:], theta[0] + z @ theta[1:], atol=1e-6)


def test_columns_of_different_kinds_are_not_mixed():
    basis = search_basis(nearly_collinear() - 1e3, LABELS, "the intercept", kinds=np.array([0, 1, 0]))
    assert (basis != 0).tolist() == [[True, False, True], [False, True, False], [False, False, True]]


def test_a_constant_column_is_absorbed_whatever_its_size():
    x = np.column_stack([rng().normal(size=(49, 2)), np.full(49, 1e9 / 7)])
    with pytest.raises(Collinear, match="the intercept absorbs c"):
        search_basis(x - centre_of(x), LABELS, "the intercept")
