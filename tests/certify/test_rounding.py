"""The allowance for rounding, against exact rational arithmetic."""

from fractions import Fraction

import numpy as np
from scipy import sparse

from strongopf import Case
from strongopf._support.arrays import Triplets
from strongopf.certify.definite import deficit
from strongopf.certify.lagrangian import EPS, control_part, voltage_part
from strongopf.certify.proof import Proof
from strongopf.network import build_network

PRICE, LOAD = 40, 50


def test_the_bound_stays_under_an_exact_optimum_that_plain_arithmetic_passes():
    """Two buses at fixed voltages, with equal generators, joined by a transformer with |z| near 1e-7.

    The least loss is g·(v0/tap − v1)², at no angle. At the multipliers that prove it Z is singular, so
    rounding alone decides whether Z seems definite.
    """
    random, checked, needed = np.random.default_rng(0), 0, 0
    for _ in range(150):
        (r, x), tap, v1 = (
            random.uniform(5e-8, 2e-7, 2),
            random.uniform(0.95, 1.05),
            random.uniform(0.98, 1.02),
        )
        v0 = tap * (v1 + 2e-8)
        case = Case.from_arrays(
            **{"pd_mw": [0, LOAD], "vmin_pu": [v0, v1], "vmax_pu": [v0, v1]},
            **{
                "gen_bus": [0, 1],
                "pmax_mw": [200, 200],
                "pmin_mw": [-200, -200],
                "cost_per_mwh": [PRICE] * 2,
            },
            **{"from_bus": [0], "to_bus": [1], "r_pu": [r], "x_pu": [x], "tap": [tap]},
        )
        g = Fraction(r) / (Fraction(r) ** 2 + Fraction(x) ** 2)
        drop = Fraction(v0) / Fraction(tap) - Fraction(v1)
        optimum = PRICE * (LOAD + 100 * g * drop**2)

        network, stiffness = build_network(case), 100 * PRICE * float(g)
        voltage = stiffness * (
            float(drop) * np.array([-1 / (tap * v0), 1 / v1]) + EPS * random.uniform(-2, 2, 2)
        )
        proof = Proof.check(network, {"p": np.full(2, 100.0 * PRICE), "voltage": voltage})
        if np.isfinite(proof.floor):
            assert optimum * Fraction(999, 1000) < Fraction(proof.bound(network)) <= optimum
            plain = voltage_part(network, proof.multipliers).constant + control_part(
                network, proof.multipliers, True
            )
            checked, needed = checked + 1, needed + (Fraction(plain) > optimum)
    assert checked > 30 and needed > 0


def test_the_deficit_covers_a_matrix_that_only_seems_definite():
    random, seeming = np.random.default_rng(1), 0
    for _ in range(150):
        # A stiff Laplacian, whose diagonal is rounded: at V = 1 the form is the exact sum of its entries.
        weights = np.triu(10 ** random.uniform(2, 12, (5, 5)), 1)
        weights += weights.T
        matrix = np.diag(weights.sum(axis=0)) - weights
        lost = deficit(Triplets.of(sparse.csc_array(matrix.astype(complex))), np.ones(5))
        if np.isfinite(lost):
            exact = sum(map(Fraction, matrix.ravel()))
            assert -Fraction(lost) <= exact and lost < 1e-13 * np.abs(matrix).sum()
            seeming += exact < 0
    assert seeming > 0


def test_an_indefinite_matrix_has_no_finite_deficit():
    for matrix in [[1, 2], [2, 1]], [[0, 0], [0, 1]], [[1, np.nan], [np.nan, 1]], [[1, 1], [1, 1]]:
        assert deficit(Triplets.of(sparse.csc_array(np.array(matrix, complex))), np.ones(2)) == np.inf
