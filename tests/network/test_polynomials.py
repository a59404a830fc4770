from fractions import Fraction

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from strongopf.network.polynomials import least_values


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 10])
def test_the_bound_is_just_under_the_exact_least_value(degree):
    random = np.random.default_rng(degree)
    columns = random.normal(size=(degree + 1, 40)) * 10 ** random.uniform(-2, 3, (degree + 1, 40))
    lower, upper = np.sort(random.uniform(-3, 3, (2, 40)), axis=0)
    upper[0] = lower[0]
    for column, low, high, bound in zip(
        columns.T, lower, upper, least_values(columns, lower, upper), strict=True
    ):
        candidates = np.clip([low, high, *Polynomial(column).deriv().roots().real], low, high)
        least = min(sum(Fraction(c) * Fraction(y) ** k for k, c in enumerate(column)) for y in candidates)
        assert 0 <= least - Fraction(bound) < 1e-9 * Polynomial(np.abs(column))(max(-low, high))


def test_an_endless_interval_or_an_overflow_proves_nothing():
    with np.errstate(all="ignore"):
        found = least_values(np.ones((4, 2)), np.array([0, -1e200]), np.array([np.inf, 1e200]))
    assert (found == -np.inf).all()
