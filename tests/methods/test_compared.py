"""The paper's theorem on the order of its six relaxations."""

import pytest
from networks import random_network

import strongopf
from strongopf.network import FLOW_LIMITS

SIX = "mccormick-rect", "mccormick-alt", "sdp-alt", "socp", "socp-rect", "sdp"
#: (weaker, stronger)
INCLUSIONS = (
    ("mccormick-rect", "mccormick-alt"),
    ("mccormick-alt", "socp"),
    ("sdp-alt", "socp"),
    ("socp", "sdp"),
)


def bounds(case, **options):
    return {name: strongopf.solve(case, name, dispatch=False, **options).lower_bound for name in SIX}


@pytest.mark.parametrize("seed", range(4))
def test_the_relaxations_are_in_order(seed):
    sample = random_network(seed, 8, ["large_shifts"][: seed % 2], FLOW_LIMITS[seed])
    found, tolerance = bounds(sample.case, flow_limit=FLOW_LIMITS[seed]), 1e-4 * sample.cost
    assert all(found[weaker] <= found[stronger] + tolerance for weaker, stronger in INCLUSIONS)
    assert found["socp-rect"] == pytest.approx(found["socp"], abs=tolerance)
    assert found["sdp"] <= sample.cost


def test_every_inclusion_can_be_strict():
    found = bounds("demo")
    assert all(found[weaker] < 0.995 * found[stronger] for weaker, stronger in INCLUSIONS)


def test_a_dispatch_does_not_change_the_bound_that_is_reported():
    with_dispatch, alone = (strongopf.solve("demo", "mccormick-alt", dispatch=each) for each in (True, False))
    assert with_dispatch.status == "feasible"
    assert with_dispatch.lower_bound == pytest.approx(alone.lower_bound, rel=1e-4)
