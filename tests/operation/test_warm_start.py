"""A reused certificate never passes a feasible cost, whatever has changed."""

import copy
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import random_network, some_features

import strongopf
from strongopf.case import columns as col
from strongopf.network import FLOW_LIMITS
from strongopf.operation.changes import changed_case

KINDS = ("loads", "limits", "costs", "ratings", "generator outage", "branch outage")
#: A dispatch is feasible to a tolerance, so it may cost a hair less than the exact optimum.
HAIR = 1e-6


@cache
def warmed(seed):
    case = random_network(seed, features=some_features(seed), flow_limit=FLOW_LIMITS[seed % 4]).case
    dispatcher = strongopf.Dispatcher(case, flow_limit=FLOW_LIMITS[seed % 4], gap_growth=np.inf)
    assert dispatcher.solve().upper_bound is not None
    return dispatcher


def draw_changes(case, kind, random):
    """Mostly towards a lower cost, which is where a stale bound would be wrong."""
    gen, branch = case.gen, case.branch

    def scaled(values, low, high):
        return values * random.uniform(low, high, len(values))

    match kind:
        case "loads":
            return {
                "pd_mw": scaled(case.bus[:, col.PD], 0.9, 1.03),
                "qd_mvar": scaled(case.bus[:, col.QD], 0.9, 1),
            }
        case "limits":
            wider = {"pmin_mw": col.PMIN, "pmax_mw": col.PMAX, "qmin_mvar": col.QMIN, "qmax_mvar": col.QMAX}
            room = {name: scaled(np.abs(gen[:, column]), 0.01, 0.5) for name, column in wider.items()}
            return {
                name: gen[:, at] + (1 if "max" in name else -1) * room[name] for name, at in wider.items()
            }
        case "costs":
            gencost, factor = case.gencost.copy(), random.uniform(0.5, 1.2, (len(case.gencost), 1))
            piecewise = gencost[:, [col.MODEL]] == col.PW_LINEAR
            gencost[:, col.COST :] *= np.where(piecewise & (np.arange(8) % 2 == 0), 1, factor)
            return {"gencost": gencost}
        case "ratings":
            return {"rate_mva": scaled(branch[:, col.RATE_A], 0.97, 2) * (random.random(len(branch)) < 0.8)}
        case "generator outage":
            return {"gen_status": (gen[:, col.GEN_STATUS] > 0) ^ one_of(len(gen), random)}
        case _:
            return {"branch_status": (branch[:, col.BR_STATUS] > 0) ^ one_of(len(branch), random)}


def one_of(count, random):
    return np.arange(count) == random.integers(count)


@pytest.mark.parametrize("kinds", [*zip(KINDS), KINDS[:4]], ids="+".join)
def test_a_reused_certificate_never_passes_a_feasible_cost(kinds):
    feasible = []

    @settings(max_examples=8, deadline=None, derandomize=True, database=None)
    @given(network=st.integers(0, 5), seed=st.integers(0, 2**32))
    def check(network, seed):
        dispatcher, random = copy.copy(warmed(network)), np.random.default_rng(seed)
        changes = {k: v for kind in kinds for k, v in draw_changes(dispatcher.case, kind, random).items()}
        before, bound = dispatcher.bound(), dispatcher.bound(**changes)
        result = dispatcher.solve(**changes)
        assert np.array_equal(result.case.gen, changed_case(dispatcher.case, changes).gen)
        verified = strongopf.verify(result.case, result.certificate, flow_limit=result.flow_limit)
        if result.upper_bound is not None:
            feasible.append(result)
            ceiling = result.upper_bound + HAIR * abs(result.upper_bound)
            assert bound <= ceiling and verified.lower_bound <= ceiling
            assert verified.lower_bound >= result.lower_bound - HAIR * abs(result.lower_bound)
        # And back again: what is carried from the changed data must hold for the original.
        original = copy.copy(warmed(network)).solve().upper_bound
        assert max(before, dispatcher.bound()) <= original + HAIR * abs(original)

    check()
    assert feasible
