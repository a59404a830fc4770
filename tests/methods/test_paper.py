import multiprocessing
from functools import partial

import pytest
from networks import random_network

import strongopf
from strongopf._support.workers import Workers
from strongopf.methods import paper
from strongopf.network import FLOW_LIMITS


def history(result):
    return [(each.stage, each.cuts, each.lower_bound) for each in result.rounds]


def test_each_addition_raises_the_bound():
    bound = {
        name: strongopf.solve("demo", name).lower_bound for name in ("socp", "socpa", "s34", "s34a", "ssdp")
    }
    assert bound["socp"] < min(bound["socpa"], bound["s34"])
    assert max(bound["socpa"], bound["s34"]) < bound["s34a"] < bound["ssdp"]


def test_ssdp_records_its_rounds_and_exports_its_bound():
    result = strongopf.solve("demo", "ssdp", rounds=3)
    rounds = [each for each in result.rounds if each.stage == "cuts"]
    assert len(rounds) == 3 and all(each.cuts for each in rounds)
    assert rounds[0].lower_bound < rounds[2].lower_bound == result.lower_bound
    assert strongopf.verify("demo", result.certificate).lower_bound == pytest.approx(result.lower_bound)


def test_the_loop_ends_at_a_gap_that_was_asked_for():
    result = strongopf.solve("demo", "ssdp", gap=1, rounds=50)
    assert result.status == "optimal" and result.rounds[-2].gap_percent > 1


def test_envelopes_claim_no_certificate():
    result = strongopf.solve("demo", "socpa")
    assert strongopf.verify("demo", result.certificate).lower_bound < result.lower_bound - 1


@pytest.mark.parametrize(("method", "start_method"), [("ssdp", "fork"), ("s34a", "fork"), ("s34a", "spawn")])
def test_the_result_does_not_depend_on_the_workers(method, start_method, monkeypatch):
    if start_method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"no {start_method} here")
    monkeypatch.setattr(paper, "Workers", partial(Workers, start_method=start_method))
    one, two = (strongopf.solve("demo", method, jobs=jobs, rounds=2) for jobs in (1, 2))
    assert history(one) == history(two)


@pytest.mark.parametrize("flow_limit", FLOW_LIMITS)
def test_every_kind_of_limit_reaches_the_bound_the_dispatch_and_the_certificate(flow_limit):
    sample = random_network(2, 6, flow_limit=flow_limit)
    result = strongopf.solve(sample.case, "ssdp", flow_limit=flow_limit, rounds=2)
    assert result.lower_bound <= result.upper_bound <= sample.cost
    assert result.gap_percent < 2
    checked = strongopf.verify(sample.case, result.certificate, flow_limit=flow_limit)
    assert checked.lower_bound == pytest.approx(result.lower_bound)


@pytest.mark.parametrize("buses", [1, 2])
@pytest.mark.parametrize("method", strongopf.METHODS)
def test_a_network_with_no_cycle(method, buses):
    sample = random_network(0, buses)
    result = strongopf.solve(sample.case, method, dispatch=False)
    assert result.status == "bounded" and result.lower_bound <= sample.cost
