import numpy as np
import pytest
from networks import random_network, some_features
from scipy import sparse

from strongopf.local.problem import Problem
from strongopf.network import FLOW_LIMITS, screening

STEP = 1e-6


def slopes(function, x):
    return np.array([function(x + d) - function(x - d) for d in STEP * np.eye(len(x))]).T / (2 * STEP)


@pytest.mark.parametrize("flow_limit", FLOW_LIMITS)
@pytest.mark.parametrize("seed", range(3))
def test_derivatives_match_finite_differences(seed, flow_limit):
    sample = random_network(seed, 6, set(some_features(seed)) - {"stiff_branches"}, flow_limit)
    problem, random = (
        Problem(sample.network, screening.everything(sample.network)),
        np.random.default_rng(seed),
    )
    x = np.concatenate([sample.va, sample.vm, sample.y]) + random.normal(0, 0.05, len(problem.lower))
    weights = random.normal(size=len(problem.rows))

    def jacobian(x):
        return sparse.coo_array(
            (problem.jacobian(x), problem.jacobianstructure()), (len(weights), len(x))
        ).toarray()

    hessian = sparse.coo_array(
        (problem.hessian(x, weights, 0.01), problem.hessianstructure()), (len(x), len(x))
    )
    curvature = slopes(lambda x: 0.01 * problem.gradient(x) + weights @ jacobian(x), x)
    np.testing.assert_allclose(problem.gradient(x), slopes(problem.objective, x), rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(jacobian(x), slopes(problem.constraints, x), rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(hessian.toarray(), np.tril(curvature), rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("flow_limit", FLOW_LIMITS)
def test_the_rows_hold_at_feasible_points_and_bind_where_the_limits_do(flow_limit):
    for seed in range(8):
        sample = random_network(seed, 10, some_features(seed), flow_limit, tight=True)
        problem = Problem(sample.network, screening.everything(sample.network))
        rows = problem.constraints(np.concatenate([sample.va, sample.vm, sample.y]))
        room = np.minimum(rows - problem.row_lower, problem.row_upper - rows)
        assert room.min() > -1e-6
        by_branch = np.full((3, len(sample.network.branches)), np.inf)
        by_branch.flat[problem.rows[problem.first_limit :] - problem.first_limit] = room[
            problem.first_limit :
        ]
        used = screening.usage_at(sample.network, sample.vm, sample.va)[screening.RATING]
        np.testing.assert_array_equal(by_branch[:2].min(axis=0) < 1e-6, used > 1 - 1e-6)
