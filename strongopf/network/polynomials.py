"""A proved lower bound on the least value of a polynomial on an interval."""

import numpy as np

from strongopf._support.arrays import Floats

#: A piece is left alone once its bound is this near the best value seen, as a share of its terms' sizes.
NEAR = 1e-10
#: After this many halvings a piece is as narrow as floating point allows.
HALVINGS = 60
#: As a share of the terms' sizes: far above the rounding in a coefficient, and in a shift of the origin.
ROUNDING = 1e-13


def least_values(polynomials: Floats, lower: Floats, upper: Floats) -> Floats:
    """For each column of coefficients of 1, y, y², …: a number that it never falls below in its interval.

    Around the middle m of a piece of half-width h, p = Σ c_k·(y − m)^k ≥ c_0 − Σ |c_k|·h^k. The pieces
    always cover the interval, and those that may hold the minimum are halved. An endless one gives −inf.
    """
    finite = np.isfinite(lower) & np.isfinite(upper)
    least, best = np.where(finite, np.inf, -np.inf), np.full(len(lower), np.inf)
    owner, left, right = np.flatnonzero(finite), lower[finite], upper[finite]
    degrees = np.arange(len(polynomials))[:, None]
    for remaining in reversed(range(HALVINGS)):
        middle, terms = (left + right) / 2, polynomials[:, owner]
        half = np.maximum(middle - left, right - middle)
        size = np.sum(np.abs(terms) * (np.abs(middle) + half) ** degrees, axis=0)
        for done in range(len(terms) - 1):  # Horner's scheme moves the origin to the middle
            for k in reversed(range(done, len(terms) - 1)):
                terms[k] += middle * terms[k + 1]
        bound = terms[0] - np.sum(np.abs(terms[1:]) * half ** degrees[1:], axis=0) - ROUNDING * size
        np.minimum.at(best, owner, terms[0])
        split = (bound < best[owner] - NEAR * size) & (remaining > 0)
        np.minimum.at(least, owner[~split], np.where(np.isfinite(bound), bound, -np.inf)[~split])
        if not split.any():
            break
        owner = np.tile(owner[split], 2)
        left, right = np.append(left[split], middle[split]), np.append(middle[split], right[split])
    return least
