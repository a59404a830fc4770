import numpy as np
import pytest
from networks import random_network, some_features

from strongopf.certify.certificate import BY_BRANCH, BY_BUS
from strongopf.certify.lagrangian import admissible, control_part, voltage_part
from strongopf.certify.repair import prove
from strongopf.network import FLOW_LIMITS


def random_multipliers(network, random):
    sizes = dict.fromkeys(BY_BUS, len(network.buses)) | dict.fromkeys(BY_BRANCH, len(network.branches))
    return {
        name: random.normal(0, 1e3, size)
        for name, size in (sizes | {"coupling": len(network.controls.rhs)}).items()
    }


@pytest.mark.parametrize("flow_limit", FLOW_LIMITS)
def test_no_single_multiplier_raises_the_lagrangian_at_a_feasible_point(flow_limit):
    """With no costs it is at most zero. Alone, a multiplier cannot hide behind another's slack."""
    random = np.random.default_rng(0)
    for seed in range(2):
        sample = random_network(
            seed, 4, set(some_features(seed)) - {"infinite_limits"}, flow_limit, tight=True
        )
        network, v, highest = sample.network, sample.v, -np.inf
        for name, values in random_multipliers(network, random).items():
            for single in np.diag(values):
                clean = admissible(network, {name: single})
                form = voltage_part(network, clean)
                value = (
                    (v.conj() @ form.matrix.sparse() @ v).real
                    + form.constant
                    + control_part(network, clean, False)
                )
                assert value <= form.rounding, name
                highest = max(highest, value) if form.matrix.sparse().data.any() else highest
        assert highest > -1e-6  # the point lies on some of its limits


@pytest.mark.parametrize("flow_limit", FLOW_LIMITS)
def test_any_multipliers_are_repaired_into_a_true_bound(flow_limit):
    random = np.random.default_rng(1)
    for seed in range(5):
        sample = random_network(seed, 7, set(some_features(seed)) - {"infinite_limits"}, flow_limit)
        proof = prove(sample.network, random_multipliers(sample.network, random))
        assert -np.inf < proof.bound(sample.network) <= sample.cost
        assert not proof.shows_infeasible(sample.network)
