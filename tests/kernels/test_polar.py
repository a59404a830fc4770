import numpy as np
import pytest

from strongopf._kernels.polar import Terms

BUSES, LINKS, TERMS, ROWS = 5, 7, 20, 6


@pytest.mark.parametrize("squared", [0, 8, TERMS])
def test_values_and_derivatives_match_numpy(squared):
    random = np.random.default_rng(squared)
    ends = np.array([random.choice(BUSES, 2, replace=False) for _ in range(LINKS)])
    link, row = random.integers(LINKS, size=TERMS), random.integers(ROWS, size=TERMS)
    coefficients, weights = random.normal(size=(TERMS, 4)), random.normal(size=ROWS)
    x, width = np.append(random.normal(size=BUSES), random.uniform(0.8, 1.2, BUSES)), 2 * BUSES

    def values(x):
        vf, vt = (x[BUSES:] * np.exp(1j * x[:BUSES]))[ends[link].T]
        ff, tt, re, im = coefficients.T
        g = ff * abs(vf) ** 2 + tt * abs(vt) ** 2 + ((re + 1j * im) * vf * vt.conj()).real
        return np.bincount(row, np.where(np.arange(TERMS) < TERMS - squared, g, g**2), ROWS)

    def slopes(function, x, step=1e-4):
        return np.array([function(x + d) - function(x - d) for d in step * np.eye(width)]).T / (2 * step)

    terms, variables = Terms(BUSES, ends, link, row, coefficients, squared), np.hstack([ends, BUSES + ends])
    found, jacobian, hessian = np.zeros(ROWS), np.zeros((ROWS, width)), np.zeros((width, width))
    first, second = (variables[:, k] for k in np.tril_indices(4))
    terms.add_values(x, found)
    terms.add_jacobian(x, row[:, None] * width + variables[link], jacobian.ravel())
    slots = np.ascontiguousarray(np.maximum(first, second) * width + np.minimum(first, second))
    terms.add_hessian(x, weights, slots, hessian.ravel())

    np.testing.assert_allclose(found, values(x), atol=1e-12)
    np.testing.assert_allclose(jacobian, slopes(values, x), atol=1e-5)
    np.testing.assert_allclose(hessian, np.tril(slopes(lambda x: weights @ slopes(values, x), x)), atol=1e-4)
