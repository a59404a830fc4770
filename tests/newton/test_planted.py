"""Networks built round a feasible point: no bound is above its cost, and none is called infeasible."""

import pytest
from networks import random_network, some_features, wound_ring

from strongopf import solve, verify
from strongopf.network import FLOW_LIMITS


def checked_status(sample):
    case, kind = sample.case, sample.network.flow_limit
    result = solve(case, flow_limit=kind, explain=False)
    assert result.status != "infeasible"
    proved = verify(case, result.certificate, flow_limit=kind).lower_bound
    assert max(proved, result.lower_bound) <= sample.cost + 1e-7 * abs(sample.cost)
    return result.status


@pytest.mark.parametrize(
    "planted",
    [
        lambda seed: random_network(seed, 5 + 3 * seed, some_features(seed), FLOW_LIMITS[seed % 4]),
        lambda seed: wound_ring(seed, 8 + seed),
    ],
    ids=["meshes", "wound rings"],
)
def test_the_planted_point_is_never_cut_off(planted, record_property):
    statuses = [checked_status(planted(seed)) for seed in range(12)]
    record_property("share of unknown", statuses.count("unknown") / len(statuses))
    assert statuses.count("unknown") <= 1
